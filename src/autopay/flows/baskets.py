"""The basket that a payment was made for. Refunds and captures name its lines by productID."""

from decimal import Decimal

from autopay.orders import terms
from autopay.orders.money.records import Capture
from autopay.orders.payments import attempts
from autopay.orders.records import Order
from autopay.protocol.basket import BINDING_PARAMS, Product, decode_basket, encode_basket


def lines(order: Order) -> dict[str, Decimal]:
    """The amounts of the current basket's lines, by productID."""
    return _by_product_id(order.params.get("Products"))


def held_lines(order: Order) -> dict[str, Decimal]:
    """The same for the order's hold, which may have been placed under an earlier basket."""
    return _by_product_id(_basket_of(order, order.remote_id))


def for_capture(order: Order, capture: Capture) -> str | None:
    """The `Products` to send with a capture, if any.

    If the basket has several lines, the gateway needs each, with the amount to capture from it.
    """
    basket = _basket_of(order, capture.remote_id)
    if not capture.products:
        return basket if capture.amount == order.amount and len(_decode(basket)) > 1 else None
    taken = [
        Product(
            capture.products[line.params["productID"]],
            {name: line.params[name] for name in BINDING_PARAMS if name in line.params},
        )
        for line in _decode(basket)
        if "productID" in line.params
    ]
    return encode_basket(taken, capture.amount)


def _basket_of(order: Order, remote_id: str | None) -> str | None:
    """None also for an earlier basket from before stored format 3, which kept only its digest."""
    attempt = attempts.find(order, remote_id)
    current = terms.current(order)
    asked = terms.under(order, attempt.entry.alias) if attempt and attempt.entry else current
    if asked.basket == current.basket:
        return order.params.get("Products")
    kept = (earlier.products for earlier in order.earlier if earlier.basket == asked.basket)
    return next(filter(None, kept), None)


def _by_product_id(basket: str | None) -> dict[str, Decimal]:
    return {p.params["productID"]: p.amount for p in _decode(basket) if "productID" in p.params}


def _decode(basket: str | None) -> list[Product]:
    return decode_basket(basket) if basket else []
