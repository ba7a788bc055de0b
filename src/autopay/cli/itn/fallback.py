"""autopay itn fallback: shows what went to the old system, and pauses or resumes that."""

from collections.abc import Iterable, Iterator
from datetime import datetime, timedelta
from typing import NamedTuple

import click

from autopay.adapters import clock
from autopay.adapters.fallback_state import COUNTED_DAYS, Count, FallbackTable, OldSystem
from autopay.cli.shared import options, output
from autopay.cli.shared.target import Target, targeted
from autopay.flows import fallback as fallback_flows
from autopay.protocol.services import Service
from autopay.protocol.times import to_iso

# How long a problem is shown after the old system has begun to answer again.
_PROBLEM_SHOWN_FOR = timedelta(days=1)
_OWN_URLS = ("ApiUrl", "ItnUrl", "ReturnUrl", "DefaultApiUrl", "BackOfficeUrl")


class Finding(NamedTuple):
    level: str
    text: str
    fix: str | None = None


@click.command()
@click.option("--pause", is_flag=True, help="Answer 503 instead, so that Autopay retries later.")
@click.option("--resume", is_flag=True, help="Pass on again, once every lost order is back.")
@options.as_json
@targeted
def fallback(target: Target, pause: bool, resume: bool, as_json: bool) -> None:
    """Show what was passed on to the old system, or pause that for a recovery.

    While orders are missing from the table, they look like the old system's. A pause takes effect
    at once, for the notifications and the returning payers of every service.
    """
    if pause and resume:
        raise click.UsageError("Give --pause or --resume, not both.")
    if pause or resume:
        table_of(target).set_paused(pause)
    if not as_json:
        for finding in list(findings(target)) or [Finding("ok", "No service has a fallback")]:
            click.echo("\n".join(filter(None, (f"{finding.text}.", finding.fix))))
        return
    state = table_of(target).state()
    services = with_fallback(target.services().values())
    rows = [_row(one.service_id, state.old_system(one.service_id)) for one in services]
    output.print_json({"paused_at": _iso(state.paused_at), "services": rows})


def table_of(target: Target) -> FallbackTable:
    if "CapturesTableName" not in target.outputs:
        raise click.ClickException("This stack is too old for a fallback. Deploy it again.")
    return FallbackTable(target.client("dynamodb"), target.outputs["CapturesTableName"])


def with_fallback(services: Iterable[Service]) -> list[Service]:
    return [one for one in services if one.fallback_itn_url or one.fallback_return_url]


def address_faults(target: Target, service: Service) -> dict[str, str]:
    own = [target.outputs[name] for name in _OWN_URLS if name in target.outputs]
    return fallback_flows.address_faults(service, own, allow_loopback=target.stack is None)


def how_to_resume(target: Target) -> str:
    return (
        "Autopay retries for only eight days. Once every lost order exists again (see "
        f"docs/recovery.md#beside-an-old-system), run: autopay itn fallback --resume {target.flag}"
    )


def findings(target: Target) -> Iterator[Finding]:
    """`doctor` shows these too."""
    services = with_fallback(target.services().values())
    if not services and "CapturesTableName" not in target.outputs:
        return
    state = table_of(target).state()
    if state.paused_at:
        text = f"Passing on to the old system has been paused since {to_iso(state.paused_at)}"
        yield Finding("fail" if services else "warn", text, how_to_resume(target))
    for service in services:
        name = service.service_id
        for setting, fault in address_faults(target, service).items():
            yield Finding("fail", f"The {setting} of service {name} is refused", fault)
        if service.fallback_itn_url:
            yield from _of_old_system(name, state.old_system(name))


def _of_old_system(service_id: str, old: OldSystem) -> Iterator[Finding]:
    subject = f"the old system of service {service_id}"
    yield Finding(
        "ok",
        f"Notifications that {subject} took in {COUNTED_DAYS} days: {_in_words(old.own)} of its "
        f"own, and {_in_words(old.shared)} for the whole service",
    )
    if old.problem_at and (old.is_failing or clock.now() < old.problem_at + _PROBLEM_SHOWN_FOR):
        yield Finding(
            "fail" if old.is_failing else "warn",
            f"At {to_iso(old.problem_at)}, {subject} did not take a notification: {old.problem}",
            "Autopay retries for eight days. See docs/runbook.md#the-old-system-fails.",
        )


def _in_words(count: Count) -> str:
    last = f" (the last at {to_iso(count.last_at)})" if count.last_at else ""
    return f"{count.total(clock.now())}{last}"


def _row(service_id: str, old: OldSystem) -> dict[str, object]:
    return {
        "service_id": service_id,
        "passed_on": old.own.total(clock.now()),
        "last_passed_on_at": _iso(old.own.last_at),
        "shared_istns": old.shared.total(clock.now()),
        "last_problem": old.problem,
        "last_problem_at": _iso(old.problem_at),
    }


def _iso(moment: datetime | None) -> str | None:
    return to_iso(moment) if moment else None
