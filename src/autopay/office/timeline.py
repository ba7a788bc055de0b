"""An order's whole history as one list of steps, in plain words."""

import hashlib
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from datetime import datetime
from decimal import Decimal
from functools import cached_property

from autopay.office.i18n import OfficeTranslator
from autopay.orders.events import CloudEvent, cloud_events
from autopay.orders.money import refunds
from autopay.orders.money.records import Capture, OutsideRefund, Refund
from autopay.orders.payments.records import Entry
from autopay.orders.records import Order
from autopay.orders.states import Outcome, Source, Status
from autopay.protocol.times import parse_time, to_iso

# The colour and the icon of each kind of step. Its text is "step.KIND" in the catalogues.
_LOOKS = {
    "created": ("plain", "plus"),
    "charge_created": ("plain", "plus"),
    "started": ("plain", "card"),
    "held": ("warn", "clock"),
    "failed": ("bad", "cross"),
    "paid": ("good", "check"),
    "accepted": ("good", "check"),
    "released": ("plain", "cross"),
    "duplicated": ("warn", "alert"),
    "unmatched": ("warn", "alert"),
    "capture_requested": ("plain", "card"),
    "refund_requested": ("plain", "refund"),
    "return_requested": ("plain", "refund"),
    "returned": ("info", "refund"),
    "return_failed": ("bad", "cross"),
    "refund_closed": ("plain", "check"),
    "panel_refund": ("info", "refund"),
    "panel_refund_failed": ("bad", "cross"),
    "refund.succeeded": ("info", "refund"),
    "refund.failed": ("bad", "cross"),
    "capture.failed": ("bad", "cross"),
    "charge.failed": ("bad", "cross"),
    "order.expired": ("plain", "clock"),
    "order.cancelled": ("plain", "cross"),
    "mandate.activated": ("good", "sync"),
}
_PLAIN = ("plain", "sync")
# For a refund of a payment that did not pay the order.
_KIND_OF_RETURN = {"refund.succeeded": "returned", "refund.failed": "return_failed"}
# Keeps a bookmark short. Of more steps in one second, some would be shown as news again.
_MAX_MARKS = 20
_KIND_OF_STATUS = {"PENDING": "started", "ON_HOLD": "held", "FAILURE": "failed"}
_KIND_OF_OUTCOME = {
    Outcome.PAID: "paid",
    Outcome.DUPLICATED: "duplicated",
    Outcome.REJECTED: "unmatched",
    Outcome.FLAGGED: "unmatched",
}


@dataclass
class Step:
    at: datetime
    # Tells it from the other steps of its second, in any language.
    mark: str
    title: str
    tone: str
    icon: str
    details: list[str]
    # The events that told the shop of it.
    events: list[CloudEvent] = field(default_factory=list)


class Timeline:
    def __init__(self, order: Order, t: OfficeTranslator, channel: Callable[[str], str]) -> None:
        self._order, self._t, self.channel = order, t, channel
        self._deciders = {review.remote_id: review.decided_by for review in order.reviews}
        self._held = {e.remote_id: e for e in order.history if e.status == Status.ON_HOLD}
        self._kinds_seen: Counter[tuple[datetime, str]] = Counter()

    @cached_property
    def steps(self) -> list[Step]:
        """Newest first. Steps of the same second keep the order in which they are listed here."""
        steps = [*self._opening(), *self._payments(), *self._requests(), *self._events()]
        return sorted(steps, key=lambda step: step.at)[::-1]

    @cached_property
    def bookmark(self) -> str:
        """Says how much of the history a page showed, for `since`."""
        newest = self.steps[0].at if self.steps else self._order.created_at
        marks = [step.mark for step in self.steps[:_MAX_MARKS] if step.at == newest]
        return ".".join([to_iso(newest), *marks])

    def since(self, bookmark: str) -> list[Step]:
        """The steps that the bookmark's page did not show. All of them, if it is not a bookmark."""
        newest, *marks = bookmark.split(".")
        return [
            step
            for step in self.steps
            if (at := to_iso(step.at)) > newest or (at == newest and step.mark not in marks)
        ]

    @cached_property
    def _events_by_cause(self) -> dict[int | None, list[CloudEvent]]:
        """By the place in the history of the notification that caused them, or else under None."""
        places: dict[tuple[object, ...], int] = {}
        for place, e in enumerate(self._order.history):
            pays = e.outcome is Outcome.PAID
            places.setdefault((e.remote_id, e.status, to_iso(e.received_at), pays), place)
        found = defaultdict(list)
        for event in cloud_events(self._order):
            data, kind = event["data"], event["type"]
            cause = data["remote_id"], data["status"], event["time"], kind == "payment.succeeded"
            found[places.get(cause) if kind.startswith("payment.") else None].append(event)
        return found

    def _opening(self) -> Iterator[Step]:
        order = self._order
        first = order.earlier[0] if order.earlier else order
        if order.exists and not order.imported:
            kind = "charge_created" if order.charge else "created"
            yield self._step(order.created_at, kind, amount=first.amount)
        if order.replaced_at:
            yield self._step(order.replaced_at, "replaced", amount=order.amount)

    def _payments(self) -> Iterator[Step]:
        order = self._order
        asked = defaultdict(list)
        for capture in (*order.failed_captures, *_unless_listed(order.capture, order)):
            asked[capture.remote_id].append(capture)
        for place, entry in enumerate(order.history):
            step = self._notification(entry)
            step.events = self._events_by_cause[place]
            yield step
            for capture in asked.pop(entry.remote_id, ()) if entry.status == Status.ON_HOLD else ():
                at, by = capture.operation.created_at, self._by(capture.operation.requested_by)
                yield self._step(at, "capture_requested", by, amount=capture.amount)
        reported = {(entry.remote_id, entry.status) for entry in order.history}
        known = {remote_id for remote_id, _ in reported}
        for note in order.notes:
            if note.status is Status.FAILURE and (note.remote_id, note.status) not in reported:
                held = self._held.get(note.remote_id)
                kind, amount = ("released", held.amount) if held else ("failed", None)
                reason = self._reason(note.details)
                yield self._step(note.at, kind, reason, note.remote_id, amount=amount)
            elif note.remote_id not in known:
                yield self._step(note.at, "started", note.remote_id)

    def _notification(self, entry: Entry) -> Step:
        kind = _kind_of(entry, was_held=entry.remote_id in self._held)
        return self._step(
            entry.received_at,
            kind,
            self._by(self._deciders.get(entry.remote_id)) if kind == "accepted" else None,
            self._reason(entry.details if kind in ("failed", "released") else entry.reason),
            entry.gateway_id and self.channel(entry.gateway_id),
            entry.remote_id,
            self._t.get(f"source.{entry.source}"),
            amount=entry.captured or entry.amount,
            currency=entry.currency,
        )

    def _requests(self) -> Iterator[Step]:
        order = self._order
        if imported := order.imported:
            refunded = self._t.money(imported.refunded, order.currency or "")
            before = self._t("step.refunded_before", amount=refunded) if imported.refunded else None
            yield self._step(
                imported.imported_at, "imported", self._by(imported.imported_by), before
            )
        for refund in order.refunds:
            currency, extra = (
                refunds.currency_of(order, refund.remote_id),
                self._extra(refund.remote_id),
            )
            yield self._step(
                refund.operation.created_at,
                "return_requested" if extra else "refund_requested",
                self._by(refund.operation.requested_by),
                refund.note and self._t("step.note", note=refund.note),
                extra,
                amount=refund.amount,
                currency=currency,
            )
            yield from self._closure(refund, currency)
        for outside in order.outside_refunds:
            for reported in outside.statuses:
                kind = "panel_refund" if reported.status == "SUCCESS" else "panel_refund_failed"
                yield self._step(
                    reported.recorded_at,
                    kind,
                    outside.remote_id and self._extra(outside.remote_id),
                    amount=outside.amount,
                    currency=outside.currency,
                )
            yield from self._closure(outside, outside.currency)
        for review in order.reviews:
            if review.decision == "dismiss":
                by = self._by(review.decided_by)
                yield self._step(review.decided_at, "dismissed", by, review.remote_id)
        if order.stop_requested_at:
            yield self._step(
                order.stop_requested_at, "stop_requested", self._by(order.stop_requested_by)
            )

    def _closure(self, refund: Refund | OutsideRefund, currency: str | None) -> Iterator[Step]:
        if closure := refund.closure:
            at, by = closure.closed_at, self._by(closure.closed_by)
            yield self._step(at, "refund_closed", by, amount=refund.amount, currency=currency)

    def _events(self) -> Iterator[Step]:
        """The events that no notification in the history caused."""
        cancellers = {c.cancelled_at: c.cancelled_by for c in self._order.cancellations}
        for event in self._events_by_cause[None]:
            data, kind, at = event["data"], event["type"], parse_time(event["time"])
            extra = self._extra(data["remote_id"]) if kind in _KIND_OF_RETURN else None
            step = self._step(
                at,
                _KIND_OF_RETURN[kind]
                if extra
                else kind
                if self._t.get(f"step.{kind}")
                else "event",
                self._by(cancellers.get(at)) if kind == "order.cancelled" else None,
                self._reason(data.get("reason") or data.get("verification_status")),
                extra,
                amount=Decimal(data["amount"]),
                currency=data["currency"],
            )
            step.events = [event]
            yield step

    def _extra(self, remote_id: str) -> str | None:
        """Names a payment, unless it is the one that paid the order."""
        is_sale = self._order.is_paid and remote_id == self._order.remote_id
        return None if is_sale else self._t("step.payment", id=remote_id)

    def _step(
        self,
        at: datetime,
        kind: str,
        *details: str | None,
        amount: Decimal | None = None,
        currency: str | None = None,
    ) -> Step:
        money = amount is not None and self._t.money(amount, currency or self._order.currency)
        title = self._t(f"step.{kind}", amount=money)
        self._kinds_seen[at, kind] += 1
        mark = hashlib.sha256(f"{kind} {self._kinds_seen[at, kind]}".encode()).hexdigest()[:5]
        return Step(at, mark, title, *_LOOKS.get(kind, _PLAIN), [text for text in details if text])

    def _reason(self, code: str | None) -> str | None:
        return code and self._t.get(f"reason.{code}", code)

    def _by(self, caller: str | None) -> str | None:
        kind, _, name = (caller or "").partition(":")
        # An IAM caller is an ARN, whose last part names the user or the session.
        name = name.rpartition("/")[2] if kind == "iam" else name
        return self._t(f"by.{kind}", name=name) if self._t.get(f"by.{kind}") else caller


def _unless_listed(capture: Capture | None, order: Order) -> list[Capture]:
    """A capture that failed under an earlier release is not among the order's failed ones."""
    listed = {failed.operation.message_id for failed in order.failed_captures}
    return [capture] if capture and capture.operation.message_id not in listed else []


def _kind_of(entry: Entry, *, was_held: bool) -> str:
    if entry.source is Source.REVIEW:
        return "accepted"
    if entry.source in (Source.IPN, Source.RPAN):
        return f"notified_{entry.source.lower()}"
    if entry.status == Status.SUCCESS:
        return _KIND_OF_OUTCOME.get(entry.outcome, "confirmed_again")
    if entry.status == Status.FAILURE and was_held:
        return "released"
    return _KIND_OF_STATUS.get(entry.status, "notified")
