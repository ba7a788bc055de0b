"""The real handlers, as tests drive them: with a clock to move and a gateway to script."""

import json
import os
from dataclasses import dataclass, replace
from datetime import UTC, datetime, timedelta
from urllib.parse import parse_qsl, urlsplit

from autopay.adapters import aws, clock, secret
from autopay.adapters.table.store import Store
from autopay.local import api_gateway, template
from autopay.sandbox import dispatcher
from autopay.sandbox.ledger import Ledger
from tests.support import contracts, messages

GATEWAY_URL = "https://gateway.invalid"


@dataclass
class Reply:
    status: int
    headers: dict
    body: str

    @property
    def json(self):
        return json.loads(self.body)

    @property
    def faults(self):
        assert self.status == 422, self.body
        return {fault["field"]: fault["detail"] for fault in self.json["errors"]}


class Clock:
    def __init__(self):
        self.time = datetime(2026, 6, 20, 10, tzinfo=UTC)

    def __call__(self):
        return self.time

    def advance(self, **delta):
        self.time += timedelta(**delta)


class Gateway:
    """The sandbox in place of the HTTP transport. Its notifications wait in `outbox`."""

    def __init__(self, services=secret.services, temperament=None):
        self.outbox, self.calls, self._script = [], [], {}
        self.ledger = Ledger(
            services, self.outbox.append, GATEWAY_URL, "/return", lambda: clock.now(), temperament
        )

    def script(self, path, *replies):
        """The next calls whose path ends so get these: a body, (status, body), an exception, or
        a function of the real answer."""
        self._script.setdefault(path, []).extend(replies)

    def sent(self, path):
        return [dict(parse_qsl(body.decode())) for to, body in self.calls if to.endswith(path)]

    def post(self, url, body, headers, _seconds):
        path = urlsplit(url).path
        self.calls.append((path, body))
        queue = next((q for end, q in self._script.items() if path.endswith(end) and q), None)
        reply = queue.pop(0) if queue else lambda answer: answer
        if isinstance(reply, Exception):
            raise reply
        status = 200
        if callable(reply):
            answer = dispatcher.dispatch(self.ledger, path, headers.get("BmHeader"), body)
            if answer.late:
                raise TimeoutError
            status, reply = answer.status, reply(answer.body.decode())
        status, text = reply if isinstance(reply, tuple) else (status, reply)
        return status, text.encode()


def lost(_answer):
    """A script step: the gateway does the work, and its reply never comes."""
    raise TimeoutError


class World:
    def __init__(self, clock, gateway, stream):
        self.clock, self.gateway, self._stream = clock, gateway, stream

    @property
    def store(self):
        return Store.from_environment()

    def request(self, method, target, body=b"", headers=None, source_ip="127.0.0.1"):
        data = body if isinstance(body, bytes) else json.dumps(body).encode()
        route, event = api_gateway.match(method, target, data, headers or {}, source_ip)
        response = template.handler(route.function)(event, None)
        reply = Reply(response["statusCode"], response["headers"], response["body"])
        contracts.check_reply(route, reply)
        return reply

    def link(self, order_id="11", amount="11.11", service_id="1", **fields):
        body = {"service_id": service_id, "order_id": order_id, "amount": amount, **fields}
        return self.request("POST", "/links", body)

    def order(self, order_id="11", service_id="1"):
        reply = self.request("GET", f"/orders/{service_id}/{order_id}")
        assert reply.status == 200
        return reply.json

    def act(self, action, order_id="11", **body):
        return self.request("POST", f"/orders/1/{order_id}/{action}", body)

    def post_itn(self, xml):
        return self.request("POST", "/itn", messages.form(xml))

    def notify(self, xml, **signing):
        """Posts a notification, and returns the word of its verified confirmation."""
        reply = self.post_itn(xml)
        assert reply.status == 200, reply.body
        return messages.confirmation(reply.body, **signing)

    def deliver(self):
        """Posts the notifications that the sandbox has written by now."""
        self.gateway.ledger.tick()
        while self.gateway.outbox:
            reply = self.request("POST", "/itn", self.gateway.outbox.pop(0).form.encode())
            assert messages.confirmation(reply.body) == "CONFIRMED"

    def paid(self, order_id="11", amount="11.11", **fields):
        """An order that was paid at the sandbox. Returns the remote id."""
        assert self.link(order_id, amount, **fields).status == 201
        if fields.get("hold") == "card" or fields.get("gateway_params", {}).get("Hold"):
            remote_id = self.act("start", order_id).json["remote_id"]  # BLIK cannot hold
            self.gateway.ledger.pay(self.gateway.ledger.attempts[remote_id])
        else:
            remote_id = self.act("start", order_id, blik_code="123456").json["remote_id"]
        self.deliver()
        return remote_id

    def reconcile(self):
        return template.handler("ReconcilerFunction")({}, None)

    def pump(self):
        """Hands the new writes to every function that reads the table's stream."""
        self._stream.pump()

    def events(self, type=None):
        events = self._stream.events()
        for event in events:
            contracts.check_event(event)
        return [event for event in events if type in (None, event["type"])]

    def types(self):
        return [event["type"] for event in self.events()]

    def items(self):
        return aws.client("dynamodb").scan(TableName=os.environ["TABLE_NAME"])["Items"]

    def configure(self, service_id="1", **settings):
        services = secret.services()
        self.set_services({**services, service_id: replace(services[service_id], **settings)})

    def set_services(self, services):
        secret.save_services(aws.client("secretsmanager"), os.environ["SERVICES_SECRET"], services)
        secret.forget()
