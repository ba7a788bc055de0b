"""Stores orders, and finds and changes them by any OrderID that they have had."""

from collections.abc import Callable

from autopay.adapters import clock, telemetry
from autopay.adapters.table.store import Store, blank_order
from autopay.orders import aliases, encoding, erasure, lifecycle, replacements
from autopay.orders.decisions import Decision
from autopay.orders.errors import OrderRecordFullError
from autopay.orders.payments import attempts, history
from autopay.orders.records import Order, Outcome, order_key
from autopay.orders.states import Phase
from autopay.orders.structs import replace


def place(
    store: Store,
    draft: Order,
    *,
    replacing: bool = False,
    before_replacing: Callable[[Store, Order], None] | None = None,
) -> Order:
    """Opens the draft's order. With `replacing`, an unpaid one takes the draft's terms.

    `before_replacing` gets the order as it stands, and must be safe to repeat.
    """

    def rule(order: Order) -> Order:
        if not order.exists:
            return with_safe_id(store, lifecycle.open_order(order, draft))
        if not replacing:
            return lifecycle.open_order(order, draft)
        if lifecycle.must_replace(order, draft):
            if before_replacing:
                before_replacing(store, order)
            return replacements.with_new_terms(order, draft, claim_alias(store, order))
        return order

    draft = stamped(draft)
    return update(store, draft, rule)


def stamped(draft: Order) -> Order:
    return replace(draft, tick=clock.microseconds_since(draft.created_at))


def find(store: Store, service_id: str, gateway_order_id: str) -> Order | None:
    order = store.find(order_key(service_id, gateway_order_id))
    if isinstance(order, Order) and order.alias_of:
        return store.order(service_id, order.alias_of)
    return order if isinstance(order, Order) and order.exists else None


def decide(
    store: Store, service_id: str, gateway_order_id: str, rule: Callable[[Order], Decision[Order]]
) -> Decision[Order]:
    """Applies a notification's rule to the order that the gateway names.

    Only an alias costs a further read. A notification that there is no room for is only counted.
    """

    def unless_alias(order: Order) -> Decision[Order]:
        return Decision(order, Outcome.SKIPPED) if order.alias_of else rule(order)

    decision = _decide(
        store, blank_order(service_id, gateway_order_id), unless_alias, may_omit=True
    )
    if order_id := decision.record.alias_of:
        return _decide(store, blank_order(service_id, order_id), rule, may_omit=True)
    return decision


def decide_by_own_id(
    store: Store, order: Order, rule: Callable[[Order], Decision[Order]]
) -> Decision[Order]:
    """As `update`, for a rule that also says what it did."""
    return _decide(store, blank_order(order.service_id, order.order_id), rule)


def update(store: Store, order: Order, rule: Callable[[Order], Order]) -> Order:
    """Raises OrderRecordFullError if the change would take the room that the payment needs."""
    return decide_by_own_id(store, order, lambda o: Decision(rule(o), Outcome.UPDATED)).record


def with_safe_id(store: Store, order: Order) -> Order:
    """Gives a new order an alias if its own id must not be sent to the gateway."""
    if aliases.is_needed_from_the_start(order):
        return replace(order, alias=claim_alias(store, order))
    return order


def claim_alias(store: Store, order: Order) -> str:
    """Reserves the order's next alias. Until the order has used it, a repeat gives the same one."""
    return next(alias for alias in aliases.unused(order) if reserve_alias(store, order, alias))


def reserve_alias(store: Store, order: Order, alias: str) -> bool:
    """Stores a placeholder that leads from the alias to the order, unless the id is in use."""
    placeholder = replace(blank_order(order.service_id, alias), alias_of=order.order_id)

    def rule(stored: Order) -> Decision[Order]:
        # After a restore, an ITN may have left the record of an unknown order under this id.
        is_free = not (stored.exists or stored.alias_of)
        reserved = replace(stored, alias_of=order.order_id) if is_free else stored
        return Decision(reserved, Outcome.UPDATED)

    if store.create(placeholder):
        return True
    blank = blank_order(order.service_id, alias)
    return store.decide(blank, rule).record.alias_of == order.order_id


def _decide(
    store: Store, blank: Order, rule: Callable[[Order], Decision[Order]], *, may_omit: bool = False
) -> Decision[Order]:
    """Stores a change with what must follow it: a new OrderID for a blocked one, and alarms."""
    read = []

    def whole_rule(order: Order) -> Decision[Order]:
        read.append(order)
        decision = rule(order)
        changed = decision.record
        if changed.erased_at:
            changed = erasure.without_gateway_data(changed)
        if replacements.wants_new_id(changed):
            # From the changed order, since the rule may have added OrderIDs that a restore lost.
            changed = replacements.with_new_id(changed, claim_alias(store, changed))
        try:
            changed = encoding.admit(order, changed)
        except OrderRecordFullError:
            if not may_omit:
                raise
            decision = history.omit(order, confirmed=decision.confirmed)
            changed = encoding.admit(order, decision.record)
        return decision if changed is decision.record else decision._replace(record=changed)

    decision = store.decide(blank, whole_rule)
    _report_changes(read[0], decision.record)
    return decision


def _report_changes(before: Order, after: Order) -> None:
    """Raises the alarms for anything in this change that needs a person."""
    if after is before:
        return
    if waiting := _under_review(after):
        for remote_id in waiting - _under_review(before):
            telemetry.report_order("PaymentFlagged", after, remote_id=remote_id)
    capture = after.capture
    if capture and capture != before.capture and capture.operation.phase is Phase.FAILED:
        telemetry.report_order("CaptureFailed", after, reason=capture.operation.reason)


def _under_review(order: Order) -> set[str]:
    known = attempts.of(order) if order.exists else []
    return {attempt.remote_id for attempt in known if attempt.needs_review}
