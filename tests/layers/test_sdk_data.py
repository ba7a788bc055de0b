"""The layer's botocore, with its data trimmed, must act as the published one does."""

import ast
import importlib.util
import json
import os
import shutil
from datetime import UTC, datetime
from pathlib import Path
from types import SimpleNamespace

import botocore.session
import grimp
import pytest
from botocore import xform_name
from botocore.awsrequest import AWSResponse
from botocore.config import Config
from botocore.loaders import Loader

from autopay.adapters import aws
from layers.sdk_data import CALLS, trim

PUBLISHED = Path(Loader.BUILTIN_DATA_PATH)
PARTITIONS = json.loads((PUBLISHED / "partitions.json").read_text())["partitions"]
KEY = {"pk": {"S": "ORDER#1#11"}}
REQUESTS = {
    "BatchGetItem": {"RequestItems": {"orders": {"Keys": [KEY]}}},
    "DeleteItem": {"TableName": "orders", "Key": KEY},
    "BatchWriteItem": {"RequestItems": {"orders": [{"PutRequest": {"Item": KEY}}]}},
    "GetItem": {"TableName": "orders", "Key": KEY, "ConsistentRead": True},
    "PutItem": {"TableName": "orders", "Item": KEY, "ConditionExpression": "version = :read"},
    "Query": {"TableName": "orders", "IndexName": "due", "ScanIndexForward": False},
    "Scan": {"TableName": "orders"},
    "GetSecretValue": {"SecretId": "services"},
    "PutSecretValue": {"SecretId": "services", "ClientRequestToken": "t" * 32},
    "Invoke": {"FunctionName": "sender", "InvocationType": "Event", "Payload": b"{}"},
    "ListSubscriptionsByTopic": {"TopicArn": "events"},
    "Unsubscribe": {"SubscriptionArn": "events:1"},
    "Subscribe": {
        "TopicArn": "events",
        "Protocol": "sqs",
        "Attributes": {"RawMessageDelivery": "true"},
    },
    "Publish": {
        "TopicArn": "events",
        "Message": "{}",
        "MessageAttributes": {"type": {"DataType": "String", "StringValue": "payment.succeeded"}},
    },
}


class SentError(Exception):
    """Stops a request just before the network."""


@pytest.fixture(scope="module")
def sessions(tmp_path_factory):
    data = tmp_path_factory.mktemp("data")
    for file in PUBLISHED.glob("*.json*"):
        shutil.copy(file, data)
    for service in (*CALLS, "sqs"):
        shutil.copytree(PUBLISHED / service, data / service)
    trim(data)
    return SimpleNamespace(published=session_over(PUBLISHED), trimmed=session_over(data))


def session_over(data):
    # None of this machine's AWS settings are read.
    files = dict.fromkeys(("config_file", "credentials_file"), (None, None, os.devnull, None))
    session = botocore.session.Session({"profile": (None, None, None, None), **files})
    loader = type("Loader", (Loader,), {"BUILTIN_DATA_PATH": str(data)})()
    session.register_component("data_loader", loader)
    session.set_credentials("local", "local", account_id="123456789012")
    return session


def client(session, service, answer, region="eu-central-1", **settings):
    config = Config(ignore_configured_endpoint_urls=True, **settings)
    made = session.create_client(service, region, config=config)
    made.meta.events.register("before-send", lambda request, **_: answer(request))
    return made


def stop(request):
    raise SentError(request.url, request.body, request.headers["Authorization"])


def answers(*replies):
    queue = list(replies)

    def answer(_request):
        status, body = queue.pop(0)
        raw = SimpleNamespace(stream=lambda: [json.dumps(body).encode()])
        return AWSResponse("", status, {}, raw)

    return answer


def signed_requests(session, region):
    for service, calls in CALLS.items():
        made = client(session, service, stop, region)
        for call in calls:
            with pytest.raises(SentError) as sent:
                getattr(made, xform_name(call))(**REQUESTS[call])
            yield sent.value.args


@pytest.mark.parametrize("partition", PARTITIONS, ids=lambda partition: partition["id"])
def test_every_call_is_addressed_and_signed_alike_in_every_region(sessions, partition, monkeypatch):
    noon = datetime(2026, 6, 20, 12, tzinfo=UTC)
    monkeypatch.setattr("botocore.auth.get_current_datetime", lambda: noon)
    monkeypatch.setattr("botocore.crt.auth.get_current_datetime", lambda **_: noon)
    for region in partition["regions"]:
        trimmed = list(signed_requests(sessions.trimmed, region))
        assert trimmed == list(signed_requests(sessions.published, region))
        assert len(trimmed) == len(REQUESTS)


def test_query_is_still_followed_through_its_pages(sessions):
    pages = answers((200, {"Items": [KEY], "LastEvaluatedKey": KEY}), (200, {"Items": [KEY]}))
    paginator = client(sessions.trimmed, "dynamodb", pages).get_paginator("query")
    assert list(paginator.paginate(**REQUESTS["Query"]).search("Items")) == [KEY, KEY]


@pytest.mark.parametrize("code", ["ConditionalCheckFailedException", "BackupInUseException"])
def test_error_keeps_its_code_whether_or_not_its_shape_was_kept(sessions, code):
    refusing = client(sessions.trimmed, "dynamodb", answers((400, {"__type": f"aws#{code}"})))
    with pytest.raises(aws.AWS_ERRORS) as raised:
        refusing.put_item(**REQUESTS["PutItem"])
    assert aws.error_code(raised.value) == code


def test_other_services_and_calls_are_gone(sessions):
    assert sessions.trimmed.get_available_services() == sorted(CALLS)
    kept = sessions.trimmed.get_service_model("sns").operation_names
    assert kept == ["ListSubscriptionsByTopic", "Publish", "Subscribe", "Unsubscribe"]


def test_layer_keeps_just_the_calls_that_the_functions_modules_name(sessions):
    graph = grimp.build_graph("autopay", cache_dir=None)
    modules = graph.find_upstream_modules("autopay.handlers", as_package=True)
    modules |= graph.find_children("autopay.handlers")
    sources = (Path(importlib.util.find_spec(module).origin).read_text() for module in modules)
    services, methods = set(), set()
    for call in (n for s in sources for n in ast.walk(ast.parse(s)) if isinstance(n, ast.Call)):
        words = {argument.value for argument in call.args if isinstance(argument, ast.Constant)}
        name = ast.unparse(call.func)
        if name in ("aws.client", "aws.prepare"):
            services |= words
        elif name.endswith(".get_paginator"):
            methods |= words
        elif "." in name:
            methods.add(name.rpartition(".")[2])
    offered = {
        name: sessions.published.get_service_model(name).operation_names for name in services
    }
    named = {
        name: {c for c in calls if xform_name(c) in methods} for name, calls in offered.items()
    }
    assert named == CALLS
