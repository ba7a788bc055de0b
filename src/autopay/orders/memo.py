"""Remembers what was last derived from a record, so that asking again in a loop is cheap.

Records are immutable, so a result holds for as long as the argument is the very same object.
Arguments are compared by identity and kept alive, so a result is never stale or another record's.
Only the last call is kept. Its result is shared, and callers must not change it.
"""

from collections.abc import Callable
from functools import wraps
from operator import is_
from typing import TypeVar, TypeVarTuple

Arguments = TypeVarTuple("Arguments")
E = TypeVar("E")
T = TypeVar("T")


def last_call(derive: Callable[[*Arguments], T]) -> Callable[[*Arguments], T]:
    """Decorates a pure function with a fixed number of immutable arguments."""
    last: tuple[tuple[object, ...], T] | None = None

    @wraps(derive)
    def remembering(*arguments: *Arguments) -> T:
        nonlocal last
        # Read once, because another thread may replace it.
        known = last
        if known is None or not all(map(is_, arguments, known[0])):
            known = last = arguments, derive(*arguments)
        return known[1]

    return remembering


def fold(extend: Callable[[T, tuple[E, ...]], T], empty: T) -> Callable[[tuple[E, ...]], T]:
    """Summarises a tuple that grows at its end, such as a history, reading only what is new.

    `extend` gets a summary and further elements, and returns a new summary.
    """
    last: tuple[tuple[E, ...], T] = (), empty

    def summarise(elements: tuple[E, ...]) -> T:
        nonlocal last
        read, summary = last
        if elements is read:
            return summary
        if len(elements) < len(read) or not all(map(is_, elements, read)):
            read, summary = (), empty
        summary = extend(summary, elements[len(read) :])
        last = elements, summary
        return summary

    return summarise
