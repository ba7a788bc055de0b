"""Whose verdict on the payer counts."""

import pytest

from autopay.orders.payments import verification
from tests.orders.making import NOW, after, link, replaced, said


@pytest.mark.parametrize(
    ("order", "order_id", "counts"),
    [
        (after(said()), "11", True),
        (after(said(remote_id="92")), "11", False),
        (after(said("PENDING")), "11", False),
        (after(said(), order=replaced(link(), 100, params={"Nip": "1"})), "11", False),
        (
            after(said(order_id="11-a"), order=replaced(link(), 100, params={"Nip": "1"})),
            "11-a",
            True,
        ),
    ],
)
def test_verdict_counts_for_the_paying_attempt_and_the_current_data(order, order_id, counts):
    reported = said(order_id=order_id, verification_status="POSITIVE")
    assert bool(verification.apply_verdict(order, reported, NOW).verification) is counts
