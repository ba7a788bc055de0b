"""What a check can find."""

from enum import StrEnum, auto
from typing import NamedTuple


class Result(StrEnum):
    CONFIRMED = auto()
    CONTRADICTED = auto()
    NOT_TRIED = auto()


class Verdict(NamedTuple):
    result: Result
    detail: str

    @property
    def holds(self) -> bool:
        return self.result is Result.CONFIRMED


class NotTriedError(Exception):
    """The check saw nothing that confirms or contradicts its claim. The text says why."""


def confirmed(seen: str) -> Verdict:
    return Verdict(Result.CONFIRMED, seen)


def contradicted(seen: str) -> Verdict:
    return Verdict(Result.CONTRADICTED, seen)


def judged(holds: bool, seen: str) -> Verdict:
    return confirmed(seen) if holds else contradicted(seen)
