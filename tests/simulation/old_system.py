"""An old system that sells its own orders on the same services, and often fails or hangs.

Its orders are in books of their own at the gateway, so the model's other rules expect nothing of
them in our table, events or ledger.
"""

import base64
import re
from contextlib import contextmanager, suppress
from dataclasses import replace
from decimal import Decimal
from unittest.mock import patch
from urllib.parse import parse_qsl, urlencode

from botocore.exceptions import ClientError, ReadTimeoutError

from autopay.adapters import transport
from autopay.adapters.fallback_state import FallbackTable
from autopay.adapters.transport import Failure, Reply
from autopay.local import api_gateway
from autopay.protocol.services import write_services
from autopay.sandbox.temperament import Temperament, Trait
from tests.simulation.faults import Crash
from tests.simulation.moves import gateway
from tests.simulation.stage import SERVICES
from tests.support import messages
from tests.support.world import Gateway

URL = "https://old.example.com"
_MOST_IN_FLIGHT = 3
_FAILURES = (Reply(500), Reply(302), Reply(error=Failure.CONNECTION_FAILED))
_FIREWALL = Reply(403, content_type="text/html", body=b"Zakaz wst\xeapu")


class OldSystem:
    def __init__(self, stage, seed):
        self._stage, self.mood = stage, "well"
        temperament = Temperament.awkward(f"old {seed}")
        temperament.chances = dict.fromkeys(Trait, 0)
        books = Gateway(lambda: SERVICES, temperament)
        self._ledger, self._outbox = books.ledger, books.outbox
        # Bodies: all that the gateway sent of its own orders, and all that it has acted on.
        self._its_own, self._handled = set(), set()
        self._in_flight, self.is_paused = 0, False
        # For each RPDN of ours that is being delivered: whether its RPAN had been confirmed.
        self._was_activated = {}
        addresses = {"fallback_itn_url": f"{URL}/itn", "fallback_return_url": f"{URL}/return"}
        stage.aws.secret = write_services(replace(s, **addresses) for s in SERVICES.values())

    @contextmanager
    def installed(self):
        with patch.object(transport, "relay", self._relay):
            yield

    def step(self):
        moves = (self._sell, self._refund, self._end_mandate, self._return, self._forge)
        moves += (self._change_mood, self._overtake_our_rpan, self._deliver)
        (move,) = self._stage.random.choices(moves, (3, 1, 1, 1, 0.5, 1, 2, 10))
        self._ledger.tick()
        move()

    def pause(self):
        FallbackTable.from_environment().set_paused(True)
        self.is_paused = True

    def send_during_the_pause(self):
        """The gateway does not wait for the shop to create its lost orders again."""
        stage = self._stage
        for notification in stage.delivered[-5:]:
            if (sale := stage.sale_of(notification)) and not stage.order(sale):
                stage.counts["notifications of a lost order during a pause"] += 1
                gateway.post(stage, notification)
        self._deliver()
        self._return()

    def resume(self):
        """The last step of a recovery."""
        FallbackTable.from_environment().set_paused(False)
        self.is_paused = False
        return True

    def drain(self):
        self._ledger.tick()
        for notification in list(self._outbox):
            self._deliver(notification)

    def violations(self):
        yield from (f"the old system never confirmed its {n.kind} {n.echo}" for n in self._outbox)
        stored = str(self._stage.aws.stream) + str(self._stage.aws.published)
        for attempt in self._ledger.attempts.values():
            if any(id and id in stored for id in (attempt.order[1], attempt.client_hash)):
                yield f"stored something of the old system's order {attempt.order[1]}"

    # --- What its customers and the gateway do

    def _sell(self):
        stage = self._stage
        # As in PrestaShop, the id has the form of one of our aliases.
        order_id = f"old{len(self._ledger.attempts)}-1781949600"
        fields = {"ServiceID": stage.pick("12"), "OrderID": order_id, "Amount": "100.00"}
        if stage.chance(0.4):
            fields["RecurringAction"] = "INIT_WITH_PAYMENT"
        fields["Hash"] = messages.digest(*fields.values(), messages.KEYS[fields["ServiceID"]])
        self._ledger.pay(self._ledger.start(fields))

    def _refund(self):
        attempt = self._stage.pick(self._ledger.attempts.values())
        if attempt and self._ledger.balances.left(attempt):
            self._ledger.balances.refund_in_panel(attempt, Decimal("10.00"))

    def _end_mandate(self):
        if attempt := self._stage.pick(a for a in self._ledger.attempts.values() if a.client_hash):
            self._ledger.stop(attempt.service, attempt.client_hash)

    def _overtake_our_rpan(self):
        """A payer of ours ends a mandate at once, and the RPDN is the first that we hear of it."""
        stage = self._stage
        new = (n for n in stage.outbox if n.kind == "RPAN" and n.echo not in stage.ledger.stopped)
        if rpan := stage.pick(new):
            stage.ledger.stop(rpan.service, rpan.echo, "BANK")
            gateway.deliver_one(stage, stage.outbox[-1])

    def _change_mood(self):
        self.mood = self._stage.pick(["well", "well", "fails", "hangs"])

    def _forge(self):
        body = messages.form(messages.itn(order="old0-1781949600", key="guess"))
        api_gateway.invoke("POST", "/itn", body)

    def _return(self):
        stage = self._stage
        if not (attempt := stage.pick(self._ledger.attempts.values())):
            return
        fields = dict(zip(("ServiceID", "OrderID"), attempt.order, strict=True))
        query = urlencode(fields | {"Hash": messages.digest(*attempt.order, attempt.service.key)})
        reply = api_gateway.invoke("GET", f"/return?{query}")
        if reply["headers"].get("Location") == f"{URL}/return?{query}" and not self.is_paused:
            stage.counts["payers sent back to the old system"] += 1
        elif reply["statusCode"] != 503 or not (stage.faults.on or self.is_paused):
            stage.violations.append(f"an old order's payer got {reply['statusCode']}")

    def _deliver(self, notification=None):
        stage = self._stage
        if not (notification := notification or stage.pick(self._outbox)):
            return
        self._its_own.add(body := notification.form.encode())
        stage.counts["notifications"] += 1
        reply = api_gateway.invoke("POST", "/itn", body)
        answer = reply["statusCode"], api_gateway.body_of(reply)
        stage.monitor.log(f"{answer[0]} for the old {notification.kind} {notification.echo}")
        if answer == (200, _confirmation(_values(body))) and body in self._handled:
            stage.counts[f"{notification.kind}s passed on to the old system"] += 1
            with suppress(ValueError):  # a rival may have delivered it meanwhile
                self._outbox.remove(notification)
        elif answer[0] != 503 and answer != (_FIREWALL.status, _FIREWALL.body):
            stage.violations.append(f"answered for the old system: {notification.echo}")

    # --- Its ITN address

    def _relay(self, _url, _headers, body, **_):
        self._check(body)
        self._in_flight += 1
        try:
            if self._in_flight > _MOST_IN_FLIGHT:
                self._stage.violations.append("the old system holds too many functions")
            return self._stage.faults.around("OldSystem", lambda: self._answer(body))
        except ClientError:
            return Reply(error=Failure.CONNECTION_FAILED)
        except ReadTimeoutError:
            return Reply(error=Failure.TIMED_OUT)
        finally:
            self._in_flight -= 1

    def _answer(self, body):
        stage = self._stage
        if self.mood == "hangs":
            return self._hang()
        if self.mood == "fails":
            stage.counts["requests that the old system failed"] += 1
            # A firewall's page would be no answer to a shared ISTN, which the model reads.
            return stage.pick([*_FAILURES, *[_FIREWALL] * (body in self._its_own)])
        self._handled.add(body)
        return Reply(200, content_type="text/xml", body=_confirmation(_values(body)))

    def _hang(self):
        """More of its notifications come meanwhile, and so do ours."""
        stage = self._stage
        if self._in_flight <= _MOST_IN_FLIGHT:
            with suppress(Crash):
                self._deliver()
                delivered = len(stage.delivered)
                gateway.deliver(stage, stage.sales[0])
                answered = len(stage.delivered) > delivered
                stage.counts["our notifications answered while the old system hung"] += answered
        stage.counts["times that the old system held every place"] += (
            self._in_flight == _MOST_IN_FLIGHT
        )
        return Reply(error=Failure.TIMED_OUT)

    def _check(self, body):
        stage = self._stage
        if self.is_paused:
            stage.violations.append("passed on during a pause")
        if body in self._its_own:
            return
        ours = next((n for n in stage.posted if n.form.encode() == body), None)
        if ours is None:
            stage.violations.append("the old system got what the gateway never sent")
        elif ours.kind == "RPDN" and not self._was_activated[ours.echo]:
            # It names no order, so nothing can tell it from the old system's.
            stage.counts["RPDNs passed on before our RPAN"] += 1
        elif ours.kind == "ISTN" and not self._names_ours(_values(body)):
            stage.counts["ISTNs for the whole service passed on"] += 1
        else:
            stage.violations.append(f"the old system got our {ours.kind} {ours.echo}")

    def note(self, notification):
        """Called as one of our own notifications is posted."""
        if notification.kind == "RPDN":
            activated = self._stage.sale_of(notification).activated
            self._was_activated[notification.echo] = notification.echo in activated

    def _names_ours(self, values):
        """A restore can lose a request for good, since one that failed is not repeated."""
        return "orderID" in values or ("orderOutID" in values and not self._stage.restore)


def _values(body):
    ((parameter, encoded),) = parse_qsl(body.decode())
    xml = base64.b64decode(encoded).decode()
    return dict(re.findall(r"<(\w+)>([^<]+)</", xml), parameter=parameter)


def _confirmation(values):
    group, entry, name = "transactionsConfirmations", "transactionConfirmed", "orderID"
    if "transferStatus" in values:
        name = "remoteOutID"
    elif values["parameter"] == "recurring":
        group, entry, name = "recurringConfirmations", "recurringConfirmed", "clientHash"
    confirmed = {group: {entry: {name: values.get(name, ""), "confirmation": "CONFIRMED"}}}
    content = {"serviceID": values["serviceID"], **confirmed}
    return messages.document(
        "confirmationList", content, SERVICES[values["serviceID"]].key
    ).encode()
