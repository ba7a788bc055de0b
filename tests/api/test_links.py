import base64
import json
import re
from urllib.parse import parse_qsl, urlsplit

import pytest

from autopay.api.order_builder import warnings
from autopay.local.emulator import DEFAULT_SERVICES
from autopay.orders.structs import replace
from tests.api.support import ORDER, signed
from tests.support.messages import digest, itn


def test_the_specifications_request_gives_the_specifications_link(world):
    link = world.link("100", "1.50", "2").json
    hash = "2ab52e6918c6ad3b69a8228a2ab815f11ad58533eeed963dd990df8d8c3709d1"
    assert re.fullmatch(r"https://api.invalid/pay/2/100/[\w-]{22}", link.pop("pay_url"))
    assert link == {
        "service_id": "2",
        "order_id": "100",
        "reference": None,
        "amount": "1.50",
        "currency": "PLN",
        "status": "NEW",
        "expires_at": "2026-06-26T10:00:00Z",
        "gateway_url": f"https://gateway.invalid/payment?ServiceID=2&OrderID=100&Amount=1.50&Hash={hash}",
        "form": {
            "action": "https://gateway.invalid/payment",
            "fields": {"ServiceID": "2", "OrderID": "100", "Amount": "1.50", "Hash": hash},
        },
        "warnings": [],
    }


@pytest.mark.parametrize(
    ("written", "amount"),
    [
        ("1.5", "1.50"),
        ('"1.5"', "1.50"),
        ('"1,50"', "1.50"),
        ('"19.9"', "19.90"),
        ("101.21", "101.21"),
        ("7", "7.00"),
        ("1e2", "100.00"),
        ("99999999999999.99", "99999999999999.99"),
        ('" 1 234,50 "', "1234.50"),
        ('"1\\u00a0234\\u202f567,5"', "1234567.50"),
        ('"1.234,50"', "1234.50"),
        ('"1,234.50"', "1234.50"),
        ('"1\'234.50"', "1234.50"),
        ('"+5"', "5.00"),
        ('"49.9000"', "49.90"),
        ('"49,900000"', "49.90"),
        ("49.900", "49.90"),
        ('"0.500"', "0.50"),
        ('"1234.500"', "1234.50"),
        ('"1.234,5000"', "1234.50"),
    ],
)
def test_amount_as_people_send_it(world, written, amount):
    body = f'{{"service_id": "1", "amount": {written}}}'.encode()
    assert signed(world.request("POST", "/links", body))["Amount"] == amount


@pytest.mark.parametrize(
    "written",
    [
        '"1.005"',
        "1.005",
        '"1,234"',
        '"1.500"',
        '"1.000"',
        '"+ 1.000"',
        '"49.9010"',
        "3.300001",
        "99999999999999.9999999",
        '"49,90 EUR"',
        "0",
        '"0,00"',
        "-1",
        '"-1"',
        "true",
        "NaN",
        "null",
        '""',
        "[1]",
        "1e14",
        "1e999999",
        "1e-999999",
        '"1e2"',
        '"1 2"',
        '"\\u0661"',
        '"1_0"',
    ],
)
def test_bad_amount_is_refused(world, written):
    body = f'{{"service_id": "1", "amount": {written}}}'.encode()
    assert list(world.request("POST", "/links", body).faults) == ["amount"]
    assert world.items() == []


@pytest.mark.parametrize(
    ("written", "amount"),
    [("3.3000000000000003", "3.30"), ("101.20999999999999", "101.21"), ('"0,30000001"', "0.30")],
)
def test_float_noise_is_rounded_with_a_warning(world, written, amount):
    reply = world.request("POST", "/links", f'{{"service_id": "1", "amount": {written}}}'.encode())
    (warning,) = reply.json["warnings"]
    assert signed(reply)["Amount"] == amount
    assert re.fullmatch(f"amount: .* signed as: {amount}", warning)


@pytest.mark.parametrize("description", ["Zamówienie 12", " Zamo\u0301wienie 12\n"])
def test_polish_letters_are_dropped_with_a_warning(world, description):
    reply = world.link(description=description)
    assert signed(reply)["Description"] == "Zamowienie 12"
    assert "Zamowienie 12" in reply.json["warnings"][0]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_loose_input_repeats_the_clean_form(world, encoding):
    clean = world.link("7", "1.50", currency="PLN", gateway_id="0", language="EN")
    loose = {"service_id": 1, "order_id": 7, "amount": "1,5", "currency": "pln", "gateway_id": 0}
    loose |= {"language": "en ", "description": "", "customer_email": None, "products": ""}
    loose |= {"metadata": None, "validity_time": " ", "gateway_params": {"Nip": "", "Title": None}}
    repeat = world.request("POST", "/links", json.dumps(loose).encode(encoding))
    assert (repeat.status, repeat.json) == (200, clean.json)


def test_a_null_in_metadata_is_an_absent_value(world):
    world.link("7", metadata={"coupon": None, "till": "4"})
    assert world.order("7")["metadata"] == {"till": "4"}


def test_values_are_hashed_raw_in_order_and_sent_encoded(world):
    reply = world.link(
        link_validity_time="2026-07-01 12:00:00",
        customer_email="a+b@example.com",
        gateway_params={"Hold": True, "Nip": 123},
        currency="PLN",
        description="Order 7, blue",
    )
    values = "1|11|11.11|Order 7, blue|PLN|a+b@example.com|123|2026-07-01 12:00:00|true|1test1"
    assert signed(reply)["Hash"] == digest(values)
    assert "a%2Bb%40example.com" in reply.json["gateway_url"]
    assert dict(parse_qsl(urlsplit(reply.json["gateway_url"]).query)) == signed(reply)


@pytest.mark.parametrize(
    ("given", "expected", "warned"),
    [
        ("2026-07-01T10:00Z", "2026-07-01 12:00:00", False),
        ("2026-07-01T06:00:00.123-04:00", "2026-07-01 12:00:00", False),
        ("2026-07-01 12:00", "2026-07-01 12:00:00", False),
        ("1.07.2026, 12:00:00", "2026-07-01 12:00:00", False),
        ("2026/7/1 12:00", "2026-07-01 12:00:00", False),
        ("1 Jul 2026 10:00:00Z", "2026-07-01 12:00:00", False),
        ("2026-08-20T12:00:00", "2026-08-20 12:00:00", True),
        ("2026-10-25 02:30:00", "2026-10-25 02:30:00", True),
        ("2026-12-01T10:00Z", "2026-12-01 11:00:00", True),
    ],
)
def test_times_are_signed_as_warsaw_time(world, given, expected, warned):
    reply = world.link(validity_time=given)
    assert signed(reply)["ValidityTime"] == expected
    assert any("31 days" in warning for warning in reply.json["warnings"]) == warned


@pytest.mark.parametrize(
    ("fields", "warning"),
    [
        ({"amount": "100000.01"}, "usual limits"),
        ({"amount": "50000.01", "gateway_id": 509}, "usual limits"),
        ({"amount": "0.09", "gateway_id": 1500}, "usual limits"),
        ({"description": "FV 1/2026"}, "may refuse"),
    ],
)
def test_doubtful_values_get_a_warning(world, fields, warning):
    (given,) = world.link(**fields).json["warnings"]
    assert warning in given


@pytest.mark.parametrize(
    ("fields", "field", "why"),
    [
        ({"order_id": "a|b"}, "order_id", "'|'"),
        ({"order_id": "a\u200bb"}, "order_id", "U+200B ZERO WIDTH SPACE"),
        ({"order_id": "é"}, "order_id", "'é' (U+00E9"),
        ({"order_id": "\ud800"}, "order_id", ""),
        ({"order_id": True}, "order_id", "must be text"),
        ({"gateway_params": {"CompanyName": "a|b"}}, "gateway_params.CompanyName", "'|'"),
        ({"gateway_params": {"nip": "1"}}, "gateway_params.nip", "write Nip"),
        ({"gateway_params": {"Amount": "0.01"}}, "gateway_params.Amount", "the field amount"),
        ({"gateway_params": {"Hash": "0"}}, "gateway_params.Hash", "not a start parameter"),
        ({"gateway_params": {"ClientHash": "a"}}, "gateway_params.ClientHash", "/mandates"),
        (
            {"gateway_params": {"AuthorizationCode": "1"}},
            "gateway_params.AuthorizationCode",
            "blik",
        ),
        ({"gateway_params": {"PaymentToken": "A" * 40_000}}, "gateway_params", "32 KiB"),
        ({"currency": "EUR"}, "currency", "must be PLN"),
        ({"service_id": "9"}, "service_id", "the services are 1, 2"),
        ({"service_id": None}, "service_id", "is required"),
        ({"validity_time": "2026-06-20T09:59Z"}, "validity_time", "in the past"),
        ({"link_validity_time": "2020-01-01 00:00"}, "link_validity_time", "in the past"),
        ({"validity_time": "01/07/2026"}, "validity_time", "such as"),
        ({"validity_time": "2026-02-30"}, "validity_time", "date and time"),
        ({"validity_time": "9999-12-31T23:59-12:00"}, "validity_time", "date and time"),
        ({"products": [{"amount": "11.09"}]}, "products", "add up to 11.09"),
        ({"products": [{"amount": "x"}]}, "products[0].amount", "must be a number"),
        ({"return_url": "javascript:alert(1)"}, "return_url", "http"),
        ({"return_url": "https://a.invalid/\r\nX: y"}, "return_url", "U+000D"),
        ({"metadata": {"a": {"b": 1}}}, "metadata.a", "must be text"),
        ({"metadata": {"a": "\ud800"}}, "metadata.a", "Unicode"),
        ({"metadata": {"a": "x" * 5000}}, "metadata", "4 KiB"),
        ({"ammount": None}, "ammount", "not a known field"),
    ],
)
def test_bad_value_is_named_and_nothing_is_stored(world, fields, field, why):
    assert why in world.link(**fields).faults[field]
    assert world.items() == []


def test_every_faulty_value_is_named_at_once(world):
    errors = world.link("a b", "0", validity_time="soon", currency="USD").faults
    assert set(errors) == {"order_id", "amount", "validity_time", "currency"}


@pytest.mark.parametrize(
    ("body", "status"),
    [
        (b"{", 400),
        (b"[]", 400),
        (b"\xff\xfe\xfd", 400),
        (b"[" * 100000, 400),
        (b" " * 300000, 413),
        (b'{"amount": 1, "amount": 2}', 400),
        (b'{"\\ud800": 1}', 422),
        (b"", 422),
    ],
    ids=range(8),
)
def test_unreadable_body(world, body, status):
    assert world.request("POST", "/links", body).status == status


def test_basket_is_signed_as_its_base64(world):
    product = {"amount": "11,11", "params": {"productName": "Żółć"}, "titles": {"productName": "T"}}
    basket = signed(world.link(products=[product]))["Products"]
    assert (
        '<param name="productName" value="Żółć" title="T" />' in base64.b64decode(basket).decode()
    )


def test_repeat_gets_the_same_link_at_any_time_and_other_values_a_conflict(world):
    terms = {"order_id": "A1", "amount": "10.00", "validity_time": "2026-08-21T00:00"}
    first = world.link(**terms)
    world.clock.advance(days=400)
    repeat = world.link(**terms)
    assert (first.status, repeat.status, repeat.json) == (201, 200, first.json)
    for change in ({"amount": "12.00"}, {"metadata": {"a": "b"}}, {"description": "x"}):
        assert world.link(**terms | change).status == 409
    assert world.order("A1")["amount"] == "10.00"


def test_generated_ids_are_distinct_and_never_look_like_a_message_id(world):
    ids = {world.link(None).json["order_id"] for _ in range(5)}
    assert len(ids) == 5
    assert all(re.fullmatch("[a-z0-9]{24}", order_id) for order_id in ids)


def test_ids_stay_text(world):
    assert world.link("007-A_b").json["order_id"] == "007-A_b"
    assert world.notify(itn(order="007-A_b")) == "CONFIRMED"
    assert world.events()[0]["data"]["order_id"] == "007-A_b"
    assert world.request("GET", "/orders/1/7-A_b").status == 404
    assert world.request("GET", "/orders/1/" + "%C5%BC" * 2000).status == 404


def test_currency_other_than_pln_is_always_signed(world):
    world.configure(currency="CZK")
    assert signed(world.link())["Currency"] == "CZK"


def test_service_id_is_optional_with_one_service(world):
    world.set_services({"2": DEFAULT_SERVICES["2"]})
    assert world.link(service_id=None).json["service_id"] == "2"


def test_without_a_service_the_api_says_what_to_run(world):
    world.set_services({})
    reply = world.link()
    assert reply.status == 503
    assert "autopay services add ID --stack autopay-dev" in reply.json["detail"]


def test_id_like_a_message_id_gets_a_warning_only_if_the_gateway_is_given_it(world):
    link = world.link("a" * 32).json
    assert (link["warnings"], link["form"]["fields"]["OrderID"] == "a" * 32) == ([], False)
    (warning,) = warnings.for_link(replace(ORDER, order_id="a" * 32))
    assert "MessageID" in warning


@pytest.mark.parametrize("field", ["validity_time", "link_validity_time"])
@pytest.mark.parametrize(
    ("day", "expires_at"),
    [
        ("2026-06-20", "2026-06-20T21:59:59Z"),
        (" 1.7.2026", "2026-07-01T21:59:59Z"),
        ("2026-10-25", "2026-10-25T22:59:59Z"),
    ],
)
def test_date_as_a_validity_means_its_end_in_warsaw(world, field, day, expires_at):
    assert world.link(**{field: day}).json["expires_at"] == expires_at


def test_language_in_full_width_letters_is_read(world):
    assert signed(world.link(language="\uff25\uff2e"))["Language"] == "EN"


@pytest.mark.parametrize(
    ("address", "is_warned"), [("anna@example", True), ("a@example.pl", False)]
)
def test_address_that_mail_cannot_reach_is_signed_with_a_warning(world, address, is_warned):
    link = world.link(customer_email=address).json
    assert (link["form"]["fields"]["CustomerEmail"], bool(link["warnings"])) == (address, is_warned)
