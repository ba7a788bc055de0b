"""Each check of the simulation's model can fail: it finds a fault that is planted for it."""

import secrets
from datetime import timedelta
from decimal import Decimal
from itertools import count
from types import SimpleNamespace
from typing import NamedTuple

import pytest

from autopay.adapters import fallback_state, topic
from autopay.adapters.table import store
from autopay.flows import charges as charge_flows
from autopay.flows import fallback
from autopay.orders import aliases, ownership
from autopay.orders.mandates import charges
from autopay.orders.money import captures, message_ids, operations, refund_totals, refunds
from autopay.orders.money import restore as restore_rules
from autopay.orders.payments import attempts, in_progress, leftovers, screening, standing
from autopay.orders.reconcile import schedule
from autopay.protocol import calls, replies
from autopay.protocol.refusals import Effect
from autopay.reporting import entries, indexer
from autopay.sandbox.temperament import Trait
from autopay.webhooks import retries
from tests.simulation.moves import gateway, jobs, mandates, payer, races, shop
from tests.simulation.run import simulate
from tests.simulation.themes import RECURRING, SUBSCRIPTIONS


def forgetful(real):
    """Every fifth call does nothing, and says that all went well."""
    numbers = count()
    return lambda *args: next(numbers) % 5 == 0 or real(*args)


def without_a_condition(real):
    always = "attribute_exists(pk) OR attribute_not_exists(pk)"
    return lambda self, item, _condition, **_values: real(self, item, always)


def returning(result):
    return lambda _real: lambda *_, **__: result


def returning_its_first_argument(_real):
    return lambda first, *_: first


def random_hex(length):
    return lambda _real: lambda *_: secrets.token_hex()[:length]


def random_alias(_real):
    return lambda _service_id, order_id, _number: f"{order_id[:21]}-{secrets.token_hex(5)}"


def processing_is_done(real):
    return lambda operation, status, out_id: real(
        operation, "DONE" if status == "PROCESSING" else status, out_id
    )


def unknown_is_refused(real):
    return lambda operation, sender, effect, *more: real(
        operation, sender, Effect.REFUSED if effect is Effect.UNKNOWN else effect, *more
    )


def any_amount_matches(real):
    return lambda *args: None if (reason := real(*args)) == "amount_mismatch" else reason


def doubles_need_no_review(real):
    def planted(order, attempt):
        attempt = real(order, attempt)
        return attempt._replace(needs_review=attempt.needs_review and attempt.is_stray)

    return planted


def only_listed_reasons_refuse(_real):
    return lambda _call, refusal: refusal.effect


def without_a_query(_real):
    return SimpleNamespace(check=lambda *_: None)


def skipping_half(real):
    return lambda model, changes: real(model, changes[: len(changes) // 2])


def failure_is_final(real):
    def planted(order, known, signs, last_failure, now):
        return real(order, known, () if last_failure is not None else signs, last_failure, now)

    return planted


def mandate_never_ends(real):
    return lambda *args: (found := real(*args)) and found._replace(status="open")


class Fault(NamedTuple):
    owner: object
    name: str
    # Makes the faulty function from the real one.
    plant: object
    # A part of the violation that the model must report.
    reported: str
    options: dict = {}  # noqa: RUF012
    # The search begins at a seed that found the fault last time.
    first_seed: int = 0


SMALL = {
    **{"theme": "mixed", "terms": [{}], "orders": 2, "steps": 120, "notified": True},
    **{"restore": False, "ledger": False, "webhooks": False, "old_system": False},
    "traits": {Trait.ERRORS_AFTER_WORK: 0.3, Trait.ISTN_OFF: 0},
}
REFUNDS = {"weights": {shop.refund: 15, payer.end_attempt: 15}}
MANDATES = {
    "terms": [RECURRING | {"gateway_id": "1503"}],
    "orders": 1,
    "old_sale": 0,
    "weights": {
        **{payer.open_page: 10, payer.end_attempt: 15, mandates.charge: 25},
        **dict.fromkeys((payer.end_mandate, mandates.stop, races.stop_as_it_is_charged), 0),
    },
}
STOPS = MANDATES | {"weights": MANDATES["weights"] | {mandates.stop: 2}}
REVERSALS = {
    "orders": 1,
    "old_sale": 0,
    "steps": 200,
    "waits": [20, 20, 600],
    "traits": {Trait.ISTN_REVERSALS: 0.6, Trait.ISTN_OFF: 0, Trait.SLOW_WORK: 0},
    "weights": {jobs.refund_a_return: 25, shop.refund_after_a_failure: 10, payer.end_attempt: 15},
}
RETURNS = REVERSALS | {
    "weights": {
        **{jobs.refund_a_return: 25, payer.end_attempt: 15},
        **dict.fromkeys((shop.refund, shop.refund_after_a_failure, races.refund_twice), 0),
    }
}
RESTORED = {"restore": True, "traits": {Trait.PASSING_REFUSALS: 0.6}, "weights": {shop.pay_out: 9}}

READ_OFTEN = {payer.read_page: 40}
PAGES = {"old_sale": 0, "weights": READ_OFTEN}
BESIDE_OLD = {"old_system": True}

FAULTS = {
    "page names the order's amount": Fault(
        standing,
        "_received",
        lambda _real: lambda *_: Decimal(100),
        "as received",
        PAGES | {"weights": READ_OFTEN | {gateway.pay_elsewhere: 5}},
    ),
    "page hides refunds": Fault(
        standing,
        "_totals",
        lambda real: lambda moved: [money._replace(returned=0) for money in real(moved)],
        "as returned",
        PAGES | {"weights": READ_OFTEN | REFUNDS["weights"], "waits": [20, 600]},
    ),
    "page hides a second payment": Fault(
        standing,
        "_remark_when_paid",
        returning(None),
        "does not tell of a second",
        PAGES | {"weights": READ_OFTEN | {payer.open_old_link: 8, payer.end_attempt: 15}},
        first_seed=14,
    ),
    "page takes a failure as final": Fault(
        standing,
        "_after_return",
        failure_is_final,
        "says failed",
        PAGES | {"weights": READ_OFTEN | {payer.open_old_link: 8}},
        first_seed=15,
    ),
    "page gives no warning": Fault(in_progress, "signs", returning([]), "does not warn", PAGES),
    "page waits for ever": Fault(
        standing,
        "_after_return",
        returning(standing.Situation.WAITING),
        "nothing can come",
        PAGES | {"waits": [20, 600]},
        first_seed=8,
    ),
    "page ignores a stop": Fault(
        standing,
        "_agreed_recurrence",
        mandate_never_ends,
        "promises recurring payments",
        STOPS | {"terms": [SUBSCRIPTIONS[2]], "weights": STOPS["weights"] | READ_OFTEN},
        first_seed=5,
    ),
    "departure leaves no sign": Fault(
        in_progress,
        "note_departure",
        returning_its_first_argument,
        "second tab does not ask",
        PAGES | {"weights": {payer.open_two_tabs: 15}},
    ),
    "no write condition": Fault(
        store.Store,
        "put_if",
        without_a_condition,
        "two bodies",
        {"weights": {races.refund_twice: 20, races.replace_as_it_is_paid: 20}},
        first_seed=7,
    ),
    "lost publish": Fault(topic, "publish", forgetful, "never published"),
    "lost write": Fault(store.Store, "replace_item", forgetful, "was not stored", first_seed=8),
    "amount unchecked": Fault(
        screening,
        "mismatch",
        any_amount_matches,
        "wrong amount",
        {"weights": {gateway.pay_elsewhere: 5}},
    ),
    "refund unchecked": Fault(
        refund_totals, "reserved", returning(0), "refunds exceed", REFUNDS, first_seed=6
    ),
    "PROCESSING taken for DONE": Fault(
        operations, "apply_status", processing_is_done, "announced before", REFUNDS, first_seed=5
    ),
    "unknown error taken for a refusal": Fault(
        replies, "effect_of", returning(Effect.REFUSED), "paid out after a 502", REFUNDS
    ),
    "charge resent": Fault(
        operations,
        "conclude",
        unknown_is_refused,
        "charged twice",
        MANDATES | {"traits": {Trait.LATE_FIRST_TRIES: 0.4}},
        first_seed=68,
    ),
    "charge repeated after a restore": Fault(
        charge_flows,
        "status_query",
        without_a_query,
        "charged twice",
        MANDATES | {"restore": True, "lost_steps": (50, 115), "traits": {}},
    ),
    "stop ignored": Fault(charges, "require_consent", returning(None), "after a stop", STOPS),
    "endless checks": Fault(
        schedule, "_waits", returning(lambda _: timedelta(days=1)), "checked for ever"
    ),
    "double payment unlisted": Fault(
        attempts,
        "_with_review",
        doubles_need_no_review,
        "on no list",
        {"weights": {payer.open_old_link: 8, payer.end_attempt: 15}},
    ),
    "attempts left live": Fault(
        leftovers,
        "of",
        returning(set()),
        "still has an attempt",
        {"weights": {payer.open_old_link: 8}},
    ),
    "older sale refunded": Fault(
        refunds,
        "require_no_doubt",
        returning(None),
        "older sale was refunded",
        REFUNDS | {"old_sale": 1},
        first_seed=19,
    ),
    "refund after a doubtful failure": Fault(
        refunds,
        "require_no_doubt",
        returning(None),
        "doubtful failure",
        REVERSALS,
        first_seed=16,
    ),
    "ISTN's failure taken as final": Fault(
        operations,
        "has_unconfirmed_failure",
        returning(False),
        "left twice",
        RETURNS,
        first_seed=17,
    ),
    "random MessageID": Fault(
        message_ids, "_derive", random_hex(32), "two MessageIDs", RESTORED, first_seed=2
    ),
    "random OrderID": Fault(
        aliases,
        "derive",
        random_alias,
        "never found",
        {
            "restore": True,
            "lost_steps": (10, 115),
            "weights": {shop.replace: 9, payer.end_attempt: 15},
        },
        first_seed=9,
    ),
    "restore pauses nothing": Fault(
        restore_rules, "pause_unsent", returning_its_first_argument, "sent by itself", RESTORED
    ),
    "no charge.failed": Fault(
        charges,
        "emit",
        returning_its_first_argument,
        "refused with no event",
        MANDATES | {"traits": {Trait.DECLINED_STARTS: 0.7}},
        first_seed=3,
    ),
    "no capture.failed": Fault(
        captures,
        "emit",
        returning_its_first_argument,
        "FAILED with no event",
        {
            "terms": [{"hold": "card"}],
            "traits": {Trait.FAILING_WORK: 1},
            "weights": {shop.capture: 15, payer.end_attempt: 15},
        },
        first_seed=7,
    ),
    "unlisted refusal taken as unknown": Fault(
        calls.Call,
        "effect_of",
        only_listed_reasons_refuse,
        "not shown as a refusal",
        {"traits": {Trait.DECLINED_STARTS: 1}, "weights": {shop.start: 15}},
    ),
    "aliases taken for the old system's": Fault(
        ownership,
        "is_foreign",
        lambda real: lambda record, named: record.order_id != named or real(record, named),
        "the old system got our",
        BESIDE_OLD | {"weights": {shop.replace: 10}},
    ),
    "an alias recognised by its form": Fault(
        ownership,
        "is_derived_by_us",
        lambda _real: lambda _service_id, order_id: order_id[-11:-10] == "-",
        "stored something of the old system's",
        BESIDE_OLD,
    ),
    "old system's redirect handed to the gateway": Fault(
        fallback,
        "_failure_of",
        lambda real: lambda reply: reply.status != 302 and real(reply),
        "answered for the old system",
        BESIDE_OLD | {"weights": {gateway.settle: 0}},
        first_seed=2,
    ),
    "no limit on requests to the old system": Fault(
        fallback_state,
        "MAX_IN_FLIGHT",
        lambda _real: 100,
        "holds too many",
        BESIDE_OLD,
        first_seed=5,
    ),
    "cool-down that never ends": Fault(
        fallback_state,
        "COOL_DOWN",
        lambda _real: timedelta(days=999),
        "never confirmed its",
        BESIDE_OLD | {"traits": {Trait.ISTN_OFF: 1}},
        first_seed=5,
    ),
    "restore without a pause": Fault(
        fallback_state.FallbackTable,
        "set_paused",
        returning(None),
        "the old system got our",
        BESIDE_OLD | {"restore": True, "lost_steps": (0, 80)},
    ),
    "webhooks given up early": Fault(
        retries,
        "RETRY_WINDOW",
        lambda _real: timedelta(minutes=1),
        "did not get",
        {"webhooks": True},
    ),
    "panel refunds missing from the ledger": Fault(
        entries,
        "_outside_refund",
        returning(()),
        "the ledger has",
        {"ledger": True, "traits": {Trait.PANEL_REFUNDS: 1, Trait.ISTN_OFF: 0}},
        first_seed=2,
    ),
    "indexer skips changes": Fault(
        indexer, "apply", skipping_half, "differs after a rebuild", {"ledger": True}
    ),
}


@pytest.mark.parametrize("fault", FAULTS.values(), ids=FAULTS)
def test_the_model_finds_a_planted_fault(monkeypatch, fault):
    monkeypatch.setattr(fault.owner, fault.name, fault.plant(getattr(fault.owner, fault.name)))
    seeds, options = range(fault.first_seed, fault.first_seed + 150), SMALL | fault.options
    assert any(fault.reported in str(simulate([seed], **options)[0]) for seed in seeds)
