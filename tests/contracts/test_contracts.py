import json
from unittest.mock import Mock

import pytest
from openapi_spec_validator import validate

from autopay import packages
from autopay.api import links
from autopay.contracts import routes
from autopay.contracts.client_types import client_modules
from autopay.contracts.events import event_schema
from autopay.contracts.openapi import openapi
from autopay.webhooks import deliveries
from autopay.webhooks.records import Endpoint
from tests.support.contracts import EVENT_SCHEMA, OPENAPI, ROOT, validator


def test_generated_files_are_current():
    assert (openapi(), event_schema()) == (OPENAPI, EVENT_SCHEMA), "run `make generate`"


def test_templates_routes_are_current():
    routes.check()
    written = (ROOT / "template.yaml").read_text()
    assert written == routes.template_with_routes(written), "run `make generate`"


@pytest.mark.parametrize(
    ("served", "advice"),
    [
        ({"links": []}, r"No function serves POST /links\. Add autopay\.api\.links\.routes to"),
        ({"extra": links.routes}, "POST /links is declared or served twice"),
    ],
)
def test_route_that_is_not_served_once_is_named(monkeypatch, served, advice):
    changed = routes.by_handler() | served
    monkeypatch.setattr(routes, "by_handler", lambda: changed)
    with pytest.raises(routes.DeclarationError, match=advice):
        routes.check()


def test_view_that_does_not_fit_its_route_is_named(monkeypatch):
    monkeypatch.setitem(links.create_link.__annotations__, "slug", str)
    with pytest.raises(routes.DeclarationError, match="The view of POST /links"):
        routes.check()


def test_new_function_is_told_what_the_template_lacks(monkeypatch):
    monkeypatch.setattr(routes, "by_handler", lambda: {"gifts": []})
    with pytest.raises(routes.DeclarationError, match=r"the routes of handlers/gifts\.py"):
        routes.template_with_routes((ROOT / "template.yaml").read_text())


def test_clients_types_are_current():
    written = {
        path.name: path.read_text() for path in ROOT.glob("src/autopay/client/generated/*.py")
    }
    assert written == client_modules(OPENAPI, EVENT_SCHEMA), "run `make generate`"


def test_webhook_body_is_described_for_real_and_test_events(world):
    world.paid()
    sqs = Mock(**{"send_message.return_value": {"MessageId": "m"}})
    deliveries.send_test(
        sqs, "queue", Endpoint(id="ep_1", url="https://shop.invalid", created_at=world.clock())
    )
    test_event = json.loads(sqs.send_message.call_args.kwargs["MessageBody"])
    (content,) = OPENAPI["webhooks"]["event"]["post"]["requestBody"]["content"].values()
    described = validator(content["schema"]["$ref"])
    for event in (*world.events(), test_event):
        described.validate(event)
    assert not described.is_valid(test_event | {"type": "payment.succeeded"})


def test_openapi_is_valid():
    assert validate(OPENAPI) is None


def test_every_event_type_is_in_the_manual():
    manual = (ROOT / "docs/events.md").read_text()
    assert len(packages.payloads()) >= 19
    assert [name for name in packages.payloads() if f"`{name}`" not in manual] == [], (
        "list it there"
    )
