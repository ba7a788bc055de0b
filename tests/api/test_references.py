import random

import pytest

from autopay.orders.references import order_id_for
from autopay.protocol import formats
from tests.api.support import signed

UUID = "3f2b8c1e-9a4d-4e7b-b1c2-0d5e6f7a8b9c"


@pytest.mark.parametrize(
    ("reference", "order_id"),
    [
        ("ZAM/2026/415", "ZAM-2026-415-eme5s2ayx2io7"),
        ("415", "415-7rzmtctmfelmd"),
        ("#Żółć 7", "Zolc-7-smvnefllfvz2c"),
        (UUID, "3f2b8c1e_e6f7a8b9c-jh73bdx77hzaf"),
        ("ZAMÓWIENIE/2026/12/000415", "ZAMOWIEN_12-000415-xtti3tpedsh65"),
        ("订单", "ref-hvkdn2rd2lu2e"),
    ],
)
def test_derived_ids_never_change(reference, order_id):
    assert order_id_for(reference) == order_id


def test_derived_ids_are_distinct_order_ids_and_never_message_ids():
    rng = random.Random(9)
    references = {
        "".join(rng.choices("aA1/-_ ż订|", k=rng.choice([3, 20, 100]))) for _ in range(2000)
    }
    ids = {order_id_for(reference) for reference in references}
    assert len({order_id.lower() for order_id in ids}) == len(references)
    assert all(formats.ORDER_ID.accepts(i) and not formats.MESSAGE_ID.accepts(i) for i in ids)


@pytest.mark.parametrize("reference", ["ZAM/2026/415", UUID, "a|b <c> 🎉", "ż" * 100])
def test_reference_names_the_order_in_every_service(world, reference):
    for service_id in ("1", "2"):
        reply = world.link(None, service_id=service_id, reference=reference)
        assert (signed(reply)["OrderID"], reply.json["reference"]) == (
            order_id_for(reference),
            reference,
        )


@pytest.mark.parametrize(
    ("clean", "loose"), [("415", 415), ("Zó/1", "\ufeff Zo\u0301/1\u200b\r\n")]
)
def test_loose_reference_repeats_the_clean_one(world, clean, loose):
    first, repeat = world.link(None, reference=clean), world.link(None, reference=loose)
    assert (repeat.status, repeat.json) == (200, first.json)


@pytest.mark.parametrize("reference", ["a" * 101, "a\nb", "a\x00", "\ud800", "\u200b", True, ["a"]])
def test_unprintable_or_long_reference_is_refused(world, reference):
    assert list(world.link(None, reference=reference).faults) == ["reference"]


def test_reference_and_order_id_exclude_each_other(world):
    assert "order_id" in world.link("11", reference="11").faults["reference"]


@pytest.mark.parametrize("order_id", ["ZAM/2026/415", UUID])
def test_bad_order_id_points_to_reference(world, order_id):
    assert "as reference" in world.link(order_id).faults["order_id"]
