"""The list of payment channels, in today's JSON form and in the specification's signed XML."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from decimal import Decimal
from enum import StrEnum
from typing import Any

from autopay.protocol import formats, replies, safe_html
from autopay.protocol.calls import Call
from autopay.protocol.channel_ids import BLIK as BLIK
from autopay.protocol.channel_ids import CARDS as CARDS
from autopay.protocol.channel_ids import CREDIT, HOLDING
from autopay.protocol.errors import MalformedError
from autopay.protocol.money import parse_amount
from autopay.protocol.services import Service

Entry = Mapping[str, Any]

LANGUAGES = formats.one_of(
    *("PL", "EN", "DE", "FR", "IT", "ES", "CS", "RO", "SK", "HU", "UK", "EL", "HR", "SL"),
    *("TR", "BG"),
)


class Family(StrEnum):
    """How a payer thinks of a channel."""

    BLIK = "blik"
    CARD = "cards"
    BANK = "banks"
    CREDIT = "credit"
    OTHER = "other"


# The gateway's groups are an open list, and the XML list spells them in Polish.
_GROUPS = {
    Family.CREDIT: re.compile("BNPL|INSTAL|RATY|RATAL|LATER|ODROCZ"),
    Family.CARD: re.compile("CARD|KART|WALLET|PORTFEL|GOOGLE|APPLE|VISA|MASTERPASS"),
    Family.BANK: re.compile("^(?:PBL|FR|PIS|PSD2)$|BANK|PRZELEW|TRANSFER"),
}
# A longer description is left out, since cutting it could misstate the cost of a credit.
_MAX_DESCRIPTION = 10_000


@dataclass(frozen=True, kw_only=True)
class Channel:
    gateway_id: str
    name: str
    group: str | None
    bank_name: str | None
    icon_url: str | None
    state: str
    min_amount: Decimal | None = None
    max_amount: Decimal | None = None
    required_params: tuple[str, ...] = ()
    # B2C, B2B or BOTH.
    available_for: str = "BOTH"
    min_validity_minutes: int | None = None
    # Sanitised HTML. For pay-later and instalments, they state the cost of the credit.
    short_description: str | None = None
    description: str | None = None
    description_url: str | None = None
    # How the gateway recommends sorting and labelling.
    order: int | None = None
    group_title: str | None = None
    group_order: int | None = None
    button_title: str | None = None
    in_balance_allowed: bool | None = None
    allowed_mcc: tuple[int, ...] = ()
    disallowed_mcc: tuple[int, ...] = ()

    @property
    def is_fast_transfer(self) -> bool:
        return (self.group or "").upper() in ("FR", "SZYBKI PRZELEW")

    @property
    def family(self) -> Family:
        if self.gateway_id in BLIK:
            return Family.BLIK
        if self.gateway_id in HOLDING:
            return Family.CARD
        if self.gateway_id in CREDIT:
            return Family.CREDIT
        group = (self.group or "").upper()
        return next((kind for kind, names in _GROUPS.items() if names.search(group)), Family.OTHER)

    def takes(self, amount: Decimal) -> bool:
        # The gateway writes an absent limit as null. We read a limit of zero the same way.
        return (self.min_amount or amount) <= amount <= (self.max_amount or amount)

    def accepts_mcc(self, mcc: str | None) -> bool:
        """The merchant category code, which only an integrator's orders carry."""
        if mcc is None:
            return True
        allowed = not self.allowed_mcc or int(mcc) in self.allowed_mcc
        return allowed and int(mcc) not in self.disallowed_mcc


def list_channels(service: Service, message_id: str, language: str) -> Call[list[Channel]]:
    request = {"ServiceID": service.service_id, "MessageID": message_id}
    echoes = {"serviceID": service.service_id, "messageID": message_id}

    def read_xml(body: bytes) -> list[Channel]:
        root = replies.read_xml(body)
        replies.verify_xml(root, service)
        replies.require_echo(root, echoes)
        entries = [{str(f.tag): f.text for f in gateway} for gateway in root.findall("gateway")]
        return _channels(entries, [], service.currency)

    def read_json(body: bytes) -> list[Channel]:
        # This reply has no hash. It is shown and picks the kind of start, but changes no order.
        reply = replies.read_json(body)
        replies.require_echo(reply, echoes)
        try:
            listed, groups = reply.get("gatewayList") or [], reply.get("gatewayGroups") or []
            return _channels(listed, groups, service.currency)
        except (AttributeError, TypeError):
            raise MalformedError("the channel list has an unknown shape") from None

    if service.channel_list == "xml":
        return Call(service, "/paywayList", service.signer.signed(request), read_xml)
    signed = service.signer.signed(request | {"Currencies": service.currency, "Language": language})
    fields: dict[str, str | int] = {**signed, "ServiceID": int(service.service_id)}
    return Call(service, "/gatewayList/v3", fields, read_json, as_json=True)


def _channels(entries: Sequence[Entry], groups: Sequence[Entry], currency: str) -> list[Channel]:
    # The gateway's documentation counts an empty list as a failed reply.
    if not entries:
        raise MalformedError("the channel list is empty")
    by_type = {_text(group, "type"): group for group in groups}
    return [
        _channel(entry, by_type.get(_text(entry, "groupType"), {}), currency) for entry in entries
    ]


def _channel(entry: Entry, group: Entry, currency: str) -> Channel:
    gateway_id = _text(entry, "gatewayID", "id") or ""
    if not formats.GATEWAY_ID.accepts(gateway_id):
        raise MalformedError("a channel has no valid gatewayID")
    limits: Entry = next(
        (limit for limit in entry.get("currencies") or [] if limit.get("currency") == currency), {}
    )
    mcc, in_balance = entry.get("mcc") or {}, entry.get("inBalanceAllowed")
    return Channel(
        gateway_id=gateway_id,
        name=_text(entry, "name", "gatewayName") or gateway_id,
        group=_text(entry, "groupType", "gatewayType"),
        bank_name=_text(entry, "bankName"),
        icon_url=_url(entry, "iconUrl", "iconURL"),
        state=_text(entry, "state") or "OK",
        min_amount=_limit(limits.get("minAmount")),
        max_amount=_limit(limits.get("maxAmount")),
        required_params=tuple(map(str, entry.get("requiredParams") or ())),
        available_for=(_text(entry, "availableFor") or "BOTH").upper(),
        min_validity_minutes=_number(entry.get("minValidityTime")),
        short_description=_html(entry, "shortDescription"),
        description=_html(entry, "description"),
        description_url=_url(entry, "descriptionUrl"),
        order=_number(entry.get("order")),
        group_title=_text(group, "title"),
        group_order=_number(group.get("order")),
        button_title=_text(entry, "buttonTitle"),
        in_balance_allowed=in_balance if isinstance(in_balance, bool) else None,
        allowed_mcc=tuple(filter(None, map(_number, mcc.get("allowed") or ()))),
        disallowed_mcc=tuple(filter(None, map(_number, mcc.get("disallowed") or ()))),
    )


def _text(entry: Entry, *names: str) -> str | None:
    """The first of these fields that has a value, without what UTF-8 cannot encode."""
    texts = (str(entry[name]) for name in names if entry.get(name) not in (None, ""))
    return next((text.encode(errors="replace").decode() for text in texts), None)


def _url(entry: Entry, *names: str) -> str | None:
    url = _text(entry, *names) or ""
    return url if formats.WEB_ADDRESS.accepts(url) else None


def _html(entry: Entry, name: str) -> str | None:
    html = _text(entry, name)
    return (safe_html.sanitise(html) or None) if html and len(html) <= _MAX_DESCRIPTION else None


def _number(value: object) -> int | None:
    return int(str(value)) if re.fullmatch("[0-9]{1,9}", str(value)) else None


def _limit(value: object) -> Decimal | None:
    try:
        return parse_amount(value)
    except ValueError:
        return None
