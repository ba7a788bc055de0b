"""Holds real replies and events to the published OpenAPI file and event schema."""

import json
from fnmatch import fnmatch
from functools import cache
from pathlib import Path

from jsonschema_rs import Draft202012Validator

ROOT = Path(__file__).parents[2]
OPENAPI = json.loads((ROOT / "docs/openapi.json").read_text())
EVENT_SCHEMA = json.loads((ROOT / "docs/events.schema.json").read_text())


def closed(schema):
    """The published schemas allow new fields. The tests allow none that they do not describe."""
    if not isinstance(schema, dict):
        return schema
    strict = {name: closed(part) for name, part in schema.items()}
    return {"additionalProperties": False, **strict} if "properties" in schema else strict


check_event = Draft202012Validator(closed(EVENT_SCHEMA)).validate


@cache
def validator(reference):
    return Draft202012Validator({"$ref": reference, "components": closed(OPENAPI["components"])})


def check_reply(route, reply):
    responses = OPENAPI["paths"][route.path][route.method.lower()]["responses"]
    ((media, content),) = responses[str(reply.status)]["content"].items()
    if reply.body:
        assert fnmatch(reply.headers["Content-Type"].split(";")[0], media)
    if media.endswith("json"):
        validator(content["schema"]["$ref"]).validate(reply.json)
    if media == "application/problem+json":
        assert reply.json["code"] in responses[str(reply.status)]["x-codes"]
