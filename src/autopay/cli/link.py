"""autopay link."""

import io
from collections.abc import Mapping
from typing import Any

import click
import segno

from autopay.cli.shared import options, output
from autopay.cli.shared.target import Target, targeted
from autopay.protocol.times import parse_time, to_gateway

_SHOWN = (
    *("service_id", "order_id", "reference", "amount", "currency", "status"),
    *("expires", "pay_url"),
)
# Of the 256 colours, these two are the same in every theme.
_BLACK, _WHITE = 16, 231
_MANDATE_FIELDS = ("name", "amount", "interval", "interval_count", "until")


@click.command()
@click.argument("amount")
@options.service
@click.option("--order-id", help="Generated if there is no --reference either.")
@options.order_terms
@options.channel
@click.option("--language", help="The payer's language, such as PL or en-GB.")
@click.option("--return-url", help="Where the payer goes afterwards.")
@click.option("--cancel-url", help="Where a payer who does not pay can go back to.")
@click.option(
    "--checkout",
    type=click.Choice(["hosted", "redirect"], case_sensitive=False),
    help="Our own checkout page, or the gateway's. Default: the service's setting.",
)
@click.option(
    "--hold",
    type=click.Choice(["card", "confirmation"], case_sensitive=False),
    help="Hold the money until `orders capture`.",
)
@options.pairs("--verify", "verification", "The payer's data to check, such as last_name=Nowak.")
@click.option("--mandate", "mandate_name", metavar="NAME", help="Start a subscription to NAME.")
@click.option(
    "--mandate-amount", metavar="AMOUNT", help="The amount per charge. Omit if it varies."
)
@click.option(
    "--mandate-interval",
    type=click.Choice(["day", "week", "month", "year"], case_sensitive=False),
    help="How often you will charge. Your own job makes each charge.",
)
@click.option("--mandate-interval-count", metavar="N", help="Charge every N intervals. Default: 1.")
@click.option("--mandate-until", metavar="DATE", help="The last day for a charge.")
@click.option("--replace", is_flag=True, default=None, help="Replace an unpaid order's terms.")
@click.option("--qr", is_flag=True, help="Also draw the link as a QR code.")
@options.as_json
@targeted
def link(target: Target, qr: bool, as_json: bool, **terms: Any) -> None:
    """Create a payment link for AMOUNT.

    With --mandate, AMOUNT is the first payment, and 0 is a trial.
    """
    mandate = {name: terms.pop(f"mandate_{name}") for name in _MANDATE_FIELDS}
    if any(value is not None for value in mandate.values()):
        if not (mandate["name"] and mandate["interval"]):
            raise click.UsageError("A mandate needs both --mandate and --mandate-interval.")
        terms["mandate"] = mandate
    created = target.api().create_link(**terms)
    output.print_reply(created.raw if as_json else _with_expiry(created.raw), as_json, _SHOWN)
    if qr:
        drawing = io.StringIO()
        segno.make_qr(created.pay_url).terminal(drawing, compact=True)
        # The blocks draw the light modules, so both colours are set: a light theme would invert it.
        lines = drawing.getvalue().splitlines()
        styled = (click.style(line, fg=_WHITE, bg=_BLACK) for line in lines)
        click.echo("\n".join(styled), err=as_json)


def _with_expiry(reply: Mapping[str, Any]) -> Mapping[str, Any]:
    # A stack that runs an earlier release does not send it.
    moment = reply.get("expires_at")
    return {**reply, "expires": moment and f"{to_gateway(parse_time(moment))} Warsaw time"}
