"""Our AWS clients act as botocore's usual ones do."""

import gc
import importlib

import botocore.session
import pytest
from botocore.exceptions import ParamValidationError

from autopay.adapters import aws, startup
from autopay.local import emulator


class SentError(Exception):
    """Stops a request just before the network."""


@pytest.fixture
def on_lambda():
    variables = {"AWS_LAMBDA_FUNCTION_NAME": "itn", "_X_AMZN_TRACE_ID": "Root=1-abc"}
    usual = gc.get_threshold()
    with emulator.isolated("https://aws.invalid", variables):
        yield
    gc.unfreeze()
    gc.set_threshold(*usual)


def stop(request, **_):
    raise SentError(request)


def sent(client, call, **parameters):
    client.meta.events.register("before-send", stop)
    with pytest.raises(SentError) as stopped:
        getattr(client, call)(**parameters)
    (request,) = stopped.value.args
    return request.url, request.body, set(request.headers)


@pytest.mark.parametrize(
    ("service", "call", "parameters"),
    [
        ("dynamodb", "get_item", {"TableName": "orders", "Key": {"pk": {"S": "1"}}}),
        ("secretsmanager", "get_secret_value", {"SecretId": "services"}),
        ("sns", "publish", {"TopicArn": "events", "Message": "{}"}),
    ],
)
def test_request_is_the_one_that_a_usual_client_sends(on_lambda, service, call, parameters):
    usual = botocore.session.get_session().create_client(service)
    *_, headers = ours = sent(aws.client(service), call, **parameters)
    assert ours == sent(usual, call, **parameters)
    assert "X-Amzn-Trace-Id" in headers  # the work of a hook for all services


def test_service_with_hooks_of_its_own_gets_them(on_lambda):
    with pytest.raises(ParamValidationError, match="Invalid bucket name"):
        sent(aws.client("s3"), "head_bucket", Bucket="no/such name")


def test_collector_waits_while_a_function_initialises_and_no_longer(on_lambda):
    importlib.reload(startup)  # it notes the threshold on import, and conftest.py has raised that
    usual = gc.get_threshold()
    startup.begin()
    assert gc.isenabled()
    assert gc.get_threshold() > usual
    aws.prepare()
    assert gc.get_threshold() == usual


def test_collector_is_left_alone_off_lambda(monkeypatch):
    monkeypatch.delenv("AWS_LAMBDA_FUNCTION_NAME", raising=False)
    before = gc.get_threshold(), gc.get_freeze_count()
    startup.begin()
    aws.prepare()
    assert (gc.get_threshold(), gc.get_freeze_count()) == before
