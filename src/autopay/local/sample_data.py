"""Five weeks of a small coffee shop, made through the real handlers with the clock set back."""

import heapq
import json
from collections.abc import Callable, Iterator
from datetime import datetime, time, timedelta
from decimal import Decimal
from itertools import count
from random import Random
from typing import Any, NamedTuple
from unittest.mock import patch

from anyascii import anyascii
from flask import Blueprint

from autopay.adapters import clock, secret, telemetry
from autopay.api.framework.auth import Caller
from autopay.api.framework.validation import validate
from autopay.api.orders import cancel_order
from autopay.api.refunds import RefundBody, refund_order
from autopay.local import api_gateway, template
from autopay.local.stream import Stream
from autopay.local.webhooks import LocalWebhooks
from autopay.protocol.times import WARSAW
from autopay.reporting import periods
from autopay.sandbox.attempts import Attempt
from autopay.sandbox.balances import OPENING_BALANCE
from autopay.sandbox.ledger import Ledger
from autopay.sandbox.notifier import Notifier

# More than any month, so that there is always something in the last one.
DAYS = 35

_PRODUCTS = {
    "Kawa ziarnista Etiopia 250 g": "54.00",
    "Kawa ziarnista Brazylia 1 kg": "129.00",
    "Zestaw degustacyjny, 4 kawy": "149.00",
    "Młynek ręczny z żarnami stalowymi": "289.00",
    "Dripper ceramiczny i filtry": "119.90",
    "Herbata jaśminowa 100 g": "39.90",
    "Kawiarka stalowa, 6 filiżanek": "179.00",
    "Karta podarunkowa": "200.00",
    "Czajnik z gęsią szyjką": "249.00",
}
_FIRST_NAMES = ("Anna", "Piotr", "Kasia", "Michał", "Zofia", "Łukasz", "Ewa", "Tomasz", "Ola")
_LAST_NAMES = ("Nowak", "Wójcik", "Mazur", "Kowalczyk", "Zając", "Król", "Wróbel", "Dudek")
# How often payers choose each of the sandbox's channels.
_CHANNELS = {"509": 10, "1500": 4, "8001": 2, "8003": 2, "1513": 2, "1512": 1}
_ORDERS_BY_WEEKDAY = (3, 2, 2, 2, 2, 1, 1)
_MANAGER = Caller("staff:marta@example.com", public_url="")
_RECEIVERS = "/_dev/receivers"

# What happens to one order. It yields how long to wait before it goes on.
Scenario = Iterator[timedelta]


class Hooks(NamedTuple):
    """What the stack usually does in the background."""

    deliver_notifications: Callable[[], object]
    read_stream: Callable[[], object]
    add_webhooks: Callable[[], object]
    send_webhooks: Callable[[], object]


class SampleData:
    """`ledger` must take its time from `clock.now`."""

    def __init__(self, service_id: str, ledger: Ledger, hooks: Hooks) -> None:
        self._service_id, self._ledger, self._hooks = service_id, ledger, hooks
        self._random, self._numbers = Random(1), count(1041)
        self._end = self._now = clock.now()
        self._has_webhooks = False

    def fill(self, days: int = DAYS) -> None:
        """`days` is how many have ordinary sales. The unusual orders are always made."""
        plan = [*self._ordinary(days), *self._unusual()]
        waiting = [(at, number, scenario) for number, (at, scenario) in enumerate(plan)]
        heapq.heapify(waiting)
        with patch.object(clock, "now", lambda: self._now):
            while waiting and waiting[0][0] < self._end:
                self._now, number, scenario = heapq.heappop(waiting)
                if (pause := next(scenario, None)) is not None:
                    heapq.heappush(waiting, (self._now + pause, number, scenario))
                self._catch_up()

    def _ordinary(self, days: int) -> Iterator[tuple[datetime, Scenario]]:
        for ago in range(days + 1):
            day = periods.day_of(self._end) - timedelta(days=ago)
            opening = datetime.combine(day, time(8), WARSAW).astimezone(self._end.tzinfo)
            for _ in range(_ORDERS_BY_WEEKDAY[day.weekday()]):
                yield opening + timedelta(seconds=self._random.randrange(14 * 3600)), self._sale()

    def _unusual(self) -> Iterator[tuple[datetime, Scenario]]:
        days_ago = [
            (33.2, self._subscription()),
            (32.3, self._refunded(Decimal(1), "Odstąpienie od umowy")),
            *((ago, self._abandoned()) for ago in (28.1, 21.4, 15.2, 11.3, 0.9, 0.2)),
            *((ago, self._check_with_gateway()) for ago in (21, 15, 8, 4)),
            (27.3, self._weekly_settlements()),
            (19.1, self._refunded(Decimal("0.5"), "Uszkodzone opakowanie")),
            (13.2, self._cancelled()),
            (8.6, self._held()),
            (5.2, self._refund_comes_back()),
            (2.3, self._start_webhooks()),
            (2.2, self._second_try()),
            (1.1, self._paid_twice()),
        ]
        return ((self._end - timedelta(days=ago), scenario) for ago, scenario in days_ago)

    def _sale(self) -> Scenario:
        link = self._link()
        yield timedelta(minutes=1)
        attempt = self._start(link)
        # Payments that succeed at once have no PENDING notification. That saves time here too.
        attempt.status = "PENDING"
        self._ledger.pay(attempt)

    def _abandoned(self) -> Scenario:
        self._link()
        yield from ()

    def _cancelled(self) -> Scenario:
        link = self._link()
        yield timedelta(hours=3)
        cancel_order(_MANAGER, link["service_id"], link["order_id"])

    def _refunded(self, share: Decimal, note: str) -> Scenario:
        link = self._link()
        self._ledger.pay(self._start(link))
        yield timedelta(days=1, minutes=41)
        amount = Decimal(link["amount"]) * share
        _refund(link, amount=f"{amount:.2f}", note=note)

    def _refund_comes_back(self) -> Scenario:
        yield from self._refunded(Decimal(1), "Brak towaru")
        transfer = self._ledger.balances.transfers[-1]
        yield timedelta(hours=5)
        self._ledger.balances.reverse(transfer)

    def _second_try(self) -> Scenario:
        link = self._link("Ekspres przelewowy z termosem", "649.00", gateway_id=None)
        yield timedelta(minutes=2)
        self._ledger.move(self._start(link, "1500"), "FAILURE", "INSUFFICIENT_FUNDS")
        yield timedelta(minutes=4)
        self._ledger.pay(self._start(link, "509"))
        yield timedelta(hours=26, minutes=13)
        _refund(link, amount="60", note="Rysa na obudowie")

    def _paid_twice(self) -> Scenario:
        attempt = self._start(self._link(gateway_id="8001"))
        self._ledger.pay(attempt)
        yield timedelta(minutes=7)
        self._ledger.pay_again(attempt)

    def _held(self) -> Scenario:
        link = self._link(
            "Warsztaty baristyczne, 2 osoby", "480.00", gateway_id="1500", hold="card"
        )
        yield timedelta(minutes=1)
        self._ledger.pay(self._start(link))

    def _subscription(self) -> Scenario:
        name, price = "Prenumerata kawy, 2 paczki", "99.00"
        consent = {"RecurringAction": "INIT_WITH_PAYMENT", "RecurringAcceptanceState": "ACCEPTED"}
        link = self._link(name, price, gateway_id="1503", gateway_params=consent)
        self._ledger.pay(self._start(link))
        yield timedelta(days=30)
        path = f"/mandates/{self._service_id}/{link['order_id']}/charges"
        _post(path, reference=self._reference(), amount=price, description=name)

    def _weekly_settlements(self) -> Scenario:
        """The gateway pays the week's takings out to the shop's account."""
        balances, service = self._ledger.balances, secret.services()[self._service_id]
        while True:
            if (takings := balances.amounts[self._service_id] - OPENING_BALANCE) > 0:
                balances.settle(service, takings)
            yield timedelta(days=7)

    def _check_with_gateway(self) -> Scenario:
        """The reconciler closes the orders that have expired."""
        template.handler("ReconcilerFunction")({}, None)
        yield from ()

    def _start_webhooks(self) -> Scenario:
        self._hooks.read_stream()
        self._hooks.add_webhooks()
        self._has_webhooks = True
        yield from ()

    def _catch_up(self) -> None:
        self._ledger.tick()
        self._hooks.deliver_notifications()
        # Until there are webhooks, the stream can wait and be read in one batch.
        if self._has_webhooks:
            self._hooks.read_stream()
            self._hooks.send_webhooks()

    def _link(self, product: str = "", price: str = "", **terms: object) -> dict[str, Any]:
        pick = self._random.choice
        product = product or pick(list(_PRODUCTS))
        name = anyascii(f"{pick(_FIRST_NAMES)}.{pick(_LAST_NAMES)}").lower()
        usual = {
            "service_id": self._service_id,
            "reference": self._reference(),
            "amount": price or _PRODUCTS[product],
            "description": product,
            "customer_email": f"{name}@example.com",
            "gateway_id": self._random.choices(list(_CHANNELS), list(_CHANNELS.values()))[0],
        }
        return _post("/links", **(usual | terms))

    def _reference(self) -> str:
        return f"ZAM/{self._now.year}/{next(self._numbers)}"

    def _start(self, link: dict[str, Any], gateway_id: str | None = None) -> Attempt:
        """The payer opens the link, and may choose a channel at the gateway."""
        with self._ledger.lock:
            attempt = self._ledger.start(link["form"]["fields"])
        if gateway_id:
            attempt.params = {**attempt.params, "GatewayID": gateway_id}
        return attempt


def _refund(link: dict[str, Any], **fields: str) -> None:
    body = validate(RefundBody, {"refund_id": "1", **fields})
    refund_order(_MANAGER, link["service_id"], link["order_id"], body)


def receivers() -> Blueprint:
    """The two endpoints that get the sample data's webhooks."""
    routes = Blueprint("receivers", __name__, url_prefix=_RECEIVERS)
    routes.add_url_rule("/shop", "working", lambda: ("", 204), methods=["POST"])
    routes.add_url_rule("/accounting", "failing", lambda: ("", 503), methods=["POST"])
    return routes


def fill_stack(
    url: str, ledger: Ledger, notifier: Notifier, stream: Stream, webhooks: LocalWebhooks
) -> None:
    """Call it before the stack's background work starts, since it sets the clock back."""

    def add_webhooks() -> None:
        webhooks.registry.add(f"{url}{_RECEIVERS}/shop")
        webhooks.registry.add(f"{url}{_RECEIVERS}/accounting", types=["payment.succeeded"])

    service_id = next(s.service_id for s in secret.services().values() if s.currency == "PLN")
    hooks = Hooks(notifier.deliver, stream.pump, add_webhooks, webhooks.poll_queue)
    level = telemetry.logger.log_level
    telemetry.logger.setLevel("ERROR")  # or it would print some 500 lines
    try:
        SampleData(service_id, ledger, hooks).fill()
    finally:
        telemetry.logger.setLevel(level)


def _post(path: str, **body: object) -> dict[str, Any]:
    reply = api_gateway.invoke("POST", path, json.dumps(body).encode())
    if reply["statusCode"] >= 300:
        raise RuntimeError(f"The sample data was refused: {reply['body']}")
    return dict(json.loads(reply["body"]))
