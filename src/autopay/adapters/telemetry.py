"""Logs and metrics, through Powertools for AWS Lambda.

An outcome is one JSON line that is both a log entry and a metric in CloudWatch's embedded format.
Callers pass ids and fixed codes only: never a key, a token or anything about the payer.
"""

import json
import logging
import os
import sys
import traceback
from collections.abc import Callable, Mapping
from functools import wraps
from types import SimpleNamespace
from typing import Any, TypeVar

from aws_lambda_powertools import Logger
from aws_lambda_powertools.logging.formatter import LambdaPowertoolsFormatter
from aws_lambda_powertools.metrics import EphemeralMetrics, MetricUnit

from autopay.adapters.aws import error_code
from autopay.adapters.settings import Settings
from autopay.orders.records import Order

T = TypeVar("T")

NAMESPACE = "Autopay"

# An exception's text can quote a request. The other keys would only add to the bill for logs.
_LEFT_OUT = frozenset(
    {"exception", "exception_notes", "function_arn", "function_memory_size", "function_name"}
    | {"location", "service"}
)
# For a handler that is called without Lambda, as by the local stack or a test.
_NO_CONTEXT = SimpleNamespace(
    function_name=None, memory_limit_in_mb=None, invoked_function_arn=None, aws_request_id=None
)
_LAMBDA_LEVELS = {"WARN": logging.WARNING, "ERROR": logging.ERROR, "FATAL": logging.CRITICAL}
_LAMBDA_NAMES = {logging.getLevelName(level): name for name, level in _LAMBDA_LEVELS.items()}
_to_json = json.JSONEncoder(separators=(",", ":"), default=str).encode


class _Formatter(LambdaPowertoolsFormatter):
    def serialize(self, log: Mapping[str, Any]) -> str:
        kept = {name: value for name, value in log.items() if name not in _LEFT_OUT}
        return _to_json(kept | {"level": _LAMBDA_NAMES.get(log["level"], log["level"])})


output = logging.StreamHandler(sys.stdout)
logger = Logger(
    service="autopay",
    logger_handler=output,
    # Lambda's log level applies only to a line whose time is in RFC 3339.
    logger_formatter=_Formatter(utc=True, use_rfc3339=True, serialize_stacktrace=False),
)
_standard_logger = logging.getLogger("autopay")
_standard_logger.propagate = False  # the root logger would write each line again


def with_context(handler: Callable[[Any], T]) -> Callable[[Any, object], T]:
    """Makes a Lambda handler of a function of the event.

    Every line that it logs gets `function_request_id` and `cold_start`, and behind the API also
    `correlation_id`, which is the request's id in the API's access log.
    """

    @logger.inject_lambda_context(log_event=False)
    def correlated(event: Any, _context: object) -> T:
        request = event.get("requestContext") if isinstance(event, Mapping) else None
        logger.set_correlation_id(request.get("requestId") if request else None)
        return handler(event)

    @wraps(handler)
    def lambda_handler(event: Any, context: object) -> T:
        return correlated(event, context or _NO_CONTEXT)

    return lambda_handler


def report(outcome: str, **fields: object) -> None:
    """Logs an outcome, and counts it under its own name for this stack."""
    settings = Settings.current()
    # Lambda drops a line below the function's log level, and the alarms need these lines.
    level = _LAMBDA_LEVELS.get(settings.aws_lambda_log_level, logging.INFO)
    if level < logger.log_level:
        return
    # Not `Metrics`, whose instances share their state: the reconciler reports from threads.
    metrics = EphemeralMetrics(namespace=NAMESPACE)
    metrics.add_dimension("Stack", settings.stack_name)
    metrics.add_metric(outcome, MetricUnit.Count, 1)
    _standard_logger.log(level, outcome, extra={**fields, **metrics.serialize_metric_set()})


def report_order(outcome: str, order: Order, **fields: object) -> None:
    report(outcome, service_id=order.service_id, order_id=order.order_id, **fields)


def report_crash(outcome: str, error: Exception, **fields: object) -> None:
    """Logs an error's type and place. Its text could quote a request, so it is left out."""
    frames = traceback.extract_tb(error.__traceback__)
    trace = [f"{os.path.basename(frame.filename)}:{frame.lineno}" for frame in frames]
    report(outcome, error=error_code(error), trace=trace, **fields)


def name_of(word: str) -> str:
    """payment.on_hold becomes PaymentOnHold."""
    return word.title().replace(".", "").replace("_", "")
