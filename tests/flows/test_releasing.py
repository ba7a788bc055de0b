"""A cancel counts only once the gateway has let go of every hold."""

import pytest

from tests.support.messages import itn
from tests.support.scripts import CANCEL, STATUS, error, listing, row

NOTHING_PENDING = error("INCORRECT_PAYMENT_STATUS")


@pytest.mark.parametrize("source", ["itn", "list"])
def test_hold_that_the_gateway_keeps_leaves_the_order_open(world, source):
    world.link()
    held = listing(row("ON_HOLD", amount="12.00")) if source == "list" else listing()
    if source == "itn":
        world.notify(itn("ON_HOLD"))
    world.gateway.script(CANCEL, NOTHING_PENDING, NOTHING_PENDING)
    world.gateway.script(STATUS, held, held)
    reply = world.act("cancel")
    assert (reply.status, reply.json["code"]) == (409, "hold_not_released")
    assert world.events("order.cancelled") == []


def test_released_holds_have_ended_though_the_list_does_not_say_so_yet(world):
    world.link(hold="confirmation")
    known, unknown = (world.act("start", blik_code="123456").json["remote_id"] for _ in "12")
    world.gateway.ledger.tick()
    world.notify(itn("ON_HOLD", known))
    world.gateway.script(STATUS, listing(row("ON_HOLD", unknown)), listing())
    world.gateway.script(CANCEL, lambda released: released, NOTHING_PENDING)
    order = world.act("cancel").json
    assert order["status"] == "CANCELLED"
    ended = {note.remote_id: (note.details, note.at) for note in world.store.order("1", "11").notes}
    assert ended == dict.fromkeys((known, unknown), ("CANCELLED", world.clock()))


def test_cancel_of_a_paid_order_names_its_cause(world):
    world.paid()
    assert world.act("cancel").json["code"] == "order_paid"


def test_cancel_announces_no_failure_under_the_simplified_model(world):
    world.configure(status_model="simplified")
    world.link()
    world.gateway.script(CANCEL, NOTHING_PENDING)
    world.gateway.script(STATUS, listing(row("FAILURE")))
    world.act("cancel")
    assert world.types() == ["order.cancelled"]
