"""An endpoint's signing secrets and its whole URL, whose query or password may be secret too.

They have a table of their own, so that a role can read the deliveries without them.
"""

from datetime import datetime
from typing import TYPE_CHECKING

import msgspec

from autopay.adapters import aws
from autopay.webhooks.settings import WebhookSettings

if TYPE_CHECKING:
    from mypy_boto3_dynamodb import DynamoDBClient


class Credentials(msgspec.Struct, frozen=True):
    url: str
    secret: str
    # Secrets that a rotation replaced, each with the time at which it stops signing.
    previous: tuple[tuple[str, datetime], ...] = ()

    def signing_secrets(self, now: datetime) -> list[str]:
        return [self.secret, *(secret for secret, until in self.previous if now < until)]

    def __repr__(self) -> str:
        return "Credentials(...)"


class CredentialsTable:
    def __init__(self, client: "DynamoDBClient", name: str) -> None:
        self.client = client
        self.name = name

    @classmethod
    def from_environment(cls) -> "CredentialsTable":
        return cls(aws.client("dynamodb"), WebhookSettings.current().webhook_secrets_table)

    def get(self, endpoint_id: str) -> Credentials | None:
        key = {"pk": {"S": endpoint_id}}
        item = self.client.get_item(TableName=self.name, Key=key, ConsistentRead=True).get("Item")
        return msgspec.json.decode(item["data"]["S"], type=Credentials) if item else None

    def put(self, endpoint_id: str, credentials: Credentials) -> None:
        data = msgspec.json.encode(credentials).decode()
        self.client.put_item(
            TableName=self.name, Item={"pk": {"S": endpoint_id}, "data": {"S": data}}
        )

    def delete(self, endpoint_id: str) -> None:
        self.client.delete_item(TableName=self.name, Key={"pk": {"S": endpoint_id}})
