"""autopay dev: the embedded stack."""

import signal
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from threading import Event
from typing import TYPE_CHECKING, Any

import click

from autopay.cli import output
from autopay.protocol.errors import MalformedError
from autopay.protocol.services import Services, read_services

if TYPE_CHECKING:
    from autopay.local.stack import Stack


@click.command()
@click.option("--port", type=click.IntRange(0, 65535), default=8000, show_default=True)
@click.option(
    "--services",
    "services_file",
    type=click.Path(exists=True, dir_okay=False, path_type=Path),
    help="A file in the secret's format. Default: the specification's services 1 and 2.",
)
@click.option("--emulator-port", type=click.IntRange(0, 65535), default=0, help="Default: any.")
@click.option("--also-listen", metavar="ADDRESS", help="Docker's bridge, for `sam local` on Linux.")
def dev(services_file: Path | None, **network: Any) -> None:
    """Run the whole stack on this machine, with a shop and a sandbox gateway."""
    services = read_services_file(services_file) if services_file else None
    stopped = Event()
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda *_: stopped.set())
    with embedded_stack(services, **network) as stack:
        output.print_fields(
            {
                "Shop and API": stack.url,
                "Events": f"{stack.url}/_dev/events",
                "AWS emulator": f"{stack.emulator_url} (region eu-central-1, any credentials)",
            }
        )
        click.echo("Ready. Data is kept in memory. Ctrl-C stops.")
        while not stopped.wait(0.2):
            pass
    click.echo("Stopped.")


def read_services_file(path: Path) -> Services:
    try:
        return read_services(path.read_bytes())
    except MalformedError as error:
        raise click.ClickException(f"{path}: {error}") from None


@contextmanager
def embedded_stack(services: Services | None = None, **network: Any) -> Iterator["Stack"]:
    try:
        from autopay.local import emulator, stack
    except ModuleNotFoundError as error:
        extra = 'Install the package with its extra "local".'
        raise click.ClickException(f"The embedded stack needs {error.name}. {extra}") from None
    with ExitStack() as resources:
        try:
            chosen = emulator.DEFAULT_SERVICES if services is None else services
            running = resources.enter_context(stack.running(chosen, **network))
        except OSError as error:
            raise click.ClickException(f"Cannot listen: {error.strerror}. Try --port.") from None
        yield running
