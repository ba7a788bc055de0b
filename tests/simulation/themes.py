"""Each episode has a theme, which makes some orders and moves likelier so that they meet."""

from autopay.sandbox.temperament import Trait
from tests.simulation.moves import gateway, jobs, mandates, payer, races, shop

RECURRING = {"gateway_params": {"RecurringAction": "INIT_WITH_PAYMENT"}}
VERIFIED = {"verification": {"first_name": "Łucja", "last_name": "Testowa"}}
EXPIRING = {"validity_time": "2026-06-20T10:40Z"}
HOLDS = [
    *[{"hold": "card"}] * 2,
    {"hold": "card", "products": shop.BASKETS[0]},
    {"hold": "confirmation"},
]
SUBSCRIPTIONS = [
    RECURRING,
    {**RECURRING, "gateway_id": "1503"},
    {"mandate": {"name": "Plan Pro", "amount": "5.00", "interval": "month"}},
    {"amount": "1.00", "gateway_params": {"RecurringAction": "INIT_WITH_REFUND"}},
    {
        "amount": "0.00",
        "gateway_id": "524",
        "gateway_params": {"RecurringAction": "INIT_WITHOUT_PAYMENT"},
    },
]
PLAIN = [{}, {"products": shop.BASKETS[0]}] * 2

THEMES = {
    "mixed": {"terms": [*PLAIN, EXPIRING, VERIFIED, *HOLDS, *SUBSCRIPTIONS]},
    "review": {
        "terms": [{}, {}, EXPIRING, VERIFIED, RECURRING],
        "weights": {
            **{shop.replace: 4, shop.review: 4, jobs.refund_stray_payments: 1.5},
            **{gateway.pay_elsewhere: 0.7, payer.open_old_link: 3, races.pay_as_it_expires: 4},
        },
        "traits": {Trait.COMMISSIONS: 0.4},
    },
    "holds": {
        "terms": HOLDS,
        "orders": 4,
        "weights": {shop.capture: 5, shop.replace: 2.5, payer.end_attempt: 9},
    },
    "refunds": {
        "terms": PLAIN,
        "orders": 3,
        "weights": {jobs.refund_a_return: 8, shop.refund_after_a_failure: 5},
        "traits": {Trait.ISTN_REVERSALS: 0.6, Trait.SLOW_WORK: 0.2},
        "waits": [20] * 20 + [600, 600, 3600],
    },
    "subscriptions": {
        "terms": SUBSCRIPTIONS,
        "orders": 3,
        "weights": {
            **{jobs.renew: 6, mandates.retry_charge: 5, mandates.change_card: 2},
            **{
                payer.end_attempt: 9,
                payer.end_mandate: 0.1,
                mandates.stop: 0.15,
                races.stop_as_it_is_charged: 0.7,
            },
        },
        "traits": {Trait.FAILING_WORK: 0.35},
    },
}
# Seven has no factor in common with the shares of the features, so every combination occurs.
_ROTATION = [*THEMES, "mixed", "mixed"]


def theme_of(seed):
    return _ROTATION[seed % len(_ROTATION)]
