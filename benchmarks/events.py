"""What the functions are asked, and a part of each right reply."""

import json
import os
from functools import partial
from itertools import count

from autopay.local import api_gateway
from benchmarks.harness import ROOT, TOKEN, seed
from benchmarks.journeys import LINK, PAYER
from tests.support import messages

CONFIRMED = ">CONFIRMED<"
# Too large, all escapes, too deep and too wide.
HOSTILE = [
    b"x" * 2**20,
    b"transactions=" + b"%2B" * 80_000,
    messages.form("<a>" * 50_000),
    messages.form("<a>" + "<b/>" * 35_000 + "</a>"),
]
_order_ids = (f"bench-{number}" for number in count())


def request(method, target, body=b"", **headers):
    return api_gateway.match(method, target, body, headers, "127.0.0.1")[1]


def itn_event(order_id, **fields):
    body = messages.form(messages.itn(order=order_id, customerData=PAYER, **fields))
    return request("POST", "/itn", body, **{"x-order": order_id})


def new_status(table=None):
    """A SUCCESS for an order that has had no notification."""
    return itn_event(_new_order(table))


def pay_page(**fields):
    order_id = _new_order(**fields)
    return request("GET", f"/pay/1/{order_id}/{TOKEN}", **{"x-order": order_id})


def hosted_page():
    return pay_page(checkout="hosted")


def new_link():
    order = {"service_id": "1", "order_id": next(_order_ids), "amount": "11.11", **LINK}
    return request("POST", "/links", json.dumps(order).encode())


def sample(name):
    return lambda: json.loads((ROOT / f"events/{name}.json").read_text())


def _new_order(table=None, **fields):
    order_id = next(_order_ids)
    seed(table or os.environ["TABLE_NAME"], [order_id], **fields)
    return order_id


# The samples speak of an order that is paid, and of its mandate.
BEFORE_OTHERS = [
    ("Links", sample("link"), "'statusCode': 201"),
    ("Itn", sample("itn-success"), CONFIRMED),
    ("Itn", sample("rpan"), CONFIRMED),
]
OTHERS = {
    "Links": (new_link, "'statusCode': 201"),
    "Orders": (sample("order"), "'statusCode': 200"),
    "Listing": (partial(request, "GET", "/orders?status=SUCCESS"), "'statusCode': 200"),
    "Pay": (pay_page, "<form"),
    "Checkout": (sample("checkout-wrong-token"), "'statusCode': 404"),
    "Returns": (sample("return"), "'statusCode': 200"),
    "Channels": (sample("channels"), "BLIK"),
    "Actions": (sample("refund"), "PENDING"),
    "Mandates": (sample("mandate"), "ACTIVE"),
    "Publisher": (sample("stream"), "[]"),
    "Reconciler": (sample("schedule"), "{}"),
}
