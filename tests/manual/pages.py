"""Reads the manual's pages and their code blocks."""

import re
from typing import NamedTuple

from tests.support.contracts import ROOT

PAGES = {
    str(path.relative_to(ROOT)): path.read_text("utf-8")
    for path in (ROOT / "README.md", *sorted(ROOT.glob("docs/*.md")))
}
_FENCE = re.compile(r"^ *```(\w*)\n(.*?)^ *```$", re.M | re.S)


class Block(NamedTuple):
    language: str
    code: str

    @property
    def quoted_file(self):
        """The file that it is an excerpt of, if any."""
        found = re.match(r"(?:#|//) From (\S+)\n", self.code)
        return found and found[1]

    @property
    def runs_locally(self):
        """A block of make targets is left out, since `make test` cannot run itself."""
        left_out = ("# Needs AWS.\n", "# Needs Docker.\n", "make ")
        is_code = self.language in ("sh", "python")
        return is_code and not self.quoted_file and not self.code.startswith(left_out)


def blocks(page):
    return [Block(*found) for found in _FENCE.findall(PAGES[page])]


def prose(page):
    return _FENCE.sub("", PAGES[page])


def spans(page):
    """The inline code of a page."""
    return [" ".join(span.split()) for span in re.findall(r"`([^`]+)`", prose(page))]
