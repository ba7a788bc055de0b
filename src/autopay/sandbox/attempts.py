"""One attempt to pay, and the fields that describe it in the gateway's messages."""

from dataclasses import dataclass, field
from datetime import datetime, timedelta
from decimal import Decimal
from typing import Any

from autopay.sandbox.basket import Product
from autopay.sandbox.parameters import Form
from autopay.sandbox.signing import Service
from autopay.sandbox.triggers import Trigger, triggered

BLIK_CHANNELS = ("509", "522", "524")
_CARD_HOLD_CHANNELS = ("1500", "1503", "1512", "1513", "1523")
# Fast transfers, pay-later and instalments cannot wait for the merchant's confirmation.
_NO_CONFIRMATION_CHANNELS = ("9", "523", "701", "702", "705", "706", "1506")
# A confirmation's deadline, and Visa's for a hold with the payer present and absent.
_CONFIRMATION, _HOLD, _AUTO_HOLD = timedelta(minutes=120), timedelta(days=10), timedelta(days=5)

_PAYER = {
    "fName": "Łucja",
    "lName": "Testowa",
    "streetName": "Żeglarska",
    "streetHouseNo": "7",
    "postalCode": "81-718",
    "city": "Sopot",
    "nrb": "61109010140000071219812874",
}
# For each declared value, the reason that is given when the bank's data differs.
_MISMATCHES = {
    "VerificationFName": "NAME",
    "VerificationLName": "NAME",
    "VerificationStreet": "STREET",
    "VerificationStreetHouseNo": "HOUSE_NUMBER",
    "VerificationStreetStaircaseNo": "STAIRCASE",
    "VerificationStreetPremiseNo": "PREMISE_NUMBER",
    "VerificationPostalCode": "POSTAL_CODE",
    "VerificationCity": "CITY",
    "VerificationNRB": "NRB",
}


@dataclass
class Card:
    """The card behind a mandate. Change it to simulate a renewed or a blocked card."""

    valid_until_year: int
    # If set, every charge fails with this detail, such as CARD_LIMIT_EXCEEDED or STOP_RECURRING.
    fails_with: str | None = None


@dataclass(eq=False)
class Attempt:
    service: Service
    params: Form = field(repr=False)
    products: list[Product]
    remote_id: str
    started: datetime
    # None until the payer has done something.
    status: str | None = None
    details: str = ""
    date: str = ""
    commission: Decimal = Decimal(0)
    captured: Decimal | None = None
    # Whether messages give the held sum even after a smaller capture.
    shows_held_sum: bool = False
    # The id of the mandate that it activated.
    client_hash: str | None = None
    # The card of the mandate that it activated or charged.
    card: Card | None = None
    # Why the payer's verification failed: empty if it passed, None until it has been done.
    verdict: list[str] | None = None

    @property
    def order(self) -> tuple[str, str]:
        return self.service.service_id, self.params["OrderID"]

    @property
    def amount(self) -> Decimal:
        return Decimal(self.params["Amount"])

    @property
    def price(self) -> Decimal:
        """What the merchant gets if it succeeds."""
        return self.amount if self.captured is None else self.captured

    @property
    def channel(self) -> str:
        """A payer who is left to choose takes the test transfer, or a card for a card hold."""
        chosen = "1500" if self.params.get("Hold") == "true" else "106"
        return self.params.get("GatewayID", "").lstrip("0") or chosen

    @property
    def action(self) -> str:
        return self.params.get("RecurringAction", "")

    @property
    def trigger(self) -> Trigger | None:
        return triggered(self.params.get("AuthorizationCode"), self.params["Amount"])

    @property
    def is_open(self) -> bool:
        return self.status in (None, "PENDING", "ON_HOLD")

    @property
    def held_by(self) -> str | None:
        """The parameter that makes it a hold. A channel that cannot hold just takes the money."""
        if self.params.get("Hold") == "true" and self.channel in _CARD_HOLD_CHANNELS:
            return "Hold"
        asked = self.params.get("MerchantConfirmationRequired") == "true"
        can_wait = self.channel not in _NO_CONFIRMATION_CHANNELS
        return "MerchantConfirmationRequired" if asked and can_wait else None

    @property
    def hold_time(self) -> timedelta | None:
        if self.held_by == "Hold":
            return _AUTO_HOLD if self.action == "AUTO" else _HOLD
        return _CONFIRMATION if self.held_by else None

    @property
    def to_verify(self) -> list[str]:
        """The reasons that a negative verdict could give."""
        return list(dict.fromkeys(why for name, why in _MISMATCHES.items() if name in self.params))

    def fields(self) -> dict[str, str]:
        """The fields that every message about it begins with."""
        paid = self.status == "SUCCESS" and not self.shows_held_sum
        return {
            "orderID": self.params["OrderID"],
            "remoteID": self.remote_id,
            "amount": f"{(self.price if paid else self.amount) + self.commission:.2f}",
            "currency": self.service.currency,
            "gatewayID": self.channel,
            "paymentDate": self.date,
            "paymentStatus": self.status or "PENDING",
            "paymentStatusDetails": self.details,
        }

    def payer(self) -> dict[str, Any]:
        said: dict[str, Any] = {"customerData": _PAYER}
        if self.to_verify:
            result = "NEGATIVE" if self.verdict else "POSITIVE"
            said["verificationStatus"] = "PENDING" if self.verdict is None else result
        if self.verdict:
            said["verificationStatusReasons"] = {"verificationStatusReason": self.verdict}
        return said

    def start_amount(self) -> dict[str, str]:
        return {"startAmount": self.params["Amount"]} if self.commission else {}

    def mandate(self) -> dict[str, Any]:
        """The mandate that it made or used, and the card behind it."""
        client_hash = self.client_hash or self.params.get("ClientHash")
        if not (client_hash and self.card):
            return {}
        card = {"validityYear": self.card.valid_until_year, "validityMonth": "12"}
        card |= {"issuer": "VISA", "mask": "1111"}
        return {
            "recurringData": {"recurringAction": self.action, "clientHash": client_hash},
            "cardData": None if self.channel in BLIK_CHANNELS else card,
        }
