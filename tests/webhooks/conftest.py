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
