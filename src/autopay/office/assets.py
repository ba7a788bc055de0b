"""The style sheet, the script and the icon."""

import hashlib
from functools import cache
from pathlib import Path

MEDIA_TYPES = {
    "office.css": "text/css; charset=utf-8",
    "office.js": "text/javascript; charset=utf-8",
    "icon.svg": "image/svg+xml",
}


@cache
def content(name: str) -> str:
    return (Path(__file__).parent / "static" / name).read_text(encoding="utf-8")


@cache
def version(name: str) -> str:
    """Part of a file's address, so that browsers may keep the file for good."""
    return hashlib.sha256(content(name).encode()).hexdigest()[:12]
