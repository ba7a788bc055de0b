"""Calls to the gateway about a payment. Each is a signed request and a reader of its reply."""

import json
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from decimal import Decimal
from typing import Generic, NamedTuple, TypeVar
from urllib.parse import urlencode

from autopay.protocol import formats, refusals, replies
from autopay.protocol.documents import leaves
from autopay.protocol.errors import MalformedError
from autopay.protocol.fields import Field, Need, pick
from autopay.protocol.kinds import PAYMENT_FIELDS, START_AMOUNT, read_payment
from autopay.protocol.messages import Payment
from autopay.protocol.refusals import Effect
from autopay.protocol.services import Service
from autopay.protocol.start import sign_start

T = TypeVar("T")

START_PATH = "/payment"
# The gateway's error code for an order or a refund that it has never seen.
NOT_FOUND = refusals.NOT_FOUND


@dataclass(frozen=True)
class Call(Generic[T]):
    service: Service
    path: str
    fields: Mapping[str, str | int] = field(repr=False)
    read: Callable[[bytes], T]
    bm_header: str | None = "pay-bm"
    as_json: bool = False
    # Whether the call is idempotent, and so safe to retry.
    repeatable: bool = True
    # Whether NOTCONFIRMED is a refusal even with an unlisted reason. A reason that ends in _ERROR
    # is not one, since the gateway may have failed after doing the work.
    open_reasons: bool = False

    def effect_of(self, refusal: replies.RefusalError) -> Effect:
        declined = self.open_reasons and refusal.stated and not refusal.reason.endswith("_ERROR")
        return Effect.REFUSED if declined and refusal.effect is Effect.UNKNOWN else refusal.effect

    @property
    def body(self) -> bytes:
        return (json.dumps(self.fields) if self.as_json else urlencode(self.fields)).encode()

    @property
    def headers(self) -> dict[str, str]:
        media = "application/json" if self.as_json else "application/x-www-form-urlencoded"
        return {"Content-Type": media} | ({"BmHeader": self.bm_header} if self.bm_header else {})


class Started(NamedTuple):
    """A start that the gateway took. It is no proof of payment, whatever the reply said."""

    remote_id: str
    redirect_url: str | None = None
    transfer: Mapping[str, str] | None = None
    # Why it has failed already, if it has.
    failure: str | None = None


class RefundStatus(NamedTuple):
    status: str
    remote_out_id: str | None


_REMOTE_ID = Field("remoteID", formats.REMOTE_ID)
_REASON = Field("reason", formats.identifier(100), Need.COSMETIC)
_CONFIRMED = {"confirmation": "CONFIRMED"}
_REDIRECT = ("status", "redirecturl", "orderID", "remoteID")
_CHARGED = ("orderID", "remoteID", "confirmation", "reason", "paymentStatus")
_TRANSFER = (
    *("receiverNRB", "receiverName", "receiverAddress", "orderID", "amount", "currency"),
    *("title", "remoteID", "bankHref", "returnURL"),
)


def start(service: Service, params: Mapping[str, str]) -> Call[Started]:
    """The pre-transaction: it gives an address for the payer, or charges at once."""

    def read(body: bytes) -> Started:
        root = replies.read_xml(body)
        redirects = bool(root.findtext("redirecturl"))
        replies.verify_xml(root, service, _REDIRECT if redirects else _CHARGED)
        replies.require_echo(root, {"orderID": params["OrderID"]})
        outcome = (
            Field("redirecturl", formats.WEB_ADDRESS)
            if redirects
            else Field("confirmation", formats.one_of("CONFIRMED"))
        )
        # The vendor's sample wraps the address in white space.
        trimmed = (leaf._replace(text=leaf.text.strip()) for leaf in leaves(root))
        values = pick((_REMOTE_ID, outcome, _REASON), trimmed)
        failed = root.findtext("paymentStatus", "").strip() == "FAILURE"
        return Started(
            values["remoteID"],
            redirect_url=values.get("redirecturl"),
            failure=values.get("reason", "FAILURE") if failed else None,
        )

    fields = sign_start(params, service.signer)
    header = "pay-bm-continue-transaction-url"
    return Call(service, START_PATH, fields, read, header, repeatable=False, open_reasons=True)


def start_transfer(service: Service, params: Mapping[str, str]) -> Call[Started]:
    """Starts a fast transfer, which the payer types into their bank."""

    def read(body: bytes) -> Started:
        root = replies.read_xml(body)
        replies.verify_xml(root, service, _TRANSFER)
        replies.require_echo(root, {"orderID": params["OrderID"]})
        details = (
            Field("receiverNRB", formats.text(15, 42)),
            Field("receiverName", formats.text(1, 255)),
            Field("receiverAddress", formats.text(1, 255), Need.COSMETIC),
            Field("amount", formats.AMOUNT),
            Field("currency", formats.CURRENCY),
            Field("title", formats.text(1, 255)),
            Field("bankHref", formats.WEB_ADDRESS, Need.COSMETIC),
        )
        values = pick((_REMOTE_ID, *details), leaves(root))
        return Started(values["remoteID"], transfer=values)

    fields = sign_start(params, service.signer)
    return Call(service, START_PATH, fields, read, repeatable=False, open_reasons=True)


def status(service: Service, order_id: str) -> Call[list[Payment]]:
    """Lists every attempt to pay an order."""

    def read(body: bytes) -> list[Payment]:
        root = replies.read_xml(body)
        replies.verify_xml(root, service)
        replies.require_echo(root, {"serviceID": service.service_id})
        attempts = []
        for attempt in root.findall("transactions/transaction"):
            replies.require_echo(attempt, {"orderID": order_id})
            values = pick((*PAYMENT_FIELDS, START_AMOUNT), leaves(attempt))
            attempts.append(read_payment({"serviceID": service.service_id, **values}))
        # A reply of a shape we do not know must not pass for "nothing was paid".
        if len(attempts) != len(root.findall(".//paymentStatus")):
            raise MalformedError("the reply lists attempts in an unknown place")
        return attempts

    return Call(service, "/webapi/transactionStatus", _signed(service, OrderID=order_id), read)


def cancel(service: Service, message_id: str, order_id: str) -> Call[None]:
    """Cancels an order's pending attempts."""
    return _cancel(service, message_id, OrderID=order_id)


def release(service: Service, message_id: str, remote_id: str) -> Call[None]:
    """Releases a hold. It is not documented that cancelling its order does."""
    return _cancel(service, message_id, RemoteID=remote_id)


def capture(
    service: Service, message_id: str, remote_id: str, amount: Decimal, products: str | None
) -> Call[None]:
    """Takes all or part of a card hold. `products` is the basket, where it had several lines."""
    basket = {"Products": products} if products else {}
    fields = _signed(
        service, MessageID=message_id, RemoteID=remote_id, Amount=str(amount), **basket
    )
    # The vendor's sample of this reply has no <confirmation>, though its table does.
    read = _acknowledgement(service, message_id, {})
    return Call(service, "/webapi/transactionClear", fields, read, open_reasons=True)


def confirm(service: Service, message_id: str, remote_id: str) -> Call[None]:
    """Accepts a payment that waits for the merchant's confirmation."""
    fields = _signed(service, MessageID=message_id, RemoteID=remote_id)
    read = _acknowledgement(service, message_id, _CONFIRMED)
    return Call(service, "/webapi/transactionConfirm", fields, read, open_reasons=True)


def refund(
    service: Service,
    message_id: str,
    remote_id: str,
    amount: Decimal,
    *,
    currency: str | None = None,
    product_id: str | None = None,
) -> Call[None]:
    """Queues a refund. The gateway takes each MessageID once.

    These are the form calls: their JSON successor refunds a part only by naming products.
    The amount is always sent, since its absence is documented to mean the whole balance.
    """
    fields = _signed(
        service,
        MessageID=message_id,
        RemoteID=remote_id,
        **({"ProductID": product_id} if product_id else {}),
        Amount=str(amount),
        Currency=currency or service.currency,
    )
    path = "/settlementapi/productRefund" if product_id else "/settlementapi/transactionRefund"
    return Call(service, path, fields, _acknowledgement(service, message_id, {}), bm_header=None)


def payout(service: Service, message_id: str, amount: Decimal, currency: str) -> Call[None]:
    """Queues a payout. It names no account, so it can go only to the merchant's own."""
    fields = _signed(service, MessageID=message_id, Amount=str(amount), Currency=currency)
    read = _acknowledgement(service, message_id, {})
    return Call(service, "/settlementapi/balancePayoff", fields, read, bm_header=None)


def refund_status(
    service: Service, message_id: str, method: str = "TRANSACTION_REFUND"
) -> Call[RefundStatus]:
    """`method` may also be PRODUCT_REFUND, or BALANCE_PAYOFF for a payout."""
    ids = {"serviceId": service.service_id, "messageId": message_id}

    def read(body: bytes) -> RefundStatus:
        reply = replies.read_json(body)
        replies.verify_json(reply, service, (*ids, "status", "remoteOutId"))
        replies.require_echo(reply, ids)
        state, remote_out_id = reply.get("status"), reply.get("remoteOutId")
        if not isinstance(state, str) or not formats.OPEN_WORD.accepts(state):
            raise MalformedError("the reply has no status")
        return RefundStatus(state, str(remote_out_id) if remote_out_id else None)

    signed = service.signer.signed({**ids, "method": method}, "hash")
    fields: dict[str, str | int] = {**signed, "serviceId": int(service.service_id)}
    return Call(service, "/settlementapi/outDetails/v2", fields, read, as_json=True)


def stop_recurring(service: Service, message_id: str, client_hash: str) -> Call[None]:
    entry = "recurringConfirmations/recurringConfirmed"
    echoes = {f"{entry}/clientHash": client_hash, f"{entry}/confirmation": "CONFIRMED"}
    fields = _signed(service, MessageID=message_id, ClientHash=client_hash)
    read = _acknowledgement(service, message_id, echoes)
    return Call(service, "/deactivate_recurring", fields, read, bm_header=None)


def _cancel(service: Service, message_id: str, **target: str) -> Call[None]:
    fields = _signed(service, MessageID=message_id, **target)
    read = _acknowledgement(service, message_id, _CONFIRMED)
    return Call(service, "/webapi/transactionCancel", fields, read)


def _signed(service: Service, **fields: str) -> dict[str, str]:
    return service.signer.signed({"ServiceID": service.service_id, **fields})


def _acknowledgement(
    service: Service, message_id: str, echoes: Mapping[str, str]
) -> Callable[[bytes], None]:
    expected = {"serviceID": service.service_id, "messageID": message_id, **echoes}

    def read(body: bytes) -> None:
        root = replies.read_xml(body)
        replies.verify_xml(root, service, list(expected))
        replies.require_echo(root, expected)

    return read
