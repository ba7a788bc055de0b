"""What no emulator enforces is asserted on the template."""

import json
import re
import subprocess
import sys
import tomllib
from fnmatch import fnmatch

import pytest

from autopay.contracts.openapi import ROUTES
from autopay.local import template
from tests.support.contracts import OPENAPI, ROOT
from tests.support.policies import Call, Stack

FUNCTIONS = template.resources("AWS::Serverless::Function")
READ, WRITE = {"GetItem", "GetSecretValue"}, {"GetItem", "PutItem", "GetSecretValue"}
STREAM = {"DescribeStream", "GetRecords", "GetShardIterator", "ListStreams"}
ALLOWED = {
    "Itn": WRITE,
    "Pay": READ,
    "Checkout": WRITE,
    "Returns": WRITE,
    "Listing": WRITE | {"BatchGetItem", "Query", "Scan"},
    "Links": WRITE,
    "Orders": {"GetItem"},
    "Channels": READ,
    "Actions": WRITE,
    "Mandates": WRITE,
    "Office": WRITE | {"BatchGetItem", "Query", "DeleteItem", "Scan", "BatchWriteItem"},
    "Reconciler": WRITE | {"Query", "BatchGetItem", "BatchWriteItem"},
    "Indexer": STREAM | {"Scan", "Query", "GetItem", "BatchGetItem", "PutItem", "BatchWriteItem"},
    "Webhooks": {"GetItem", "PutItem", "Query", "InvokeFunction"}
    | {"ListSubscriptionsByTopic", "Subscribe"}
    | {"ReceiveMessage", "DeleteMessage", "GetQueueAttributes"},
    "WebhookSender": {"GetItem", "PutItem", "Query"},
    "Publisher": STREAM | {"Publish", "ListBucket", "PutObject"},
}


@pytest.mark.parametrize("function", FUNCTIONS)
def test_role_has_only_the_actions_its_function_uses(function):
    role = FUNCTIONS[function]["Role"]["Fn::GetAtt"].split(".")[0]
    policies = template.resources("AWS::IAM::Role")[role]["Policies"]
    (policy,) = (policy for policy in policies if "Fn::If" not in policy)
    statements = policy["PolicyDocument"]["Statement"]
    actions = set(
        re.findall(r"\w+:([\w*]+)", str([statement["Action"] for statement in statements]))
    )
    assert actions == ALLOWED[function.removesuffix("Function")]
    anywhere = {statement["Action"] for statement in statements if statement["Resource"] == "*"}
    assert anywhere <= {"dynamodb:ListStreams"}  # which takes no resource


def test_only_the_itn_function_may_keep_a_refused_notification():
    roles = template.resources("AWS::IAM::Role")
    naming = [name for name in roles if "CapturesTable" in str(roles[name])]
    assert naming == ["ItnRole", "ReturnsRole", "ActionsRole"]
    # The return reads there whether the fallback is paused.
    assert not Stack(template.load()).allows(
        "ReturnsFunction", Call("dynamodb:PutItem", "CapturesTable")
    )


@pytest.mark.parametrize(
    ("action", "key", "allowed"),
    [
        ("GetItem", "RPDN#1#ab", True),
        ("GetItem", "FALLBACK", False),
        ("PutItem", "RPDN#1#ab", False),
    ],
)
def test_import_reads_only_the_rpdns_that_were_passed_on(action, key, allowed):
    call = Call(f"dynamodb:{action}", "CapturesTable", (("dynamodb:LeadingKeys", (key,)),))
    assert Stack(template.load()).allows("ActionsFunction", call) is allowed


def test_streams_readers_are_updated_before_any_writer():
    resources = template.load()["Resources"]
    readers = set(template.stream_readers())
    assert all(set(resources[name]["DependsOn"]) == readers for name in set(FUNCTIONS) - readers)


def test_iam_guards_the_merchants_routes_and_no_others():
    public = {route.path.split("/")[1] for route in template.routes() if not route.needs_iam}
    guarded = {route.path.split("/")[1] for route in template.routes() if route.needs_iam}
    assert public == {"itn", "pay", "return", "v1"}
    assert guarded == {key.split("/")[1] for key in ROUTES}
    assert template.resources("AWS::Serverless::HttpApi")["Api"]["Auth"] == {
        "EnableIamAuthorizer": True
    }


@pytest.mark.parametrize("name", ["CallerPolicy", "PayoutsCallerPolicy"])
def test_each_callers_policy_covers_exactly_its_routes(name):
    policy = template.resources("AWS::IAM::ManagedPolicy")[name]["PolicyDocument"]
    patterns = [arn["Fn::Sub"].split("${Api}")[1] for arn in policy["Statement"][0]["Resource"]]
    # IAM is not asked about the routes under /v1.
    for route in (r for r in template.routes() if not r.path.startswith("/v1/")):
        covered = any(fnmatch(f"/$default/{route.method}{route.path}", p) for p in patterns)
        its_own = route.path.startswith("/payouts") == name.startswith("Payouts")
        assert covered == (route.needs_iam and its_own), route


def test_payouts_are_off_by_default():
    assert template.load()["Parameters"]["EnablePayouts"]["Default"] == "false"


def test_openapi_describes_the_templates_routes():
    described = {
        (method.upper(), path, "security" not in operation)
        for path, operations in OPENAPI["paths"].items()
        for method, operation in operations.items()
        if method != "parameters"
    }
    assert described == {(route.method, route.path, route.needs_iam) for route in template.routes()}


def test_data_survives_updates_and_deletion():
    resources = template.load()["Resources"]
    for name in ("Table", "ServicesSecret", "FailedBatches"):
        policies = resources[name]["DeletionPolicy"], resources[name]["UpdateReplacePolicy"]
        assert policies == ("RetainExceptOnCreate", "Retain")
    assert set(resources["ServicesSecret"]["Properties"]) == {"Description"}
    table = resources["Table"]["Properties"]
    assert table["DeletionProtectionEnabled"] == {"Fn::If": ["IsProduction", True, False]}
    assert table["PointInTimeRecoverySpecification"] == {"PointInTimeRecoveryEnabled": True}
    assert (table["SSESpecification"], table.get("TimeToLiveSpecification")) == (
        {"SSEEnabled": True},
        None,
    )


def test_access_log_holds_no_path_or_query():
    logged = template.resources("AWS::Serverless::HttpApi")["Api"]["AccessLogSettings"]["Format"]
    names = {value.removeprefix("$context.") for value in json.loads(logged).values()}
    assert names == {
        "requestId",
        "routeKey",
        "status",
        "responseLatency",
        "integrationErrorMessage",
    }


def test_dashboard_is_json():
    body = template.resources("AWS::CloudWatch::Dashboard")["Dashboard"]["DashboardBody"]["Fn::Sub"]
    assert all(widget["properties"]["metrics"] for widget in json.loads(body)["widgets"])


def test_itn_function_loads_nothing_that_it_does_not_need():
    code = "import sys, autopay.handlers.itn; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert "lxml" in loaded
    assert not {"pydantic", "jinja2", "autopay.adapters.gateway", "autopay.local"} & set(loaded)


def test_stack_tells_its_release():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
    assert template.load()["Outputs"]["Release"]["Value"] == project["version"]
