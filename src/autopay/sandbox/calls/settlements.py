"""Calls about money that goes out: refunds, payouts, their status, and the balance."""

from collections.abc import Callable
from decimal import Decimal

from autopay.sandbox import documents
from autopay.sandbox.calls import Answer, Request
from autopay.sandbox.refusals import RefusedError, malformed
from autopay.sandbox.transfers import Transfer


def refund(request: Request) -> Answer:
    ledger, service, form = request
    attempt, product_id = ledger.find(service, form["RemoteID"]), form.get("ProductID")

    def whole() -> Decimal:
        if attempt is None:
            raise RefusedError("TRANSACTION_NOT_FOUND")
        return ledger.balances.left(attempt, product_id)

    method = "PRODUCT_REFUND" if product_id else "TRANSACTION_REFUND"
    amount, ids = _amount(request, whole), (form["MessageID"], form["RemoteID"], product_id)
    ledger.balances.refund(Transfer(service, method, amount, *ids, attempt))
    return request.reply("productRefund" if product_id else "transactionRefund")


def pay_out(request: Request) -> Answer:
    ledger, service, form = request
    if "CustomerNRB" in form:
        raise RefusedError("CUSTOMER_NRB_NOT_AUTHORIZED")
    amount = _amount(request, lambda: ledger.balances.amounts[service.service_id])
    ledger.balances.pay_out(Transfer(service, "BALANCE_PAYOFF", amount, form["MessageID"]))
    return request.reply("balancePayoff")


def details(request: Request) -> Answer:
    ledger, service, form = request
    transfer = ledger.balances.requested.get((service.service_id, form["messageId"]))
    if transfer is None or transfer.method != form["method"]:
        raise RefusedError("TRANSACTION_NOT_FOUND")
    said = {
        "serviceId": int(service.service_id),
        "messageId": transfer.message_id,
        "status": transfer.status,
        "remoteOutId": transfer.out_id if transfer.status == "DONE" else None,
        **dict.fromkeys(("balancePointId", "errorStatus", "errorStatusCode", "errorMessages")),
    }
    return Answer(documents.signed_json(service, said))


def balance(request: Request) -> Answer:
    amount = request.ledger.balances.amounts[request.service.service_id]
    return request.reply("balanceGet", balance=f"{amount:.2f}", currency=request.service.currency)


def _amount(request: Request, whole: Callable[[], Decimal]) -> Decimal:
    """With no Amount, it is all that is left. A repeated request keeps its first amount."""
    ledger, service, form = request
    if form.get("Currency", service.currency) != service.currency:
        raise malformed("Currency is not the service's")
    if "Amount" not in form:
        first = ledger.balances.requested.get((service.service_id, form["MessageID"]))
        return first.amount if first else whole()
    if not Decimal(form["Amount"]):
        raise malformed("Amount must be positive")
    return Decimal(form["Amount"])
