"""The payer's moves, on our pages and at the gateway. Old tabs stay open."""

from contextlib import suppress
from urllib.parse import urlencode

from lxml import html

from autopay.sandbox.refusals import RefusedError
from autopay.sandbox.web import return_address
from tests.simulation.moves import move


def form_on_page(stage, sale):
    """The first form of the pay page that has hidden fields."""
    _, page = stage.request("GET", sale.pay_path)
    forms = html.fromstring(page).xpath("//form[.//input[@type='hidden']]")
    return dict(forms[0].form_values()) if forms else {}


@move(2)
def open_page(stage, sale):
    form = form_on_page(stage, sale) if sale.pay_path else {}
    if "Hash" in form:
        sale.forms.append(form)
        _start(stage, form)
    elif form:
        body = urlencode({**form, "gateway_id": "509", "blik_code": "111112"}).encode()
        before = len(stage.attempts(sale))
        for _ in range(stage.pick([1, 2])):
            stage.request("POST", sale.pay_path, body)
        stage.counts["starts from the hosted page"] += len(stage.attempts(sale)) > before


@move(2)
def open_old_link(stage, sale):
    if sale.forms:
        _start(stage, stage.pick(sale.forms))


@move(5)
def end_attempt(stage, sale):
    waiting = (a for a in stage.attempts(sale) if a.status != "ON_HOLD")
    if attempt := stage.pick(filter(stage.ledger.can_continue, waiting)):
        if stage.random.random() < 0.6:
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
                # They are never heard of again, which keeps the episode short.
                stage.ledger.start(sale.forms[-1]).status = "FAILURE"
            sale.flooded = True
            stage.counts["orders with over 50 attempts"] += 1


def _start(stage, form):
    with suppress(RefusedError):
        stage.ledger.move(stage.ledger.start(form), "PENDING")
