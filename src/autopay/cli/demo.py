"""autopay demo: one payment from link to event, over HTTP, checked at every step."""

import time
from collections.abc import Callable
from typing import Any
from urllib.parse import urlencode

import click
from lxml import html

from autopay.cli.dev import embedded_stack
from autopay.cli.orders.show import HISTORY_COLUMNS
from autopay.cli.shared import output
from autopay.cli.shared.target import fetch
from autopay.client import Client, Link, parse_events
from autopay.client.inputs import LinkTerms

# As a shop really sends it. The gateway would refuse every one of these values.
_ORDER: LinkTerms = {
    "reference": "ZAM/2026/415",
    "description": "Zamówienie #415 – Café & Co",
    "language": "pl-PL",
    "products": [
        {"amount": "139.99", "params": {"productName": "Kawa ziarnista 1 kg"}},
        {"amount": "-10.00", "params": {"productName": "Kupon JESIEŃ10"}},
    ],
}
_TIMEOUT_SECONDS = 30
_FORM = {"Content-Type": "application/x-www-form-urlencoded"}


@click.command()
def demo() -> None:
    """Pay one order at the sandbox gateway, and show the single event that results."""
    from autopay.adapters.telemetry import logger

    logger.setLevel("WARNING")
    with embedded_stack() as stack:
        _step(f"Started the embedded stack at {stack.url}")
        client = Client(stack.url, service_id="2")
        link = _create(client)
        _pay(stack.url, link)
        _show_result(client, link)


def _create(client: Client) -> Link:
    link = client.create_link("129,99", **_ORDER)
    _step(
        f"Created order {link.reference} for {link.amount} {link.currency}",
        f"{_ORDER['description']}, with a coupon, in {_ORDER['language']}",
        *(f"Warning: {warning}" for warning in link.warnings),
        link.pay_url,
    )
    return link


def _pay(url: str, link: Link) -> None:
    abandoned, paying = _open_gateway(link.pay_url), _open_gateway(link.pay_url)
    _step("Opened the link twice; the gateway accepted both signed starts")

    way_back = _post(paying, {"action": "pay"}).headers["Location"]
    _step("Paid the second attempt", *_confirmed(url, ["PENDING", "SUCCESS"]))

    page = html.fromstring(fetch("GET", way_back).data)
    _require(page.xpath("//main/@data-state") == ["paid"], "the return page does not say paid")
    _step("Followed the return", f'The page says: "{page.findtext(".//h1")}"')

    _post(paying, {"action": "resend"})
    _step("Sent the SUCCESS again", _confirmed(url, ["PENDING", "SUCCESS", "SUCCESS"])[-1])

    _post(abandoned, {"action": "fail"})
    answers = _confirmed(url, ["PENDING", "SUCCESS", "SUCCESS", "FAILURE"])
    _step("Sent a late FAILURE for the first attempt", answers[-1])


def _show_result(client: Client, link: Link) -> None:
    order = client.get_order(link.order_id)
    _step(f"The order is {order.status}. Its history:")
    output.print_table(order.raw["history"], HISTORY_COLUMNS, indent="    ")
    outcomes = [entry.outcome for entry in order.history]
    _require(order.status == "SUCCESS", "the order is not paid")
    _require(outcomes == ["updated", "paid", "unchanged"], "the history is not as expected")

    events = parse_events(fetch("GET", f"{client.url}/_dev/events").data)
    types = [event.type for event in events]
    _require(types == ["payment.pending", "payment.succeeded"], f"the queue holds {types}")
    _require(events[-1].data.reference == _ORDER["reference"], "the event lacks the reference")
    _step("The queue holds payment.pending and exactly one payment.succeeded:")
    output.print_json(events[-1].raw)


def _open_gateway(pay_url: str) -> str:
    """Does what a browser does with the pay page. Returns the address of the attempt."""
    (form,) = html.fromstring(fetch("GET", pay_url).data).forms
    reply = _post(str(form.action), dict(form.form_values()))
    _require(reply.status == 200, f"the gateway answered the start with {reply.status}")
    return str(html.fromstring(reply.data).forms[0].action)


def _post(url: str, form: dict[str, str]) -> Any:
    return fetch("POST", url, body=urlencode(form), headers=_FORM)


def _confirmed(url: str, statuses: list[str]) -> list[str]:
    """Waits until the gateway has delivered these ITNs, and requires each to be confirmed."""
    log = _wait_for(lambda: fetch("GET", f"{url}/_dev/deliveries").json(), len(statuses))
    answers = [f"ITN {entry['status']} -> {entry['result']}" for entry in log]
    _require(answers == [f"ITN {status} -> CONFIRMED" for status in statuses], "; ".join(answers))
    return answers


def _wait_for(read: Callable[[], list[Any]], count: int) -> list[Any]:
    deadline = time.monotonic() + _TIMEOUT_SECONDS
    while len(found := read()) < count:
        _require(time.monotonic() < deadline, "a notification was never delivered")
        time.sleep(0.05)
    return found


def _step(text: str, *details: str) -> None:
    click.echo(f"{click.style('*', fg='green')} {text}")
    for detail in details:
        click.secho(f"    {detail}", dim=True)


def _require(holds: bool, otherwise: str) -> None:
    if not holds:
        raise click.ClickException(f"The demo failed: {otherwise}.")
