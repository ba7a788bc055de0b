"""An order's whole history as one list of steps, in plain words."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from datetime import datetime
from decimal import Decimal

from autopay.office.i18n import OfficeTranslator
from autopay.orders.events import CloudEvent, cloud_events
from autopay.orders.money import refunds
from autopay.orders.payments.records import Entry
from autopay.orders.records import Order
from autopay.orders.states import Outcome, Source, Status
from autopay.protocol.times import parse_time

# The colour and the icon of each kind of step. Its text is "step.KIND" in the catalogues.
_LOOKS = {
    "created": ("plain", "plus"),
    "charge_created": ("plain", "plus"),
    "started": ("plain", "card"),
    "held": ("warn", "clock"),
    "failed": ("bad", "cross"),
    "paid": ("good", "check"),
    "accepted": ("good", "check"),
    "duplicated": ("warn", "alert"),
    "unmatched": ("warn", "alert"),
    "capture_requested": ("plain", "card"),
    "refund_requested": ("plain", "refund"),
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
    title: str
    tone: str
    icon: str
    details: list[str]
    # The events that told the shop of it.
    events: list[CloudEvent] = field(default_factory=list)


class Timeline:
    def __init__(self, order: Order, t: OfficeTranslator, channel: Callable[[str], str]) -> None:
        self._order, self._t, self._channel = order, t, channel
        self._causes = [(event, self._cause(event)) for event in cloud_events(order)]

    def steps(self) -> list[Step]:
        """Newest first. Steps of the same second keep the order in which they are listed here."""
        steps = [*self._opening(), *self._payments(), *self._requests(), *self._events()]
        return sorted(steps, key=lambda step: step.at)[::-1]

    def _opening(self) -> Iterator[Step]:
        order = self._order
        first = order.earlier[0] if order.earlier else order
        if order.exists:
            kind = "charge_created" if order.charge else "created"
            yield self._step(order.created_at, kind, amount=first.amount)
        if order.replaced_at:
            yield self._step(order.replaced_at, "replaced", amount=order.amount)

    def _payments(self) -> Iterator[Step]:
        order = self._order
        for entry in order.history:
            step = self._notification(entry)
            step.events = [event for event, cause in self._causes if cause is entry]
            yield step
            capture = order.capture
            if capture and (entry.remote_id, entry.status) == (capture.remote_id, Status.ON_HOLD):
                asked, by = capture.operation.created_at, self._by(capture.operation.requested_by)
                yield self._step(asked, "capture_requested", by, amount=capture.amount)
        reported = {(entry.remote_id, entry.status) for entry in order.history}
        known = {remote_id for remote_id, _ in reported}
        for note in order.notes:
            if note.status is Status.FAILURE and (note.remote_id, note.status) not in reported:
                yield self._step(note.at, "failed", self._reason(note.details), note.remote_id)
            elif note.remote_id not in known:
                yield self._step(note.at, "started", note.remote_id)

    def _notification(self, entry: Entry) -> Step:
        kind = _kind_of(entry)
        deciders = {review.remote_id: review.decided_by for review in self._order.reviews}
        return self._step(
            entry.received_at,
            kind,
            self._by(deciders.get(entry.remote_id)) if kind == "accepted" else None,
            self._reason(entry.details if kind == "failed" else entry.reason),
            entry.gateway_id and self._channel(entry.gateway_id),
            entry.remote_id,
            self._t.get(f"source.{entry.source}"),
            amount=entry.captured or entry.amount,
            currency=entry.currency,
        )

    def _requests(self) -> Iterator[Step]:
        order = self._order
        for refund in order.refunds:
            yield self._step(
                refund.operation.created_at,
                "refund_requested",
                self._by(refund.operation.requested_by),
                refund.note and self._t("step.note", note=refund.note),
                amount=refund.amount,
                currency=refunds.currency_of(order, refund.remote_id),
            )
        for outside in order.outside_refunds:
            for reported in outside.statuses:
                kind = "panel_refund" if reported.status == "SUCCESS" else "panel_refund_failed"
                yield self._step(
                    reported.recorded_at, kind, amount=outside.amount, currency=outside.currency
                )
        for review in order.reviews:
            if review.decision == "dismiss":
                by = self._by(review.decided_by)
                yield self._step(review.decided_at, "dismissed", by, review.remote_id)
        if order.stop_requested_at:
            yield self._step(
                order.stop_requested_at, "stop_requested", self._by(order.stop_requested_by)
            )

    def _events(self) -> Iterator[Step]:
        """The events that no notification in the history caused."""
        cancellers = {c.cancelled_at: c.cancelled_by for c in self._order.cancellations}
        for event, cause in self._causes:
            if cause is None:
                data, kind, at = event["data"], event["type"], parse_time(event["time"])
                step = self._step(
                    at,
                    kind if self._t.get(f"step.{kind}") else "event",
                    self._by(cancellers.get(at)) if kind == "order.cancelled" else None,
                    self._reason(data.get("reason") or data.get("verification_status")),
                    amount=Decimal(data["amount"]),
                    currency=data["currency"],
                )
                step.events = [event]
                yield step

    def _cause(self, event: CloudEvent) -> Entry | None:
        if not event["type"].startswith("payment."):
            return None
        data, at = event["data"], parse_time(event["time"])
        pays = event["type"] == "payment.succeeded"
        causes = [
            entry
            for entry in self._order.history
            if (entry.remote_id, entry.status) == (data["remote_id"], data["status"])
            and entry.received_at == at
            and (entry.outcome is Outcome.PAID) == pays
        ]
        return causes[0] if causes else None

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
        return Step(at, title, *_LOOKS.get(kind, _PLAIN), [text for text in details if text])

    def _reason(self, code: str | None) -> str | None:
        return code and self._t.get(f"reason.{code}", code)

    def _by(self, caller: str | None) -> str | None:
        kind, _, name = (caller or "").partition(":")
        # An IAM caller is an ARN, whose last part names the user or the session.
        name = name.rpartition("/")[2] if kind == "iam" else name
        return self._t(f"by.{kind}", name=name) if self._t.get(f"by.{kind}") else caller


def _kind_of(entry: Entry) -> str:
    if entry.source is Source.REVIEW:
        return "accepted"
    if entry.source in (Source.IPN, Source.RPAN):
        return f"notified_{entry.source.lower()}"
    if entry.status == Status.SUCCESS:
        return _KIND_OF_OUTCOME.get(entry.outcome, "confirmed_again")
    return _KIND_OF_STATUS.get(entry.status, "notified")
