"""Starts that are made from the merchant's server."""

from autopay.sandbox import documents
from autopay.sandbox.aliases import is_one_click
from autopay.sandbox.attempts import Attempt
from autopay.sandbox.calls import Answer
from autopay.sandbox.ledger import Ledger
from autopay.sandbox.parameters import Form
from autopay.sandbox.refusals import malformed
from autopay.sandbox.triggers import Trigger

_GOOGLE_PAY = "1512"


def pre_transaction(ledger: Ledger, form: Form) -> Answer:
    attempt = ledger.start(form, background=True)
    ids = {"orderID": attempt.params["OrderID"], "remoteID": attempt.remote_id}
    if not _needs_no_page(attempt):
        return _reply(attempt, status="PENDING", redirecturl=_page(ledger, attempt), **ids)
    ledger.authorise_soon(attempt)
    # Trigger.FAIL is answered PENDING and fails afterwards, like a payer who declines in the app.
    if attempt.status == "FAILURE" and attempt.trigger is not Trigger.FAIL:
        outcome = {"reason": attempt.details, "paymentStatus": "FAILURE"}
    else:
        outcome = {"paymentStatus": "PENDING"}
    return _reply(attempt, **ids, confirmation="CONFIRMED", **outcome)


def fast_transfer(ledger: Ledger, form: Form) -> Answer:
    if form.get("GatewayID") != "9":
        raise malformed("Not a fast-transfer channel")
    attempt = ledger.start(form, background=True)
    ledger.move(attempt, "PENDING")
    return _reply(
        attempt,
        receiverNRB="00 0000 0000 0000 0000 0000 0000",
        receiverName="Sandbox gateway",
        receiverAddress="Testowa 1, 00-001 Sopot",
        orderID=attempt.params["OrderID"],
        amount=attempt.fields()["amount"],
        currency=attempt.service.currency,
        title=f"{attempt.remote_id} {attempt.params.get('Description', '')}".strip(),
        remoteID=attempt.remote_id,
        bankHref=_page(ledger, attempt),
    )


def _needs_no_page(attempt: Attempt) -> bool:
    """Google Pay and one-click charges get a 3-D Secure link, as they do by default at Autopay."""
    by_token = "PaymentToken" in attempt.params and attempt.channel != _GOOGLE_PAY
    by_blik = "AuthorizationCode" in attempt.params or is_one_click(attempt)
    return by_token or by_blik or attempt.action == "AUTO"


def _page(ledger: Ledger, attempt: Attempt) -> str:
    return f"{ledger.url}/attempts/{attempt.remote_id}"


def _reply(attempt: Attempt, **content: str) -> Answer:
    return Answer(documents.signed_xml(attempt.service, "transaction", content))
