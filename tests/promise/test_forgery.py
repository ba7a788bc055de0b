"""No digest that leaves this system is accepted in any notification.

The forger knows the values under a digest. They may put them under any names, keep their order,
and join neighbours with a bar inside one element.
"""

import json
import os
import re
from contextlib import suppress

import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from autopay.local import api_gateway
from autopay.local.emulator import DEFAULT_SERVICES
from autopay.protocol import balance, calls, channels, legal, start
from autopay.protocol.errors import MalformedError
from autopay.protocol.kinds import KINDS
from autopay.protocol.notifications import verify
from tests.support import messages
from tests.support.memory import MemoryAws

# Values that some field of some notification would accept.
PLAIN = ["11", "91", "11.11", "PLN", "1", "20010101111111", "SUCCESS", "true", "DEACTIVATE"]
BARRED = ["11|91|11.11|PLN|20010101111111|SUCCESS", "11.11|PLN|SUCCESS", "DEACTIVATE|a|b"]
WORDS = st.sampled_from(PLAIN * 3 + BARRED)
FREE_TEXT = [
    "TaxCountry",
    "Title",
    "ReceiverStreet",
    "CustomerNumber",
    "InvoiceNumber",
    "DocNumber",
]
LINKS = st.fixed_dictionaries(
    {"order_id": WORDS, "gateway_params": st.dictionaries(st.sampled_from(FREE_TEXT), WORDS)},
    optional={"description": WORDS, "currency": st.just("PLN"), "gateway_id": st.just("1")},
)
PAYS_ITSELF = {"order_id": "11", "currency": "PLN", "gateway_params": {"Title": "SUCCESS"}}


def spreads(paths, values):
    """Every way to lay the values over the fields, and over unknown elements after the core."""
    if not values:
        yield []
    elif paths:
        field, *rest = paths
        yield from spreads(rest, values)
        for count in range(1, len(values) + 1):
            text = "|".join(values[:count])
            # A field that refuses the text ends the branch; the fuzz test holds it to that.
            if field is None or field.format.accepts(text):
                for spread in spreads(rest, values[count:]):
                    yield [(field.path if field else "unknown", text), *spread]


def xml_of(kind, spread, digest):
    content = {}
    for number, (path, text) in enumerate(spread):
        *parents, name = path.split("/")
        parent = content
        for step in parents:
            parent = parent.setdefault(step, {})
        parent[f"{name}{number}" if name == "unknown" else name] = text
    return messages.document(kind.root, content, hash=digest)


def accepted_as(values, digest):
    assert digest == messages.digest(*values, "1test1")
    atoms, kinds = "|".join(values).split("|"), set()
    for kind in KINDS:
        decisive = [
            field for field in kind.later if "Data/" not in field.path or "Hash" in field.path
        ]
        if kind.name == "ISTN":
            layout = [*kind.core, None, *decisive, None]
        else:
            layout = [*kind.core, *decisive, None]
        for spread in spreads(layout, atoms):
            # Only the service's own id selects its key.
            if spread[0] == ("serviceID", "1") and "unknown" not in spread[1][0]:
                with suppress(MalformedError):
                    receipt = verify(xml_of(kind, spread, digest).encode(), DEFAULT_SERVICES)
                    kinds |= {receipt.kind.name} if receipt.message else set()
    return kinds


def post(path, body):
    with MemoryAws(DEFAULT_SERVICES).installed():
        return api_gateway.invoke("POST", path, body)


def link_accepted_as(link):
    reply = post("/links", json.dumps({"service_id": "1", "amount": "11.11", **link}).encode())
    if reply["statusCode"] == 422:
        return set()
    *values, digest = json.loads(reply["body"])["form"]["fields"].values()
    returned = ["1", link["order_id"]]
    return accepted_as(values, digest) | accepted_as(returned, messages.digest(*returned, "1test1"))


@settings(max_examples=int(os.environ.get("LINK_EXAMPLES", "100")))  # `make fuzz` asks for more
@given(LINKS)
@example(PAYS_ITSELF)
@example(
    {
        "order_id": "11",
        "description": "EUR",
        "gateway_params": {"Title": "1", "DocNumber": "FAILURE"},
    }
)
def test_no_link_or_return_is_a_notification(link):
    assert link_accepted_as(link) == set()


@given(WORDS, st.sampled_from(["order", "istn", "rpan", "rpdn"]), st.booleans())
def test_no_confirmation_is_a_notification(word, echoed_by, authentic):
    hash = None if authentic else "0"
    xml = {
        "order": messages.itn(order=word, hash=hash),
        "istn": messages.istn(remoteOutID=word, hash=hash),
        "rpan": messages.rpan(word, hash=hash),
        "rpdn": messages.rpdn(word, hash=hash),
    }[echoed_by]
    reply = post("/itn", messages.form(xml))
    if reply["statusCode"] == 400:
        assert not re.search("[0-9a-f]{32}", reply["body"])
    else:
        *values, digest = re.findall(r">([^<>]+)</", reply["body"])
        assert accepted_as(values, digest) == set()


@pytest.mark.parametrize(
    "call",
    [
        calls.status(DEFAULT_SERVICES["1"], "11"),
        calls.cancel(DEFAULT_SERVICES["1"], "m" * 32, "SUCCESS"),
        calls.refund(DEFAULT_SERVICES["1"], "m" * 32, "91", "11.11"),
        calls.refund(DEFAULT_SERVICES["1"], "m" * 32, "91", "11.11", product_id="true"),
        calls.release(DEFAULT_SERVICES["1"], "m" * 32, "SUCCESS"),
        calls.capture(DEFAULT_SERVICES["1"], "m" * 32, "91", "11.11", "PD94"),
        calls.confirm(DEFAULT_SERVICES["1"], "m" * 32, "SUCCESS"),
        calls.payout(DEFAULT_SERVICES["1"], "m" * 32, "11.11", "PLN"),
        calls.refund_status(DEFAULT_SERVICES["1"], "m" * 32, "BALANCE_PAYOFF"),
        calls.refund_status(DEFAULT_SERVICES["1"], "m" * 32),
        calls.stop_recurring(DEFAULT_SERVICES["1"], "m" * 32, "DEACTIVATE"),
        balance.get_balance(DEFAULT_SERVICES["1"], "m" * 32),
        legal.list_texts(DEFAULT_SERVICES["1"], "m" * 32, "509", "PL"),
        channels.list_channels(DEFAULT_SERVICES["1"], "m" * 32, "PL"),
    ],
    ids=lambda call: call.path,
)
def test_no_call_to_the_gateway_is_a_notification(call):
    *values, digest = map(str, call.fields.values())
    assert accepted_as(values, digest) == set()


def test_the_forger_finds_what_is_there(monkeypatch):
    for xml, kind in (
        (messages.itn(), "ITN"),
        (messages.rpan(), "RPAN"),
        (messages.rpdn(), "RPDN"),
    ):
        *values, digest = re.findall(r">([^<>]+)</", xml)
        assert kind in accepted_as(values, digest)
    monkeypatch.setattr(start, "_clashes", lambda _: {})
    assert link_accepted_as(PAYS_ITSELF) == {"ISTN"}
