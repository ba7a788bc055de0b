"""Why a request about webhooks is refused. Nothing was changed."""

from autopay.orders.errors import NamedError


class WebhookError(NamedError):
    """The base class of the errors below."""


class EndpointNotFoundError(WebhookError):
    """There is no webhook endpoint with this id."""

    status = 404
    code = "endpoint_not_found"


class DeliveryNotFoundError(WebhookError):
    """There is no delivery with this id, or it is no longer kept."""

    status = 404
    code = "delivery_not_found"


class NotResendableError(WebhookError):
    """The delivery was a test, or its stored copy is damaged."""

    status = 409
    code = "not_resendable"


class NotClosableError(WebhookError):
    """Only a delivery that was given up can be closed."""

    status = 409
    code = "not_closable"


class TooManyEndpointsError(WebhookError):
    """The stack has as many webhook endpoints as it may."""

    status = 409
    code = "too_many_endpoints"


class InvalidSecretError(WebhookError):
    """The text is not a signing secret."""

    status = 422
    code = "invalid_secret"
