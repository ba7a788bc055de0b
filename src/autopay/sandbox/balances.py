"""Each service's balance, and the refunds, payouts and settlements that leave it."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from datetime import datetime, timedelta
from decimal import Decimal
from string import digits

from autopay.sandbox.attempts import BLIK_CHANNELS, Attempt
from autopay.sandbox.notifications import Notification
from autopay.sandbox.refusals import RefusedError
from autopay.sandbox.scheduler import Scheduler
from autopay.sandbox.signing import Service
from autopay.sandbox.temperament import Temperament, Trait
from autopay.sandbox.transfers import Transfer
from autopay.sandbox.triggers import Trigger

OPENING_BALANCE = Decimal("100000.00")

_STAGES = ("NEW", "WAITING_FOR_TRANSFER_DATA", "COMMISSIONS_CALCULATED", "PROCESSING")
_FUNDS_MISSING = "FAILED_ATTEMPT_OF_BALANCE_CHANGE"
_NO_FUNDS, _BY_STAFF = "CANCELED_NO_FUNDS_ON_BALANCE", "CANCELED_MANUALLY_BY_SERVICES"
# The longest that a stage lasts. Together they fit in the documented 30 minutes.
_STAGE_MINUTES, _PROCESSING_MINUTES = 3, 18
_REFUND_WINDOW, _BLIK_REFUND_WINDOW = timedelta(days=365), timedelta(days=182)
_PANEL_SHARE = Decimal("0.3")
_ERRORS_TO_BLOCK, _BLOCK = 3, timedelta(minutes=10)


class Balances:
    def __init__(
        self, scheduler: Scheduler, temperament: Temperament, send: Callable[[Notification], None]
    ) -> None:
        self.amounts: dict[str, Decimal] = defaultdict(lambda: OPENING_BALANCE)
        self.transfers: list[Transfer] = []
        # The transfers that a call asked for, by service and MessageID.
        self.requested: dict[tuple[str, str | None], Transfer] = {}
        self.refunds: dict[Attempt, list[Transfer]] = defaultdict(list)
        self._scheduler, self._temperament, self._send = scheduler, temperament, send
        self._payout_errors = 0
        self._blocked_until: datetime | None = None

    def left(self, attempt: Attempt, product_id: str | None = None) -> Decimal:
        """The part of a payment, or of one of its products, that has not been refunded."""
        done = [refund for refund in self.refunds[attempt] if refund.status == "DONE"]
        if product_id is None:
            return attempt.price + attempt.commission - sum(refund.amount for refund in done)
        prices = {product.get("productID"): product.amount for product in attempt.products}
        if product_id not in prices:
            raise RefusedError("PRODUCT_PARAM_NOT_FOUND")
        return prices[product_id] - sum(r.amount for r in done if r.product_id == product_id)

    def credit(self, paid: Attempt) -> None:
        if paid.action == "INIT_WITH_REFUND":
            # The gateway refunds it at once, and sends no ISTN.
            back = Transfer(paid.service, "TRANSACTION_REFUND", paid.price, status="DONE")
            self.refunds[paid].append(back)
            return
        self.amounts[paid.service.service_id] += paid.price
        part = round(paid.price * _PANEL_SHARE, 2)
        if part and self._temperament.shows(Trait.PANEL_REFUNDS):
            self._scheduler.after(
                self._temperament.within(60), lambda: self.refund_in_panel(paid, part)
            )

    def refund(self, refund: Transfer) -> None:
        if self._is_repeat(refund):
            return
        attempt = refund.attempt
        if refund.trigger is Trigger.REFUSE or (attempt and attempt.status != "SUCCESS"):
            raise RefusedError("TRANSACTION_NOT_IN_REFUNDABLE_STATUS")
        if attempt:
            window = _BLIK_REFUND_WINDOW if attempt.channel in BLIK_CHANNELS else _REFUND_WINDOW
            if self._scheduler.now() > attempt.started + window:
                raise RefusedError("TRANSACTION_TOO_OLD_TO_REFUND")
            if refund.product_id and not self.left(attempt, refund.product_id):
                raise RefusedError("PRODUCT_ALREADY_REFUNDED")
        self._maybe_refuse_temporarily()
        self._queue(refund)

    def refund_in_panel(self, attempt: Attempt, amount: Decimal) -> Transfer:
        """A refund made by hand in Autopay's panel. It has no MessageID."""
        refund = Transfer(attempt.service, "TRANSACTION_REFUND", amount, attempt=attempt)
        refund.remote_id = attempt.remote_id
        self._queue(refund)
        return refund

    def settle(self, service: Service, amount: Decimal, paid: Attempt | None = None) -> Transfer:
        """The gateway's own transfer to the shop's account, for one payment or for many."""
        settlement = Transfer(service, "SETTLEMENT", amount, attempt=paid)
        settlement.remote_id = paid.remote_id if paid else None
        settlement.title = f"Autopay rozliczenie {self._scheduler.timestamp()[:8]}"
        self._queue(settlement)
        return settlement

    def pay_out(self, payout: Transfer) -> None:
        """Three errors in a row block the caller for ten minutes."""
        now = self._scheduler.now()
        if self._blocked_until and now < self._blocked_until:
            raise RefusedError("TEMPORARY_DISABLED")
        try:
            self._take_payout(payout)
        except RefusedError:
            self._payout_errors += 1
            if self._payout_errors == _ERRORS_TO_BLOCK:
                self._payout_errors, self._blocked_until = 0, now + _BLOCK
            raise
        self._payout_errors = 0

    def reverse(self, transfer: Transfer, *, final: bool = True) -> None:
        """The receiving bank sends a finished transfer back. Unless `final`, it will go again."""
        transfer.status, transfer.reversed = _BY_STAFF if final else "PROCESSING", True
        self._book(transfer, transfer.amount)
        self._report(transfer, "FAILURE")

    def complete(self, transfer: Transfer) -> None:
        transfer.status = self._obstacle(transfer) or "DONE"
        if transfer.status != "DONE":
            return
        transfer.first_done_at = transfer.first_done_at or self._scheduler.now()
        self._book(transfer, -transfer.amount)
        if self._report(transfer, "SUCCESS") and self._temperament.shows(Trait.ISTN_REVERSALS):
            self._scheduler.after(self._temperament.within(60), lambda: self._bounce(transfer))

    def _take_payout(self, payout: Transfer) -> None:
        if self._is_repeat(payout):
            return
        if payout.trigger is Trigger.REFUSE:
            raise RefusedError("BALANCE_DISABLED")
        if not 0 < payout.amount <= self.amounts[payout.service.service_id]:
            raise RefusedError("ON_DEMAND_ERROR", "The balance is too low")
        self._maybe_refuse_temporarily()
        self._queue(payout)

    def _is_repeat(self, transfer: Transfer) -> bool:
        first = self.requested.get((transfer.service.service_id, transfer.message_id))
        terms = ("method", "amount", "remote_id", "product_id")
        if first and any(getattr(first, term) != getattr(transfer, term) for term in terms):
            raise RefusedError("MESSAGE_ID_NOT_UNIQUE")
        return first is not None

    def _maybe_refuse_temporarily(self) -> None:
        if self._temperament.shows(Trait.PASSING_REFUSALS):
            names = ("TEMPORARY_DISABLED", "ON_DEMAND_ERROR", "BALANCE_ERROR")
            raise RefusedError(self._temperament.random.choice(names))

    def _queue(self, transfer: Transfer) -> None:
        prefix = "ZWTR" if transfer.is_refund else "WYPL"
        transfer.out_id = f"{prefix}_{self._temperament.new_id(digits, 10)}"
        self.transfers.append(transfer)
        if transfer.message_id:
            self.requested[transfer.service.service_id, transfer.message_id] = transfer
        if transfer.attempt and transfer.is_refund:
            self.refunds[transfer.attempt].append(transfer)
        statuses: Sequence[str] = (*_STAGES, "DONE")
        if transfer.trigger is Trigger.FAIL or self._temperament.shows(Trait.FAILING_WORK):
            by_staff = not transfer.trigger and self._temperament.random.random() < 0.5
            statuses = (*_STAGES, _BY_STAFF) if by_staff else (*_STAGES, _FUNDS_MISSING, _NO_FUNDS)
        self._pass_through(transfer, statuses)

    def _pass_through(self, transfer: Transfer, statuses: Sequence[str]) -> None:
        status, *later = statuses
        if status == "DONE":
            self.complete(transfer)
            return
        transfer.status = status
        if later:
            minutes = _PROCESSING_MINUTES if status == "PROCESSING" else _STAGE_MINUTES
            delay = self._temperament.delay(minutes)
            self._scheduler.after(delay, lambda: self._pass_through(transfer, later))

    def _obstacle(self, transfer: Transfer) -> str | None:
        if transfer.is_refund and (attempt := transfer.attempt):
            if transfer.amount > min(self.left(attempt), self.left(attempt, transfer.product_id)):
                return "CANCELED_AMOUNT_EXCEEDS_TRANSACTION"
        elif transfer.is_refund:
            return None
        return _NO_FUNDS if transfer.amount > self.amounts[transfer.service.service_id] else None

    def _book(self, transfer: Transfer, change: Decimal) -> None:
        # A payment that the sandbox does not know was never added to the balance.
        if transfer.attempt or not transfer.is_refund:
            self.amounts[transfer.service.service_id] += change

    def _bounce(self, transfer: Transfer) -> None:
        final = self._temperament.random.random() >= 0.5
        self.reverse(transfer, final=final)
        if not final:
            self._scheduler.after(self._temperament.within(60), lambda: self.complete(transfer))

    def _report(self, transfer: Transfer, status: str) -> bool:
        lost = transfer.trigger is Trigger.LOSE_NOTIFICATIONS
        if lost or self._temperament.shows(Trait.ISTN_OFF):
            return False
        self._send(transfer.istn(status, self._scheduler.timestamp()))
        return True
