"""Calls for what a checkout page shows: channels and legal texts."""

from autopay.sandbox import channels, documents, legal
from autopay.sandbox.calls import Answer, Request

_OK = {"result": "OK", "errorStatus": None, "description": None}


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
        "regulationList": legal.regulations(ledger.url, form["GatewayID"], form["Language"]),
    }
    return Answer(documents.signed_json(service, reply))
