"""What the checks of one run share: the stack, the gateway, the person and the time limits."""

import secrets
import time
from collections.abc import Callable
from datetime import timedelta
from decimal import Decimal
from typing import Any, TypeVar, Unpack, cast

import click

from autopay.adapters import clock
from autopay.adapters.gateway import Gateway, GatewayError
from autopay.cli.certify.verdicts import NotTriedError
from autopay.cli.shared.target import Target
from autopay.client import results
from autopay.client.inputs import LinkTerms
from autopay.protocol.calls import Call
from autopay.protocol.refusals import Effect
from autopay.protocol.services import Service

T = TypeVar("T")

AMOUNT = Decimal("1.50")
EMAIL = "certify@example.com"

_TRIES = 3
# An unanswered call costs a whole timeout, so the run gives up after this many in a row.
_MAX_UNANSWERED = 2
_LONGEST_PAUSE = 5
# These errors are about the connection or our account, so they neither confirm nor contradict a
# check.
_CONNECTION_ERRORS = ("TIMEOUT", "CONNECTION_LOST", "HTTP_401", "HTTP_403", "HTTP_5")
_ACCOUNT_ERRORS = ("INVALID_HASH", "SERVICE_NOT_FOUND", "PARTNER_DISABLED")


class Trial:
    def __init__(
        self,
        target: Target,
        service: Service,
        wait: timedelta,
        *,
        attended: bool,
        old_order: str | None,
    ) -> None:
        self.target, self.service, self.wait, self.attended = target, service, wait, attended
        self.old_order = old_order
        self.api = target.api(service.service_id)
        self.store = target.store()
        self._done: dict[Callable[[Trial], Any], Any] = {}
        self._unanswered = 0

    def once(self, step: Callable[["Trial"], T]) -> T:
        """Runs a step once. Later checks get the same result, or the same error."""
        if step not in self._done:
            try:
                self._done[step] = step(self)
            except (NotTriedError, GatewayError) as error:
                self._done[step] = error
        if isinstance(result := self._done[step], Exception):
            raise result
        return cast(T, result)

    def link(self, **terms: Unpack[LinkTerms]) -> results.Link:
        terms.setdefault("order_id", new_order_id())
        terms.setdefault("customer_email", EMAIL)
        return self.api.create_link(AMOUNT, **terms)

    def ask(self, call: Call[T]) -> T | GatewayError:
        """The gateway's answer, which may be a refusal. Raises NotTriedError if it gave none."""
        if self._unanswered >= _MAX_UNANSWERED:
            raise NotTriedError("The gateway has stopped answering.")
        for _ in range(_TRIES if call.repeatable else 1):
            try:
                answer = Gateway().send(call)
            except GatewayError as failure:
                error = failure
            else:
                self._unanswered = 0
                return answer
            if error.effect in (Effect.REFUSED, Effect.TAKEN) or error.timed_out:
                break
        self._unanswered = self._unanswered + 1 if error.timed_out else 0
        if error.effect is Effect.TRY_LATER or error.reason.startswith(_CONNECTION_ERRORS):
            raise NotTriedError(error.detail)
        if error.reason in _ACCOUNT_ERRORS:
            raise NotTriedError(f"{error.detail} Check the service with `autopay doctor`.")
        return error

    def require(self, call: Call[T]) -> T:
        """For a call that only prepares a check."""
        if isinstance(answer := self.ask(call), GatewayError):
            raise answer
        return answer

    def watch(self, what: str, look: Callable[[], T | None]) -> T | None:
        """Polls until there is a result, or the time limit has passed."""
        deadline, seconds, told = clock.now() + self.wait, 0.25, not self.attended
        try:
            while not (seen := look()) and clock.now() < deadline:
                if seconds > 1 and not told:
                    told = True
                    click.echo(f"Waiting up to {self.wait} for {what}. Ctrl-C skips.", err=True)
                pause(seconds)
                seconds = min(2 * seconds, _LONGEST_PAUSE)
        except KeyboardInterrupt:
            if not self.attended:
                raise
            raise NotTriedError(f"You skipped the wait for {what}.") from None
        return seen

    def wait_for(self, what: str, look: Callable[[], T | None], advice: str = "") -> T:
        if seen := self.watch(what, look):
            return seen
        raise NotTriedError(f"Waited {self.wait} in vain for {what}. {advice or 'Try --wait.'}")

    def need_person(self, task: str) -> None:
        if not self.attended:
            raise NotTriedError(f"It needs a person at a terminal, to {task}.")

    def have_person_pay(self, how: str, address: str) -> None:
        click.echo(f"\nOpen this address, and pay {how}:\n  {address}", err=True)
        if not click.confirm("Have you paid?", default=True, err=True):
            raise NotTriedError("You did not pay.")


def new_order_id() -> str:
    return f"certify-{secrets.token_hex(6)}"


def new_message_id() -> str:
    return secrets.token_hex(16)


def params_of(link: results.Link) -> dict[str, str]:
    return {name: value for name, value in link.form.fields.items() if name != "Hash"}


def pause(seconds: float) -> None:
    time.sleep(seconds)
