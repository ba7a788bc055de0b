"""python -m autopay.contracts DOCS writes both contracts there, and the client's types."""

import json
import sys
from pathlib import Path

from autopay.contracts.client_types import client_modules
from autopay.contracts.events import event_schema
from autopay.contracts.openapi import openapi

api, events = openapi(), event_schema()
for name, document in (("openapi.json", api), ("events.schema.json", events)):
    Path(sys.argv[1], name).write_text(json.dumps(document, indent=2) + "\n", encoding="utf-8")

package = Path(__file__).parents[1] / "client" / "generated"
package.mkdir(exist_ok=True)
for name, source in client_modules(api, events).items():
    (package / name).write_text(source, encoding="utf-8")
