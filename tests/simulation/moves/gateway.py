"""The gateway's notifications, and other systems that use the same account."""

import re
from contextlib import suppress
from datetime import timedelta
from decimal import Decimal

from autopay.sandbox.notifications import read_confirmation
from autopay.sandbox.refusals import RefusedError
from autopay.sandbox.temperament import Trait
from tests.simulation.moves import move
from tests.simulation.stage import SERVICES
from tests.support import messages

_BREAKDOWNS = (
    *(Trait.RATE_LIMITS, Trait.UNKNOWN_ERRORS, Trait.ERRORS_AFTER_WORK),
    *(Trait.LATE_FIRST_TRIES, Trait.PASSING_REFUSALS),
)


@move(24)
def deliver(stage, sale):
    """A notification stays in the outbox until it is answered, so a rival can deliver it too."""
    if stage.outbox:
        ours = [n for n in stage.outbox if n.about["order_id"].startswith(sale.order_id[:21])]
        deliver_one(stage, stage.pick(ours or stage.outbox))


def deliver_one(stage, notification):
    if stage.notified and post(stage, notification) and notification in stage.outbox:
        stage.outbox.remove(notification)
        stage.delivered.append(notification)


@move(12)
def repeat(stage, _sale):
    if stage.delivered:
        post(stage, stage.pick(stage.delivered))


@move(0.5)
def lose(stage, _sale):
    """It spares what only a notification reports: an ISTN, and a success after a failure."""
    spared = stage.revived
    losable = (n for n in stage.outbox if n.kind != "ISTN" and n.about["remote_id"] not in spared)
    if notification := stage.pick(losable):
        stage.outbox.remove(notification)
        stage.sale_of(notification).lost_notification = True
        stage.counts[f"lost {notification.kind}"] += 1


@move(0.3)
def succeed_after_all(stage, sale):
    failed = (a for a in stage.attempts(sale) if a.details == "REJECTED" and not a.hold_time)
    if stage.notified and (attempt := stage.pick(failed)):
        stage.revived.add(attempt.remote_id)
        stage.ledger.pay(attempt)


@move(0.15)
def break_down(stage, _sale):
    """One kind of error hits every call, for minutes or for days."""
    trait, chances = stage.pick(_BREAKDOWNS), stage.temperament.chances
    if (usual := chances[trait]) < 1:
        chances[trait] = 1
        duration = timedelta(minutes=stage.pick([5, 30, 5000]))
        stage.ledger.scheduler.after(duration, lambda: chances.update({trait: usual}))


@move(0.5)
def forge(stage, sale):
    """A signed answer that names 32 letters and digits would also read as a payout request."""
    order_id, forbidden = stage.pick([(sale.order_id, ">CONFIRMED<"), ("a1" * 16, "<hash>")])
    xml = messages.itn(service=sale.service_id, order=order_id, key="guess")
    stage.counts["notifications"] += 1
    if forbidden in stage.request("POST", "/itn", messages.form(xml))[1]:
        stage.violations.append(f"answered a forged ITN with {forbidden}")


@move(0.3)
def mistake_currency(stage, sale):
    if _is_left_to_the_old_system(stage, sale):
        return
    wrong = {"amount": sale.terms["amount"], "currency": "EUR"}
    xml = messages.itn("FAILURE", service=sale.service_id, order=sale.order_id, **wrong)
    stage.counts["notifications"] += 1
    if ">CONFIRMED<" in stage.request("POST", "/itn", messages.form(xml))[1]:
        stage.violations.append("confirmed an ITN in another currency")


@move(0.1)
def list_no_channels(stage, sale):
    stage.gateway.script("/v3", lambda real: re.sub(r'(?<="gatewayList": ).*', "[]}", real))
    if stage.call("GET", f"/channels?service_id={sale.service_id}")[1].get("channels") == []:
        stage.violations.append("served an empty list of channels")


@move(0.35)
def pay_elsewhere(stage, sale):
    """Another system takes money under the same OrderID, perhaps before the order exists."""
    if not _may_share_its_id(sale) or _is_left_to_the_old_system(stage, sale):
        return
    amount = Decimal(sale.terms["amount"]) + stage.pick([-1, 0, 0, 1, 1])
    fields = {"ServiceID": sale.service_id, "OrderID": sale.order_id, "Amount": f"{amount:.2f}"}
    fields["Hash"] = messages.digest(*fields.values(), messages.KEYS[sale.service_id])
    with suppress(RefusedError):
        attempt = stage.ledger.start(fields)
        sale.foreign.add(attempt.remote_id)
        stage.ledger.pay(attempt)


def add_old_sale(stage, sale):
    """The shop's earlier system sold something else under the same order id."""
    if not _may_share_its_id(sale):
        return
    at = stage.clock() - timedelta(days=stage.pick([3, 100, 300]))
    old = stage.ledger.add_old_sale(sale.service_id, sale.order_id, sale.terms["amount"], at)
    sale.foreign.add(old.remote_id)
    sale.lost_notification = True
    stage.counts["order ids used before"] += 1


@move(1)
def resend_old_itn(stage, sale):
    """Someone presses "send again" in Autopay's panel."""
    if _is_left_to_the_old_system(stage, sale):
        return
    old = (a for a in stage.attempts(sale) if a.started < stage.clock() - timedelta(days=2.5))
    if attempt := stage.pick(a for a in old if a.remote_id in sale.foreign):
        stage.ledger.notify(attempt)
        stage.counts["ITNs of an old sale sent again"] += 1


@move(0.2)
def settle(stage, sale):
    """The gateway's own transfer to the shop's account, for one payment or for a day's."""
    paid = stage.pick([None, *(a for a in stage.attempts(sale) if a.status == "SUCCESS")])
    stage.ledger.balances.settle(SERVICES[sale.service_id], Decimal("7.00"), paid)


def _may_share_its_id(sale):
    """We never send an id of 32 characters, and take any INIT_WITH_REFUND payment as returned."""
    return len(sale.order_id) < 32 and "INIT_WITH_REFUND" not in str(sale.terms)


def _is_left_to_the_old_system(stage, sale):
    """With a fallback, an id is ours only once its order exists."""
    return stage.old_system and not stage.order(sale)


def post(stage, notification):
    """Says whether it was answered."""
    stage.counts["notifications"] += 1
    stage.posted.append(notification)
    if stage.old_system:
        stage.old_system.note(notification)
    described = f"{notification.kind} {' '.join(notification.about.values())} {notification.echo}"
    stage.monitor.log(described)
    try:
        status, body = stage.request("POST", "/itn", notification.form.encode())
    finally:
        if notification.kind == "ISTN" and _misreports(stage, notification):
            stage.misreported.add(notification.echo)
    if status == 503:
        return False
    answer = read_confirmation(notification, body.encode())
    stage.monitor.log(f"{answer} {described}")
    if answer == "CONFIRMED" and notification.kind != "ISTN":
        _remember(stage, stage.sale_of(notification), notification)
    elif answer not in ("CONFIRMED", "NOTCONFIRMED"):
        stage.violations.append(f"{answer} for {described}")
    return True


def _misreports(stage, notification):
    """Whether an ISTN is out of date in a way that no status query can put right."""
    transfer = next(t for t in stage.ledger.balances.transfers if t.out_id == notification.echo)
    says_done = notification.about["status"] == "SUCCESS"
    if says_done == (transfer.status == "DONE"):
        return False
    if transfer.message_id is None:
        return True
    # The first report of a failure, arriving after the success that followed it.
    unsent = (n for n in stage.outbox if n.echo == notification.echo and n not in stage.posted)
    return not (says_done or notification in stage.delivered or any(unsent))


def _remember(stage, sale, notification):
    said, remote_id = (
        (notification.kind, notification.about["status"]),
        notification.about["remote_id"],
    )
    attempt = stage.ledger.attempts.get(remote_id)
    if said == ("ITN", "SUCCESS") and notification not in stage.delivered:
        order = stage.order(sale)
        shown = {a["remote_id"]: a["state"] for a in order.get("attempts", [])}
        if shown.get(remote_id) not in ("PAID", "STRAY", "UNDER_REVIEW"):
            stage.violations.append(f"confirmed what was not stored: {notification.about}")
        elif order["status"] == "SUCCESS":
            stage.monitor.paid.add(sale.order_id)
    elif said == ("ITN", "ON_HOLD"):
        sale.held_since.setdefault(remote_id, stage.clock())
    elif said == ("ITN", "FAILURE") and attempt.details == "STOP_RECURRING":
        _remember_stop(stage, sale, attempt)
    elif notification.kind == "RPAN":
        sale.activated.add(notification.echo)
    elif notification.kind == "RPDN" and notification.echo in sale.activated:
        stage.monitor.stopped.add(sale.order_id)


def _remember_stop(stage, renewal, attempt):
    """The card's issuer has ended the mandate, and no RPDN will say so."""
    if len(stage.attempts(renewal)) == 1 and not renewal.restored:
        sale = stage.sale_with_mandate(attempt.params["ClientHash"])
        stage.monitor.stopped.add(sale.order_id)
        stage.counts["charges that failed with STOP_RECURRING"] += 1
