"""autopay dev: the embedded stack."""

import errno
import json
import re
import signal
import subprocess
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from ipaddress import ip_network
from pathlib import Path
from threading import Event
from typing import TYPE_CHECKING, Any
from urllib.parse import urlsplit

import click

from autopay.cli.shared import options, output
from autopay.protocol.errors import MalformedError
from autopay.protocol.services import Services, read_services

if TYPE_CHECKING:
    from autopay.local.stack import Stack

_INSPECT_BRIDGE = ("docker", "network", "inspect", "bridge", "--format", "{{json .IPAM.Config}}")
_DOCKER_SECONDS = 20


def _base_address(_context: click.Context, _option: click.Parameter, url: str | None) -> str | None:
    if url is None:
        return None
    url = url.strip().rstrip("/")
    with suppress(ValueError):
        parts = urlsplit(url)
        plain = re.fullmatch(r"[!-~]+", url) and not re.search("[?#@]", url)
        if plain and parts.scheme in ("http", "https") and parts.hostname and parts.port != 0:
            return url
    raise click.BadParameter(
        "must be an http or https address with no query or password, such as http://127.0.0.1:9000"
    )


def _listening_address(_context: object, _option: object, address: str | None) -> str | None:
    return docker_bridge() if address == "docker" else address


def docker_bridge() -> str:
    """This machine's address on Docker's default bridge, where containers on Linux reach it."""
    try:
        done = subprocess.run(
            _INSPECT_BRIDGE, capture_output=True, text=True, timeout=_DOCKER_SECONDS
        )
    except FileNotFoundError:
        raise click.ClickException(
            "Docker is not installed: there is no `docker` on PATH."
        ) from None
    except subprocess.TimeoutExpired:
        raise click.ClickException(
            f"Docker did not answer within {_DOCKER_SECONDS} seconds."
        ) from None
    if done.returncode:
        raise click.ClickException(
            f"Docker is not running, or has no bridge: {done.stderr.strip()}"
        )
    for pool in json.loads(done.stdout) or ():
        subnet = ip_network(pool["Subnet"], strict=False)
        if subnet.version == 4:
            # An engine that has just made its bridge names no gateway. It took the first address.
            return str(pool.get("Gateway") or subnet[1])
    raise click.ClickException("Docker's bridge has no IPv4 network.")


@click.command()
@click.option("--port", type=click.IntRange(0, 65535), default=8000, show_default=True)
@click.option(
    "--services",
    "services_file",
    type=click.Path(exists=True, dir_okay=False, path_type=Path),
    help="A file in the secret's format. Default: the specification's services 1 and 2.",
)
@click.option("--emulator-port", type=click.IntRange(0, 65535), default=0, help="Default: any.")
@click.option(
    "--also-listen",
    metavar="ADDRESS",
    callback=_listening_address,
    help="Another address of this machine. `docker` finds Docker's bridge, for `sam local`.",
)
@click.option(
    "--api-url",
    metavar="URL",
    callback=_base_address,
    help="Send the sandbox's notifications and payers to this API, while it listens.",
)
@click.option(
    "--gateway-url",
    metavar="URL",
    callback=_base_address,
    help="Call this gateway, such as a mock of your own, in place of the sandbox.",
)
@click.option("--awkward", type=int, metavar="SEED", help="Make the sandbox slow and unreliable.")
@click.option(
    "--webhook",
    metavar="URL",
    callback=options.local_url,
    help="Send signed events to this app on your machine.",
)
@options.webhook_secret
@click.option("--sample-data", is_flag=True, help="Start with a month of orders.")
def dev(services_file: Path | None, **options: Any) -> None:
    """Run the whole stack on this machine, with a shop and a sandbox gateway."""
    for flag, value in (("--awkward", options["awkward"]), ("--api-url", options["api_url"])):
        if options["gateway_url"] and value is not None:
            raise click.UsageError(f"{flag} is for the sandbox, which --gateway-url replaces.")
    services = read_services_file(services_file) if services_file else None
    if options["sample_data"]:
        _check_sample_data(services, options)
        click.echo("Making a month of orders...", err=True)
    stopped = Event()
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda *_: stopped.set())
    with embedded_stack(services, **options) as stack:
        output.print_fields(
            {
                "Shop and API": stack.url,
                "Back office": f"{stack.url}/office",
                "Gateway": options["gateway_url"] or f"{stack.url}/gateway (the sandbox)",
                "Events": f"{stack.url}/_dev/events",
                "AWS emulator": f"{stack.emulator_url} (region eu-central-1, any credentials)",
                "Also listening on": options["also_listen"],
                "Webhook secret": options["webhook"] and options["webhook_secret"],
            }
        )
        click.echo("Ready. Data is kept in memory. Ctrl-C stops.")
        while not stopped.wait(0.2):
            pass
    click.echo("Stopped.")


def _check_sample_data(services: Services | None, options: dict[str, Any]) -> None:
    for name in ("gateway_url", "api_url", "awkward"):
        if options[name] is not None:
            raise click.UsageError(f"--sample-data cannot go with --{name.replace('_', '-')}.")
    if services is not None and all(service.currency != "PLN" for service in services.values()):
        raise click.UsageError("--sample-data needs a service in PLN.")


def read_services_file(path: Path) -> Services:
    try:
        return read_services(path.read_bytes())
    except MalformedError as error:
        raise click.ClickException(f"{path}: {error}") from None


@contextmanager
def embedded_stack(services: Services | None = None, **options: Any) -> Iterator["Stack"]:
    try:
        from autopay.local import emulator, stack
    except ModuleNotFoundError as error:
        extra = 'Install the package with its extra "local".'
        raise click.ClickException(f"The embedded stack needs {error.name}. {extra}") from None
    with ExitStack() as resources:
        try:
            chosen = emulator.DEFAULT_SERVICES if services is None else services
            running = resources.enter_context(stack.running(chosen, **options))
        except OSError as error:
            flag = "--port" if error.errno in (errno.EADDRINUSE, errno.EACCES) else "--also-listen"
            raise click.ClickException(f"Cannot listen: {error.strerror}. Try {flag}.") from None
        yield running
