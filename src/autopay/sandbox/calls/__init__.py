"""The calls that a merchant's server makes. Each is given a request that has been checked."""

from typing import NamedTuple

from autopay.sandbox import documents
from autopay.sandbox.ledger import Ledger
from autopay.sandbox.parameters import Form
from autopay.sandbox.signing import Service


class Answer(NamedTuple):
    body: bytes
    status: int = 200
    # The reply comes only after the caller has timed out.
    late: bool = False


class Request(NamedTuple):
    ledger: Ledger
    service: Service
    form: Form

    @property
    def echo(self) -> dict[str, str]:
        return {"serviceID": self.form["ServiceID"], "messageID": self.form["MessageID"]}

    def reply(self, root: str, **content: object) -> Answer:
        """Signed XML that begins with the request's two ids."""
        return Answer(documents.signed_xml(self.service, root, {**self.echo, **content}))
