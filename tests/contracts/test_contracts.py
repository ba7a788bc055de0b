from openapi_spec_validator import validate

from autopay.contracts.client_types import client_modules
from autopay.contracts.events import EVENT_TYPES, event_schema
from autopay.contracts.openapi import openapi
from tests.support.contracts import EVENT_SCHEMA, OPENAPI, ROOT


def test_generated_files_are_current():
    assert (openapi(), event_schema()) == (OPENAPI, EVENT_SCHEMA), "run `make generate`"


def test_clients_types_are_current():
    written = {
        path.name: path.read_text() for path in ROOT.glob("src/autopay/client/generated/*.py")
    }
    assert written == client_modules(OPENAPI, EVENT_SCHEMA), "run `make generate`"


def test_openapi_is_valid():
    assert validate(OPENAPI) is None


def test_every_event_type_is_in_the_manual():
    manual = (ROOT / "docs/events.md").read_text()
    assert len(EVENT_TYPES) == 19
    assert [name for name in EVENT_TYPES if f"`{name}`" not in manual] == []
