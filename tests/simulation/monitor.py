"""The rules that are checked as requests and gateway calls happen, and not at the end."""

import json
import re
from collections import defaultdict
from contextlib import contextmanager
from dataclasses import dataclass
from types import SimpleNamespace
from urllib.parse import parse_qsl

# A reason that ends in _ERROR may hide a failure after the work was done.
_DECLINED = re.compile(rb">NOTCONFIRMED</confirmation><reason>(\w+)(?<!_ERROR)<")
_PAYERS_ACTS = re.compile(
    r"POST /pay/\w+/([^/]+)/|POST /orders/\w+/([^/]+)/start|GET /return\?.*OrderID=([^&]+)(?!.*&n=)"
)
_CAPTURES = ("/transactionClear", "/transactionConfirm")


@dataclass(eq=False)
class Request:
    method: str
    target: str
    body: bytes
    # The orders that were known to be stopped, and paid, before it began.
    stopped: frozenset
    paid: frozenset
    # None if the function crashed.
    reply: dict | None = None
    # The gateway's reason for declining the last start that this request made.
    declined: str | None = None

    @property
    def action(self):
        return self.target.rpartition("/")[2]

    @property
    def status(self):
        return self.reply and self.reply["statusCode"]

    @property
    def operation(self):
        """The shop's name for the refund, payout or capture that it asks for, if any."""
        if self.method != "POST" or self.action not in ("refunds", "payouts", "capture"):
            return None
        body = json.loads(self.body)
        if self.action == "payouts":
            return f"/payouts/{body['service_id']}/{body['payout_id']}"
        return f"{self.target}/{body['refund_id']}" if self.action == "refunds" else self.target


class Monitor:
    def __init__(self, stage, trace):
        self._stage, self._trace, self._running = stage, trace, []
        # The shop's requests, in the order in which they began.
        self.requests = []
        # Order ids: the mandate is known to have ended, and the order is known to be paid.
        self.stopped, self.paid = set(), set()
        # The MessageIDs that each refund and payout has had, and those that got a 502.
        self.message_ids, self.failed_for_good = defaultdict(set), set()
        # After a restore: the operations that the shop has not repeated, by MessageID.
        self.not_repeated = {}
        # By order id: the last start, departure for the gateway or return from it.
        self.payer_acted_at = {}

    def log(self, text):
        if self._trace is not None and self._trace in text:
            print(f"{self._stage.clock():%m-%d %H:%M:%S} {'  ' * len(self._running)}{text}")

    @contextmanager
    def watching(self, method, target, body=b""):
        request = Request(method, target, body, frozenset(self.stopped), frozenset(self.paid))
        if by_shop := target.startswith(("/links", "/orders", "/payouts", "/mandates")):
            self.requests.append(request)
            self.log(f"{method} {target} {body.decode()}")
        if self.not_repeated and (repeated := request.operation):
            self.not_repeated = {m: o for m, o in self.not_repeated.items() if o != repeated}
        if acted := _PAYERS_ACTS.match(f"{method} {target}"):
            sale = self._stage.sale_with(acted[acted.lastindex])
            self.payer_acted_at[sale.order_id] = self._stage.clock()
        # Until the order exists, its id may be that of an old sale.
        is_ours = acted and sale.pay_path
        self._running.append(request)
        try:
            yield request
        finally:
            self._running.pop()
        if (
            is_ours
            and request.status == 303
            and "old.example.com" in request.reply["headers"]["Location"]
        ):
            self._report(f"sent our payer to the old system: {target}")
        if request.status == 500:
            self._report(f"{method} {target} crashed")
        elif by_shop:
            self._check_reply(request, json.loads(request.reply["body"]))

    @contextmanager
    def calling_gateway(self, path, body):
        call, fields = SimpleNamespace(reply=None), dict(parse_qsl(body.decode()))
        request = self._running[-1]
        if path.endswith("/payment"):
            request.declined = None
            self._check_start(request, fields)
        elif fields.get("MessageID") in self.not_repeated:
            self._report(
                f"sent by itself after a restore: {self.not_repeated[fields['MessageID']]}"
            )
        elif path.endswith(_CAPTURES):
            sale = self._stage.sale_with(self._stage.ledger.attempts[fields["RemoteID"]].order[1])
            if sale.order_id in request.paid:
                self._report(f"captured for an order that was already paid: {sale.order_id}")
        try:
            yield call
        finally:
            if self._trace is not None:
                self.log(self._describe(path, fields or body, call.reply))
        if path.endswith("/payment") and (declined := _DECLINED.search(call.reply[1])):
            request.declined = declined[1].decode()
        elif path.endswith("/payment") and request.target.startswith("/pay/"):
            self._stage.counts["starts from the hosted page"] += b"<remoteID>" in call.reply[1]

    def _check_start(self, request, fields):
        stage = self._stage
        sale = stage.sale_with(fields["OrderID"])
        if "ClientHash" not in fields:
            return
        if stage.sale_with_mandate(fields["ClientHash"]).order_id in request.stopped:
            self._report(f"charged after a stop: {sale.order_id}")
        earlier = (a for a in stage.attempts(sale) if a.remote_id not in stage.revived)
        if any(attempt.status in ("PENDING", "ON_HOLD", "SUCCESS") for attempt in earlier):
            self._report(f"charged twice: {sale.order_id}")

    def _check_reply(self, request, reply):
        stage, code = self._stage, reply.get("code")
        self.log(f"{request.status} {request.target} {code or reply.get('status') or ''}")
        if request.status == 409:
            stage.counts[f"409 {code}"] += 1
        if request.declined and request.status != 503:
            stage.counts[f"starts declined with {request.declined}"] += 1
            if not reply.get("retry_safe"):
                self._report(f"{request.declined} is not shown as a refusal: {request.target}")
        if request.action in ("refunds", "payouts"):
            self._record_message_id(request, reply)
        refused = (reply.get("charge") or {}).get("state") == "REFUSED"
        if request.action == "charges" and refused and reply["status"] == "EXPIRED":
            self._report(f"a charge that will never be sent got {request.status}: {request.target}")

    def _record_message_id(self, request, reply):
        if request.status == 502:
            order_path, _, refund_id = request.operation.partition("/refunds/")
            shown = self._stage.peek(order_path)
            if refund_id:
                (shown,) = (r for r in shown["refunds"] if r["refund_id"] == refund_id)
            if not shown["failure_unconfirmed"]:
                self.failed_for_good.add(shown["message_id"])
        elif "message_id" in reply:
            self.message_ids[request.operation].add(reply["message_id"])

    def _describe(self, path, fields, reply):
        attempt = isinstance(fields, dict) and self._stage.ledger.attempts.get(
            fields.get("RemoteID")
        )
        said = (
            re.sub(r"<hash>.*|<[^>]*>", " ", reply[1].decode()).split() if reply else ["no reply"]
        )
        return f"gateway {path} {attempt.order[1] if attempt else ''} {fields} -> {' '.join(said)}"

    def _report(self, violation):
        self.log(f"VIOLATION {violation}")
        self._stage.violations.append(violation)
