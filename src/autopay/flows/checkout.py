"""The hosted page's work: finding what to offer, and starting what the payer chose."""

import hmac
from collections.abc import Collection, Mapping

from autopay.adapters import channel_cache, clock, telemetry
from autopay.adapters.aws import error_code
from autopay.adapters.gateway import Gateway, GatewayError
from autopay.adapters.table.store import OUTAGES, Store
from autopay.flows import leases, legal
from autopay.flows import orders as order_flows
from autopay.flows import starts as start_flows
from autopay.orders.errors import ConflictError
from autopay.orders.payments import checkout, checkout_channels, in_progress
from autopay.orders.payments.records import PageStart
from autopay.orders.records import Order
from autopay.orders.structs import replace
from autopay.protocol.channels import Channel
from autopay.protocol.errors import InvalidValuesError
from autopay.protocol.legal import LegalText
from autopay.protocol.services import Service


def offer(gateway: Gateway, service: Service, order: Order, language: str) -> list[Channel]:
    """Empty if the gateway gives no list, so that the gateway's own page takes over."""
    try:
        listed = channel_cache.channels(gateway, service, language.upper(), retry_failure=False)
    except GatewayError as error:
        telemetry.report_order("CheckoutWithoutChannels", order, reason=error.reason)
        return []
    return checkout_channels.suitable(order, listed.channels, clock.now())


def texts(
    gateway: Gateway, service: Service, gateway_id: str, language: str
) -> list[LegalText] | None:
    """None if the gateway does not give them: its own page must then ask for any consent."""
    # Languages other than Polish are by agreement with Autopay.
    for asked in dict.fromkeys((language, "pl")):
        try:
            return legal.texts(gateway, service, gateway_id, asked)
        except GatewayError as error:
            reason = error.reason
    telemetry.report("CheckoutWithoutTexts", service_id=service.service_id, reason=reason)
    return None


def start(
    store: Store,
    service: Service,
    order: Order,
    form_id: str,
    attempt: Mapping[str, str],
    seen_signs: Collection[str],
) -> PageStart:
    """Starts once for each form. A repeat of the form gets the first request's start.

    Raises LimitError; ConflictError if the order has closed or changed its terms; and
    UnconfirmedError if there is a sign of a payment in progress that is not in `seen_signs`.
    """
    wanted = PageStart(
        at=clock.now(),
        nonce=checkout.nonce_for(order, _fingerprint(service, form_id, attempt)),
        sender="",
        gateway_id=attempt["GatewayID"],
    )

    # The check and the claim are one conditional write. So if two tabs submit together, only one
    # starts a payment, and the other asks the payer to confirm.
    def claim(stored: Order, sender: str) -> Order:
        claimed = checkout.claim(stored, replace(wanted, sender=sender))
        if claimed is stored:
            return stored
        if not in_progress.is_confirmed(stored, seen_signs, wanted.at):
            raise in_progress.UnconfirmedError(stored)
        return checkout.accept_mandate(claimed, order, wanted.at)

    def holds(stored: Order, sender: str) -> bool:
        return any(made.sender == sender for made in stored.page_starts)

    lease = leases.request(store, order, claim, holds)
    if not lease.granted and (first := checkout.repeated(lease.record, wanted)):
        return first
    answered = _send(store, service, lease.record, replace(wanted, sender=lease.sender), attempt)
    try:
        order_flows.update(store, order, lambda stored: checkout.record(stored, answered))
    except OUTAGES as error:
        # The payment is in progress, and an error page would ask the payer to start another.
        telemetry.report_order("CheckoutNotRecorded", order, error=error_code(error))
    return answered


def accept_mandate(store: Store, order: Order) -> None:
    """For a payer who ticked the box, and goes on through the gateway's own page."""
    order_flows.update(
        store, order, lambda stored: checkout.accept_mandate(stored, order, clock.now())
    )


def _send(
    store: Store, service: Service, order: Order, claimed: PageStart, attempt: Mapping[str, str]
) -> PageStart:
    try:
        started = start_flows.start(store, Gateway(), service, order, attempt)
    except GatewayError as error:
        cause, no_effect, refused = error.reason, error.no_effect, error.refused_as(error.reason)
    except (ConflictError, InvalidValuesError, *OUTAGES) as error:
        # The table can fail after the call as well as before it.
        cause, no_effect, refused = error_code(error), not isinstance(error, OUTAGES), False
    else:
        return replace(
            claimed,
            remote_id=started.remote_id,
            redirect_url=started.redirect_url,
            transfer=started.transfer or {},
            reason=started.failure,
        )
    telemetry.report_order("CheckoutStartFailed", order, reason=cause)
    # A BLIK code can take the money even if we get no reply. Any other start needs the reply to
    # continue, so it counts as failed.
    if "AuthorizationCode" in attempt and not no_effect:
        return claimed
    return replace(claimed, reason=cause if refused else checkout.NOT_STARTED)


def _fingerprint(service: Service, form_id: str, attempt: Mapping[str, str]) -> str:
    """An HMAC, because a six-digit BLIK code could be recovered from a plain digest."""
    posted = repr((form_id, attempt["GatewayID"], attempt.get("AuthorizationCode")))
    return hmac.digest(service.key.encode(), posted.encode(), "sha256")[:8].hex()
