"""Product statuses (IPN). They are recorded and announced, and never change the order's status."""

from datetime import datetime

from autopay.orders.decisions import Decision
from autopay.orders.events import emit
from autopay.orders.payments import history, screening
from autopay.orders.payments.events import Product, ProductUpdated
from autopay.orders.records import Order, Outcome, Source
from autopay.orders.structs import replace
from autopay.protocol.messages import ProductStatus


def apply_product(order: Order, product: ProductStatus, now: datetime) -> Decision[Order]:
    entry = replace(
        history.entry_for(product.payment, Source.IPN, now, order.order_id), product=product.key
    )
    if settled := screening.screen(order, entry):
        return settled
    if any(
        (e.product, e.status, e.outcome) == (product.key, entry.status, Outcome.UPDATED)
        for e in order.history
    ):
        return history.record(order, order, entry)
    line = Product(
        key=product.key, product_id=product.product_id, name=product.name, amount=product.amount
    )
    payload = ProductUpdated(remote_id=entry.remote_id, status=entry.status, product=line)
    announced = emit(order, payload, now)
    return history.record(order, announced, replace(entry, outcome=Outcome.UPDATED))
