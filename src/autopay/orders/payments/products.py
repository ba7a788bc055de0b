"""Product statuses (IPN). They are recorded and announced, and never change the order's status."""

from datetime import datetime

from autopay.orders.decisions import Decision
from autopay.orders.events import emit
from autopay.orders.payments import history
from autopay.orders.records import Order, Outcome, Source
from autopay.orders.structs import replace
from autopay.protocol.messages import ProductStatus


def apply_product(order: Order, product: ProductStatus, now: datetime) -> Decision[Order]:
    entry = replace(
        history.entry_for(product.payment, Source.IPN, now, order.order_id), product=product.key
    )
    if settled := history.screen(order, entry):
        return settled
    if any(
        (e.product, e.status, e.outcome) == (product.key, entry.status, Outcome.UPDATED)
        for e in order.history
    ):
        return history.record(order, order, entry)
    announced = emit(
        order,
        "product.updated",
        now,
        remote_id=entry.remote_id,
        status=entry.status,
        product={
            "key": product.key,
            "product_id": product.product_id,
            "name": product.name,
            "amount": None if product.amount is None else str(product.amount),
        },
    )
    return history.record(order, announced, replace(entry, outcome=Outcome.UPDATED))
