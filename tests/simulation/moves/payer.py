"""The payer's moves, on our pages and at the gateway. Old tabs stay open."""

from contextlib import suppress

from autopay.sandbox.refusals import RefusedError
from autopay.sandbox.web import return_address
from tests.simulation import browser
from tests.simulation.model import pages
from tests.simulation.moves import move, shop


@move(4)
def open_page(stage, sale):
    if not (sale.pay_path or sale.mandate):
        shop.create(stage, sale)
    if sale.pay_path:
        browser.click_through(stage, sale, browser.open_page(stage, sale.pay_path))


@move(5)
def read_page(stage, sale):
    """Opens the link, a waiting page or the return page, and checks what it says."""
    if not (sale.pay_path and stage.order(sale)):
        return
    addresses = [sale.pay_path + "?", *(f"{page}&" for page in sale.waiting_pages[-1:])]
    if attempt := stage.pick(stage.attempts(sale)):
        # With `n`, it is a page that was left open, and not a new return.
        addresses.append(return_address(stage.ledger, attempt) + stage.pick(["&", "&n=1&"]))
    with stage.faults.paused():
        status, body = stage.request("GET", stage.pick(addresses) + "lang=en")
    if status == 503:
        stage.violations.append(f"a page crashed: {sale.order_id}")
    elif status == 200:
        for violation in pages.violations(pages.Reading(stage, sale, body)):
            stage.monitor.log(f"VIOLATION {violation}: {sale.order_id}")
            stage.violations.append(f"{violation}: {sale.order_id}")


@move(0.5)
def open_two_tabs(stage, sale):
    """The second tab asks first, though the gateway has not reported the first one's attempt."""
    if not sale.pay_path or "checkout" in sale.terms:
        return
    with stage.faults.paused():
        form = browser.open_page(stage, sale.pay_path)
        if not (form and form.is_signed_start and browser.depart(stage, form)):
            return
        second = pages.Reading(stage, sale, stage.request("GET", f"{sale.pay_path}?lang=en")[1])
    sale.forms.append(form.fields)
    browser.start_at_gateway(stage, form.fields)
    second.count("opened in a second tab")
    if not second.warns:
        stage.violations.append(f"the second tab does not ask first: {sale.order_id}")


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
