"""The payer's moves, on our pages and at the gateway. Old tabs stay open."""

from contextlib import suppress

from autopay.sandbox.refusals import RefusedError
from autopay.sandbox.web import return_address
from tests.simulation import browser
from tests.simulation.moves import move, shop


@move(4)
def open_page(stage, sale):
    if not (sale.pay_path or sale.mandate):
        shop.create(stage, sale)
    if sale.pay_path:
        browser.click_through(stage, sale, browser.open_page(stage, sale.pay_path))


@move(1)
def submit_old_tab(stage, sale):
    browser.click_through(stage, sale, stage.pick(sale.tabs))


@move(1)
def open_old_link(stage, sale):
    if sale.forms:
        browser.start_at_gateway(stage, stage.pick(sale.forms))


@move(5)
def end_attempt(stage, sale):
    waiting = (a for a in stage.attempts(sale) if a.status != "ON_HOLD")
    if attempt := stage.pick(filter(stage.ledger.can_continue, waiting)):
        if stage.chance(0.6):
            stage.ledger.pay(attempt)
        else:
            stage.ledger.move(attempt, "FAILURE", "REJECTED")


@move(1)
def come_back(stage, sale):
    if attempt := stage.pick(stage.attempts(sale)):
        stage.request("GET", return_address(stage.ledger, attempt))


@move(0.5)
def end_mandate(stage, sale):
    if attempt := stage.pick(a for a in stage.attempts(sale) if a.client_hash):
        stage.ledger.stop(attempt.service, attempt.client_hash, "BM_PL")


@move(0.03)
def flood(stage, sale):
    if sale.forms:
        with suppress(RefusedError):
            for _ in range(51):
                # They send no notification, which keeps the episode short.
                stage.ledger.start(sale.forms[-1]).status = "FAILURE"
            sale.flooded = True
            stage.counts["orders with over 50 attempts"] += 1
