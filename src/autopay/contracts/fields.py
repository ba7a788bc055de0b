"""Writes the manual's page of start parameters from their rules.

python -m autopay.contracts.fields docs/fields.md
"""

import sys
from collections.abc import Iterator
from pathlib import Path

from autopay.api.framework.models import Input
from autopay.api.framework.values import Sets
from autopay.api.links import Verification
from autopay.api.order_builder.order_terms import ELSEWHERE, OWN_FIELDS
from autopay.api.starts import BlikAlias, StartRequest
from autopay.orders.lifecycle import KSEF
from autopay.protocol.parameters import RULES

_INTRODUCTION = """\
<!-- Generated from src/autopay/protocol/parameters.py -->

# Start parameters

These are the values that start a payment at the gateway, in hash order. [Input](input.md) gives the
rules for cleaning them. No value may hold a `|` or a control character.

A parameter with no field goes in `gateway_params`, up to 32 KiB in all. Those of a link or charge
are stored with the order, even a `PaymentToken`. `ClientHash` is never taken from a shop.

"""
_NESTED: dict[str, type[Input]] = {
    "verification.": Verification,
    "blik_alias.": BlikAlias,
    "": StartRequest,
}


def page() -> str:
    return _INTRODUCTION + "".join(f"| {row} |\n" for row in _rows())


def _rows() -> Iterator[str]:
    yield "Parameter | Field | Format | Any other value is | If still wrong"
    yield " | ".join(["---"] * 5)
    fields = OWN_FIELDS | {
        mark.parameter: prefix + field
        for prefix, model in _NESTED.items()
        for field, declared in model.model_fields.items()
        for mark in declared.metadata
        if isinstance(mark, Sets)
    }
    for name, rule in RULES.items():
        # No request holds these: they are built from other fields, or never accepted.
        if name in ("Amount", "Products") or (name in ELSEWHERE and name not in fields):
            continue
        field = f"`{fields[name]}`" if name in fields else ""
        outcome = "422" if rule.decides else "left out"
        if name in KSEF:
            outcome = "422, as is any request for a KSeF link"
        yield f"`{name}` | {field} | {rule.format.meaning} | {rule.spelling.value} | {outcome}"


if __name__ == "__main__":
    Path(sys.argv[1]).write_text(page(), encoding="utf-8")
