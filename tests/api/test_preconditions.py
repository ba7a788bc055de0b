"""If-Match makes a request depend on the order's money as the caller last read it."""

import pytest

from autopay.adapters.table.store import Store
from tests.support.messages import itn
from tests.support.scripts import CANCEL, REFUND, error


def act(world, action, version, **body):
    return world.request("POST", f"/orders/1/11/{action}", body, {"If-Match": version})


def version(world):
    return world.order()["money_version"]


@pytest.mark.parametrize("written", ["{}", '"{}"', ' W/"{}" ', "*"])
def test_request_on_the_current_version_is_done_and_can_be_repeated(world, written):
    world.paid()
    header = written.format(version(world))
    replies = [act(world, "refunds", header, refund_id="r", amount="1") for _ in range(2)]
    assert [reply.status for reply in replies] == [202, 200]


@pytest.mark.parametrize("header", ["", " ", "0123456789abcdef", "żółć"])
def test_request_on_another_version_does_nothing(world, header):
    world.paid()
    before = world.items()
    reply = act(world, "refunds", header, refund_id="r")
    assert (reply.status, reply.json["code"], world.items()) == (412, "stale_version", before)
    assert world.gateway.sent(REFUND) == []


def test_change_is_named_as_the_cause_before_what_follows_from_it(world):
    world.paid()
    read = version(world)
    world.act("refunds", refund_id="other")
    assert act(world, "refunds", read, refund_id="r", amount="1").status == 412
    assert act(world, "refunds", version(world), refund_id="r", amount="1").status == 409


def test_change_that_wins_the_race_for_the_write_is_seen(world, monkeypatch):
    world.paid()
    read, write = version(world), Store.replace_item

    def after_a_rival(*arguments):
        monkeypatch.setattr(Store, "replace_item", write)
        world.act("refunds", refund_id="rival", amount="1")
        return write(*arguments)

    monkeypatch.setattr(Store, "replace_item", after_a_rival)
    assert act(world, "refunds", read, refund_id="r", amount="2").status == 412
    assert [refund["refund_id"] for refund in world.order()["refunds"]] == ["rival"]


def test_version_changes_with_the_money_and_with_nothing_else(world):
    world.link()
    seen = [version(world)]
    world.gateway.script(REFUND, error("TRANSACTION_TOO_OLD_TO_REFUND"))
    world.notify(itn("PENDING")), world.notify(itn("FAILURE")), world.act("sync")
    assert version(world) == seen[-1]
    for change in (
        lambda: world.link(replace=True, description="Other"),
        lambda: world.notify(itn(remote="92", amount="5.00")),
        lambda: world.act("review", remote_id="92", decision="dismiss"),
        lambda: world.notify(itn(remote="93")),
        lambda: world.notify(itn(remote="94")),
        lambda: world.act("refunds", refund_id="r", amount="1"),
        lambda: world.act("close-refund", refund_id="r"),
    ):
        change()
        assert version(world) not in seen
        seen.append(version(world))


def test_cancellation_that_released_a_hold_can_be_repeated(world):
    world.paid(hold="card")
    read = version(world)
    assert [act(world, "cancel", read).json["status"] for _ in range(2)] == ["CANCELLED"] * 2


def test_cancellation_leaves_a_hold_that_only_the_gateway_knew_of(world):
    world.link(hold="card")
    read, ledger = version(world), world.gateway.ledger
    attempt = ledger.attempts[world.act("start").json["remote_id"]]
    ledger.pay(attempt)
    assert act(world, "cancel", read).status == 412
    assert (world.order()["status"], world.gateway.sent(CANCEL)) == ("ON_HOLD", [])
