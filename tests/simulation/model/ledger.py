"""The ledger's sum equals the gateway's books for all that the gateway reported."""

from collections import Counter
from decimal import Decimal

from autopay.reporting import rebuild
from autopay.reporting.table import ReadModel
from autopay.sandbox.temperament import Trait


def violations(stage, audits):
    model = ReadModel.from_environment()
    # Otherwise the indexer's first run would read the table, which would hide a missed change.
    model.set_complete(True)
    _feed_from_stream(stage)
    entries = _entries(stage)
    table = stage.aws.tables[model.table]
    for key in list(table.items):
        table.delete_item({"Key": {name: table.items[key][name] for name in table.key_names}})
    rebuild.rebuild(model)
    if _entries(stage) != entries:
        yield "the ledger differs after a rebuild"
    stage.counts["ledger entries"] += len(entries)
    # A restore loses reports, so the ledger is then only held to its own rebuild.
    if not stage.restore:
        yield from _compare(stage, audits, entries)


def _feed_from_stream(stage):
    """In batches, some of which Lambda delivers twice."""
    from autopay.handlers import indexer

    for start in range(0, len(stage.aws.stream), 50):
        batch = stage.aws.stream[max(start - stage.pick([0, 0, 20]), 0) : start + 50]
        if indexer.handler({"Records": batch}, None)["batchItemFailures"]:
            stage.violations.append("the indexer failed")


def _entries(stage):
    entries, cursor = [], ""
    while cursor is not None:
        page = stage.peek(f"/ledger?limit=100{cursor and '&cursor='}{cursor}")
        entries, cursor = entries + page["entries"], page["next_cursor"]
    return entries


def _compare(stage, audits, entries):
    """Compares for each payment, and for what else left each balance, so errors cannot cancel."""
    ours, theirs = Counter(), Counter()
    for entry in entries:
        ours[entry["service_id"], entry["type"], entry.get("remote_id")] += Decimal(entry["amount"])
    unsure = _book_payments(stage, audits, theirs) | _book_transfers(stage, theirs)
    for key in sorted((ours.keys() | theirs.keys()) - unsure, key=str):
        stage.counts["ledger sums compared with the gateway's"] += 1
        if ours[key] != theirs[key]:
            yield f"the ledger has {ours[key]} and the gateway {theirs[key]}: {key}"
    stage.counts["ledger sums that the gateway did not report exactly"] += len(unsure)


def _book_payments(stage, audits, books):
    """Returns the keys of those whose amount the gateway did not report exactly."""
    answered = {
        n.about["remote_id"]
        for n in stage.delivered
        if n.kind == "ITN" and n.about["status"] == "SUCCESS"
    }
    shown = {r for audit in audits for r, a in audit.shown.items() if Decimal(a["amount"])}
    unsure = set()
    for attempt in stage.ledger.attempts.values():
        if attempt.status != "SUCCESS":
            continue
        service_id, remote_id = attempt.service.service_id, attempt.remote_id
        payment, refund = (service_id, "payment", remote_id), (service_id, "refund", remote_id)
        books[payment] += attempt.price
        if attempt.action == "INIT_WITH_REFUND":
            books[refund] -= attempt.price
        # Only an ITN tells a commission from another system's higher price, and it cannot
        # change a payment that the shop has accepted by then.
        sale = stage.sale_with(attempt.order[1])
        foreign, accepted = remote_id in sale.foreign, remote_id in sale.decisions["accept"]
        needs_itn = attempt.commission or foreign or remote_id not in shown
        if (needs_itn and remote_id not in answered) or (foreign and accepted):
            unsure |= {payment, refund} if attempt.action == "INIT_WITH_REFUND" else {payment}
    return unsure


def _book_transfers(stage, books):
    unsure, istn_off = set(), stage.temperament.chances[Trait.ISTN_OFF]
    for transfer in stage.ledger.balances.transfers:
        kinds = {"BALANCE_PAYOFF": "payout", "SETTLEMENT": "settlement"}
        key = transfer.service.service_id, kinds.get(transfer.method, "refund"), transfer.remote_id
        if transfer.out_id in stage.misreported:
            unsure.add(key)
        elif transfer.status == "DONE" and (transfer.message_id or not istn_off):
            books[key] -= transfer.amount
    return unsure
