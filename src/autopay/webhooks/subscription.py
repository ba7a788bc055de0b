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
        return self.queue_arn in subscribers(self.sns, self.topic_arn)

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


def subscribers(sns: "SNSClient", topic_arn: str) -> set[str]:
    """The endpoints of the topic's confirmed subscriptions."""
    pages = sns.get_paginator("list_subscriptions_by_topic").paginate(TopicArn=topic_arn)
    listed = (entry for page in pages for entry in page["Subscriptions"])
    # One that is not confirmed has no ARN yet.
    return {entry["Endpoint"] for entry in listed if entry["SubscriptionArn"].startswith("arn:")}
