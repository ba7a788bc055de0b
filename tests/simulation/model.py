"""The promise, stated apart from the rules that keep it.

It reads the public API, the published events and the gateway's own books, once all is quiet.
Of the table it knows only that an item with `due_at` is not at rest.
"""

import json
from collections import defaultdict
from datetime import datetime
from decimal import Decimal
from functools import cached_property

from autopay.sandbox.scheduler import WARSAW
from autopay.sandbox.temperament import Trait


def violations(stage, announced):
    """`announced` is what was published before the table's events were replayed."""
    bodies = {}
    for message in stage.aws.published:
        event = json.loads(message)
        if bodies.setdefault(event["id"], message) != message:
            yield f"one id has two bodies: {event['subject']} {event['type']}"
        elif message not in announced:
            yield f"a stored event was never published: {event['subject']} {event['type']}"
    told = defaultdict(list)
    for event in sorted(
        map(json.loads, bodies.values()), key=lambda event: event["data"]["sequence"]
    ):
        told[event["data"]["service_id"], event["subject"]].append(event)

    shown = {}
    for sale in stage.sales:
        if order := stage.order(sale):
            audit = Audit(stage, sale, order, told[sale.service_id, f"orders/{sale.order_id}"])
            yield from (f"{fault}: {sale.order_id}" for fault in audit.faults())
            for refund in order["refunds"]:
                ends = audit.told("refund.", refund_id=refund["refund_id"])
                shown[sale.service_id, refund["message_id"]] = refund, ends
    for payout in filter(None, map(stage.peek, sorted(stage.payouts))):
        ends = told[payout["service_id"], f"payouts/{payout['payout_id']}"]
        shown[payout["service_id"], payout["message_id"]] = payout, ends
    yield from _money_out(stage, shown)
    yield from (
        f"never at rest: {key}" for key, item in stage.aws.items.items() if "due_at" in item
    )


def _money_out(stage, shown):
    """Each refund and payout ends as it did at the gateway, and the gateway has no others."""
    requested = stage.ledger.balances.requested
    if requested.keys() - shown.keys():
        yield "the gateway has a transfer that the API does not show"
    for key, (ours, events) in shown.items():
        theirs, name = requested.get(key), ours.get("refund_id") or ours["payout_id"]
        status = theirs.status if theirs else "unknown"
        expected = "SUCCEEDED" if status == "DONE" else "FAILED"
        newest = events[-1]["type"].split(".")[1].upper() if events else None
        if theirs and theirs.out_id in stage.misled and ours["status"] != "PENDING":
            expected = ours["status"]
        if (ours["status"], newest) != (expected, expected):
            yield f"{status} at the gateway is shown {ours['status']} and told {newest}: {name}"
        done_at = theirs and theirs.first_done_at
        said_at = [_time(event) for event in events if event["type"].endswith(".succeeded")]
        if said_at and not (done_at and done_at <= said_at[0]):
            yield f"announced before it was paid out: {name}"
        if theirs and theirs.amount != Decimal(ours["amount"]):
            yield f"the gateway was asked for another amount: {name}"
        if status == "DONE" and key[1] in stage.failed_for_good:
            yield f"paid out after a 502: {name}"


def _time(event):
    return datetime.fromisoformat(event["time"])


class Audit:
    """One order, held against its attempts at the gateway."""

    def __init__(self, stage, sale, order, events):
        self.stage, self.sale, self.order, self.events = stage, sale, order, events
        self.attempts = stage.attempts(sale)
        self.paid = [attempt for attempt in self.attempts if attempt.status == "SUCCESS"]
        self.shown = {attempt["remote_id"]: attempt for attempt in order["attempts"]}
        self.heard_all = stage.notified and not sale.deaf
        action = sale.terms.get("gateway_params", {}).get("RecurringAction")
        self.returns_itself = action == "INIT_WITH_REFUND"

    def faults(self):
        yield from self._payment() if self.order["status"] == "SUCCESS" else self._no_payment()
        yield from self._other_money()
        yield from self._refunds()
        yield from self._holds()
        yield from self._mandate()
        if self.order["charge"] and len(self.attempts) > 1:
            yield "charged twice"

    def told(self, prefix, **data):
        of_type = (event for event in self.events if event["type"].startswith(prefix))
        return [event for event in of_type if event["data"].items() >= data.items()]

    @cached_property
    def paying(self):
        remote_id = (self.order["payment"] or {}).get("remote_id")
        return next((attempt for attempt in self.paid if attempt.remote_id == remote_id), None)

    def _payment(self):
        attempt, amount = self.paying, Decimal(self.order["amount"])
        if attempt is None:
            yield "paid, though not at the gateway"
            return
        succeeded = [event["data"] for event in self.told("payment.succeeded")]
        if len(succeeded) != (amount > 0):
            yield f"{len(succeeded)} ids of payment.succeeded"
        if attempt.remote_id in self.sale.decisions["accept"]:
            if attempt.amount + attempt.commission < amount:
                yield "accepted for less than its amount"
            return
        if attempt.amount != amount:
            yield f"paid at the wrong amount, {attempt.amount} for {amount}"
        if (datetime.fromisoformat(self.order["created_at"]) - attempt.started).days > 30:
            yield "paid by an older order's money"
        expected = attempt.remote_id, attempt.price, self.returns_itself
        for data in succeeded:
            said = data["remote_id"], Decimal(data["amount"]), data.get("auto_refunded", False)
            if said != expected:
                yield f"payment.succeeded says {said}, not {expected}"
        yield from self._after_payment(attempt)

    def _after_payment(self, attempt):
        verdicts = [event["data"]["reasons"] for event in self.told("verification.completed")]
        expected = [attempt.verdict] if attempt.to_verify else []
        if verdicts != expected and (verdicts or self.heard_all):
            yield f"verdicts {verdicts}, not {expected}"
        if self.heard_all and self._is_plain():
            doubles = len(self.told("payment.duplicated"))
            if doubles != len(self.paid) - 1:
                yield f"{doubles} ids of payment.duplicated for {len(self.paid)} payments"
            if len(self.told("product.updated")) < len(attempt.products):
                yield "a product was not announced"

    def _is_plain(self):
        """Whether every attempt came from the order's own link, for its only amount."""
        return len(self.sale.amounts) == 1 and not self.sale.foreign

    def _no_payment(self):
        if self.told("payment.succeeded"):
            yield "payment.succeeded for an unpaid order"
        if self.sale.flooded and not self.heard_all:
            return
        for attempt in self.paid:
            # The status query does not tell a commission from a wrong amount.
            clear = not attempt.commission or (self.heard_all and not self._was_refunded(attempt))
            dismissed = attempt.remote_id in self.sale.decisions["dismiss"]
            open_question = not (dismissed or self._was_refunded(attempt))
            if self._is_plain() and clear and not dismissed:
                yield "paid at the gateway, and not here"
            elif open_question and self._must_be_known(attempt) and not self.order["needs_review"]:
                yield "money came, and the order is neither paid nor under review"
        waits = self.order["needs_review"] or self.sale.flooded
        if self.order["status"] not in ("EXPIRED", "CANCELLED") and not waits:
            yield f"still {self.order['status']} after its validity"

    def _must_be_known(self, attempt):
        """Without its ITN, a payment is found only under an id that the order has asked about."""
        return self.heard_all or attempt.remote_id not in self.sale.foreign

    def _was_refunded(self, attempt):
        return any(r.status == "DONE" for r in self.stage.ledger.balances.refunds[attempt])

    def _other_money(self):
        for attempt in self.attempts:
            state = self.shown.get(attempt.remote_id, {}).get("state")
            has_money = state in ("PAID", "STRAY", "UNDER_REVIEW")
            known = self.heard_all or (state and not self.sale.flooded)
            if has_money != (attempt in self.paid) and (has_money or known):
                yield f"an attempt that ended in {attempt.status} is shown as {state}"

    def _refunds(self):
        """Without ISTNs, nothing tells of a refund in the panel."""
        hears_panel = not self.stage.temperament.chances[Trait.ISTN_OFF]
        for attempt in self.paid:
            refunds = self.stage.ledger.balances.refunds[attempt]
            ours = [refund for refund in refunds if refund.message_id]
            # Money that moved behind the shop's back can make an honest refund too large.
            only_ours = ours == refunds and not any(refund.reversed for refund in refunds)
            if (only_ours or self.returns_itself) and any(
                "EXCEEDS" in refund.status for refund in ours
            ):
                yield "refunds exceed a payment"
            misled = any(refund.out_id in self.stage.misled for refund in refunds)
            if attempt is not self.paying or self.returns_itself or misled:
                continue
            gone = sum(r.amount for r in (refunds if hears_panel else ours) if r.status == "DONE")
            brought = Decimal(self.order["payment"]["amount"])
            said = Decimal(self.order["refunded"]), Decimal(self.order["refundable"])
            if said != (min(gone, brought), max(brought - gone, 0)):
                yield f"{gone} of {brought} went back, but refunded and refundable are {said}"

    def _holds(self):
        if capture := self.order["capture"]:
            attempt = self.stage.ledger.attempts[capture["remote_id"]]
            taken = attempt.captured if attempt in self.paid else None
            said = {"SUCCEEDED": Decimal(capture["amount"]), "FAILED": None}.get(
                capture["status"], 0
            )
            if said != taken and (self.heard_all or not self.sale.flooded):
                yield f"{taken} was captured, but {capture['amount']} is {capture['status']}"
        for event in self.told("order.expired"):
            for remote_id, since in self.sale.held_since.items():
                ended = self.stage.ledger.attempts[remote_id].date
                until = datetime.strptime(ended, "%Y%m%d%H%M%S").replace(tzinfo=WARSAW)
                if since < _time(event) < until:
                    yield "expired while its money was held"

    def _mandate(self):
        made = {attempt.client_hash for attempt in self.paid} - {None}
        mandate = self.stage.peek(f"/mandates/{self.sale.path}") if made else {}
        ended = made & self.stage.ledger.stopped
        if made and made == ended and mandate.get("status") == "ACTIVE":
            yield "the mandate has ended at the gateway, and not here"
        if self.sale.order_id in self.stage.stopped and self.sale.activated - ended:
            yield "a mandate outlives its stop at the gateway"
        if self.heard_all and self._is_plain():
            began, over = (len(self.told(f"mandate.{w}")) for w in ("activated", "deactivated"))
            # The end of one ends all, and one that comes later is never announced.
            least = int(not self.sale.stopped_early)
            right = (
                least <= began == over <= len(made) if ended else (began, over) == (len(made), 0)
            )
            if not right:
                yield f"{began} and {over} mandate events for {len(made)} made, {len(ended)} ended"
