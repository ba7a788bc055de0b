"""Options that several commands share."""

from collections.abc import Callable
from datetime import datetime
from typing import Any, TypeVar

import click

from autopay.cli import durations

F = TypeVar("F", bound=Callable[..., Any])

as_json = click.option("--json", "as_json", is_flag=True, help="Print JSON.")
service = click.option(
    "--service", "service_id", metavar="ID", help="The service; optional with only one."
)
channel = click.option("--channel", "gateway_id", metavar="ID", help="See `autopay channels`.")


def pairs(flag: str, name: str, description: str) -> Callable[[F], F]:
    """An option that is repeated as NAME=VALUE. The command gets a dict, or None."""
    return click.option(
        flag, name, multiple=True, metavar="NAME=VALUE", callback=_pairs, help=description
    )


def order_terms(command: F) -> F:
    """What links and charges both take, by the API's names."""
    shared = (
        click.option("--reference", metavar="TEXT", help="Your order number, in place of an id."),
        click.option("--description", help="The title of the payment."),
        click.option("--email", "customer_email", help="The payer's e-mail address."),
        click.option(
            "--valid-until",
            "validity_time",
            metavar="TIME",
            callback=durations.validity,
            help="A time, a date (until its end in Warsaw), or a length such as 14d.",
        ),
        click.option(
            "--product",
            "products",
            nargs=2,
            multiple=True,
            metavar="AMOUNT NAME",
            callback=_products,
            help="A line of the basket; may be repeated.",
        ),
        pairs("--metadata", "metadata", "Echoed in events; may be repeated."),
        pairs("--param", "gateway_params", "A start parameter by Autopay's name; may be repeated."),
    )
    for option in reversed(shared):
        command = option(command)
    return command


def order_id_of(reference: str) -> str:
    """The id that the API derives from a reference."""
    # Imported here, or every command would wait for pydantic.
    from pydantic import TypeAdapter

    from autopay.api.framework import values
    from autopay.api.order_builder import references

    try:
        return references.order_id_for(TypeAdapter(values.Reference).validate_python(reference))
    except ValueError:
        raise click.UsageError("A reference is 1 to 100 printable characters.") from None


def since(command: F) -> F:
    forms = "A date or time (Warsaw, unless it has an offset), or an age such as 30m, 2h or 7d."
    option = click.option("--since", metavar="TIME", callback=_moment, help=f"From when. {forms}")
    return option(command)


def time_range(command: F) -> F:
    until = click.option(
        "--until",
        metavar="TIME",
        callback=_moment,
        help="Up to when. A date includes that whole day.",
    )
    return since(until(command))


def _moment(_context: click.Context, option: click.Parameter, text: str | None) -> datetime | None:
    if text is None:
        return None
    try:
        return durations.read_moment(text, future=False, end_of_day=option.name == "until")
    except ValueError:
        raise click.BadParameter("write it as 2026-07-01, 2026-07-01T12:00 or 2h") from None


def _pairs(_context: object, _option: object, given: tuple[str, ...]) -> dict[str, str] | None:
    if not all("=" in pair for pair in given):
        raise click.BadParameter("write it as NAME=VALUE")
    found = {name.strip(): value for name, _, value in (pair.partition("=") for pair in given)}
    if len(found) < len(given):
        raise click.BadParameter("a name is given twice")
    return found or None


def _products(_context: object, _option: object, given: tuple[tuple[str, str], ...]) -> object:
    return [{"amount": amount, "params": {"productName": name}} for amount, name in given]
