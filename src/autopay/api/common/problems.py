"""Every error of the merchant's routes, as an RFC 9457 problem."""

from http import HTTPStatus
from typing import Any, Protocol

from pydantic import BaseModel, Field

from autopay.adapters import telemetry
from autopay.adapters.gateway import GatewayError
from autopay.adapters.http import Response, TooLargeError, respond
from autopay.adapters.table.store import OUTAGES
from autopay.orders.decisions import ConflictError
from autopay.protocol.errors import InvalidValuesError

MEDIA_TYPE = "application/problem+json"


class Fault(BaseModel):
    field: str
    detail: str


class Problem(BaseModel):
    type: str = "about:blank"
    title: str
    status: int
    detail: str
    errors: list[Fault] | None = Field(None, description="With 422: each field at fault, and why.")
    reason: str | None = Field(None, description="With 502 and 504: the gateway's reason.")
    retry_safe: bool | None = Field(None, description="Whether the request may be sent again.")
    payer_can_retry: bool | None = Field(None, description="The payer can mend it, as a code.")
    refund_status: str | None = Field(None, description="Of the stored refund that it is about.")
    capture_status: str | None = None
    payout_status: str | None = None
    blik_aliases: list[dict[str, str]] | None = Field(
        None, description="With ALIAS_NONUNIQUE: start again with one `key` as blik_app."
    )


class ApiError(Exception):
    def __init__(self, status: int, detail: str, **fields: object) -> None:
        super().__init__(detail)
        self.status = status
        self.fields = fields


class Moved(Protocol):
    status: Any
    reason: str | None


def status_for(kind: str, moved: Moved, error: GatewayError | None, *, is_new: bool) -> int:
    """The answer to a stored refund, capture or payout. 502 always means failed for good."""
    fields = {f"{kind}_status": moved.status, "retry_safe": True}
    if moved.status == "FAILED" and (is_new or error):
        said = error.detail if error else f"The gateway answered {moved.reason}."
        raise ApiError(502, f"The {kind} has failed. {said}", reason=moved.reason, **fields)
    if moved.status == "PENDING" and error and error.timed_out:
        detail = f"{error.detail} The {kind} is stored, and will be carried on."
        raise ApiError(504, detail, reason=error.reason, **fields)
    return 202 if is_new else 200


def answer(error: Exception, *, repeatable: bool, **ids: str) -> Response:
    """Reports an error and turns it into its problem."""
    problem = _expected(error)
    if problem is None:
        telemetry.report_crash("RequestFailed", error, **ids)
        outage = isinstance(error, OUTAGES)
        problem = _problem(503 if outage else 500, "The request failed. The logs say why.")
        problem.retry_safe = repeatable
    else:
        outcome = "GatewayFailed" if problem.status in (502, 504) else "RequestRefused"
        telemetry.report(outcome, http_status=problem.status, reason=problem.reason, **ids)
    return respond(problem.status, problem.model_dump_json(exclude_none=True), MEDIA_TYPE)


def _expected(error: Exception) -> Problem | None:
    match error:
        case ApiError():
            return _problem(error.status, str(error)).model_copy(update=error.fields)
        case ConflictError():
            return _problem(409, str(error))
        case TooLargeError():
            return _problem(413, f"Refused: {error}.")
        case InvalidValuesError():
            problem = _problem(422, str(error))
            problem.errors = [Fault(field=_text(f), detail=d) for f, d in error.faults.items()]
            return problem
        case GatewayError():
            problem = _problem(504 if error.timed_out else 502, error.detail)
            problem.reason, problem.retry_safe = error.reason, error.retry_safe
            problem.blik_aliases = list(error.blik_aliases) or None
            problem.payer_can_retry = error.payer_can_retry or None
            return problem.model_copy(update=error.about)
    return None


def _problem(status: int, detail: str) -> Problem:
    return Problem(title=HTTPStatus(status).phrase, status=status, detail=_text(detail))


def _text(text: str) -> str:
    """A field's name is the caller's, and JSON can spell what UTF-8 cannot."""
    return text.encode(errors="replace").decode()
