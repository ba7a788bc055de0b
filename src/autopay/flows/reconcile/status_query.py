"""Asks the gateway for an order's attempts, under every OrderID that it has had."""

from collections.abc import Callable, Sequence
from datetime import datetime
from itertools import chain
from typing import NamedTuple

from autopay.adapters import clock, telemetry
from autopay.adapters.gateway import Gateway, GatewayError
from autopay.adapters.table.store import Store
from autopay.flows import orders as order_flows
from autopay.orders import terms
from autopay.orders.mandates import state as mandate_state
from autopay.orders.money import operations
from autopay.orders.payments import attempts
from autopay.orders.reconcile import apply as reconciliation
from autopay.orders.reconcile import backoff, recovery, schedule
from autopay.orders.records import Order, Outcome, Source, Status
from autopay.orders.structs import replace
from autopay.protocol import calls
from autopay.protocol.messages import Payment
from autopay.protocol.refusals import NOT_FOUND, TOO_MANY_ATTEMPTS
from autopay.protocol.services import Service


class Listing(NamedTuple):
    attempts: list[Payment]
    # The gateway's refusal to list the newest OrderID. It will refuse every later query too.
    too_many: GatewayError | None
    # OrderIDs that the gateway has for the order, and the table had lost.
    lost_ids: Sequence[str] = ()


def check(
    store: Store, gateway: Gateway, service: Service, order: Order, *, requested: bool = False
) -> Order:
    """Applies the gateway's list. If the query fails, only the next check is postponed.

    `requested`: the shop asked for this check, which is worth a search for lost OrderIDs.
    """
    asked_at, model = clock.now(), service.status_model
    try:
        listing = attempts_of(gateway, service, order)
        listing = with_lost_ids(store, gateway, service, order, listing, requested=requested)
    except GatewayError:
        order_flows.update(store, order, lambda o: backoff.postpone(o, clock.now()))
        raise

    def rule(stored: Order) -> Order:
        stored = recovery.with_ids(stored, listing.lost_ids)
        stored = recovery.flag_superseded(stored, listing.lost_ids, listing.attempts, asked_at)
        # An order that was replaced meanwhile has an OrderID that this list does not cover.
        if stored.alias != order.alias:
            return reconciliation.apply_listed(stored, listing.attempts, asked_at, model=model)
        conclude = reconciliation.give_up if listing.too_many else reconciliation.reconcile
        concluded = conclude(stored, listing.attempts, asked_at, model=model)
        return replace(concluded, recovery_done=order.restored)

    checked = order_flows.update(store, order, rule)
    _report(order, checked, asked_at)
    if listing.too_many:
        raise listing.too_many
    return checked


def attempts_of(gateway: Gateway, service: Service, order: Order) -> Listing:
    *earlier, newest = (_list(gateway, service, id_) for id_ in terms.gateway_order_ids(order))
    listed = [payment for listing in (*earlier, newest) for payment in listing.attempts]
    return Listing(listed, newest.too_many)


def with_lost_ids(
    store: Store,
    gateway: Gateway,
    service: Service,
    order: Order,
    listing: Listing,
    *,
    requested: bool,
) -> Listing:
    """Adds the attempts under OrderIDs that the table has lost, where a search is called for."""
    # A listed payment already answers the shop's question.
    unanswered = requested and all(p.status != Status.SUCCESS for p in listing.attempts)
    depth = recovery.search_depth(order, requested=unanswered)
    if not depth:
        return listing
    try:
        found = _search_lost_ids(
            store, order, depth, lambda id_: _list(gateway, service, id_).attempts
        )
    except GatewayError as error:
        if order.restored:
            raise
        # Nothing suggests that this order has lost an id, so its own list is still applied.
        telemetry.logger.info("LostIdSearchFailed", extra={"reason": error.reason})
        return listing
    listed = [*listing.attempts, *chain.from_iterable(found.values())]
    return Listing(listed, listing.too_many, list(found))


def _list(gateway: Gateway, service: Service, gateway_order_id: str) -> Listing:
    try:
        return Listing(gateway.send(calls.status(service, gateway_order_id)), None)
    except GatewayError as error:
        if not error.refused_as(NOT_FOUND, TOO_MANY_ATTEMPTS):
            raise
        return Listing([], error if error.reason == TOO_MANY_ATTEMPTS else None)


def report_recovery(before: Order, after: Order) -> None:
    """If the status query found the payment before any ITN did, ITNs may not be arriving."""
    paid = (
        entry for entry in after.history[len(before.history) :] if entry.outcome is Outcome.PAID
    )
    if any(entry.source is Source.STATUS_QUERY for entry in paid):
        telemetry.report_order("PaymentRecovered", after, remote_id=after.remote_id)


def _report(before: Order, after: Order, now: datetime) -> None:
    report_recovery(before, after)
    if attempts.needs_review(before) and attempts.needs_review(after):
        telemetry.report_order("PaymentFlagged", after)
    if (overdue := mandate_state.overdue_at(after)) and now >= overdue:
        telemetry.report_order("MandateMissing", after)
    if after.unlisted and not before.unlisted:
        telemetry.report_order("ReconcileAbandoned", after, reason="TOO_MANY_ATTEMPTS")
    elif schedule.gave_up_on(after, now):
        telemetry.report_order("ReconcileAbandoned", after, reason="ATTEMPT_NEVER_ENDED")
    elif any(operations.is_overdue(refund.operation, now) for refund in after.refunds):
        telemetry.report_order("ReconcileAbandoned", after, reason="TRANSFER_NEVER_ENDED")


def _search_lost_ids(
    store: Store, order: Order, depth: int, attempts_under: Callable[[str], list[Payment]]
) -> dict[str, list[Payment]]:
    """Returns the OrderIDs that a restore lost, with their attempts, and reserves each.

    An alias without attempts is included if a later one has some, since its link still works.
    """
    found: dict[str, list[Payment]] = {}
    # An earlier release gave the gateway every order's own id, also where today's does not.
    if order.order_id not in terms.gateway_order_ids(order) and (
        listed := attempts_under(order.order_id)
    ):
        found[order.order_id] = listed
    empty: list[str] = []
    for alias in recovery.candidates(order):
        if listed := attempts_under(alias):
            for lost in (*empty, alias):
                if order_flows.reserve_alias(store, order, lost):
                    found[lost] = listed if lost == alias else []
            empty.clear()
        else:
            empty.append(alias)
        if len(empty) == depth:
            break
    return found
