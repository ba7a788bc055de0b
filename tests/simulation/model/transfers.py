"""Each refund and payout ends as it did at the gateway, and no money leaves twice."""

from decimal import Decimal

from autopay.sandbox.temperament import Trait
from tests.simulation.model.events import time_of


def violations(stage, audits, log):
    shown, message_ids = {}, stage.monitor.message_ids
    for audit in audits:
        service_id, name = audit.sale.service_id, audit.sale.order_id
        for refund in audit.order["refunds"]:
            refund_id = refund["refund_id"]
            events = audit.events("refund.", refund_id=refund_id)
            shown[service_id, refund["message_id"]] = refund, events, f"{name} {refund_id}"
            message_ids[f"/orders/{audit.sale.path}/refunds/{refund_id}"].add(refund["message_id"])
        yield from (f"{found}: {name}" for found in _totals(audit))
    for sale in stage.sales:
        unknown = stage.peek(f"/unknown-orders/{sale.path}")
        for refund in unknown.get("refunds", []):
            stored = log.stored[sale.service_id, f"orders/{sale.order_id}"]
            events = [e for e in stored if e["data"].get("refund_id") == refund["refund_id"]]
            name = f"{sale.order_id} {refund['refund_id']}"
            shown[sale.service_id, refund["message_id"]] = refund, events, name
    for path in sorted(stage.payouts):
        if payout := stage.peek(path):
            events = log.stored[payout["service_id"], f"payouts/{payout['payout_id']}"]
            shown[payout["service_id"], payout["message_id"]] = payout, events, path
            message_ids[path].add(payout["message_id"])

    requested = stage.ledger.balances.requested
    known = {message_id for ids in message_ids.values() for message_id in ids}
    if any(key not in shown and not (stage.restore and key[1] in known) for key in requested):
        yield "the gateway has a transfer that the API does not show"
    for key, (ours, events, name) in shown.items():
        yield from (
            f"{found}: {name}" for found in _ending(stage, ours, requested.get(key), events)
        )
    yield from _paid_out_once(stage)


def _ending(stage, ours, theirs, events):
    status = theirs.status if theirs else "unknown"
    expected = "SUCCEEDED" if status == "DONE" else "FAILED"
    newest = events[-1]["type"].split(".")[1].upper() if events else None
    # We cannot know better, so we must say so. That also blocks a new refund without `force`.
    if theirs and theirs.out_id in stage.misreported and ours["failure_unconfirmed"]:
        stage.counts["paid transfers shown as failed, and marked unconfirmed"] += status == "DONE"
        expected = "FAILED"
    # Only an ISTN reports a change after the end, and a restore can lose that ISTN.
    forgotten = theirs and stage.restore and theirs.out_id in stage.restore.forgotten
    if (
        forgotten
        and theirs.reversed
        and (ours["status"] == "SUCCEEDED" or ours["failure_unconfirmed"])
    ):
        expected = ours["status"]
    if (ours["status"], newest) != (expected, expected):
        yield f"{status} at the gateway is shown {ours['status']} and announced {newest}"
    done_at = theirs and theirs.first_done_at
    said_at = [time_of(event) for event in events if event["type"].endswith(".succeeded")]
    if said_at and not (done_at and done_at <= said_at[0]):
        yield "announced before it was paid out"
    # After a restore "all that is left" can be another sum. The status query gives no amount.
    recomputed = stage.restore and ours["message_id"] in stage.restore.lost_without_amount
    if theirs and theirs.amount != Decimal(ours["amount"]) and not recomputed:
        yield "the gateway was asked for another amount"
    if status == "DONE" and ours["message_id"] in stage.monitor.failed_for_good:
        yield "paid out after a 502"


def _paid_out_once(stage):
    """Nothing is excused here: not an outdated ISTN, and not a restore."""
    done = {t.message_id for t in stage.ledger.balances.transfers if t.status == "DONE"}
    message_ids = stage.monitor.message_ids
    for operation, ids in message_ids.items():
        if len(ids) > 1:
            yield f"one request has had two MessageIDs: {operation}"
    for sale in stage.sales:
        for row in sale.returns:
            prefix = f"/orders/{sale.path}/refunds/{row.number}-"
            tries = (ids for operation, ids in message_ids.items() if operation.startswith(prefix))
            if len(done & set().union(*tries)) > 1:
                yield f"money left twice for one return: {sale.order_id} {row.number}"


def _totals(audit):
    """Without ISTNs, nothing reports a refund that was made in the panel."""
    sees_panel = not audit.stage.temperament.chances[Trait.ISTN_OFF]
    for attempt in audit.paid:
        refunds = audit.refunds_of(attempt)
        ours = [refund for refund in refunds if refund.message_id]
        automatic = attempt.action == "INIT_WITH_REFUND"
        # Money that moved without our knowledge can make an honest refund too large.
        only_ours = ours == refunds and not any(refund.reversed for refund in refunds)
        if audit.sale.restored:
            continue
        if (only_ours or automatic) and any("EXCEEDS" in refund.status for refund in ours):
            yield "refunds exceed a payment"
        if attempt is not audit.paying or automatic or audit.was_misinformed(attempt):
            continue
        gone = sum(r.amount for r in (refunds if sees_panel else ours) if r.status == "DONE")
        brought = Decimal(audit.order["payment"]["amount"])
        said = Decimal(audit.order["refunded"]), Decimal(audit.order["refundable"])
        if said != (min(gone, brought), max(brought - gone, 0)):
            yield f"{gone} of {brought} went back, but refunded and refundable are {said}"
