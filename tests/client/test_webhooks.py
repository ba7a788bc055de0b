import base64
import hmac
import json
import time
from decimal import Decimal

import pytest
from werkzeug.datastructures import Headers

from autopay.client import InvalidWebhookError, parse_webhook

KEY = b"k" * 32
SECRET = f"whsec_{base64.b64encode(KEY).decode()}"
EVENT = {"id": "e1", "type": "payment.succeeded", "data": {"amount": "1.50", "reference": "żółw"}}
BODY = json.dumps(EVENT, ensure_ascii=False).encode()


def signed(body=BODY, key=KEY, age=0):
    """The headers, computed as the specification says and without the library."""
    timestamp = str(int(time.time()) - age)
    digest = hmac.digest(key, f"e1.{timestamp}.".encode() + body, "sha256")
    signature = f"v1,{base64.b64encode(digest).decode()}"
    return {"Webhook-Id": "e1", "Webhook-Timestamp": timestamp, "Webhook-Signature": signature}


@pytest.mark.parametrize(
    "secret", [SECRET, f"\ufeff{SECRET}\n", SECRET.rstrip("="), SECRET.encode()]
)
@pytest.mark.parametrize(("body", "headers"), [(BODY, dict), (BODY.decode(), Headers)])
def test_authentic_webhook_gives_its_event(body, headers, secret):
    event = parse_webhook(body, headers(signed()), secret)
    assert (event.raw, event.data.amount) == (EVENT, Decimal("1.50"))


def test_one_right_signature_is_enough_during_a_rotation():
    headers = signed()
    headers["Webhook-Signature"] = f"v1,b2xk {headers['Webhook-Signature']}"
    assert parse_webhook(BODY, headers, SECRET).id == "e1"


REFUSED = {
    "changed body": lambda: (BODY.replace(b"1.50", b"9.50"), signed(), SECRET, "signature"),
    "other secret": lambda: (BODY, signed(key=b"other"), SECRET, "signature"),
    "changed id": lambda: (BODY, signed() | {"Webhook-Id": "e2"}, SECRET, "signature"),
    "odd signature": lambda: (BODY, signed() | {"Webhook-Signature": "ż"}, SECRET, "sign"),
    "old": lambda: (BODY, signed(age=3600), SECRET, "too old"),
    "from the future": lambda: (BODY, signed(age=-3600), SECRET, "too new"),
    "no headers": lambda: (BODY, {}, SECRET, "headers"),
    "parsed body": lambda: (EVENT, signed(), SECRET, "raw bytes"),
    "not JSON": lambda: (b"\xff", signed(b"\xff"), SECRET, "not a signed event"),
    "not an event": lambda: (b"[]", signed(b"[]"), SECRET, "not a signed event"),
    "empty secret": lambda: (BODY, signed(key=b""), "whsec_", "secret"),
    "unset secret": lambda: (BODY, signed(key=b""), None, "secret"),
    "API key as the secret": lambda: (BODY, signed(), "autopay_test_0123", "secret"),
}


@pytest.mark.parametrize("case", REFUSED)
def test_anything_else_is_one_error_that_names_the_cause(case):
    body, headers, secret, cause = REFUSED[case]()
    with pytest.raises(InvalidWebhookError, match=cause):
        parse_webhook(body, headers, secret)
