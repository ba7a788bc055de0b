"""New terms for an unpaid order, and a new OrderID in place of one that the gateway has blocked.

The gateway forbids the reuse of an OrderID, so both give the order an alias. The caller first
reserves that alias in the table, so that no other order can get it as its id.
"""

from autopay.orders import encoding, terms
from autopay.orders.errors import TooManyReplacementsError
from autopay.orders.payments import attempts
from autopay.orders.payments.attempts import Attempt, State
from autopay.orders.payments.records import Entry
from autopay.orders.reconcile import schedule
from autopay.orders.records import Order
from autopay.orders.states import Status
from autopay.orders.structs import replace

MAX_REPLACEMENTS = 10
# Each costs a call to the gateway whenever the order is checked.
MAX_EARLIER_IDS = 20

# What a request for a link sets.
TERMS = (
    *("amount", "currency", "params", "return_url", "cancel_url", "metadata", "checkout"),
    *("description", "language", "lines", "mandate_terms"),
)


def with_new_terms(order: Order, draft: Order, alias: str) -> Order:
    """The draft is a link or a charge. Either can take the place of a charge that has failed."""
    moved = with_new_id(order, alias)
    *older, ended = moved.earlier
    products = order.params.get("Products") if ended.hold == "card" else None
    remote_ids = tuple(attempt.remote_id for attempt in attempts.of(order))
    renewed = replace(
        moved,
        **{name: getattr(draft, name) for name in TERMS},
        earlier=(*older, replace(ended, products=products)),
        charge=draft.charge and replace(draft.charge, earlier_attempts=remote_ids),
        token=order.token or draft.token,
        status=Status.NEW,
        remote_id=None,
        closed_as=None,
        capture=None,
        verification=None,
        mandate_accepted_at=None,
        # The draft brings its own payer, who has not asked to be erased.
        erased_at=None,
        returns=0,
        start_hold=None,
        replacements=order.replacements + 1,
        replaced_at=draft.created_at,
    )
    return schedule.plan(encoding.require_room(renewed), draft.created_at)


def require_replaceable(order: Order) -> None:
    if order.replacements >= MAX_REPLACEMENTS or len(order.earlier) >= MAX_EARLIER_IDS:
        raise TooManyReplacementsError(
            f"An order can be replaced {MAX_REPLACEMENTS} times, and have "
            f"{MAX_EARLIER_IDS} earlier ids at the gateway. Create a new one."
        )


def mark_id_unusable_if_cancelled(order: Order, before: Attempt | None, entry: Entry) -> Order:
    """After a cancelled attempt or a released hold, the gateway blocks the whole OrderID."""
    released = before is not None and before.state is State.HELD
    blocks = entry.status == Status.FAILURE and (entry.details == "CANCELLED" or released)
    return mark_dead(order, entry.alias) if blocks else order


def mark_dead(order: Order, alias: str | None) -> Order:
    may_be_started = order.token and not (order.is_paid or order.closed_as)
    return replace(order, id_is_dead=True) if may_be_started and alias == order.alias else order


def wants_new_id(order: Order) -> bool:
    if not order.id_is_dead or order.is_paid or order.closed_as:
        return False
    return len(order.earlier) < MAX_EARLIER_IDS and encoding.fits(order, encoding.ROOM_FOR_REQUESTS)


def with_new_id(order: Order, alias: str) -> Order:
    earlier = (*order.earlier, terms.current(order))
    return replace(order, earlier=earlier, alias=alias, id_is_dead=False, unlisted=False)
