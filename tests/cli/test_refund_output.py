"""What the commands on an order print, and the flags that override a 409."""

from datetime import timedelta

import pytest

from autopay.client import ApiError, Client
from tests.support.messages import istn, rpan
from tests.support.scripts import RATE_LIMITED, REFUND, START, error

LEFT = "Left to refund: {} of 100.00 PLN (payment {}).\n"


pytestmark = pytest.mark.usefixtures("api_of_world")


def refund(cli, *more, refund_id="r1", code=0):
    arguments = ("11", "--service", "1", "--refund-id", refund_id, "--amount", "30")
    return cli("orders", "refund", *arguments, *more, code=code)


def test_it_says_what_went_back_and_what_is_left(world, cli):
    left = LEFT.format("70.00", world.paid(amount="100"))
    assert refund(cli).stdout == f"Refund r1: 30.00 PLN is on its way back to the payer.\n{left}"
    world.deliver()
    assert refund(cli).stdout == f"Refund r1: 30.00 PLN went back to the payer.\n{left}"


def test_it_says_why_nothing_went_back(world, cli):
    left = LEFT.format("100.00", world.paid(amount="100"))
    world.gateway.script(REFUND, RATE_LIMITED, error("BALANCE_ERROR"))
    assert "not yet accepted by Autopay (HTTP_429)" in refund(cli).stdout
    world.act("sync")
    failed = "Refund r1: 30.00 PLN did not go back (BALANCE_ERROR).\n"
    result = refund(cli, code=1)
    assert (result.stdout, "give a new --refund-id" in result.stderr) == (failed + left, True)


def test_refund_is_reported_even_if_the_order_cannot_be_read(world, cli, monkeypatch):
    def forbidden(*_arguments):
        raise ApiError(403, {})

    world.paid(amount="100")
    monkeypatch.setattr(Client, "get_order", forbidden)
    assert refund(cli).stdout == "Refund r1: 30.00 is on its way back to the payer.\n"


def test_force_overrides_an_unconfirmed_failure(world, cli):
    world.paid(amount="100")
    world.notify(istn("FAILURE", isRefund="true", orderID="11"))
    assert "force" in refund(cli, code=1).stderr
    assert '"status": "PENDING"' in refund(cli, "--force", "--json").stdout


@pytest.mark.parametrize(
    ("command", "about"),
    [
        ("orders refund 11 --amount 30 --refund-id r1", {"isRefund": "true", "orderID": "11"}),
        ("payouts create 30 --payout-id p1", {}),
    ],
)
def test_new_id_is_not_advised_while_a_failure_is_unconfirmed(world, cli, command, about):
    world.paid(amount="100")
    arguments = (*command.split(), "--service", "1")
    message_id = cli.json(*arguments)["message_id"]
    world.notify(istn("FAILURE", orderOutID=message_id, amount="30.00", **about))
    said = cli(*arguments, code=1).output
    assert "may still go out. Check in Autopay's panel" in said
    assert ("give a new" in said, "did not go back" in said) == (False, False)


def test_replace_charges_again_on_other_terms(world, cli):
    world.link()
    world.notify(rpan())
    world.gateway.script(START, RATE_LIMITED)
    charge = ("mandates", "charge", "11", "--service", "1", "--order-id", "c1", "--amount")
    cli(*charge, "10", code=1)
    assert cli.json(*charge, "9", "--replace")["amount"] == "9.00"


def test_order_shows_a_refunds_message_id_and_unconfirmed_failure(world, cli):
    world.paid(amount="100")
    refund(cli)
    message_id = world.order()["refunds"][0]["message_id"]

    def last_columns():
        heading, row = cli("orders", "show", "11", "--service", "1").stdout.splitlines()[-2:]
        assert heading.endswith("FAILURE UNCONFIRMED  MESSAGE ID")
        return row.split()[-2:]

    assert last_columns() == ["False", message_id]
    world.notify(
        istn("FAILURE", isRefund="true", orderID="11", orderOutID=message_id, amount="30.00")
    )
    assert last_columns() == ["True", message_id]


def test_cancellations_are_a_table(world, cli):
    world.link()
    title, heading, row = cli("orders", "cancel", "11", "--service", "1").stdout.splitlines()[-3:]
    assert (title, heading.split()) == ("Cancellations", ["CANCELLED", "AT", "CANCELLED", "BY"])
    assert row.startswith(world.order()["cancellations"][0]["cancelled_at"])


def test_review_accepts_a_hold_at_the_amount_that_was_captured(world, cli):
    ledger = world.gateway.ledger
    world.link(amount="100", hold="card")
    sale = ledger.add_old_sale("1", "11", "100.00", world.clock() - timedelta(days=2))
    sale.params["GatewayID"] = "1500"
    world.act("sync")
    decision = ("--remote-id", sale.remote_id, "--decision", "accept", "--amount", "80")
    order = cli.json("orders", "review", "11", "--service", "1", *decision)
    assert (order["status"], order["payment"]["amount"]) == ("SUCCESS", "80.00")


def test_failed_refund_is_shown_until_it_is_closed_on_the_version_that_was_read(
    world, cli, api_of_world
):
    world.paid(amount="10000")
    stale, order = world.order()["money_version"], ("11", "--service", "1")
    world.act("refunds", refund_id="r", amount="9004.01")
    assert "Failed refunds" in cli("orders", "show", *order).stdout
    close = ("orders", "close-refund", *order, "--refund-id", "r", "--if-match")
    assert "has changed" in cli(*close, stale, code=1).stderr
    assert "Failed refunds" not in cli(*close, world.order()["money_version"]).stdout
