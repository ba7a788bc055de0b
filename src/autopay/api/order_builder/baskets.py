"""Turns a shop's basket into one that the gateway takes, and into lines for our pages.

A basket is binding if a line has a productID or an idBalancePoint. Its amounts then decide refunds
and settlement, so only its names and labels may be adapted. Any other basket is only shown, and
may be adapted freely, though its sum must still match the order's amount.
"""

from collections.abc import Iterator, Mapping, Sequence
from decimal import Decimal
from typing import NamedTuple

from autopay.api.order_builder.order_terms import BasketProduct
from autopay.orders.payments.records import Line
from autopay.protocol import basket, money
from autopay.protocol.basket import BINDING_PARAMS, Product
from autopay.protocol.errors import InvalidValuesError
from autopay.protocol.parameters import Rule, Spelling
from autopay.protocol.plain_text import one_line, shortened
from autopay.protocol.spelling import respell

_NAMES = ("productname", "name", "nazwa")
_SHOWN = Rule(basket.PARAM, Spelling.PLAIN, decides=False)
_DECIDING = Rule(basket.PARAM, Spelling.LINE, decides=True)
# Length limits for display-only text. Each is tried in turn until the basket fits.
_TEXT_LIMITS = (120, 60, 30, 15)
_WHY_BINDING = "with productID or idBalancePoint, the amounts decide refunds and settlement"
# The lines share one item with the order's history.
_MAX_LINES_BYTES = 16 * 1024
_BYTES_BESIDE_NAME = 40
_MAX_NAME = 200


class Basket(NamedTuple):
    # The Products parameter. Empty if the gateway gets no basket.
    encoded: str
    warnings: list[str]


def for_gateway(given: Sequence[BasketProduct], total: Decimal, currency: str = "PLN") -> Basket:
    """Raises InvalidValuesError, whose errors name the request's fields."""
    binding = any(name in line.params for line in given for name in BINDING_PARAMS)
    amounts = _binding_amounts(given, total) if binding else _shown_amounts(given, total, currency)
    products = [
        Product(
            amount,
            _texts(line.params, f"products[{index}].params", binding),
            _texts(line.titles, f"products[{index}].titles", binding=False),
        )
        for index, (line, amount) in enumerate(zip(given, amounts, strict=True))
    ]
    warnings = list(_changes(given, products, total))
    if any(money.has_fraction(amount, currency) for amount in amounts):
        warnings.append(f"products: a line {money.FRACTION_WARNING}")
    products = [product for product in products if product.amount]
    if products and basket.fits(products):
        return Basket(basket.encode_basket(products, total), warnings)
    too_long = f"products: over the gateway's {basket.MAX_LENGTH} characters once encoded"
    for limit in (*_TEXT_LIMITS, 0) if binding else _TEXT_LIMITS:
        cut = [_cut(product, limit, binding) for product in products]
        if cut and (limit == 0 or basket.fits(cut)):
            how = (
                f"sent with texts of at most {limit} characters" if limit else "sent without names"
            )
            return Basket(basket.encode_basket(cut, total), [*warnings, f"{too_long}; {how}"])
    return Basket("", [f"{too_long}; left out" if products else "products: none to pay; left out"])


def for_pages(given: Sequence[BasketProduct]) -> tuple[Line, ...]:
    """The lines as the shop wrote them. Lines beyond the size limit are merged into one."""
    lines = [Line(_name(line.params), money.to_cents(line.amount)) for line in given]
    size = 0
    for index, line in enumerate(lines):
        size += len(line.name.encode()) + _BYTES_BESIDE_NAME
        if size > _MAX_LINES_BYTES:
            others = [line.amount for line in lines[index:]]
            return (*lines[:index], Line(f"… (+{len(others)})", sum(others, money.ZERO)))
    return tuple(lines)


def _binding_amounts(given: Sequence[BasketProduct], total: Decimal) -> list[Decimal]:
    amounts, errors = [money.to_cents(line.amount) for line in given], {}
    for index, line in enumerate(given):
        if amounts[index] <= 0:
            errors[f"products[{index}].amount"] = f"must be more than zero; {_WHY_BINDING}"
        elif not money.is_whole_cents(line.amount):
            errors[f"products[{index}].amount"] = f"must have at most two decimals; {_WHY_BINDING}"
    if (added := sum(amounts, money.ZERO)) != total:
        errors["products"] = f"add up to {added}, but the amount is {total}; {_WHY_BINDING}"
    if errors:
        raise InvalidValuesError(errors)
    return amounts


def _shown_amounts(given: Sequence[BasketProduct], total: Decimal, currency: str) -> list[Decimal]:
    """Coupons and rounding are spread over the lines that cost something. The others get zero."""
    added = money.to_cents(sum((line.amount for line in given), money.ZERO))
    if abs(added - total) > money.CENT * len(given):
        why = f"add up to {added}, but the amount is {total}; rounding explains only 0.01 a line"
        raise InvalidValuesError({"products": why})
    costs = [max(money.to_cents(line.amount), money.ZERO) for line in given]
    if not any(costs) or sum(costs) == total:
        return costs
    unit = money.CENT if money.has_fraction(total, currency) else money.smallest_unit(currency)
    return money.apportion(total, costs, unit)


def _is_shown(name: str, binding: bool) -> bool:
    return not binding or name.lower().replace("_", "") in _NAMES


def _texts(given: Mapping[str, object], field: str, binding: bool) -> dict[str, str]:
    texts = {}
    for name, value in given.items():
        rule = _SHOWN if _is_shown(name, binding) else _DECIDING
        try:
            if not isinstance(value, str):
                raise ValueError("must be text")
            if error := basket.PARAM.fault(name):
                raise ValueError(f"its name is wrong: {error}")
            texts[name] = respell(rule, value)
        except ValueError as error:
            if rule.decides:
                raise InvalidValuesError({f"{field}.{name[:60]}": str(error)}) from None
    return texts


def _cut(product: Product, limit: int, binding: bool) -> Product:
    def cut(texts: Mapping[str, str], binding: bool) -> dict[str, str]:
        kept = {n: v[:limit].rstrip() if _is_shown(n, binding) else v for n, v in texts.items()}
        return {name: text for name, text in kept.items() if text}

    return Product(product.amount, cut(product.params, binding), cut(product.titles or {}, False))


def _changes(
    given: Sequence[BasketProduct], sent: Sequence[Product], total: Decimal
) -> Iterator[str]:
    """One warning for each kind of change, however many lines it touched."""
    pairs = list(zip(given, sent, strict=True))
    if any(line.amount != product.amount or not product.amount for line, product in pairs):
        count = sum(1 for product in sent if product.amount)
        yield (
            "products: the gateway takes only whole cents above zero that add up exactly; "
            f"sent {count} of {len(given)} lines, with their amounts adjusted to make {total}"
        )
    changed = [
        index
        for index, (line, product) in enumerate(pairs)
        if product.amount and (line.params, line.titles) != (product.params, product.titles)
    ]
    if changed:
        lines = f"products[{changed[0]}]" + (f" and {len(changed) - 1} more" if changed[1:] else "")
        yield f"{lines}: sent with each text on one plain line, or without it"


def _name(params: Mapping[str, object]) -> str:
    texts = {name: value for name, value in params.items() if isinstance(value, str)}
    # Prefers a product name, then any other text, and uses an id only as a last resort.
    ranked = sorted(texts, key=lambda name: (not _is_shown(name, True), name in BINDING_PARAMS))
    return shortened(one_line(texts[ranked[0]]), _MAX_NAME) if ranked else ""
