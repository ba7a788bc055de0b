"""Where a command writes a file. A failure leaves an existing file of that name intact."""

import io
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TextIO

import click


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
