"""The OpenAPI file states the clean forms. Whatever else the API takes, it reads as one of them."""

import json
import re
from typing import Annotated

import pytest
from jsonschema import Draft202012Validator
from pydantic import BeforeValidator

from autopay.api.framework import values
from autopay.api.framework.models import Input
from autopay.api.framework.routing import validate
from autopay.api.links import LinkRequest
from autopay.api.order_builder import drafts
from autopay.api.starts import StartRequest, draft_attempt
from autopay.local.emulator import DEFAULT_SERVICES
from autopay.protocol.errors import InvalidValuesError
from autopay.protocol.json_text import read_object
from tests.api.support import NOW, ORDER, with_field
from tests.protocol.test_start import EVERY
from tests.support.leniency import assert_taken_as_a_clean_form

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
def test_what_the_schema_forbids_is_refused_or_read_as_a_clean_form(model, samples):
    schema = Draft202012Validator(model.model_json_schema())
    base = {"amount": "1.00"} if model is LinkRequest else {}
    bodies = [
        base | with_field(field, value)
        for field, sample in samples.items()
        for value in (*ODD, *(spell(sample) for spell in SPELLINGS))
    ]
    forbidden = [body for body in bodies if not schema.is_valid(body)]
    assert len(forbidden) > len(bodies) / 5
    taken = [body for body in forbidden if is_taken(model, body)]
    assert len(forbidden) / 5 < len(taken) < len(forbidden)
    for body in taken:
        assert_taken_as_a_clean_form(model, body)


def test_check_of_clean_forms_notices_a_value_that_was_not_cleaned():
    class Sloppy(Input):
        checkout: Annotated[str, values.choice_schema("hosted")] = "hosted"
        note: Annotated[str, BeforeValidator(str)] = ""

    for body in ({"checkout": "hostd"}, {"note": ["a"]}):
        with pytest.raises(AssertionError):
            assert_taken_as_a_clean_form(Sloppy, body)


@pytest.mark.parametrize(
    "fields",
    [
        {"amount": "129.99", "order_id": 415, "service_id": "1", "gateway_id": 509, "hold": None},
        {"amount": 129.99, "reference": "ZAM/1", "description": "Zamówienie #415 – Café"},
        {"amount": "1,50", "language": "pl-PL", "validity_time": "2026-06-21T10:00:00+02:00"},
        {"amount": 1, "products": [{"amount": "1.00", "params": {"productName": "Kawa"}}]},
        {"amount": 1, "metadata": {"cart": 5}, "gateway_params": {"Nip": "5851351185"}},
    ],
)
def test_ordinary_request_is_both_allowed_and_taken(fields):
    Draft202012Validator(LinkRequest.model_json_schema()).validate(fields)
    assert is_taken(LinkRequest, read_object(json.dumps(fields).encode()))


@pytest.mark.parametrize(
    ("field", "value"),
    [
        ("order_id", "a" * 33),
        ("order_id", "ZAM/1"),
        ("reference", "a" * 101),
        ("amount", "-1"),
        ("hold", "bank"),
        ("checkout", "hostd"),
        ("products", "Kawa"),
        ("description", ["Kawa"]),
        ("gateway_params.Regon", "12345678"),
        ("gateway_params.Unknown", "1"),
        ("verification.last_name", "a" * 65),
    ],
)
def test_schema_states_the_real_limits(field, value):
    schema = Draft202012Validator(LinkRequest.model_json_schema())
    assert not schema.is_valid({"amount": "1.00"} | with_field(field, value))
