"""Loads the Jinja2 templates: compiled ones if the build made them, or else the files.

The build imports this module with only Jinja2 installed, so it imports nothing else.
"""

from functools import cache
from pathlib import Path

from jinja2 import Environment, FileSystemLoader, ModuleLoader, StrictUndefined

_FILES = Path(__file__).parent / "templates"
_COMPILED = Path(__file__).parent / "compiled_templates"


@cache
def environment(compiled: Path = _COMPILED) -> Environment:
    if not compiled.is_dir():
        return _from_files()
    return Environment(loader=ModuleLoader(compiled), autoescape=True, undefined=StrictUndefined)


def compile_templates(target: Path = _COMPILED) -> None:
    """Writes the templates as Python modules, so that a cold start does not parse them."""
    _from_files().compile_templates(target, zip=None, ignore_errors=False)


def _from_files() -> Environment:
    return Environment(
        loader=FileSystemLoader(_FILES),
        autoescape=True,
        undefined=StrictUndefined,
        extensions=["autopay.pages.whitespace.StripLineBreaks"],
    )
