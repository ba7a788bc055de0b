"""The OpenAPI file forbids nothing that the API takes, and states the clean forms."""

import re

import pytest
from jsonschema import Draft202012Validator

from autopay.api.common import drafts
from autopay.api.common.routing import validate
from autopay.api.links import LinkRequest
from autopay.api.starts import StartRequest, draft_attempt
from autopay.local.emulator import DEFAULT_SERVICES
from autopay.protocol.errors import InvalidValuesError
from tests.api.support import NOW, ORDER, with_field
from tests.protocol.test_start import EVERY

SPELLINGS = (
    str,
    str.lower,
    lambda text: f"\ufeff {text}\x85",
    lambda text: f"PL{text}",
    lambda text: f"{text[:2]}-{text[2:]}",
    lambda text: re.sub("[-_]", "", text),
    lambda text: f"[{text}]",
    lambda text: f"{text}.0",
    lambda text: text.replace("-", "/"),
    lambda text: text * 30,
)
ODD = (None, "", " ", 0, 1, 415, True, [], {}, ["a"], "yes", "zł", "o\u0301" * 60)


def is_taken(model, body):
    try:
        request = validate(model, body)
        if model is StartRequest:
            draft_attempt(ORDER, request)
        else:
            drafts.draft_order(request, DEFAULT_SERVICES["1"], NOW, {})
    except InvalidValuesError:
        return False
    return True


def cases():
    own = {
        LinkRequest: {
            **{"order_id": "A-1", "reference": "ZAM/1", "amount": "1 234,50", "service_id": "1"},
            **{"description": "A", "currency": "PLN", "customer_email": "a@b", "language": "PL"},
            **{"validity_time": "2026-07-01T10:00Z", "products": "", "metadata.a": "b"},
            **{"hold": "CARD", "checkout": "hosted", "replace": "true", "gateway_id": "509"},
            **{"return_url": "myshop://paid", "verification.postal_code": "81-718", "metadata": ""},
            **{f"gateway_params.{name}": value for name, value in EVERY.items()},
        },
        StartRequest: {
            **{"blik_code": "012345", "blik_alias.key": "k_1", "payment_token": "Qg=="},
            **{"wallet_type": "SDK_NATIVE", "customer_ip": "::1", "accepted_texts": ""},
        },
    }
    return own.items()


@pytest.mark.parametrize(("model", "samples"), cases(), ids=["link", "start"])
def test_what_the_schema_forbids_is_refused(model, samples):
    schema = Draft202012Validator(model.model_json_schema())
    base = {"amount": "1.00"} if model is LinkRequest else {}
    bodies = [
        base | with_field(field, value)
        for field, sample in samples.items()
        for value in (*ODD, *(spell(sample) for spell in SPELLINGS))
    ]
    forbidden = [body for body in bodies if not schema.is_valid(body)]
    assert len(forbidden) > len(bodies) / 5
    assert [body for body in forbidden if is_taken(model, body)] == []


@pytest.mark.parametrize(
    ("field", "value"),
    [
        ("order_id", "a" * 33),
        ("order_id", "ZAM/1"),
        ("reference", "a" * 101),
        ("amount", "-1"),
        ("hold", "bank"),
        ("gateway_params.Regon", "12345678"),
        ("gateway_params.Unknown", "1"),
        ("verification.last_name", "a" * 65),
    ],
)
def test_schema_states_the_real_limits(field, value):
    schema = Draft202012Validator(LinkRequest.model_json_schema())
    assert not schema.is_valid({"amount": "1.00"} | with_field(field, value))
