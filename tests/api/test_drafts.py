"""The fields of starts and charges, as the drafts that the flows are given."""

import pytest

from autopay.api.framework.routing import validate
from autopay.api.mandates import ChargeRequest
from autopay.api.order_builder import drafts
from autopay.api.starts import StartRequest, draft_attempt
from autopay.local.emulator import DEFAULT_SERVICES
from autopay.orders.references import order_id_for
from autopay.orders.structs import replace
from autopay.protocol.errors import InvalidValuesError
from tests.api.support import NOW, ORDER

TOKEN = "c2VjcmV0" * 12_500


def attempt(order=ORDER, **body):
    return draft_attempt(order, validate(StartRequest, body))


def charge(**body):
    request = validate(ChargeRequest, {"amount": 5, **body})
    return drafts.draft_order(
        request, DEFAULT_SERVICES["1"], NOW, {"RecurringAction": "AUTO"}
    ).order


def errors(draft, **body):
    with pytest.raises(InvalidValuesError) as raised:
        draft(**body)
    return raised.value.faults


def test_one_click_fields_become_parameters():
    draft = attempt(blik_code="012 345", blik_alias={"key": 77, "label": "j...@a.pl"}, blik_app=5)
    assert draft == (
        {
            "AuthorizationCode": "012345",
            "BlikUIDKey": "77",
            "BlikUIDLabel": "j...@a.pl",
            "BlikAMKey": "5",
        },
        [],
    )


@pytest.mark.parametrize(
    ("label", "sent"),
    [("Łucja Żak (konto główne)", "Lucja Zak konto glow"), ("🎉", "BLIK"), (None, "BLIK")],
)
def test_alias_label_never_blocks_a_start_and_is_not_quoted(label, sent):
    params, warnings = attempt(blik_alias={"key": "k", "label": label})
    assert params["BlikUIDLabel"] == sent
    assert {warning.partition(":")[0] for warning in warnings} == {"blik_alias.label"}
    assert "Zak" not in str(warnings)


def test_token_is_taken_up_to_the_gateways_length():
    wrapped = f"{TOKEN[:76]}\r\n{TOKEN[76:]}"
    draft = attempt(payment_token=wrapped, wallet_type="sdk-native")
    assert draft == ({"PaymentToken": TOKEN, "WalletType": "SDK_NATIVE"}, [])


@pytest.mark.parametrize(
    ("body", "field"),
    [
        ({"payment_token": TOKEN + "A"}, "payment_token"),
        ({"payment_token": '{"data": "c2VjcmV0"}'}, "payment_token"),
        ({"wallet_type": "PURSE"}, "wallet_type"),
        ({"blik_alias": {"key": "jan@example.com"}}, "blik_alias.key"),
        ({"blik_alias": {"label": "Jan"}}, "blik_alias.key"),
        ({"blik_app": "5"}, "blik_app"),
        ({"accepted_texts": list(range(21))}, "accepted_texts"),
        ({"accepted_texts": ["1|2"]}, "accepted_texts[0]"),
    ],
    ids=range(8),
)
def test_bad_start_field_is_named_and_not_quoted(body, field):
    found = errors(attempt, **body)
    assert list(found) == [field]
    assert "c2VjcmV0" not in found[field]


def test_request_shows_no_secret_when_printed():
    secrets = {"blik_code": "012345", "payment_token": "c2Vj", "gateway_params": {"Nip": "777"}}
    printed = repr(validate(StartRequest, secrets))
    assert [word for word in ("012345", "c2Vj", "777") if word in printed] == []


def test_accepted_texts_may_be_numbers():
    assert validate(StartRequest, {"accepted_texts": [6288, " 7 "]}).accepted_texts == ["6288", "7"]


def test_start_may_show_other_text_than_its_order_but_not_decide_otherwise():
    order = replace(ORDER, params={"UserAgent": "A", "Nip": "1234563218"})
    given = {"UserAgent": "B" * 200, "Nip": "123-456-32-18"}
    assert attempt(order, gateway_params=given).params == {
        "UserAgent": "B" * 150,
        "Nip": "1234563218",
    }
    assert list(errors(attempt, order=order, gateway_params={"Nip": "1"})) == ["gateway_params.Nip"]


def test_charge_takes_a_reference_a_hold_and_any_description():
    order = charge(reference="ABO/7", hold="card", description="Abonament #7")
    assert (order.order_id, order.reference) == (order_id_for("ABO/7"), "ABO/7")
    assert (order.params["Hold"], order.params["Description"]) == ("true", "Abonament 7")


def test_charge_needs_an_order_id_or_a_reference():
    assert "reference" in errors(charge)["order_id"]
