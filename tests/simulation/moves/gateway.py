"""The gateway's notifications, and other systems that use the same account."""

import re
from contextlib import suppress
from datetime import timedelta
from decimal import Decimal
from itertools import chain

from autopay.sandbox.notifications import read_confirmation
from autopay.sandbox.refusals import RefusedError
from autopay.sandbox.temperament import Trait
from tests.simulation.moves import move
from tests.support import messages

_BREAKDOWNS = (
    *(Trait.RATE_LIMITS, Trait.UNKNOWN_ERRORS, Trait.ERRORS_AFTER_WORK),
    *(Trait.LATE_FIRST_TRIES, Trait.PASSING_REFUSALS),
)


@move(16)
def deliver(stage, sale):
    """A notification stays in the outbox until it is answered, so a rival can be its twin."""
    if stage.outbox:
        ours = [n for n in stage.outbox if n.about["order_id"].startswith(sale.order_id)]
        hand_over(stage, stage.pick(ours or stage.outbox))


def hand_over(stage, notice):
    if stage.notified and _post(stage, notice) and notice in stage.outbox:
        stage.outbox.remove(notice)
        stage.delivered.append(notice)


@move(5)
def repeat(stage, _sale):
    if stage.delivered:
        _post(stage, stage.pick(stage.delivered))


@move(0.5)
def lose(stage, _sale):
    """Nothing else tells what an ISTN does, or that a failed attempt has succeeded after all."""
    spared = stage.revived
    losable = (n for n in stage.outbox if n.kind != "ISTN" and n.about["remote_id"] not in spared)
    if notice := stage.pick(losable):
        stage.outbox.remove(notice)
        stage.sale_of(notice).deaf = True
        stage.counts[f"lost {notice.kind}"] += 1


@move(0.3)
def succeed_after_all(stage, sale):
    failed = (a for a in stage.attempts(sale) if a.details == "REJECTED" and not a.hold_time)
    if stage.notified and (attempt := stage.pick(failed)):
        stage.revived.add(attempt.remote_id)
        stage.ledger.pay(attempt)


@move(0.15)
def break_down(stage, _sale):
    """One kind of error strikes every call, for minutes or for days."""
    trait, chances = stage.pick(_BREAKDOWNS), stage.temperament.chances
    if (usual := chances[trait]) < 1:
        chances[trait] = 1
        spell = timedelta(minutes=stage.pick([5, 30, 5000]))
        stage.ledger.scheduler.after(spell, lambda: chances.update({trait: usual}))


@move(0.5)
def forge(stage, sale):
    """A signed answer that names 32 letters and digits would also read as a payout request."""
    order_id, forbidden = stage.pick([(sale.order_id, ">CONFIRMED<"), ("a1" * 16, "<hash>")])
    xml = messages.itn(service=sale.service_id, order=order_id, key="guess")
    stage.counts["notifications"] += 1
    if forbidden in stage.request("POST", "/itn", messages.form(xml))[1]:
        stage.wrong.append(f"answered a forged ITN with {forbidden}")


@move(0.3)
def mistake_currency(stage, sale):
    wrong = {"amount": sale.terms["amount"], "currency": "EUR"}
    xml = messages.itn("FAILURE", service=sale.service_id, order=sale.order_id, **wrong)
    stage.counts["notifications"] += 1
    if ">CONFIRMED<" in stage.request("POST", "/itn", messages.form(xml))[1]:
        stage.wrong.append("confirmed an ITN in another currency")


@move(0.1)
def list_no_channels(stage, sale):
    stage.gateway.script("/v3", lambda real: re.sub(r'(?<="gatewayList": ).*', "[]}", real))
    if stage.call("GET", f"/channels?service_id={sale.service_id}")[1].get("channels") == []:
        stage.wrong.append("served an empty list of channels")


@move(0.35)
def pay_elsewhere(stage, sale):
    """Another system takes money under the same OrderID, perhaps before the order exists."""
    amount = Decimal(sale.terms["amount"]) + stage.pick([-1, 0, 0, 1, 1])
    fields = {"ServiceID": sale.service_id, "OrderID": sale.order_id, "Amount": f"{amount:.2f}"}
    fields["Description"] = sale.order_id
    fields["Hash"] = messages.digest(*fields.values(), messages.KEYS[sale.service_id])
    with suppress(RefusedError):
        attempt = stage.ledger.start(fields)
        sale.foreign.add(attempt.remote_id)
        stage.ledger.pay(attempt)


def _post(stage, notice):
    """Says whether it was answered."""
    stage.counts["notifications"] += 1
    stage.tried.append(notice)
    try:
        status, body = stage.request("POST", "/itn", notice.form.encode())
    finally:
        if notice.kind == "ISTN" and _misleads(stage, notice):
            stage.misled.add(notice.echo)
    if status == 503:
        return False
    answer = read_confirmation(notice, body.encode())
    if answer == "CONFIRMED" and notice.kind != "ISTN":
        _remember(stage, stage.sale_of(notice), notice)
    elif answer not in ("CONFIRMED", "NOTCONFIRMED"):
        stage.wrong.append(f"{answer} for {notice.kind} {notice.about}")
    return True


def _misleads(stage, notice):
    """Whether an ISTN is outdated in one of the two ways that are documented limits."""
    balances = stage.ledger.balances
    transfers = chain(balances.requested.values(), *balances.refunds.values())
    transfer = next(t for t in transfers if t.out_id == notice.echo)
    says_done = notice.about["status"] == "SUCCESS"
    if says_done == (transfer.status == "DONE"):
        return False
    if transfer.message_id is None:
        return True
    # The first word of a failure, after the success that followed it.
    untried = (n for n in stage.outbox if n.echo == notice.echo and n not in stage.tried)
    return not (says_done or notice in stage.delivered or any(untried))


def _remember(stage, sale, notice):
    said, remote_id = (notice.kind, notice.about["status"]), notice.about["remote_id"]
    if said == ("ITN", "SUCCESS") and notice not in stage.delivered:
        shown = {a["remote_id"]: a["state"] for a in stage.order(sale).get("attempts", [])}
        if shown.get(remote_id) not in ("PAID", "STRAY", "UNDER_REVIEW"):
            stage.wrong.append(f"confirmed what was not stored: {notice.about}")
    elif said == ("ITN", "ON_HOLD"):
        sale.held_since.setdefault(remote_id, stage.clock())
    elif notice.kind == "RPAN":
        sale.activated.add(notice.echo)
    elif notice.kind == "RPDN" and notice.echo in sale.activated:
        stage.stopped.add(sale.order_id)
