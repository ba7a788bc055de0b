"""Samples of stored items, in tests/fixtures/. A released format's are never edited."""

import json
from pathlib import Path

from autopay.adapters.table import items
from autopay.orders.events import cloud_events

FOLDER = Path(__file__).parents[1] / "fixtures"


def save_fixture(name, record):
    """Call it once, from any test, and commit the file."""
    path = FOLDER / f"format-{items.FORMAT}" / f"{name}.json"
    path.parent.mkdir(exist_ok=True)
    sample = {"item": items.to_item(record), "events": cloud_events(record)}
    path.write_text(json.dumps(sample, indent=2, ensure_ascii=False) + "\n", encoding="utf-8")
