"""A payer never pays twice by accident, and can always start again on purpose."""

from concurrent.futures import ThreadPoolExecutor

import pytest

from tests.pages.offer import notice, text
from tests.pages.payer import RETURN, Tab, hosted
from tests.support.messages import itn
from tests.support.scripts import gateway_time
from tests.support.world import lost

pytestmark = pytest.mark.usefixtures("offer")

BOTH_PAGES = pytest.mark.parametrize("checkout", ["hosted", "redirect"])


def sent(world):
    return world.gateway.sent("/payment")


def warns(tab):
    return "do not pay again" in tab.text("//main")


def asks_first(tab):
    """The hosted page folds its form away, and the plain page does not submit itself."""
    if tab.state == "pay":
        return warns(tab) and not tab.goes_on
    return warns(tab) and bool(tab.all("//details[not(@open)]//form"))


def lost_start(world):
    world.gateway.script("/payment", lost)
    world.act("start", blik_code="123456")


def return_just_before_a_check(world):
    world.clock.time = world.store.order("1", "11").check_at
    Tab(world, RETURN)


def second_return_after_a_failure(world):
    world.notify(itn("FAILURE"))
    Tab(world, RETURN)
    Tab(world, RETURN)


@BOTH_PAGES
@pytest.mark.parametrize(
    "sign",
    [
        lambda world: Tab(world, RETURN),
        lambda world: world.notify(itn("PENDING")),
        lambda world: world.act("start", gateway_id="1500"),
        lost_start,
        return_just_before_a_check,
        second_return_after_a_failure,
    ],
)
def test_any_sign_of_a_payment_asks_first_and_the_payer_can_still_start(world, checkout, sign):
    form = hosted(world, checkout=checkout)
    assert not warns(form)
    sign(world)
    stored, again = world.items(), form.reload()
    assert (asks_first(again), world.items()) == (True, stored)
    if checkout == "hosted":
        assert again.pay(blik_code="777123").state == "confirm"
    else:
        assert world.gateway.ledger.start(dict(again.document.forms[0].form_values()))


@pytest.mark.parametrize("gateway_id", ["1500", "106", "9"])
def test_start_by_any_channel_is_a_sign_with_a_link_to_it(world, gateway_id):
    form = hosted(world)
    started = form.choose(gateway_id)
    shown = form.reload().click("Show that payment")
    assert asks_first(form.reload())
    assert (shown.state, shown.location) == (started.state, started.location)


@BOTH_PAGES
@pytest.mark.parametrize("return_first", [True, False])
def test_failed_payment_and_its_return_are_no_sign(world, checkout, return_first):
    form = hosted(world, checkout=checkout)
    world.notify(itn("PENDING"))
    steps = [lambda: Tab(world, RETURN), lambda: world.notify(itn("FAILURE"))]
    for step in steps if return_first else reversed(steps):
        world.clock.advance(seconds=20)
        step()
    assert not warns(form.reload())


def test_return_long_after_a_failure_is_a_sign_for_two_hours(world):
    form = hosted(world)
    world.notify(itn("FAILURE"))
    world.clock.advance(minutes=11)
    Tab(world, RETURN)
    world.clock.advance(minutes=119)
    assert warns(form.reload())
    world.clock.advance(minutes=1)
    assert not warns(form.reload())


def test_repeated_returns_stop_writing(world):
    hosted(world)
    Tab(world, RETURN)
    stored = world.items()
    Tab(world, RETURN)
    assert world.items() == stored


def test_start_that_can_move_no_money_is_no_sign(world):
    world.gateway.script("/payment", lost)
    form = hosted(world)
    assert (warns(form.choose("106")), warns(form.reload())) == (False, False)


def test_form_older_than_a_start_asks_first(world):
    first, second = hosted(world), hosted(world)
    first.pay(blik_code="777123")
    asked = second.pay(blik_code="777124")
    assert (asks_first(asked), len(sent(world))) == (True, 1)
    assert "do not pay again" in asked.problem
    assert (asked.pay(blik_code="777124").state, len(sent(world))) == ("confirm", 2)


def test_warning_covers_only_the_payments_that_it_was_shown_for(world):
    form = hosted(world)
    form.choose("106")
    warned = form.reload()
    world.notify(itn("PENDING", "OTHER"))
    assert (asks_first(warned.choose("9")), len(sent(world))) == (True, 1)


def test_payer_is_asked_once_on_the_way_through_a_channel_s_own_page(world, offer):
    offer.texts[1500] = [text(7, notice())]
    old = hosted(world)
    world.notify(itn("PENDING"))
    assert asks_first(old.choose("1500"))
    card = old.reload().choose("1500")
    assert (warns(card), asks_first(card)) == (True, False)
    assert card.pay().location.startswith("https://gateway.invalid/")


def test_of_tabs_that_submit_together_one_starts(world):
    forms = [hosted(world) for _ in range(6)]
    with ThreadPoolExecutor(6) as pool:
        tabs = list(pool.map(lambda form: form.pay(blik_code="777123"), forms))
    assert (sum(map(asks_first, tabs)), len(sent(world))) == (5, 1)


def test_fallback_to_the_gateway_s_page_asks_first_too(world, offer):
    offer.override["legalData"] = TimeoutError()
    old = hosted(world)
    world.notify(itn("PENDING"))
    assert (asks_first(old.pay()), asks_first(old.reload().pay())) == (True, False)


def test_second_payment_is_told_of_until_it_is_refunded(world):
    waiting = hosted(world, return_url="https://shop.invalid/").pay(blik_code="777123")
    world.deliver()
    link = waiting.open(waiting.target.partition("?")[0])
    assert "second payment" not in link.text("//main")
    ledger = world.gateway.ledger
    ledger.pay_again(*ledger.attempts.values())
    while world.gateway.outbox:
        world.request("POST", "/itn", world.gateway.outbox.pop(0).form.encode())
    for tab in (link.reload(), waiting.reload()):
        assert (tab.state, "second payment arrived" in tab.text("//main")) == ("paid", True)
    world.act("refunds", refund_id="r", remote_id=list(ledger.attempts)[-1])
    world.clock.advance(hours=1)
    world.deliver()
    assert "second payment" not in link.reload().text("//main")


def test_second_payment_of_another_amount_is_told_of_but_an_old_sale_is_not(world):
    form = hosted(world)
    world.notify(itn())
    world.notify(itn(remote="OLD", amount="5.00", paymentDate="20250620120000"))
    assert "second payment" not in form.reload().text("//main")
    world.notify(itn(remote="NEW", amount="5.00", paymentDate=gateway_time()))
    assert "second payment" in form.reload().text("//main")


def test_polling_leaves_a_payer_who_started_again_on_their_channel_s_page(world, offer):
    offer.texts[1500] = [text(7, notice())]
    form = hosted(world)
    world.notify(itn("PENDING"))
    card = form.reload().choose("1500", email="jan@shop.invalid")
    assert (card.state, card.open(card.text("//body/@data-watch")).state) == ("channel",) * 2
    assert card.all("//*[@name='email']/@value") == ["jan@shop.invalid"]
