"""The gateway's books: the life of each attempt, and the notifications that it causes."""

from collections import defaultdict
from collections.abc import Callable, Collection, Mapping
from datetime import UTC, datetime, timedelta
from decimal import Decimal
from string import ascii_uppercase, digits
from threading import RLock

from autopay.sandbox import notifications, parameters, signing
from autopay.sandbox.aliases import Aliases, is_one_click
from autopay.sandbox.attempts import Attempt, Card
from autopay.sandbox.balances import Balances
from autopay.sandbox.basket import read_basket
from autopay.sandbox.notifications import Notification
from autopay.sandbox.parameters import Form, Format
from autopay.sandbox.refusals import UNDOCUMENTED_REASON, DeclinedError, RefusedError
from autopay.sandbox.scheduler import Scheduler, timestamp
from autopay.sandbox.signing import Service
from autopay.sandbox.start_checks import check_start
from autopay.sandbox.temperament import Temperament, Trait
from autopay.sandbox.triggers import Trigger

_VALIDITY, _LONGEST_VALIDITY = timedelta(days=6), timedelta(days=31)
_COMMISSION = Decimal("0.99")
_CARD_YEARS = 3
_RECURRING_CHANNELS = ("522", "524", "1503")
_OLD_SALE_DAYS = 90
_OLD_SALE = {
    "service_id": parameters.START["ServiceID"],
    "order_id": parameters.START["OrderID"],
    "amount": parameters.START["Amount"],
    "gateway_id": parameters.START["GatewayID"],
    "days_ago": parameters.matching("[0-9]{1,4}"),
}
_DECLINE_REASONS = ("START_AMOUNT_OUT_OF_RANGE", "BANK_TEMPORARY_MAINTENANCE", UNDOCUMENTED_REASON)


class Ledger:
    """Callers hold `lock`. A remote id or client hash that it never issued is accepted."""

    def __init__(
        self,
        services: Callable[[], Mapping[str, Service]],
        send: Callable[[Notification], None],
        url: str,
        back: str,
        clock: Callable[[], datetime] = lambda: datetime.now(UTC),
        temperament: Temperament | None = None,
    ) -> None:
        self.lock = RLock()
        self.url, self.return_url = url, back
        self.scheduler, self.temperament = Scheduler(clock), temperament or Temperament()
        self.balances = Balances(self.scheduler, self.temperament, send)
        self.attempts: dict[str, Attempt] = {}
        self.by_order: dict[tuple[str, str], list[Attempt]] = defaultdict(list)
        # The client hashes of the mandates that have ended.
        self.stopped: set[str] = set()
        self.cards: dict[str, Card] = {}
        self._services, self._send, self._aliases = services, send, Aliases()

    def tick(self) -> None:
        """Runs the scheduled jobs that are due."""
        with self.lock:
            self.scheduler.run_due()

    def next_due(self) -> datetime | None:
        """When `tick` next has a job to run."""
        with self.lock:
            return self.scheduler.next_due()

    def authenticate(
        self, form: Form, formats: Mapping[str, Format], required: Collection[str]
    ) -> tuple[Service, dict[str, str]]:
        """Returns the sender and the checked values. The first format is the service id's."""
        given = parameters.check(form, formats, required)
        values = list(given.values())
        service = self._services().get(values[0])
        if service is None:
            raise RefusedError("SERVICE_NOT_FOUND")
        hash_name = "hash" if "serviceId" in formats else "Hash"
        if not signing.verifies(service, values, form.get(hash_name, "")):
            raise RefusedError("INVALID_HASH")
        return service, given

    def find(self, service: Service, remote_id: str) -> Attempt | None:
        attempt = self.attempts.get(remote_id)
        if attempt and attempt.service.service_id != service.service_id:
            raise RefusedError("TRANSACTION_NOT_FOUND")
        return attempt

    def is_dead(self, order: tuple[str, str]) -> bool:
        """Once one attempt is cancelled, none can start or continue under that OrderID."""
        return any(attempt.details == "CANCELLED" for attempt in self.by_order.get(order, []))

    def can_continue(self, attempt: Attempt) -> bool:
        return attempt.status == "ON_HOLD" or (attempt.is_open and not self.is_dead(attempt.order))

    def start(self, form: Form, *, background: bool = False) -> Attempt:
        required = ("ServiceID", "OrderID", "Amount")
        service, params = self.authenticate(form, parameters.START, required)
        products = read_basket(params.get("Products"), Decimal(params["Amount"]))
        attempt = Attempt(service, params, products, self._new_remote_id(), self.scheduler.now())
        check_start(attempt, background=background)
        if self.is_dead(attempt.order):
            raise DeclinedError("TRANSACTION_CANCELED")
        if params.get("ClientHash") in self.stopped:
            raise DeclinedError("RECURSION_INACTIVE")
        if background and is_one_click(attempt):
            self._aliases.require_one_app(attempt)
        if background and self.temperament.shows(Trait.DECLINED_STARTS):
            raise DeclinedError(self.temperament.random.choice(_DECLINE_REASONS))
        self._add(attempt)
        self._apply_traits(attempt)
        return attempt

    def add_old_sale(
        self, service_id: str, order_id: str, amount: str, at: datetime, channel: str = ""
    ) -> Attempt:
        """A payment that another system took at that time. Its ITN is sent only by `notify`.

        On a recurring channel it has activated a mandate, whose id is its `client_hash`.
        """
        params = {"ServiceID": service_id, "OrderID": order_id, "Amount": amount}
        params |= {"GatewayID": channel} if channel else {}
        if channel in _RECURRING_CHANNELS:
            params["RecurringAction"] = f"INIT_{'WITH' if Decimal(amount) else 'WITHOUT'}_PAYMENT"
        sale = Attempt(self._services()[service_id], params, [], self._new_remote_id(), at)
        sale.status, sale.details, sale.date = "SUCCESS", "AUTHORIZED", timestamp(at)
        self._activate(sale)
        self._add(sale)
        return sale

    def add_described_sale(self, form: Form) -> Attempt:
        """An old sale as a person or a test describes it."""
        given = parameters.check(form, _OLD_SALE, ("service_id", "order_id", "amount"))
        if given["service_id"] not in self._services():
            raise RefusedError("SERVICE_NOT_FOUND")
        at = self.scheduler.now() - timedelta(days=int(given.get("days_ago", _OLD_SALE_DAYS)))
        ids = given["service_id"], given["order_id"]
        return self.add_old_sale(*ids, given["amount"], at, given.get("gateway_id", ""))

    def pay_again(self, first: Attempt) -> Attempt:
        """A double payment: the payer also finishes a second attempt with the same parameters."""
        remote_id, now = self._new_remote_id(), self.scheduler.now()
        second = Attempt(first.service, first.params, first.products, remote_id, now)
        self._add(second)
        self.pay(second)
        return second

    def pay(self, attempt: Attempt) -> None:
        """The payer approves the attempt. If it is already on hold, the money is taken."""
        if attempt.status is None:
            self.move(attempt, "PENDING")
        if attempt.trigger is Trigger.FAIL:
            self.move(attempt, "FAILURE", "INSUFFICIENT_FUNDS")
        elif attempt.status == "ON_HOLD":
            self._succeed(attempt)
        elif attempt.params.get("ClientHash") in self.stopped:
            self.move(attempt, "FAILURE", "RECURSION_INACTIVE")
        elif attempt.card and attempt.card.fails_with:
            self.move(attempt, "FAILURE", attempt.card.fails_with)
        elif attempt.hold_time:
            self.move(attempt, "ON_HOLD")
            self.scheduler.after(attempt.hold_time, lambda: self.cancel(attempt))
        else:
            self._succeed(attempt)

    def move(self, attempt: Attempt, status: str, details: str = "") -> None:
        attempt.status, attempt.details, attempt.date = status, details, self.scheduler.timestamp()
        self.notify(attempt)

    def notify(self, attempt: Attempt) -> None:
        if attempt.trigger is not Trigger.LOSE_NOTIFICATIONS:
            bare = self.temperament.shows(Trait.NO_RECURRING_DATA)
            self._send(notifications.itn(attempt, with_mandate=not bare))

    def cancel(self, attempt: Attempt) -> bool:
        """Cancels an open attempt or releases a hold. Returns False if it is too late."""
        if could := attempt.is_open and attempt.captured is None:
            self.move(attempt, "FAILURE", "CANCELLED")
        return could

    def capture(self, attempt: Attempt, amount: Decimal) -> None:
        attempt.captured = amount
        attempt.shows_held_sum = self.temperament.shows(Trait.CAPTURES_SHOW_HELD_SUM)
        self.authorise_soon(attempt)

    def authorise_soon(self, attempt: Attempt) -> None:
        """The bank decides, with no page for the payer to visit."""

        def decide() -> None:
            if attempt.status == waiting:
                if self.temperament.shows(Trait.FAILING_WORK):
                    self.move(attempt, "FAILURE", "REJECTED")
                else:
                    self.pay(attempt)

        if attempt.status is None:
            self.move(attempt, "PENDING")
        waiting = attempt.status
        self.scheduler.after(self.temperament.delay(2), decide)

    def stop(self, service: Service, client_hash: str, source: str = "SERVICE") -> None:
        self.stopped.add(client_hash)
        self._send(notifications.rpdn(service, client_hash, source, self.scheduler.timestamp()))

    def send_verdict(self, attempt: Attempt, reasons: list[str]) -> None:
        """The payer's data has come from the bank. The verdict goes out in one more SUCCESS."""
        attempt.verdict = reasons
        self.notify(attempt)

    def _activate(self, attempt: Attempt) -> None:
        if attempt.action.startswith("INIT_"):
            attempt.client_hash = self.temperament.new_id("0123456789abcdef", 32)
            attempt.card = self._card(attempt.client_hash)

    def _succeed(self, attempt: Attempt) -> None:
        self._activate(attempt)
        self.move(attempt, "SUCCESS", "AUTHORIZED")
        self._aliases.register(attempt)
        for product in attempt.products:
            # The gateway sends IPNs for marketplaces only, whose products name a balance point.
            if product.get("idBalancePoint"):
                self._send(notifications.ipn(attempt, product))
        if attempt.client_hash:
            self._send(notifications.rpan(attempt, attempt.client_hash))
        if attempt.to_verify:
            negative = attempt.trigger is Trigger.FAIL_VERIFICATION
            negative |= self.temperament.shows(Trait.NEGATIVE_VERDICTS)
            reasons = attempt.to_verify if negative else []
            self.scheduler.after(
                self.temperament.delay(240), lambda: self.send_verdict(attempt, reasons)
            )
        self.balances.credit(attempt)

    def _new_remote_id(self) -> str:
        return self.temperament.new_id(ascii_uppercase + digits, 10)

    def _add(self, attempt: Attempt) -> None:
        self.attempts[attempt.remote_id] = attempt
        self.by_order[attempt.order].append(attempt)
        if client_hash := attempt.params.get("ClientHash"):
            attempt.card = self._card(client_hash)

    def _card(self, client_hash: str) -> Card:
        return self.cards.setdefault(client_hash, Card(self.scheduler.now().year + _CARD_YEARS))

    def _apply_traits(self, attempt: Attempt) -> None:
        def expire() -> None:
            if attempt.status in (None, "PENDING"):
                self.move(attempt, "FAILURE", "EXPIRED")

        temperament = self.temperament
        if not (attempt.action or attempt.hold_time) and temperament.shows(Trait.COMMISSIONS):
            attempt.commission = _COMMISSION
        if temperament.shows(Trait.PANEL_CANCELLATIONS):
            self.scheduler.after(temperament.within(15), lambda: self.cancel(attempt))
        if temperament.shows(Trait.EXPIRING_ATTEMPTS):
            end = attempt.params.get("ValidityTime")
            validity = parameters.read_time(end) - attempt.started if end else _VALIDITY
            self.scheduler.after(min(validity, _LONGEST_VALIDITY), expire)
