"""Pauses the garbage collector while a function starts, since imports make no garbage."""

import gc

from autopay.adapters.settings import Settings

_USUAL = gc.get_threshold()
# A threshold above the number of objects that any function creates while it starts. Unlike
# gc.disable, it is safe even if `finish` is never called.
_WHILE_STARTING = 250_000


def on_lambda() -> bool:
    return bool(Settings.current().aws_lambda_function_name)


def begin() -> None:
    if on_lambda():
        gc.set_threshold(_WHILE_STARTING)


def finish() -> None:
    """All that exists by now lives as long as the process, so the collector can skip it."""
    gc.freeze()
    gc.set_threshold(*_USUAL)
