"""Notifications as they really arrive verify, and broken ones are refused by name."""

import base64
import textwrap
from urllib.parse import quote

import pytest
from lxml import etree

from autopay.protocol import envelope
from autopay.protocol.errors import MalformedError
from autopay.protocol.notifications import verify
from autopay.protocol.services import Service
from tests.support.messages import DECLARATION, ipn, istn, itn, rpan, rpdn

SERVICES = {"1": Service("1", "1test1")}
PAYER = {"fName": "Łucja", "lName": "Żak", "senderData": 'PHU "A" & B ~~~>>>???'}
XML = itn(customerData=PAYER)
B64 = base64.b64encode(XML.encode()).decode()


def read(xml):
    return verify(xml.encode() if isinstance(xml, str) else xml, SERVICES).message


@pytest.mark.parametrize(
    "variant",
    [
        "\ufeff" + XML,
        "\n\t " + XML + "\r\n",
        XML.removeprefix(DECLARATION),
        XML.replace("UTF-8", "ISO-8859-2").encode("iso-8859-2"),
        XML.replace("UTF-8", "windows-1250").encode("cp1250"),
        XML.replace("UTF-8", "UTF-16").encode("utf-16"),
        XML.encode("utf-16"),
        XML.encode("ascii", "xmlcharrefreplace"),
        XML.replace("Łucja", "<![CDATA[Łucja]]>").replace(">11.11<", "><![CDATA[11.11]]><"),
        XML.replace("11.11", "11<!-- a -->.11").replace(
            "<hash>", "<?pi b?><!-- <!DOCTYPE --><hash>"
        ),
        XML.replace("<transactionList>", '<transactionList xmlns="urn:autopay" version="2">'),
        XML.replace(
            "<customerData>", "<title/><product/><startAmount></startAmount><customerData>"
        ),
        XML.replace("<customerData>", "<cardData>\n  </cardData><transferStatus/><customerData>"),
        etree.tostring(etree.XML(XML.encode()), pretty_print=True).replace(b"\n", b"\r\n"),
    ],
)
def test_any_spelling_of_the_xml_reads_the_same(variant):
    assert read(variant) == read(XML)
    assert read(variant).payer == PAYER


@pytest.mark.parametrize(
    "fields",
    [
        {"gatewayID": "0", "customerNumber": "0"},
        {"gatewayID": None, "paymentStatusDetails": None},
        {"paymentStatusDetails": "DO_NOT_HONOR (05): new code"},
        {"addressIP": "2001:db8::1", "title": " a | b ", "invoiceNumber": "FV/1"},
        {"customerData": {"fName": " ", "postalCode": "SW1A 1AA", "senderData": "a\nb" * 400}},
        {"future": {"deeper": {"amount": "1.00", "hash": "x"}}, "zażółć": "1"},
        {"recurringData": {"clientHash": "abc"}, "cardData": {"bin": "411111"}},
    ],
)
def test_every_later_value_is_hashed_known_or_not(fields):
    xml = itn(**fields)
    assert read(xml).status == "SUCCESS"
    assert read(xml.replace("</transaction>", "<added>1</added></transaction>")) is None


def test_repeated_elements_are_hashed_in_order():
    xml = itn(reasons={"a": "NAME", "b": "NRB"}).replace("<b>", "<a>").replace("</b>", "</a>")
    assert read(xml)
    assert read(xml.replace("NAME</a><a>NRB", "NRB</a><a>NAME")) is None


def test_amount_is_hashed_as_written():
    assert str(read(itn(amount="11.10")).amount) == "11.10"


def test_value_attributes_of_an_ipn_are_hashed_and_names_are_not():
    xml = ipn(params={"productName": 'A & "B"', "other": "0"})
    assert read(xml).name == 'A & "B"'
    assert read(xml.replace('name="other"', 'name="renamed"'))
    assert read(xml.replace('value="0"', 'value="1"')) is None


@pytest.mark.parametrize(
    ("xml", "kind"),
    [(itn(), "ITN"), (ipn(), "IPN"), (istn(), "ISTN"), (rpan(), "RPAN"), (rpdn(), "RPDN")],
)
def test_kinds_are_told_apart(xml, kind):
    receipt = verify(xml.encode(), SERVICES)
    assert (receipt.kind.name, receipt.message is not None) == (kind, True)


@pytest.mark.parametrize(
    "body",
    [
        f"transactions={quote(B64, safe='')}",
        f"transactions={B64}",
        f"transactions={B64.rstrip('=')}",
        f"transactions={B64}\r\n",
        "transactions=" + quote("\r\n".join(textwrap.wrap(B64, 76)), safe=""),
        "transactions=" + "\n".join(textwrap.wrap(B64, 64)),
        f"\ufefftransactions={B64}&other=1",
    ],
)
def test_base64_may_be_wrapped_or_unescaped(body):
    assert "+" in B64
    assert envelope.unwrap(body.encode()) == XML.encode()


def test_a_plus_that_ends_the_base64_is_not_trimmed():
    assert envelope.unwrap(b"transactions=PGE+MTI8L2E+") == b"<a>12</a>"


@pytest.mark.parametrize(
    ("xml", "cause"),
    [
        (itn(order="a|b"), "<orderID> must be"),
        (itn(order="11\n"), "<orderID> must be"),
        (itn(order="a" * 33), "<orderID> must be"),
        (itn(remote="1.50"), "<remoteID> must be"),
        (itn(amount="11,11"), "<amount> must be"),
        (itn(amount="\u0661\u0661.11"), "<amount> must be"),
        (itn(startAmount="free"), "<startAmount> must be"),
        (itn("success"), "<paymentStatus> must be"),
        (itn(paymentStatusDetails="A|B"), "<paymentStatusDetails> must be"),
        (itn(paymentDate=None), "<paymentDate> is missing"),
        (rpdn("a|b"), "<clientHash> must be"),
        (istn(remoteOutID="a|b"), "<remoteOutID> must be"),
        (itn().replace("</transaction>", "<amount>1.00</amount></transaction>"), "more than once"),
        (itn().replace("</transactions>", "<transaction/></transactions>"), "more than once"),
        (itn().replace("<hash>", "<hash>0</hash><hash>"), "<hash> occurs more than once"),
        (itn().replace("<remoteID>", "<x>1</x><remoteID>"), "<remoteID> is not in its place"),
        (itn().replace("<amount>", "text<amount>"), "text between"),
        (itn(hash=" "), "<hash> is missing"),
        (itn(service="9", key="k"), "service 9 is unknown"),
        (itn().replace("transactionList", "list"), "the root element"),
        (XML.replace(DECLARATION, "<!DOCTYPE a>"), "DOCTYPE"),
        (XML.replace(DECLARATION, '<!DOCTYPE a [<!ENTITY e "x">]>').encode("utf-16"), "DOCTYPE"),
        (XML.encode("cp1250"), "not in the one it declares"),
        (XML.replace("</fName>", "</Łucja>"), "not well-formed"),
        ("<a>" * 17 + "<b/>" + "</a>" * 17, "more than 16 levels"),
        ("<a>" * 50_000, "more than 16 levels"),
        ("<a>" + "<b/>" * 5000 + "</a>", "more than 5000 elements"),
        ("", "not well-formed"),
    ],
    ids=lambda value: value if len(value) < 40 else "xml",
)
def test_malformed_is_refused_by_name(xml, cause):
    with pytest.raises(MalformedError, match=cause) as raised:
        read(xml)
    assert "ucja" not in str(raised.value)
