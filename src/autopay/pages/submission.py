"""The hosted page's form: the fields that go out with it, and what is read when it comes back."""

import hashlib
import re
import secrets
import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from urllib.parse import parse_qsl

import msgspec

from autopay.adapters.http import Request, TooLargeError
from autopay.orders.records import Order
from autopay.pages.layout import SEEN
from autopay.protocol.legal import LegalText
from autopay.protocol.parameters import RULES
from autopay.protocol.spelling import respell

_MAX_FIELDS = 200
# Longer than any valid address, so that cutting one never makes it valid.
_MAX_TYPED_EMAIL = 300
_MAX_TYPED_CODE = 100


def hidden_fields(
    order: Order, texts: Sequence[LegalText] = (), *, is_channel_form: bool = False
) -> dict[str, str]:
    """Fields that identify this copy of the form, and record what the payer saw on it."""
    fields = {
        "nonce": secrets.token_urlsafe(9),
        "shown_total": str(order.amount),
        "shown_terms": _terms_digest(order),
        "shown_texts": ",".join(text.id for text in texts),
        "shown_form": "yes" if is_channel_form else "",
    }
    return {name: value for name, value in fields.items() if value}


def asks_email(order: Order) -> bool:
    """Autopay sends its confirmation of the payment to that address."""
    return "CustomerEmail" not in order.params


def _terms_digest(order: Order) -> str:
    if (action := order.params.get("RecurringAction")) is None:
        return ""
    return hashlib.sha256(action.encode() + msgspec.json.encode(order.mandate_terms)).hexdigest()[
        :8
    ]


def box_name(text: LegalText, index: int) -> str:
    return f"accept_{text.id}_{index}"


@dataclass(frozen=True)
class Submission:
    fields: Mapping[str, str] = field(default_factory=dict, repr=False)

    @classmethod
    def read(cls, request: Request) -> "Submission":
        text = request.body().decode(errors="replace")
        try:
            return cls(dict(parse_qsl(text, keep_blank_values=True, max_num_fields=_MAX_FIELDS)))
        except ValueError:
            raise TooLargeError from None

    @property
    def nonce(self) -> str:
        return self.fields.get("nonce", "")

    @property
    def gateway_id(self) -> str | None:
        return self.fields.get("gateway_id")

    @property
    def typed_code(self) -> str:
        return self.fields.get("blik_code", "")[:_MAX_TYPED_CODE]

    @property
    def blik_code(self) -> str | None:
        """Six digits, however they were typed or pasted."""
        typed = unicodedata.normalize("NFKC", self.typed_code)
        spacing = ("Zs", "Cc", "Cf", "Pd")
        code = "".join(sign for sign in typed if unicodedata.category(sign) not in spacing)
        return code if re.fullmatch("[0-9]{6}", code) else None

    @property
    def typed_email(self) -> str:
        return self.fields.get("email", "").strip()[:_MAX_TYPED_EMAIL]

    @property
    def email(self) -> str | None:
        """None unless what was typed holds an address that the gateway takes."""
        try:
            return respell(RULES["CustomerEmail"], self.typed_email)
        except ValueError:
            return None

    @property
    def is_channel_form(self) -> bool:
        """False if the payer pressed a button in the list of channels."""
        return "shown_form" in self.fields

    @property
    def accepts_mandate(self) -> bool:
        return bool(self.fields.get("accept_mandate"))

    @property
    def seen_signs(self) -> list[str]:
        """The signs of a payment in progress that the form's page warned of."""
        return re.findall("[0-9a-f]{6}", self.fields.get(SEEN, "")[:100])

    @property
    def has_more_than_a_code(self) -> bool:
        """Whether the payer typed an address or ticked a box. Neither may go in a URL."""
        return bool(self.typed_email) or any(name.startswith("accept_") for name in self.fields)

    def without_code(self) -> "Submission":
        return Submission({name: text for name, text in self.fields.items() if name != "blik_code"})

    def saw_terms(self, order: Order) -> bool:
        """False once the shop has changed whether, or on what terms, the payment recurs."""
        return self.fields.get("shown_terms", "") == _terms_digest(order)

    def saw_total(self, order: Order) -> bool:
        """False once the shop has changed the amount. The field is only compared, never charged."""
        return self.fields.get("shown_total", str(order.amount)) == str(order.amount)

    def saw(self, texts: Sequence[LegalText]) -> bool:
        shown = self.fields.get("shown_texts", "").split(",")
        return all(text.id in shown for text in texts)

    def ticked(self, text: LegalText, index: int) -> bool:
        return bool(self.fields.get(box_name(text, index)))

    def accepts(self, text: LegalText) -> bool:
        """Whether the payer accepted the text.

        A required text needs its required boxes ticked, and any other text all its boxes. A text
        with no box is accepted by being shown.
        """
        return all(
            self.ticked(text, index)
            for index, label in enumerate(text.labels)
            if (label.required if text.required else label.checkbox)
        )
