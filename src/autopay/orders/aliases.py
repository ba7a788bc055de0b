"""The OrderIDs that an order can have at the gateway besides its own id.

They are derived from the service, the order and a counter, so that a table restored from a backup
can find them again. Payments are found by this rule, so it can never change.
"""

import hashlib
from collections.abc import Iterator
from itertools import count

from autopay.orders import terms
from autopay.orders.records import Order
from autopay.protocol import formats


def derive(service_id: str, order_id: str, number: int) -> str:
    """Starts with the order's id, to be recognisable in the gateway's panel.

    At most 32 characters.
    """
    digest = hashlib.sha256(f"{service_id}/{order_id}/{number}".encode()).hexdigest()
    return f"{order_id[:21]}-{digest[:10]}"


def unused(order: Order) -> Iterator[str]:
    """The aliases that the order has not had, in the order in which it would get them."""
    used = terms.gateway_order_ids(order)
    derived = (derive(order.service_id, order.order_id, number) for number in count(1))
    return (alias for alias in derived if alias not in used)


def is_needed_from_the_start(order: Order) -> bool:
    """Whether the order's own id is also a valid MessageID, which no alias is.

    The hash in the payer's return would then also sign a balance query and a payout.
    """
    return formats.MESSAGE_ID.accepts(order.order_id)
