"""Where an episode runs: the real handlers, AWS in memory and an awkward gateway."""

import json
import os
import random
import secrets
import uuid
from collections import Counter, defaultdict
from contextlib import ExitStack, contextmanager, nullcontext
from dataclasses import replace
from itertools import islice
from types import SimpleNamespace
from unittest.mock import patch
from urllib.parse import urlsplit

from autopay.adapters import clock, gateway, versioned
from autopay.adapters.table import queries
from autopay.client import Client
from autopay.handlers import reconciler
from autopay.local import api_gateway
from autopay.protocol.services import Service
from autopay.reporting import rebuild
from autopay.sandbox.temperament import Temperament, Trait
from tests.simulation.faults import Faults
from tests.simulation.monitor import Monitor
from tests.simulation.sale import sale_key
from tests.support.memory import MemoryAws
from tests.support.world import Clock, Gateway

SERVICES = {
    "1": Service("1", "1test1"),
    "2": Service("2", "2test2", status_model="simplified"),
    "3": Service("3", "3test3", currency="HUF"),
}
VARIABLES = {"PAYOUTS_ENABLED": "true", "PUBLIC_URL": "https://api.invalid"}


class Stage:
    def __init__(self, seed, rival, *, notified, trace=None):
        self.random, self.notified, self._seed = random.Random(seed), notified, seed
        self.temperament = Temperament.awkward(seed)
        if not notified:
            self.temperament.chances[Trait.ISTN_OFF] = 1
        self.aws, self.clock = MemoryAws(SERVICES), Clock()
        self.began_at = self.clock()
        self.gateway = Gateway(lambda: SERVICES, self.temperament)
        self.ledger, self.outbox = self.gateway.ledger, self.gateway.outbox
        self.faults, self.monitor = Faults(self.random, rival), Monitor(self, trace)
        self.aws.around = self.faults.around
        self.sales, self.payouts = [], set()
        # Notifications: each time that one was posted, and those that were answered.
        self.posted, self.delivered = [], []
        # The transfers whose last ISTN was out of date when it arrived.
        self.misreported = set()
        # The remote ids that went from FAILURE to SUCCESS.
        self.revived = set()
        # Set by an episode that has them.
        self.restore = self.receivers = self.old_system = None
        self.violations, self.counts, self.stream_position = [], Counter(), 0
        self._attempts, self._indexed = defaultdict(list), 0

    def pick(self, choices):
        choices = list(choices)
        return self.random.choice(choices) if choices else None

    def chance(self, probability):
        return self.random.random() < probability

    def attempts(self, sale):
        """From the gateway's books, under all the order's OrderIDs."""
        for attempt in islice(self.ledger.attempts.values(), self._indexed, None):
            self._attempts[sale_key(attempt.params["OrderID"])].append(attempt)
        self._indexed = len(self.ledger.attempts)
        return list(self._attempts[sale_key(sale.order_id)])

    def is_held(self, sale):
        return any(attempt.status == "ON_HOLD" for attempt in self.attempts(sale))

    def sale_with(self, gateway_order_id):
        key = sale_key(gateway_order_id)
        return next((sale for sale in self.sales if sale_key(sale.order_id) == key), None)

    def sale_with_mandate(self, client_hash):
        made = (a for a in self.ledger.attempts.values() if a.client_hash == client_hash)
        return next((self.sale_with(attempt.params["OrderID"]) for attempt in made), None)

    def sale_of(self, notification):
        """None for an ISTN about a payout or a settlement."""
        if order_id := notification.about["order_id"]:
            return self.sale_with(order_id)
        return self.sale_with_mandate(notification.echo)

    def invoke(self, method, target, body=b""):
        with self.monitor.watching(method, target, body) as request:
            request.reply = api_gateway.invoke(method, target, body)
        return request.reply

    def request(self, method, target, body=b""):
        reply = self.invoke(method, target, body)
        return reply["statusCode"], reply["body"]

    def call(self, method, path, **body):
        status, text = self.request(method, path, json.dumps(body).encode())
        return status, json.loads(text)

    def peek(self, path):
        """Reads the public API, with nothing going wrong. Empty if there is no such thing."""
        with self.faults.paused():
            reply = api_gateway.invoke("GET", path)
        return json.loads(reply["body"]) if reply["statusCode"] == 200 else {}

    def order(self, sale):
        return self.peek(f"/orders/{sale.path}")

    def client(self, sale):
        """The real client, with the handlers in place of its connection pool."""

        def request(method, url, body, **_):
            target = urlsplit(url)._replace(scheme="", netloc="").geturl()
            status, text = self.request(method, target, body or b"")
            return SimpleNamespace(status=status, data=text.encode())

        client = Client("http://127.0.0.1", service_id=sale.service_id, retries=0)
        unsigned = SimpleNamespace(signed=lambda _method, _url, headers, _body: headers)
        pool = SimpleNamespace(request=request)
        client.transport = replace(client.transport, pool=pool, signer=unsigned)
        return client

    @contextmanager
    def installed(self):
        """With no threads and with seeded ids, a seed repeats exactly."""
        ids, no_threads = random.Random(self._seed), nullcontext(SimpleNamespace(map=map))
        pools = (reconciler, queries, rebuild)
        with ExitStack() as stack:
            stack.enter_context(self.aws.installed())
            stack.enter_context(patch.dict(os.environ, VARIABLES))
            for owner, name, value in (
                (clock, "now", self.clock),
                (gateway, "post", self._post),
                (versioned, "time", SimpleNamespace(sleep=lambda _: None)),
                (secrets, "token_bytes", lambda size=None: ids.randbytes(size or 32)),
                (uuid, "uuid4", lambda: uuid.UUID(bytes=ids.randbytes(16), version=4)),
                *((module, "ThreadPoolExecutor", lambda _: no_threads) for module in pools),
            ):
                stack.enter_context(patch.object(owner, name, value))
            yield

    def _post(self, url, body, *more):
        with self.monitor.calling_gateway(urlsplit(url).path, body) as call:
            call.reply = self.faults.around("Gateway", lambda: self.gateway.post(url, body, *more))
        return call.reply
