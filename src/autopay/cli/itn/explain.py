"""autopay itn explain: why a notification is, or would be, refused. It changes nothing."""

import json
import re
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any, BinaryIO

import click

from autopay.adapters import clock
from autopay.cli.dev import read_services_file
from autopay.cli.itn import capture, fallback
from autopay.cli.shared import options, output
from autopay.cli.shared.target import Target, optionally_targeted
from autopay.flows import fallback as fallback_flows
from autopay.flows import orders as order_flows
from autopay.orders.decisions import Decision
from autopay.orders.mandates import notifications as mandate_notifications
from autopay.orders.payments import apply as payments
from autopay.orders.payments import history, products, screening
from autopay.orders.records import Order, Outcome, Source
from autopay.protocol import envelope, notifications
from autopay.protocol.errors import MalformedError, WrongHashError
from autopay.protocol.messages import Activation, Message, Payment, ProductStatus, Transfer
from autopay.protocol.notifications import Claim
from autopay.protocol.services import Service, Services
from autopay.protocol.signing import ALGORITHMS

# Values under any other name may be the payer's, or a client hash.
_PUBLIC = re.compile(
    r"serviceID|order(Out)?ID|remote(Out)?ID|productID|gatewayID|(start|sub)?[aA]mount|currency"
    r"|isRefund|(payment|transfer)(Date|Status|StatusDetails)|recurringAction|deactivation\w+"
)


@click.command()
@click.argument("file", type=click.File("rb"), required=False)
@click.option("--captured", metavar="ID", help="In place of FILE: one that `itn capture` lists.")
@click.option(
    "--services",
    "services_file",
    type=click.Path(exists=True, dir_okay=False, path_type=Path),
    help="Take the keys from this file, and check the hash alone.",
)
@click.option("--reveal", is_flag=True, help="Show the payer's data too.")
@options.as_json
@optionally_targeted
def explain(
    target: Target | None,
    file: BinaryIO | None,
    captured: str | None,
    services_file: Path | None,
    reveal: bool,
    as_json: bool,
) -> None:
    """Show what FILE's hash covers, and whether it verifies and matches its order.

    FILE holds the XML, its Base64 or the whole form body; - is standard input. Exits 1 if
    anything is wrong with it.
    """
    if services_file:
        services = read_services_file(services_file)
    elif target:
        services = target.services()
    else:
        raise click.UsageError("Give --stack NAME, --dev or --services FILE.")
    if file and not captured:
        report = _examine(file.read(), _xml_of, services, target, reveal)
    elif captured and target and not file:
        # Unwrap it as strictly as the ITN function did, since the wrapping may be why it was
        # refused.
        body = capture.find(target, captured).body
        report = _examine(body, envelope.unwrap, services, target, reveal)
    else:
        raise click.UsageError("Give either FILE, or --captured ID with --stack or --dev.")
    if as_json:
        output.print_json(report)
    else:
        if report["values"]:
            click.echo(f"{report['kind']}. The hash covers these values, then the key:")
            output.print_table(report["values"], ("field", "value"), indent="  ")
        click.echo("\n".join(map(output.cell, report["findings"])))
    if not report["ok"]:
        raise SystemExit(1)


def _examine(
    data: bytes,
    unwrap: Callable[[bytes], bytes],
    services: Services,
    target: Target | None,
    reveal: bool,
) -> dict[str, Any]:
    report: dict[str, Any] = {"ok": False, "kind": None, "values": []}
    try:
        xml = unwrap(data)
        claim = notifications.read_claim(xml)
        report |= {"kind": claim.kind.name, "values": list(_values(claim, reveal))}
        receipt = notifications.verify(xml, services)
    except WrongHashError:
        hint = next(_hints(claim, services[claim.values["serviceID"]], services))
        return {**report, "findings": ["The hash is wrong, so the answer is HTTP 400.", hint]}
    except MalformedError as error:
        return {**report, "findings": [f"Refused with HTTP 400: {error}."]}
    if receipt.message is None:
        hint = next(_hints(claim, receipt.service, services))
        return {**report, "findings": ["The hash is wrong, so the answer is NOTCONFIRMED.", hint]}
    ok, finding = _match(receipt.message, receipt.service, target)
    right = f"The hash is right ({receipt.service.algorithm})."
    return {**report, "ok": ok, "findings": [right, *([finding] if finding else [])]}


def _xml_of(data: bytes) -> bytes:
    text = data.decode(json.detect_encoding(data), "replace").strip()
    if "<" in text:
        return data
    if re.search(r"(^|&)(transactions|recurring)=", text):
        return envelope.unwrap(text.encode())
    return envelope.decode_base64(text)


def _values(claim: Claim, reveal: bool) -> Iterator[dict[str, str]]:
    for path, text in claim.leaves:
        name = path.rpartition("/")[2]
        shown = _PUBLIC.fullmatch(name) or (reveal and name != "clientHash")
        yield {"field": name, "value": text if shown else f"({len(text)} characters, hidden)"}


def _hints(claim: Claim, service: Service, services: Services) -> Iterator[str]:
    """Likely causes of a wrong hash. Each is tested, except the last, which cannot be."""
    values = claim.readings()[0]
    for algorithm in ALGORITHMS:
        if replace(service, algorithm=algorithm).key_that_signed(values, claim.digest):
            yield f"It verifies with {algorithm}, but the service is set to {service.algorithm}."
    for other in services.values():
        if other.key_that_signed(values, claim.digest):
            yield f"It was signed with the key of service {other.service_id}."
    if service.key_that_signed([value.strip() for value in values], claim.digest):
        yield "It verifies with the spaces around values removed: the text was changed on its way."
    for count in range(len(values) - 1, 0, -1):
        if service.key_that_signed(values[:count], claim.digest):
            yield f"It covers only the first {count} values; the rest is unsigned."
    yield "Either a value was changed, or the key differs. Test and production have different keys."


def _match(message: Message, service: Service, target: Target | None) -> tuple[bool, str | None]:
    if target and fallback_flows.would_pass_on(target.store(), service, message):
        return _passing_on(message, service, target)
    payment = getattr(message, "payment", message)
    if target is None or not isinstance(payment, Payment):
        return True, None
    order = order_flows.find(target.store(), payment.service_id, payment.order_id)
    if order is None:
        return False, f"unknown_order: this stack has no order {payment.order_id}."
    entry = history.entry_for(payment, Source.ITN, clock.now(), order.order_id)
    decision = _dry_run(order, message, payment, service)
    if not decision.confirmed and (reason := screening.mismatch(order, entry)):
        return False, _mismatch(order, payment, reason)
    if screening.is_of_an_older_order(order, entry):
        return False, (
            f"older_than_order: it is dated over a day before order {order.order_id}, so it pays "
            "nothing unless it is accepted in a review. The answer is CONFIRMED."
        )
    outcomes = {e.outcome for e in decision.record.history if e.remote_id == payment.remote_id}
    if payment.status == "SUCCESS" and Outcome.DUPLICATED in outcomes:
        return False, f"A double payment: {order.remote_id} has already paid {order.order_id}."
    answer = "CONFIRMED" if decision.confirmed else "NOTCONFIRMED"
    return decision.confirmed, (
        f"It matches order {order.order_id}, which is {order.status}."
        f" Sent now, its outcome is {decision.outcome}, and the answer {answer}."
    )


def _passing_on(message: Message, service: Service, target: Target) -> tuple[bool, str]:
    is_shared = isinstance(message, Transfer) and not message.order_id
    fate = (
        "It names no order, so it is both recorded and passed on"
        if is_shared
        else "It is not about an order or a mandate of this stack, so it is passed on"
    )
    if fault := fallback.address_faults(target, service).get("fallback_itn_url"):
        return False, f"{fate}. But fallback_itn_url is refused, so the answer is HTTP 503. {fault}"
    if fallback.table_of(target).state().paused_at:
        return False, f"{fate}. But that is paused, so the answer is HTTP 503."
    return True, f"{fate} to fallback_itn_url. The answer is the old system's."


def _dry_run(order: Order, message: Message, payment: Payment, service: Service) -> Decision[Order]:
    """The rules that the ITN function would apply. Nothing is stored."""
    now = clock.now()
    if isinstance(message, ProductStatus):
        return products.apply_product(order, message, now)
    if isinstance(message, Activation):
        return mandate_notifications.apply_activation(order, message, None, now)
    return payments.apply_payment(order, payment, now, model=service.status_model)


def _mismatch(order: Order, payment: Payment, reason: str) -> str:
    said = f"{payment.amount} {payment.currency} (startAmount {payment.start_amount or 'absent'})"
    finding = f"{reason}: the order is for {order.amount} {order.currency}; this says {said}."
    if payment.order_id != order.gateway_order_id:
        return f"{finding} It names {payment.order_id}, an id that order {order.order_id} once had."
    if reason == "amount_mismatch" and payment.amount > order.amount and not payment.start_amount:
        return f"{finding} If the payer bears a commission, ask Autopay to send startAmount."
    return finding
