"""What `autopay doctor` checks about webhooks and the topic's other subscribers."""

from collections.abc import Iterator

from autopay.adapters.topic import TAIL_PREFIX
from autopay.cli.shared.target import Target
from autopay.cli.webhooks import registry_of
from autopay.protocol.times import to_iso
from autopay.webhooks import endpoints, health
from autopay.webhooks.health import Health, State

# The level, what was found, and what to do about it.
Result = tuple[str, str, str | None]


def events_have_a_subscriber(target: Target) -> bool:
    """Ignores the queue of `events tail`, and the webhooks' queue if there is no endpoint."""
    subscribers = {s for s in _subscribers(target) if f":{TAIL_PREFIX}-" not in s}
    queue = target.outputs.get("WebhookQueueArn")
    if queue in subscribers and not registry_of(target).table.endpoints():
        subscribers.remove(queue)
    return bool(subscribers)


def check_endpoints(target: Target) -> Iterator[Result]:
    if "WebhooksTableName" not in target.outputs:
        return
    found = health.list_endpoints(registry_of(target).table)
    if found and target.outputs["WebhookQueueArn"] not in _subscribers(target):
        replay = f"autopay events replay --since TIME {target.flag}"
        advice = f"The webhooks' schedule subscribes it again within a minute. Then run: {replay}"
        yield "fail", "The webhooks' queue does not receive the events", advice
    for entry in found:
        yield _judge(entry, target.flag)


def _judge(found: Health, flag: str) -> Result:
    name = f"Webhook endpoint {found.endpoint.id} ({found.endpoint.url})"
    resend, test = (f"autopay webhooks {v} {found.endpoint.id} {flag}" for v in ("resend", "test"))
    cause = f": {found.last_failure.explanation}" if found.last_failure else ""
    if found.state is State.TEST_FAILED:
        return "warn", f"{name} failed its last test{cause}", f"Once it is repaired: {test}"
    if found.state is State.DISABLED:
        text = f"{name} answered HTTP 410, and is disabled"
    elif found.failing_since:
        text = f"{name} has been failing since {to_iso(found.failing_since)}{cause}"
    else:
        return "ok", f"{name} has missed no event", None
    advice = f"Once it works again: {resend}"
    if found.failed:
        text += f". Events that were given up: {health.shown_count(found.failed)}"
        advice = f"`webhooks close` closes those that need not be sent. {advice}"
    return "fail" if found.needs_attention else "warn", text, advice


def _subscribers(target: Target) -> set[str]:
    return endpoints.subscribers(target.client("sns"), target.outputs["TopicArn"])
