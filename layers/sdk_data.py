"""Trims botocore's data to the calls that the functions make.

Making a client parses its whole service and the endpoints of every other one: most of a
cold start's time that is not imports. Only data is cut, and no code.
"""

from __future__ import annotations

import gzip
import json
import shutil
from pathlib import Path
from typing import Any

# A test holds this to the source of the modules that the functions import. Never remove a call:
# during an update, the previous release's code runs on the new layer.
CALLS = {
    "dynamodb": {
        "BatchGetItem",
        "BatchWriteItem",
        "DeleteItem",
        "GetItem",
        "PutItem",
        "Query",
        "Scan",
    },
    "lambda": {"Invoke"},
    "secretsmanager": {"GetSecretValue", "PutSecretValue"},
    "sns": {"ListSubscriptionsByTopic", "Publish", "Subscribe", "Unsubscribe"},
}


def trim(data: Path) -> None:
    """`data` is the folder botocore/data."""
    prefixes = set()
    for service in [path for path in data.iterdir() if path.is_dir()]:
        if service.name not in CALLS:
            shutil.rmtree(service)
            continue
        *older, current = sorted(service.iterdir())
        for version in older:
            shutil.rmtree(version)
        model = _with_only(CALLS[service.name], _take(current / "service-2.json"))
        _put(current / "service-2.json", model)
        prefixes.add(model["metadata"]["endpointPrefix"])
    endpoints = _take(data / "endpoints.json")
    for partition in endpoints["partitions"]:
        partition["services"] = _pick(partition["services"], prefixes)
    _put(data / "endpoints.json", endpoints)


def _with_only(calls: set[str], model: dict[str, Any]) -> dict[str, Any]:
    # botocore makes a call of its own where a service offers to discover its endpoint.
    own = {name for name, call in model["operations"].items() if call.get("endpointoperation")}
    operations = {name: model["operations"][name] for name in sorted(calls | own)}
    reached: set[str] = set()
    found = _shapes_named_in(operations)
    while found:
        reached |= found
        found = _shapes_named_in(_pick(model["shapes"], found)) - reached
    return _undocumented(
        {**model, "operations": operations, "shapes": _pick(model["shapes"], reached)}
    )


def _shapes_named_in(part: Any) -> set[str]:
    if isinstance(part, dict) and isinstance(part.get("shape"), str):
        return {part["shape"]}
    inner = part.values() if isinstance(part, dict) else part if isinstance(part, list) else ()
    return {name for value in inner for name in _shapes_named_in(value)}


def _undocumented(part: Any) -> Any:
    if not isinstance(part, dict):
        return part
    return {
        name: _undocumented(value)
        for name, value in part.items()
        if not (name == "documentation" and isinstance(value, str))
    }


def _pick(mapping: dict[str, Any], names: set[str]) -> dict[str, Any]:
    return {name: value for name, value in mapping.items() if name in names}


def _take(path: Path) -> Any:
    """Reads and removes a file, which botocore may have published compressed."""
    packed = path.with_name(f"{path.name}.gz")
    source = packed if packed.exists() else path
    content = source.read_bytes()
    source.unlink()
    return json.loads(gzip.decompress(content) if source is packed else content)


def _put(path: Path, content: Any) -> None:
    path.write_text(json.dumps(content, separators=(",", ":")))
