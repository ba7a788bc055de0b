"""A local stack for a shop's tests.

It runs in a process of its own, because it sets AWS variables that the shop's code must not see.
"""

import json
import subprocess
import sys
import time
from base64 import b64encode
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import TypeVar

import urllib3
from standardwebhooks import Webhook

from autopay.client import ApiError, Client, Event, Link, Order, parse_events
from autopay.client.inputs import Id, Reference

T = TypeVar("T")
# A link or an order, its pay_url, its id or its reference.
Named = Link | Order | Reference

_WAIT_SECONDS = 15
_POLL_SECONDS = 0.05
_HTTP_SECONDS = 60
_ADVANCE_SECONDS = 600
_WEBHOOK_SECRET = f"whsec_{b64encode(b'autopay_stack: for local tests only').decode()}"


class LocalStack:
    """`client` defaults to the first service."""

    def __init__(
        self, url: str, service_ids: Sequence[str], process: "StackProcess | None" = None
    ) -> None:
        self.url = url
        self.webhook_secret = _WEBHOOK_SECRET
        self._process = process
        # It has every scope, and is the same in all tests of a run.
        self.api_key = self._call("install_session_key") if process else ""
        self.client = Client(url, service_id=next(iter(service_ids), None))
        self._service_ids = service_ids

    def pay(self, order: Named, *, gateway_id: str | None = None) -> Order:
        """Pays as a payer would, and returns the order once the ITN is recorded."""
        return self._attempt(self.order(order), "pay", gateway_id)

    def fail(self, order: Named, *, gateway_id: str | None = None) -> Order:
        """Makes an attempt that fails. The order can still be paid."""
        return self._attempt(self.order(order), "fail", gateway_id)

    def pay_again(self, order: Named) -> Order:
        """Pays a paid order a second time, as from another tab. It gives payment.duplicated."""
        paid = self.order(order)
        if paid.payment is None:
            raise AssertionError(f"{paid!r} is not paid. Call pay() first.")
        earlier = {entry.remote_id for entry in paid.history}
        self._act_at_gateway(paid.payment.remote_id, "pay_again")
        return self._once_recorded(paid, lambda remote_id: remote_id not in earlier)

    def add_old_sale(
        self,
        order_id: Id,
        amount: str,
        *,
        days_ago: int = 90,
        gateway_id: str = "",
        service_id: Id | None = None,
    ) -> str | None:
        """Gives the gateway a sale of another system's, to import.

        On a recurring channel it has activated a mandate, whose client hash is returned.
        """
        sale = {"service_id": service_id or self.client.service_id, "order_id": order_id}
        sale |= {"amount": amount, "days_ago": days_ago, "gateway_id": gateway_id}
        fields = {name: str(value) for name, value in sale.items()}
        url = f"{self.url}/gateway/old-sales"
        reply = urllib3.request("POST", url, fields=fields, timeout=_HTTP_SECONDS).json()
        if "error" in reply:
            raise ValueError(reply["description"])
        return str(reply["client_hash"]) if reply["client_hash"] else None

    def advance(self, **length: float) -> datetime:
        """Moves the stack and the sandbox forward, and returns the new time.

        It takes the keywords of `timedelta`, as in `advance(days=31)`, and drops parts of a second.
        All that fell due has happened when it returns. The next test starts at the real time.
        """
        body = {"advance": f"{timedelta(**length) // timedelta(seconds=1)}s"}
        reply = urllib3.request(
            "POST", f"{self.url}/_dev/clock", json=body, retries=False, timeout=_ADVANCE_SECONDS
        )
        if reply.status != 200:
            raise ValueError(reply.json()["message"])
        return datetime.fromisoformat(reply.json()["now"])

    def now(self) -> datetime:
        """The stack's time, which is the real time until `advance` is called."""
        reply = urllib3.request("GET", f"{self.url}/_dev/clock", timeout=_HTTP_SECONDS)
        return datetime.fromisoformat(reply.json()["now"])

    def create_api_key(self, *scopes: str, service_id: Id | None = None) -> str:
        """A key with only these scopes, or for only one service. `api_key` has no such limits."""
        limit = None if service_id is None else str(service_id)
        return self._call("create_api_key", scopes=scopes, service_id=limit)

    def add_webhook(self, url: str) -> str:
        """Sends every later event to a running server. Returns `webhook_secret`."""
        return self._call("add_webhook", url=url, signing_secret=self.webhook_secret)

    def signed_webhook(self, event: Event) -> tuple[bytes, dict[str, str]]:
        """The body and headers of an event's webhook, to post with a framework's test client."""
        body, now = json.dumps(event.raw, separators=(",", ":")), datetime.now(UTC)
        return body.encode(), {
            "Content-Type": "application/json",
            "webhook-id": event.id,
            "webhook-timestamp": str(int(now.timestamp())),
            "webhook-signature": Webhook(self.webhook_secret).sign(event.id, now, body),
        }

    def order(self, named: Named) -> Order:
        """The order as it is now, in whichever service it is."""
        if isinstance(named, Link | Order):
            return self.client.get_order(named.order_id, service_id=named.service_id)
        if (text := str(named)).startswith(f"{self.url}/pay/"):
            service_id, order_id = text.split("/")[4:6]
            return self.client.get_order(order_id, service_id=service_id)
        for service_id in self._service_ids:
            with suppress(ApiError):
                return self.client.get_order(text, service_id=service_id)
            if found := self.client.find_order(text, service_id=service_id):
                return found
        raise AssertionError(f"No order has the id or the reference {text!r}.")

    def events(self, order: Named | None = None) -> list[Event]:
        """What a subscriber has received so far, oldest first: of one order, or all."""
        found = None if order is None else self.order(order)
        ids = found and (found.service_id, found.order_id)
        received = parse_events(
            urllib3.request("GET", f"{self.url}/_dev/events", timeout=_HTTP_SECONDS).data
        )
        return [e for e in received if ids in (None, (e.data.service_id, e.data.order_id))]

    def wait_for_event(
        self,
        order: Named | None = None,
        type: str = "payment.succeeded",
        *,
        timeout: float = _WAIT_SECONDS,
    ) -> Event:
        """The latest event of this type, as soon as there is one."""
        event = _poll(lambda: {e.type: e for e in self.events(order)}.get(type), timeout)
        if event is None:
            came = ", ".join(e.type for e in self.events(order)) or "nothing"
            raise AssertionError(f"No {type} came in {timeout} s. What came: {came}.")
        return event

    def _attempt(self, order: Order, action: str, gateway_id: str | None) -> Order:
        # A background start reaches the gateway whichever page the link has.
        remote_id = self.client.start_payment(
            order.order_id, service_id=order.service_id, gateway_id=gateway_id
        ).remote_id
        self._act_at_gateway(remote_id, action)
        return self._once_recorded(order, lambda found: found == remote_id)

    def _act_at_gateway(self, remote_id: str, action: str) -> None:
        page = f"{self.url}/gateway/attempts/{remote_id}"
        urllib3.request(
            "POST", page, fields={"action": action}, redirect=False, timeout=_HTTP_SECONDS
        )

    def _once_recorded(self, order: Order, is_awaited: Callable[[str], bool]) -> Order:
        """The order, as soon as an attempt with an awaited remote id is no longer pending."""

        def recorded() -> Order | None:
            now = self.order(order)
            ended = any(is_awaited(e.remote_id) and e.status != "PENDING" for e in now.history)
            return now if ended else None

        if ended := _poll(recorded, _WAIT_SECONDS):
            return ended
        raise AssertionError(f"The gateway's notification of {order!r} never came.")

    def _call(self, call: str, **arguments: object) -> str:
        if self._process is None:
            raise RuntimeError("Only the stack of the fixture autopay_stack can do this.")
        reply = json.loads(self._process.ask({"call": call, "arguments": arguments}))
        if "error" in reply:
            raise ValueError(reply["error"])
        return str(reply["result"])


@dataclass(frozen=True)
class StackProcess:
    process: "subprocess.Popen[str]"
    log: Path

    def restart(self, services: Sequence[Mapping[str, object]]) -> LocalStack:
        """An empty stack, so that each test can number its orders from one."""
        url = self.ask({"services": services})
        return LocalStack(url, [str(service["service_id"]) for service in services], self)

    def ask(self, message: Mapping[str, object]) -> str:
        """Sends the process one line, and returns its answer."""
        assert self.process.stdin and self.process.stdout  # noqa: PT018
        with suppress(BrokenPipeError):
            print(json.dumps(message), file=self.process.stdin, flush=True)
        if answer := self.process.stdout.readline().strip():
            return answer
        cause = self.log.read_text(errors="replace").strip().rpartition("\n")[2]
        if cause.startswith("ModuleNotFoundError"):
            cause += '\nIt needs the extra "local" of autopay-serverless.'
        raise RuntimeError(
            f"The local stack did not start, or has stopped: {cause}\nIts log: {self.log}"
        )


@contextmanager
def stack_process(log: Path) -> Iterator[StackProcess]:
    # Without -P, a module of the shop's could shadow one that the stack imports.
    command = [sys.executable, "-P", "-m", "autopay.local.restartable"]
    pipe = subprocess.PIPE
    with (
        log.open("w") as errors,
        suppress(BrokenPipeError),
        subprocess.Popen(command, stdin=pipe, stdout=pipe, stderr=errors, text=True) as process,
    ):
        try:
            yield StackProcess(process, log)
        finally:
            process.kill()  # it stores nothing, so it needs no clean shutdown


def _poll(read: Callable[[], T | None], seconds: float) -> T | None:
    deadline = time.monotonic() + seconds
    # Also bounded by count, since a shop's tests may have frozen the clock.
    for _ in range(int(seconds / _POLL_SECONDS) + 1):
        if (found := read()) or time.monotonic() > deadline:
            return found
        time.sleep(_POLL_SECONDS)
    return None
