"""Recurring payments: the shop's charges and stops, and what happens to the payer's card."""

from datetime import timedelta
from decimal import Decimal

from autopay.orders.references import order_id_for
from tests.simulation.moves import move, shop
from tests.simulation.sale import Sale

# BLIK allows no more than 2,000 PLN without the payer's approval.
_OVER_BLIK_LIMIT = "2500.00"


def activations(stage, sale):
    return [attempt for attempt in stage.attempts(sale) if attempt.client_hash]


def period(stage, sale, name, *, by_reference=False, **terms):
    """The sale for one period of a subscription."""
    name = f"{sale.order_id[:2]}-{name}"
    order_id, reference = (order_id_for(name), name) if by_reference else (name, None)
    if order_id not in sale.charges:
        amounts = {Decimal(terms["amount"])}
        sale.charges[order_id] = Sale(sale.service_id, order_id, terms, amounts, reference, sale)
        stage.sales.append(sale.charges[order_id])
    return sale.charges[order_id]


@move(4)
def charge(stage, sale, name=None):
    if activations(stage, sale):
        terms = {"amount": stage.pick(["5.00"] * 3 + [_OVER_BLIK_LIMIT])}
        terms["mode"] = stage.pick(["automatic"] * 3 + ["one_click"])
        if stage.chance(0.3):
            terms["validity_time"] = (stage.clock() + timedelta(minutes=5)).isoformat()
        _send(stage, period(stage, sale, name or stage.random.randrange(5), **terms))


@move(2)
def retry_charge(stage, sale):
    """Under the period's own id: by any mandate of the service, or as a link."""
    if not (renewal := sale if sale.mandate else stage.pick(sale.charges.values())):
        return
    renewal.terms = {"amount": renewal.terms["amount"]}
    if stage.chance(0.1):
        shop.create(stage, renewal, replace=True)
        return
    of_service = (s for s in stage.sales if s.service_id == sale.service_id)
    _send(stage, renewal, stage.pick(s for s in of_service if activations(stage, s)), replace=True)


@move(0.3)
def stop(stage, sale):
    sale.stopped_early |= not stage.peek(f"/mandates/{sale.path}")
    if stage.call("DELETE", f"/mandates/{sale.path}")[0] in (200, 502, 504):
        stage.monitor.stopped.add(sale.order_id)


@move(0.1)
def stop_and_start_over(stage, sale):
    """The shop stops a mandate that has not come yet, cancels, and later offers the order again."""
    if "gateway_params" in sale.terms and not stage.attempts(sale):
        stop(stage, sale)
        shop.cancel(stage, sale)
        shop.replace(stage, sale)


@move(1)
def change_card(stage, sale):
    """The bank renews the card, or declines its charges for a time or for good."""
    if attempt := stage.pick(activations(stage, sale)):
        if stage.chance(0.3):
            attempt.card.valid_until_year += 1
        elif attempt.card.fails_with != "STOP_RECURRING":
            details = [None, None, "CARD_LIMIT_EXCEEDED", "CARD_LIMIT_EXCEEDED", "STOP_RECURRING"]
            attempt.card.fails_with = stage.pick(details)


def _send(stage, renewal, under=None, **more):
    """It repeats a request that failed, as the manual says that it may."""
    under = under or renewal.mandate
    body = renewal.body | more
    for _ in range(stage.pick([1, 3])):
        status, order = stage.call("POST", f"/mandates/{under.path}/charges", **body)
        if status < 500:
            break
    by_blik = all(attempt.channel == "524" for attempt in activations(stage, under))
    if by_blik and body["amount"] == _OVER_BLIK_LIMIT and not more:
        # The sandbox refuses it, so the warning shows only when that reply is lost.
        stage.counts["BLIK charges over the limit"] += status < 300 or status == 502
        if status < 300 and not any("BLIK" in warning for warning in order["warnings"]):
            stage.violations.append(f"no warning about BLIK's limit: {renewal.order_id}")
