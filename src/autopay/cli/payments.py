"""Commands that call the merchant's API: link, channels, and start, sync, cancel and refund."""

import io
from typing import Any
from urllib.parse import urlencode

import click
import segno

from autopay.cli import options, output
from autopay.cli.orders import for_order, print_order
from autopay.cli.target import Target, targeted


@click.command()
@click.argument("amount")
@options.service
@click.option("--order-id", help="Generated if absent.")
@click.option("--description", help="The title of the payment.")
@click.option("--email", "customer_email", help="The payer's e-mail address.")
@click.option("--channel", "gateway_id", metavar="ID", help="See `autopay channels`.")
@click.option("--language", help="PL, EN, DE, CS, ES, FR or IT.")
@click.option("--valid-until", "validity_time", metavar="TIME", help="Such as 2026-07-01T12:00.")
@click.option("--return-url", help="Where the payer goes afterwards.")
@click.option("--qr", is_flag=True, help="Also draw the link as a QR code.")
@options.as_json
@targeted
def link(target: Target, qr: bool, as_json: bool, **fields: str | None) -> None:
    """Create a payment link for AMOUNT."""
    created = target.call("POST", "/links", fields)
    shown = ("service_id", "order_id", "amount", "currency", "status", "pay_url")
    _print(created if as_json else {name: created[name] for name in shown}, as_json)
    for warning in created["warnings"]:
        click.secho(f"Warning: {warning}", fg="yellow", err=True)
    if qr:
        drawing = io.StringIO()
        segno.make_qr(created["pay_url"]).terminal(drawing, compact=True)
        click.echo(drawing.getvalue(), err=as_json)


@click.command()
@options.service
@options.as_json
@targeted
def channels(target: Target, service_id: str | None, as_json: bool) -> None:
    """List the payment channels."""
    listed = target.call("GET", "/channels?" + urlencode({"service_id": service_id or ""}))
    if as_json:
        output.print_json(listed)
    else:
        columns = ("gateway_id", "name", "group", "state", "min_amount", "max_amount")
        output.print_table(listed["channels"], columns)


@click.command()
@click.option("--channel", "gateway_id", metavar="ID", help="See `autopay channels`.")
@click.option("--blik", "blik_code", metavar="CODE", help="The payer's six-digit BLIK code.")
@for_order
def start(target: Target, path: str, as_json: bool, **body: str) -> None:
    """Start a payment in the background."""
    attempt = target.call("POST", f"{path}/start", body)
    _print(
        attempt if as_json else {**attempt, "transfer": None, **(attempt["transfer"] or {})},
        as_json,
    )


@click.command()
@for_order
def sync(target: Target, path: str, as_json: bool) -> None:
    """Ask the gateway about an order and its refunds now."""
    print_order(target.call("POST", f"{path}/sync"), as_json)


@click.command()
@for_order
def cancel(target: Target, path: str, as_json: bool) -> None:
    """Cancel an unpaid order."""
    print_order(target.call("POST", f"{path}/cancel"), as_json)


@click.command()
@click.option("--refund-id", required=True, help="Your name for it. Repeating it is safe.")
@click.option("--amount", help="Default: all that is left.")
@click.option("--remote-id", help="The double payment to return.")
@for_order
def refund(target: Target, path: str, as_json: bool, **body: str) -> None:
    """Refund all or part of a payment."""
    reply = target.call("POST", f"{path}/refunds", body)
    _print(reply, as_json)
    if reply["status"] == "FAILED":
        raise click.ClickException("This refund failed. To try again, give a new --refund-id.")


def _print(reply: dict[str, Any], as_json: bool) -> None:
    (output.print_json if as_json else output.print_fields)(reply)
