"""One order as the API shows it, beside its attempts in the gateway's books."""

from datetime import datetime, timedelta

from autopay.sandbox.scheduler import WARSAW


def last_change(attempt):
    return datetime.strptime(attempt.date, "%Y%m%d%H%M%S").replace(tzinfo=WARSAW)


class Audit:
    def __init__(self, stage, sale, order, log):
        self.stage, self.sale, self.order = stage, sale, order
        subject = sale.service_id, f"orders/{sale.order_id}"
        self._stored, self._published = log.stored[subject], log.published[subject]
        self.attempts = stage.attempts(sale)
        self.paid = [attempt for attempt in self.attempts if attempt.status == "SUCCESS"]
        self.shown = {attempt["remote_id"]: attempt for attempt in order["attempts"]}
        remote_id = (order["payment"] or {}).get("remote_id")
        self.paying = next((a for a in self.paid if a.remote_id == remote_id), None)
        self.got_every_itn = stage.notified and not (sale.lost_notification or sale.restored)

    def events(self, prefix, **data):
        of_type = (event for event in self._stored if event["type"].startswith(prefix))
        return [event for event in of_type if event["data"].items() >= data.items()]

    def ever_published(self, event_type):
        return [event for event in self._published if event["type"] == event_type]

    def refunds_of(self, attempt):
        return self.stage.ledger.balances.refunds[attempt]

    def refunded(self, attempt):
        return sum(refund.amount for refund in self.refunds_of(attempt) if refund.status == "DONE")

    def was_misinformed(self, attempt):
        """Whether an ISTN about one of its refunds was out of date, or was lost in a restore."""
        unsure = self.stage.misreported | (
            self.stage.restore.forgotten if self.stage.restore else set()
        )
        return any(refund.out_id in unsure for refund in self.refunds_of(attempt))

    def was(self, decision, attempt):
        """Whether the shop has asked for this decision. The request may have failed."""
        return attempt.remote_id in self.sale.decisions[decision]

    def is_older_sale(self, attempt):
        created_at = datetime.fromisoformat(self.order["created_at"])
        return last_change(attempt) < created_at - timedelta(days=1)
