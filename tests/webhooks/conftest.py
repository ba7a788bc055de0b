import pytest

from tests.support.messages import itn
from tests.support.webhooks import Webhooks


@pytest.fixture
def hooks(world, monkeypatch):
    with Webhooks(world.events).installed() as installed:
        yield installed
        monkeypatch.undo()  # before the patches that it may have been put over


@pytest.fixture
def pay(world, hooks):
    """Pays an order with a single event, payment.succeeded, and makes the first attempts."""

    def pay(order_id="11", pump=True):
        world.link(order_id)
        world.notify(itn("SUCCESS", f"R{order_id}", order_id))
        if pump:
            hooks.pump()

    return pay


@pytest.fixture
def shop(hooks):
    return hooks.add()


@pytest.fixture
def after(world, hooks):
    """Moves the clock, and runs the schedule once."""

    def after(**time):
        world.clock.advance(**time)
        hooks.tick()

    return after


@pytest.fixture
def give_up(hooks, shop, pay, after):
    """Pays these orders, and lets their events be given up. The shop then works again."""

    def give_up(*order_ids):
        shop.answer = 500
        for order_id in order_ids:
            pay(order_id)
            after(seconds=1)
        after(days=3)
        shop.answer = 200

    return give_up
