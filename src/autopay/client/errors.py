"""What a call raises when it does not succeed."""

from collections.abc import Mapping
from typing import Any

from autopay.client.reading import Result

__all__ = ["ApiError", "Fault", "InvalidWebhookError", "NoReplyError"]


class Fault(Result):
    """One field of the request that is not valid, and why."""

    field: str
    detail: str

    def __repr__(self) -> str:
        return f"Fault({self.field}: {self.detail})"


class ApiError(Exception):
    """An HTTP status with the fields of its problem. A field that the reply lacks is None."""

    def __init__(self, status: int, problem: Mapping[str, Any]) -> None:
        super().__init__(status, problem)
        self.status = status
        self.raw = problem
        self.type: str | None = problem.get("type")
        self.title: str | None = problem.get("title")
        # Names the error, such as "order_paid". Match this, and never the text.
        self.code: str | None = problem.get("code")
        # API Gateway's own errors have only a message.
        self.detail: str | None = problem.get("detail") or problem.get("message")
        self.reason: str | None = problem.get("reason")
        self.retry_safe: bool | None = problem.get("retry_safe")
        self.payer_can_retry: bool | None = problem.get("payer_can_retry")
        self.refund_status: str | None = problem.get("refund_status")
        self.capture_status: str | None = problem.get("capture_status")
        self.payout_status: str | None = problem.get("payout_status")
        self.blik_aliases: list[dict[str, str]] | None = problem.get("blik_aliases")
        errors = problem.get("errors")
        self.errors = [Fault(error) for error in errors] if isinstance(errors, list) else None

    def __str__(self) -> str:
        return f"HTTP {self.status}: {self.detail or 'no details'}"


class NoReplyError(ApiError):
    """The connection failed or timed out, so `status` is 0. The request may have taken effect."""

    def __str__(self) -> str:
        return str(self.detail)


class InvalidWebhookError(ValueError):
    """The request is not an authentic, recent webhook. Answer 400, and do not act on it."""
