import pytest

from autopay.sandbox import channels, dispatcher, web
from tests.sandbox.merchant import BACKGROUND, basket, digest, encoded, read, signed


@pytest.mark.parametrize(
    "params",
    [
        {"Description": "FV 1/2026: a, b-c."},
        {"GatewayID": "77"},
        {"Title": "/TI/N1234563218/OKR/26M11/SFP/VAT-7/TXT/Podatek{idtransremote_out}"},
        {"VerificationLName": "O'Neil-Żak jr.", "VerificationStreetHouseNo": "12/3 A"},
        {"Amount": "0.00", "GatewayID": "524", "RecurringAction": "INIT_WITHOUT_PAYMENT"},
    ],
)
def test_start_is_taken(shop, params):
    assert shop.start(**params)["redirecturl"].startswith("/gateway/attempts/")


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("OrderID", "a/1"),
        ("Amount", "1.5"),
        ("Amount", "0.00"),
        ("Description", "Order #415"),
        ("Description", "Żurek"),
        ("Description", "a" * 80),
        ("Currency", "EUR"),
        ("CustomerEmail", "nobody"),
        ("Language", "pl"),
        ("CustomerIP", "1.2.3"),
        ("Title", "{x}"),
        ("CustomerPhone", "+48500100200"),
        ("ValidityTime", "2026-02-30 10:00:00"),
        ("InvoiceNumber", "a\nb"),
        ("ReturnURL", "javascript:x"),
        ("AuthorizationCode", "111112"),
        ("PaymentToken", "dG9rZW4="),
        ("Colour", "red"),
        ("Products", basket(a="99.99")),
        ("Products", basket(a="100.00", b="0.00")),
        ("Products", basket(**{"a b": "100.00"})),
        ("Products", encoded("<productList/>")),
        ("Products", encoded("<productList><product/></productList>")),
        ("Products", encoded("<!DOCTYPE a><a/>")),
    ],
)
def test_wrong_value_is_refused_by_name(shop, name, value):
    said = shop.start(**{name: value})
    assert (said["name"], name in said["description"]) == ("INVALID_FORMAT", True)
    assert not shop.ledger.attempts


@pytest.mark.parametrize(
    ("path", "body"),
    [("/payment", b"a=%ff"), ("/payment", b"a=1&a=2"), ("/legalData", b"[1"), ("/other", b"")],
)
def test_unreadable_call_is_refused(shop, path, body):
    assert b"INVALID_FORMAT" in dispatcher.dispatch(shop.ledger, path, BACKGROUND, body).body


@pytest.mark.parametrize(
    ("params", "reason"),
    [
        ({"Amount": "49.98", "GatewayID": "701"}, "INSUFFICIENT_START_AMOUNT"),
        ({"Amount": "7000.01", "GatewayID": "701"}, "INSUFFICIENT_START_AMOUNT"),
        ({"GatewayID": "8010"}, "BANK_DISABLED"),
        ({"LinkValidityTime": "2026-06-20 12:00:00"}, "LINK_VALIDITY_TIME_OUTDATED"),
        ({"Amount": "9004.01"}, "REJECTED"),
        ({"Amount": "9004.22"}, "UNDOCUMENTED_REASON"),
        ({"GatewayID": "509", "AuthorizationCode": "900401"}, "WRONG_TICKET"),
        ({"GatewayID": "509", "AuthorizationCode": "111121"}, "WRONG_TICKET"),
        ({"GatewayID": "509", "AuthorizationCode": "111122"}, "TICKET_EXPIRED"),
        ({"GatewayID": "509", "AuthorizationCode": "111123"}, "TICKET_USED"),
    ],
)
def test_declined_start_leaves_nothing(shop, params, reason):
    assert shop.start(**params) == {"confirmation": "NOTCONFIRMED", "reason": reason}
    assert (shop.ledger.attempts, shop.outbox) == ({}, [])


@pytest.mark.parametrize(
    ("code", "statuses"),
    [("111112", ["PENDING", "SUCCESS"]), ("900402", ["PENDING", "FAILURE"]), ("900404", [])],
)
def test_blik_code_ends_at_once_and_is_dated_in_warsaw(shop, code, statuses):
    assert shop.blik(code)["paymentStatus"] == "PENDING"
    notified = shop.notified("paymentDate", "paymentStatus", "fName")
    assert notified == [f"20260620120000 {status} Łucja" for status in statuses]


def test_one_click_needs_exactly_one_saved_app(shop):
    def click(**choice):
        said = shop.start(GatewayID="509", BlikUIDKey="u1", **choice)
        return said.get("reason") or said["confirmation"]

    assert click() == "ALIAS_NOT_FOUND"
    shop.blik(BlikUIDKey="u1")
    assert click() == "CONFIRMED"
    shop.blik("900409", BlikUIDKey="u1")
    assert click() == "ALIAS_NONUNIQUE"
    app = shop.start(GatewayID="509", BlikUIDKey="u1")["blikAMKey"]
    assert (click(BlikAMKey=app), click(BlikAMKey="1")) == ("CONFIRMED", "ALIAS_NOT_FOUND")


def test_token_pays_at_once_but_google_pay_gets_a_link(shop):
    assert "redirecturl" in shop.start(GatewayID="1512", PaymentToken="dG9rZW4=")
    shop.start(GatewayID="1500", PaymentToken="dG9rZW4=", WalletType="WIDGET")
    assert shop.notified("gatewayID", "paymentStatus") == ["1500 PENDING", "1500 SUCCESS"]


def test_only_a_fast_transfer_has_details(shop):
    assert shop.start(header="pay-bm", GatewayID="106")["name"] == "INVALID_FORMAT"
    assert shop.start(header="pay-bm", GatewayID="9")["amount"] == "100.00"
    assert len(shop.ledger.attempts) == 1


@pytest.mark.parametrize(("channel", "ticked"), [(509, False), (701, True), (1503, True)])
def test_legal_texts_are_signed_in_the_documented_order(shop, channel, ticked):
    ids = {"ServiceID": 1, "MessageID": "m" * 32, "GatewayID": channel, "Language": "PL"}
    said = shop.ask("/legalData", ids)
    values = ["OK", *ids.values(), "MERCHANT"]
    for text in said["regulationList"]:
        (label,) = text["labelList"]
        values += [text["regulationID"], text["type"], text["url"], label["labelID"]]
        values += [label["inputLabel"], label["placement"]]
        values += [str(label[box]).lower() for box in ("showCheckbox", "checkboxRequired")]
    assert (said["hash"], "true" in values) == (digest(*values, "1test1"), ticked)


def test_every_listed_channel_has_a_group_and_an_icon(shop):
    ids = {"ServiceID": 1, "MessageID": "m" * 32, "Currencies": "PLN", "Language": "PL"}
    said, browser = shop.ask("/gatewayList/v3", ids), browser_of(shop)
    groups = {group["type"] for group in said["gatewayGroups"]}
    assert {channel["groupType"] for channel in said["gatewayList"]} == groups
    icons = {browser.get(channel["iconUrl"]).text for channel in said["gatewayList"]}
    assert len({icon for icon in icons if icon.startswith("<svg")}) == len(channels.CHANNELS)


def test_page_cannot_pay_under_a_dead_order_id(shop):
    browser = browser_of(shop)
    form = signed({"ServiceID": "1", "OrderID": "11", "Amount": "1.00"})
    for _ in range(2):
        assert "How should" in browser.post("/gateway/payment", data=form).text
    first, second = shop.ledger.attempts
    shop.call("/webapi/transactionCancel", RemoteID=first)
    browser.post(f"/gateway/attempts/{second}", data={"action": "pay"})
    assert read(shop.status().body)["paymentStatus"] == "FAILURE"
    assert "TRANSACTION_CANCELED" in browser.post("/gateway/payment", data=form).text


@pytest.mark.parametrize(
    ("action", "last", "balance"),
    [
        ("pay_again", "ITN 100.00", "100200.00"),
        ("refund", "ISTN true 100.00", "100000.00"),
        ("settle", "ISTN false 100.00 Autopay rozliczenie 20260620", "100000.00"),
    ],
)
def test_page_of_a_payment_can_repeat_refund_or_settle_it(shop, action, last, balance):
    browser_of(shop).post(f"/gateway/attempts/{shop.paid()}", data={"action": action})
    assert shop.notified("kind", "isRefund", "amount", "title")[-1] == last
    assert shop.balance() == balance


def browser_of(shop):
    app = web.new_app()
    app.register_blueprint(web.blueprint(shop.ledger, 0))
    return app.test_client()
