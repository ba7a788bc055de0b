"""A bare merchant for the sandbox's tests. It uses none of the product."""

import base64
import hashlib
import json
from datetime import UTC, datetime, timedelta
from itertools import count
from types import SimpleNamespace
from urllib.parse import parse_qsl, urlencode
from xml.etree import ElementTree

from autopay.sandbox import dispatcher
from autopay.sandbox.ledger import Ledger

SERVICES = {
    n: SimpleNamespace(
        service_id=n, key=f"{n}test{n}", previous_key=None, algorithm="sha256", currency="PLN"
    )
    for n in "12"
}
BACKGROUND = "pay-bm-continue-transaction-url"


def digest(*values):
    return hashlib.sha256("|".join(map(str, values)).encode()).hexdigest()


def signed(fields, name="Hash"):
    """The fields must stand in hash order, with the service first."""
    service = next(iter(fields.values()))
    return {**fields, name: digest(*fields.values(), f"{service}test{service}")}


def basket(**prices):
    line = (
        '<product><subAmount>{1}</subAmount><params><param name="productID" value="{0}"/></params>'
        "</product>"
    )
    return encoded(f"<productList>{''.join(line.format(*p) for p in prices.items())}</productList>")


def encoded(xml):
    return base64.b64encode(xml.encode()).decode()


def read(xml):
    """A document's values by name, once its hash is checked, if it has one."""
    leaves = [(e.tag, e.get("value") or e.text) for e in ElementTree.fromstring(xml).iter()]
    values = [(name, value) for name, value in leaves if value]
    if values[-1][0] == "hash":
        assert values.pop()[1] == digest(*(value for _, value in values), "1test1")
    return dict(values)


def xml_of(notification):
    return base64.b64decode(parse_qsl(notification.form)[0][1])


class Merchant:
    def __init__(self, temperament=None):
        self.time, self.outbox, self._ids = datetime(2026, 6, 20, 10, tzinfo=UTC), [], count()
        self.ledger = Ledger(
            lambda: SERVICES, self.outbox.append, "/gateway", "/return", self.now, temperament
        )

    def now(self):
        return self.time

    def wait(self, **delta):
        self.time += timedelta(**delta)
        self.ledger.tick()

    def notified(self, *names):
        """These fields of each notification that was sent since the last call."""
        found = [
            {"kind": notification.kind, **read(xml_of(notification))}
            for notification in self.outbox
        ]
        self.outbox.clear()
        return [" ".join(said[name] for name in names if name in said) for said in found]

    def post(self, path, fields, header="pay-bm"):
        return dispatcher.dispatch(self.ledger, path, header, urlencode(signed(fields)).encode())

    def start(self, Amount="100.00", OrderID="11", header=BACKGROUND, **params):  # noqa: N803
        fields = {"ServiceID": "1", "OrderID": OrderID, "Amount": Amount, **params}
        return read(self.post("/payment", fields, header).body)

    def blik(self, code="111112", amount="100.00", **params):
        return self.start(amount, GatewayID="509", AuthorizationCode=code, **params)

    def paid(self, amount="100.00", **params):
        remote_id = self.start(amount, **params)["remoteID"]
        self.ledger.pay(self.ledger.attempts[remote_id])
        return remote_id

    def call(self, path, message=None, **fields):
        message_id = f"{message or f'x{next(self._ids)}':0>32}"
        return read(self.post(path, {"ServiceID": "1", "MessageID": message_id, **fields}).body)

    def ask(self, path, fields, hash_name="Hash"):
        body = json.dumps(signed(fields, hash_name)).encode()
        return json.loads(dispatcher.dispatch(self.ledger, path, None, body).body)

    def status(self):
        return self.post("/webapi/transactionStatus", {"ServiceID": "1", "OrderID": "11"})

    def refund(self, message, remote_id, **fields):
        call = "productRefund" if "ProductID" in fields else "transactionRefund"
        return self.call(f"/settlementapi/{call}", message, RemoteID=remote_id, **fields)

    def pay_out(self, message, amount):
        return self.call("/settlementapi/balancePayoff", message, Amount=amount)

    def outcome(self, message, method="TRANSACTION_REFUND"):
        fields = {"serviceId": 1, "messageId": f"{message:0>32}", "method": method}
        said = self.ask("/settlementapi/outDetails/v2", fields, "hash")
        if said["errorStatus"]:
            return said["errorStatus"]
        values = [said[name] for name in ("serviceId", "messageId", "status", "remoteOutId")]
        assert said["hash"] == digest(*filter(None, values), "1test1")
        return said["status"]

    def balance(self):
        return self.call("/webapi/balanceGet")["balance"]
