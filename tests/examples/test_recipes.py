"""What the simulation, which also runs these recipes, does not check."""

import pytest

from autopay.client import Client
from examples import recipes
from tests.office.support import double_payment


@pytest.mark.parametrize(("refunded", "is_returned"), [("1.00", True), ("11.11", False)])
def test_double_payment_is_left_to_a_person_once_the_sale_is_refunded(
    world, api_of_world, refunded, is_returned
):
    second = double_payment(world)
    client = Client("http://127.0.0.1", service_id="1")
    client.refund_order("11", refund_id="r1", amount=refunded)
    recipes.refund_stray_payments(client)
    returned = [refund["remote_id"] for refund in world.order()["refunds"]]
    assert (second in returned) == is_returned
