"""The five kinds of notification, declared. `notifications.verify` does the rest."""

import hashlib
from collections.abc import Callable
from dataclasses import replace
from decimal import Decimal
from typing import NamedTuple

from autopay.protocol import formats
from autopay.protocol.documents import Element, leaves
from autopay.protocol.fields import Field, Need, Values, under
from autopay.protocol.messages import (
    Activation,
    Deactivation,
    Message,
    Payment,
    ProductStatus,
    Transfer,
)


class Kind(NamedTuple):
    name: str
    root: str
    # Where several kinds share a root element: the child that identifies this kind.
    marker: str | None
    # The fields that must open the document, in this order.
    core: tuple[Field, ...]
    # The fields we read from the rest. All of the rest is hashed, known or not.
    later: tuple[Field, ...]
    read: Callable[[Values, Element], Message]
    # The path, in the confirmation, of the one id that it echoes.
    echo: str


_TRANSACTION = "transactions/transaction"
_TRANSACTION_CONFIRMED = "transactionsConfirmations/transactionConfirmed"
_RECURRING_CONFIRMED = "recurringConfirmations/recurringConfirmed"

_SERVICE = Field("serviceID", formats.SERVICE_ID)
START_AMOUNT = Field("startAmount", formats.AMOUNT, Need.OPTIONAL)
PAYMENT_FIELDS = (
    Field("orderID", formats.ORDER_ID),
    Field("remoteID", formats.REMOTE_ID),
    Field("amount", formats.AMOUNT),
    Field("currency", formats.CURRENCY),
    Field("gatewayID", formats.GATEWAY_ID, Need.OPTIONAL),
    Field("paymentDate", formats.TIMESTAMP),
    Field("paymentStatus", formats.PAYMENT_STATUS),
    Field("paymentStatusDetails", formats.OPEN_WORD, Need.OPTIONAL),
)
_PAYER = (
    *("fName", "lName", "streetName", "streetHouseNo", "streetStaircaseNo", "streetPremiseNo"),
    *("postalCode", "city", "nrb", "senderData"),
)
_CARD = (
    Field("validityYear", formats.Format("2[0-9]{3}", "a year"), Need.COSMETIC),
    Field("validityMonth", formats.Format("0?[1-9]|1[0-2]", "a month"), Need.COSMETIC),
    Field("issuer", formats.OPEN_WORD, Need.COSMETIC),
    Field("bin", formats.digits(6, 6), Need.COSMETIC),
    Field("mask", formats.digits(4, 4), Need.COSMETIC),
)
_VERDICT = formats.one_of("PENDING", "POSITIVE", "NEGATIVE")
_VERIFICATION_REASONS = f"{_TRANSACTION}/verificationStatusReasons/verificationStatusReason"
# The reasons go into an event, so only fixed codes are accepted, never free text.
_VERIFICATION_REASON = formats.text(1, 64, "[A-Z_]")
_MAX_VERIFICATION_REASONS = 20


def read_payment(values: Values, _root: Element | None = None) -> Payment:
    return Payment(
        service_id=values["serviceID"],
        order_id=values["orderID"],
        remote_id=values["remoteID"],
        amount=Decimal(values["amount"]),
        currency=values["currency"],
        gateway_id=values.get("gatewayID"),
        payment_date=values["paymentDate"],
        status=values["paymentStatus"],
        details=values.get("paymentStatusDetails"),
        start_amount=_amount(values, "startAmount"),
        payer={name: values[name] for name in _PAYER if name in values},
        card={field.name: values[field.name] for field in _CARD if field.name in values},
        client_hash=values.get("clientHash"),
        expiration_date=values.get("expirationDate"),
        verification_status=values.get("verificationStatus"),
    )


def _read_itn(values: Values, root: Element) -> Payment:
    payment = read_payment(values)
    if payment.verification_status is None:
        return payment
    words = ((reason.text or "").strip() for reason in root.findall(_VERIFICATION_REASONS))
    reasons = tuple(filter(_VERIFICATION_REASON.accepts, words))
    return replace(payment, verification_reasons=reasons[:_MAX_VERIFICATION_REASONS])


def _read_product(values: Values, root: Element) -> ProductStatus:
    (product,) = root.findall(f"{_TRANSACTION}/product")
    params = {param.get("name"): param.get("value", "") for param in product.iter("param")}
    signed = "|".join(leaf.text for leaf in leaves(product) if not leaf.text.isspace())
    product_id = params.get("productID", "")
    known = formats.PRODUCT_ID.accepts(product_id)
    return ProductStatus(
        payment=read_payment(values),
        key=product_id if known else hashlib.sha256(signed.encode()).hexdigest()[:16],
        amount=_amount(values, "subAmount"),
        product_id=product_id if known else None,
        name=params.get("productName", "")[:100] or None,
    )


def _read_transfer(values: Values, _root: Element) -> Transfer:
    return Transfer(
        service_id=values["serviceID"],
        is_refund=values["isRefund"] == "true" if "isRefund" in values else None,
        product_id=values.get("productID"),
        order_id=values.get("orderID"),
        order_out_id=values.get("orderOutID"),
        remote_id=values.get("remoteID"),
        remote_out_id=values.get("remoteOutID"),
        amount=Decimal(values["amount"]),
        currency=values["currency"],
        transfer_date=values.get("transferDate"),
        status=values["transferStatus"],
        details=values.get("transferStatusDetails"),
        title=values.get("title"),
    )


def _read_activation(values: Values, _root: Element) -> Activation:
    return activation_in(read_payment(values), values["clientHash"])


def activation_in(payment: Payment, client_hash: str) -> Activation:
    return Activation(
        payment=payment,
        client_hash=client_hash,
        expiration_date=payment.expiration_date,
        card=payment.card,
    )


def _read_deactivation(values: Values, _root: Element) -> Deactivation:
    return Deactivation(
        service_id=values["serviceID"],
        client_hash=values["clientHash"],
        source=values["deactivationSource"],
    )


def _amount(values: Values, name: str) -> Decimal | None:
    return Decimal(values[name]) if name in values else None


ITN = Kind(
    name="ITN",
    root="transactionList",
    marker=None,
    core=(_SERVICE, *under(_TRANSACTION, *PAYMENT_FIELDS)),
    later=under(
        _TRANSACTION,
        START_AMOUNT,
        *(
            Field(f"customerData/{n}", formats.text(1, 600, "(?s:.)"), Need.COSMETIC)
            for n in _PAYER
        ),
        Field("verificationStatus", _VERDICT, Need.COSMETIC),
        Field("recurringData/clientHash", formats.CLIENT_HASH, Need.COSMETIC),
        Field("recurringData/expirationDate", formats.TIMESTAMP, Need.COSMETIC),
        *under("cardData", *_CARD),
    ),
    read=_read_itn,
    echo=f"{_TRANSACTION_CONFIRMED}/orderID",
)

IPN = ITN._replace(
    name="IPN",
    marker=f"{_TRANSACTION}/product",
    later=under(
        _TRANSACTION, START_AMOUNT, Field("product/subAmount", formats.AMOUNT, Need.OPTIONAL)
    ),
    read=_read_product,
)

ISTN = Kind(
    name="ISTN",
    root="transactionList",
    marker=f"{_TRANSACTION}/transferStatus",
    core=(
        _SERVICE,
        *under(
            _TRANSACTION,
            Field("isRefund", formats.BOOLEAN, Need.OPTIONAL),
            Field("productID", formats.PRODUCT_ID, Need.OPTIONAL),
            Field("orderID", formats.ORDER_ID, Need.OPTIONAL),
            Field("orderOutID", formats.ORDER_ID, Need.OPTIONAL),
            Field("remoteID", formats.REMOTE_ID, Need.OPTIONAL),
            Field("remoteOutID", formats.REMOTE_OUT_ID, Need.OPTIONAL),
            Field("amount", formats.AMOUNT),
            Field("currency", formats.CURRENCY),
        ),
    ),
    later=under(
        _TRANSACTION,
        Field("transferDate", formats.TIMESTAMP, Need.OPTIONAL),
        Field("transferStatus", formats.TRANSFER_STATUS),
        Field("transferStatusDetails", formats.OPEN_WORD, Need.OPTIONAL),
        Field("title", formats.text(1, 140), Need.COSMETIC),
    ),
    read=_read_transfer,
    echo=f"{_TRANSACTION_CONFIRMED}/remoteOutID",
)

RPAN = Kind(
    name="RPAN",
    root="recurringActivation",
    marker=None,
    core=(_SERVICE, *under("transaction", *PAYMENT_FIELDS)),
    later=(
        *under("transaction", START_AMOUNT),
        Field("recurringData/clientHash", formats.CLIENT_HASH),
        Field("recurringData/expirationDate", formats.TIMESTAMP, Need.OPTIONAL),
        *under("cardData", *_CARD),
    ),
    read=_read_activation,
    echo=f"{_RECURRING_CONFIRMED}/clientHash",
)

RPDN = Kind(
    name="RPDN",
    root="recurringDeactivation",
    marker=None,
    core=(
        _SERVICE,
        *under(
            "recurringData",
            Field("recurringAction", formats.one_of("DEACTIVATE")),
            Field("clientHash", formats.CLIENT_HASH),
            Field("deactivationSource", formats.OPEN_WORD),
            Field("deactivationDate", formats.TIMESTAMP),
        ),
    ),
    later=(),
    read=_read_deactivation,
    echo=f"{_RECURRING_CONFIRMED}/clientHash",
)

# The first kind that matches is used, so kinds with a marker come before the one without.
KINDS = (ISTN, IPN, ITN, RPAN, RPDN)
