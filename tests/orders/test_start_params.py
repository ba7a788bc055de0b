"""The channel that a background start gets, and the starts that are refused."""

import pytest

from autopay.orders.mandates.records import Charge
from autopay.orders.payments import attempts, starts
from tests.orders.making import INIT, NOW, conflict, invalid, link, operation, replaced

CODE, TOKEN = {"AuthorizationCode": "123456"}, {"PaymentToken": "dG9rZW4="}
WIDGET = TOKEN | {"WalletType": "WIDGET"}


@pytest.mark.parametrize(
    ("params", "attempt", "channel"),
    [
        ({}, CODE, "509"),
        ({}, {"BlikUIDKey": "key"}, "509"),
        ({"GatewayID": "106"}, CODE, "509"),
        (INIT, CODE, "522"),
        (INIT, CODE | {"GatewayID": "509"}, "522"),
        (INIT, CODE | {"GatewayID": "524"}, "524"),
        ({"RecurringAction": "INIT_WITHOUT_PAYMENT"}, CODE, "524"),
        ({}, WIDGET, "1500"),
        ({"GatewayID": "0"}, WIDGET, "1500"),
        (INIT, WIDGET, "1503"),
        ({}, TOKEN | {"GatewayID": "1512"}, "1512"),
    ],
)
def test_code_or_token_picks_the_channel_that_fits(params, attempt, channel):
    assert starts.params_for(link("1.00", params=params), attempt)["GatewayID"] == channel


@pytest.mark.parametrize(
    ("attempt", "errors"),
    [
        (TOKEN, {"GatewayID": "is required with a wallet's payment_token"}),
        (
            CODE | {"GatewayID": "106"},
            {"GatewayID": "must be a BLIK channel when blik_code is given"},
        ),
        (
            {"RecurringAction": "INIT_WITH_REFUND"},
            {"RecurringAction": "can be INIT_WITH_REFUND only on the link"},
        ),
    ],
)
def test_start_that_cannot_work_names_its_field(attempt, errors):
    with invalid(**errors):
        starts.params_for(link("1.00"), attempt)


@pytest.mark.parametrize(
    ("order", "code", "why"),
    [
        (replaced(link()), "order_changed", "The order has just changed. Start again."),
        (
            link(charge=Charge(mandate_order_id="10", operation=operation())),
            "order_is_charge",
            "The order is a charge under a mandate, and cannot be started again.",
        ),
    ],
)
def test_start_is_refused_for_a_charge_or_a_changed_order(order, code, why):
    with conflict(code, why):
        starts.begin(order, link().start_params, NOW)


def test_start_that_failed_at_once_keeps_its_reason():
    (attempt,) = attempts.of(starts.taken(link(), "91", "BAD_PIN", NOW))
    assert (attempt.state, attempt.details) == ("FAILED", "BAD_PIN")


def test_link_that_the_gateway_refunds_by_itself_can_be_started():
    params = {"RecurringAction": "INIT_WITH_REFUND"}
    assert starts.params_for(link("1.00", params=params), CODE).items() >= params.items()
