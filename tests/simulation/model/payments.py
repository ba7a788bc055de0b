"""A paid order yields one payment.succeeded id, and an unpaid order yields none."""

from datetime import datetime, timedelta
from decimal import Decimal

from tests.simulation.model.audit import last_change
from tests.simulation.model.events import time_of


def violations(audit):
    yield from _paid(audit) if audit.order["status"] == "SUCCESS" else _unpaid(audit)
    yield from _attempt_states(audit)
    yield from _starts(audit)
    yield from _expiry(audit)
    if audit.sale.restored:
        yield from _paid_before_the_restore(audit)


def _paid(audit):
    attempt, amount = audit.paying, Decimal(audit.order["amount"])
    if attempt is None:
        yield "paid, though not at the gateway"
        return
    succeeded = [event["data"] for event in audit.events("payment.succeeded")]
    if len(succeeded) != (amount > 0):
        yield f"{len(succeeded)} ids of payment.succeeded"
    yield from _verdict(audit, attempt)
    if audit.was("accept", attempt):
        yield from _accepted(audit, attempt, amount)
        return
    if attempt.amount != amount:
        yield f"paid at the wrong amount, {attempt.amount} for {amount}"
    if audit.is_older_sale(attempt):
        yield "paid by an older order's money"
    expected = attempt.remote_id, attempt.price, attempt.action == "INIT_WITH_REFUND"
    for data in succeeded:
        said = data["remote_id"], Decimal(data["amount"]), data.get("auto_refunded", False)
        if said != expected:
            yield f"payment.succeeded says {said}, not {expected}"
    if audit.got_every_itn and audit.sale.is_plain:
        yield from _other_events(audit, attempt)


def _other_events(audit, attempt):
    doubles = len(audit.events("payment.duplicated"))
    # A payment that was dismissed before its ITN showed it to be a double one is not announced.
    dismissed = sum(other is not attempt and audit.was("dismiss", other) for other in audit.paid)
    if not 0 <= len(audit.paid) - 1 - doubles <= dismissed:
        yield f"{doubles} ids of payment.duplicated for {len(audit.paid)} payments"
    if len(audit.events("product.updated")) < len(attempt.products):
        yield "a product was not announced"


def _accepted(audit, attempt, amount):
    """After a restore the order's own amount may be out of date, and the shop states it."""
    if audit.sale.restored:
        return
    if attempt.amount + attempt.commission < amount:
        yield "accepted for less than its amount"
    brought = Decimal(audit.order["payment"]["amount"])
    if brought != attempt.price and attempt.remote_id not in audit.sale.foreign:
        yield f"accepted as {brought}, though it brought {attempt.price}"


def _verdict(audit, attempt):
    verdicts = [event["data"]["reasons"] for event in audit.events("verification.completed")]
    expected = [attempt.verdict] if attempt.to_verify else []
    if verdicts != expected and (verdicts or audit.got_every_itn):
        yield f"verdicts {verdicts}, not {expected}"


def _unpaid(audit):
    sale, order = audit.sale, audit.order
    if audit.events("payment.succeeded"):
        yield "payment.succeeded for an unpaid order"
    if sale.flooded and not audit.got_every_itn:
        return
    for attempt in audit.paid:
        refunded, dismissed = audit.refunded(attempt), audit.was("dismiss", attempt)
        # The status query does not tell a commission from a wrong amount.
        clear = not attempt.commission or (audit.got_every_itn and not refunded)
        # Without its ITN, a payment is found only under an id that the order has asked about.
        findable = audit.got_every_itn or attempt.remote_id not in sale.foreign
        if sale.is_plain and clear and not dismissed:
            yield "paid at the gateway, and not here"
        elif findable and attempt.price and not (dismissed or refunded or order["needs_review"]):
            yield "money came, and the order is neither paid nor under review"
    if order["status"] not in ("EXPIRED", "CANCELLED") and not (
        order["needs_review"] or sale.flooded
    ):
        yield f"still {order['status']} after its validity"


def _attempt_states(audit):
    for attempt in audit.attempts:
        state = audit.shown.get(attempt.remote_id, {}).get("state")
        has_money = state in ("PAID", "STRAY", "UNDER_REVIEW")
        known = audit.got_every_itn or (state and not audit.sale.flooded)
        if has_money != (attempt in audit.paid) and (has_money or known):
            yield f"an attempt that ended in {attempt.status} is shown as {state}"


def _starts(audit):
    for attempt in audit.attempts:
        if attempt.params.get("Hold") == "true" and attempt.held_by != "Hold":
            yield f"a card hold was asked of channel {attempt.channel}"
        if attempt.params["OrderID"].isalnum() and len(attempt.params["OrderID"]) == 32:
            yield "the gateway got an OrderID that is also a MessageID"


def _expiry(audit):
    """An order waits an hour for a payment that it knows to have begun just before its end."""
    if audit.sale.restored or "validity_time" not in audit.sale.terms:
        return
    end, hour = datetime.fromisoformat(audit.order["valid_until"]), timedelta(hours=1)
    pending = [entry for entry in audit.order["history"] if entry["status"] == "PENDING"]
    for entry in pending:
        attempt = audit.stage.ledger.attempts.get(entry["remote_id"])
        known_at = datetime.fromisoformat(entry["received_at"])
        if attempt and end - hour < attempt.started <= known_at < end < last_change(attempt):
            audit.stage.counts["payments in progress at the end of validity"] += 1
            waits_until = end + hour if attempt.is_open else min(end + hour, last_change(attempt))
            if any(end <= time_of(e) < waits_until for e in audit.events("order.expired")):
                yield "expired while a payment was in progress"


def _paid_before_the_restore(audit):
    """The shop has shipped, so the payment must be found again, and with the same amount."""
    published = audit.ever_published("payment.succeeded")
    if len({event["id"] for event in published}) > 1:
        yield "a second id of payment.succeeded after a restore"
    said = {(event["data"]["remote_id"], event["data"]["amount"]) for event in published}
    for remote_id, amount in sorted(said):
        attempt = audit.stage.ledger.attempts[remote_id]
        if attempt not in audit.paid:
            yield "payment.succeeded names an attempt that did not succeed"
        elif not (audit.was("accept", attempt) or Decimal(amount) == attempt.price):
            yield f"payment.succeeded says {amount} after a restore, not {attempt.price}"
        elif not (remote_id in audit.shown or audit.paying or audit.sale.flooded):
            yield "a payment from before the restore was never found"
