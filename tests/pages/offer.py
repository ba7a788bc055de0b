"""A gateway whose channels and legal texts a test chooses."""

import json

from tests.support.messages import KEYS, digest

ICONS = "https://icons.invalid"


def channel(gateway_id, name, group="PBL", low=None, high=None, **fields):
    limits = [{"currency": "PLN", "minAmount": low, "maxAmount": high}]
    named = {"gatewayID": gateway_id, "name": name, "groupType": group, "state": "OK"}
    return {**named, "iconUrl": f"{ICONS}/{gateway_id}.svg", "currencies": limits, **fields}


def label(html="I accept the terms", placement="ABOVE_BUTTON", box=True, required=True):
    clause = {"labelID": 1, "inputLabel": html, "placement": placement}
    return {**clause, "showCheckbox": box, "checkboxRequired": required}


def notice(html="We use cookies", placement="BOTTOM_OF_PAGE"):
    return label(html, placement, box=False, required=False)


def text(text_id, *labels, type="DEFAULT", url=None):
    return {"regulationID": text_id, "type": type, "url": url, "labelList": labels or [label()]}


def _values(node):
    if isinstance(node, dict | list | tuple):
        children = node.values() if isinstance(node, dict) else node
        return [value for child in children for value in _values(child)]
    return [] if node is None else [node if isinstance(node, str) else json.dumps(node)]


class Offer:
    """Answers the two list calls in place of the sandbox, unless the test scripts a reply."""

    def __init__(self, gateway):
        self.channels, self.texts, self.asked = [], {}, []
        # A reply by path: an exception, or a function of the true reply.
        self.override = {}
        self._sandbox = gateway.post

    def post(self, url, body, headers, seconds):
        path = url.rpartition("/")[2]
        if path not in ("v3", "legalData"):
            return self._sandbox(url, body, headers, seconds)
        request = json.loads(body)
        *values, hash = map(str, request.values())
        assert hash == digest(*values, KEYS[values[0]])
        self.asked.append(request)
        self.seconds = seconds
        reply = {"result": "OK", "serviceID": values[0], "messageID": request["MessageID"]}
        reply = {**reply, "gatewayList": self.channels} if path == "v3" else self._legal(reply)
        override = self.override.get(path, lambda same: same)
        if isinstance(override, Exception):
            raise override
        return 200, json.dumps(override(reply), sort_keys=True).encode()

    def _legal(self, head):
        request = self.asked[-1]
        reply = {**head, "gatewayID": str(request["GatewayID"]), "language": request["Language"]}
        reply["serviceModel"] = "PAYER"
        reply["regulationList"] = self.texts.get(request["GatewayID"], [])
        return {**reply, "hash": digest(*_values(reply), KEYS[head["serviceID"]])}
