"""Who may use the back office, and in which role."""

from collections.abc import Collection
from enum import StrEnum
from typing import NamedTuple


class Role(StrEnum):
    """Each role may do all that the ones before it may."""

    VIEWER = "viewer"
    SUPPORT = "support"
    MANAGER = "manager"

    def includes(self, other: "Role") -> bool:
        ranks = list(Role)
        return ranks.index(self) >= ranks.index(other)


class Person(NamedTuple):
    email: str
    role: Role


def highest_role(groups: Collection[object]) -> Role | None:
    return next((role for role in reversed(Role) if role in groups), None)
