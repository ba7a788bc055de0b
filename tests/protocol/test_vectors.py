"""Digests from the specification, and others computed apart from this code."""

from decimal import Decimal

import pytest

from autopay.protocol.basket import Product, decode_basket, encode_basket
from autopay.protocol.channels import list_channels
from autopay.protocol.errors import MalformedError
from autopay.protocol.notifications import verify
from autopay.protocol.returns import verify_return
from autopay.protocol.services import Service
from autopay.protocol.signing import Key
from autopay.protocol.start import sign_start
from tests.support.messages import itn

SERVICES = {"1": Service("1", "1test1"), "2": Service("2", "2test2")}
START = {"ServiceID": "2", "OrderID": "100", "Amount": "1.50"}
BASKET = [
    Product(Decimal("1.00"), {"productName": "Nazwa produktu 1"}),
    Product(Decimal("0.50"), {"productType": "ABCD", "ID": "EFGH"}),
]


@pytest.mark.parametrize(
    ("more", "expected"),
    [
        ({}, "2ab52e6918c6ad3b69a8228a2ab815f11ad58533eeed963dd990df8d8c3709d1"),
        ({"Description": ""}, "2ab52e6918c6ad3b69a8228a2ab815f11ad58533eeed963dd990df8d8c3709d1"),
        ({"GatewayID": "0"}, "f299740956be7efe7903515e9a2cceaeb8f0c360cb9b1a897dd8d52f591facca"),
        (
            {"CustomerEmail": "a+b@example.com"},
            "948542235496e48a3ca262ee421db013986ca879e501cc26fcb10b349c234640",
        ),
        (
            {"Products": encode_basket(BASKET, Decimal("1.50"))},
            "b7c989f16184674fdc14115d4adff2823ec52c34521fe0d0a6c90ecef5ecdbac",
        ),
    ],
)
def test_start(more, expected):
    assert sign_start(START | more, Key("2test2"))["Hash"] == expected


@pytest.mark.parametrize(
    ("algorithm", "expected"),
    [
        ("md5", "6fa02c19b6cc04b092ff2fa5af55bfc1"),
        ("sha1", "50d161dcf5d5a160b3ae6eebbce27de95ad308a4"),
        (
            "sha512",
            "a36d456658e5cb3cc69062195fbaf4803f5f2dc7f26d00ba32a560d06d46385f"
            "ee6ec39cbb064a4d9c3269dce2e1118049c0c85d57488135b96f78c01f2c70f8",
        ),
    ],
)
def test_other_algorithms_agree_with_coreutils(algorithm, expected):
    assert sign_start(START, Key("2test2", algorithm))["Hash"] == expected


def test_basket_keeps_any_text():
    products = [Product(Decimal("1.00"), {"productName": 'Żółć "A" & <B/>'})]
    assert decode_basket(encode_basket(products, Decimal("1.00"))) == products


def test_return():
    digest = "254eac9980db56f425acf8a9df715cbd6f56de3c410b05f05016630f7d30a4ed"
    query = {"ServiceID": "2", "OrderID": "100", "Hash": digest}
    assert verify_return(query, SERVICES) == (SERVICES["2"], "100")
    assert verify_return(query | {"OrderID": "101"}, SERVICES) is None


@pytest.mark.parametrize(
    ("fields", "digest"),
    [
        ({}, "a103bfe581a938e9ad78238cfc674ffafdd6ec70cb6825e7ed5c41787671efe4"),
        ({}, "a103bfe581a938e9ad78238cfc674ffafdd6ec70cb6825e7ed5c41787671efe\n4"),
        ({}, " A103BFE581A938E9AD78238CFC674FFAFDD6EC70CB6825E7ED5C41787671EFE4 "),
        (
            {"customerData": {"fName": "Łucja", "lName": "Żak"}},
            "ecb9c0b9cd9d894d71e93c64afbdc8a52d0bd9fa3431425b6fa507138094eb78",
        ),
        (
            {"status": "FAILURE", "gatewayID": ""},
            "4c9dd7a4902fb811571a8bc324d01f620580ffdfdad14b1f404b5702e08558ed",
        ),
        (
            {"amount": "12.11", "startAmount": "11.11"},
            "8f001eb3efbe7629661555ca9331e60880bbd0b1226d539622034fd932211aa8",
        ),
    ],
)
def test_itn_and_its_confirmation(fields, digest):
    receipt = verify(itn(hash=digest, **fields).encode(), SERVICES)
    assert receipt.message.order_id == "11"
    assert receipt.confirmation(True).decode() == (
        '<?xml version="1.0" encoding="UTF-8"?><confirmationList><serviceID>1</serviceID>'
        "<transactionsConfirmations><transactionConfirmed><orderID>11</orderID>"
        "<confirmation>CONFIRMED</confirmation></transactionConfirmed></transactionsConfirmations>"
        "<hash>c1e9888b7d9fb988a4aae0dfbff6d8092fc9581e22e02f335367dd01058f9618</hash>"
        "</confirmationList>"
    )


def test_channel_list():
    service = Service("1", "1test1", channel_list="xml")
    call = list_channels(service, "cfb91538ad854d74813ea76893cc020c", "PL")
    assert call.fields["Hash"] == "98b9b02b931b84c1926cdc05446ac33f82fbac2dbc9eec18080ea72f06a15f70"
    reply = b"""<list>
      <serviceID>1</serviceID><messageID>cfb91538ad854d74813ea76893cc020c</messageID>
      <gateway><gatewayID>19</gatewayID><gatewayName>Przelew PKOBP</gatewayName>
        <gatewayType>Szybki Przelew</gatewayType><bankName>INTELIGO</bankName>
        <iconURL>https://host/sciezka/19.png</iconURL><statusDate>2015-10-14 12:12:31</statusDate>
      </gateway>
      <gateway><gatewayID>106</gatewayID><gatewayName>platnosc testowa PG</gatewayName>
        <gatewayType>PBL</gatewayType><bankName>NONE</bankName>
        <statusDate>2015-10-14 12:12:31</statusDate></gateway>
      <hash>
    8b69fcfac99ab7113b6b6c60e42fd6ec316a161027bcf2eb63bf6a5ff595fcd3</hash></list>"""
    listed = [(c.gateway_id, c.is_fast_transfer, c.icon_url) for c in call.read(reply)]
    assert listed == [("19", True, "https://host/sciezka/19.png"), ("106", False, None)]
    with pytest.raises(MalformedError, match="hash"):
        call.read(reply.replace(b"PKOBP", b"MBANK"))
