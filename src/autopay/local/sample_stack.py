"""Connects the sample data to the embedded stack, and gives it two webhook receivers."""

from flask import Blueprint

from autopay.adapters import secret, telemetry
from autopay.local.sample_data import Hooks, SampleData
from autopay.local.stream import Stream
from autopay.local.webhooks import LocalWebhooks
from autopay.sandbox.ledger import Ledger
from autopay.sandbox.notifier import Notifier

_PREFIX = "/_dev/receivers"


def receivers() -> Blueprint:
    routes = Blueprint("receivers", __name__, url_prefix=_PREFIX)
    routes.add_url_rule("/shop", "working", lambda: ("", 204), methods=["POST"])
    routes.add_url_rule("/accounting", "failing", lambda: ("", 503), methods=["POST"])
    return routes


def fill(
    url: str, ledger: Ledger, notifier: Notifier, stream: Stream, webhooks: LocalWebhooks
) -> None:
    """Call it before the stack's background work starts, since it sets the clock back."""

    def add_webhooks() -> None:
        webhooks.registry.add(f"{url}{_PREFIX}/shop")
        webhooks.registry.add(f"{url}{_PREFIX}/accounting", types=["payment.succeeded"])

    service_id = next(s.service_id for s in secret.services().values() if s.currency == "PLN")
    hooks = Hooks(notifier.deliver, stream.pump, add_webhooks, webhooks.poll_queue)
    level = telemetry.logger.log_level
    telemetry.logger.setLevel("ERROR")  # or it would print some 500 lines
    try:
        SampleData(service_id, ledger, hooks).fill()
    finally:
        telemetry.logger.setLevel(level)
