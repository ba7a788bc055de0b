"""The base class of the stored records, and the function that copies one with changes."""

from typing import TYPE_CHECKING

import msgspec

# Fields that hold a secret or data about the payer, in whichever record they appear.
_NOT_SHOWN = frozenset({"card", "client_hash", "params", "payer", "redirect_url", "title", "token"})


class Struct(msgspec.Struct, frozen=True):
    """An immutable record whose `repr` is safe to show in a traceback or a failed test."""

    def __repr__(self) -> str:
        fields = msgspec.structs.asdict(self).items()
        shown = (f"{name}={value!r}" for name, value in fields if name not in _NOT_SHOWN)
        return f"{type(self).__name__}({', '.join(shown)})"


if TYPE_CHECKING:
    # The two functions take the same arguments, but mypy checks field names only for this one.
    from dataclasses import replace as replace
else:
    replace = msgspec.structs.replace
