"""Parses events, in whichever envelope SNS, SQS or Lambda delivered them."""

import json
from collections.abc import Iterator, Mapping
from typing import Any

from autopay.client.generated.events import Event, EventData, Product

__all__ = ["Event", "EventData", "Product", "parse_events"]

# Where Lambda, SQS and SNS each keep what they carry.
_WRAPPERS = ("Records", "Messages", "Sns", "body", "Body", "Message")
_SNS_NOTICES = ("SubscriptionConfirmation", "UnsubscribeConfirmation")
# The deepest real payload, SNS through SQS into a Lambda and saved as text, takes eight steps.
_MAX_DEPTH = 16


def parse_events(payload: object) -> list[Event]:
    """The events in a Lambda's SNS or SQS event, a reply of SQS, an SNS envelope or a raw message.

    It takes text, bytes or parsed JSON, and raises ValueError for anything that is none of these.
    It checks no signature: give it only what came from your own queue or subscription.
    """
    return list(_unwrap(payload, _MAX_DEPTH))


def _unwrap(payload: object, depth: int) -> Iterator[Event]:
    if depth == 0:
        raise ValueError(f"The payload is wrapped more than {_MAX_DEPTH} times.")
    if isinstance(payload, Mapping) and _is_event(payload):
        yield Event(payload)
    else:
        for inner in _contents(payload):
            yield from _unwrap(inner, depth - 1)


def _is_event(payload: Mapping[str, Any]) -> bool:
    return isinstance(payload.get("id"), str) and isinstance(payload.get("type"), str)


def _contents(payload: object) -> list[object]:
    match payload:
        case str() | bytes() | bytearray():
            return [_parse(payload)]
        case list() | tuple():
            return list(payload)
        case {"Type": kind} if kind in _SNS_NOTICES:
            return []
        case Mapping() if wrapper := next((name for name in _WRAPPERS if name in payload), None):
            return [payload[wrapper]]
        case {"ResponseMetadata": _}:  # what boto3 returns for an empty queue
            return []
    raise ValueError("The payload is neither an event nor an SNS or SQS message that holds one.")


def _parse(text: str | bytes | bytearray) -> object:
    try:
        return json.loads(text.removeprefix("\ufeff") if isinstance(text, str) else text)
    except (ValueError, RecursionError):
        raise ValueError("The payload, or a message in it, is not JSON.") from None
