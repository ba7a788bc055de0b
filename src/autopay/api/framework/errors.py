"""The errors that many routes can give. Errors of one feature are in its own module."""

from typing import ClassVar

from autopay.orders.errors import NamedError
from autopay.protocol.errors import InvalidValuesError


class ApiError(NamedError):
    """An error of the API. `fields` are added to the body of the problem response."""

    headers: ClassVar[tuple[tuple[str, str], ...]] = ()

    def __init__(self, detail: str, **fields: object) -> None:
        super().__init__(detail)
        self.fields = fields


class MalformedBodyError(ApiError):
    """The body is not a JSON object."""

    status = 400
    code = "malformed_body"


class ApiKeyMissingError(ApiError):
    """The request has no header `Authorization: Bearer KEY`."""

    status = 401
    code = "api_key_missing"
    headers = (("WWW-Authenticate", 'Bearer realm="autopay"'),)


class ApiKeyInvalidError(ApiError):
    """The API key is wrong, revoked or expired."""

    status = 401
    code = "api_key_invalid"
    headers = (("WWW-Authenticate", 'Bearer realm="autopay", error="invalid_token"'),)


class InsufficientScopeError(ApiError):
    """The API key lacks the scope that the route needs."""

    status = 403
    code = "insufficient_scope"


class ServiceNotAllowedError(ApiError):
    """The API key is limited to another service."""

    status = 403
    code = "service_not_allowed"


class OrderNotFoundError(ApiError):
    """There is no such order."""

    status = 404
    code = "order_not_found"


class BodyTooLargeError(ApiError):
    """The body is over 256 KiB."""

    status = 413
    code = "body_too_large"


class InvalidRequestError(ApiError):
    """Some values are wrong; `errors` names each."""

    status = 422
    code = "invalid_values"


class UnknownServiceError(InvalidValuesError):
    """It is reported as an invalid value. Its text lists the services that exist."""


class InternalError(ApiError):
    """The request failed, and the logs say why; see `retry_safe`."""

    status = 500
    code = "internal_error"


class RecordUnreadableError(ApiError):
    """A stored record is damaged, or a later release wrote it. The operator must repair it."""

    status = 500
    code = "record_unreadable"


class GatewayFailedError(ApiError):
    """The gateway refused or failed; see `reason` and `retry_safe`."""

    status = 502
    code = "gateway_failed"


class OperationFailedError(ApiError):
    """The request was stored and has failed permanently; see `reason`."""

    status = 502
    code = "operation_failed"


class ServicesUnavailableError(ApiError):
    """No service exists yet, or the list of services cannot be read."""

    status = 503
    code = "services_unavailable"


class AwsUnavailableError(ApiError):
    """AWS failed, or too many requests changed the order at once; see `retry_safe`."""

    status = 503
    code = "aws_unavailable"


class GatewayTimeoutError(ApiError):
    """The gateway did not answer in time; see `retry_safe`."""

    status = 504
    code = "gateway_timeout"
