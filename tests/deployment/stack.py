"""A stack that the real `sam deploy` puts on ministack, with a sandbox gateway and a subscriber."""

import json
import os
import platform
import subprocess
import uuid
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from types import SimpleNamespace
from unittest.mock import patch
from urllib.parse import urlsplit

import boto3
from click.testing import CliRunner
from lxml import html

from autopay.adapters.topic import subscribe
from autopay.cli.main import main
from autopay.cli.shared import target
from autopay.local.servers import serve
from autopay.protocol.services import Service
from autopay.sandbox import web
from autopay.sandbox.ledger import Ledger
from autopay.sandbox.notifier import Notifier
from tests.deployment import ministack
from tests.support import contracts, http
from tests.support.contracts import ROOT
from tests.support.processes import eventually

SERVICES = {"1": Service("1", "1test1")}
PAYOUT = {"service_id": "1", "payout_id": "p", "amount": "5"}


def sam(*arguments, cwd=ROOT, succeeds=True):
    path = f"{ROOT / '.tools/uv/bin'}{os.pathsep}{os.environ['PATH']}"
    done = subprocess.run(
        [ROOT / ".tools/sam/bin/sam", *arguments],
        env={**os.environ, "PATH": path},
        cwd=cwd,
        capture_output=True,
        text=True,
    )
    assert (done.returncode == 0) == succeeds, done.stdout + done.stderr
    return done.stdout + done.stderr


class Stack:
    """The gateway outlives each deployment, as the real one would."""

    def __init__(self, resources, find_target):
        self.session = boto3.Session()
        self.name, self.received = "autopay-test", []
        self._resources, self._find_target, self._api_id = resources, find_target, None
        app = web.new_app()
        self._gateway_url = f"http://127.0.0.1:{resources.enter_context(serve(app))}/gateway"
        self.ledger = Ledger(lambda: SERVICES, self._send, self._gateway_url, "/return")
        app.register_blueprint(web.blueprint(self.ledger, 0))

    def deploy(self, *parameters, **options):
        architecture = "x86_64" if platform.machine() == "x86_64" else "arm64"
        overrides = [f"GatewayUrl={self._gateway_url}", f"Architecture={architecture}", *parameters]
        arguments = ["--stack-name", self.name, "--parameter-overrides", *overrides]
        said = sam("deploy", "--no-progressbar", *arguments, **options)
        self._connect()
        return said

    def _connect(self):
        self.url = ministack.add_routes(self.session, self.name)
        self.ids = ministack.physical_ids(self.session, self.name)
        real = self._find_target(self.name, self.session)
        self.outputs = real.outputs
        # The outputs name AWS's own host, so the API is called at the emulator's address instead.
        local = {"ApiUrl": self.url, "ItnUrl": f"{self.url}/itn", "ReturnUrl": f"{self.url}/return"}
        self.target = replace(real, outputs={**real.outputs, **local})
        if self._api_id != self.ids["Api"]:
            self._api_id, self.notifier = self.ids["Api"], Notifier(f"{self.url}/itn")
            self._receive = self._resources.enter_context(
                subscribe(self.client("sns"), self.client("sqs"), self.outputs["TopicArn"])
            )

    def _send(self, notice):
        self.notifier.send(notice)

    def client(self, service):
        return self.session.client(service)

    def restart(self, function, **variables):
        """Any change to a function's configuration makes its next invocation a cold start."""
        functions, name = self.client("lambda"), self.ids[function]
        old = functions.get_function_configuration(FunctionName=name)["Environment"]["Variables"]
        new = {"Variables": {**old, **variables, "RESTART": uuid.uuid4().hex}}
        updated = functions.update_function_configuration(FunctionName=name, Environment=new)
        assert updated["Environment"]["Variables"] == new["Variables"]

    def cli(self, *arguments, input=None, code=0):
        result = CliRunner().invoke(
            main, [*arguments, "--json", "--stack", self.name], input, catch_exceptions=False
        )
        assert result.exit_code == code, result.output
        return json.loads(result.stdout) if arguments[0] != "events" else result.stdout

    def add_service(self):
        self.cli("services", "add", "1", input=SERVICES["1"].key)

    def call(self, method, path, **body):
        return self.target.call(method, path, body or None)

    def link(self, order_id, amount="11.11", **fields):
        return self.call("POST", "/links", order_id=order_id, amount=amount, **fields)

    def order(self, order_id):
        return self.call("GET", f"/orders/1/{order_id}")

    def act(self, action, order_id, **body):
        """Calls an order's route, and delivers what the gateway then sends."""
        reply = self.call("POST", f"/orders/1/{order_id}/{action}", **body)
        self.notifier.deliver()
        return reply

    def listed(self, query=""):
        return {order["order_id"] for order in self.call("GET", f"/orders?{query}")["orders"]}

    def browse(self, method, address, **options):
        """Opens an address that the stack or the gateway gave out, as a payer does."""
        parts = urlsplit(address)
        local = f"{self.url}{parts.path}?{parts.query}"
        return http.request(method, local, redirect=False, **options)

    def pay_in_browser(self, pay_url, *further_actions):
        """Goes from the pay page through the gateway's. Returns the address of the way back."""
        (form,) = html.fromstring(self.browse("GET", pay_url).data).forms
        at_gateway = http.request("POST", form.action, fields=dict(form.form_values()))
        attempt = html.fromstring(at_gateway.data).forms[0].action
        replies = [
            http.request("POST", attempt, fields={"action": action}, redirect=False)
            for action in ("pay", *further_actions)
        ]
        self.notifier.deliver()
        return replies[0].headers["Location"]

    def events(self):
        """All that the subscriber has received, with any repeats."""
        while arrived := self._receive(0):
            for event in arrived:
                contracts.check_event(event)
            self.received += arrived
        return list(self.received)

    def types(self, order_id):
        own = [event for event in self.events() if event["data"]["order_id"] == order_id]
        return list({event["id"]: event["type"] for event in own}.values())

    def wait_for(self, order_id, event_type):
        eventually(lambda: event_type in self.types(order_id))

    def make_paid(self, order_id, amount="11.11", **fields):
        self.link(order_id, amount, **fields)
        self.act("start", order_id, blik_code="123456")

    def make_mandate(self, order_id):
        self.link(order_id, gateway_params={"RecurringAction": "INIT_WITH_PAYMENT"})
        self.act("start", order_id, blik_code="012345")
        return order_id

    def make_orders(self):
        """An open, a paid and a refunded order. Returns all that the shop has then seen."""
        link = self.link("open")
        for order_id in ("paid", "refunded"):
            self.make_paid(order_id, metadata={"cart": "Łódź"})
        self.act("refunds", "refunded", refund_id="r", amount="1")
        self.wait_for("paid", "payment.succeeded")
        self.wait_for("refunded", "refund.succeeded")
        orders = {name: self.order(name) for name in ("open", "paid", "refunded")}
        seen = {"events": by_id(self.events()), "ids": self.ids, "outputs": self.outputs}
        return SimpleNamespace(link=link, orders=orders, **seen)

    def replayed(self):
        """Replays all events, and returns what the subscriber then receives, by id."""
        seen = len(self.events())
        count = len(self.cli("events", "replay", "--since", "1d").splitlines())
        eventually(lambda: len(self.events()) >= seen + count)
        return by_id(self.received[seen:])


def by_id(events):
    return {event["id"]: event for event in events}


@contextmanager
def new_account(folder):
    with ExitStack() as resources:
        variables = resources.enter_context(ministack.running(folder))
        resources.enter_context(patch.dict(os.environ, variables, clear=True))
        made = Stack(resources, target._deployed)
        resources.enter_context(patch.object(target, "_deployed", lambda *_: made.target))
        yield made
