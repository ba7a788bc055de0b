"""The catalogues and the colours."""

import json
import re
from pathlib import Path

import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from autopay import pages
from autopay.pages import colours, i18n, status
from autopay.pages.layout import asset

CATALOGUES = Path(pages.__file__).parent / "catalogues"


def blanks(language):
    """For each text, the names in its braces. A currency's own way of writing is optional."""
    texts = json.loads((CATALOGUES / f"{language}.json").read_bytes())
    shared = {key: text for key, text in texts.items() if not key.startswith("number.price.")}
    assert all(texts.values())
    return {key: set(re.findall(r"\{.*?\}|[{}]", text)) for key, text in shared.items()}


@pytest.mark.parametrize("language", i18n.NAMES)
def test_each_catalogue_has_every_text_with_the_same_blanks(language):
    assert blanks(language) == blanks("en")


def test_every_catalogue_is_offered_and_every_reason_has_its_text():
    assert {path.stem for path in CATALOGUES.iterdir()} == set(i18n.NAMES)
    assert set(status.PROBLEMS.values()) <= blanks("en").keys()


def test_contrast_is_wcag_s():
    assert colours.contrast("#ffffff", "#000000") == pytest.approx(21)
    assert colours.contrast("#767676", "#ffffff") == pytest.approx(4.54, abs=0.005)


@given(st.binary(min_size=3, max_size=3))
@example(b"\xff\xff\xff")
@example(b"\x00\x00\x00")
@example(b"\x75\x75\x75")
def test_any_accent_is_readable_on_each_theme_s_backgrounds(parts):
    fill, on_fill, light, dark = re.findall(r"#\w{6}", colours.accent_style(f"#{parts.hex()}"))
    grounds = re.findall(r"--(?:page|card):#(\w+)", asset("page.css"))
    full = [f"#{ground}" if len(ground) == 6 else f"#{ground * 2}" for ground in grounds]
    pairs = [(on_fill, fill), *zip((light, light, dark, dark), full, strict=True)]
    assert fill == f"#{parts.hex()}"
    assert min(colours.contrast(*pair) for pair in pairs) >= 4.5
