"""The hosted page's form: the fields that go out with it, and what is read when it comes back."""

import re
import secrets
import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from urllib.parse import parse_qsl

from autopay.adapters.http import Request, TooLargeError
from autopay.orders.records import Order
from autopay.protocol.legal import LegalText

_MAX_FIELDS = 200


def hidden_fields(order: Order, texts: Sequence[LegalText] = ()) -> dict[str, str]:
    """Identify this copy of the form, and record what the payer saw on it."""
    return {
        "nonce": secrets.token_urlsafe(9),
        "shown_total": str(order.amount),
        "shown_texts": ",".join(text.id for text in texts),
    }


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
    def blik_code(self) -> str | None:
        """Six digits, however they were typed or pasted."""
        typed = unicodedata.normalize("NFKC", self.fields.get("blik_code", "")[:100])
        spacing = ("Zs", "Cc", "Cf", "Pd")
        code = "".join(sign for sign in typed if unicodedata.category(sign) not in spacing)
        return code if re.fullmatch("[0-9]{6}", code) else None

    def saw_total(self, order: Order) -> bool:
        """False once the shop has changed the amount. The field never sets one."""
        return self.fields.get("shown_total", str(order.amount)) == str(order.amount)

    def saw(self, texts: Sequence[LegalText]) -> bool:
        shown = self.fields.get("shown_texts", "").split(",")
        return all(text.id in shown for text in texts)

    def ticked(self, text: LegalText, index: int) -> bool:
        return bool(self.fields.get(box_name(text, index)))

    def accepts(self, text: LegalText) -> bool:
        """By its required boxes; with none, by all its boxes; with no box, by being shown."""
        return all(
            self.ticked(text, index)
            for index, label in enumerate(text.labels)
            if (label.required if text.required else label.checkbox)
        )
