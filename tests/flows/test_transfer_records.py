"""What is stored about each outgoing transfer, for the ledger and for an audit."""

import pytest

from autopay.adapters.table.items import from_item
from autopay.orders.money import message_ids
from autopay.orders.money.records import Settlement
from tests.support.api_keys import bearer, new_key
from tests.support.messages import istn
from tests.support.scripts import DETAILS, details, later

DONE = {"transferDate": "20260620120000", "title": "Zwrot dla Łucji"}


def statuses(record):
    return [(s.status, s.recorded_at.hour, s.transfer_date, s.title) for s in record.statuses]


def settlement(world):
    (found,) = (r for r in map(from_item, world.items()) if isinstance(r, Settlement))
    return found


def report_a_reversal(world, **ids):
    for status, more in (("PENDING", {}), ("SUCCESS", DONE), ("SUCCESS", DONE), ("FAILURE", {})):
        world.notify(istn(status, **ids, **more))
        world.clock.advance(hours=1)
    return [("SUCCESS", 11, *DONE.values()), ("FAILURE", 13, None, None)]


def test_settlement_keeps_its_facts_and_each_final_status(world, logs):
    expected = report_a_reversal(world, isRefund="false", remoteID="91")
    kept = settlement(world)
    assert (str(kept.amount), kept.currency, kept.is_refund) == ("11.11", "PLN", False)
    assert (kept.remote_id, kept.remote_out_id, kept.accounted_for) == ("91", "OUT1", False)
    assert statuses(kept) == expected
    assert "ucji" not in f"{world.events()}{logs.getvalue()}{kept!r}"


def test_refund_from_the_panel_keeps_them_on_its_order(world):
    world.paid()
    expected = report_a_reversal(world, isRefund="true", orderID="11")
    (kept,) = world.store.order("1", "11").outside_refunds
    assert (statuses(kept), kept.currency) == (expected, "PLN")
    assert settlement(world).accounted_for is True


@pytest.mark.parametrize("kind", ["refund", "payout"])
def test_our_own_transfer_keeps_them_too(world, kind):
    world.paid()
    if kind == "refund":
        made = world.act("refunds", refund_id="r1")
    else:
        made = world.request(
            "POST", "/payouts", {"service_id": 1, "payout_id": "p", "amount": 11.11}
        )
    expected = report_a_reversal(world, orderOutID=made.json["message_id"])
    kept = world.store.payout("1", "p") or world.store.order("1", "11").refunds[0]
    assert (statuses(kept), settlement(world).accounted_for) == (expected, True)


@pytest.mark.parametrize("message_id", [None, message_ids.for_payout("1", "p")])
def test_payout_accounts_for_the_istn_that_came_before_its_record(world, message_id):
    world.notify(istn(orderOutID=message_id))
    made = world.request("POST", "/payouts", {"service_id": 1, "payout_id": "p", "amount": 11.11})
    world.gateway.script(DETAILS, details(made.json["message_id"], "DONE", "OUT1"))
    later(world, minutes=2)
    assert settlement(world).accounted_for is True


def test_status_from_the_query_has_only_the_time_that_it_was_recorded(world):
    world.paid()
    world.act("refunds", refund_id="r1")
    later(world, hours=1)
    assert statuses(world.store.order("1", "11").refunds[0]) == [("SUCCESS", 11, None, None)]


@pytest.mark.parametrize(
    ("hold", "path", "body"),
    [
        (None, "/orders/1/11/refunds", {"refund_id": "r1"}),
        ("card", "/orders/1/11/capture", {}),
        (None, "/payouts", {"service_id": "1", "payout_id": "p", "amount": "1"}),
    ],
)
def test_first_caller_is_recorded_and_anothers_repeat_is_a_repeat(world, hold, path, body):
    world.paid(hold=hold)
    first = world.request("POST", f"/v1{path}", body, bearer(new_key()))
    repeat = world.request("POST", path, body)
    assert (first.status, repeat.status) == (202, 200)
    assert first.json["requested_by"].startswith("key:")
    assert repeat.json["requested_by"] == first.json["requested_by"]
