"""How commands print, and write files."""

import io
import json
import sys
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TextIO, TypeVar

import click

T = TypeVar("T")

_PROGRESS_STEP = 500


def print_json(value: object) -> None:
    click.echo(json.dumps(value, indent=2, ensure_ascii=False, default=str))


def print_reply(reply: Mapping[str, Any], as_json: bool, only: Sequence[str] = ()) -> None:
    """A reply of the API, whole as JSON or else in lines. Warnings go to standard error."""
    if as_json:
        print_json(reply)
    else:
        print_fields({name: reply.get(name) for name in only or reply if name != "warnings"})
    for warning in reply.get("warnings", ()):
        click.secho(f"Warning: {cell(warning)}", fg="yellow", err=True)


def print_table(
    rows: Sequence[Mapping[str, Any]], columns: Sequence[str], indent: str = ""
) -> None:
    heading = [column.replace("_", " ").upper() for column in columns]
    lines = [heading, *([cell(row.get(column)) for column in columns] for row in rows)]
    widths = [max(len(line[index]) for line in lines) for index in range(len(columns))]
    for line in lines:
        padded = "  ".join(text.ljust(width) for text, width in zip(line, widths, strict=True))
        click.secho(indent + padded.rstrip(), dim=line is heading)


def print_fields(fields: Mapping[str, Any]) -> None:
    shown = {name.replace("_", " "): v for name, v in fields.items() if v not in (None, {}, [])}
    width = max(map(len, shown), default=0)
    for name, value in shown.items():
        click.echo(f"{click.style(name.ljust(width), dim=True)}  {cell(value)}")


def failure_advice(kind: str, transfer: Mapping[str, Any]) -> str:
    """What to do about a failed refund or payout."""
    if transfer.get("failure_unconfirmed"):
        return (
            f"The failure is not confirmed, so this {kind} may still go out. "
            "Check in Autopay's panel before you make another."
        )
    return f"This {kind} failed. To try again, give a new --{kind}-id."


def cell(value: object) -> str:
    """Text that cannot move the cursor or colour the terminal."""
    is_nested = isinstance(value, dict | list)
    text = json.dumps(value, ensure_ascii=False, default=str) if is_nested else str(value)
    shown = "".join(c if c.isprintable() else repr(c)[1:-1] for c in text)
    return "-" if value is None else shown


def with_progress(items: Iterable[T], what: str) -> Iterator[T]:
    """Counts on standard error, for work whose size is not known beforehand."""
    for count, item in enumerate(items, 1):
        if count % _PROGRESS_STEP == 0:
            click.echo(f"{count} {what}...", err=True)
        yield item


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yields a temporary path. The file is renamed to `path` once it is complete."""
    partial = path.with_name(f"{path.name}.partial")
    try:
        # A missing folder should fail now, and not after all the reading.
        partial.touch()
        try:
            yield partial
            partial.replace(path)
        finally:
            partial.unlink(missing_ok=True)
    except OSError as error:
        raise click.ClickException(f"Cannot write {path}: {error.strerror}.") from None
    click.echo(f"Wrote {path}.", err=True)


@contextmanager
def text_destination(path: Path | None, encoding: str) -> Iterator[TextIO]:
    """The file, or standard output if there is no path."""
    if path is not None:
        with replacing(path) as partial, partial.open("w", encoding=encoding, newline="") as file:
            yield file
        return
    stream = io.TextIOWrapper(sys.stdout.buffer, encoding, newline="")
    try:
        yield stream
    finally:
        stream.detach()
