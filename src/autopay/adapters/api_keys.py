"""API keys, and the table that holds them. A key itself is never stored, only its hash.

A key is `autopay_test_ID_SECRET`, or `autopay_live_ID_SECRET` on a production stack. The id is
public, and names the key's item.
"""

import hashlib
import hmac
import re
import secrets
from collections.abc import Iterable, Mapping
from datetime import datetime
from enum import StrEnum
from typing import TYPE_CHECKING, Any, Self

import msgspec

from autopay.adapters import aws, clock
from autopay.adapters.settings import Settings
from autopay.orders.structs import replace

if TYPE_CHECKING:
    from mypy_boto3_dynamodb import DynamoDBClient

PREFIXES = {"test": "autopay_test_", "production": "autopay_live_"}
ID = re.compile("[0-9a-f]{16}")
_KEY = re.compile(f"(?:{'|'.join(PREFIXES.values())})(?P<id>{ID.pattern})_[0-9a-f]{{48}}")


class Scope(StrEnum):
    """What a key may do. No scope implies another."""

    READ = "read"
    PAYMENTS = "payments"
    REFUNDS = "refunds"
    PAYOUTS = "payouts"


class ApiKey(msgspec.Struct, frozen=True, kw_only=True):
    id: str
    name: str
    sha256: str
    scopes: tuple[Scope, ...]
    created_at: datetime
    # The one service that the key may see. None allows all.
    service_id: str | None = None
    expires_at: datetime | None = None
    revoked_at: datetime | None = None

    def status(self, now: datetime) -> str:
        if self.revoked_at:
            return "revoked"
        return "expired" if self.expires_at and self.expires_at <= now else "active"


class ApiKeys:
    """The keys of one stack. `environment` is its GatewayEnvironment."""

    def __init__(self, client: "DynamoDBClient", table: str, environment: str) -> None:
        self._client = client
        self._table = table
        self.prefix = PREFIXES[environment]

    @classmethod
    def from_environment(cls) -> Self:
        settings = Settings.current()
        return cls(aws.client("dynamodb"), settings.api_keys_table, settings.gateway_environment)

    def create(
        self,
        name: str,
        scopes: Iterable[Scope],
        *,
        service_id: str | None = None,
        expires_at: datetime | None = None,
    ) -> tuple[ApiKey, str]:
        """Returns the stored record and the key, which cannot be read again."""
        key_id = secrets.token_hex(8)
        key = f"{self.prefix}{key_id}_{secrets.token_hex(24)}"
        record = ApiKey(
            id=key_id,
            name=name,
            sha256=_hash(key),
            scopes=tuple(sorted(set(scopes), key=list(Scope).index)),
            created_at=clock.now(),
            service_id=service_id,
            expires_at=expires_at,
        )
        self.save(record)
        return record, key

    def find(self, key: str) -> ApiKey | None:
        """The record of exactly this key, even if it is revoked or has expired."""
        parts = _KEY.fullmatch(key)
        record = self.get(parts["id"]) if parts and key.startswith(self.prefix) else None
        return record if record and hmac.compare_digest(record.sha256, _hash(key)) else None

    def get(self, key_id: str) -> ApiKey | None:
        # A consistent read and no cache, so that revoking a key takes effect at once.
        reply = self._client.get_item(
            TableName=self._table, Key={"pk": {"S": key_id}}, ConsistentRead=True
        )
        return _from_item(reply["Item"]) if "Item" in reply else None

    def all(self) -> list[ApiKey]:
        """Oldest first."""
        scan = self._client.get_paginator("scan")
        pages = scan.paginate(TableName=self._table, ConsistentRead=True)
        records = (_from_item(item) for page in pages for item in page["Items"])
        return sorted(records, key=lambda record: (record.created_at, record.id))

    def revoke(self, record: ApiKey) -> ApiKey:
        """Keeps the record, because refunds and payouts name the key that asked for them."""
        revoked = replace(record, revoked_at=record.revoked_at or clock.now())
        self.save(revoked)
        return revoked

    def save(self, record: ApiKey) -> None:
        item = {"pk": {"S": record.id}, "data": {"S": msgspec.json.encode(record).decode()}}
        self._client.put_item(TableName=self._table, Item=item)


def is_well_formed(key: str) -> bool:
    return _KEY.fullmatch(key) is not None


def _hash(key: str) -> str:
    """A key has 192 random bits, so a slow password hash would add nothing."""
    return hashlib.sha256(key.encode()).hexdigest()


def _from_item(item: Mapping[str, Any]) -> ApiKey:
    return msgspec.json.decode(item["data"]["S"], type=ApiKey)
