"""What the embedded stack takes from template.yaml: the routes and the tables."""

from collections.abc import Callable
from functools import cache
from importlib import import_module
from pathlib import Path
from typing import Any, NamedTuple

import yaml

try:
    from yaml import CSafeLoader as SafeLoader
except ImportError:  # PyYAML was built without its parser in C, which is ten times as fast
    from yaml import SafeLoader  # type: ignore[assignment]

_PACKAGED = Path(__file__).with_name("template.yaml")
_IN_CHECKOUT = Path(__file__).parents[3] / "template.yaml"


class Route(NamedTuple):
    method: str
    path: str
    function: str
    needs_iam: bool

    @property
    def key(self) -> str:
        return f"{self.method} {self.path}"


class _Loader(SafeLoader):
    """Reads CloudFormation's short forms as their long ones."""


def _intrinsic(loader: _Loader, name: str, node: yaml.Node) -> dict[str, Any]:
    value: Any = node.value
    if isinstance(node, yaml.SequenceNode):
        value = loader.construct_sequence(node, deep=True)
    return {name if name == "Ref" else f"Fn::{name}": value}


_Loader.add_multi_constructor("!", _intrinsic)


@cache
def load() -> dict[str, Any]:
    path = _PACKAGED if _PACKAGED.exists() else _IN_CHECKOUT
    return dict(yaml.load(path.read_text(encoding="utf-8"), _Loader))


def resources(kind: str) -> dict[str, Any]:
    """The properties of each resource of a type, by logical id."""
    listed = load()["Resources"].items()
    return {name: entry.get("Properties", {}) for name, entry in listed if entry["Type"] == kind}


@cache
def routes() -> list[Route]:
    return [
        Route(http["Method"], http["Path"], name, "Auth" in http)
        for name, function in resources("AWS::Serverless::Function").items()
        for event in function.get("Events", {}).values()
        if event["Type"] == "HttpApi" and (http := event["Properties"])
    ]


@cache
def handler(function: str) -> Callable[[Any, object], Any]:
    module, _, name = load()["Resources"][function]["Properties"]["Handler"].rpartition(".")
    found: Callable[[Any, object], Any] = getattr(import_module(module), name)
    return found


@cache
def stream_readers() -> list[str]:
    """The functions that the orders table's stream invokes."""
    return [
        name
        for name, function in resources("AWS::Serverless::Function").items()
        if any(event["Type"] == "DynamoDB" for event in function.get("Events", {}).values())
    ]


@cache
def references() -> dict[str, str]:
    """For each variable of any function that is a `!Ref`, the logical id that it refers to."""
    functions = [load()["Globals"]["Function"], *resources("AWS::Serverless::Function").values()]
    return {
        name: value["Ref"]
        for function in functions
        for name, value in function.get("Environment", {}).get("Variables", {}).items()
        if isinstance(value, dict) and "Ref" in value
    }


def table_definition(logical_id: str = "Table") -> dict[str, Any]:
    """A table's properties, as CreateTable takes them."""
    table = resources("AWS::DynamoDB::Table")[logical_id]
    alike = ("AttributeDefinitions", "KeySchema", "GlobalSecondaryIndexes", "BillingMode")
    definition = {name: table[name] for name in alike if name in table}
    if stream := table.get("StreamSpecification"):
        definition["StreamSpecification"] = {"StreamEnabled": True, **stream}
    return definition
