"""autopay doctor: checks a stack and says what to fix. It changes no order."""

from collections.abc import Callable, Iterator
from datetime import timedelta
from typing import NamedTuple
from urllib.parse import urlencode

import click

from autopay.adapters import aws, clock
from autopay.adapters.table import queries
from autopay.cli.itn import fallback
from autopay.cli.services import advice_on_stack
from autopay.cli.shared import options, output, read_model
from autopay.cli.shared.target import Target, explain, fetch, targeted
from autopay.cli.webhooks import checks as webhook_checks
from autopay.orders.records import Order
from autopay.protocol.errors import MalformedError
from autopay.reporting import indexer, overview
from autopay.reporting.damage import Damage
from autopay.reporting.overview import Waiting

_NO_ORDER = "doctor-no-such-order"
_OVERDUE = timedelta(minutes=15)
_MOST_NAMED = 10


class Finding(NamedTuple):
    level: str
    text: str
    fix: str | None = None


def _expect(holds: bool, good: str, bad: str, fix: str, level: str = "fail") -> Finding:
    return Finding("ok", good) if holds else Finding(level, bad, fix)


def _services(target: Target) -> Iterator[Finding]:
    services = target.services()
    add = f"autopay services add ID {target.flag}"
    yield _expect(bool(services), f"Services: {', '.join(services)}", "No service exists", add)
    for name, service in services.items():
        if service.previous_key:
            finish = f"Once Autopay uses the new one: autopay services rotate {name} --finish"
            yield Finding("warn", f"Service {name} still accepts its previous key", finish)
        signed = service.signer.signed({"ServiceID": name, "OrderID": _NO_ORDER})
        status = fetch("GET", f"{target.outputs['ReturnUrl']}?{urlencode(signed)}").status
        # An unknown order's payer gets a page. With a fallback, they are redirected or held back.
        is_paused = service.fallback_return_url and fallback.table_of(target).state().paused_at
        yield _expect(
            status in (200, 303) or (status == 503 and bool(is_paused)),
            f"The functions read the table and the key of service {name}",
            f"The return address answered a signed request with HTTP {status}",
            "After a change of key, wait two minutes. Otherwise read the functions' log.",
        )
        status, reply = target.request("GET", f"/channels?service_id={name}")
        why = "the list is an old copy" if status == 200 else explain(status, reply)
        yield _expect(
            status == 200 and not reply["stale"],
            f"The gateway accepts the key of service {name}",
            f"The gateway did not list the channels of service {name}: {why}",
            "Check the service id, key and algorithm. Test and production have different keys.",
        )
        yield from (Finding("warn", *advice) for advice in advice_on_stack(target, service))


def _itn_address(target: Target) -> Iterator[Finding]:
    url = target.outputs["ItnUrl"]
    status = fetch("POST", url).status
    yield _expect(
        status == 200,
        f"The ITN address answers; Autopay must have exactly {url}",
        f"{url} answered an empty POST with HTTP {status}",
        "Deploy again. With a custom domain, check its DNS record.",
    )
    if status == 200:
        yield _notification_path(url)


def _notification_path(url: str) -> Finding:
    """Posts a malformed notification, which unlike an empty one reaches the allow-list."""
    reply = fetch("POST", url, body=b"transactions=doctor")
    if b"ItnAllowedIps" in reply.data and reply.status == 503:
        fix = "Deploy with addresses or CIDR ranges, with commas and no spaces."
        return Finding("fail", "ItnAllowedIps does not parse, so every ITN gets a 503", fix)
    return _expect(
        reply.status in (400, 403),
        "The ITN address refuses "
        + (
            "this machine, which ItnAllowedIps does not list" if reply.status == 403 else "nonsense"
        ),
        f"{url} answered a malformed notification with HTTP {reply.status}",
        "Read the NotificationFailed lines in the log, and check ItnAllowedIps.",
    )


def _subscribers(target: Target) -> Iterator[Finding]:
    yield _expect(
        webhook_checks.events_have_a_subscriber(target),
        "The events have a subscriber",
        "Nothing subscribes to the events",
        f"Run `autopay webhooks add URL` or subscribe to {target.outputs['TopicArn']}, "
        "then run `autopay events replay`.",
    )


def _webhooks(target: Target) -> Iterator[Finding]:
    return map(Finding._make, webhook_checks.check_endpoints(target))


def _fallback(target: Target) -> Iterator[Finding]:
    return map(Finding._make, fallback.findings(target))


def _reconciler(target: Target) -> Iterator[Finding]:
    overdue = next(queries.due_keys(target.store(), clock.now() - _OVERDUE), None)
    yield _expect(
        overdue is None,
        "No order is overdue for its check with the gateway",
        f"{overdue} is overdue for its check with the gateway",
        "Check that the reconciler's schedule is enabled, and read its log.",
    )


def _read_model(target: Target) -> Iterator[Finding]:
    model = read_model.of(target)
    yield _expect(
        not indexer.needs_upgrade(model),
        "Search and the ledger cover every stored order",
        read_model.INCOMPLETE,
        read_model.upgrade_command(target),
        level="warn",
    )
    if indexer.is_outdated(model):
        text = "An earlier release made the read model, which may lack some failed refunds"
        yield Finding("warn", text, f"autopay table rebuild {target.flag}")


def _open_problems(target: Target) -> Iterator[Finding]:
    model = read_model.of(target)
    refunds = overview.failed_refunds(model, first=_MOST_NAMED)
    yield _expect(
        not refunds.count,
        "No failed refund is open",
        f"Orders with a failed refund: {_in_words(refunds)}",
        "Refund each again, or close it. See docs/runbook.md#refund-failed.",
    )
    damaged = overview.damaged(model, first=_MOST_NAMED)
    yield _expect(
        not damaged.count,
        "No stored item is known to be damaged",
        f"Stored items that cannot be read: {_in_words(damaged)}",
        "Restore each, or close it. See docs/runbook.md#record-not-indexed.",
    )


def _in_words(waiting: Waiting[Order] | Waiting[Damage]) -> str:
    named = [output.cell(one.key) for one in waiting.first]
    more = ", ..." if waiting.count > len(named) else ""
    return f"{'at least ' if waiting.at_least else ''}{waiting.count} ({', '.join(named)}{more})"


def _authorization(target: Target) -> Iterator[Finding]:
    status = fetch("GET", f"{target.outputs['ApiUrl']}/orders/0/{_NO_ORDER}").status
    yield _expect(
        status == 403,
        "The merchant's routes refuse unsigned calls",
        f"An unsigned call got HTTP {status}",
        "Deploy again: the routes have lost their IAM authorizer.",
    )


def _allow_list(target: Target) -> Iterator[Finding]:
    """Only a person can see that an address is missing, as when SAM cut the value at a space."""
    (stack,) = target.client("cloudformation").describe_stacks(StackName=target.stack)["Stacks"]
    given = {entry["ParameterKey"]: entry["ParameterValue"] for entry in stack["Parameters"]}
    if allowed := given["ItnAllowedIps"].strip():
        yield Finding("ok", f"Notifications are taken only from {allowed}; compare with Autopay's")


def _stream_readers(target: Target) -> Iterator[Finding]:
    for reader, repair in (("publisher", "events replay"), ("indexer", "table rebuild")):
        # A stack of an earlier release has no indexer.
        if function := target.outputs.get(f"{reader.title()}FunctionName"):
            found = target.client("lambda").list_event_source_mappings(FunctionName=function)
            yield _expect(
                any(mapping["State"] == "Enabled" for mapping in found["EventSourceMappings"]),
                f"The {reader} reads the table's stream",
                f"The {reader} does not read the table's stream",
                f"Enable the trigger of {function}, then run `autopay {repair}`.",
            )


def _alarms(target: Target) -> Iterator[Finding]:
    yield _expect(
        _has_subscriber(target, "AlarmsTopicArn"),
        "The alarms have a subscriber",
        "Nobody is told of alarms",
        "Deploy with AlarmEmail, and confirm the e-mail that AWS sends.",
        level="warn",
    )
    raised = target.client("cloudwatch").describe_alarms(
        ActionPrefix=target.outputs["AlarmsTopicArn"], StateValue="ALARM"
    )
    for alarm in raised["MetricAlarms"]:
        yield Finding("fail", f"{alarm['AlarmName']} is raised", alarm.get("AlarmDescription"))


def _has_subscriber(target: Target, topic: str) -> bool:
    found = target.client("sns").list_subscriptions_by_topic(TopicArn=target.outputs[topic])
    return any(entry["SubscriptionArn"].startswith("arn:") for entry in found["Subscriptions"])


Check = Callable[[Target], Iterator[Finding]]
_EVERYWHERE: tuple[Check, ...] = (
    _itn_address,
    _services,
    _subscribers,
    _webhooks,
    _fallback,
    _reconciler,
    _read_model,
    _open_problems,
)
_DEPLOYED: tuple[Check, ...] = (_authorization, _allow_list, _stream_readers, _alarms)


@click.command()
@options.as_json
@targeted
def doctor(target: Target, as_json: bool) -> None:
    """Check a stack, and say what to fix. Exits 1 if anything fails."""
    findings = []
    for check in (*_EVERYWHERE, *(_DEPLOYED if target.stack else ())):
        for finding in _run(check, target):
            findings.append(finding)
            if not as_json:
                colour = {"ok": "green", "warn": "yellow", "fail": "red"}[finding.level]
                click.echo(f"{click.style(finding.level.ljust(4), fg=colour)}  {finding.text}")
                click.echo(f"      {finding.fix}\n" if finding.fix else "", nl=False)
    if as_json:
        # The fix was released under the name "mend".
        output.print_json([{"level": f.level, "text": f.text, "mend": f.fix} for f in findings])
    if any(finding.level == "fail" for finding in findings):
        raise SystemExit(1)


def _run(check: Check, target: Target) -> Iterator[Finding]:
    try:
        yield from check(target)
    except (*aws.AWS_ERRORS, click.ClickException, MalformedError) as error:
        subject = check.__name__.strip("_").replace("_", " ")
        yield Finding("fail", f"Could not check the {subject}: {error}")
