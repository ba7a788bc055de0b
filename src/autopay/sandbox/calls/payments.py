"""Calls about payments that have started: status, cancel, capture, and the end of a mandate."""

from decimal import Decimal

from autopay.sandbox import documents
from autopay.sandbox.attempts import Attempt
from autopay.sandbox.basket import Product, read_basket
from autopay.sandbox.calls import Answer, Request
from autopay.sandbox.refusals import DeclinedError, malformed
from autopay.sandbox.temperament import Trait

_MOST_LISTED = 50
_TOO_MANY = {
    "reason": "LIMIT_REQUESTED_TRANSACTIONS_WITH_THE_SAME_ORDER_ID_AND_SERVICE_ID_EXCEEDED",
    "description": f"The order has more than {_MOST_LISTED} transactions",
}


def status(request: Request) -> Answer:
    ledger, service, form = request
    attempts = ledger.by_order.get((service.service_id, form["OrderID"]), [])
    if len(attempts) > _MOST_LISTED:
        return Answer(documents.xml("transaction", _TOO_MANY), 403)
    listed = [attempt.fields() for attempt in attempts if attempt.status]
    for fields in listed:
        held = fields["paymentStatus"] == "ON_HOLD"
        if held and ledger.temperament.shows(Trait.HOLDS_LISTED_AS_PENDING):
            fields["paymentStatus"] = "PENDING"
    content = {"serviceID": service.service_id, "transactions": {"transaction": listed}}
    return Answer(documents.signed_xml(service, "transactionList", content))


def cancel(request: Request) -> Answer:
    ledger, service, form = request
    if ("RemoteID" in form) == ("OrderID" in form):
        raise malformed("Give one of RemoteID and OrderID")
    if "RemoteID" in form:
        attempt = ledger.find(service, form["RemoteID"])
        attempts = [attempt] if attempt else []
    elif not (attempts := ledger.by_order.get((service.service_id, form["OrderID"]), [])):
        raise DeclinedError("TRANSACTION_NOT_FOUND")
    cancelled = [attempt for attempt in attempts if ledger.cancel(attempt)]
    if attempts and not cancelled:
        raise DeclinedError("INCORRECT_PAYMENT_STATUS")
    whole = all(attempt.status == "FAILURE" for attempt in attempts)
    reason = "CANCELED_FULLY" if whole else "CANCELED_PARTIALLY"
    return request.reply("transaction", confirmation="CONFIRMED", reason=reason)


def clear(request: Request) -> Answer:
    amount = Decimal(request.form["Amount"])
    products = read_basket(request.form.get("Products"), amount)
    if attempt := _held(request, "Hold"):
        if not 0 < amount <= attempt.amount:
            raise DeclinedError("INCORRECT_AMOUNT")
        must_list = len(_ids(attempt.products)) > 1 and amount < attempt.amount
        if (products or must_list) and _ids(products) != _ids(attempt.products):
            raise malformed("Products must list every held product")
        attempt.products = products or attempt.products
        request.ledger.capture(attempt, amount)
    return request.reply("transaction", confirmation="CONFIRMED")


def confirm(request: Request) -> Answer:
    if attempt := _held(request, "MerchantConfirmationRequired"):
        request.ledger.capture(attempt, attempt.amount)
    return request.reply("transaction", confirmation="CONFIRMED")


def stop(request: Request) -> Answer:
    client_hash = request.form["ClientHash"]
    request.ledger.stop(request.service, client_hash)
    confirmed = {"recurringConfirmed": {"clientHash": client_hash, "confirmation": "CONFIRMED"}}
    return request.reply("confirmationList", recurringConfirmations=confirmed)


def _held(request: Request, by: str) -> Attempt | None:
    """A hold is captured once. A repeat is declined, even with the same MessageID."""
    attempt = request.ledger.find(request.service, request.form["RemoteID"])
    if attempt:
        waiting = attempt.status == "ON_HOLD" and attempt.captured is None
        if not waiting or attempt.held_by != by:
            raise DeclinedError("INCORRECT_PAYMENT_STATUS")
    return attempt


def _ids(products: list[Product]) -> set[str]:
    return {value for product in products if (value := product.get("productID"))}
