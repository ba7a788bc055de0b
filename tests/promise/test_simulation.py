from itertools import count

import pytest

from autopay.adapters import topic
from autopay.adapters.table import store
from autopay.orders.mandates import charges
from autopay.orders.money import operations, refund_totals
from autopay.orders.payments import history
from autopay.orders.reconcile import schedule
from autopay.protocol import replies
from autopay.protocol.refusals import Effect
from autopay.sandbox.temperament import Trait
from tests.simulation.run import simulate

STEPS = ("GetItem", "PutItem", "Publish", "Gateway", "GetSecretValue")
MUST_HAPPEN = [
    *(f"crash {when} {step}" for when in ("before", "after") for step in STEPS),
    *("payment.succeeded", "payment.duplicated", "payment.rejected", "order.expired"),
    *("refund.succeeded", "refund.failed", "payout.succeeded", "payout.failed"),
    *("mandate.deactivated", "product.updated", "verification.completed"),
    *("races: replace and SUCCESS", "races: stop and charge", "races: two refunds"),
    *("reviews: accept", "reviews: dismiss", "captures of a part", "refunds of a product"),
    *("lost ITN", "order ids used before", "starts from the hosted page"),
    *Trait,
]


def test_the_promise_holds_under_faults():
    """It runs eight episodes, and more until each thing has happened."""
    missing = set(MUST_HAPPEN)
    for seed in range(60):
        violations, counts = simulate([seed])
        assert violations == []
        missing -= counts.keys()
        if seed >= 7 and not missing:
            break
    assert missing == set()


def test_with_every_notification_dropped_each_paid_order_still_yields_one_event():
    violations, counts = simulate(range(3), notified=False)
    assert violations == []
    assert counts["payment.succeeded"] > 6


def test_a_seed_repeats_itself():
    assert simulate([1], steps=200) == simulate([1], steps=200)


def forgetful(real):
    """Every fifth call does nothing, and says that all went well."""
    calls = count()
    return lambda *args: next(calls) % 5 == 0 or real(*args)


def returning(result):
    return lambda _real: lambda *_, **__: result


def processing_is_done(real):
    return lambda operation, word, out_id: real(
        operation, "DONE" if word == "PROCESSING" else word, out_id
    )


def always_repeatable(real):
    return lambda operation, now, repeatable: real(operation, now, repeatable=True)


def any_amount_matches(real):
    return lambda *args: None if (reason := real(*args)) == "amount_mismatch" else reason


PLAIN, MANDATE = {}, {"gateway_params": {"RecurringAction": "INIT_WITH_PAYMENT"}}
# Where each is planted, what it makes of the real function, the orders, and the model's words.
FAULTS = {
    "no write condition": (store, "_unchanged_since", returning({}), PLAIN, "two bodies"),
    "lost publish": (topic, "publish", forgetful, PLAIN, "never published"),
    "lost write": (store.Store, "_write", forgetful, PLAIN, "was not stored"),
    "amount unchecked": (history, "mismatch", any_amount_matches, PLAIN, "wrong amount"),
    "refund unchecked": (refund_totals, "reserved", returning(0), PLAIN, "refunds exceed"),
    "PROCESSING taken for DONE": (
        *(operations, "apply_status", processing_is_done),
        *(PLAIN, "announced before"),
    ),
    "unknown error taken for a refusal": (
        *(replies, "effect_of", returning(Effect.REFUSED)),
        *(PLAIN, "paid out after a 502"),
    ),
    "charge resent": (operations, "is_due", always_repeatable, MANDATE, "charged twice"),
    "stop ignored": (charges, "require_consent", returning(None), MANDATE, "after a stop"),
    "endless checks": (schedule, "_is_under_way", returning(True), PLAIN, "never at rest"),
}


@pytest.mark.parametrize(("owner", "name", "plant", "terms", "said"), FAULTS.values(), ids=FAULTS)
def test_it_catches_a_planted_fault(monkeypatch, owner, name, plant, terms, said):
    monkeypatch.setattr(owner, name, plant(getattr(owner, name)))
    options = {"terms": [terms], "steps": 200, "traits": {Trait.ERRORS_AFTER_WORK: 0.3}}
    assert any(said in str(simulate([seed], **options)[0]) for seed in range(60))
