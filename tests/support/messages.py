"""Builds and signs the gateway's messages without the code under test."""

import base64
import hashlib
import re
from urllib.parse import urlencode
from xml.sax.saxutils import escape, quoteattr

KEYS = {"1": "1test1", "2": "2test2"}
DECLARATION = '<?xml version="1.0" encoding="UTF-8"?>'
CLIENT_HASH = "c1ie47a5c0ffee00c1ie47a5c0ffee00"


def digest(*values, algorithm="sha256"):
    return hashlib.new(algorithm, "|".join(values).encode()).hexdigest()


def write(content):
    """Returns the XML of a mapping and its non-empty values. None leaves an element out."""
    xml, values = "", []
    for name, value in content.items():
        if name == "params":
            params = (
                f"<param name={quoteattr(n)} value={quoteattr(v)}/>" for n, v in value.items()
            )
            inner, inside = "".join(params), list(value.values())
        elif isinstance(value, dict):
            inner, inside = write(value)
        elif value is not None:
            inner, inside = escape(value), [value] if value else []
        else:
            continue
        xml, values = f"{xml}<{name}>{inner}</{name}>", values + inside
    return xml, values


def document(root, content, key="1test1", algorithm="sha256", hash=None):
    xml, values = write(content)
    hash = hash or digest(*values, key, algorithm=algorithm)
    return f"{DECLARATION}<{root}>{xml}<hash>{hash}</hash></{root}>"


def payment(status="SUCCESS", remote="91", order="11", **fields):
    """The specification's example (6.4), unless told otherwise."""
    return {
        "orderID": order,
        "remoteID": remote,
        "amount": "11.11",
        "currency": "PLN",
        "gatewayID": "1",
        "paymentDate": "20010101111111",
        "paymentStatus": status,
        "paymentStatusDetails": "AUTHORIZED" if status == "SUCCESS" else None,
        **fields,
    }


def transaction_list(transaction, service="1", key=None, **signing):
    content = {"serviceID": service, "transactions": {"transaction": transaction}}
    return document("transactionList", content, key or KEYS[service], **signing)


def itn(*args, service="1", key=None, algorithm="sha256", hash=None, **fields):
    return transaction_list(payment(*args, **fields), service, key, algorithm=algorithm, hash=hash)


def ipn(status="SUCCESS", params=None, **fields):
    product = {"subAmount": "5.00", "params": params or {"productID": "A1", "productName": "Kawa"}}
    return itn(status, **fields, product=product)


def istn(status="SUCCESS", hash=None, **fields):
    ids = ("isRefund", "productID", "orderID", "orderOutID", "remoteID")
    transfer = {**dict.fromkeys(ids), "remoteOutID": "OUT1", "amount": "11.11", "currency": "PLN"}
    transfer |= {"transferDate": None, "transferStatus": status, **fields}
    return transaction_list(transfer, hash=hash)


def rpan(client_hash=CLIENT_HASH, expires=None, hash=None, **fields):
    content = {
        "serviceID": "1",
        "transaction": payment(**{"gatewayID": "1503", **fields}),
        "recurringData": {
            "recurringAction": "INIT_WITH_PAYMENT",
            "clientHash": client_hash,
            "expirationDate": expires,
        },
        "cardData": {
            "validityYear": "2031",
            "validityMonth": "12",
            "issuer": "VISA",
            "mask": "4242",
        },
    }
    return document("recurringActivation", content, hash=hash)


def rpdn(client_hash=CLIENT_HASH, hash=None):
    data = {
        "recurringAction": "DEACTIVATE",
        "clientHash": client_hash,
        "deactivationSource": "BM_PL",
        "deactivationDate": "20010101111111",
    }
    return document("recurringDeactivation", {"serviceID": "1", "recurringData": data}, hash=hash)


def form(xml):
    data = xml.encode() if isinstance(xml, str) else xml
    name = "recurring" if re.search(b"<recurring(Act|Deact)ivation>", data) else "transactions"
    return urlencode({name: base64.b64encode(data)}).encode()


def confirmation(body, key=None, algorithm="sha256"):
    """The word in a confirmation, whose hash must be right."""
    *values, hash = re.findall(r">([^<>]+)</", body)
    assert hash == digest(*values, key or KEYS[values[0]], algorithm=algorithm)
    return values[-1]
