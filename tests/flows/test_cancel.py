from urllib.parse import urlsplit

import pytest

from tests.support.messages import itn
from tests.support.scripts import run_all_checks


@pytest.mark.parametrize("opened", [False, True])
def test_cancel_closes_the_order_and_its_page_once(world, opened):
    pay_path = urlsplit(world.link().json["pay_url"]).path
    if opened:
        world.act("start")
    for _ in range(2):
        reply = world.act("cancel")
        assert (reply.status, reply.json["status"]) == (200, "CANCELLED")
    world.deliver()
    assert (world.order()["status"], len(world.events("order.cancelled"))) == ("CANCELLED", 1)
    assert "<form" not in world.request("GET", pay_path).body
    assert world.act("start").status == 409


def test_paid_order_is_not_cancelled(world):
    world.paid()
    assert (world.act("cancel").status, world.gateway.sent("Cancel")) == (409, [])


def test_payment_whose_itn_is_still_on_its_way_wins(world):
    world.link()
    world.act("start", blik_code="123456")
    assert (world.act("cancel").status, world.types()) == (409, ["payment.succeeded"])


def test_success_after_cancellation_counts_and_says_so(world):
    world.link()
    world.act("cancel")
    for status in ("PENDING", "FAILURE"):
        world.notify(itn(status))
    assert world.order()["status"] == "CANCELLED"
    world.notify(itn())
    assert world.types() == ["order.cancelled", "payment.succeeded"]
    assert world.events()[1]["data"].items() >= {"late": True, "closed_as": "CANCELLED"}.items()


def test_failed_hold_does_not_reopen_a_cancelled_order(world):
    world.link()
    world.act("cancel")
    for status in ("ON_HOLD", "FAILURE"):
        world.notify(itn(status))
    assert world.order()["status"] == "CANCELLED"


def test_cancel_releases_a_hold(world):
    world.paid(gateway_params={"Hold": "true"})
    assert world.act("cancel").json["status"] == "CANCELLED"
    assert world.types()[-2:] == ["payment.failed", "order.cancelled"]


def test_gateway_failure_leaves_the_order_open(world):
    world.link()
    world.gateway.script("Cancel", TimeoutError())
    problem = world.act("cancel").json
    assert (problem["status"], problem["retry_safe"], world.order()["status"]) == (504, True, "NEW")


def test_gateway_link_that_is_paid_after_cancellation_is_found_without_its_itn(world):
    form = world.link().json["form"]["fields"]
    world.act("cancel")
    world.clock.advance(days=1)
    world.reconcile()
    world.gateway.ledger.pay(world.gateway.ledger.start(form))
    run_all_checks(world)
    assert world.types() == ["order.cancelled", "payment.succeeded"]
