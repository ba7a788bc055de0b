"""The small pages that give an order's status, or why there is none to show."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import NamedTuple

from autopay.adapters import telemetry
from autopay.adapters.http import LambdaEvent, Request, Response
from autopay.orders.payments import checkout
from autopay.orders.payments.standing import Situation
from autopay.pages import layout, urls
from autopay.pages.layout import Page
from autopay.pages.visits import ATTEMPT, Visit

_TONES = {
    "busy": ("pay", "waiting"),
    "good": ("paid", "trial", "verified"),
    "bad": ("failed", "not_found", "bad_return", "unavailable"),
}
_SUMS = ("received", "returned", "returning", "held")
# The gateway's reasons for a refusal or a failure, by the text that explains each to a payer.
_REASONS = {
    "code_wrong": ("WRONG_TICKET",),
    "code_expired": ("TICKET_EXPIRED",),
    "code_used": ("TICKET_USED",),
    # Autopay advises one message for both, so that a bystander learns nothing of the account.
    "funds": ("INSUFFICIENT_FUNDS", "LIMIT_EXCEEDED", "CARD_LIMIT_EXCEEDED"),
    "pin": ("BAD_PIN",),
    "declined": ("USER_DECLINED", "REJECTED_BY_USER"),
    "too_late": ("TIMEOUT", "AM_TIMEOUT", "USER_TIMEOUT", "EXPIRED"),
    "bank": ("ISSUER_DECLINED", "SEC_DECLINED", "REJECTED", "DO_NOT_HONOR", "FRAUD_SUSPECT"),
    "card": ("CARD_EXPIRED", "INCORRECT_CARD_NUMBER", "THREEDS_NEGATIVE", "SECURITY_ERROR"),
    "no_recurring": ("RECURRENCY_NOT_SUPPORTED",),
    "email": ("INVALID_EMAIL",),
    "already_paid": ("BLOCK_PAID_TRANSACTIONS", "MULTIPLY_PAID_TRANSACTION"),
    "not_started": (checkout.NOT_STARTED,),
    "in_doubt": (checkout.IN_DOUBT,),
}
PROBLEMS = {reason: f"problem.{key}" for key, reasons in _REASONS.items() for reason in reasons}


class Button(NamedTuple):
    # A key of the catalogue.
    label: str
    url: str
    quiet: bool = False


class Sum(NamedTuple):
    # A key of the catalogue, after "label.".
    kind: str
    price: str


def payer_handler(view: Callable[[Request], Response]) -> Callable[[LambdaEvent, object], Response]:
    """Makes a Lambda handler that shows the payer a page even when something fails."""

    @telemetry.with_context
    def handler(event: LambdaEvent) -> Response:
        request = Request(event)
        try:
            response = view(request)
        except Exception as error:  # noqa: BLE001
            telemetry.report_crash("PageFailed", error, route=event.get("routeKey"))
            response = show(Visit(request), "unavailable", 503)
        return {**response, "body": ""} if request.method == "HEAD" else response

    return handler


def show(visit: Visit, state: str, http_status: int = 200) -> Response:
    """A page about the request, such as one that is refused, and not about the payment."""
    return layout.render(visit, page(visit, state, shop_button(visit)), http_status)


def show_unknown_order(visit: Visit, gateway_order_id: str) -> Response:
    """For an authentic return from paying an order that another system sold."""
    hint = f"{visit.translator('label.order')}: {gateway_order_id}"
    return layout.render(visit, page(visit, "unknown_order", hint=hint))


def show_standing(visit: Visit) -> Response:
    """Where the payer stands, on a page that has no payment form."""
    standing = visit.standing
    text, hint = _advice(visit)
    shown = page(visit, standing.situation, *_buttons(visit), text=text, hint=hint)
    # A payer who has just tried to pay may have more to learn whatever the page says: a failure can
    # be an earlier attempt's, and a payment can be followed by a second one.
    awaits_result = visit.has_returned or visit.following is not None
    is_expected = bool(standing.signs) and not standing.is_done
    watches = awaits_result or is_expected
    facts = text, hint, standing.money, standing.remark, standing.recurrence
    return layout.render(
        visit, replace(shown, poll=watches, refresh=watches, slowly=not is_expected, facts=facts)
    )


def page(
    visit: Visit,
    state: str,
    *buttons: Button | None,
    text: str | None = None,
    hint: str | None = None,
) -> Page:
    t = visit.translator
    context = {
        "tone": next((tone for tone, states in _TONES.items() if state in states), "notice"),
        "text": text or t(f"{state}.text"),
        "hint": hint,
        "sums": sums(visit),
        "buttons": list(filter(None, buttons)),
    }
    return Page(state=state, title=t(f"{state}.title"), template="status.html", context=context)


def shop_button(visit: Visit) -> Button | None:
    """It leads to the return URL once the payer has nothing left to do."""
    if visit.order is None:
        return None
    done = visit.standing.is_done
    url = urls.return_url(visit.order, visit.service) if done else visit.order.cancel_url
    return Button("action.back_to_shop", urls.in_ascii(url), quiet=not done) if url else None


def sums(visit: Visit) -> list[Sum]:
    """The money that has moved, after what the order asks, unless that is all one sum."""
    if visit.order is None:
        return []
    standing, t = visit.standing, visit.translator
    asked = t.price(standing.asked, visit.order.currency)
    moved = [
        Sum(kind, t.price(amount, money.currency))
        for money in standing.money
        for kind in _SUMS
        if (amount := getattr(money, kind))
    ]
    if not moved:
        return [Sum("amount", asked)] if standing.asked else []
    is_as_asked = standing.is_done and not standing.remark and moved[0].price == asked
    return moved if is_as_asked else [Sum("asked", asked), *moved]


def problem_key(reason: str, otherwise: str = "problem.failed") -> str:
    """The gateway may add reasons at any time. A payer never sees its raw codes."""
    return PROBLEMS.get(reason, otherwise)


def _advice(visit: Visit) -> tuple[str | None, str | None]:
    """The page's text, if it is not the situation's usual one, and a hint to go below it."""
    standing, t = visit.standing, visit.translator
    match standing.situation:
        case Situation.EXPIRED | Situation.CANCELLED if standing.signs:
            return t(f"{standing.situation}.started"), None
        case Situation.PAID if standing.remark:
            return t("paid.thanks"), None
        case Situation.STOPPED if standing.asked:
            return None, t("verified.text")
        case Situation.IN_PROGRESS:
            lacks_link = standing.may_pay and not _links_to_form(visit)
            return t("in_progress.unconfirmed"), t("in_progress.link") if lacks_link else None
        case Situation.FAILED | Situation.UNPAID:
            # The gateway does not say which attempt a payer has returned from.
            return _how_to_retry(visit), t("failed.since")
    return None, None


def _how_to_retry(visit: Visit) -> str:
    standing, t = visit.standing, visit.translator
    if not standing.may_pay:
        return t("failed.closed")
    if not _links_to_form(visit):
        return t("failed.text")
    return t(problem_key(standing.failure or "", "failed.retry"))


def _buttons(visit: Visit) -> Iterator[Button | None]:
    standing = visit.standing
    if standing.signs and not standing.is_done:
        if standing.resumable and not visit.has_returned:
            yield Button(
                "action.show", visit.pay_link(**{ATTEMPT: standing.resumable.start.sender})
            )
        else:
            yield Button("action.check", layout.poll_url(visit), quiet=True)
    if _links_to_form(visit) and standing.situation is not Situation.WAITING:
        label = "action.pay_anyway" if standing.signs else "action.retry"
        yield Button(label, visit.pay_link(**layout.seen_query(visit)), quiet=bool(standing.signs))
    yield shop_button(visit)


def _links_to_form(visit: Visit) -> bool:
    """Whether to show the pay link, which opens a form with the payer's data.

    A return address never expires and stays in browsers' histories. So only a payer who has just
    been paying gets the link.
    """
    return visit.standing.may_pay and visit.standing.is_active
