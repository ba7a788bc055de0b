"""Suggests what a caller meant by a field that the API does not have."""

import re
from collections.abc import Sequence
from difflib import get_close_matches

from autopay.api.order_builder.order_terms import ELSEWHERE, OWN_FIELDS
from autopay.protocol.parameters import RULES

# Each of our fields, with the names that other payment APIs use for it. A name may be in several
# rows: the first field that this kind of request has is suggested.
_OTHER_NAMES = {
    "params.productName": "name title description label product_name",
    "params.productID": "id sku product_id",
    "customer_email": "email mail email_address payer_email buyer_email receipt_email",
    "description": "title name",
    "products": "items line_items lines basket cart",
    "amount": "price total total_amount value sum",
    "refund_id": "id idempotency_key",
    "payout_id": "id idempotency_key",
    "reference": "id idempotency_key order_number external_id ext_order_id client_reference_id",
    "return_url": "success_url redirect_url continue_url url_return",
    "validity_time": "valid_until expires expires_at due_date",
    "mandate": "subscription recurring plan",
    "language": "lang locale",
    "gateway_id": "channel channel_id method payment_method",
    "blik_code": "code blik authorization_code",
    "customer_ip": "ip ip_address",
    "note": "reason comment description",
    "gateway_params.CustomerPhone": "phone phone_number",
    "limit": "page_size per_page",
    "cursor": "page offset next_cursor starting_after",
    "since": "from start date_from",
    "until": "to end date_to",
    "q": "query search email",
}
# Advice for values that the API has no field for. Each entry holds a field that identifies the kind
# of request, the names that callers try, and the advice.
_ADVICE = (
    (
        "titles",
        "quantity qty count unit_price unit_amount",
        "send the whole line's total as amount, and any quantity in params.productName",
    ),
    (
        "return_url",
        "notify_url notification_url webhook_url callback_url",
        "register the address once, with `autopay webhooks add URL`",
    ),
)


def for_unknown_field(name: str, fields: Sequence[str]) -> str:
    """`fields` are those of the object in which `name` was sent."""
    bare = _bare(name)
    for marker, names, advice in _ADVICE:
        if marker in fields and bare in map(_bare, names.split()):
            return advice
    if place := _place_for(bare, fields):
        return f"did you mean {place}?"
    return f"the fields are {', '.join(fields)}"


def _place_for(bare: str, fields: Sequence[str]) -> str | None:
    own = {_bare(field): field for field in fields}
    if bare in own:
        return own[bare]
    for place, names in _OTHER_NAMES.items():
        if place.partition(".")[0] in fields and bare in map(_bare, names.split()):
            return place
    parameters = {
        _bare(parameter): parameter for parameter in RULES.keys() - {*OWN_FIELDS, *ELSEWHERE}
    }
    if "gateway_params" in fields and bare in parameters:
        return f"gateway_params.{parameters[bare]}"
    return next((own[match] for match in get_close_matches(bare, own, n=1, cutoff=0.8)), None)


def _bare(name: str) -> str:
    """customerEmail, CustomerEmail and customer-email are all the same name."""
    return re.sub("[^a-z0-9]", "", name.lower())
