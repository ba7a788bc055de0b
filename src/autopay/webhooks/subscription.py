"""The queue's subscription to the topic, which exists only while there is an endpoint.

Without it an event costs nothing here. The template does not declare it, so an update of the stack
leaves it as it is. A filter policy would not do: a change to one takes up to 15 minutes.
"""

from typing import TYPE_CHECKING, NamedTuple

if TYPE_CHECKING:
    from mypy_boto3_sns import SNSClient


class Subscription(NamedTuple):
    sns: "SNSClient"
    topic_arn: str
    queue_arn: str

    def exists(self) -> bool:
        pages = self.sns.get_paginator("list_subscriptions_by_topic").paginate(
            TopicArn=self.topic_arn
        )
        listed = (entry for page in pages for entry in page["Subscriptions"])
        return any(entry["Endpoint"] == self.queue_arn for entry in listed)

    def ensure(self) -> str:
        """Returns the subscription's ARN. SNS makes no second one for the same queue."""
        reply = self.sns.subscribe(
            TopicArn=self.topic_arn,
            Protocol="sqs",
            Endpoint=self.queue_arn,
            Attributes={"RawMessageDelivery": "true"},
            ReturnSubscriptionArn=True,
        )
        return reply["SubscriptionArn"]
