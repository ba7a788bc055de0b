"""What an order can be found by, and what a search text may mean. No I/O."""

import hashlib
import re
import unicodedata
from contextlib import suppress
from decimal import Decimal
from typing import NamedTuple, Self

from autopay.orders import terms
from autopay.orders.payments import attempts
from autopay.orders.records import Order
from autopay.orders.references import order_id_for
from autopay.orders.states import Status
from autopay.protocol import formats, money
from autopay.protocol.plain_text import one_line

# Longer than any e-mail address or title.
MAX_TEXT_LENGTH = 300
# A transfer's title has at most 140 characters. Words past this many are not looked up.
MAX_WORDS = 20
# A reference in a title is looked for in runs of up to this many words.
_WORDS_IN_A_REFERENCE = 3
# A shorter part of a text, such as the 12 of "FV 12", would find unrelated orders.
_SHORTEST_PART = 4
_CURRENCY = "(?:pln|eur|usd|gbp|czk|ron|huf|zł|zl|kč|ft|lei|[€$£])"
# Hyphens that word processors put in, and the one Polish letter that has no combining mark.
_PLAIN = str.maketrans("\u2010\u2011\u2012\u2013\u2014\u2212ł", "------l")


class Query(NamedTuple):
    """Every possible interpretation of one search text."""

    as_typed: str
    # The whole text, folded: a reference or its beginning.
    folded: str
    email_hash: str | None
    # These two are folded.
    order_ids: frozenset[str]
    remote_ids: frozenset[str]
    # The order ids of references that are a part of the text.
    derived_ids: frozenset[str]
    amount: Decimal | None

    @classmethod
    def of(cls, text: str) -> Self:
        folded, nothing = fold(text), frozenset[str]()
        if "@" in folded:
            return cls(text, folded, email_hash(text), nothing, nothing, nothing, None)
        words = [word.strip("\"'()[].,:;#") for word in folded.split()[:MAX_WORDS]]
        parts = re.findall("[a-z0-9_-]{8,}", folded)[:MAX_WORDS]
        order_ids = {folded.lstrip("#"), *parts, *(w for w in words if len(w) >= _SHORTEST_PART)}
        remote_ids = re.findall("[a-z0-9]+", folded)[:MAX_WORDS]
        return cls(
            text.strip(),
            folded,
            None,
            frozenset(filter(formats.ORDER_ID.accepts, order_ids)),
            frozenset(filter(formats.REMOTE_ID.accepts, remote_ids)),
            frozenset(map(order_id_for, _possible_references(text))),
            _written_amount(text),
        )

    def matches(self, order: Order) -> bool:
        return bool(
            (self.folded and fold(order.reference or "").startswith(self.folded))
            or self.email_hash in email_hashes(order)
            or self.order_ids & {order_id.lower() for order_id in order_ids(order)}
            or self.remote_ids & remote_ids(order)
            or order.order_id in self.derived_ids
            or self.amount in amounts(order)
        )


def fold(text: str) -> str:
    """Without letter case, accents and extra spaces. Banks drop accents from titles."""
    letters = unicodedata.normalize("NFKD", one_line(text)).casefold().translate(_PLAIN)
    return " ".join(re.sub("[\u0300-\u036f]", "", letters).split())


def email_hash(address: str) -> str:
    """Also reads `Jan <jan@example.com>`. An accent makes it another address, and is kept."""
    named = re.search("<([^<>]*)>", address)
    bare = re.sub("^(?i:mailto:)| ", "", one_line(named[1] if named else address))
    plain = unicodedata.normalize("NFKC", bare).casefold()
    return hashlib.sha256(plain.encode()).hexdigest()[:32]


def email_hashes(order: Order) -> set[str]:
    address = order.params.get("CustomerEmail")
    return {email_hash(address)} if address else set()


def order_ids(order: Order) -> set[str]:
    """The shop's id, and every OrderID that the gateway was given."""
    return {order.order_id, *terms.gateway_order_ids(order)}


def remote_ids(order: Order) -> set[str]:
    """In lower case."""
    listed = {entry.remote_id for entry in order.history} | {n.remote_id for n in order.notes}
    return {remote_id.lower() for remote_id in listed}


def amounts(order: Order) -> set[Decimal]:
    """The order's amount and every amount paid, which a capture or a commission can change."""
    paid = {entry.amount for entry in order.history if entry.status == Status.SUCCESS}
    brought = {attempt.brought for attempt in attempts.of(order) if attempt.brought}
    return paid | brought | ({order.amount} if order.exists else set())


def parse_amount(text: str) -> Decimal:
    """An amount as people write it, with or without its currency. Raises ValueError."""
    return money.parse_amount(re.sub(rf"(?i)^{_CURRENCY}|{_CURRENCY}\.?$", "", text.strip()))


def _written_amount(text: str) -> Decimal | None:
    """A whole number alone is more likely an order's number, so it needs decimals or a currency."""
    with suppress(ValueError):
        if not text.replace(" ", "").isdigit():
            return parse_amount(text)
    return None


def _possible_references(text: str) -> set[str]:
    words = one_line(text).split()[:MAX_WORDS]
    runs = (
        " ".join(words[start : start + length]).strip("\"'(),.:;")
        for length in range(1, _WORDS_IN_A_REFERENCE + 1)
        for start in range(len(words) - length + 1)
    )
    numbered = (run for run in runs if len(run) >= _SHORTEST_PART and re.search("[0-9]", run))
    return {spelled for run in numbered for spelled in (run, run.upper())}
