import json
import sys
from pathlib import Path

from autopay.contracts.events import event_schema
from autopay.contracts.openapi import openapi

for name, document in (("openapi.json", openapi()), ("events.schema.json", event_schema())):
    Path(sys.argv[1], name).write_text(json.dumps(document, indent=2) + "\n", encoding="utf-8")
