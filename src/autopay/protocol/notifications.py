"""Verifies a notification of any kind, and writes its confirmation."""

from dataclasses import dataclass, field
from html import escape

from autopay.protocol import documents, formats
from autopay.protocol.documents import Element, Leaf
from autopay.protocol.errors import MalformedError, WrongHashError
from autopay.protocol.fields import Values, pick, require_first
from autopay.protocol.kinds import KINDS, Kind
from autopay.protocol.messages import Message
from autopay.protocol.services import Service, Services
from autopay.protocol.signing import Key


@dataclass(frozen=True, repr=False)
class Claim:
    """A well-formed notification whose hash has not been checked. Nothing may act on it."""

    kind: Kind
    root: Element
    leaves: list[Leaf]
    values: Values
    digest: str

    def readings(self) -> list[list[str]]:
        """The lists of values that the hash may cover.

        There can be two, because the gateway does not document whether a blank value counts as
        empty.
        """
        exact = [leaf.text for leaf in self.leaves]
        valued = [text for text in exact if not text.isspace()]
        if valued == exact:
            return [exact]
        # An empty container that was pretty-printed holds a line break, and is no value at all.
        return [exact, valued, [t for t in exact if not (t.isspace() and "\n" in t)]]


@dataclass(frozen=True)
class Receipt:
    """The verdict on a well-formed notification. `message` is None if its hash was wrong."""

    kind: Kind
    service: Service
    message: Message | None
    _key: Key
    _echoed: str = field(repr=False)

    def confirmation(self, confirmed: bool) -> bytes:
        """The signed reply. All that it signs has been checked for format."""
        word = "CONFIRMED" if confirmed else "NOTCONFIRMED"
        group, entry, name = self.kind.echo.split("/")
        service_id = self.service.service_id
        digest = self._key.sign([service_id, self._echoed, word])
        xml = (
            f"<confirmationList><serviceID>{service_id}</serviceID><{group}><{entry}>"
            f"<{name}>{escape(self._echoed)}</{name}><confirmation>{word}</confirmation>"
            f"</{entry}></{group}><hash>{digest}</hash></confirmationList>"
        )
        return documents.DECLARATION + xml.encode()


def verify(xml: bytes, services: Services) -> Receipt:
    """Checks a notification, and is the only source of a Message.

    Raises MalformedError if no signed reply may be given.
    """
    claim = read_claim(xml)
    service = services.get(claim.values["serviceID"])
    if service is None:
        raise MalformedError(f"service {claim.values['serviceID']} is unknown")
    echoed = claim.values.get(claim.kind.echo.rpartition("/")[2], "")
    for reading in claim.readings():
        if key := service.key_that_signed(reading, claim.digest):
            message = claim.kind.read(claim.values, claim.root)
            return Receipt(claim.kind, service, message, key, echoed)
    # "service|id|NOTCONFIRMED" would hash like a call that takes a MessageID, such as a payout. So
    # such an id gets no signed reply.
    if formats.MESSAGE_ID.accepts(echoed):
        raise WrongHashError("the hash is wrong")
    return Receipt(claim.kind, service, None, service.signer, echoed)


def read_claim(xml: bytes) -> Claim:
    root = documents.parse(xml)
    leaves = list(documents.leaves(root))
    kind = _kind_of(root, leaves)
    for path in {core.path.rpartition("/")[0] for core in kind.core} | {kind.marker, "hash"}:
        if path and len(documents.elements_at(root, path)) > 1:
            raise MalformedError(f"<{path.rpartition('/')[2]}> occurs more than once")
    values = pick((*kind.core, *kind.later), leaves)
    require_first(kind.core, leaves, values)
    digest = "".join(element.text or "" for element in documents.elements_at(root, "hash")).strip()
    if not digest:
        raise MalformedError("<hash> is missing")
    return Claim(kind, root, leaves, values, digest)


def _kind_of(root: Element, leaves: list[Leaf]) -> Kind:
    paths = [f"{leaf.path}/" for leaf in leaves if not leaf.text.isspace()]
    for kind in KINDS:
        if root.tag == kind.root and (
            kind.marker is None or any(path.startswith(f"{kind.marker}/") for path in paths)
        ):
            return kind
    roots = ", ".join(dict.fromkeys(f"<{kind.root}>" for kind in KINDS))
    raise MalformedError(f"the root element must be one of {roots}")
