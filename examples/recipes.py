"""Three jobs for a shop's scheduler. Each can crash, or run twice, and moves no money twice."""

from dataclasses import dataclass

from autopay.client import ApiError, Client

# Any other reason needs a person. An `older_than_order` payment may be a good sale.
REFUND_WITHOUT_ASKING = {"amount_mismatch", "currency_mismatch", "earlier_terms", "duplicate"}


def refund_stray_payments(client: Client) -> None:
    """Returns money that did not pay its order. What it cannot return stays on the list."""
    for order in client.list_orders(needs_review=True):
        if order.payment and not order.refundable:
            continue  # Someone may have refunded the sale in place of the extra payment.
        for attempt in order.attempts:
            if attempt.needs_review and attempt.review_reason in REFUND_WITHOUT_ASKING:
                remote_id = attempt.remote_id
                try:
                    client.refund_order(
                        order.order_id, refund_id=f"stray-{remote_id}", remote_id=remote_id
                    )
                except ApiError as error:
                    if error.status not in (409, 502):
                        raise


@dataclass
class Return:
    """A row in the shop's own database."""

    order_id: str
    number: str
    amount: str
    tries: int = 1


def refund(client: Client, row: Return) -> bool:
    """Run it, and save the row, until it returns True. A 409 is for a person to look at."""
    refund_id = f"{row.number}-{row.tries}"
    try:
        result = client.refund_order(row.order_id, refund_id=refund_id, amount=row.amount)
    except ApiError as error:
        if error.status < 500:
            raise
        return False  # The next run repeats the same refund_id, and so learns its status.
    if result.status == "FAILED" and not result.failure_unconfirmed:
        row.tries += 1  # It is certain that no money left, so a new refund_id is safe.
    return result.status == "SUCCEEDED"


def renew(client: Client, mandate_order_id: str, period: str, amount: str) -> bool:
    """Run it once a day until it returns True, or until you give up and send a link.

    `period` is the period's own reference, such as "SUB/42/2026-12". With `replace`, a charge that
    has failed is tried again, and one that is paid or in progress is left alone.
    """
    try:
        order = client.charge_mandate(
            mandate_order_id, reference=period, amount=amount, replace=True
        )
    except ApiError as error:
        if error.status < 500 and error.code not in ("charge_in_progress", "order_paid"):
            raise
        return error.code == "order_paid"
    return order.status == "SUCCESS"


def renew_by_link(client: Client, period: str, amount: str) -> str:
    """A link in place of the failed charge. The period still has one order, and is paid once."""
    return client.create_link(reference=period, amount=amount, replace=True).pay_url
