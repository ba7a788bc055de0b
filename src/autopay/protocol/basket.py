"""The basket: the `Products` parameter of a start."""

import base64
from collections.abc import Mapping, Sequence
from decimal import Decimal
from typing import NamedTuple

from lxml import etree

from autopay.protocol import documents, formats
from autopay.protocol.envelope import decode_base64
from autopay.protocol.errors import InvalidValuesError
from autopay.protocol.money import ZERO, parse_amount

MAX_LENGTH = 10_000
# More lines cannot fit even with no text, so a longer basket is refused without encoding it.
_MAX_PRODUCTS = 150
PARAM = formats.text(1, 7500)
# The amount of a line with one of these decides a refund or a settlement.
BINDING_PARAMS = ("productID", "idBalancePoint")


class Product(NamedTuple):
    amount: Decimal
    params: Mapping[str, str]
    # Labels for the gateway's page, by parameter name.
    titles: Mapping[str, str] | None = None


def encode_basket(products: Sequence[Product], total: Decimal) -> str:
    if errors := _errors(products, total):
        raise InvalidValuesError(errors)
    encoded = _encode(products)
    if len(encoded) > MAX_LENGTH:
        why = f"is {len(encoded)} characters once encoded; the gateway takes {MAX_LENGTH}"
        raise InvalidValuesError({"products": why})
    return encoded


def fits(products: Sequence[Product]) -> bool:
    """Whether the gateway takes a basket this long. Its text must be in format."""
    return len(products) <= _MAX_PRODUCTS and len(_encode(products)) <= MAX_LENGTH


def _encode(products: Sequence[Product]) -> str:
    root = documents.build("productList", [])
    for product in products:
        element = documents.build("product", {"subAmount": str(product.amount), "params": []})
        for name, value in product.params.items():
            param = etree.SubElement(element[1], "param", name=name, value=value)
            if product.titles and name in product.titles:
                param.set("title", product.titles[name])
        root.append(element)
    # With the space, the bytes are those of the specification's example.
    xml = documents.serialize(root).replace(b'"/>', b'" />')
    return base64.b64encode(xml).decode()


def decode_basket(encoded: str) -> list[Product]:
    return [
        Product(
            parse_amount(product.findtext("subAmount")),
            {param.get("name", ""): param.get("value", "") for param in product.iter("param")},
        )
        for product in documents.parse(decode_base64(encoded)).findall("product")
    ]


def _errors(products: Sequence[Product], total: Decimal) -> dict[str, str]:
    errors = {}
    for index, product in enumerate(products):
        if product.amount <= 0:
            errors[f"products[{index}].amount"] = "must be more than zero"
        for name, value in (*product.params.items(), *(product.titles or {}).items()):
            value_format = formats.PRODUCT_ID if name == "productID" else PARAM
            if error := PARAM.fault(name):
                errors[f"products[{index}].params"] = f"a name is wrong: {error}"
            elif error := value_format.fault(value):
                errors[f"products[{index}].params.{name}"] = error
    ids = [product.params["productID"] for product in products if "productID" in product.params]
    if len(ids) != len(set(ids)):
        errors["products"] = "each productID must be unique"
    if (added := sum((product.amount for product in products), ZERO)) != total:
        errors["products"] = f"add up to {added}, but the amount is {total}"
    return errors
