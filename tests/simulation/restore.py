"""The table is lost and restored from an earlier backup, and the shop follows the manual."""

import json
from collections import deque
from functools import partial

from autopay.adapters.table import maintenance
from autopay.adapters.table.store import Store
from autopay.local import template
from tests.simulation.moves import aws
from tests.support.memory_table import MemoryTable

_BACKUP = "autopay-restored"
_REPEATED = ("links", "refunds", "payouts", "capture", "charges", "cancel", "review")


class Restore:
    def __init__(self, stage):
        """Takes the backup."""
        self._stage, monitor = stage, stage.monitor
        self._backup = stage.aws.tables[_BACKUP] = MemoryTable(template.table_definition("Table"))
        self._backup.items.update(stage.aws.items)
        self._known = set(monitor.stopped), set(monitor.paid), set(monitor.failed_for_good)
        self._requests, self._notifications = len(monitor.requests), len(stage.posted)
        # The manual's steps that are still to do. Each returns whether it is done.
        self.steps = deque()
        # The transfers whose ISTNs the restored table has forgotten.
        self.forgotten = set()
        # The MessageIDs of lost refunds that asked for all that was left.
        self.lost_without_amount = set()
        self.order_ids_in_backup = {stage.order(s).get("gateway_order_id") for s in stage.sales}
        # The remote ids that succeeded between the backup and the loss.
        self.paid_after_backup, self._paid_before = set(), _successes(stage)
        monitor.log("BACKUP")

    def run(self):
        stage, monitor = self._stage, self._stage.monitor
        monitor.log("RESTORE")
        with stage.faults.paused():
            aws.publish_all(stage)
            received = [json.loads(message) for message in stage.aws.published]
            failed = self._record_what_is_lost()
            stage.clock.advance(minutes=stage.pick([5, 5, 5, 2 * 24 * 60]))
            stage.ledger.tick()
            if stage.old_system:
                stage.old_system.pause()
            self._replace_table()
            aws.replay(stage)
        stopped = monitor.stopped
        # The gateway keeps no refused request, so one that the shop sends again is new to both.
        monitor.stopped, monitor.paid, monitor.failed_for_good = self._known
        pending = {
            o: shown for o, shown in operations(stage).items() if shown["status"] == "PENDING"
        }
        monitor.not_repeated = {shown["message_id"]: o for o, shown in pending.items()}
        stage.counts["restores"] += 1
        stage.counts["requests pending in a backup"] += len(pending)

        # The shop repeats what it asked since the backup, unless it knows that it failed.
        queued = [r for r in monitor.requests[self._requests :] if self._is_queued(r, failed)]
        links = [partial(self._repeat, r) for r in queued if r.action == "links"]
        others = [partial(self._repeat, r) for r in queued if r.action != "links"]
        syncs = [partial(self._sync, sale) for sale in stage.sales if sale.restored]
        paid = [
            partial(self._keep, e["data"]) for e in received if e["type"] == "payment.succeeded"
        ]
        stops = [
            partial(self._stop, s) for s in stage.sales if s.order_id in stopped - monitor.stopped
        ]
        early_syncs = syncs if stage.chance(0.5) else []
        self.steps.extend([*early_syncs, *links, *syncs, *paid, *stops, *others, *syncs, *paid])
        if stage.old_system:
            with stage.faults.paused():
                stage.old_system.send_during_the_pause()
            self.steps.extend(partial(self._create_if_missing, sale) for sale in stage.sales)
            self.steps.append(stage.old_system.resume)

    def continue_recovery(self):
        """Does the steps in order, and stops at one that must be tried again later."""
        while self.steps:
            step = self.steps[0]
            if not step():
                return
            # A rival may have finished it meanwhile.
            if self.steps and self.steps[0] is step:
                self.steps.popleft()

    def _record_what_is_lost(self):
        """Returns the operations that the shop knows to have failed."""
        stage = self._stage
        self.paid_after_backup = _successes(stage) - self._paid_before
        for sale in stage.sales:
            key = f"ORDER#{sale.service_id}#{sale.order_id}"
            sale.restored = stage.aws.items.get(key) != self._backup.items.get(key)
            sale.held_since.clear()
            stage.counts["orders missing from a backup"] += (
                sale.restored and key not in self._backup.items
            )
        for notification in stage.posted[self._notifications :]:
            if notification.kind == "ISTN":
                self.forgotten.add(notification.echo)
            elif sale := stage.sale_of(notification):
                sale.lost_notification = sale.restored = True
                sale.activated.discard(notification.echo)
        shown = operations(stage)
        for operation, view in shown.items():
            if "/capture" not in operation:
                stage.monitor.message_ids[operation].add(view["message_id"])
        for request in stage.monitor.requests[self._requests :]:
            if request.action == "refunds" and not json.loads(request.body).get("amount"):
                self.lost_without_amount |= stage.monitor.message_ids[request.operation]
        return {operation for operation, view in shown.items() if view["status"] == "FAILED"}

    def _replace_table(self):
        client, own = self._stage.aws, Store.from_environment()
        for key in list(client.items):
            client.delete_item(TableName=own.table, Key={"pk": {"S": key}})
        for item in maintenance.all_items(Store(client, _BACKUP)):
            result = maintenance.copy_in(own, item, overwrite=False, dry_run=False)
            if result is not maintenance.Result.COPIED:
                self._stage.violations.append(f"the restore gave {result}: {item['pk']['S']}")

    def _is_queued(self, request, failed):
        rejected = request.status is not None and 400 <= request.status < 500
        is_write = request.method == "POST" and request.action in _REPEATED
        return is_write and not rejected and request.operation not in failed

    def _repeat(self, request):
        status, _ = self._stage.request(request.method, request.target, request.body)
        self._stage.counts[f"repeated after a restore: {request.action}"] += 1
        return status not in (503, 504)

    def _sync(self, sale):
        status, reply = self._stage.call("POST", f"/orders/{sale.path}/sync")
        return status < 500 or "LIMIT_REQUESTED" in reply.get("reason", "")

    def _create_if_missing(self, sale):
        """Its own request may have been refused by now, as for a link that has expired."""
        stage = self._stage
        if sale.restored and stage.attempts(sale) and not stage.order(sale):
            amount = sale.terms["amount"]
            terms = {"order_id": sale.order_id, "amount": "1.00" if amount == "0.00" else amount}
            stage.call("POST", "/links", service_id=sale.service_id, **terms)
            stage.counts["lost orders created as plain links"] += 1
            return False
        return self._sync(sale)

    def _stop(self, sale):
        status, _ = self._stage.call("DELETE", f"/mandates/{sale.path}")
        if status in (200, 502, 504):
            self._stage.monitor.stopped.add(sale.order_id)
        return status != 503

    def _keep(self, payment):
        """A payment that the shop has shipped for is accepted again, or at least not refunded."""
        stage, remote_id = self._stage, payment["remote_id"]
        sale = stage.sale_with(payment["order_id"])
        shown = {a["remote_id"]: a for a in stage.order(sale).get("attempts", [])}.get(remote_id)
        if not (sale.restored and shown and shown["needs_review"]):
            return True
        reason = shown["review_reason"]
        stage.counts[f"paid orders under review after a restore: {reason}"] += 1
        card_hold = stage.ledger.attempts[remote_id].held_by == "Hold"
        stated = payment["amount"] if card_hold or reason == "unknown_terms" else None
        for decision, amount in (("accept", stated), ("dismiss", None)):
            sale.decisions[decision].add(remote_id)
            body = {"remote_id": remote_id, "decision": decision, "amount": amount}
            status, _ = stage.call("POST", f"/orders/{sale.path}/review", **body)
            if status not in (409, 422):
                break
        return status < 500


def _successes(stage):
    return {r for r, attempt in stage.ledger.attempts.items() if attempt.status == "SUCCESS"}


def operations(stage):
    """Every refund, capture and payout that the API shows, by the shop's name for it."""
    shown = {path: stage.peek(path) for path in sorted(stage.payouts)}
    for sale in stage.sales:
        order, path = stage.order(sale), f"/orders/{sale.path}"
        shown |= {f"{path}/refunds/{r['refund_id']}": r for r in order.get("refunds", [])}
        shown[f"{path}/capture"] = order.get("capture")
    return {operation: view for operation, view in shown.items() if view}
