"""What decides money or identity has its spelling cleaned, and is never guessed."""

import pytest

from tests.api.support import signed, with_field

ACCOUNT = "61109010140000071219812874"
SPACED = "61 1090 1014 0000 0712 1981 2874"
TAX_TITLE = "/TI/N1234563218/OKR/26M11/SFP/VAT-7/TXT/Podatek za listopad{idtransremote_out}"


@pytest.mark.parametrize(
    ("field", "given", "name", "sent"),
    [
        ("gateway_params.Nip", "PL 123-456-32-18", "Nip", "1234563218"),
        ("gateway_params.PayerNip", "pl123\u201145\u00a063 218", "PayerNip", "1234563218"),
        ("gateway_params.CustomerNRB", SPACED, "CustomerNRB", ACCOUNT),
        ("gateway_params.CustomerNRB", "de89 3704 0044 0532", "CustomerNRB", "DE89370400440532"),
        ("gateway_params.SwiftCode", "brex pl pw", "SwiftCode", "BREXPLPW"),
        ("gateway_params.CustomerPesel", "440514 01359", "CustomerPesel", "44051401359"),
        ("gateway_params.Title", TAX_TITLE, "Title", TAX_TITLE),
        ("gateway_params.Title", "Zwrot –\n„część”", "Title", 'Zwrot - "część"'),
        ("gateway_params.Hold", "True", "Hold", "true"),
        ("gateway_params.Hold", 0, "Hold", "false"),
        ("gateway_params.OperatorName", "t mobile", "OperatorName", "T-Mobile"),
        ("gateway_params.ReceiverCountryCode", "pl", "ReceiverCountryCode", "PL"),
        ("gateway_params.CustomerIP", "192.0.2.7, 10.0.0.1", "CustomerIP", "192.0.2.7"),
        ("gateway_params.CustomerIP", "[2001:db8::1]:443", "CustomerIP", "2001:db8::1"),
        ("currency", "zł", "Currency", "PLN"),
        ("currency", "\uff30\uff2c\uff2e", "Currency", "PLN"),
        ("gateway_id", 106.0, "GatewayID", "106"),
        ("gateway_params.Nip", 1234563218.0, "Nip", "1234563218"),
        (
            "gateway_params.RecurringValidityTime",
            "5.03.2027",
            "RecurringValidityTime",
            "2027-03-05",
        ),
        ("order_id", 415.0, "OrderID", "415"),
        ("order_id", "\ufeff415\u200b", "OrderID", "415"),
        ("verification.first_name", "Łucja", "VerificationFName", "Łucja"),
        ("verification.last_name", "O\u2019Brien–Żak", "VerificationLName", "O'Brien-Żak"),
        ("verification.street", "3\u00a0Maja", "VerificationStreet", "3 Maja"),
        ("verification.house_number", 12, "VerificationStreetHouseNo", "12"),
        ("verification.staircase", "B", "VerificationStreetStaircaseNo", "B"),
        ("verification.flat", "4a", "VerificationStreetPremiseNo", "4a"),
        ("verification.postal_code", "00950", "VerificationPostalCode", "00-950"),
        ("verification.postal_code", "81 – 718", "VerificationPostalCode", "81-718"),
        ("verification.city", "Zielona\nGóra", "VerificationCity", "Zielona Góra"),
        ("verification.account", f"PL{SPACED}", "VerificationNRB", ACCOUNT),
        ("verification.company_name", "A & B", "CompanyName", "A & B"),
        ("verification.nip", 1234563218, "Nip", "1234563218"),
        ("verification.regon", "123-456-785", "Regon", "123456785"),
    ],
)
def test_spelling_is_cleaned_without_a_warning(world, field, given, name, sent):
    reply = world.link(**with_field(field, given))
    assert (signed(reply)[name], reply.json["warnings"]) == (sent, [])


@pytest.mark.parametrize(
    ("field", "given", "why"),
    [
        ("gateway_params.Nip", "PL 123-456-32-1", "10 digits"),
        ("gateway_params.Nip", "DE1234563218", "10 digits"),
        ("gateway_params.Nip", ["1234563218"], "must be text"),
        ("gateway_params.Regon", 12345678.5, "'.'"),
        ("gateway_params.Regon", -123456785, "'-'"),
        ("gateway_params.CustomerPesel", 4051401359, "11 digits"),
        ("gateway_params.Title", "Faktura #12", "'#'"),
        ("gateway_params.Title", "Faktura {id}", "'{'"),
        ("gateway_params.Title", "Faktura " * 12 + "1", "1 to 95"),
        ("gateway_params.InvoiceNumber", "FV|12", "'|'"),
        ("gateway_params.Hold", "maybe", "one of true, false"),
        ("gateway_params.RecurringAcceptanceTime", "2026-02-30 10:00:00", "date and time"),
        ("verification.last_name", "Müller", "'ü'"),
        ("verification.first_name", "Konstantynopolitańczykowianeczka2", "1 to 32"),
        ("verification.account", SPACED[:-1], "26 digits"),
        ("verification.postal_code", 1950, "NN-NNN"),
        ("order_id", 1.2345678901234568e20, "'.'"),
        ("validity_time", "15/07/2026 12:00", "such as"),
        ("validity_time", "1 Lip 2026 12:00", "such as"),
        ("hold", "bank", "one of card, confirmation"),
        ("checkout", "popup", "one of hosted, redirect"),
        ("replace", "perhaps", "one of true, false"),
    ],
)
def test_wrong_value_is_refused_and_not_quoted(world, field, given, why):
    reply = world.link(**with_field(field, given))
    assert why in reply.faults[field]
    assert str(given) not in reply.body
    assert world.items() == []


def test_unknown_verification_key_error_lists_the_known_ones(world):
    why = world.link(verification={"surname": "Żak"}).faults["verification"]
    assert "'surname'" in why
    assert "first_name, last_name, street" in why


@pytest.mark.parametrize(
    ("fields", "sent"),
    [
        ({"hold": "card"}, {"Hold": "true", "HoldType": "PREAUTHORIZATION"}),
        ({"hold": " Confirmation"}, {"MerchantConfirmationRequired": "true"}),
        ({"gateway_params": {"Hold": True}}, {"Hold": "true"}),
        (
            {"hold": "card", "gateway_params": {"Hold": True, "HoldType": "FINAL_AUTHORIZATION"}},
            {"Hold": "true", "HoldType": "FINAL_AUTHORIZATION"},
        ),
    ],
)
def test_hold_sets_its_parameters(world, fields, sent):
    assert dict(list(signed(world.link(**fields)).items())[3:-1]) == sent


@pytest.mark.parametrize(
    ("fields", "params", "field"),
    [
        ({"hold": "card"}, {"Hold": False}, "gateway_params.Hold"),
        ({"hold": "card"}, {"MerchantConfirmationRequired": True}, "hold"),
        ({"verification": {"nip": "1234563218"}}, {"Nip": "1"}, "gateway_params.Nip"),
    ],
)
def test_two_answers_to_one_question_are_refused(world, fields, params, field):
    assert list(world.link(**fields, gateway_params=params).faults) == [field]


def test_card_hold_on_another_channel_gets_a_warning(world):
    assert "without a hold" in world.link(hold="card", gateway_id=509).json["warnings"][0]
    assert world.link("12", hold="card", gateway_id=1512).json["warnings"] == []


def test_token_in_a_link_is_signed_with_a_warning_that_does_not_quote_it(world):
    reply = world.link(gateway_params={"PaymentToken": "dG9rZW4="})
    (warning,) = reply.json["warnings"]
    assert signed(reply)["PaymentToken"] == "dG9rZW4="
    assert "is stored" in warning
    assert "dG9rZW4" not in warning


@pytest.mark.parametrize("field", ["return_url", "cancel_url"])
@pytest.mark.parametrize(
    "address",
    [
        "https://shop.example/thanks?order_id=77&key=k#top",
        "https://żółć.example/dzięki",
        "myshop://paid",
        "com.example.shop:/paid?a=1",
    ],
)
def test_way_back_takes_web_addresses_and_app_links(world, field, address):
    signed(world.link(**{field: address}))
    assert getattr(world.store.order("1", "11"), field) == address


@pytest.mark.parametrize("field", ["return_url", "cancel_url"])
@pytest.mark.parametrize(
    "address",
    [
        *("JavaScript://a/%0Aalert(1)", "java\tscript://a", "vbscript:/a", "data:/text/html,a"),
        *("file:///a", "blob:https://a.invalid/1", "view-source:https://a.invalid", "intent://a"),
        *(
            "ms-msdt:/id",
            "ftp://a.invalid",
            "C:/a",
            "//a.invalid",
            "a.invalid/b",
            "https:/a.invalid",
        ),
        *("htps://a.invalid", "https://a.invalid\\@b.invalid", "myshop://" + "a" * 1000),
    ],
    ids=lambda address: address[:20],
)
def test_way_back_refuses_what_runs_or_reads_things(world, field, address):
    assert list(world.link(**{field: address}).faults) == [field]


def test_checkout_is_kept_with_the_order(world):
    signed(world.link(checkout="Hosted", metadata=[], gateway_params=[]))
    assert world.store.order("1", "11").checkout == "hosted"
