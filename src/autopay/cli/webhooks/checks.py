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
        yield _judge(entry, f"autopay webhooks resend {entry.endpoint.id} {target.flag}")


def _judge(found: Health, resend: str) -> Result:
    name = f"Webhook endpoint {found.endpoint.id} ({found.endpoint.url})"
    after_repair = f"Once it works again: {resend}"
    if found.state is State.DISABLED:
        return "fail", f"{name} answered HTTP 410, and is disabled", after_repair
    if found.failing_since:
        cause = f": {found.last_failure.result}" if found.last_failure else ""
        text = f"{name} has been failing since {to_iso(found.failing_since)}{cause}"
        return "fail" if found.needs_attention else "warn", text, after_repair
    if found.failed:
        return "warn", f"{name} has missed events: {found.failed}", f"To send them: {resend}"
    return "ok", f"{name} has missed no event", None


def _subscribers(target: Target) -> set[str]:
    return endpoints.subscribers(target.client("sns"), target.outputs["TopicArn"])
