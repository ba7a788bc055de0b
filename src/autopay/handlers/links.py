"""POST /links: creates an order and its signed link."""

from urllib.parse import quote, urlencode

from autopay.adapters import aws, clock, telemetry
from autopay.adapters.addresses import start_url
from autopay.adapters.http import Request
from autopay.adapters.table.store import Store
from autopay.api.common import drafts, link_warnings
from autopay.api.common.order_terms import LinkRequest
from autopay.api.common.routing import Api, find_service, read_body
from autopay.api.views import Form, Link
from autopay.flows import orders as order_flows
from autopay.protocol.start import sign_start

aws.prepare("secretsmanager", "dynamodb")

api = Api()
handler = api.handle


@api.route(
    "POST /links",
    Link,
    {
        201: "Created.",
        200: "Replaced, or a repeat of the request.",
        409: "The order has other values, or cannot be replaced.",
    },
    body=LinkRequest,
)
def create_link(request: Request) -> tuple[int, Link]:
    """Create an order and its signed link."""
    body = read_body(request, LinkRequest)
    service = find_service(body.service_id)
    draft, adapted = drafts.draft_order(body, service, clock.now(), fixed={})
    with drafts.errors_by_field():
        order = order_flows.place(Store.from_environment(), draft, replacing=body.replace)
    created = order.token == draft.token
    repeated = "LinkReplaced" if order.replaced_at == draft.created_at else "LinkRepeated"
    telemetry.report_order("LinkCreated" if created else repeated, order)

    fields = sign_start(order.start_params, service.signer)
    return 201 if created else 200, Link(
        service_id=order.service_id,
        order_id=order.order_id,
        reference=order.reference,
        amount=order.amount,
        currency=order.currency,
        status=order.status,
        pay_url=f"{request.public_url}{order.pay_path}",
        gateway_url=f"{start_url()}?{urlencode(fields, quote_via=quote)}",
        form=Form(action=start_url(), fields=fields),
        warnings=[*adapted, *link_warnings.warnings(order)],
    )
