"""What a shop imports: a client of the API, and a reader of events.

It knows only the published contracts, so it works with a stack that is newer than itself.
Only the names in the `__all__` of this package and of its modules are public.
"""

from autopay.client.api import Client
from autopay.client.errors import ApiError, InvalidWebhookError, NoReplyError
from autopay.client.events import Event, parse_events
from autopay.client.results import LedgerEntry, Link, Mandate, Order, Payout, Refund
from autopay.client.webhooks import parse_webhook

__all__ = [
    "ApiError",
    "Client",
    "Event",
    "InvalidWebhookError",
    "LedgerEntry",
    "Link",
    "Mandate",
    "NoReplyError",
    "Order",
    "Payout",
    "Refund",
    "parse_events",
    "parse_webhook",
]
