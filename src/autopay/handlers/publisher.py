"""Publishes the events that each write to the table added. Nothing else publishes."""

from collections.abc import Mapping
from typing import Any

from autopay import packages
from autopay.adapters import aws, telemetry, topic
from autopay.adapters.http import LambdaEvent
from autopay.adapters.settings import Settings
from autopay.adapters.table.items import from_item
from autopay.adapters.table.maintenance import COPIED
from autopay.orders.events import CloudEvent, cloud_events
from autopay.orders.payments.apply import STATUS_EVENTS

packages.load()

_COUNTED_WHEN_STORED = {payload.event_type for payload in STATUS_EVENTS.values()}
_LOGGED_IDS = ("service_id", "order_id", "remote_id", "payout_id")


@telemetry.with_context
def handler(event: LambdaEvent) -> dict[str, Any]:
    for record in event["Records"]:
        change = record["dynamodb"]
        try:
            for added in _readable_events(change):
                _publish(added)
        except Exception as error:  # noqa: BLE001 - reported to Lambda, which delivers it again
            telemetry.report_crash("PublishFailed", error, key=change["Keys"]["pk"]["S"])
            # Lambda resumes from this record. Carrying on would put later events ahead of it.
            return {"batchItemFailures": [{"itemIdentifier": change["SequenceNumber"]}]}
    return {"batchItemFailures": []}


def _readable_events(change: Mapping[str, Any]) -> list[CloudEvent]:
    """Sets aside a record that cannot be read, such as one of a newer format after a rollback.

    A retry would fail again and hold up other orders. The events stay in the table, and an alarm
    asks for a replay.
    """
    try:
        return _added_events(change.get("NewImage") or {}, change.get("OldImage") or {})
    except Exception as error:  # noqa: BLE001 - an alarm calls for a replay
        telemetry.report_crash("RecordSetAside", error, key=change["Keys"]["pk"]["S"])
        return []


def _added_events(new: Mapping[str, Any], old: Mapping[str, Any]) -> list[CloudEvent]:
    # A restored item's events were already published from the table that it was copied from.
    if COPIED in new:
        return []
    before, after = (int(item["events"]["N"]) if "events" in item else 0 for item in (old, new))
    return cloud_events(from_item(new), after=before) if after > before else []


def _publish(event: CloudEvent) -> None:
    topic.publish(aws.client("sns"), Settings.current().topic_arn, event)
    ids = {name: value for name in _LOGGED_IDS if (value := event["data"].get(name))}
    name = telemetry.name_of(event["type"])
    if event["type"] in _COUNTED_WHEN_STORED:
        # These were counted when they were stored, and every metric has a monthly price.
        telemetry.logger.info(name, extra={"event_id": event["id"], **ids})
    else:
        telemetry.report(name, event_id=event["id"], **ids)
