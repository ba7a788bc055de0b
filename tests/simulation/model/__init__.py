"""The guarantees, stated apart from the code that keeps them.

The model reads the public API, the published events and the gateway's own books, once all is
quiet. Of the table it knows only that an item with `due_at` is still being checked.
"""

from tests.simulation.model import events, holds, mandates, payments, review, transfers
from tests.simulation.model import ledger as ledger_model
from tests.simulation.model.audit import Audit

_OF_AN_ORDER = (payments, review, holds, mandates)


def violations(stage, *, ledger):
    if stage.receivers:
        yield from stage.receivers.violations()
    if stage.old_system:
        yield from stage.old_system.violations()
    log = events.EventLog(stage)
    yield from log.violations()
    shown = ((sale, stage.order(sale)) for sale in stage.sales)
    audits = [Audit(stage, sale, order, log) for sale, order in shown if order]
    for audit in audits:
        for rules in _OF_AN_ORDER:
            yield from (f"{found}: {audit.sale.order_id}" for found in rules.violations(audit))
    yield from review.list_violations(stage, audits)
    yield from transfers.violations(stage, audits, log)
    if ledger:
        yield from ledger_model.violations(stage, audits)
    yield from (f"checked for ever: {k}" for k, item in stage.aws.items.items() if "due_at" in item)
