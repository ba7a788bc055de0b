"""Going on to the gateway's own page leaves a sign, which lapses within minutes."""

from concurrent.futures import ThreadPoolExecutor

import pytest

from autopay.adapters import aws
from autopay.orders import encoding
from autopay.orders.payments import in_progress
from tests.orders import making
from tests.pages.payer import RETURN, Tab, hosted
from tests.support.memory import aws_error
from tests.support.messages import itn


@pytest.fixture
def first(world):
    return hosted(world, checkout="redirect")


def writes(world):
    return int(world.items()[0]["version"]["N"]) - 1


def test_second_tab_asks_mildly_for_five_minutes_and_keeps_its_signed_form(world, first):
    assert (first.goes_on, first.reload().goes_on, writes(world)) == (True, True, 0)
    assert first.depart()
    world.clock.advance(minutes=4, seconds=59)
    second = first.reload()
    assert (second.goes_on, "This payment was just opened" in second.main) == (False, True)
    assert second.document.forms[0].form_values() == first.document.forms[0].form_values()
    world.clock.advance(seconds=1)
    assert (first.reload().goes_on, writes(world)) == (True, 1)


def test_checking_the_payment_never_starts_one(world, first):
    first.depart()
    second = first.reload()
    world.clock.advance(minutes=5)
    checked = second.click("Check the payment")
    assert (checked.goes_on, "not paid yet" in checked.main) == (False, True)
    assert checked.version == second.version


def test_of_tabs_that_open_together_one_goes_on_and_the_rest_can_once_asked(world, first):
    with ThreadPoolExecutor(6) as pool:
        assert sum(pool.map(Tab.depart, [first.reload() for _ in range(6)])) == 1
    assert first.reload().depart()


@pytest.mark.parametrize(
    "change",
    [
        lambda world: world.notify(itn()),
        lambda world: world.notify(itn("PENDING")),
        lambda world: world.act("cancel"),
        lambda world: world.link(amount="20", replace=True),
    ],
)
def test_tab_that_is_out_of_date_is_told_to_look_again(world, first, change):
    change(world)
    stored = world.items()
    assert (first.depart(), world.items()) == (False, stored)


def test_sign_ends_when_its_own_attempt_fails_and_not_the_other_tab_s(world, first):
    first.depart()
    first.reload().depart()
    world.notify(itn("FAILURE", "91"))
    assert not first.reload().goes_on
    world.notify(itn("FAILURE", "92"))
    assert (first.reload().goes_on, Tab(world, RETURN).state) == (True, "failed")


def test_departure_plans_no_check_and_causes_no_event_or_call(world, first):
    due = world.store.order("1", "11").check_at
    first.depart()
    assert world.store.order("1", "11").check_at == due
    assert (world.events(), world.gateway.calls) == ([], [])


def test_stranger_with_the_link_causes_few_writes_and_no_growth(world, first):
    def flood():
        assert all(first.reload().depart() for _ in range(4))
        world.clock.advance(minutes=5)
        return len(encoding.encode(world.store.order("1", "11")))

    size = flood()
    assert writes(world) == 2
    assert max(flood() for _ in range(20)) <= size + 1
    assert writes(world) == in_progress.MAX_DEPARTURES


def test_full_record_takes_no_departure():
    full = making.filled_to(encoding.ROOM_FOR_STATUSES, making.link())
    assert in_progress.note_departure(full, "sender", making.NOW) is full


def test_outage_does_not_stop_the_payer(world, first, monkeypatch, logs):
    def down(**_):
        raise aws_error("InternalServerError")

    monkeypatch.setattr(aws.client("dynamodb"), "put_item", down)
    assert (first.depart(), logs.outcomes[-1]) == (True, "DepartureNotNoted")
    monkeypatch.setattr(aws.client("dynamodb"), "get_item", down)
    assert first.depart()


def test_write_that_seems_to_lose_a_race_is_not_taken_for_another_tab(world, first, monkeypatch):
    client = aws.client("dynamodb")
    real = client.put_item

    def done_and_refused(**request):
        real(**request)
        raise aws_error("ConditionalCheckFailedException")

    monkeypatch.setattr(client, "put_item", done_and_refused)
    assert (first.depart(), writes(world)) == (True, 1)


def test_departure_needs_the_token(world, first):
    assert Tab(world, first.target[:-1], {"departing": "11"}).reply.status == 404
    assert writes(world) == 0


@pytest.mark.usefixtures("offer")
@pytest.mark.parametrize("checkout", ["hosted", "redirect"])
def test_chosen_language_outlasts_the_trip_to_the_bank(world, checkout):
    link = hosted(world, checkout=checkout)
    german = link.click("Deutsch")
    german.choose("106") if checkout == "hosted" else german.depart()
    back = Tab(world, RETURN)
    assert [tab.document.get("lang") for tab in (back, link.reload())] == ["de", "de"]
    assert back.click("Polski").document.get("lang") == "pl"
