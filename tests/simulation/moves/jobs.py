"""The shop runs the manual's own recipes, from examples/recipes.py."""

from contextlib import suppress
from urllib.parse import urlsplit

from autopay.client import ApiError
from examples import recipes
from tests.simulation.moves import mandates, move


@move(0.7)
def refund_stray_payments(stage, sale):
    """The manual says to pause this job until a recovery is over."""
    if not (stage.restore and stage.restore.steps):
        with suppress(ApiError):
            recipes.refund_stray_payments(stage.client(sale))


@move(4)
def refund_a_return(stage, sale):
    if not any(attempt.status == "SUCCESS" for attempt in stage.attempts(sale)):
        return
    if not sale.returns or (len(sale.returns) < 2 and stage.chance(0.2)):
        sale.returns.append(recipes.Return(sale.order_id, f"return{len(sale.returns)}", "30.00"))
    row = stage.pick(sale.returns)
    # Each run works on its own copy of the row, as a job does with a row that it has read.
    copy = recipes.Return(**vars(row))
    with suppress(ApiError):
        recipes.refund(stage.client(sale), copy)
    stage.counts["refunds retried under a new id"] += copy.tries > row.tries
    row.tries = max(row.tries, copy.tries)


@move(3)
def renew(stage, sale):
    if not mandates.activations(stage, sale):
        return
    period = mandates.period(stage, sale, stage.pick("xy"), by_reference=True, amount="5.00")
    client = stage.client(sale)
    with suppress(ApiError):
        if stage.attempts(period) and stage.chance(0.15):
            period.pay_path = urlsplit(recipes.renew_by_link(client, period.reference, "5.00")).path
        else:
            recipes.renew(client, sale.order_id, period.reference, "5.00")
