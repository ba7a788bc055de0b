"""autopay orders show, and what all commands on one order share."""

import shlex
from collections.abc import Callable
from contextlib import suppress
from functools import wraps
from typing import Any

import click

from autopay.cli.shared import options, output
from autopay.cli.shared.target import Target, explain, targeted
from autopay.client import ApiError, Client, Order

Command = Callable[..., None]

HISTORY_COLUMNS = ("received_at", "source", "remote_id", "status", "details", "outcome")
_UNKNOWN = (
    "This order was not made here, but Autopay has reported on it. For any money under review, "
    "see docs/runbook.md#money-for-an-unknown-order."
)
_TABLES = {
    "attempts": ("remote_id", "state", "amount", "currency", "refundable"),
    "history": (*HISTORY_COLUMNS, "reason"),
    "failed_refunds": ("failed_at", "refund_id", "amount", "currency", "is_being_repaid"),
    "panel_refunds": ("remote_id", "amount", "currency", "status", "counted"),
    "refunds": (
        *("created_at", "refund_id", "remote_id", "amount", "status", "reason"),
        *("failure_unconfirmed", "message_id"),
    ),
    "reviews": ("decided_at", "remote_id", "decision", "decided_by"),
    "cancellations": ("cancelled_at", "cancelled_by"),
}


def for_order(reference_flag: str = "--reference") -> Callable[[Command], Command]:
    """Adds ORDER_ID and the usual options to a command, and passes it a client and that id."""
    by_id = click.argument("named_id", metavar="[ORDER_ID]", required=False)
    by_reference = click.option(
        reference_flag, "named_reference", metavar="TEXT", help="In place of ORDER_ID."
    )

    def decorate(command: Command) -> Command:
        @wraps(command)
        def with_order(
            target: Target,
            named_id: str | None,
            named_reference: str | None,
            service_id: str | None,
            **rest: Any,
        ) -> None:
            if (named_id is None) == (named_reference is None):
                raise click.UsageError(f"Give either ORDER_ID or {reference_flag}.")
            order_id = named_id if named_reference is None else options.order_id_of(named_reference)
            api = target.api(target.service_id(service_id))
            try:
                try:
                    command(api, order_id, **rest)
                except ApiError as error:
                    if error.code != "order_not_found" or named_reference is None:
                        raise
                    # An imported order's id does not follow from its reference.
                    found = api.list_orders(reference=named_reference)
                    if not (imported := options.only_order([o.order_id for o in found])):
                        raise
                    command(api, imported, **rest)
            except ApiError as error:
                # With no code, the client itself refused text that cannot be an id.
                if error.status != 404 or error.code not in (None, "order_not_found"):
                    raise
                with suppress(ApiError):
                    api.get_unknown_order(order_id or "")
                    raise click.ClickException(_UNKNOWN) from None
                text = shlex.quote(output.cell(named_id or named_reference))
                raise click.ClickException(
                    f"{explain(error.status, error.raw)}\n"
                    f"To search for it: autopay orders find {text} {target.flag}"
                ) from None

        return by_id(by_reference(options.service(options.as_json(targeted(with_order)))))

    return decorate


@click.command()
@for_order()
def show(api: Client, order_id: str, as_json: bool) -> None:
    """Show an order with its history, or the money that came for an unknown one."""
    order = known_or_unknown(api, order_id)
    if order.status == "UNKNOWN":
        click.echo(_UNKNOWN, err=True)
    print_order(order, as_json)


def known_or_unknown(api: Client, order_id: str) -> Order:
    try:
        return api.get_order(order_id)
    except ApiError as error:
        if error.code != "order_not_found":
            raise
        try:
            return api.get_unknown_order(order_id)
        except ApiError:
            raise error from None


def print_order(order: Order, as_json: bool) -> None:
    if as_json:
        output.print_json(order.raw)
        return
    output.print_fields({name: v for name, v in order.raw.items() if v and name not in _TABLES})
    for name, columns in _TABLES.items():
        if rows := order.raw.get(name):
            click.echo(f"\n{name.replace('_', ' ').capitalize()}")
            output.print_table(rows, columns)
