"""autopay certify: tests this project's assumptions about the gateway, on a test stack."""

import sys
from collections import Counter
from datetime import timedelta

import click

from autopay.cli.certify import environment
from autopay.cli.certify.checks import CHECKS, Report, run
from autopay.cli.certify.trial import Trial
from autopay.cli.certify.verdicts import Result
from autopay.cli.durations import Duration
from autopay.cli.shared import options, output
from autopay.cli.shared.target import Target, targeted
from autopay.protocol import formats
from autopay.protocol.services import Service

_WAIT_WITH_PERSON, _WAIT_ALONE = timedelta(minutes=10), timedelta(seconds=10)
_COLOURS = {Result.CONFIRMED: "green", Result.CONTRADICTED: "red", Result.NOT_TRIED: "yellow"}


@click.command()
@click.option("--service", "service_id", metavar="ID", help="The service. Default: the first.")
@click.option(
    "--only",
    multiple=True,
    type=click.Choice(list(CHECKS)),
    metavar="CHECK",
    help="Run this check alone; may be repeated.",
)
@click.option(
    "--wait",
    type=Duration(timedelta(hours=2)),
    help="The longest wait at each step. Default: 10m, or 10s with no terminal.",
)
@click.option(
    "--old-order",
    metavar="ORDER_ID",
    help="The OrderID of the service's oldest payment, to see how far back the status query goes.",
)
@options.as_json
@targeted
def certify(
    target: Target,
    service_id: str | None,
    only: tuple[str, ...],
    wait: timedelta | None,
    old_order: str | None,
    as_json: bool,
) -> None:
    """Test this project's assumptions about the gateway, on a test stack.

    It makes small test payments and refunds, and asks you to pay where it must. With no terminal
    it skips what needs a person. It refuses a production stack. Exits 1 if anything is
    contradicted.
    """
    if old_order is not None and not formats.ORDER_ID.accepts(old_order := old_order.strip()):
        raise click.UsageError("--old-order takes 1 to 32 Latin letters, digits, - or _.")
    gateway = environment.of(target)
    service, attended = _service(target, service_id), _has_terminal()
    wait = wait or (_WAIT_WITH_PERSON if attended else _WAIT_ALONE)
    trial = Trial(target, service, wait, attended=attended, old_order=old_order)
    reports = []
    if not as_json:
        click.echo(f"Service {service.service_id} at {output.cell(gateway.url)}")
    with gateway.in_use():
        for name in (name for name in CHECKS if name in only or not only):
            reports.append(run(name, trial))
            if not as_json:
                _print(reports[-1])
    counts = Counter(report.result for report in reports)
    if as_json:
        output.print_json({"checks": [report._asdict() for report in reports]})
    else:
        click.echo(", ".join(f"{counts[result]} {_words(result)}" for result in Result) + ".")
    if counts[Result.CONTRADICTED]:
        raise SystemExit(1)


def _has_terminal() -> bool:
    return sys.stdin.isatty() and sys.stderr.isatty()


def _service(target: Target, given: str | None) -> Service:
    """The first service, unless one is given."""
    return target.service(target.service_id(given or next(iter(target.services()), None)))


def _print(report: Report) -> None:
    result = click.style(_words(report.result).ljust(12), fg=_COLOURS[report.result])
    click.echo(f"{result}  {report.name}: {report.claim}")
    click.secho(f"{'':14}{output.cell(report.detail)}", dim=report.result is Result.CONFIRMED)


def _words(result: Result) -> str:
    return result.replace("_", " ")
