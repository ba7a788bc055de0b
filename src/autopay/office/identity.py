"""What the back office needs from an identity provider. `oidc` is the one that is deployed."""

import secrets
from dataclasses import dataclass, field
from typing import NamedTuple, Protocol, Self

from autopay.office.staff import Person


class SignInRefusedError(Exception):
    """The provider, or our check of its answer, refused the person. The text is a fixed code."""


class NoRoleError(SignInRefusedError):
    """The provider knows the person, and gives them none of our roles."""


class ProviderUnavailableError(Exception):
    """The provider gave no usable answer. The text is a fixed code."""


class Challenge(NamedTuple):
    """The random values that tie one sign-in to the browser that began it."""

    state: str
    nonce: str
    verifier: str

    @classmethod
    def new(cls) -> Self:
        return cls(*(secrets.token_urlsafe(32) for _ in cls._fields))


@dataclass(frozen=True)
class Identity:
    subject: str
    person: Person
    refresh_token: str | None = field(repr=False)


class Provider(Protocol):
    def sign_in_url(self, challenge: Challenge) -> str:
        """Where to send the browser. It comes back to /callback with a code."""

    def redeem(self, code: str, challenge: Challenge) -> Identity:
        """Who signed in."""

    def refresh(self, identity: Identity) -> Identity:
        """The same person as the provider knows them now. Raises if they have been removed."""

    def sign_out_url(self) -> str | None:
        """Where the browser ends the provider's own session."""
