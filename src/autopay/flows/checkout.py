"""The pay pages' work: finding what to offer, and starting or noting what the payer chose."""

import hmac
from collections.abc import Collection, Mapping
from typing import NamedTuple

from autopay.adapters import channel_cache, clock, telemetry
from autopay.adapters.aws import error_code
from autopay.adapters.gateway import Gateway, GatewayError
from autopay.adapters.table.store import OUTAGES, Store
from autopay.flows import leases, legal
from autopay.flows import orders as order_flows
from autopay.flows import starts as start_flows
from autopay.orders.errors import ConflictError
from autopay.orders.payments import checkout, checkout_channels, in_progress, standing
from autopay.orders.payments.records import PageStart
from autopay.orders.records import Order
from autopay.orders.structs import replace
from autopay.protocol.channels import Channel
from autopay.protocol.errors import InvalidValuesError
from autopay.protocol.legal import LegalText
from autopay.protocol.services import Service


class Submitted(NamedTuple):
    """What came with a payer's request to go on, besides the parameters of the start."""

    form_id: str
    # The signs of a payment in progress that the payer was warned of.
    seen_signs: Collection[str]
    # The language that they chose, if any.
    language: str | None


class UnconfirmedError(Exception):
    """A payment may be in progress that the payer's form did not mention."""

    def __init__(self, order: Order) -> None:
        # As it was just read, which may be newer than the copy that the request began with.
        self.order = order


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
    store: Store, service: Service, order: Order, submitted: Submitted, attempt: Mapping[str, str]
) -> tuple[Order, PageStart]:
    """Starts once for each form. A repeat of the form gets the first request's start.

    Raises LimitError; ConflictError if the order has closed or changed its terms; and
    UnconfirmedError if there is a sign of a payment in progress that the payer has not seen.
    """
    wanted = PageStart(
        at=clock.now(),
        nonce=checkout.nonce_for(order, _fingerprint(service, submitted.form_id, attempt)),
        sender="",
        gateway_id=attempt["GatewayID"],
    )

    def claimed_by(stored: Order, sender: str) -> PageStart:
        return replace(wanted, sender=sender, gateway_order_id=stored.gateway_order_id)

    # The check and the claim are one conditional write. So if two tabs submit together, only one
    # starts a payment, and the other asks the payer to confirm.
    def claim(stored: Order, sender: str) -> Order:
        claimed = checkout.claim(stored, claimed_by(stored, sender))
        if claimed is stored:
            return stored
        if not standing.of(stored, wanted.at).is_confirmed(submitted.seen_signs):
            raise UnconfirmedError(stored)
        accepted = checkout.accept_mandate(claimed, order, wanted.at)
        return checkout.with_language(accepted, submitted.language)

    def holds(stored: Order, sender: str) -> bool:
        return any(made.sender == sender for made in stored.page_starts)

    lease = leases.request(store, order, claim, holds)
    if not lease.granted and (first := checkout.repeated(lease.record, wanted)):
        return lease.record, first
    answered = _send(store, service, lease.record, claimed_by(lease.record, lease.sender), attempt)
    try:
        recorded = order_flows.update(store, order, lambda o: checkout.record(o, answered))
    except OUTAGES as error:
        # The payment is in progress, and an error page would ask the payer to start another.
        telemetry.report_order("CheckoutNotRecorded", order, error=error_code(error))
        recorded = checkout.record(lease.record, answered)
    return recorded, answered


def depart(store: Store, order: Order, submitted: Submitted, gateway_order_id: str) -> bool:
    """Notes that the payer is taking a form, signed for that OrderID, to the gateway.

    Returns False if they should look at the order again first. An outage never stops them.
    """
    now = clock.now()

    def holds(stored: Order, sender: str) -> bool:
        return stored.departure is not None and stored.departure.sender == sender

    # One conditional write, so that of two tabs that open together only one goes on unasked.
    def claim(stored: Order, sender: str) -> Order:
        if holds(stored, sender):
            return stored
        current = standing.of(stored, now)
        is_as_shown = current.may_pay and stored.gateway_order_id == gateway_order_id
        if not (is_as_shown and current.is_confirmed(submitted.seen_signs)):
            raise ConflictError
        noted = in_progress.note_departure(stored, sender, now)
        return stored if noted is stored else checkout.with_language(noted, submitted.language)

    try:
        leases.request(store, order, claim, holds)
    except ConflictError:
        return False
    except OUTAGES as error:
        telemetry.report_order("DepartureNotNoted", order, error=error_code(error))
    return True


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
        is_answered = cause.endswith("_ERROR")
    except (ConflictError, InvalidValuesError, *OUTAGES) as error:
        # The table can fail after the call as well as before it.
        cause, no_effect, refused = error_code(error), not isinstance(error, OUTAGES), False
        is_answered = False
    else:
        return replace(
            claimed,
            remote_id=started.remote_id,
            redirect_url=started.redirect_url,
            transfer=started.transfer or {},
            reason=started.failure,
        )
    telemetry.report_order("CheckoutStartFailed", order, reason=cause)
    if no_effect:
        return replace(claimed, reason=cause if refused else checkout.NOT_STARTED)
    if "AuthorizationCode" not in attempt:
        # The payer cannot continue without the reply, so no money can move.
        return replace(claimed, reason=checkout.NOT_STARTED, in_doubt=True)
    # A code can take the money all the same. Without a reply it probably will, so the payer waits.
    # After the gateway's own error it probably will not, so the payer gets the form and a warning.
    return replace(claimed, reason=cause, in_doubt=True) if is_answered else claimed


def _fingerprint(service: Service, form_id: str, attempt: Mapping[str, str]) -> str:
    """An HMAC, because a six-digit BLIK code could be recovered from a plain digest."""
    posted = repr((form_id, attempt["GatewayID"], attempt.get("AuthorizationCode")))
    return hmac.digest(service.key.encode(), posted.encode(), "sha256")[:8].hex()
