"""A mandate ends when it ends at the gateway, and a period is paid at most once."""

_ENDS_OF_A_CHARGE = ("payment.succeeded", "payment.failed", "payment.rejected", "charge.failed")
_CLOSED = ("order.expired", "order.cancelled")


def violations(audit):
    yield from _charge(audit) if audit.sale.mandate else _mandate(audit)


def _charge(audit):
    """Only the gateway itself, by turning a failure into a success, can pay a period again."""
    paid = [a for a in audit.paid if a.remote_id not in audit.stage.revived]
    if len(paid) > 1 and any("ClientHash" in attempt.params for attempt in paid):
        yield "charged twice"
    charge = audit.order["charge"]
    if charge and charge["state"] == "REFUSED" and charge["reason"]:
        if not audit.events("charge.failed"):
            yield "a charge was refused with no event"
    elif charge and not audit.events((*_ENDS_OF_A_CHARGE, *_CLOSED)):
        yield "a charge ended with no event"


def _mandate(audit):
    stage, sale = audit.stage, audit.sale
    made = {attempt.client_hash for attempt in audit.paid} - {None}
    mandate = stage.peek(f"/mandates/{sale.path}") if made else {}
    ended = made & stage.ledger.stopped
    if made and made == ended and mandate.get("status") == "ACTIVE":
        yield "the mandate has ended at the gateway, and not here"
    blocked = {made_ for made_ in made if stage.ledger.cards[made_].fails_with == "STOP_RECURRING"}
    if sale.order_id in stage.monitor.stopped and sale.activated - ended - blocked:
        yield "a mandate outlives its stop at the gateway"
    if not audit.got_every_itn:
        return
    if audit.paying and audit.paying.client_hash and not mandate:
        yield "the payment that paid the order activated a mandate, which is missing"
    if sale.is_plain and not blocked:
        began, over = (len(audit.events(f"mandate.{w}")) for w in ("activated", "deactivated"))
        # The end of one ends all, and one that comes later is never announced.
        least = int(not sale.stopped_early)
        if not (least <= began == over <= len(made) if ended else (began, over) == (len(made), 0)):
            yield f"{began} and {over} mandate events for {len(made)} made, {len(ended)} ended"
