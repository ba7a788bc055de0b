"""Runs ministack with roles enforced, and makes up for what it does not emulate."""

import json
import os
import signal
import socket
import subprocess
import time
from contextlib import contextmanager, suppress

import urllib3

from autopay.local.emulator import dummy_credentials
from tests.support import http
from tests.support.contracts import ROOT
from tests.support.processes import eventually

_SERVICES = ("COGNITO_IDENTITY_PROVIDER", "DYNAMODB", "LAMBDA", "SECRETS_MANAGER", "SNS", "SQS")


@contextmanager
def running(folder):
    """Yields the variables that point SAM, boto3 and the CLI at it."""
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    url = f"http://127.0.0.1:{port}"
    # Without this, SAM asks the internet for a newer version.
    (folder / "metadata.json").write_text(json.dumps({"lastVersionCheck": time.time()}))
    variables = {
        **{name: value for name, value in os.environ.items() if not name.startswith("AWS_")},
        **dummy_credentials(url),
        **{"AWS_ACCESS_KEY_ID": "test", "SAM_CLI_TELEMETRY": "0", "__SAM_CLI_APP_DIR": str(folder)},
    }
    own = {"BIND_HOST": "127.0.0.1", "GATEWAY_PORT": str(port), "MINISTACK_HOST": "127.0.0.1"}
    own |= {"AUTH": "true", "LAMBDA_EXECUTOR": "local", "DOCKER_HOST": f"unix://{folder}/none"}
    own |= {"IOT_MTLS_ENABLED": "0", "SFTP_ENABLED": "0", "TMPDIR": str(folder)}
    own["STATE_DIR"] = str(folder / "state")  # for Cognito's signing keys
    # The functions inherit these, which outrank any AWS_ENDPOINT_URL that the template sets.
    own |= {f"AWS_ENDPOINT_URL_{name}": url for name in _SERVICES}
    with open(folder / "ministack.log", "w") as log:
        process = subprocess.Popen(
            [ROOT / ".tools/ministack/bin/ministack"],
            env=variables | own,
            stdout=log,
            stderr=log,
            cwd=folder,
            start_new_session=True,
        )
    try:
        eventually(lambda: _is_healthy(url))
        yield variables
    finally:
        # Its workers outlive it.
        os.killpg(process.pid, signal.SIGKILL)
        process.wait()


def _is_healthy(url):
    with suppress(urllib3.exceptions.HTTPError):
        return http.request("GET", f"{url}/_ministack/health", retries=False).status == 200
    return False


def processed_template(session, stack):
    body = session.client("cloudformation").get_template(StackName=stack, TemplateStage="Processed")
    return body["TemplateBody"]


def physical_ids(session, stack):
    listed = session.client("cloudformation").describe_stack_resources(StackName=stack)
    return {r["LogicalResourceId"]: r["PhysicalResourceId"] for r in listed["StackResources"]}


def add_routes(session, stack):
    """Its CloudFormation drops the routes of an OpenAPI body, so they are made from it here."""
    ids, api = physical_ids(session, stack), session.client("apigatewayv2")
    paths = processed_template(session, stack)["Resources"]["Api"]["Properties"]["Body"]["paths"]
    existing = {route["RouteKey"] for route in api.get_routes(ApiId=ids["Api"])["Items"]}
    for path, operations in paths.items():
        for method, operation in operations.items():
            if f"{method.upper()} {path}" in existing:
                continue
            uri = operation["x-amazon-apigateway-integration"]["uri"]["Fn::Sub"]
            function = ids[uri.split("functions/${")[1].split(".")[0]]
            integration = api.create_integration(
                ApiId=ids["Api"],
                IntegrationType="AWS_PROXY",
                IntegrationUri=function,
                PayloadFormatVersion="2.0",
            )
            api.create_route(
                ApiId=ids["Api"],
                RouteKey=f"{method.upper()} {path}",
                Target=f"integrations/{integration['IntegrationId']}",
                AuthorizationType="AWS_IAM"
                if {"AWS_IAM": []} in operation.get("security", [])
                else "NONE",
            )
    return f"{session.client('sts').meta.endpoint_url}/_aws/execute-api/{ids['Api']}/$default"
