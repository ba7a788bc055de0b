"""python -m autopay.contracts DOCS [TEMPLATE] writes all that is generated from declarations.

Both contracts go to DOCS, the client's types to their package, and the routes into TEMPLATE.
"""

import json
import sys
from pathlib import Path

from autopay.contracts import routes
from autopay.contracts.client_types import client_modules
from autopay.contracts.events import event_schema
from autopay.contracts.openapi import openapi

try:
    routes.check()
    for template in map(Path, sys.argv[2:]):
        written = routes.template_with_routes(template.read_text(encoding="utf-8"))
        template.write_text(written, encoding="utf-8")
except routes.DeclarationError as error:
    sys.exit(str(error))

api, events = openapi(), event_schema()
for name, document in (("openapi.json", api), ("events.schema.json", events)):
    Path(sys.argv[1], name).write_text(json.dumps(document, indent=2) + "\n", encoding="utf-8")

package = Path(__file__).parents[1] / "client" / "generated"
package.mkdir(exist_ok=True)
for name, source in client_modules(api, events).items():
    (package / name).write_text(source, encoding="utf-8")
