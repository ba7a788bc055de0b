"""The gateway's errors. Their format depends on the call, and none is signed."""

from collections.abc import Callable

from autopay.sandbox import documents
from autopay.sandbox.documents import Content

_CODES = {
    "TRANSACTION_NOT_FOUND": -10,
    "PRODUCT_PARAM_NOT_FOUND": -21,
    "SERVICE_NOT_FOUND": -3,
    "INVALID_FORMAT": 2,
    "INVALID_HASH": 7,
    "TRANSACTION_NOT_IN_REFUNDABLE_STATUS": 54,
    "BALANCE_ERROR": 55,
    "ON_DEMAND_ERROR": 57,
    "MESSAGE_ID_NOT_UNIQUE": 76,
    "BALANCE_DISABLED": 107,
    "TRANSACTION_TOO_OLD_TO_REFUND": 156,
    "TEMPORARY_DISABLED": 157,
    "PRODUCT_ALREADY_REFUNDED": 202,
}
_OTHER_CODE = 200
# Autopay keeps no full list of the reasons for declining a start. This made-up one stands for an
# unknown reason.
UNDOCUMENTED_REASON = "UNDOCUMENTED_REASON"


class RefusedError(Exception):
    """The request had no effect."""

    def __init__(self, name: str, description: str = "") -> None:
        self.name = name
        self.description = description or name.replace("_", " ").capitalize()
        super().__init__(f"{name}: {self.description}")


class DeclinedError(RefusedError):
    """A valid request that is answered NOTCONFIRMED. `more` holds further fields of the reply."""

    def __init__(self, name: str, more: Content | None = None) -> None:
        super().__init__(name)
        self.more = more or {}


def malformed(description: str) -> RefusedError:
    return RefusedError("INVALID_FORMAT", description)


ErrorFormat = Callable[[RefusedError], bytes]


def as_xml(refusal: RefusedError) -> bytes:
    if isinstance(refusal, DeclinedError):
        said = {"confirmation": "NOTCONFIRMED", "reason": refusal.name, **refusal.more}
        return documents.xml("transaction", said)
    code = _CODES.get(refusal.name, _OTHER_CODE)
    said = {"statusCode": code, "name": refusal.name, "description": refusal.description}
    return documents.xml("error", said)


def as_settlement_json(refusal: RefusedError) -> bytes:
    return documents.json(
        {
            "errorStatus": refusal.name,
            "errorStatusCode": _CODES.get(refusal.name, _OTHER_CODE),
            "errorMessages": refusal.description,
        }
    )


def as_list_json(refusal: RefusedError) -> bytes:
    said = {"result": "ERROR", "errorStatus": refusal.name, "description": refusal.description}
    return documents.json(said)
