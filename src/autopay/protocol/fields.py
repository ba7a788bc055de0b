"""Picks declared fields out of a document's values and checks their formats."""

from collections.abc import Iterable, Sequence
from enum import Enum, auto
from typing import NamedTuple

from autopay.protocol.documents import Leaf
from autopay.protocol.errors import MalformedError
from autopay.protocol.formats import Format

Values = dict[str, str]


class Need(Enum):
    REQUIRED = auto()
    OPTIONAL = auto()
    # Only shown to people: a value in another format is dropped, not a reason to refuse.
    COSMETIC = auto()


class Field(NamedTuple):
    path: str
    format: Format
    need: Need = Need.REQUIRED

    @property
    def name(self) -> str:
        return self.path.rpartition("/")[2]


def under(parent: str, *fields: Field) -> tuple[Field, ...]:
    return tuple(field._replace(path=f"{parent}/{field.path}") for field in fields)


def pick(fields: Iterable[Field], leaves: Iterable[Leaf]) -> Values:
    """Returns the fields' values by name. Each may occur once, anywhere."""
    found: dict[str, list[str]] = {}
    for path, text in leaves:
        if not text.isspace():
            found.setdefault(path, []).append(text)
    values = {}
    for field in fields:
        texts = found.get(field.path, [])
        if len(texts) == 1 and field.format.accepts(texts[0]):
            values[field.name] = texts[0]
        elif field.need is Need.REQUIRED or (texts and field.need is Need.OPTIONAL):
            raise MalformedError(_fault(field, len(texts)))
    return values


def require_first(fields: Sequence[Field], leaves: Iterable[Leaf], values: Values) -> None:
    """The fields that are present must open the document, in their declared order."""
    paths = (leaf.path for leaf in leaves if not leaf.text.isspace())
    for field in fields:
        if field.name in values and next(paths) != field.path:
            raise MalformedError(f"<{field.name}> is not in its place in the order of fields")


def _fault(field: Field, count: int) -> str:
    if count == 0:
        return f"<{field.name}> is missing"
    if count > 1:
        return f"<{field.name}> occurs more than once"
    return f"<{field.name}> must be {field.format.meaning}"
