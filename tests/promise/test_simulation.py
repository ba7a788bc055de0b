from autopay.sandbox.temperament import Trait
from tests.simulation.run import simulate

STEPS = ("GetItem", "PutItem", "Publish", "Gateway", "GetSecretValue")
# The soak holds itself to a longer list, in tests/simulation/situations.py.
MUST_HAPPEN = [
    *(f"crash {when} {step}" for when in ("before", "after") for step in STEPS),
    *("payment.succeeded", "payment.duplicated", "payment.rejected", "order.expired"),
    *("refund.succeeded", "refund.failed", "payout.succeeded", "payout.failed"),
    *("mandate.deactivated", "product.updated", "verification.completed"),
    *("races: replace and SUCCESS", "races: stop and charge", "races: two refunds"),
    *("reviews: accept", "reviews: dismiss", "captures of a part", "refunds of a product"),
    *("lost ITN", "order ids used before", "starts from the hosted page", "restores"),
    *("webhook requests that failed", "ledger sums compared with the gateway's"),
    *("ITNs passed on to the old system", "requests that the old system failed"),
    *Trait,
]


def test_the_promise_holds_under_faults():
    """It runs eight episodes, and more until each thing has happened."""
    missing = set(MUST_HAPPEN)
    for seed in range(100):
        violations, counts = simulate([seed])
        assert violations == []
        missing -= counts.keys()
        if seed >= 7 and not missing:
            break
    assert missing == set()


def test_with_every_notification_dropped_each_paid_order_still_yields_one_event():
    violations, counts = simulate(range(3), theme="mixed", notified=False)
    assert violations == []
    assert counts["payment.succeeded"] > 6


def test_a_seed_repeats_itself(capsys):
    def run():
        every_feature = {"webhooks": True, "ledger": True, "old_system": True}
        result = simulate([5], steps=100, restore=True, trace="", **every_feature)
        return result, capsys.readouterr().out

    first = run()
    assert "RESTORE" in first[1]
    assert run() == first
