"""A capture ends as it did at the gateway, and in an event."""

from decimal import Decimal

from tests.simulation.model.audit import last_change
from tests.simulation.model.events import time_of


def violations(audit):
    if capture := audit.order["capture"]:
        yield from _capture(audit, capture)
    for event in audit.events("order.expired"):
        for remote_id, since in audit.sale.held_since.items():
            if since < time_of(event) < last_change(audit.stage.ledger.attempts[remote_id]):
                yield "expired while its money was held"
    if any(event["data"].get("reason") == "INVALID_FORMAT" for event in audit.events("capture.")):
        yield "a capture did not list the lines that were held"


def _capture(audit, capture):
    sale, attempt = audit.sale, audit.stage.ledger.attempts[capture["remote_id"]]
    taken = attempt.captured if attempt in audit.paid else None
    said = {"SUCCEEDED": Decimal(capture["amount"]), "FAILED": None}.get(capture["status"], 0)
    # A backup can hold an earlier capture, which failed before another succeeded.
    superseded = sale.restored and said is None
    if said != taken and (audit.got_every_itn or not sale.flooded) and not superseded:
        yield f"{taken} was captured, but {capture['amount']} is {capture['status']}"
    ends = {"FAILED": "capture.failed", "SUCCEEDED": "payment."}.get(capture["status"])
    if ends and not audit.events(ends, remote_id=attempt.remote_id):
        yield f"a capture {capture['status']} with no event"
    # The page adds up what it has received, if there were several payments.
    is_only_payment = attempt is audit.paying and len(audit.paid) == 1
    if is_only_payment and said and said < attempt.amount and not sale.restored:
        _, page = audit.stage.request("GET", audit.order["pay_url"].partition(".invalid")[2])
        audit.stage.counts["pay pages opened after a partial capture"] += 1
        if capture["amount"] not in page.replace(",", "."):
            yield "the pay page does not show the captured amount"
