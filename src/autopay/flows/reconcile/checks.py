"""One scheduled check of an order or a payout. Even a failed one postpones the next."""

from collections.abc import Callable
from contextlib import suppress

from autopay.adapters import clock, secret, telemetry
from autopay.adapters.gateway import Gateway, GatewayError
from autopay.adapters.table.store import OUTAGES, Store
from autopay.flows import payouts as payout_flows
from autopay.flows.reconcile import sync
from autopay.orders.money.records import Payout
from autopay.orders.reconcile import backoff
from autopay.orders.records import Order


def report_crash(key: str, error: Exception) -> None:
    telemetry.report_crash("ReconcileCrashed", error, key=key)


def check(store: Store, key: str, on_crash: Callable[[str, Exception], None] = report_crash) -> str:
    """Returns checked, skipped or failed. `on_crash` gets any error that is not an outage."""
    try:
        record = store.find(key)
        # The index lags behind the table, and runs can overlap.
        if (
            isinstance(record, Order | Payout)
            and record.check_at
            and record.check_at <= clock.now()
        ):
            return _check(store, record)
        return "skipped"
    except Exception as error:  # noqa: BLE001 - one record must not hold up the others
        if isinstance(error, OUTAGES):
            telemetry.report_crash("ReconcileFailed", error, key=key)
        else:
            on_crash(key, error)
        # Otherwise it would stay the most overdue, and enough such items would block all others.
        with suppress(*OUTAGES):
            store.defer(key, clock.now(), backoff.wait)
        return "failed"


def _check(store: Store, record: Order | Payout) -> str:
    service = secret.services().get(record.service_id)
    ids = {"service_id": record.service_id} | (
        {"order_id": record.order_id}
        if isinstance(record, Order)
        else {"payout_id": record.payout_id}
    )
    if service is None:
        store.defer(record.key, clock.now(), backoff.wait)
        telemetry.report("ReconcileFailed", **ids, reason="SERVICE_REMOVED")
        return "failed"
    try:
        if isinstance(record, Payout):
            payout_flows.follow(store, Gateway(), service, record)
            telemetry.logger.info("PayoutChecked", extra=ids)
        else:
            order = sync.sync(store, Gateway(), service, record)
            telemetry.report(
                "OrderReconciled", **ids, status=order.status, remote_id=order.remote_id
            )
    except GatewayError as error:
        telemetry.report("ReconcileFailed", **ids, reason=error.reason)
        return "failed"
    return "checked"
