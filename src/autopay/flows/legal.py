"""Turns the payer's acceptance of a channel's legal texts into the fields of a start."""

from collections.abc import Collection

from autopay.adapters import channel_cache, clock
from autopay.adapters.gateway import Gateway
from autopay.protocol import legal
from autopay.protocol.legal import LegalText
from autopay.protocol.services import Service


def texts(
    gateway: Gateway, service: Service, gateway_id: str, language: str | None
) -> list[LegalText]:
    """In Polish by default, and in English for a language that the gateway has no texts in."""
    wanted = (language or "PL").upper()
    available = wanted if legal.LANGUAGES.accepts(wanted) else "EN"
    return channel_cache.legal_texts(gateway, service, gateway_id, available).entries


def acceptance(
    gateway: Gateway,
    service: Service,
    gateway_id: str,
    language: str | None,
    accepted_ids: Collection[str],
) -> dict[str, str]:
    """Raises InvalidValuesError for an unknown id, and if a required text is not among the ids."""
    current = texts(gateway, service, gateway_id, language)
    return legal.acceptance_fields(current, accepted_ids, clock.now())
