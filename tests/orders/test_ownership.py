import pytest

from autopay.orders import aliases, ownership
from autopay.orders.references import order_id_for

REFERENCES = ["415", "ZAM-00731", "ZAM/2026/415", "FV 2026/12/0415", "a_b.c d-e", "A" * 18]


@pytest.mark.parametrize("reference", REFERENCES)
def test_id_from_a_plain_reference_is_recognised_and_so_are_its_aliases(reference):
    order_id = order_id_for(reference)
    assert ownership.is_derived_by_us("1", order_id)
    assert ownership.is_derived_by_us("1", aliases.derive("1", order_id, 2))


@pytest.mark.parametrize("order_id", ["7", "a-b", "x" * 21])
def test_alias_is_recognised_only_in_its_service_and_up_to_a_number(order_id):
    recognised = [
        ownership.is_derived_by_us(service_id, aliases.derive("1", order_id, number))
        for service_id, number in (("1", 1), ("1", 64), ("1", 0), ("1", 65), ("2", 1))
    ]
    assert recognised == [True, True, False, False, False]


@pytest.mark.parametrize(
    "order_id",
    [
        *("15", "15-1767225600", "15-subscriptions", "15-65a7bcdef2345", "15-ab"),
        *("ORDER_000000000012345-1767225600", order_id_for("415")[:-1]),
    ],
)
def test_id_that_only_looks_like_ours_is_left_to_the_old_system(order_id):
    assert not ownership.is_derived_by_us("1", order_id)


def test_search_for_a_reference_is_bounded():
    assert not ownership.is_derived_by_us("1", order_id_for("a-b-c-d-e-f"))
