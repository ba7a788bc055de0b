"""The stack that a command works on: a deployed one, or `autopay dev`."""

import os
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from datetime import timedelta
from functools import partial, wraps
from typing import Any

import boto3
import botocore.session
import click
import urllib3
from botocore.config import Config
from botocore.exceptions import ClientError, NoRegionError
from urllib3.exceptions import HTTPError

from autopay.adapters import aws, secret
from autopay.adapters.table.store import Store
from autopay.client import ApiError, Client, NoReplyError
from autopay.client.transport import Body
from autopay.local.offset_clock import OffsetClock
from autopay.protocol.services import Service, Services

DEV_URL = "http://127.0.0.1:8000"


@dataclass(frozen=True)
class Target:
    session: boto3.Session
    outputs: Mapping[str, str]
    # None for `autopay dev`.
    stack: str | None

    @property
    def flag(self) -> str:
        return f"--stack {self.stack}" if self.stack else f"--dev-url {self.outputs['ApiUrl']}"

    def client(self, service: Any) -> Any:
        if self.stack:
            return self.session.client(service)
        direct = Config(proxies={})
        return self.session.client(service, endpoint_url=self.outputs["EmulatorUrl"], config=direct)

    def store(self) -> Store:
        return Store(self.client("dynamodb"), self.outputs["TableName"])

    def services(self) -> Services:
        return secret.load_services(self.client("secretsmanager"), self.outputs["SecretArn"])

    def service(self, service_id: str) -> Service:
        known = self.services()
        if service_id.strip() not in known:
            listed = ", ".join(known) or "none"
            raise click.ClickException(f"There is no such service. The services are: {listed}.")
        return known[service_id.strip()]

    def service_id(self, given: str | None) -> str:
        if given:
            return given.strip()
        known = list(self.services())
        if not known:
            raise click.ClickException(
                f"No service exists. Run: autopay services add ID {self.flag}"
            )
        if len(known) > 1:
            raise click.UsageError(f"Give --service: one of {', '.join(known)}.")
        return known[0]

    def api(self, service_id: str | None = None) -> Client:
        return Client(self.outputs["ApiUrl"], service_id=service_id, session=self.session)

    def request(self, method: str, path: str, body: Body = None) -> tuple[int, Any]:
        """Calls a route without retries, for commands that check the HTTP status themselves."""
        try:
            return self.api().transport.send(method, path, body, repeatable=method == "GET")
        except NoReplyError as error:
            raise click.ClickException(str(error)) from None
        except ApiError as error:
            return error.status, error.raw

    def call(self, method: str, path: str, body: Body = None) -> Any:
        status, reply = self.request(method, path, body)
        if status >= 300:
            raise click.ClickException(explain(status, reply))
        return reply


def explain(status: int, problem: Mapping[str, Any]) -> str:
    text = str((ApiError if status else NoReplyError)(status, problem))
    # A 403 with a detail comes from our code and not from IAM, so no policy would help.
    if status == 403 and "detail" not in problem:
        return f"{text}. Attach the stack's CallerPolicyArn (for payouts, PayoutsCallerPolicyArn)."
    if problem.get("retry_safe") is False:
        return f"{text} It may have gone through: check the order before you try again."
    return text


def fetch(method: str, url: str, **options: Any) -> urllib3.BaseHTTPResponse:
    try:
        return urllib3.request(method, url, retries=False, timeout=35, **options)
    except HTTPError:
        origin = "/".join(url.split("/")[:3])
        raise click.ClickException(f"{origin} does not answer.") from None


def targeted(command: Callable[..., None]) -> Callable[..., None]:
    """Adds --stack and --dev to a command, and passes it the Target."""

    @wraps(command)
    def required(target: Target | None, **rest: Any) -> None:
        if target is None:
            raise click.UsageError("Give --stack NAME for a deployed stack, or --dev.")
        command(target, **rest)

    return optionally_targeted(required)


def _follow_dev_clock(context: click.Context, option: click.Parameter, given: Any) -> Any:
    """Sets this process to the time of `autopay dev`, whose clock may have been moved."""
    chosen = {**context.params, option.name: given}
    if {"dev", "dev_url"} <= chosen.keys() and (chosen["dev"] or chosen["dev_url"]):
        url = (chosen["dev_url"] or DEV_URL).rstrip("/")
        # If the stack is not running, `_embedded` says so.
        with suppress(click.ClickException, ValueError, LookupError, TypeError):
            if seconds := fetch("GET", f"{url}/_dev/clock").json()["seconds_ahead"]:
                ahead = OffsetClock(timedelta(seconds=seconds))
                context.find_root().with_resource(ahead.installed())
    return given


# Eager, because options such as --since 1d read the time while they are parsed.
_dev_option = partial(click.option, is_eager=True, callback=_follow_dev_clock)


def optionally_targeted(command: Callable[..., None]) -> Callable[..., None]:
    @click.option("--stack", metavar="NAME", envvar="AUTOPAY_STACK", help="A deployed stack.")
    @_dev_option("--dev", is_flag=True, help=f"`autopay dev`, running at {DEV_URL}.")
    @_dev_option("--dev-url", metavar="URL", help="`autopay dev`, running elsewhere.")
    @click.option("--region", help="The stack's AWS region.")
    @click.option("--profile", help="The AWS profile to use.")
    @wraps(command)
    def with_target(
        stack: str | None,
        dev: bool,
        dev_url: str | None,
        region: str | None,
        profile: str | None,
        **rest: Any,
    ) -> None:
        if dev or dev_url:
            command(_embedded((dev_url or DEV_URL).rstrip("/")), **rest)
        elif stack:
            command(_deployed(stack, session_for(profile, region)), **rest)
        else:
            command(None, **rest)

    return with_target


def session_for(profile: str | None, region: str | None) -> boto3.Session:
    """boto3 reads only AWS_DEFAULT_REGION, where the AWS CLI and SAM also read AWS_REGION."""
    region = region or os.environ.get("AWS_REGION") or None
    return boto3.Session(profile_name=profile, region_name=region)


def _deployed(stack: str, session: boto3.Session) -> Target:
    try:
        (found,) = session.client("cloudformation").describe_stacks(StackName=stack)["Stacks"]
    except NoRegionError:
        raise click.UsageError("Give --region, or set a region in your AWS profile.") from None
    except ClientError as error:
        if aws.error_code(error) != "ValidationError":
            raise
        raise click.ClickException(f"There is no stack {stack} in {session.region_name}.") from None
    outputs = {output["OutputKey"]: output["OutputValue"] for output in found.get("Outputs", [])}
    if "ItnUrl" not in outputs:
        raise click.ClickException(
            f"{stack} ({found['StackStatus']}) is not a working autopay stack."
        )
    return Target(session, outputs, stack)


def _embedded(url: str) -> Target:
    try:
        outputs = fetch("GET", f"{url}/_dev/outputs").json()
        region = outputs["Region"]
    except (click.ClickException, ValueError, LookupError, TypeError):
        raise click.ClickException(f"`autopay dev` is not running at {url}.") from None
    # Dummy credentials and no profile, whatever the machine has.
    blank = (None, None, None, None)
    core = botocore.session.Session({"profile": blank})
    session = boto3.Session("local", "local", region_name=region, botocore_session=core)
    return Target(session, outputs, None)
