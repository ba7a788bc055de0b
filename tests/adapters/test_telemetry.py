"""The shape of a line is a contract: metric filters and the runbook's queries read it."""

import logging
import re
from datetime import datetime
from decimal import Decimal
from types import SimpleNamespace

import pytest

from autopay.adapters import telemetry
from autopay.local import api_gateway, template
from tests.support.memory import MemoryAws


def test_outcome_is_one_line_that_is_both_a_log_and_a_metric(logs, monkeypatch):
    monkeypatch.setenv("STACK_NAME", "shop")
    monkeypatch.setenv("_X_AMZN_TRACE_ID", "Root=1-abc-def;Parent=1;Sampled=0")
    telemetry.report("LinkCreated", order_id="11", amount=Decimal("1.50"), reason=None)
    (line,) = logs.lines
    written = datetime.fromisoformat(line.pop("timestamp"))
    assert written.utcoffset() is not None
    for key in ("cold_start", "correlation_id", "function_request_id"):
        line.pop(key, None)  # left by whichever handler ran last in this process
    assert line == {
        "level": "INFO",
        "message": "LinkCreated",
        "order_id": "11",
        "amount": "1.50",
        "_aws": {
            "Timestamp": pytest.approx(written.timestamp() * 1000, abs=60_000),
            "CloudWatchMetrics": [
                {
                    "Namespace": "Autopay",
                    "Dimensions": [["Stack"]],
                    "Metrics": [{"Name": "LinkCreated", "Unit": "Count"}],
                }
            ],
        },
        "Stack": "shop",
        "LinkCreated": [1],
        "xray_trace_id": "1-abc-def",
    }


@pytest.mark.parametrize(
    ("function", "line"), [("DEBUG", "INFO"), ("WARN", "WARN"), ("FATAL", "FATAL")]
)
def test_metric_passes_whatever_log_level_the_function_has(logs, monkeypatch, function, line):
    monkeypatch.setenv("AWS_LAMBDA_LOG_LEVEL", function)
    telemetry.report("PublishFailed")
    assert [written["level"] for written in logs.lines] == [line]


def test_any_text_stays_within_its_line_and_can_be_written(logs):
    telemetry.report("NotificationMalformed", cause='a\n"ż\u2028\ud800')
    assert logs.getvalue().encode()
    assert [line["cause"] for line in logs.lines] == ['a\n"ż\u2028\ud800']


def test_modules_logger_writes_such_lines_too_without_an_errors_text(logs):
    error = ValueError("Łucja Żak")
    logging.getLogger("autopay.adapters.secret").warning("Gave %s", "up", exc_info=error)
    (line,) = logs.lines
    assert (line["level"], line["message"]) == ("WARN", "Gave up")
    assert line["exception_name"] == "ValueError"
    assert "ucja" not in logs.getvalue()


def test_output_that_cannot_be_written_does_not_stop_the_work(logs):
    logs.close()
    assert telemetry.report("NotificationPaid") is None


def test_local_command_can_quieten_the_outcomes(logs):
    with MemoryAws({}).installed("WARNING"):
        telemetry.report("LinkCreated")
    assert logs.lines == []


@pytest.mark.parametrize("route", template.routes(), ids=lambda route: route.key)
def test_every_line_behind_the_api_names_its_invocation_and_request(world, logs, route):
    context = SimpleNamespace(
        function_name="f", memory_limit_in_mb=512, invoked_function_arn="a", aws_request_id="run-1"
    )
    _, event = api_gateway.match(route.method, re.sub("[{}]", "", route.path), b"", {}, "127.0.0.1")
    template.handler(route.function)(event, context)
    telemetry.logger.info("WrittenDuringTheRequest")
    for line in logs.lines:
        assert line["function_request_id"] == "run-1"
        assert line["correlation_id"] == event["requestContext"]["requestId"]
        assert isinstance(line["cold_start"], bool)


def test_reconcilers_threads_name_their_invocation_and_no_earlier_request(world, logs):
    world.link()
    world.clock.advance(days=7)
    context = SimpleNamespace(
        function_name="f", memory_limit_in_mb=512, invoked_function_arn="a", aws_request_id="run-2"
    )
    template.handler("ReconcilerFunction")({}, context)
    (line,) = (line for line in logs.lines if line["message"] == "OrderReconciled")
    assert (line["function_request_id"], line.get("correlation_id")) == ("run-2", None)
