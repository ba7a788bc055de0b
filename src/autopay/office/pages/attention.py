"""What needs a person: the overview's list, and the page of records that cannot be read."""

from collections.abc import Callable, Iterator
from typing import NamedTuple, TypeVar

from autopay.adapters import clock
from autopay.office import core
from autopay.office.pages import webhooks
from autopay.office.routing import Routes
from autopay.office.staff import Role
from autopay.office.visit import Reply, Visit, redirect
from autopay.orders.money import captures, failed_refunds, refunds
from autopay.orders.payments import attempts
from autopay.orders.payments.review_reasons import ReviewReason
from autopay.orders.records import Order
from autopay.protocol.times import to_iso
from autopay.reporting import damage, overview
from autopay.reporting.damage import Damage
from autopay.reporting.overview import Waiting
from autopay.reporting.table import ReadModel

T = TypeVar("T")

# Of each kind, so that no kind can push another out of sight. A link leads to the rest.
_SHOWN = 3

routes = Routes()


class Task(NamedTuple):
    tone: str
    icon: str
    title: str
    detail: str
    address: str


class Needed(NamedTuple):
    tasks: list[Task]
    # How many orders, records and webhooks there are in all, with "+" if counting had to stop.
    total: str


def gather(visit: Visit, model: ReadModel) -> Needed:
    """Of every service, so that nothing waits unseen behind a tab."""
    found, url = overview.attention(model, clock.now(), first=_SHOWN), visit.url
    hooks = list(_webhooks(visit))
    tasks = [
        *_tasks(visit, found.to_review, _review, "review", url("/orders", show="review")),
        *_tasks(visit, found.lapsing_holds, _hold, "hold", url("/orders", show="held")),
        *_tasks(visit, found.failed_refunds, _refund, "refund", url("/orders", show="failed")),
        *_tasks(visit, found.damaged, _damaged, "damaged", url("/damaged")),
        *hooks,
    ]
    total = sum(waiting.count for waiting in found) + len(hooks)
    return Needed(tasks, _count(visit, total, at_least=any(w.at_least for w in found)))


@routes.get("/damaged", Role.VIEWER)
def list_damaged(visit: Visit) -> Reply:
    found = overview.damaged(ReadModel.from_environment())
    count = _count(visit, found.count, at_least=found.at_least)
    return visit.page("damaged.html", found=found, count=count)


@routes.get("/damaged/close", Role.MANAGER)
def confirm_close(visit: Visit) -> Reply:
    found = damage.find(ReadModel.from_environment(), visit.query.get("key", ""))
    if found is None:
        return redirect(visit.url("/damaged"))
    return visit.page("damaged_close.html", found=found, found_at=to_iso(found.found_at))


@routes.post("/damaged/close", Role.MANAGER)
def close(visit: Visit) -> Reply:
    """A record that was repaired and has been damaged again is not the one that was shown."""
    model = ReadModel.from_environment()
    found = damage.find(model, visit.form.get("key", ""))
    if found and to_iso(found.found_at) == visit.form.get("found_at"):
        damage.close(model, found.key, core.caller_name(visit))
    return redirect(visit.url("/damaged"))


def _tasks(
    visit: Visit, waiting: Waiting[T], task: Callable[[Visit, T], Task], kind: str, rest: str
) -> Iterator[Task]:
    yield from (task(visit, one) for one in waiting)
    if waiting.at_least or waiting.count > len(waiting.first):
        count = _count(visit, waiting.count, at_least=waiting.at_least)
        yield Task("plain", "orders", visit.t(f"task.all.{kind}", count=count), "", rest)


def _review(visit: Visit, order: Order) -> Task:
    first, *others = (attempt for attempt in attempts.of(order) if attempt.needs_review)
    kind = "duplicate" if first.review_reason is ReviewReason.DUPLICATE else "review"
    left = refunds.refundable(order, first) or first.brought
    money = visit.t.money(left, refunds.currency_of(order, first.remote_id))
    title = visit.t(f"task.{kind if order.exists else 'unknown'}")
    return Task("warn", "alert", title, *_about(visit, order, money, len(others)))


def _hold(visit: Visit, order: Order) -> Task:
    hold, money = captures.hold(order), visit.t.money(order.amount, order.currency)
    title = visit.t("task.hold", time=hold and visit.t.time(hold.lapses_at, year=False))
    return Task("info", "clock", title, *_about(visit, order, money))


def _refund(visit: Visit, order: Order) -> Task:
    first, *others = failed_refunds.of(order)
    title = visit.t("task.repaying" if first.is_being_repaid and not others else "task.refund")
    money = visit.t.money(first.amount, first.currency)
    return Task("bad", "refund", title, *_about(visit, order, money, len(others)))


def _damaged(visit: Visit, found: Damage) -> Task:
    return Task("bad", "alert", visit.t("task.damaged"), found.key, visit.url("/damaged"))


def _webhooks(visit: Visit) -> Iterator[Task]:
    for health in webhooks.needing_attention():
        is_only_missed = health.failed and not health.pending and not health.endpoint.disabled
        title = visit.t("task.missed" if is_only_missed else "task.webhook")
        address = visit.url(f"/webhooks/{health.endpoint.id}")
        yield Task("bad", "webhooks", title, webhooks.host_of(health.endpoint), address)


def _about(visit: Visit, order: Order, money: str, more: int = 0) -> tuple[str, str]:
    """A task's detail and address."""
    parts = [
        order.reference or order.order_id,
        money,
        more and visit.t("overview.more", count=more),
    ]
    address = visit.url(f"/orders/{order.service_id}/{order.order_id}")
    return " · ".join(str(part) for part in parts if part), address


def _count(visit: Visit, count: int, *, at_least: bool) -> str:
    return visit.t.number(count) + ("+" if at_least else "")
