"""A payer's browser. It knows only what the pages show, and may report a departure."""

from contextlib import suppress
from typing import NamedTuple
from urllib.parse import urlencode, urljoin, urlsplit

from lxml import html

from autopay.sandbox.refusals import RefusedError
from tests.support.world import GATEWAY_URL

_CODES = ["111112"] * 6 + ["111121", "900402", "900422"]
_MOST_CLICKS = 5


class Form(NamedTuple):
    """A form as the payer has filled it in."""

    action: str
    fields: dict
    # For a signed start: where the page's script reports that it is going on, and what it posts.
    departure: tuple | None = None

    @property
    def is_signed_start(self):
        return self.action.startswith(GATEWAY_URL)


def open_page(stage, path):
    return _next_form(stage, path, stage.invoke("GET", path))


def click_through(stage, sale, form):
    """Submits forms until the payer is at the gateway, or has nothing left to press."""
    for _ in range(_MOST_CLICKS):
        if form is None:
            return
        if form.is_signed_start:
            if stage.chance(0.8) and not depart(stage, form):
                form = open_page(stage, form.departure[0])
                continue
            sale.forms.append(form.fields)
            start_at_gateway(stage, form.fields, hosted="checkout" in sale.terms)
            return
        sale.tabs.append(form)
        # Some payers click twice.
        for _ in range(stage.pick([1, 1, 2])):
            reply = stage.invoke("POST", form.action, urlencode(form.fields).encode())
        stage.monitor.log(f"page {sale.order_id} {form.fields} -> {reply['statusCode']}")
        if (location := reply["headers"].get("Location", "")).startswith("/pay/"):
            sale.waiting_pages.append(location)
            if stage.chance(0.8):
                return  # The payer waits for the result.
        if reply["statusCode"] != 503:
            form = _next_form(stage, form.action, reply)


def depart(stage, form):
    """Says whether the script would go on to the gateway."""
    address, told = form.departure
    return stage.invoke("POST", address, told.encode())["headers"].get("Page-State") != "changed"


def start_at_gateway(stage, fields, *, hosted=False):
    with suppress(RefusedError):
        stage.ledger.move(stage.ledger.start(fields), "PENDING")
        stage.counts[f"starts from {'the hosted page' if hosted else 'a signed form'}"] += 1


def _next_form(stage, address, reply):
    location = {name.lower(): value for name, value in reply["headers"].items()}.get("location")
    if location and location.startswith(f"{GATEWAY_URL}/attempts/"):
        attempt = stage.ledger.attempts[location.rpartition("/")[2]]
        if attempt.status is None and stage.ledger.can_continue(attempt):
            stage.ledger.move(attempt, "PENDING")
        return None
    if location:
        target = _on_our_api(urljoin(address, location))
        return open_page(stage, target) if target.startswith("/pay/") else None
    page = html.fromstring(reply["body"])
    forms = page.xpath("//form[@method='post']")
    if not forms:
        return None
    # A form behind "pay anyway" is one that the page has warned about.
    if page.xpath("//details//form[@method='post']"):
        stage.counts["payers warned of a payment in progress"] += 1
    payment_forms = [form for form in forms if form.get("id") == "pay"]
    form = stage.pick(payment_forms if payment_forms and stage.chance(0.6) else forms)
    action = urljoin(address, form.get("action") or "")
    if action.startswith(GATEWAY_URL):
        departure = form.get("data-link"), form.get("data-departure")
        return Form(action, _filled_in(stage, page, form), departure)
    return Form(_on_our_api(action), _filled_in(stage, page, form))


def _filled_in(stage, page, form):
    fields = dict(form.form_values())
    if "blik_code" in form.inputs:
        fields["blik_code"] = stage.pick(_CODES)
    if "email" in form.inputs:
        fields["email"] = "anna@example.com"
    for box in page.xpath("//input[@type='checkbox'][@form=$id]", id=form.get("id", "")):
        fields[box.name] = box.get("value")
    if (button := stage.pick(form.xpath(".//button[@name]"))) is not None:
        fields[button.get("name")] = button.get("value")
    return fields


def _on_our_api(address):
    return urlsplit(address)._replace(scheme="", netloc="", fragment="").geturl()
