"""One order, and what the shop, the payer and the gateway remember of it."""

import re
from dataclasses import dataclass, field

# The OrderID that an order gets in place of its own id starts with that id.
_ALIAS = re.compile(r"(.{1,21})-[0-9a-f]{10}")


def sale_key(gateway_order_id):
    """What all the OrderIDs of one order have in common."""
    alias = _ALIAS.fullmatch(gateway_order_id)
    return alias[1] if alias else gateway_order_id[:21]


@dataclass(eq=False)
class Sale:
    service_id: str
    order_id: str
    terms: dict
    # Every amount that the shop has asked for.
    amounts: set = field(default_factory=set)
    reference: str | None = None
    # For a charge: the sale whose mandate it uses. For that sale: its charges, by order id.
    mandate: "Sale | None" = None
    charges: dict = field(default_factory=dict)
    # The rows of the manual's refund job.
    returns: list = field(default_factory=list)

    # What the payer can still open: the link, signed starts, and forms of the hosted page.
    pay_path: str | None = None
    forms: list = field(default_factory=list)
    tabs: list = field(default_factory=list)
    # The pages on which they wait for a start's result.
    waiting_pages: list = field(default_factory=list)

    # Remote ids: started by another system, named in the shop's decisions, refunded with `force`.
    foreign: set = field(default_factory=set)
    decisions: dict = field(default_factory=lambda: {"accept": set(), "dismiss": set()})
    forced: set = field(default_factory=set)
    # When each hold's ITN was confirmed.
    held_since: dict = field(default_factory=dict)
    # The client hashes whose RPAN was confirmed.
    activated: set = field(default_factory=set)
    # The shop asked for a stop before any mandate had come.
    stopped_early: bool = False
    # A notification about it will never arrive.
    lost_notification: bool = False
    # It has more attempts than the gateway will list.
    flooded: bool = False
    # It changed after the backup point, and a restore lost that change.
    restored: bool = False

    @property
    def path(self):
        return f"{self.service_id}/{self.order_id}"

    @property
    def body(self):
        name = {"reference": self.reference} if self.reference else {"order_id": self.order_id}
        return {**name, **self.terms}

    @property
    def is_plain(self):
        """Whether every attempt came from the order's own link, for its only amount."""
        return len(self.amounts) == 1 and not self.foreign and not self.restored
