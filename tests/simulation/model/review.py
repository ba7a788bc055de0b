"""Money that did not pay its order is listed, and a paid order has no live attempts."""

from datetime import datetime, timedelta
from decimal import Decimal

from tests.simulation.model.audit import last_change


def violations(audit):
    for attempt in audit.paid:
        shown = audit.shown.get(attempt.remote_id)
        if attempt is audit.paying:
            if shown["needs_review"]:
                yield "the payment that paid the order is under review"
        elif shown and shown["state"] in ("PAID", "STRAY", "UNDER_REVIEW"):
            yield from _listed_until_dealt_with(audit, attempt, shown)
            yield from _reason(audit, attempt, shown)
    if audit.order["needs_review"] != any(a["needs_review"] for a in audit.shown.values()):
        yield "needs_review differs between the order and its attempts"
    yield from _good_sales_are_kept(audit)


def _listed_until_dealt_with(audit, attempt, shown):
    if audit.was_misinformed(attempt) or audit.was("dismiss", attempt):
        return
    ours = (r for r in audit.refunds_of(attempt) if r.message_id and r.status == "DONE")
    if audit.refunded(attempt) < attempt.price and not shown["needs_review"]:
        yield f"money that did not pay the order is on no list ({shown['state']})"
    all_returned = sum(refund.amount for refund in ours) >= Decimal(shown["amount"])
    # Nothing has shown whether the excess over the shown amount is a commission.
    in_doubt = shown["review_reason"] == "higher_amount"
    if all_returned and shown["needs_review"] and not (audit.sale.restored or in_doubt):
        yield "a payment is still listed after its refund"


def _reason(audit, attempt, shown):
    reason = shown["review_reason"]
    if attempt.price and audit.is_older_sale(attempt) != (reason == "older_than_order"):
        yield f"a payment of {attempt.date} has the review reason {reason}"
    if reason == "duplicate" and not (audit.paying and shown["state"] == "PAID"):
        yield f"a double payment is {shown['state']}, and its order {audit.order['status']}"


def _good_sales_are_kept(audit):
    """An older sale is not refunded by accident, and nor is all the money of a paid order."""
    by_the_loop = {
        refund["remote_id"]
        for refund in audit.order["refunds"]
        if refund["refund_id"].startswith("stray-") and refund["status"] == "SUCCEEDED"
    }
    if (
        audit.ever_published("payment.succeeded")
        and {a.remote_id for a in audit.paid} <= by_the_loop
    ):
        yield "the review loop refunded every payment of a paid order"
    for attempt in audit.paid:
        asked_for = any(refund.message_id for refund in audit.refunds_of(attempt))
        overridden = attempt.remote_id in audit.sale.forced or audit.was("accept", attempt)
        # An order that was created again is newer than its own payments.
        its_own = audit.sale.restored and attempt.started > audit.stage.began_at
        if audit.is_older_sale(attempt) and asked_for and not (overridden or its_own):
            yield "an older sale was refunded without force"


def list_violations(stage, audits):
    listed = {o["order_id"] for o in stage.peek("/orders?needs_review=true&limit=100")["orders"]}
    flagged = {audit.sale.order_id for audit in audits if audit.order["needs_review"]}
    yield from (f"the review list and the order disagree: {o}" for o in sorted(listed ^ flagged))


def live_attempts(stage):
    """Call it when the gateway has been answering for some days."""
    for sale in stage.sales:
        live = [a for a in stage.attempts(sale) if a.status in ("PENDING", "ON_HOLD")]
        order = stage.order(sale) if live and not sale.flooded else {}
        if not order:
            continue
        known = {attempt["remote_id"] for attempt in order["attempts"]}
        earliest = datetime.fromisoformat(order["created_at"]) - timedelta(days=1)
        got_every_itn = stage.notified and not (sale.lost_notification or sale.restored)
        for attempt in (a for a in live if last_change(a) >= earliest):
            held = attempt.status == "ON_HOLD" and got_every_itn
            if order["status"] == "SUCCESS" and (held or attempt.remote_id in known):
                yield f"a paid order still has an attempt {attempt.status}: {sale.order_id}"
            elif held and attempt.amount != Decimal(order["amount"]):
                yield f"a hold under earlier terms was not released: {sale.order_id}"
