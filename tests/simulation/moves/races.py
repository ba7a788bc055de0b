"""Pairs of moves that chance alone would seldom bring together."""

from datetime import datetime, timedelta
from functools import partial

from tests.simulation import browser
from tests.simulation.moves import gateway, mandates, move, shop


@move(2)
def replace_as_it_is_paid(stage, sale):
    """The payer pays the old amount while the shop sets a new one."""
    waiting = (a for a in stage.attempts(sale) if a.status == "PENDING" and not a.hold_time)
    if attempt := stage.pick(filter(stage.ledger.can_continue, waiting)):
        before = len(stage.outbox)
        stage.ledger.pay(attempt)
        success = partial(gateway.deliver_one, stage, stage.outbox[before])
        _race(stage, "replace and SUCCESS", success, partial(shop.replace, stage, sale))


@move(1)
def stop_as_it_is_charged(stage, sale):
    if sale.charges:
        moves = partial(mandates.stop, stage, sale), partial(mandates.charge, stage, sale)
        _race(stage, "stop and charge", *moves)


@move(1)
def cancel_as_it_is_captured(stage, sale):
    if stage.is_held(sale):
        moves = partial(shop.cancel, stage, sale), partial(shop.capture, stage, sale)
        _race(stage, "cancel and capture", *moves)


@move(1)
def refund_twice(stage, sale):
    _race(stage, "two refunds", *[partial(shop.refund, stage, sale)] * 2)


@move(1)
def pay_as_it_expires(stage, sale):
    """The payer starts shortly before the end of the order's validity."""
    if sale.forms and (end := sale.terms.get("validity_time")):
        left = datetime.fromisoformat(end) - stage.clock()
        if timedelta() < left < timedelta(minutes=20):
            browser.start_at_gateway(stage, sale.forms[-1])


def _race(stage, name, *moves):
    met = stage.faults.race(*stage.random.sample(moves, 2))
    stage.counts[f"races: {name}"] += met
