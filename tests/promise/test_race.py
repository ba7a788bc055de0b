"""32 threads, one order. Each has read the order before any of them writes."""

import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

from autopay.adapters.table import store
from tests.support.messages import itn

pytestmark = pytest.mark.moto

REPEATED = [itn()] * 32
RIVALS = [itn(status, f"9{n % 4}") for n in range(16) for status in ("SUCCESS", "FAILURE")]


def race(world, monkeypatch, notifications):
    world.link()
    all_have_read, waited, read = threading.Barrier(32), threading.local(), store.Store.read_item

    def read_then_wait(self, key):
        item = read(self, key)
        if not hasattr(waited, "once"):
            waited.once = all_have_read.wait(60)
        return item

    with monkeypatch.context() as patch, ThreadPoolExecutor(32) as pool:
        patch.setattr(store.Store, "read_item", read_then_wait)
        return list(pool.map(world.notify, notifications))


def test_repeats_have_one_winner_and_are_all_confirmed(world, monkeypatch, logs):
    assert race(world, monkeypatch, REPEATED) == ["CONFIRMED"] * 32
    assert (world.types(), len(world.order()["history"])) == (["payment.succeeded"], 1)
    assert logs.outcomes.count("NotificationPaid") == 1


def test_rivals_have_one_winner_and_lose_nothing(world, monkeypatch, logs):
    answers = race(world, monkeypatch, RIVALS)
    order, (paid,) = world.order(), world.events("payment.succeeded")
    assert (order["status"], order["remote_id"]) == ("SUCCESS", paid["data"]["remote_id"])
    assert (len(order["history"]), len(world.events("payment.duplicated"))) == (8, 3)
    assert (answers.count("NOTCONFIRMED"), logs.outcomes.count("NotificationPaid")) == (12, 1)


@pytest.mark.parametrize(("notifications", "winners"), [(REPEATED, 32), (RIVALS, 16)])
def test_without_the_writes_condition_the_race_is_lost(
    world, monkeypatch, logs, notifications, winners
):
    def put(self, item, _condition, **_values):
        self.client.put_item(TableName=self.table, Item=item)
        return True

    monkeypatch.setattr(store.Store, "put_if", put)
    race(world, monkeypatch, notifications)
    assert logs.outcomes.count("NotificationPaid") == winners
