"""A wrong request is told, in the API's own words, what to send instead."""

import re

import pytest

from autopay.api.framework.validation import validate
from autopay.api.links import LinkRequest
from autopay.api.payouts import PayoutBody
from autopay.api.refunds import RefundBody
from autopay.api.starts import StartRequest
from autopay.contracts.openapi import ROUTES
from autopay.protocol.errors import InvalidValuesError
from autopay.reporting.api.orders import OrdersQuery

MODELS = {model for route in ROUTES.values() for model in (route.body, route.query) if model}
PYDANTICS_WORDS = re.compile(r"Input|should|instance|items|after validation|Value error|not valid")


def errors(model, values):
    try:
        validate(model, values)
    except InvalidValuesError as error:
        return error.faults
    return {}


@pytest.mark.parametrize(
    ("model", "sent", "meant"),
    [
        (LinkRequest, "email", "customer_email"),
        (LinkRequest, "customerEmail", "customer_email"),
        (LinkRequest, "OrderID", "order_id"),
        (LinkRequest, "ammount", "amount"),
        (LinkRequest, "line_items", "products"),
        (LinkRequest, "success_url", "return_url"),
        (LinkRequest, "phone", "gateway_params.CustomerPhone"),
        (LinkRequest, "nip", "gateway_params.Nip"),
        (LinkRequest, "idempotency_key", "reference"),
        (RefundBody, "idempotency_key", "refund_id"),
        (PayoutBody, "id", "payout_id"),
        (RefundBody, "reason", "note"),
        (StartRequest, "code", "blik_code"),
        (OrdersQuery, "page_size", "limit"),
    ],
)
def test_unknown_field_gets_the_name_that_was_meant(model, sent, meant):
    assert errors(model, {sent: "1"})[sent].endswith(f"did you mean {meant}?")


@pytest.mark.parametrize(
    ("sent", "hint"),
    [
        ("name", "params.productName"),
        ("sku", "params.productID"),
        ("price", "did you mean amount?"),
        ("quantity", "whole line's total"),
        ("colour", "amount, params, titles"),
    ],
)
def test_unknown_field_of_a_product_gets_a_hint(world, sent, hint):
    reply = world.link(products=[{"amount": "11.11", sent: "1"}])
    assert hint in reply.faults[f"products[0].{sent}"]


def test_hint_names_only_what_the_route_has():
    assert "customer_email" not in errors(RefundBody, {"email": "a@b"})["email"]
    assert "webhooks add" in errors(LinkRequest, {"notifyUrl": "x"})["notifyUrl"]


def test_limits_are_given_in_characters_or_entries():
    assert "255 characters" in errors(RefundBody, {"note": "a" * 256})["note"]
    assert "20 entries" in errors(StartRequest, {"accepted_texts": [1] * 21})["accepted_texts"]
    assert "first_name" in errors(LinkRequest, {"verification": "Jan"})["verification"]


@pytest.mark.parametrize("model", sorted(MODELS, key=str), ids=lambda model: model.__name__)
def test_no_error_is_in_pydantics_words_or_quotes_the_value(model):
    odd = ["secret" * 99, -1, 10**30, True, [], [["secret"]], ["1"] * 999, {"a": ["secret"]}]
    messages = {
        message
        for field in model.model_fields
        for value in odd
        for message in errors(model, {field: value}).values()
    }
    assert messages
    assert [text for text in messages if PYDANTICS_WORDS.search(text) or "secret" in text] == []


def test_only_the_first_unknown_fields_get_hints():
    found = errors(StartRequest, {f"field{number}": 1 for number in range(1000)})
    assert (len(found), sum(";" in message for message in found.values())) == (1000, 20)
