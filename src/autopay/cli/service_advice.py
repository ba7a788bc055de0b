"""Service settings that are valid but will not work well, for `services` and `doctor`."""

from collections.abc import Iterator
from typing import NamedTuple

from autopay.cli.target import Target
from autopay.protocol import channel_ids, legal
from autopay.protocol.services import Service


class Advice(NamedTuple):
    problem: str
    fix: str


def on_settings(service: Service) -> Iterator[Advice]:
    if service.logo_url and not service.logo_url.lower().startswith("https:"):
        yield Advice(
            f"The logo_url of service {service.service_id} is not https, so https pages omit it",
            f"autopay services update {service.service_id} --logo-url https://...",
        )


def on_stack(target: Target, service: Service) -> Iterator[Advice]:
    """Also asks the stack for BLIK's legal texts, without which the page has no code field."""
    yield from on_settings(service)
    name = service.service_id
    query = f"service_id={name}&gateway_id={channel_ids.PLAIN_BLIK}"
    status, reply = target.request("GET", f"/legal-texts?{query}")
    if status != 200 and legal.HASH_MISMATCH in str(reply.get("detail")):
        yield Advice(
            f"The legal texts of service {name} fail the hash check, so the hosted page sends "
            "payers to Autopay's own",
            f'Set legal_texts to "unsigned": autopay services update {name} --legal-texts unsigned',
        )
