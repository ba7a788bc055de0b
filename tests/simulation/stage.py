"""What an episode is played on: the real handlers, AWS in memory and an awkward gateway."""

import json
import os
import random
from collections import Counter
from contextlib import ExitStack, contextmanager, nullcontext
from dataclasses import dataclass, field
from types import SimpleNamespace
from unittest.mock import patch
from urllib.parse import parse_qsl

from autopay.adapters import clock, gateway
from autopay.adapters.table import store
from autopay.handlers import reconciler
from autopay.local import api_gateway
from autopay.protocol.services import Service
from autopay.sandbox.temperament import Temperament, Trait
from tests.simulation.faults import Faults
from tests.support.memory import MemoryAws
from tests.support.world import Clock, Gateway

SERVICES = {"1": Service("1", "1test1"), "2": Service("2", "2test2", status_model="simplified")}
VARIABLES = {"PAYOUTS_ENABLED": "true", "PUBLIC_URL": "https://api.invalid"}


@dataclass
class Sale:
    """One order, and what the shop, the payer and the gateway remember of it."""

    service_id: str
    order_id: str
    terms: dict
    # Every amount that the shop has asked for, and every signed form that a payer has seen.
    amounts: set = field(default_factory=set)
    forms: list = field(default_factory=list)
    pay_path: str | None = None
    charges: dict = field(default_factory=dict)
    # Remote ids: started by another system, and named in the shop's decisions.
    foreign: set = field(default_factory=set)
    decisions: dict = field(default_factory=lambda: {"accept": set(), "dismiss": set()})
    # When each hold's ITN was confirmed.
    held_since: dict = field(default_factory=dict)
    # The client hashes whose RPAN was confirmed.
    activated: set = field(default_factory=set)
    # The shop asked for a stop before any mandate had come.
    stopped_early: bool = False
    # A notification about it was lost for good.
    deaf: bool = False
    # It has more attempts than the gateway will list.
    flooded: bool = False

    @property
    def path(self):
        return f"{self.service_id}/{self.order_id}"

    @property
    def body(self):
        """The description ties an attempt to its order, whatever OrderID it goes by."""
        ids = {"service_id": self.service_id, "order_id": self.order_id}
        return {**ids, "description": self.order_id, **self.terms}


class Stage:
    def __init__(self, seed, rival, *, notified):
        self.random, self.notified = random.Random(seed), notified
        self.temperament = Temperament.awkward(seed)
        if not notified:
            self.temperament.chances[Trait.ISTN_OFF] = 1
        self.aws, self.clock = MemoryAws(SERVICES), Clock()
        self.gateway = Gateway(lambda: SERVICES, self.temperament)
        self.ledger, self.outbox = self.gateway.ledger, self.gateway.outbox
        self.faults = Faults(self.random, rival)
        self.aws.around = self.faults.around
        self.sales, self.payouts, self.delivered = [], set(), []
        # The MessageIDs that got a 502, and the orders whose mandate is known to have ended.
        self.failed_for_good, self.stopped = set(), set()
        # Every notification that was posted, and the transfers that an outdated ISTN misreports.
        self.tried, self.misled = [], set()
        # The remote ids that went from FAILURE to SUCCESS.
        self.revived = set()
        # For each request under way, innermost last: the stops that came before it.
        self._stopped_before = []
        self.wrong, self.counts, self.position = [], Counter(), 0

    def pick(self, choices):
        choices = list(choices)
        return self.random.choice(choices) if choices else None

    def attempts(self, sale):
        """From the gateway's books."""
        known = self.ledger.attempts.values()
        return [attempt for attempt in known if attempt.params["Description"] == sale.order_id]

    def is_held(self, sale):
        return any(attempt.status == "ON_HOLD" for attempt in self.attempts(sale))

    def sale_of(self, notice):
        attempts = self.ledger.attempts
        made = (a for a in attempts.values() if a.client_hash == notice.echo)
        attempt = attempts.get(notice.about["remote_id"]) or next(made, None)
        return attempt and next(
            s for s in self.sales if s.order_id == attempt.params["Description"]
        )

    def request(self, method, target, body=b""):
        self._stopped_before.append(set(self.stopped))
        try:
            reply = api_gateway.invoke(method, target, body)
        finally:
            self._stopped_before.pop()
        if reply["statusCode"] == 500:
            self.wrong.append(f"{method} {target} crashed")
        return reply["statusCode"], reply["body"]

    def call(self, method, path, **body):
        status, text = self.request(method, path, json.dumps(body).encode())
        return status, json.loads(text)

    def peek(self, path):
        """Reads the public API, with nothing going wrong. Empty if there is no such thing."""
        with self.faults.paused():
            status, found = self.call("GET", path)
        return found if status == 200 else {}

    def order(self, sale):
        return self.peek(f"/orders/{sale.path}")

    @contextmanager
    def installed(self):
        with ExitStack() as stack:
            stack.enter_context(self.aws.installed())
            stack.enter_context(patch.dict(os.environ, VARIABLES))
            in_turn = nullcontext(SimpleNamespace(map=map))
            for owner, name, value in (
                (clock, "now", self.clock),
                (gateway, "post", self._post),
                (store, "time", SimpleNamespace(sleep=lambda _: None)),
                (reconciler, "ThreadPoolExecutor", lambda _: in_turn),
            ):
                stack.enter_context(patch.object(owner, name, value))
            yield

    def _post(self, url, body, *rest):
        if url.endswith("/payment") and b"ClientHash" in body:
            charge = dict(parse_qsl(body.decode()))["Description"]
            stopped = self._stopped_before[-1] if self._stopped_before else self.stopped
            if charge.partition("-")[0] in stopped:
                self.wrong.append(f"charged after a stop: {charge}")
        return self.faults.around("Gateway", lambda: self.gateway.post(url, body, *rest))
