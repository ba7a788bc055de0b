"""The digests that the specification prints, and two that follow from its examples."""

import pytest

from autopay.sandbox import dispatcher, notifications, parameters, web
from autopay.sandbox.refusals import RefusedError
from tests.sandbox.merchant import SERVICES, encoded, read, xml_of

START = {"ServiceID": "2", "OrderID": "100", "Amount": "1.50"}
START_HASH = "2ab52e6918c6ad3b69a8228a2ab815f11ad58533eeed963dd990df8d8c3709d1"
PAYMENT = {
    "orderID": "11",
    "remoteID": "91",
    "amount": "11.11",
    "currency": "PLN",
    "gatewayID": "1",
    "paymentDate": "20010101111111",
    "paymentStatus": "SUCCESS",
    "paymentStatusDetails": "AUTHORIZED",
}
CONFIRMATION = """<confirmationList><serviceID>1</serviceID><transactionsConfirmations>
  <transactionConfirmed><orderID>11</orderID><confirmation>CONFIRMED</confirmation>
  </transactionConfirmed></transactionsConfirmations>
  <hash>c1e9888b7d9fb988a4aae0dfbff6d8092fc9581e22e02f335367dd01058f9618</hash>
</confirmationList>"""


def test_start_is_hashed_in_the_tables_order_and_returns_with_the_printed_hash(shop):
    attempt = shop.ledger.start({"Hash": START_HASH, "Title": "", **dict(reversed(START.items()))})
    assert web.return_address(shop.ledger, attempt) == (
        "/return?ServiceID=2&OrderID=100"
        "&Hash=254eac9980db56f425acf8a9df715cbd6f56de3c410b05f05016630f7d30a4ed"
    )


@pytest.mark.parametrize("change", [{"Amount": "1.51"}, {"Hash": "ż"}, {"GatewayID": "0"}])
def test_changed_start_is_refused(shop, change):
    with pytest.raises(RefusedError, match="INVALID_HASH"):
        shop.ledger.start({**START, "Hash": START_HASH, **change})


def test_basket(shop):
    products = encoded(
        '<?xml version="1.0" encoding="UTF-8"?><productList><product><subAmount>1.00</subAmount>'
        '<params><param name="productName" value="Nazwa produktu 1" /></params></product><product>'
        '<subAmount>0.50</subAmount><params><param name="productType" value="ABCD" />'
        '<param name="ID" value="EFGH" /></params></product></productList>'
    )
    digest = "b7c989f16184674fdc14115d4adff2823ec52c34521fe0d0a6c90ecef5ecdbac"
    attempt = shop.ledger.start({**START, "Products": products, "Hash": digest})
    assert [product.get("ID") for product in attempt.products] == [None, "EFGH"]


def test_itn():
    digest = b"a103bfe581a938e9ad78238cfc674ffafdd6ec70cb6825e7ed5c41787671efe4"
    assert digest in xml_of(notifications.listed("ITN", SERVICES["1"], PAYMENT))


@pytest.mark.parametrize(
    ("change", "result"),
    [
        (("", ""), "CONFIRMED"),
        ((">CONF", ">NOTCONF"), "wrong confirmation"),
        (("orderID", "remoteOutID"), "wrong confirmation"),
        (("</hash>", ""), "malformed confirmation"),
    ],
)
def test_confirmation(change, result):
    notification = notifications.listed("ITN", SERVICES["1"], PAYMENT)
    assert (
        notifications.read_confirmation(notification, CONFIRMATION.replace(*change).encode())
        == result
    )


def test_channel_list_request(shop):
    body = (
        b"ServiceID=1&MessageID=cfb91538ad854d74813ea76893cc020c"
        b"&Hash=98b9b02b931b84c1926cdc05446ac33f82fbac2dbc9eec18080ea72f06a15f70"
    )
    assert "gatewayName" in read(dispatcher.dispatch(shop.ledger, "/paywayList", None, body).body)


def test_parameters_stand_where_the_vendor_numbers_them():
    numbers = {name: number for number, name in enumerate(parameters.START, 1)}
    fixed = {"ValidityTime": 25, "LinkValidityTime": 40, "Hold": 55, "HoldType": 57}
    assert numbers.items() >= {**fixed, "IPKSeFLinkValidityTime": 81}.items()
