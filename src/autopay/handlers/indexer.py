"""Feeds the read model from the table's stream, apart from the publisher so as not to delay it."""

from autopay import packages
from autopay.adapters import aws, telemetry
from autopay.adapters.http import LambdaEvent
from autopay.reporting import indexer
from autopay.reporting.table import ReadModel

packages.load()
aws.prepare("dynamodb")


@telemetry.with_context
def handler(event: LambdaEvent) -> dict[str, list[dict[str, str]]]:
    changes = [record["dynamodb"] for record in event["Records"]]
    try:
        indexer.apply(ReadModel.from_environment(), changes)
    except Exception as error:  # noqa: BLE001 - reported to Lambda, which delivers the batch again
        telemetry.report_crash("IndexingFailed", error)
        return {"batchItemFailures": [{"itemIdentifier": changes[0]["SequenceNumber"]}]}
    return {"batchItemFailures": []}
