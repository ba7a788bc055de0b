"""The SNS topic that carries the events."""

import json
import uuid
from typing import TYPE_CHECKING, Any

from autopay.orders.events import CloudEvent

if TYPE_CHECKING:
    from mypy_boto3_sns import SNSClient


def publish(
    client: "SNSClient", topic_arn: str, event: CloudEvent, *, replayed: bool = False
) -> None:
    """One call for one event: a batch can fail in the middle, and would reorder its retry."""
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
        delivery = uuid.uuid4().hex if replayed else event["id"]
        fifo = {"MessageGroupId": group, "MessageDeduplicationId": delivery}
    client.publish(
        TopicArn=topic_arn,
        Message=json.dumps(event, separators=(",", ":")),
        MessageAttributes={
            name: {"DataType": "String", "StringValue": value}
            for name, value in attributes.items()
            if value
        },
        **fifo,
    )
