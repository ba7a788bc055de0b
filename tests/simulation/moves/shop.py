"""The shop's moves, through the API. It repeats itself, races itself and changes its mind."""

from decimal import Decimal
from urllib.parse import urlsplit

from tests.simulation.moves import move

BASKETS = [
    [
        {"amount": "40.00", "params": {"productID": first, "idBalancePoint": "1"}},
        {"amount": "60.00", "params": {"productID": second, "idBalancePoint": "2"}},
    ]
    for first, second in ("ab", "cb")
]


@move(3)
def create(stage, sale, **more):
    sale.amounts.add(Decimal(sale.terms["amount"]))
    status, link = stage.call("POST", "/links", service_id=sale.service_id, **sale.body, **more)
    stage.counts["replacements refused after a stop"] += link.get("code") == "mandate_stopped"
    if link.get("pay_url"):
        sale.pay_path = urlsplit(link["pay_url"]).path
    # A shop that has the hosted page seldom hands out the gateway's own form as well.
    if link.get("form") and ("checkout" not in sale.terms or stage.chance(0.1)):
        sale.forms.append(link["form"]["fields"])
    return status


@move(1.5)
def replace(stage, sale):
    """A basket is replaced by another with the same total."""
    change = {"metadata": {"edition": stage.pick("12")}}
    if "products" in sale.terms:
        change["products"] = stage.pick(BASKETS)
    elif sale.terms["amount"] in ("100.00", "120.00"):
        change["amount"] = stage.pick(["100.00", "120.00"])
    sale.terms = sale.terms | change
    stage.counts["replacements"] += create(stage, sale, replace=True) == 200


@move(1.5)
def start(stage, sale):
    code = stage.pick(["111112", "111112", "111121", "900402", "900422", None, None])
    status, _ = stage.call("POST", f"/orders/{sale.path}/start", blik_code=code)
    stage.counts["starts from the shop's server"] += status < 300
    if code and sale.terms.get("hold") == "card":
        stage.counts["BLIK codes refused for a card hold"] += status == 422


@move(1)
def sync(stage, sale):
    stage.call("POST", f"/orders/{sale.path}/sync")


@move(0.5)
def cancel(stage, sale):
    stage.call("POST", f"/orders/{sale.path}/cancel")


@move(3)
def refund(stage, sale):
    """Any payment that the gateway has for the order: the sale, a double or one under review."""
    if paid := stage.pick(a for a in stage.attempts(sale) if a.status == "SUCCESS"):
        asked = {
            "amount": stage.pick([None, "1.00", "30.00", "60.00"]),
            "remote_id": stage.pick([None, paid.remote_id]),
            "product_id": stage.pick([None, "a", "b"]) if "products" in sale.terms else None,
        }
        name = "-".join(map(str, asked.values())).replace(".", "") + stage.pick("xy")
        if force := bool(asked["remote_id"]) and stage.chance(0.1):
            sale.forced.add(paid.remote_id)
        path = f"/orders/{sale.path}/refunds"
        status, _ = stage.call("POST", path, refund_id=name, force=force, **asked)
        stage.counts["refunds of a product"] += status == 202 and bool(asked["product_id"])
        stage.counts["refunds with force"] += status == 202 and force


@move(1)
def refund_after_a_failure(stage, sale):
    """While a refund that is shown as failed may yet be paid out, a new one must be refused."""
    for shown in stage.order(sale).get("refunds", []):
        actual = stage.ledger.balances.requested.get((sale.service_id, shown["message_id"]))
        if shown["status"] == "FAILED" and actual and not actual.has_failed:
            body = {"refund_id": f"again-{len(stage.monitor.requests)}", "amount": "1.00"}
            with stage.faults.paused():
                status, _ = stage.call(
                    "POST", f"/orders/{sale.path}/refunds", remote_id=shown["remote_id"], **body
                )
            stage.counts["new refunds after a failure that was not final"] += 1
            if status != 409:
                stage.violations.append(f"refunded again after a doubtful failure: {sale.order_id}")


@move(1.5)
def review(stage, sale):
    attempts = stage.order(sale).get("attempts", [])
    if waiting := stage.pick(a["remote_id"] for a in attempts if a["needs_review"]):
        decision = stage.pick(["accept"] * 3 + ["dismiss"])
        sale.decisions[decision].add(waiting)
        path = f"/orders/{sale.path}/review"
        status, _ = stage.call("POST", path, remote_id=waiting, decision=decision)
        stage.counts[f"reviews: {decision}"] += status == 200


@move(3)
def capture(stage, sale):
    """A hold is soon over, so the move takes any order that has one."""
    sale = sale if stage.is_held(sale) else stage.pick(filter(stage.is_held, stage.sales))
    if sale is None:
        return
    held = stage.pick(a for a in stage.attempts(sale) if a.status == "ON_HOLD")
    part = {"amount": stage.pick(["70.00", "70.00", "80.00"])}
    if held.products:
        first, second = (product.get("productID") for product in held.products)
        part = {"amount": "70.00", "products": {first: "10.00", second: "60.00"}}
        if stage.chance(0.2):
            part = {"amount": "60.00", "products": {second: "60.00"}}
            stage.counts["captures that leave a line out"] += 1
    if held.held_by != "Hold" or stage.chance(0.3):
        part = {}
    status, _ = stage.call("POST", f"/orders/{sale.path}/capture", **part)
    stage.counts["captures of a part" if part else "captures of the whole"] += status == 202


@move(1)
def pay_out(stage, sale):
    """The last amount is more than the balance, and three such errors block the caller."""
    amount = stage.pick(["10", "20", "30", "40", "500000"])
    stage.payouts.add(f"/payouts/{sale.service_id}/p{amount}")
    stage.call(
        "POST", "/payouts", service_id=sale.service_id, payout_id=f"p{amount}", amount=amount
    )


@move(0.02)
def ask_for_part_of_a_forint(stage, _sale):
    status, link = stage.call("POST", "/links", service_id="3", order_id="huf", amount="12990.50")
    if status == 201:
        stage.counts["links for part of a forint"] += 1
        if not link["warnings"]:
            stage.violations.append("no warning about part of a forint")
