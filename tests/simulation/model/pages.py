"""What a payer's page says, against the gateway's books at that moment.

Unlike the other rules, these are checked while things are still happening. A page never claims more
than the books hold, and it must tell all of it once every notification has been answered.
"""

import re
from datetime import timedelta
from decimal import Decimal

from lxml import html

_PAID = ("paid", "trial", "verified", "stopped", "refunding", "refunded")
_SPINNING = ("waiting", "confirm", "starting")
# A payer's page leaves out money that may be someone else's, or whose sum nobody knows.
_NOT_NAMED = ("older_than_order", "unknown_capture")


class Reading:
    """One page in English, beside the order and its attempts."""

    def __init__(self, stage, sale, body):
        self.stage, self.sale, self.order = stage, sale, stage.order(sale)
        self.page = html.fromstring(body)
        self.state = self.page.xpath("string(//main/@data-state)")
        self.text = self.page.xpath("normalize-space(//main)")
        self.attempts = stage.attempts(sale)
        self.shown = {attempt["remote_id"]: attempt for attempt in self.order["attempts"]}
        self.paid = [attempt for attempt in self.attempts if attempt.status == "SUCCESS"]
        unheard = any(stage.sale_of(notification) is sale for notification in stage.outbox)
        has_gaps = sale.lost_notification or sale.restored or sale.flooded
        self.has_heard_all = stage.notified and not (unheard or has_gaps)
        # The simplified model stores no PENDING and no FAILURE of an attempt that it does not know.
        self.has_every_status = self.has_heard_all and sale.service_id == "1"

    def sum(self, kind):
        prices = self.page.xpath("//*[@data-sum=$kind]/dd/text()", kind=kind)
        return sum(Decimal(re.sub("[^0-9.]", "", price)) for price in prices)

    def has(self, element_id):
        return bool(self.page.xpath("//*[@id=$id]", id=element_id))

    @property
    def warns(self):
        return "do not pay again" in self.text.lower()

    @property
    def invites(self):
        return bool(self.page.forms or self.page.xpath("//main//a[.='Try again']"))

    @property
    def named(self):
        reasons = {remote_id: shown["review_reason"] for remote_id, shown in self.shown.items()}
        return [a for a in self.paid if a.price and reasons.get(a.remote_id) not in _NOT_NAMED]

    def refunds_of(self, attempt):
        return self.stage.ledger.balances.refunds[attempt]

    def count(self, situation, happened=True):
        self.stage.counts[f"pages {situation}"] += bool(happened)


def violations(reading):
    reading.count(f"that say {reading.state}")
    for rule in (_money_received, _money_returned, _holds, _second_payment, _mandate):
        yield from rule(reading)
    yield from _while_an_attempt_may_succeed(reading)
    yield from _when_nothing_can_come(reading)


def _money_received(reading):
    received, paid = reading.sum("received"), reading.paid
    if reading.state in _PAID and not paid:
        yield f"the page says {reading.state}, and nothing was paid"
    # After a restore, nothing may show that only a part of a hold was taken.
    most = sum((a.amount if reading.sale.restored else a.price) + a.commission for a in paid)
    if received > most:
        yield f"the page names {received} as received, of {most}"
    if reading.has_heard_all and reading.state not in (*_SPINNING, "overdue", "transfer"):
        least = sum(attempt.price for attempt in reading.named)
        if received < least:
            yield f"the page names {received} as received, and not {least}"
        other_sum = least and least != Decimal(reading.order["amount"])
        reading.count("that name another sum than the order's", other_sum)
        reading.count("that name a partial capture", any(a.price < a.amount for a in paid))
        reading.count("that offer a payment after money came", least and reading.invites)


def _money_returned(reading):
    returned = reading.sum("returned")
    refunds = [refund for attempt in reading.paid for refund in reading.refunds_of(attempt)]
    if returned > sum(refund.amount for refund in refunds if refund.first_done_at):
        yield f"the page names {returned} as returned, which has not left"
    done = (refund for refund in reading.order["refunds"] if refund["status"] == "SUCCEEDED")
    ours = {refund["message_id"]: Decimal(refund["amount"]) for refund in done}
    # A refund of "the rest" that is repeated after a restore can be on record with a lower amount.
    known = sum(
        min(refund.amount, ours.get(refund.message_id, 0))
        for refund in refunds
        if refund.attempt in reading.named
    )
    if known and reading.state in (*_PAID, "in_review", "pay", "checkout"):
        reading.count("opened after a refund")
        if returned < known:
            yield f"the page names {returned} as returned, and not {known}"
        if reading.state == "paid" and len(reading.paid) == 1 and known >= reading.paid[0].amount:
            yield "the page says paid, and all of it was returned"


def _holds(reading):
    held = sum(attempt.amount for attempt in reading.attempts if attempt.status == "ON_HOLD")
    if reading.has_heard_all and reading.state in (*_PAID, "on_hold"):
        reading.count("opened during a hold", held)
        if reading.sum("held") != held:
            yield f"the page names {reading.sum('held')} as held, and not {held}"


def _second_payment(reading):
    if reading.has("paid-twice") and len(reading.paid) < 2:
        yield "the page tells of a second payment that was not made"
    is_untouched = not (reading.order["refunds"] or any(map(reading.refunds_of, reading.paid)))
    if reading.has_heard_all and reading.state in _PAID and is_untouched and reading.named[1:]:
        reading.count("opened by a payer who paid twice")
        if not reading.has("paid-twice"):
            yield "the page does not tell of a second payment"


def _mandate(reading):
    is_stopped = reading.sale.order_id in reading.stage.monitor.stopped
    if not (is_stopped and reading.state in _PAID and "mandate" in reading.sale.terms):
        return
    if reading.stage.peek(f"/mandates/{reading.sale.path}").get("status") == "INACTIVE":
        reading.count("opened after a stop")
        if "until cancelled" in reading.text:
            yield "the page promises recurring payments after a stop"


def _while_an_attempt_may_succeed(reading):
    if not any(_is_known_to_be_open(reading, attempt) for attempt in reading.attempts):
        return
    reading.count("opened while an attempt may succeed")
    reading.count("of an expired link with an open attempt", reading.state == "expired")
    if any(attempt.status == "FAILURE" for attempt in reading.attempts):
        reading.count("opened with one attempt failed and one open")
    if reading.state == "failed":
        yield "the page says failed, and an attempt may succeed"
    if (reading.invites or reading.state == "expired") and not reading.warns:
        yield f"the page ({reading.state}) does not warn of an attempt that may succeed"


def _is_known_to_be_open(reading, attempt):
    stage, age = reading.stage, reading.stage.clock() - attempt.started
    if not stage.ledger.can_continue(attempt) or attempt.remote_id in reading.sale.foreign:
        return False
    is_listed = reading.shown.get(attempt.remote_id, {}).get("state") in ("OPEN", "HELD")
    if attempt.status and reading.has_every_status:
        return age < timedelta(days=30)
    return is_listed and age < timedelta(hours=1)


def _when_nothing_can_come(reading):
    stage, sale = reading.stage, reading.sale
    if not reading.has_every_status or sale.mandate or any(a.is_open for a in reading.attempts):
        return
    # A start or a return may have an attempt behind it that the gateway has yet to report.
    quiet = stage.clock() - stage.monitor.payer_acted_at.get(sale.order_id, stage.began_at)
    if reading.state in _SPINNING and quiet >= timedelta(minutes=2):
        yield f"the page says {reading.state}, and nothing can come"
    if quiet >= timedelta(hours=2) and reading.attempts and reading.state not in _PAID:
        reading.count("opened when nothing can come")
        if reading.state in ("in_progress", "overdue") or (
            reading.state in ("pay", "checkout", "channel", "expired") and reading.warns
        ):
            yield f"the page ({reading.state}) warns of a payment, and nothing can come"
