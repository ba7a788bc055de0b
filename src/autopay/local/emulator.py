"""moto, standing in for DynamoDB, SNS, SQS and Secrets Manager."""

import os
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from functools import partial
from io import BytesIO
from threading import Event, Lock
from typing import Any, Final
from unittest.mock import patch

from botocore.awsrequest import AWSPreparedRequest, AWSResponse
from botocore.exceptions import ClientError
from moto.core.base_backend import BackendDict
from moto.moto_server.werkzeug_app import DomainDispatcherApplication, create_backend_app
from urllib3 import HTTPResponse
from werkzeug.test import create_environ, run_wsgi_app

from autopay.adapters import aws, channel_cache, secret
from autopay.local import template
from autopay.protocol.services import Service, Services

STACK_NAME = "autopay-dev"
REGION = "eu-central-1"
# The two services of the specification's examples.
DEFAULT_SERVICES = {"1": Service("1", "1test1"), "2": Service("2", "2test2")}

_SERVICES: Final = ("dynamodb", "dynamodbstreams", "secretsmanager", "sns", "sqs")
_WRITES = ("PutItem", "UpdateItem", "DeleteItem", "BatchWriteItem")


class Emulator:
    """A WSGI application. It takes one request at a time, because moto's writes are not atomic."""

    def __init__(self) -> None:
        self.written = Event()
        self.queued = Event()
        self._moto = DomainDispatcherApplication(create_backend_app)
        self._lock = Lock()

    def load(self) -> None:
        """Loads moto's services now, so that the first request to each does not wait for that.

        moto reads AWS's settings as it loads, so call this within `isolated`.
        """
        self._moto.app_instances |= {name: create_backend_app(name) for name in _SERVICES}

    @contextmanager
    def in_process(self) -> Iterator[None]:
        """Answers this process's own clients without a socket, which halves the time of a call.

        Call `load` first.
        """
        with ExitStack() as hooks:
            for service in _SERVICES:
                events = aws.client(service).meta.events
                send = partial(self._send, self._moto.app_instances[service])
                events.register("before-send", send)
                hooks.callback(events.unregister, "before-send", send)
            yield

    def __call__(self, environ: dict[str, Any], start_response: Any) -> Any:
        return self._answer(self._moto, environ, start_response)

    def _send(self, app: Any, request: AWSPreparedRequest, **_: object) -> AWSResponse:
        headers = {
            name: value.decode() if isinstance(value, bytes) else value
            for name, value in request.headers.items()
        }
        environ = create_environ(
            "/", request.url, method="POST", headers=headers, data=request.body
        )
        reply_headers: Any  # botocore takes any mapping, but its stubs do not
        body, status, reply_headers = run_wsgi_app(partial(self._answer, app), environ)
        raw = HTTPResponse(BytesIO(b"".join(body)), preload_content=False)
        return AWSResponse(request.url, int(status.split()[0]), reply_headers, raw)

    def _answer(self, app: Any, environ: dict[str, Any], start_response: Any) -> Any:
        with self._lock:
            response = app(environ, start_response)
        if environ.get("HTTP_X_AMZ_TARGET", "").endswith(_WRITES):
            self.written.set()
        # A call to SNS names its action only in the body, so any of them counts.
        to_sns = "/sns/" in environ.get("HTTP_AUTHORIZATION", "")
        if to_sns or environ.get("HTTP_X_AMZ_TARGET", "").endswith("SendMessage"):
            self.queued.set()
        return response


def dummy_credentials(endpoint: str) -> dict[str, str]:
    return {
        "AWS_ENDPOINT_URL": endpoint,
        "AWS_ACCESS_KEY_ID": "local",
        "AWS_SECRET_ACCESS_KEY": "local",
        "AWS_DEFAULT_REGION": REGION,
        "AWS_CONFIG_FILE": os.devnull,
        "AWS_SHARED_CREDENTIALS_FILE": os.devnull,
        "AWS_EC2_METADATA_DISABLED": "true",
        "no_proxy": "*",
        # The emulator takes one request at a time, which on a busy machine can be slow.
        "SDK_TIMEOUT_SECONDS": "60",
    }


@contextmanager
def isolated(endpoint: str, more: Mapping[str, str] | None = None) -> Iterator[None]:
    """Points this process at the emulator, with none of the machine's AWS settings in sight."""
    kept = {name: value for name, value in os.environ.items() if not name.startswith("AWS_")}
    with patch.dict(
        os.environ, {**kept, **dummy_credentials(endpoint), **(more or {})}, clear=True
    ):
        aws.reset()
        try:
            yield
        finally:
            aws.reset()


def table_names() -> dict[str, str]:
    """By logical id. Table is autopay-dev, and CapturesTable is autopay-dev-captures."""
    return {
        logical_id: f"{STACK_NAME}-{logical_id.removesuffix('Table').lower()}".rstrip("-")
        for logical_id in template.resources("AWS::DynamoDB::Table")
    }


def table_variables() -> dict[str, str]:
    names = table_names()
    return {name: names[ref] for name, ref in template.references().items() if ref in names}


def provision(services: Services, *, fifo: bool = False) -> dict[str, str]:
    """Empties the emulator, creates the stack's resources and returns the functions' variables."""
    BackendDict.reset()
    secret.forget()
    channel_cache.forget()
    for logical_id, name in table_names().items():
        definition = template.table_definition(logical_id)
        _create(aws.client("dynamodb").create_table, TableName=name, **definition)
    _create(aws.client("secretsmanager").create_secret, Name=STACK_NAME)
    if services:
        secret.save_services(aws.client("secretsmanager"), STACK_NAME, services)
    topic = aws.client("sns").create_topic(
        Name=f"{STACK_NAME}-events" + (".fifo" if fifo else ""),
        Attributes={"FifoTopic": "true"} if fifo else {},
    )
    return {
        "STACK_NAME": STACK_NAME,
        **table_variables(),
        "SERVICES_SECRET": STACK_NAME,
        "TOPIC_ARN": topic["TopicArn"],
    }


def _create(call: Callable[..., object], **request: object) -> None:
    """Ignores 'already exists', which a retry gets if its first try timed out but succeeded."""
    try:
        call(**request)
    except ClientError as error:
        if aws.error_code(error) not in ("ResourceInUseException", "ResourceExistsException"):
            raise
