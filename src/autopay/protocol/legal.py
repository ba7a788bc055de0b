"""The legal texts that a shop must show for a channel, and how a start reports their acceptance."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Any

from autopay.protocol import formats, replies, safe_html
from autopay.protocol.calls import Call
from autopay.protocol.errors import InvalidValuesError, MalformedError
from autopay.protocol.services import Service
from autopay.protocol.times import to_gateway

LANGUAGES = formats.one_of("PL", "EN", "DE", "CS", "ES", "FR", "IT", "SK", "RO", "HU", "UK")
_PLACEMENTS = ("TOP_OF_PAGE", "NEAR_PAYWALL", "ABOVE_BUTTON", "BOTTOM_OF_PAGE")

# The reply's fields in hash order, which is not the order of its keys.
_HEAD = (
    *("result", "errorStatus", "description", "serviceID", "messageID", "gatewayID"),
    *("language", "serviceModel"),
)
_TEXT = ("regulationID", "type", "url")
# The documentation spells the last one both ways.
_REQUIRED = ("checkboxRequired", "isCheckboxRequired")
_LABEL = ("labelID", "inputLabel", "placement", "showCheckbox", *_REQUIRED)

_ID = formats.digits(1, 10)
# The documentation allows a label 500 characters, and the samples have more.
_VALUE = formats.text(0, 10_000, r"[^\ud800-\udfff]")
# The types of text whose acceptance a start reports, and the prefix of its fields for each.
REPORTED = {"DEFAULT": "DefaultRegulationAcceptance", "RECURRING": "RecurringAcceptance"}

HASH_MISMATCH = "the reply's hash is missing or wrong"


@dataclass(frozen=True, kw_only=True)
class Label:
    """One clause of a text. Its HTML is sanitised."""

    html: str
    placement: str
    checkbox: bool
    required: bool


@dataclass(frozen=True, kw_only=True)
class LegalText:
    id: str
    type: str
    url: str | None
    labels: tuple[Label, ...]

    @property
    def required(self) -> bool:
        return any(label.required for label in self.labels)


def list_texts(
    service: Service, message_id: str, gateway_id: str, language: str
) -> Call[list[LegalText]]:
    # The channel's id travels as a number, so it is signed as a number is written.
    channel = str(int(gateway_id))
    request = {"ServiceID": service.service_id, "MessageID": message_id, "GatewayID": channel}
    echoes = {"serviceID": service.service_id, "messageID": message_id, "gatewayID": channel}

    def read(body: bytes) -> list[LegalText]:
        reply = replies.read_json(body)
        values = list(_hashed(reply))
        if not all(map(_VALUE.accepts, values)):
            raise MalformedError("the reply has a value in an unknown format")
        # The order of the hashed values is our guess, so a service may rely on TLS instead.
        checks_hash = service.legal_texts != "unsigned"
        if checks_hash and not service.key_that_signed(values, str(reply.get("hash"))):
            raise MalformedError(f'{HASH_MISMATCH} (the setting legal_texts: "unsigned" skips it)')
        replies.require_echo(reply, echoes)
        return [_text(entry) for entry in _entries(reply, "regulationList")]

    signed = service.signer.signed({**request, "Language": language})
    numbers = {"ServiceID": int(service.service_id), "GatewayID": int(channel)}
    return Call(service, "/legalData", {**signed, **numbers}, read, as_json=True)


def acceptance_fields(
    texts: Sequence[LegalText], accepted: Collection[str], now: datetime
) -> dict[str, str]:
    """The start's fields for the accepted texts. One without a box is accepted by being shown."""
    known = [text.id for text in texts]
    if any(text_id not in known for text_id in accepted):
        why = f"names a text that this channel lacks; its texts are: {', '.join(known) or 'none'}"
        raise InvalidValuesError({"accepted_texts": why})
    if missing := [text.id for text in texts if text.required and text.id not in accepted]:
        why = f"must include the required texts: {', '.join(missing)}"
        raise InvalidValuesError({"accepted_texts": why})
    fields: dict[str, str] = {}
    # A start has room for one text of each type, and the first in the list takes it.
    for text in reversed(texts):
        if text.id in accepted and (start := REPORTED.get(text.type)):
            report = {"State": "ACCEPTED", "ID": text.id, "Time": to_gateway(now)}
            fields |= {start + name: value for name, value in report.items()}
    return fields


def _hashed(reply: Mapping[str, Any]) -> Iterator[str]:
    yield from (_as_text(reply, name) for name in _HEAD)
    for text in _entries(reply, "regulationList"):
        yield from (_as_text(text, name) for name in _TEXT)
        for label in _entries(text, "labelList"):
            yield from (_as_text(label, name) for name in _LABEL)


def _entries(parent: Mapping[str, Any], name: str) -> list[Mapping[str, Any]]:
    entries = parent.get(name) or []
    if not isinstance(entries, list) or not all(isinstance(entry, dict) for entry in entries):
        raise MalformedError(f"{name} has an unknown shape")
    return entries


def _as_text(entry: Mapping[str, Any], name: str) -> str:
    value = entry.get(name)
    if isinstance(value, bool):
        return str(value).lower()
    return "" if value is None else str(value)


def _text(entry: Mapping[str, Any]) -> LegalText:
    text_id, kind, url = (_as_text(entry, name) for name in _TEXT)
    if not _ID.accepts(text_id):
        raise MalformedError("a text has no valid regulationID")
    return LegalText(
        id=text_id,
        type=kind,
        url=url if formats.WEB_ADDRESS.accepts(url) else None,
        labels=tuple(map(_label, _entries(entry, "labelList"))),
    )


def _label(entry: Mapping[str, Any]) -> Label:
    required = any(_as_text(entry, name) == "true" for name in _REQUIRED)
    placement = _as_text(entry, "placement")
    return Label(
        html=safe_html.sanitise(_as_text(entry, "inputLabel")),
        placement=placement if placement in _PLACEMENTS else "ABOVE_BUTTON",
        checkbox=required or _as_text(entry, "showCheckbox") == "true",
        required=required,
    )
