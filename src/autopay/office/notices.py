"""What an order's page says after an action.

The address names only what was asked for. The words come from the order as it is now, so that a
reload, a late reply or a made-up address never shows what is not so.
"""

from collections.abc import Mapping
from contextlib import suppress
from typing import NamedTuple

from autopay.adapters import clock
from autopay.api.operations import OperationView
from autopay.office.core import OpenOrder
from autopay.orders import lifecycle
from autopay.orders.states import Status

# How long a notice about one moment is shown, if the order's money stays the same.
_FRESH_SECONDS = 60


class Notice(NamedTuple):
    # Its text is "notice.KEY" in the catalogues.
    key: str
    tone: str


def query_for(name: str, order: OpenOrder, subject: str | None = None) -> dict[str, object]:
    """The parameters of the order's page that ask for a notice."""
    if name in ("sync", "gone"):
        subject = f"{order.view.money_version}-{clock.now().timestamp():.0f}"
    return {"notice": name, "of": subject}


def asked_for(query: Mapping[str, str], order: OpenOrder) -> Notice | None:
    name, subject, view = query.get("notice", ""), query.get("of", ""), order.view
    if name in ("refund", "repeated"):
        refund = next((refund for refund in view.refunds if refund.refund_id == subject), None)
        if refund and name == "repeated" and refund.status != "FAILED":
            return Notice("repeated", "info")
        return _progress("refund", refund)
    if name == "capture":
        return _progress("capture", view.capture)
    if name == "stop" and order.mandate_state == "STOPPING":
        return Notice("stopping", "info")
    decisions = {review.remote_id: review.decision for review in view.reviews}
    is_so = {
        "accept": decisions.get(subject) == "accept",
        "dismiss": decisions.get(subject) == "dismiss",
        "close": subject not in {failed.refund_id for failed in view.failed_refunds}
        and any(r.closure for r in order.record.refunds + order.record.outside_refunds),
        "import": view.imported,
        "cancel": view.status is Status.CANCELLED,
        "stop": order.record.stop_requested_at and order.mandate_state in (None, "INACTIVE"),
        "sync": _is_fresh(subject, order),
        "gone": _is_fresh(subject, order),
        "not_payable": lifecycle.why_not_payable(order.record, clock.now()) or not view.pay_url,
    }
    tone = "info" if name in ("gone", "not_payable") else "good"
    return Notice(name, tone) if is_so.get(name) else None


def _progress(kind: str, request: OperationView | None) -> Notice | None:
    if request is None:
        return None
    if request.status == "FAILED":
        return Notice(f"{kind}_failed", "bad")
    if request.status == "SUCCEEDED":
        return Notice(f"{kind}_done", "good")
    # A request in progress has a reason only while the gateway has not accepted it.
    return Notice("slow", "info") if request.reason else Notice(kind, "good")


def _is_fresh(subject: str, order: OpenOrder) -> bool:
    version, _, at = subject.partition("-")
    with suppress(ValueError):
        age = clock.now().timestamp() - float(at)
        return version == order.view.money_version and 0 <= age <= _FRESH_SECONDS
    return False
