"""The situations in which money has been lost track of. A full soak must reach each of them.

Most are counted by the move that causes them. The rest are counted here, at an episode's end.
"""

REQUIRED = (
    # Money that came and did not pay the order
    "payments under earlier terms, for a paid order",
    "review reason: duplicate",
    "review reason: older_than_order",
    "ITNs of an old sale sent again",
    "409 payment_older_than_order",
    "accepted payments with a verdict or a mandate",
    "accepted payments with a commission",
    # Attempts that are still live on a paid order
    "second holds released",
    "open attempts cancelled after a payment",
    "captures dropped because another attempt paid",
    "payments in progress at the end of validity",
    # Refunds and captures
    "new refunds after a failure that was not final",
    "409 refund_failure_unconfirmed",
    "refunds retried under a new id",
    "refunds with force",
    "capture.failed",
    "captures of a hold under an earlier basket",
    "captures that leave a line out",
    "BLIK codes refused for a card hold",
    "pay pages opened after a partial capture",
    # Recurring payments
    "starts declined with UNDOCUMENTED_REASON",
    "periods paid by a retried charge",
    "periods paid by a link after a failed charge",
    "409 charge_not_sent",
    "charges that failed with STOP_RECURRING",
    "charges with a renewed card",
    "replacements refused after a stop",
    "BLIK charges over the limit",
    # After a restore
    *(f"repeated after a restore: {what}" for what in ("refunds", "payouts", "charges", "capture")),
    "orders paid under an OrderID that a restore lost",
    "partial captures that a restore lost",
    "requests pending in a backup",
    "repeated after a restore: cancel",
    "mandates that a restore lost",
    "paid orders under review after a restore: older_than_order",
    # The payer's pages
    *(f"pages that say {state}" for state in ("paid", "refunded", "trial", "verified", "stopped")),
    *(f"pages that say {state}" for state in ("on_hold", "in_review", "expired", "cancelled")),
    *(f"pages that say {state}" for state in ("waiting", "in_progress", "failed", "confirm")),
    "pages that name another sum than the order's",
    "pages that name a partial capture",
    "pages that offer a payment after money came",
    "pages of an expired link with an open attempt",
    "pages opened after a refund",
    "pages opened after a stop",
    "pages opened by a payer who paid twice",
    "pages opened during a hold",
    "pages opened in a second tab",
    "pages opened when nothing can come",
    "pages opened while an attempt may succeed",
    "pages opened with one attempt failed and one open",
    # Beside an old system
    *(f"{kind}s passed on to the old system" for kind in ("ITN", "ISTN", "RPAN", "RPDN")),
    "ISTNs for the whole service passed on",
    "RPDNs passed on before our RPAN",
    "payers sent back to the old system",
    "requests that the old system failed",
    "times that the old system held every place",
    "our notifications answered while the old system hung",
    "notifications of a lost order during a pause",
    # Others
    "orders whose id is also a MessageID, paid under another",
    "links for part of a forint",
    "starts from the hosted page",
    "payers warned of a payment in progress",
    *(f"webhooks delivered to a receiver that {what} at first" for what in ("fails", "hangs")),
    "ledger sums compared with the gateway's",
)


def count(stage):
    for sale in stage.sales:
        if order := stage.order(sale):
            for attempt in order["attempts"]:
                if attempt["review_reason"]:
                    stage.counts[f"review reason: {attempt['review_reason']}"] += 1
            if paying := stage.ledger.attempts.get((order["payment"] or {}).get("remote_id")):
                stage.counts.update(_of_paid_order(stage, sale, order, paying))


def _of_paid_order(stage, sale, order, paying):
    others = [attempt for attempt in stage.attempts(sale) if attempt is not paying]
    cancelled = [a for a in others if a.details == "CANCELLED" and a.date >= paying.date]
    accepted = any(entry["source"].lower() == "review" for entry in order["history"])
    capture, is_charge = order["capture"], "ClientHash" in paying.params
    lines = [product.get("productID") for product in paying.products]
    found = {
        "payments under earlier terms, for a paid order": any(
            attempt["review_reason"] == "earlier_terms" for attempt in order["attempts"]
        ),
        "accepted payments with a verdict or a mandate": (
            accepted and (paying.to_verify or paying.client_hash)
        ),
        "accepted payments with a commission": accepted and paying.commission,
        "second holds released": any(a.remote_id in sale.held_since for a in cancelled),
        "open attempts cancelled after a payment": any(not a.held_by for a in cancelled),
        "captures dropped because another attempt paid": (
            capture and capture["status"] == "FAILED" and capture["remote_id"] != paying.remote_id
        ),
        "captures of a hold under an earlier basket": (
            paying.captured and lines and paying.order[1] != order["gateway_order_id"]
        ),
        "periods paid by a retried charge": is_charge and others,
        "periods paid by a link after a failed charge": sale.mandate and not is_charge and others,
        "charges with a renewed card": (
            is_charge and paying.card.valid_until_year > paying.started.year + 3
        ),
        "orders whose id is also a MessageID, paid under another": len(sale.order_id) == 32,
    }
    if sale.restored and paying.remote_id in stage.restore.paid_after_backup:
        found |= {
            "orders paid under an OrderID that a restore lost": (
                paying.order[1] not in stage.restore.order_ids_in_backup
                and paying.order[1] != sale.order_id
            ),
            "partial captures that a restore lost": paying.price < paying.amount,
            "mandates that a restore lost": paying.client_hash,
        }
    return [name for name, happened in found.items() if happened]
