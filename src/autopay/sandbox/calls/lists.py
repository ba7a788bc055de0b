"""Calls for what a checkout page shows: channels and legal texts, which are made up."""

from typing import NamedTuple

from autopay.sandbox import channels, documents
from autopay.sandbox.calls import Answer, Request
from autopay.sandbox.documents import Content

_OK = {"result": "OK", "errorStatus": None, "description": None}


class _Text(NamedTuple):
    regulation_id: int
    type: str
    needs_tick: bool
    # Each has one link, whose text is in brackets.
    polish: str
    english: str


_TERMS = _Text(
    6001,
    "DEFAULT",
    False,
    "Płacąc, akceptujesz [regulamin płatności].",
    "By paying you accept the [terms of payment].",
)
_CONSENT = _Text(
    6002,
    "DEFAULT",
    True,
    "Akceptuję [regulamin usługi] i zlecam rozpoczęcie płatności.",
    "I accept the [terms of service] and ask for the payment to begin.",
)
_RECURRING = _Text(
    6003,
    "RECURRING",
    True,
    "Akceptuję [regulamin płatności automatycznych].",
    "I accept the [terms of automatic payments].",
)
_PRIVACY = _Text(
    6004,
    "PRIVACY",
    False,
    "Bramka przetwarza Twoje dane zgodnie z [polityką prywatności].",
    "The gateway handles your data under its [privacy policy].",
)
_SPECIAL = {
    **dict.fromkeys(("701", "706", "1506", "8002"), _CONSENT),
    **dict.fromkeys(("522", "524", "1503"), _RECURRING),
}


def channels_v3(request: Request) -> Answer:
    ledger, service, form = request
    offered = service.currency in form["Currencies"].split(",")
    listed = channels.as_json(ledger.url, service.currency, form["Language"]) if offered else []
    groups = channels.groups(form["Language"])
    reply = {**_OK, "gatewayGroups": groups, **request.echo, "gatewayList": listed}
    return Answer(documents.json(reply))


def channels_xml(request: Request) -> Answer:
    return request.reply("list", gateway=channels.as_xml(request.ledger.url))


def legal_texts(request: Request) -> Answer:
    ledger, service, form = request
    reply = {
        **_OK,
        **request.echo,
        "gatewayID": form["GatewayID"],
        "language": form["Language"],
        "serviceModel": "MERCHANT",
        "regulationList": _regulations(ledger.url, form["GatewayID"], form["Language"]),
    }
    return Answer(documents.signed_json(service, reply))


def _regulations(url: str, gateway_id: str, language: str) -> list[Content]:
    texts = _SPECIAL.get(gateway_id, _TERMS), _PRIVACY
    return [_regulation(text, f"{url}/terms/{text.regulation_id}", language) for text in texts]


def _regulation(text: _Text, address: str, language: str) -> Content:
    wording = text.polish if language == "PL" else text.english
    link = {ord("["): f'<a href="{address}" target="_blank">', ord("]"): "</a>"}
    label = {
        "labelID": text.regulation_id + 1000,
        "inputLabel": wording.translate(link),
        "placement": "BOTTOM_OF_PAGE" if text is _PRIVACY else "ABOVE_BUTTON",
        "showCheckbox": text.needs_tick,
        "checkboxRequired": text.needs_tick,
    }
    return {
        "regulationID": text.regulation_id,
        "type": text.type,
        "url": address,
        "labelList": [label],
    }
