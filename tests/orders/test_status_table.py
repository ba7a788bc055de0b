"""Every row, through the real handler: the order's state before, the ITN, and what follows."""

import pytest

from autopay.orders.payments.status_table import SPECIFICATION
from tests.support.messages import itn

# order, ITN, remote id, notify, fulfil, answer, update: the specification's columns (5.1).
FULL_MODEL = """
-       PENDING -     yes no  CONFIRMED    yes
-       FAILURE -     yes no  CONFIRMED    yes
-       SUCCESS -     yes yes CONFIRMED    yes
PENDING PENDING same  no  no  CONFIRMED    no
PENDING FAILURE same  yes no  CONFIRMED    yes
PENDING SUCCESS same  yes yes CONFIRMED    yes
FAILURE PENDING same  no  no  CONFIRMED    no
FAILURE FAILURE same  no  no  CONFIRMED    no
FAILURE SUCCESS same  yes yes CONFIRMED    yes
SUCCESS PENDING same  no  no  CONFIRMED    no
SUCCESS FAILURE same  no  no  CONFIRMED    no
SUCCESS SUCCESS same  no  no  CONFIRMED    no
PENDING PENDING other no  no  CONFIRMED    no
PENDING FAILURE other yes no  CONFIRMED    yes
PENDING SUCCESS other yes yes CONFIRMED    yes
FAILURE PENDING other no  no  CONFIRMED    yes
FAILURE FAILURE other no  no  CONFIRMED    no
FAILURE SUCCESS other yes yes CONFIRMED    yes
SUCCESS PENDING other no  no  CONFIRMED    no
SUCCESS FAILURE other no  no  CONFIRMED    no
SUCCESS SUCCESS other no  no  NOTCONFIRMED no
""".strip().splitlines()
WITH_HOLDS = """
-       ON_HOLD -     yes no  CONFIRMED    yes
PENDING ON_HOLD same  yes no  CONFIRMED    yes
PENDING ON_HOLD other yes no  CONFIRMED    yes
FAILURE ON_HOLD same  no  no  CONFIRMED    no
FAILURE ON_HOLD other yes no  CONFIRMED    yes
SUCCESS ON_HOLD same  no  no  CONFIRMED    no
SUCCESS ON_HOLD other no  no  CONFIRMED    no
ON_HOLD PENDING same  no  no  CONFIRMED    no
ON_HOLD PENDING other no  no  CONFIRMED    no
ON_HOLD ON_HOLD same  no  no  CONFIRMED    no
ON_HOLD ON_HOLD other no  no  CONFIRMED    yes
ON_HOLD FAILURE same  yes no  CONFIRMED    yes
ON_HOLD FAILURE other no  no  CONFIRMED    no
ON_HOLD SUCCESS same  yes yes CONFIRMED    yes
ON_HOLD SUCCESS other yes yes CONFIRMED    yes
""".strip().splitlines()
EVENTS = {"PENDING": "pending", "ON_HOLD": "on_hold", "FAILURE": "failed", "SUCCESS": "succeeded"}


def test_the_table_has_the_specifications_21_rows():
    assert len(SPECIFICATION) == len(FULL_MODEL) == 21


@pytest.mark.parametrize("row", FULL_MODEL + WITH_HOLDS, ids=lambda row: "-".join(row.split()[:3]))
def test_row(world, row):
    before, status, remote, notify, fulfil, answer, update = row.split()
    remote_id = "92" if remote == "other" else "91"
    world.link()
    if before != "-":
        world.notify(itn(before))
    earlier = len(world.events())

    # New details keep it from being an exact repeat, which never reaches the table.
    assert world.notify(itn(status, remote_id, paymentStatusDetails="NEW")) == answer

    order = world.order()
    added = [(e["type"], e["data"]["notify_customer"]) for e in world.events()[earlier:]]
    assert (order["history"][-1]["outcome"] == "paid") == (fulfil == "yes")
    if update == "yes":
        assert (order["status"], order["remote_id"]) == (status, remote_id)
        assert added == [(f"payment.{EVENTS[status]}", notify == "yes")]
    else:
        assert (order["status"], order["remote_id"]) == (before, "91")
        assert added == ([("payment.duplicated", False)] if answer == "NOTCONFIRMED" else [])


def test_simplified_model_stores_successes_alone_and_confirms_all(world):
    world.configure(status_model="simplified")
    world.link()
    untouched = world.items()
    assert {world.notify(itn(s)) for s in ("PENDING", "ON_HOLD", "FAILURE")} == {"CONFIRMED"}
    assert world.items() == untouched
    assert {world.notify(itn("SUCCESS", remote)) for remote in ("91", "92", "92")} == {"CONFIRMED"}
    assert world.types() == ["payment.succeeded", "payment.duplicated"]
