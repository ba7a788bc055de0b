"""What a background start asks the gateway about its channel first."""

import pytest

from autopay.orders.structs import replace
from tests.pages.offer import Offer, channel, text
from tests.support.scripts import START


@pytest.fixture
def offer(world, monkeypatch):
    made = Offer(world.gateway)
    made.channels, made.texts = [channel(9, "Fast transfer", "FR")], {106: [text(1)]}
    monkeypatch.setattr("autopay.adapters.gateway.post", made.post)
    return made


@pytest.mark.parametrize(
    ("terms", "asked"),
    [({}, "PL"), ({"language": "en"}, "EN"), ({"params": {"Language": "DE"}}, "DE")],
)
def test_accepted_texts_are_those_in_the_orders_language(world, offer, terms, asked):
    world.link()
    world.store.update(world.store.order("1", "11"), lambda order: replace(order, **terms))
    assert world.act("start", gateway_id=106, accepted_texts=[1]).status == 200
    assert offer.asked[0]["Language"] == asked


def test_accepted_texts_need_a_channel(world):
    world.link()
    faults = world.act("start", accepted_texts=[1]).faults
    assert faults == {"gateway_id": "is required with accepted_texts"}


def test_wallet_is_started_without_asking_for_the_list(world, offer):
    world.link()
    assert world.act("start", gateway_id=1512, payment_token="dG9rZW4x").status == 200
    assert offer.asked == []


def test_without_the_list_a_transfer_is_started_by_redirect(world, offer):
    world.link()
    offer.override["v3"] = TimeoutError()
    reply = world.act("start", gateway_id=9).json
    assert (bool(reply["redirect_url"]), reply["transfer"]) == (True, None)
    assert len(world.gateway.sent(START)) == 1
