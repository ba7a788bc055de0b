"""The payment channels. The banks are made up."""

from decimal import Decimal
from typing import NamedTuple

from autopay.sandbox.documents import Content


class Channel(NamedTuple):
    gateway_id: str
    name: str
    group: str
    # The icon: a shape that templates/icon.svg knows, its colour, and its lettering.
    shape: str
    colour: str
    label: str = ""
    least: Decimal = Decimal("0.01")
    most: Decimal = Decimal("100000.00")
    state: str = "OK"
    polish_name: str | None = None
    available_for: str = "BOTH"
    required_params: tuple[str, ...] = ()
    min_validity_minutes: int | None = None
    # What a credit costs, in Polish and in English.
    cost: tuple[str, str] | None = None


def _bank(gateway_id: str, name: str, shape: str, colour: str, state: str = "OK") -> Channel:
    label = name.removeprefix("Bank ").removesuffix(" Bank")
    return Channel(gateway_id, name, "PBL", shape, colour, label, state=state)


def _card(gateway_id: str, name: str, polish_name: str, label: str = "") -> Channel:
    card = Channel(gateway_id, name, "CARD", "card", "#1d4ed8", label, least=_CARD_MINIMUM)
    return card._replace(polish_name=polish_name)


def _blik(gateway_id: str, name: str, polish_name: str, label: str, most: str) -> Channel:
    blik = Channel(gateway_id, name, "BLIK", "word", "#111111", label, most=Decimal(most))
    return blik._replace(polish_name=polish_name)


_CARD_MINIMUM = Decimal("0.10")
_PAY_LATER = Channel(
    *("701", "Pay later", "BNPL", "clock", "#7c3aed", "", Decimal("49.99"), Decimal("7000.00")),
    polish_name="Zapłać później",
    available_for="B2C",
    min_validity_minutes=60,
    cost=("Zapłać w ciągu 30 dni bez kosztów. RRSO 0%.", "Pay within 30 days at no cost. APR 0%."),
)
_INSTALMENTS = _PAY_LATER._replace(
    gateway_id="1506",
    name="Instalments",
    polish_name="Raty",
    group="INSTALLMENTS",
    colour="#be185d",
    least=Decimal("300.00"),
    most=Decimal("30000.00"),
    min_validity_minutes=1440,
    cost=("Od 3 do 24 rat miesięcznych. RRSO 14,9%.", "3 to 24 monthly instalments. APR 14.9%."),
)
_PAY_LATER_FOR_FIRMS = _PAY_LATER._replace(
    gateway_id="706",
    name="Pay later for firms",
    polish_name="Odroczona płatność dla firm",
    colour="#0f766e",
    most=Decimal("50000.00"),
    available_for="B2B",
    required_params=("nip",),
    cost=("Zapłać w ciągu 60 dni. Prowizja 2%.", "Pay within 60 days, for a fee of 2%."),
)
CHANNELS = (
    Channel(
        "106", "Test transfer", "PBL", "bank", "#475569", "Test", polish_name="Przelew testowy"
    ),
    _blik("509", "BLIK", "BLIK", "BLIK", "50000.00"),
    _card("1500", "Card", "Karta"),
    Channel("9", "Fast transfer", "FR", "arrows", "#0f766e", polish_name="Szybki przelew"),
    Channel("1512", "Google Pay", "GOOGLE_PAY", "word", "#3c4043", "G Pay", _CARD_MINIMUM),
    Channel("1513", "Apple Pay", "APPLE_PAY", "word", "#000000", "Apple Pay", _CARD_MINIMUM),
    _PAY_LATER,
    _PAY_LATER_FOR_FIRMS,
    _INSTALMENTS,
    _blik("522", "BLIK recurring, model M", "BLIK powtarzalny, model M", "BLIK M", "50000.00"),
    _blik("524", "BLIK recurring, model O", "BLIK powtarzalny, model O", "BLIK O", "2000.00"),
    _card("1503", "Card, recurring", "Karta, płatność cykliczna", "Auto"),
    _bank("8001", "Bank Bursztynowy", "diamond", "#b45309"),
    _bank("8002", "Bank Latarnia", "sun", "#b91c1c"),
    _bank("8003", "Żuraw Bank", "peak", "#0369a1"),
    _bank("8004", "Bank Trzech Rzek", "wave", "#0e7490"),
    _bank("8005", "Modrzew Bank", "peak", "#15803d"),
    _bank("8006", "Bank Kupiecki", "bank", "#1e3a8a"),
    _bank("8007", "Jaskółka Bank", "wave", "#be185d"),
    _bank("8008", "Bank Połonina", "sun", "#4d7c0f"),
    _bank("8009", "Krzemień Bank", "diamond", "#334155"),
    _bank("8010", "Bank Śpiący", "bank", "#6d28d9", "TEMPORARY_DISABLED"),
)
BY_ID = {channel.gateway_id: channel for channel in CHANNELS}

# Titles in Polish, and for every other language.
_GROUPS = {
    "BLIK": ("BLIK", "BLIK"),
    "CARD": ("Karta płatnicza", "Payment card"),
    "GOOGLE_PAY": ("Google Pay", "Google Pay"),
    "APPLE_PAY": ("Apple Pay", "Apple Pay"),
    "PBL": ("Przelew internetowy", "Online transfer"),
    "FR": ("Dane do przelewu", "Transfer details"),
    "BNPL": ("Kup teraz, zapłać później", "Buy now, pay later"),
    "INSTALLMENTS": ("Zakupy na raty", "Pay in instalments"),
}
_STATE_DATE = "2026-01-01 00:00:00"


def groups(language: str) -> list[Content]:
    return [
        {"type": group, "title": polish if language == "PL" else english, "order": order}
        for order, (group, (polish, english)) in enumerate(_GROUPS.items(), 1)
    ]


def as_json(url: str, currency: str, language: str) -> list[Content]:
    return [
        {
            "gatewayID": int(channel.gateway_id),
            "name": _name(channel, language),
            "groupType": channel.group,
            "bankName": _bank_name(channel),
            "iconUrl": _icon(url, channel),
            "state": channel.state,
            "stateDate": _STATE_DATE,
            **_descriptions(url, channel, language),
            "availableFor": channel.available_for,
            "requiredParams": list(channel.required_params),
            "mcc": None,
            "inBalanceAllowed": channel.cost is None,
            "minValidityTime": channel.min_validity_minutes,
            "order": order,
            "currencies": [
                {"currency": currency, "minAmount": channel.least, "maxAmount": channel.most}
            ],
            "buttonTitle": "Płacę" if language == "PL" else "Pay",
        }
        for order, channel in enumerate(CHANNELS, 1)
    ]


def as_xml(url: str) -> list[Content]:
    """The older list has no states, so it holds only the channels that work."""
    return [
        {
            "gatewayID": channel.gateway_id,
            "gatewayName": channel.name,
            "gatewayType": "Szybki Przelew" if channel.group == "FR" else channel.group,
            "bankName": _bank_name(channel),
            "iconURL": _icon(url, channel),
            "statusDate": _STATE_DATE,
        }
        for channel in CHANNELS
        if channel.state == "OK"
    ]


def _name(channel: Channel, language: str) -> str:
    return (channel.polish_name if language == "PL" else None) or channel.name


def _descriptions(url: str, channel: Channel, language: str) -> dict[str, str | None]:
    if channel.cost is None:
        return dict.fromkeys(("shortDescription", "description", "descriptionUrl"))
    heading, cost = ("Koszt", channel.cost[0]) if language == "PL" else ("Cost", channel.cost[1])
    return {
        "shortDescription": cost,
        "description": f"<div><h1>{heading}</h1><p>{cost}</p></div>",
        "descriptionUrl": f"{url}/terms/{channel.gateway_id}",
    }


def _bank_name(channel: Channel) -> str:
    return channel.name.upper() if "Bank" in channel.name else "NONE"


def _icon(url: str, channel: Channel) -> str:
    return f"{url}/icons/{channel.gateway_id}.svg"
