from contextlib import suppress

import pytest

from autopay.adapters import store, topic
from autopay.orders import charges, refunds
from tests.simulation.run import simulate


def test_the_promise_holds_under_faults():
    violations, counts = simulate(range(20))
    assert violations == []
    steps = ("GetItem", "PutItem", "Publish", "Gateway", "GetSecretValue")
    expected = [f"crash {when} {step}" for when in ("before", "after") for step in steps]
    expected += ["payment.succeeded", "payment.duplicated", "payment.rejected", "order.expired"]
    expected += ["refund.succeeded", "refund.failed", "mandate.deactivated", "product.updated"]
    assert [name for name in expected if not counts[name]] == []


def test_with_every_notification_dropped_each_paid_order_still_yields_one_event():
    violations, counts = simulate(range(10), notified=False)
    assert violations == []
    assert counts["payment.succeeded"] > 20


def test_a_seed_repeats_itself():
    assert simulate([1]) == simulate([1])


def swallowing(function, result=None):
    def planted(*args, **kwargs):
        with suppress(Exception):
            return function(*args, **kwargs)
        return result

    return planted


@pytest.mark.parametrize(
    ("owner", "name", "planted", "caught_as"),
    [
        (store, "_unchanged_since", lambda _: {}, "a write lost"),
        (topic, "publish", swallowing(topic.publish), "not the published ones"),
        (store.Store, "_write", swallowing(store.Store._write, True), "was not stored"),
        (charges, "_may_send_again", lambda *_: True, "charged twice"),
        (refunds, "refundable", lambda order, _: order.amount, "refunds exceed"),
    ],
    ids=["no write condition", "lost publish", "lost write", "charge resent", "refund unchecked"],
)
def test_it_catches_a_planted_fault(monkeypatch, owner, name, planted, caught_as):
    monkeypatch.setattr(owner, name, planted)
    assert any(caught_as in str(simulate([seed])[0]) for seed in range(10))
