"""When a mandate expires. A bank can renew the card behind it, so the later date counts."""

from collections.abc import Mapping
from contextlib import suppress
from datetime import datetime

from autopay.orders.mandates.records import Charge, Mandate
from autopay.orders.structs import replace
from autopay.protocol.messages import Activation, Payment
from autopay.protocol.times import WARSAW, parse_time


def stated_in(message: Activation | Payment) -> datetime | None:
    with suppress(ValueError):
        return parse_time(message.expiration_date or "")
    return None


def of_card(card: Mapping[str, str]) -> datetime | None:
    """The end of the card's last month."""
    if card.keys() >= {"validityYear", "validityMonth"}:
        years, month = divmod(int(card["validityMonth"]), 12)
        return datetime(int(card["validityYear"]) + years, month + 1, 1, tzinfo=WARSAW)
    return None


def is_renewed_by(charge: Charge, payment: Payment) -> bool:
    """Whether a charge's ITN has a later date than its mandate had. Needs no further read."""
    return _is_later(stated_in(payment), charge.mandate_expires_at) or _is_later(
        of_card(payment.card), charge.card_expires_at
    )


def renew(mandate: Mandate, payment: Payment) -> Mandate:
    """Takes a later card or date from a charge's ITN. An earlier one is from an outdated ITN."""
    stated, card_end = stated_in(payment), of_card(payment.card)
    if _is_later(card_end, of_card(mandate.card)):
        mandate = replace(mandate, card={**mandate.card, **payment.card}, renewed=True)
        stated = stated or card_end
    if _is_later(stated, mandate.expires_at):
        return replace(mandate, expires_at=stated, renewed=True)
    return mandate


def _is_later(new: datetime | None, known: datetime | None) -> bool:
    return new is not None and (known is None or new > known)
