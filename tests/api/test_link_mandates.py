"""`mandate` on a link. Its page is in tests/pages/test_subscriptions.py."""

import pytest

from tests.api.support import signed

PLAN = {"name": "Plan Pro", "amount": "29.00", "interval": "month"}


@pytest.mark.parametrize(
    ("amount", "given", "action"),
    [
        ("9.00", None, "INIT_WITH_PAYMENT"),
        ("0.00", None, "INIT_WITHOUT_PAYMENT"),
        ("1.00", "INIT_WITH_REFUND", "INIT_WITH_REFUND"),
    ],
)
def test_mandate_implies_the_recurring_action_and_the_hosted_page(world, amount, given, action):
    link = world.link(amount=amount, mandate=PLAN, gateway_params={"RecurringAction": given})
    assert (signed(link)["RecurringAction"], world.store.order("1", "11").checkout) == (
        action,
        "hosted",
    )


def test_mandate_as_people_type_it_repeats_the_clean_one(world):
    clean = PLAN | {"interval_count": 3, "until": "2027-01-05"}
    typed = {"name": " Plan\xa0 Pro\n", "amount": "29,0", "interval": " Month"}
    assert world.link(mandate=clean).status == 201
    assert world.link(mandate=typed | {"interval_count": "3.0", "until": "5.1.2027"}).status == 200
    assert world.link(mandate=clean | {"amount": "30"}).json["code"] == "order_exists"


@pytest.mark.parametrize(
    ("fields", "field"),
    [
        ({"mandate": {"name": "Plan"}}, "mandate.interval"),
        ({"mandate": PLAN | {"name": "\u200b"}}, "mandate.name"),
        ({"mandate": PLAN | {"name": "x" * 101}}, "mandate.name"),
        ({"mandate": PLAN | {"amount": 0}}, "mandate.amount"),
        ({"mandate": PLAN | {"interval": "quarter"}}, "mandate.interval"),
        *(
            ({"mandate": PLAN | {"interval_count": count}}, "mandate.interval_count")
            for count in (0, -1, 1.5, 366, True, "x")
        ),
        *(
            ({"mandate": PLAN | {"until": day}}, "mandate.until")
            for day in ("2026-06-19", "2027-02-30", "01/07/2027", 5)
        ),
        ({"mandate": PLAN | {"amount": "2000.01"}, "amount": 0}, "mandate.amount"),
        ({"checkout": "redirect"}, "checkout"),
        ({"gateway_id": "509"}, "gateway_id"),
        ({"gateway_id": "522", "amount": 0}, "gateway_id"),
        ({"hold": "card", "amount": 0}, "hold"),
        ({"gateway_params": {"RecurringAction": "AUTO"}}, "gateway_params.RecurringAction"),
        (
            {"gateway_params": {"RecurringAcceptanceState": "ACCEPTED"}},
            "gateway_params.RecurringAcceptanceState",
        ),
    ],
)
def test_mandate_that_cannot_work_is_refused_by_field(world, fields, field):
    assert (list(world.link(**{"mandate": PLAN, **fields}).faults), world.items()) == ([field], [])


@pytest.mark.parametrize("replace", [False, True])
def test_repeat_gets_the_same_link_after_the_mandates_last_day(world, replace):
    mandate = PLAN | {"until": "2026-06-20"}
    link = world.link(mandate=mandate).json
    world.clock.advance(hours=12)
    assert world.link(mandate=mandate, replace=replace).json == link
    assert list(world.link(amount="5", mandate=mandate, replace=True).faults) == ["mandate.until"]


def test_mandate_that_suits_the_currency_badly_gets_warnings(world):
    world.configure(currency="HUF")
    warnings = world.link(amount=0, mandate=PLAN | {"amount": "2.50"}).json["warnings"]
    assert [warning.partition(":")[0] for warning in warnings] == ["mandate.amount", "amount"]
