"""The OpenAPI description of the request that a webhook endpoint receives."""

from typing import Any, Literal

from pydantic import BaseModel

from autopay.contracts.events import Envelope

_HEADERS = {
    "webhook-id": "The event's id, the same in every try. Deduplicate on it.",
    "webhook-timestamp": "When this try was signed, in Unix seconds.",
    "webhook-signature": "`v1,` and the Base64 HMAC-SHA256 of `id.timestamp.body`. While a secret "
    "is being rotated there are several, separated by spaces.",
}


class WebhookTestData(BaseModel):
    service_id: str
    order_id: None
    sequence: int
    notify_customer: bool
    metadata: dict[str, str]


class WebhookTestEvent(Envelope):
    """What `autopay webhooks test` sends. It is never published to SNS."""

    type: Literal["webhook.test"]
    data: WebhookTestData


WEBHOOKS: dict[str, Any] = {
    "event": {
        "post": {
            "operationId": "receive_event",
            "summary": "An event, sent to each address added with `autopay webhooks add`.",
            "description": "Signed as the Standard Webhooks specification says: verify the raw "
            "body with one of its libraries before you parse it. An event can arrive more than "
            "once, and out of order. Answer 2xx to a type that you do not know.",
            "security": [],
            "parameters": [
                {
                    "name": name,
                    "in": "header",
                    "required": True,
                    "description": description,
                    "schema": {"type": "string"},
                }
                for name, description in _HEADERS.items()
            ],
            "requestBody": {
                "required": True,
                "content": {"application/json": {"schema": {"$ref": "#/components/schemas/Event"}}},
            },
            "responses": {
                "2XX": {"description": "Received, if it comes within 15 seconds."},
                "410": {"description": "Disables the endpoint."},
                "default": {
                    "description": "Retried for three days, honouring Retry-After. A redirect is "
                    "not followed."
                },
            },
        }
    }
}
