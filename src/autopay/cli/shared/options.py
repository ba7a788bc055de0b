"""Options that several commands share."""

from collections.abc import Callable, Collection
from datetime import datetime
from typing import Any, TypeVar

import click

from autopay import packages
from autopay.adapters.addresses import InvalidUrlError, check_url
from autopay.cli import durations
from autopay.orders import references
from autopay.webhooks import signing
from autopay.webhooks.errors import WebhookError

F = TypeVar("F", bound=Callable[..., Any])

as_json = click.option("--json", "as_json", is_flag=True, help="Print JSON.")
service = click.option(
    "--service", "service_id", metavar="ID", help="The service; optional with only one."
)
if_match = click.option(
    "--if-match", metavar="VERSION", help="Act only if this is still the order's money version."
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


def reference_of(text: str) -> str:
    """A reference as the API stores it."""
    # Imported here, or every command would wait for pydantic.
    from pydantic import TypeAdapter

    from autopay.api.framework import values

    try:
        return str(TypeAdapter(values.Reference).validate_python(text))
    except ValueError:
        raise click.UsageError("A reference is 1 to 100 printable characters.") from None


def order_id_of(reference: str) -> str:
    """The id that the API derives from a reference."""
    return references.order_id_for(reference_of(reference))


def only_order(order_ids: Collection[str]) -> str | None:
    """Imported orders can share a reference, and a command must not pick one of them."""
    if len(order_ids) > 1:
        named = ", ".join(sorted(order_ids))
        raise click.ClickException(f"Orders {named} have this reference. Give one of these ids.")
    return next(iter(order_ids), None)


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


def require_period(since: datetime | None, until: datetime | None) -> None:
    if since and until and since >= until:
        raise click.UsageError("--since must be before --until.")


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


def event_types(given: tuple[str, ...]) -> tuple[str, ...]:
    """Accepts types as separate values or joined with commas, in any letter case."""
    known = click.Choice(list(packages.payloads()))
    words = " ".join(given).lower().replace(",", " ").split()
    try:
        # An empty value must not widen the choice to every type.
        return tuple(known.convert(word, None, None) for word in words or given)
    except click.BadParameter as error:
        raise click.BadParameter(error.message, param_hint="--type") from None


def local_url(_context: object, _option: object, given: str | None) -> str | None:
    """The callback of an option that names an app on the developer's machine."""
    if given is None:
        return None
    url = given.strip() if "://" in given else f"http://{given.strip()}"
    _as_parameter(lambda: check_url(url, allow_loopback=True))
    return url


def _webhook_secret(_context: object, _option: object, given: str | None) -> str:
    if given is None:
        return signing.new_secret()
    _as_parameter(lambda: signing.check_secret(given))
    return given.strip()


def _as_parameter(check: Callable[[], Any]) -> None:
    try:
        check()
    except (InvalidUrlError, WebhookError) as error:
        raise click.BadParameter(str(error)) from None


webhook_secret = click.option(
    "--webhook-secret",
    metavar="SECRET",
    envvar="AUTOPAY_WEBHOOK_SECRET",
    show_envvar=True,
    callback=_webhook_secret,
    help="Sign with this secret. Default: a new one, which is printed.",
)
