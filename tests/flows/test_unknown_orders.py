"""Money for an order that was not made here can be seen, returned or dismissed."""

import pytest

from autopay.orders.events import cloud_events
from tests.support.messages import digest
from tests.support.scripts import REFUND, STATUS, error, has_no_checks, run_all_checks
from tests.support.world import lost


@pytest.fixture
def sale(world):
    ledger = world.gateway.ledger
    made = ledger.add_old_sale("1", "11", "49.90", world.clock())
    resend(world, made)
    return made


def resend(world, attempt):
    world.gateway.ledger.notify(attempt)
    world.request("POST", "/itn", world.gateway.outbox.pop().form.encode())


def unknown(world):
    return world.request("GET", "/unknown-orders/1/11")


def listed(world, query):
    world.pump()
    return [order["order_id"] for order in world.request("GET", f"/orders?{query}").json["orders"]]


def test_shops_own_routes_and_jobs_still_do_not_see_it(world, sale):
    assert world.request("GET", "/orders/1/11").status == 404
    assert (listed(world, ""), listed(world, "needs_review=true")) == ([], [])
    assert world.act("refunds", refund_id="r", remote_id=sale.remote_id).status == 404
    assert world.act("review", remote_id=sale.remote_id, decision="accept").status == 404
    assert [world.act(action).status for action in ("sync", "cancel", "start")] == [404] * 3


def test_it_is_shown_with_its_amount_to_those_who_ask(world, sale, cli, api_of_world):
    shown = unknown(world).json
    assert (shown["status"], shown["amount"], shown["needs_review"]) == ("UNKNOWN", "49.90", True)
    assert listed(world, "status=UNKNOWN&needs_review=true") == ["11"]
    result = cli("orders", "show", "11", "--service", "1")
    assert ("49.90" in result.stdout, "not made here" in result.stderr) == (True, True)
    assert "no such order" in cli("orders", "show", "12", "--service", "1", code=1).stderr


@pytest.mark.parametrize("command", [("list",), ("export",), ("find", "11")])
def test_commands_list_it_with_its_amount(world, sale, cli, command):
    world.pump()
    (row,) = cli.json("orders", *command, "--status", "UNKNOWN")
    assert (row["amount"], row["currency"], row["paid"]) == ("49.90", "PLN", None)


def test_refund_command_knows_of_it(sale, cli, api_of_world):
    refund = ("orders", "refund", "11", "--service", "1", "--remote-id", sale.remote_id)
    refund += ("--refund-id", "r", "--amount", "9")
    refused = cli(*refund, code=1).stderr
    assert ("not made here" in refused, "no such order" in refused) == (True, False)
    assert cli(*refund, "--force").stdout == (
        "Refund r: 9.00 PLN is on its way back to the payer.\n"
        f"Left to refund: 40.90 of 49.90 PLN (payment {sale.remote_id}).\n"
    )


def test_order_of_ours_and_its_alias_are_not_unknown(world):
    world.link(), world.link(amount="2", replace=True)
    alias = world.order()["gateway_order_id"]
    assert (unknown(world).status, world.request("GET", f"/unknown-orders/1/{alias}").status) == (
        404,
        404,
    )


def test_refund_is_followed_to_its_end_and_the_order_stays_unknown(world, sale):
    world.gateway.script(REFUND, lost)
    assert world.act("refunds", refund_id="r", remote_id=sale.remote_id, force=True).status == 504
    run_all_checks(world), world.deliver()
    shown = unknown(world).json
    assert (shown["refunds"][0]["status"], shown["needs_review"]) == ("SUCCEEDED", False)
    assert (world.types(), world.gateway.sent(STATUS)) == (
        ["payment.rejected", "refund.succeeded"],
        [],
    )
    assert (len(world.gateway.ledger.balances.transfers), has_no_checks(world)) == (1, True)
    world.pump()
    entries = world.request("GET", "/ledger").json["entries"]
    assert sorted(entry["amount"] for entry in entries) == ["-49.90", "49.90"]


def test_failed_refund_of_it_can_be_closed(world, sale):
    world.gateway.script(REFUND, error("TRANSACTION_TOO_OLD_TO_REFUND"))
    world.act("refunds", refund_id="r", remote_id=sale.remote_id, force=True)
    assert listed(world, "status=UNKNOWN&refund_failed=true") == ["11"]
    assert world.act("close-refund", refund_id="r").json["failed_refunds"] == []


@pytest.mark.parametrize("is_returned", [True, False])
def test_money_that_was_dealt_with_never_pays_an_order_made_later(world, sale, is_returned):
    if is_returned:
        world.act("refunds", refund_id="r", remote_id=sale.remote_id, force=True), world.deliver()
    else:
        world.act("review", remote_id=sale.remote_id, decision="dismiss")
    assert has_no_checks(world)
    published = world.events()
    world.link(amount="49.90", metadata={"cart": "7"})
    resend(world, sale), world.act("sync")
    assert (world.order()["status"], world.order()["needs_review"]) == ("NEW", False)
    assert cloud_events(world.store.order("1", "11")) == published


def test_its_payer_is_told_to_contact_the_shop(world, sale):
    query = f"ServiceID=1&OrderID=11&Hash={digest('1', '11', '1test1')}"
    page = world.request("GET", f"/return?{query}", headers={"Accept-Language": "en"})
    assert (page.status, "contact the shop" in page.body, "Order: 11" in page.body) == (
        200,
        True,
        True,
    )
    assert "49" not in page.body.partition("<main")[2].partition("</main")[0]
