"""Tells our orders from those of an old system that sells through the same service."""

import re
from itertools import product

from autopay.orders import aliases
from autopay.orders.records import Order
from autopay.orders.references import order_id_for
from autopay.protocol.messages import Payment

_ALIAS = re.compile("(.+)-[0-9a-f]{10}")
# More than an order can have had, with those that it skipped because they were taken.
_ALIAS_NUMBERS = range(1, 65)
# A slug and its digest, which an alias cuts short.
_FROM_REFERENCE = re.compile("([A-Za-z0-9-]{1,18})-[a-z2-7]{2,13}")
# What a hyphen in a slug most often stands for. Each mix of them is tried.
_SEPARATORS = "-/ _."
_MOST_WORDS = 5


def is_foreign(record: Order, gateway_order_id: str) -> bool:
    """`record` is what the OrderID leads to in the table, or a blank if there is nothing."""
    is_stored = record.exists or record.alias_of or record.order_id != gateway_order_id
    return not (is_stored or is_derived_by_us(record.service_id, gateway_order_id))


def is_foreign_payment(record: Order, payment: Payment) -> bool:
    """A payment that we were told to send back stays here, or the old system would fulfil it."""
    is_sent_back = any(refund.remote_id == payment.remote_id for refund in record.refunds)
    return not is_sent_back and is_foreign(record, payment.order_id)


def is_derived_by_us(service_id: str, gateway_order_id: str) -> bool:
    """Whether the id's digest proves that we made it, though a restore may have lost its order.

    Its form alone proves nothing: 15-1767225600 and 15-subscriptions can be another system's.
    """
    if gateway_order_id in _ids_from_references(gateway_order_id):
        return True
    if not (alias := _ALIAS.fullmatch(gateway_order_id)):
        return False
    return any(
        aliases.derive(service_id, order_id, number) == gateway_order_id
        for order_id in (alias[1], *_ids_from_references(alias[1]))
        for number in _ALIAS_NUMBERS
    )


def _ids_from_references(start: str) -> list[str]:
    """The order ids that begin so, of the references that can be guessed from the slug."""
    derived = _FROM_REFERENCE.fullmatch(start)
    if not derived or len(words := derived[1].split("-")) > _MOST_WORDS:
        return []
    mixes = product(_SEPARATORS, repeat=len(words) - 1)
    ids = (order_id_for("{}".join(words).format(*mix)) for mix in mixes)
    return [order_id for order_id in ids if order_id.startswith(start)]
