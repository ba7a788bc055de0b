"""What AWS does by itself: the stream, the schedules and the webhooks' queue."""

from autopay.adapters.table.maintenance import COPIED
from autopay.handlers import publisher, reconciler
from tests.simulation.moves import move


@move(3)
def publish(stage, _sale=None):
    """Delivers a batch, often beginning with records that were delivered before."""
    start = max(stage.stream_position - stage.pick([0, 0, 0, 3]), 0)
    batch = stage.aws.stream[start : stage.stream_position + 10]
    failures = publisher.handler({"Records": batch}, None)["batchItemFailures"]
    resume = int(failures[0]["itemIdentifier"]) if failures else start + len(batch)
    stage.stream_position = max(stage.stream_position, resume)


def publish_all(stage):
    while stage.stream_position < len(stage.aws.stream):
        publish(stage)


@move(3)
def reconcile(stage, _sale=None):
    with stage.monitor.watching("SCHEDULE", "reconciler"):
        reconciler.handler({}, None)


@move(2)
def send_webhooks(stage, _sale):
    if stage.receivers:
        stage.receivers.misbehave()


def replay(stage):
    """Publishes every stored event again, from the table as it now stands. Returns them."""
    before = len(stage.aws.published)
    items = ({k: v for k, v in item.items() if k != COPIED} for item in stage.aws.items.values())
    changes = ({"SequenceNumber": "0", "Keys": {"pk": i["pk"]}, "NewImage": i} for i in items)
    publisher.handler({"Records": [{"dynamodb": change} for change in changes]}, None)
    return stage.aws.published[before:]
