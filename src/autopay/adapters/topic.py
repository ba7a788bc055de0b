"""The SNS topic that carries the events."""

import json
import uuid
from typing import TYPE_CHECKING, Any

from autopay.orders.events import CloudEvent

if TYPE_CHECKING:
    from mypy_boto3_sns import SNSClient


def message_of(event: CloudEvent) -> str:
    return json.dumps(event, separators=(",", ":"))


def publish(
    client: "SNSClient", topic_arn: str, event: CloudEvent, *, replayed: bool = False
) -> None:
    """One event a call: a batch can fail in part, and retrying that part reorders events."""
    data = event["data"]
    attributes = {
        "type": event["type"],
        "service_id": data["service_id"],
        "order_id": data["order_id"],
    }
    fifo: dict[str, Any] = {}
    if topic_arn.endswith(".fifo"):
        group = f"{data['service_id']}/{data['order_id'] or event['subject']}"
        # SNS would drop a replay that came within five minutes of the original.
        deduplication_id = uuid.uuid4().hex if replayed else event["id"]
        fifo = {"MessageGroupId": group, "MessageDeduplicationId": deduplication_id}
    client.publish(
        TopicArn=topic_arn,
        Message=message_of(event),
        MessageAttributes={
            name: {"DataType": "String", "StringValue": value}
            for name, value in attributes.items()
            if value
        },
        **fifo,
    )
