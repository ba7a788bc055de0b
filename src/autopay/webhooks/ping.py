"""Sends a test event along the same path as a real one, from the queue onwards."""

import json
import uuid
from typing import TYPE_CHECKING, Any

from autopay.adapters import clock
from autopay.protocol.times import to_iso
from autopay.webhooks.records import TEST_EVENT, Endpoint, delivery_id_for

if TYPE_CHECKING:
    from mypy_boto3_sqs import SQSClient


def send(sqs: "SQSClient", queue_url: str, endpoint: Endpoint) -> str:
    """Returns the id that its delivery will have."""
    event = {
        "specversion": "1.0",
        "id": str(uuid.uuid4()),
        "source": "/autopay/webhooks",
        "subject": endpoint.subject,
        "type": TEST_EVENT,
        "time": to_iso(clock.now()),
        "datacontenttype": "application/json",
        "data": {
            "service_id": endpoint.service_id or "",
            "order_id": None,
            "sequence": 1,
            "notify_customer": False,
            "metadata": {},
        },
    }
    fifo: dict[str, Any] = {}
    if queue_url.endswith(".fifo"):
        fifo = {"MessageGroupId": endpoint.subject, "MessageDeduplicationId": event["id"]}
    body = json.dumps(event, separators=(",", ":"))
    reply = sqs.send_message(QueueUrl=queue_url, MessageBody=body, **fifo)
    return delivery_id_for(reply["MessageId"], endpoint.id)
