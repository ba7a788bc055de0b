"""Large orders, grown by the real rules. `size` is about how many payments each has."""

from decimal import Decimal

from autopay.orders.money import operations, refunds, settlements
from autopay.orders.money.refunds import RefundRequest
from autopay.orders.payments import apply as payments
from autopay.orders.payments import history, review
from autopay.orders.states import Source
from tests.orders.making import NOW, after, link, operation, replaced, said, transfer


def notified(order, reported, source=Source.ITN):
    """As `after`, and quicker: the next check is planned once."""
    for payment in reported:
        entry = history.entry_for(payment, source, NOW, order.order_id)
        order = payments.apply_entry(order, entry, model="full").record
    return payments.settle(order, NOW)


def with_refunds(order, remote_ids):
    for number, remote_id in enumerate(remote_ids):
        request = RefundRequest(f"r{number}", Decimal("0.10"), remote_id)
        order = refunds.reserve(order, request, {}, operation(message_id=f"m{number}"))
        done = operations.apply_status(order.refunds[-1].operation, "DONE", f"OUT{number}")
        order = refunds.put(order, request.refund_id, done, NOW)
    return order


def with_panel_refunds(order, remote_ids):
    for number, remote_id in enumerate(remote_ids):
        made = transfer(amount="0.20", remote_id=remote_id, remote_out_id=f"PANEL{number}")
        order = settlements.settle_refund(order, made, NOW)
    return order


def dealt_with(order, remote_ids):
    """Some of the payments are refunded in part, here or in the panel, and half are dismissed."""
    order = with_panel_refunds(with_refunds(order, remote_ids[::4]), remote_ids[::5])
    for remote_id in remote_ids[1::2]:
        order = review.dismiss(order, remote_id, NOW, "key:one")
    return order


def paid_many_times(size):
    remote_ids = [f"R{number}" for number in range(size)]
    return dealt_with(notified(link(), (said("SUCCESS", r) for r in remote_ids)), remote_ids)


def paid_under_earlier_terms(size):
    order = link()
    for number in range(5):
        order = replaced(order, 101 + number, f"11-{number}")
    remote_ids = [f"R{number}" for number in range(size)]
    return dealt_with(notified(order, (said("SUCCESS", r) for r in remote_ids)), remote_ids)


def one_payment_with_everything(size):
    order = notified(link(), (said("SUCCESS", "R0", details=f"D{n}") for n in range(size)))
    return with_panel_refunds(with_refunds(order, ["R0"] * (size // 4)), ["R0"] * (size // 4))


def tried_many_times(size):
    statuses = ("PENDING", "FAILURE")
    return notified(after(), (said(statuses[n % 2], f"R{n}") for n in range(size)))


SHAPES = (paid_many_times, paid_under_earlier_terms, one_payment_with_everything, tried_many_times)
