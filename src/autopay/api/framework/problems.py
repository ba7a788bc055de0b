"""Every error of the merchant's routes, as an RFC 9457 problem."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from http import HTTPStatus
from itertools import islice

from pydantic import Field

from autopay.adapters import telemetry
from autopay.adapters.gateway import GatewayError
from autopay.adapters.http import Response, TooLargeError, respond
from autopay.adapters.table.items import UnreadableItemError
from autopay.adapters.table.store import OUTAGES
from autopay.api.framework.errors import (
    ApiError,
    AwsUnavailableError,
    BodyTooLargeError,
    GatewayFailedError,
    GatewayTimeoutError,
    InternalError,
    InvalidRequestError,
    RecordUnreadableError,
)
from autopay.api.framework.models import View
from autopay.orders.errors import NamedError
from autopay.protocol.errors import InvalidValuesError

MEDIA_TYPE = "application/problem+json"
# A body can have so many wrong values that listing them all would pass Lambda's limit on a reply.
MAX_FAULTS = 50


class Fault(View):
    field: str
    detail: str


class Problem(View):
    type: str = "about:blank"
    title: str
    status: int
    code: str = Field(description="Names the error, and never changes. Each route lists its codes.")
    detail: str
    errors: list[Fault] | None = Field(
        None, description=f"With 422: the first {MAX_FAULTS} fields that are not valid, and why."
    )
    reason: str | None = Field(None, description="With 502 and 504: the gateway's reason.")
    retry_safe: bool | None = Field(None, description="Whether the request may be sent again.")
    payer_can_retry: bool | None = Field(
        None, description="The payer can fix it, as with a mistyped BLIK code."
    )
    refund_status: str | None = Field(
        None, description="The status of the refund, which is stored."
    )
    capture_status: str | None = None
    payout_status: str | None = None
    blik_aliases: list[dict[str, str]] | None = Field(
        None, description="With ALIAS_NONUNIQUE: start again with one `key` as blik_app."
    )


class ProblemError(Exception):
    """The problem that an HTTP caller would get, for a page to explain in its own words."""

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem.code)
        self.problem = problem


@contextmanager
def as_problems(**ids: str) -> Iterator[None]:
    """Reports any error of a use case as its route would, and raises it as a ProblemError."""
    try:
        yield
    except Exception as error:  # noqa: BLE001 - every error becomes a problem
        raise ProblemError(report(error, repeatable=True, **ids)) from None


def report(error: Exception, *, repeatable: bool, **ids: str) -> Problem:
    """Logs and counts an error, and turns it into its problem."""
    if named := _named(error):
        problem = _problem(named)
        logged = {"http_status": problem.status, "code": problem.code, "reason": problem.reason}
        telemetry.report(_outcome(problem), **logged, **ids)
    else:
        telemetry.report_crash("RequestFailed", error, **ids)
        problem = _problem(_failure(error, repeatable))
    return problem


def answer(error: Exception, *, repeatable: bool, **ids: str) -> Response:
    """Reports the error as `report` does, and returns the problem as an HTTP response."""
    problem = report(error, repeatable=repeatable, **ids)
    headers = dict(error.headers) if isinstance(error, ApiError) else None
    return respond(problem.status, problem.model_dump_json(exclude_none=True), MEDIA_TYPE, headers)


def _failure(error: Exception, repeatable: bool) -> ApiError:
    if isinstance(error, UnreadableItemError):
        return RecordUnreadableError(f"The stored record {error}.", retry_safe=repeatable)
    kind = AwsUnavailableError if isinstance(error, OUTAGES) else InternalError
    return kind("The request failed. The logs say why.", retry_safe=repeatable)


def _outcome(problem: Problem) -> str:
    """The metric to count. A payer's mistake is kept out of the one that raises an alarm."""
    if problem.payer_can_retry:
        return "PayerRefused"
    return "GatewayFailed" if problem.status in (502, 504) else "RequestRefused"


def _named(error: Exception) -> NamedError | None:
    """Maps an expected error from a lower layer to an API error. None for an unexpected one."""
    match error:
        case NamedError():
            return error
        case TooLargeError():
            return BodyTooLargeError(f"Refused: {error}.")
        case InvalidValuesError():
            return _invalid_request(error.faults)
        case GatewayError():
            return (GatewayTimeoutError if error.timed_out else GatewayFailedError)(
                error.detail,
                reason=error.reason,
                retry_safe=error.retry_safe,
                blik_aliases=list(error.blik_aliases) or None,
                payer_can_retry=error.payer_can_retry or None,
                **error.about,
            )
    return None


def _invalid_request(faults: Mapping[str, str]) -> InvalidRequestError:
    first = dict(islice(faults.items(), MAX_FAULTS))
    more = f"; and {len(faults) - len(first)} more" if len(faults) > len(first) else ""
    errors = [Fault(field=_text(name), detail=why) for name, why in first.items()]
    return InvalidRequestError(f"{InvalidValuesError(first)}{more}", errors=errors)


def _problem(error: NamedError) -> Problem:
    title = HTTPStatus(error.status).phrase
    problem = Problem(title=title, status=error.status, code=error.code, detail=_text(str(error)))
    return problem.model_copy(update=error.fields) if isinstance(error, ApiError) else problem


def _text(text: str) -> str:
    """Replaces lone surrogates, which a caller can put in a field's name and UTF-8 cannot hold."""
    return text.encode(errors="replace").decode()
