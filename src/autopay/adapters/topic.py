"""The SNS topic that carries the events."""

import json
import uuid
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import TYPE_CHECKING, Any

from autopay.orders.events import CloudEvent

if TYPE_CHECKING:
    from mypy_boto3_sns import SNSClient
    from mypy_boto3_sqs import SQSClient

# How the names of the queues of `autopay events tail` begin.
TAIL_PREFIX = "autopay-tail"

# Returns the events that have arrived. If there are none, it waits for the given seconds.
Receive = Callable[[int], list[CloudEvent]]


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


@contextmanager
def subscribe(
    sns: "SNSClient", sqs: "SQSClient", topic_arn: str, prefix: str = "autopay-events"
) -> Iterator[Receive]:
    """Subscribes a temporary queue, to see events as a subscriber does."""
    fifo = topic_arn.endswith(".fifo")
    kind: Any = {"FifoQueue": "true"} if fifo else {}
    name = f"{prefix}-{uuid.uuid4().hex[:12]}" + (".fifo" if fifo else "")

    def receive(wait: int) -> list[CloudEvent]:
        reply = sqs.receive_message(QueueUrl=url, MaxNumberOfMessages=10, WaitTimeSeconds=wait)
        messages = reply.get("Messages", [])
        for message in messages:
            sqs.delete_message(QueueUrl=url, ReceiptHandle=message["ReceiptHandle"])
        return [json.loads(message["Body"]) for message in messages]

    with ExitStack() as cleanup:
        url = sqs.create_queue(QueueName=name, Attributes=kind)["QueueUrl"]
        cleanup.callback(sqs.delete_queue, QueueUrl=url)
        attributes = sqs.get_queue_attributes(QueueUrl=url, AttributeNames=["QueueArn"])
        arn = attributes["Attributes"]["QueueArn"]
        sqs.set_queue_attributes(QueueUrl=url, Attributes={"Policy": _policy(arn, topic_arn)})
        subscription = sns.subscribe(
            TopicArn=topic_arn,
            Protocol="sqs",
            Endpoint=arn,
            Attributes={"RawMessageDelivery": "true"},
            ReturnSubscriptionArn=True,
        )
        cleanup.callback(sns.unsubscribe, SubscriptionArn=subscription["SubscriptionArn"])
        yield receive


def _policy(queue_arn: str, topic_arn: str) -> str:
    statement = {
        "Effect": "Allow",
        "Principal": {"Service": "sns.amazonaws.com"},
        "Action": "sqs:SendMessage",
        "Resource": queue_arn,
        "Condition": {"ArnEquals": {"aws:SourceArn": topic_arn}},
    }
    return json.dumps({"Version": "2012-10-17", "Statement": [statement]})
