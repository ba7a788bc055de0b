"""autopay orders start, sync, cancel, capture, review, refund and close-refund."""

from contextlib import suppress
from typing import Any, BinaryIO

import click

from autopay.adapters.http import MAX_BODY_BYTES
from autopay.cli.orders.show import for_order, known_or_unknown, print_order
from autopay.cli.shared import options, output
from autopay.client import ApiError, Client, Refund


def _alias(_context: object, _option: object, given: tuple[str, str] | None) -> object:
    return given and {"key": given[0], "label": given[1]}


def _token(_context: object, _option: object, file: BinaryIO | None) -> str | None:
    if file is None:
        return None
    # Past this size the API refuses the request, and says so.
    token = file.read(MAX_BODY_BYTES).decode("utf-8-sig", errors="replace").strip()
    if not token:
        raise click.BadParameter("it is empty")
    return token


@click.command()
@options.channel
@click.option("--blik", "blik_code", metavar="CODE", help="The payer's six-digit BLIK code.")
@click.option(
    "--alias",
    "blik_alias",
    nargs=2,
    metavar="KEY LABEL",
    callback=_alias,
    help="BLIK one-click: registers with --blik, and pays without it.",
)
@click.option("--app", "blik_app", metavar="KEY", help="One of the apps that a refusal listed.")
@click.option(
    "--token-file",
    "payment_token",
    type=click.File("rb"),
    callback=_token,
    help="A wallet's or the card widget's token; - reads standard input.",
)
@click.option("--wallet-type", metavar="TYPE", help="Where the token is from, such as WIDGET.")
@click.option(
    "--accept",
    "accepted_texts",
    multiple=True,
    metavar="ID",
    help="A legal text that the payer accepted; may be repeated.",
)
@for_order()
def start(api: Client, order_id: str, as_json: bool, **fields: Any) -> None:
    """Start a payment in the background."""
    # An option that was not given is an empty tuple, which a stack of an earlier release refuses.
    fields["accepted_texts"] = fields["accepted_texts"] or None
    started = api.start_payment(order_id, **fields)
    flat = {**started.raw, "transfer": None, **(started.raw.get("transfer") or {})}
    output.print_reply(started.raw if as_json else flat, as_json)
    if started.status == "FAILURE":
        raise click.ClickException(f"The payment failed: {started.reason}.")


@click.command()
@for_order()
def sync(api: Client, order_id: str, as_json: bool) -> None:
    """Ask the gateway about an order and its refunds now."""
    print_order(api.sync_order(order_id), as_json)


@click.command()
@options.if_match
@for_order()
def cancel(api: Client, order_id: str, if_match: str | None, as_json: bool) -> None:
    """Cancel an unpaid order, or release its hold."""
    print_order(api.cancel_order(order_id, if_match=if_match), as_json)


@click.command()
@click.option("--amount", help="Default: all that is held.")
@options.pairs("--product", "products", "A product's id and its new amount; may be repeated.")
@options.if_match
@for_order()
def capture(api: Client, order_id: str, as_json: bool, **fields: Any) -> None:
    """Capture all or part of a held payment."""
    captured = api.capture_order(order_id, **fields)
    output.print_reply(captured.raw, as_json)
    if captured.status == "FAILED":
        raise click.ClickException(f"The capture failed: {captured.reason}.")


@click.command()
@click.option("--remote-id", required=True, help="The payment, from `orders show`.")
@click.option(
    "--decision",
    required=True,
    type=click.Choice(["accept", "dismiss"], case_sensitive=False),
    help="Accepting pays the order. Dismissing ends the review, and refunds nothing.",
)
@click.option(
    "--amount",
    help="With accept, after a restore: what was captured of a hold, or the price under "
    "unknown_terms. Default: all of the payment.",
)
@options.if_match
@for_order()
def review(api: Client, order_id: str, as_json: bool, **fields: Any) -> None:
    """Accept or dismiss a payment that is under review."""
    print_order(api.review_order(order_id, **fields), as_json)


@click.command()
@click.option("--refund-id", required=True, help="Your id for it. A repeat never refunds twice.")
@click.option("--amount", help="Default: all that is left.")
@click.option("--remote-id", help="The payment to return, if it did not pay the order.")
@click.option("--product-id", help="The line of the basket to refund.")
@click.option("--note", help="For your own records.")
@click.option(
    "--force",
    is_flag=True,
    default=None,
    help="Refund although the payment is older than its order, its order is unknown, or an earlier "
    "refund's failure is not confirmed. Check in Autopay's panel first.",
)
@options.if_match
@for_order()
def refund(api: Client, order_id: str, as_json: bool, **fields: Any) -> None:
    """Refund all or part of a payment."""
    refunded = api.refund_order(order_id, **fields)
    if as_json:
        output.print_json(refunded.raw)
    else:
        _print_refund(api, order_id, refunded)
    if refunded.status == "FAILED":
        raise click.ClickException(output.failure_advice("refund", refunded.raw))


@click.command("close-refund")
@click.option("--refund-id", required=True, help="A failed refund, from `orders show`.")
@options.if_match
@for_order()
def close_refund(api: Client, order_id: str, as_json: bool, **fields: Any) -> None:
    """Record that a failed refund was settled in another way. No money moves."""
    print_order(api.close_refund(order_id, **fields), as_json)


def _print_refund(api: Client, order_id: str, made: Refund) -> None:
    payment = None
    # The refund is stored by now, so a failure to read the order must not look like its failure.
    with suppress(ApiError):
        attempts = known_or_unknown(api, order_id).raw.get("attempts", ())
        payment = next((a for a in attempts if a["remote_id"] == made.remote_id), None)
    amount = f"{made.amount} {payment['currency']}" if payment else made.amount
    progress = {
        "SUCCEEDED": "went back to the payer",
        "FAILED": "was reported as failed"
        if made.raw.get("failure_unconfirmed")
        else "did not go back",
        "PENDING": "is stored, and not yet accepted by Autopay"
        if made.reason
        else "is on its way back to the payer",
    }[made.status]
    reason = f" ({made.reason})" if made.reason else ""
    click.echo(output.cell(f"Refund {made.refund_id}: {amount} {progress}{reason}."))
    if payment:
        left, paid = payment["refundable"], f"{payment['amount']} {payment['currency']}"
        click.echo(f"Left to refund: {left} of {paid} (payment {made.remote_id}).")
