"""Sessions, in a table of their own. The cookie holds a random token, and the table its hash."""

import hashlib
import secrets
from dataclasses import dataclass, field, replace
from datetime import datetime, timedelta
from typing import Any

import msgspec
from botocore.exceptions import ClientError

from autopay.adapters import aws, clock, telemetry
from autopay.office.identity import Identity, Provider, SignInRefusedError
from autopay.office.settings import OfficeSettings

# A removal or a change of role takes effect within this time.
RECHECK_AFTER = timedelta(minutes=3)
IDLE_LIMIT = timedelta(minutes=30)
LIFETIME = timedelta(hours=8)


@dataclass(frozen=True)
class Session:
    identity: Identity
    csrf_token: str = field(repr=False)
    started_at: datetime
    # When the provider last confirmed the person. It also serves as the time of last use.
    checked_at: datetime

    @property
    def expires_at(self) -> datetime:
        return min(self.checked_at + IDLE_LIMIT, self.started_at + LIFETIME)


def start(identity: Identity) -> str:
    """Returns the token for the cookie."""
    token, now = secrets.token_urlsafe(32), clock.now()
    _save(token, Session(identity, secrets.token_urlsafe(32), now, now))
    return token


def find(token: str) -> Session | None:
    """The token's session unless it has expired, without asking the provider."""
    item = _client().get_item(**_key(token), ConsistentRead=True).get("Item")
    if item is None:
        return None
    session = msgspec.json.decode(item["session"]["S"], type=Session)
    # DynamoDB may keep an expired item for days.
    return session if clock.now() < session.expires_at else None


def resume(token: str, provider: Provider) -> Session | None:
    """The token's session, if it is still valid. Raises if the provider cannot be asked."""
    session, now = find(token), clock.now()
    if session is None or now < session.checked_at + RECHECK_AFTER:
        return session
    try:
        session = replace(session, identity=provider.refresh(session.identity), checked_at=now)
        # The condition keeps a sign-out in another tab from being undone.
        _save(token, session, ConditionExpression="attribute_exists(pk)")
    except SignInRefusedError as error:
        telemetry.logger.info("SessionEnded", subject=session.identity.subject, reason=str(error))
        end(token)
        return None
    except ClientError as error:
        if aws.error_code(error) != "ConditionalCheckFailedException":
            raise
        return None
    return session


def end(token: str) -> None:
    _client().delete_item(**_key(token))


def _save(token: str, session: Session, **condition: str) -> None:
    place = _key(token)
    item = {
        **place["Key"],
        "session": {"S": msgspec.json.encode(session).decode()},
        "expires": {"N": str(int(session.expires_at.timestamp()))},
    }
    _client().put_item(TableName=place["TableName"], Item=item, **condition)


def _key(token: str) -> dict[str, Any]:
    digest = hashlib.sha256(token.encode(errors="replace")).hexdigest()
    table = OfficeSettings.current().office_sessions_table
    return {"TableName": table, "Key": {"pk": {"S": digest}}}


def _client() -> Any:
    return aws.client("dynamodb")
