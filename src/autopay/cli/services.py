"""autopay services: manages the secret. A key is never an argument, and never printed."""

import json
import sys
from collections.abc import Iterator, Mapping
from dataclasses import asdict
from typing import Any, NamedTuple

import click

from autopay.adapters import secret
from autopay.adapters.addresses import InvalidUrlError, check_url
from autopay.cli.itn import fallback
from autopay.cli.shared import options, output
from autopay.cli.shared.target import Target, targeted
from autopay.flows import fallback as fallback_flows
from autopay.protocol import channel_ids, legal
from autopay.protocol.errors import InvalidValuesError
from autopay.protocol.services import Service, read_service

_SETTINGS = ("algorithm", "currency", "status_model", "channel_list", "return_url")
_PAGE_SETTINGS = (
    *("checkout", "merchant_name", "logo_url", "accent_color"),
    *("legal_texts", "commission", "gateway_languages"),
)


def _setting_options(command: Any) -> Any:
    for name, text in (
        ("--fallback-return-url", "Where an old system on this service takes its payers back."),
        ("--fallback-itn-url", "Where an old system on this service takes its notifications."),
        ("--gateway-languages", "Languages that Autopay enabled for its pages, such as EN,DE."),
        ("--commission", "Who bears it: merchant (default), or payer, who is then told of a fee."),
        (
            "--legal-texts",
            "signed (default), or unsigned if Autopay's hash on them never verifies.",
        ),
        ("--accent-color", "The colour of buttons on the payer's pages, such as '#0a7d55'."),
        ("--logo-url", "The https address of a logo for the hosted page."),
        ("--merchant-name", "The shop's name, as payers know it."),
        ("--checkout", "redirect (default), or hosted to show the channels on a page of our own."),
        ("--return-url", "Where payers go after paying, unless the order says otherwise."),
        ("--channel-list", "json (default), or xml for the specification's signed list."),
        ("--status-model", "full (default) or simplified."),
        ("--currency", "The service's one currency; default PLN."),
        ("--algorithm", "sha256 (default), sha512, sha1 or md5."),
    ):
        command = click.option(name, help=text)(command)
    return command


@click.group()
def services() -> None:
    """Manage the services and their shared keys."""


@services.command()
@click.argument("service_id")
@_setting_options
@options.as_json
@targeted
def add(target: Target, service_id: str, as_json: bool, **settings: str | None) -> None:
    """Add a service. Asks for its key, or reads it from standard input."""
    given = {"service_id": service_id, **settings}
    # Checked before the key is asked for, so that a mistake does not waste the typing.
    draft = read_service({**given, "key": "-"})
    service_id = draft.service_id
    _check_fallback(target, draft, settings)
    if service_id in target.services():
        raise click.ClickException(f"Service {service_id} exists. Use `rotate` or `update`.")
    _save(target, read_service({**given, "key": _read_key()}), "Added", as_json)
    if not as_json:
        click.echo("Give Autopay these two addresses:")
        output.print_fields(
            {"ITN": target.outputs["ItnUrl"], "return": target.outputs["ReturnUrl"]}
        )


@services.command("list")
@options.as_json
@targeted
def list_services(target: Target, as_json: bool) -> None:
    """List the services, without their keys."""
    rows = [_public(service) for service in target.services().values()]
    if as_json:
        output.print_json(rows)
    elif rows:
        optional = (*_PAGE_SETTINGS, *fallback_flows.SETTINGS)
        unused = [name for name in optional if not any(row[name] for row in rows)]
        output.print_table(rows, [name for name in rows[0] if name not in unused])
    else:
        click.echo(f"No service exists. Run: autopay services add ID {target.flag}")


@services.command()
@click.argument("service_id")
@_setting_options
@options.as_json
@targeted
def update(target: Target, service_id: str, as_json: bool, **settings: str | None) -> None:
    """Change a service's settings. An empty value restores the default."""
    changes = {name: value for name, value in settings.items() if value is not None}
    service = _changed(target.service(service_id), changes)
    _check_fallback(target, service, changes)
    _save(target, service, "Updated", as_json)


@services.command()
@click.argument("service_id")
@click.option("--finish", is_flag=True, help="Forget the previous key, and change nothing else.")
@click.option(
    "--keep-previous", is_flag=True, help="Correct a mistyped new key: the previous key stays."
)
@options.as_json
@targeted
def rotate(
    target: Target, service_id: str, finish: bool, keep_previous: bool, as_json: bool
) -> None:
    """Change a service's key. The old one still verifies until --finish, or the next rotation."""
    if finish and keep_previous:
        raise click.UsageError("Give --finish or --keep-previous, not both.")
    service = target.service(service_id)
    if finish:
        changes = {"previous_key": ""}
    elif keep_previous and service.previous_key:
        changes = {"key": _read_key()}
    else:
        if service.previous_key:
            _warn_of_dropping_previous_key()
        changes = {"key": _read_key(), "previous_key": service.key}
    rotated = _changed(service, changes)
    if rotated.key == rotated.previous_key:
        raise click.ClickException("That is already the service's key. Nothing was changed.")
    _save(target, rotated, "Dropped the previous key of" if finish else "Rotated", as_json)


@services.command()
@click.argument("service_id")
@click.option("--yes", is_flag=True, help="Do not ask. Without a terminal it never does.")
@options.as_json
@targeted
def remove(target: Target, service_id: str, yes: bool, as_json: bool) -> None:
    """Remove a service. Its orders stay, but its notifications are refused."""
    service = target.service(service_id)
    if not yes and sys.stdin.isatty():
        click.confirm(f"Remove service {service.service_id} and its key?", abort=True, err=True)
    _save(target, service, "Removed", as_json, keep=False)


def _warn_of_dropping_previous_key() -> None:
    text = (
        "Warning: the last rotation is not finished, and this one drops the key from before it. "
        "Autopay may still sign with that key. To correct a mistyped key, use --keep-previous."
    )
    click.secho(text, fg="yellow", err=True)
    if sys.stdin.isatty():
        click.confirm("Drop it?", abort=True, err=True)


def _changed(service: Service, changes: Mapping[str, str]) -> Service:
    return read_service({**asdict(service), **changes})


def _check_fallback(target: Target, service: Service, given: Mapping[str, object]) -> None:
    """Only what is being set, so that a bad address cannot block another change."""
    faults = fallback.address_faults(target, service)
    if refused := {name: fault for name, fault in faults.items() if given.get(name)}:
        raise InvalidValuesError(refused)


def _read_key() -> str:
    if sys.stdin.isatty():
        return str(click.prompt("Shared key", hide_input=True, confirmation_prompt=True, err=True))
    # PowerShell pipes UTF-16, and Notepad adds a byte-order mark.
    data = sys.stdin.buffer.read()
    try:
        return data.decode(json.detect_encoding(data))
    except UnicodeDecodeError:
        raise click.ClickException("The key on standard input is not UTF-8.") from None


def _save(target: Target, service: Service, done: str, as_json: bool, *, keep: bool = True) -> None:
    # Read again: typing a key takes long enough for someone else to have changed the secret.
    known = {**target.services(), service.service_id: service}
    if not keep:
        del known[service.service_id]
    secret.save_services(target.client("secretsmanager"), target.outputs["SecretArn"], known)
    for advice in advice_on_settings(service) if keep else ():
        click.secho(f"Warning: {advice.problem}.", fg="yellow", err=True)
    if as_json:
        output.print_json(_public(service))
    else:
        wait = f" It takes effect within {secret.CACHE_SECONDS} seconds." if target.stack else ""
        click.echo(f"{done} service {service.service_id}.{wait}")


def _public(service: Service) -> dict[str, object]:
    settings = {name: getattr(service, name) for name in ("service_id", *_SETTINGS)}
    for_pages = {name: getattr(service, name) for name in _PAGE_SETTINGS}
    old = {name: _without_secrets(getattr(service, name)) for name in fallback_flows.SETTINGS}
    return {**settings, "has_previous_key": service.previous_key is not None, **for_pages, **old}


def _without_secrets(address: str | None) -> str | None:
    if address is None:
        return None
    try:
        url = check_url(address, allow_loopback=True)
    except InvalidUrlError:
        return "(not valid)"
    return f"{url}?..." if url.query else str(url)


class Advice(NamedTuple):
    """A setting that is valid but will not work well. `doctor` gives this advice too."""

    problem: str
    fix: str


def advice_on_settings(service: Service) -> Iterator[Advice]:
    if service.logo_url and not service.logo_url.lower().startswith("https:"):
        yield Advice(
            f"The logo_url of service {service.service_id} is not https, so https pages omit it",
            f"autopay services update {service.service_id} --logo-url https://...",
        )
    if bool(service.fallback_itn_url) != bool(service.fallback_return_url):
        what, flag = ("payers", "return") if service.fallback_itn_url else ("notifications", "itn")
        yield Advice(
            f"Service {service.service_id} has no fallback_{flag}_url, so the old system's {what} "
            "do not reach it",
            f"autopay services update {service.service_id} --fallback-{flag}-url https://...",
        )


def advice_on_stack(target: Target, service: Service) -> Iterator[Advice]:
    """Also asks the stack for BLIK's legal texts, without which the page has no code field."""
    yield from advice_on_settings(service)
    name = service.service_id
    query = f"service_id={name}&gateway_id={channel_ids.PLAIN_BLIK}"
    status, reply = target.request("GET", f"/legal-texts?{query}")
    if status != 200 and legal.HASH_MISMATCH in str(reply.get("detail")):
        yield Advice(
            f"The legal texts of service {name} fail the hash check, so the hosted page sends "
            "payers to Autopay's own",
            f'Set legal_texts to "unsigned": autopay services update {name} --legal-texts unsigned',
        )
