"""What each page tells the payer about their money, and about what may still happen."""

from decimal import Decimal

import pytest

from tests.pages.payer import RETURN, Tab, hosted
from tests.support.messages import itn
from tests.support.scripts import gateway_time, later, not_confirmed
from tests.support.world import lost

BOTH_PAGES = pytest.mark.parametrize("checkout", ["hosted", "redirect"])
PLAN = {"name": "Plan Pro", "amount": "29.00", "interval": "month"}
ACCEPT = {"accept_mandate": "yes", "accept_6003_0": "yes"}
SHOP = "https://shop.invalid/"


def last_attempt(world):
    return list(world.gateway.ledger.attempts.values())[-1]


def finish(world):
    """The payer approves the newest attempt. A payment under review is not confirmed."""
    world.gateway.ledger.pay(last_attempt(world))
    while world.gateway.outbox:
        world.request("POST", "/itn", world.gateway.outbox.pop(0).form.encode())


def refund(world, refund_id="r", **body):
    assert world.act("refunds", refund_id=refund_id, **body).status == 202


def complete_refunds(world):
    world.clock.advance(hours=1)
    world.deliver()


def paid_under_earlier_terms(world, checkout="hosted"):
    link = hosted(world, amount="129.99", checkout=checkout)
    world.act("start", gateway_id="106") if checkout == "redirect" else link.choose("106")
    last_attempt(world).status = "SUCCESS"  # too late for the replacement to cancel it
    hosted(world, amount="149.99", checkout=checkout, replace=True)
    finish(world)
    return link


@BOTH_PAGES
@pytest.mark.usefixtures("offer")
def test_payment_of_an_earlier_amount_is_named_beside_what_the_order_asks(world, checkout):
    link = paid_under_earlier_terms(world, checkout)
    for tab in (link.reload(), Tab(world, RETURN)):
        assert (tab.state, tab.document.forms) == ("in_review", [])
        assert tab.sums == [("asked", "PLN 149.99"), ("received", "PLN 129.99")]
        assert "Contact the shop" in tab.main
        assert "not what the order asks now" in tab.main


@BOTH_PAGES
@pytest.mark.usefixtures("offer")
def test_once_that_payment_is_returned_the_order_can_be_paid_without_a_warning(world, checkout):
    link = paid_under_earlier_terms(world, checkout)
    Tab(world, RETURN)
    refund(world, remote_id=last_attempt(world).remote_id)
    assert ("returning", "PLN 129.99") in link.reload().sums
    complete_refunds(world)
    again = link.reload()
    assert ("was returned" in again.main, "do not pay again" in again.main) == (True, False)
    assert ("returned", "PLN 129.99") in again.sums
    assert (bool(again.document.forms), again.goes_on) == (True, False)


@BOTH_PAGES
def test_dismissed_payment_is_named_in_its_own_currency_before_the_next_one(world, checkout):
    link = hosted(world, checkout=checkout)
    world.notify(itn(amount="11.11", currency="EUR", paymentDate=gateway_time()))
    assert link.reload().sums == [("asked", "PLN 11.11"), ("received", "€11.11")]
    world.act("review", remote_id="91", decision="dismiss")
    again = link.reload()
    assert ("has not counted it" in again.main, again.goes_on) == (True, False)
    assert ("received", "€11.11") in again.sums


def test_older_sale_under_the_same_id_is_not_shown_as_the_payer_s_money(world):
    link = hosted(world)
    world.notify(itn(amount="5.00", paymentDate="20250620120000"))
    assert (link.reload().state, link.reload().sums) == ("in_review", [("amount", "PLN 11.11")])


def test_waiting_page_does_not_pass_a_payment_under_review_on_to_the_shop(world):
    waiting = hosted(world, return_url=SHOP).pay(blik_code="777123")
    world.notify(itn(remote=last_attempt(world).remote_id, amount="5.00"))
    shown = waiting.reload()
    assert (shown.state, shown.all("//main//a/@href")[0].startswith(SHOP)) == ("in_review", True)


@pytest.mark.usefixtures("offer")
def test_expired_link_leads_to_a_transfer_that_is_still_open(world):
    link = hosted(world, link_validity_time="2026-06-20T11:00Z")
    link.choose("9")
    world.clock.advance(hours=2)
    expired = link.reload()
    assert (expired.state, "new link" in expired.main) == ("expired", False)
    assert "A payment was started" in expired.main
    details = expired.click("Show that payment")
    assert (details.state, "another way" in details.main) == ("transfer", False)
    finish(world)
    assert expired.poll().state == "paid"


@BOTH_PAGES
def test_expired_link_waits_for_a_transfer_that_began_at_the_gateway(world, checkout):
    link = hosted(world, checkout=checkout, link_validity_time="2026-06-20T11:00Z")
    world.notify(itn("PENDING", gatewayID="9"))
    world.clock.advance(days=1)
    expired = link.reload()
    assert ("A payment was started" in expired.main, "new link" in expired.main) == (True, False)
    assert expired.click("Check the payment").document.forms == []
    world.notify(itn(gatewayID="9"))
    assert expired.poll().state == "paid"


@pytest.mark.usefixtures("offer")
def test_expired_link_stops_waiting_once_nothing_can_come(world):
    link = hosted(world, validity_time="2026-06-20T11:00Z")
    details = link.choose("9")
    assert details.state == "transfer"
    world.clock.advance(hours=2)
    for tab in (link.reload(), details.reload(), Tab(world, RETURN)):
        assert (tab.state, "Ask the shop for a new link" in tab.main) == ("expired", True)


def test_cancelled_order_warns_of_an_attempt_that_began_afterwards(world):
    link = hosted(world)
    world.act("cancel")
    assert "Do not finish" not in link.reload().main
    world.notify(itn("PENDING"))
    assert (link.reload().state, "Do not finish" in link.reload().main) == ("cancelled", True)


@pytest.mark.parametrize(
    "second_try",
    [
        lambda world, link: link.reload().depart(),
        lambda world, _: world.act("start"),
        lambda world, _: Tab(world, RETURN),
        lambda world, _: world.notify(itn("PENDING", "92")),
    ],
)
def test_return_does_not_say_failed_while_a_later_attempt_may_succeed(world, second_try):
    link = hosted(world, checkout="redirect")
    world.notify(itn("FAILURE"))
    world.clock.advance(minutes=1)
    second_try(world, link)
    back = Tab(world, RETURN)
    assert (back.state, "failed" in back.main) == ("waiting", False)
    world.notify(itn(remote="92"))
    assert back.poll().state == "paid"


def test_failure_of_one_attempt_is_not_shown_while_an_earlier_one_is_open(world):
    hosted(world)
    for status, remote_id in (("PENDING", "91"), ("PENDING", "92"), ("FAILURE", "92")):
        world.notify(itn(status, remote_id))
    back = Tab(world, RETURN)
    assert back.state == "waiting"
    world.notify(itn("FAILURE", "91"))
    assert back.poll().state == "failed"


def test_return_after_a_failure_counts_though_earlier_returns_used_up_their_checks(world):
    hosted(world)
    Tab(world, RETURN)
    later(world, minutes=2)
    Tab(world, RETURN)
    world.clock.advance(seconds=5)
    world.notify(itn("FAILURE"))
    world.clock.advance(seconds=5)
    assert Tab(world, RETURN).state == "in_progress"


def test_changing_the_language_is_not_another_return(world):
    hosted(world)
    world.notify(itn("FAILURE"))
    assert Tab(world, RETURN).click("Deutsch").state == "failed"


@pytest.mark.parametrize("by", ["sync", "itn"])
def test_code_whose_reply_was_lost_shows_its_failure_and_the_form(world, by):
    world.gateway.script("/payment", lost)
    link = hosted(world)
    waiting = link.pay(blik_code="900402")
    world.clock.advance(minutes=1)
    world.gateway.ledger.tick()
    world.act("sync") if by == "sync" else world.deliver()
    again = waiting.reload()
    assert (again.state, "Your bank refused" in again.problem) == ("checkout", True)
    assert "do not pay again" not in again.main + link.reload().main


@pytest.mark.parametrize(
    "other", [{"gatewayID": "106"}, {"gatewayID": "509", "paymentDate": "20260620115900"}]
)
def test_lost_code_is_not_failed_by_another_channel_s_or_an_earlier_failure(world, other):
    world.gateway.script("/payment", lost)
    waiting = hosted(world).pay(blik_code="777123")
    world.notify(itn("FAILURE", "OTHER", **{"paymentDate": gateway_time(), **other}))
    assert waiting.reload().state == "confirm"


def test_code_that_never_reached_the_gateway_is_not_waited_for_for_ever(world):
    world.gateway.script("/payment", TimeoutError())
    waiting = hosted(world).pay(blik_code="777123")
    world.clock.advance(minutes=119)
    assert waiting.reload().state == "overdue"
    world.clock.advance(minutes=1)
    assert (waiting.reload().state, "pay again" in waiting.reload().main) == ("checkout", False)


def test_gateway_s_own_error_brings_the_form_back_with_a_warning(world):
    again = hosted(world).pay(blik_code="111120")
    assert ("ran into an error" in again.problem, "do not pay again" in again.main) == (True, True)
    assert again.pay(blik_code="777123").state == "confirm"


def test_code_that_got_an_error_and_went_through_is_followed(world):
    world.gateway.script("/payment", lambda _real: not_confirmed("OTHER_ERROR"))
    again = hosted(world).pay(blik_code="777123")
    world.deliver()
    assert again.poll().state == "paid"


@BOTH_PAGES
@pytest.mark.parametrize("pending", [True, False])
def test_payer_who_abandons_the_gateway_gets_a_way_on_after_half_a_minute(world, checkout, pending):
    hosted(world, checkout=checkout, cancel_url=SHOP)
    world.clock.advance(days=1)
    if pending:
        world.notify(itn("PENDING"))
    back = Tab(world, RETURN)
    world.clock.advance(seconds=29)
    assert back.poll().state == "waiting"
    world.clock.advance(seconds=1)
    for tab in (back.poll(), back.reload()):
        assert (tab.state, "do not pay again" in tab.main) == ("in_progress", True)
        assert SHOP in tab.all("//main//a/@href")
    form = back.poll().click("I have not paid. Start again")
    assert form.goes_on if checkout == "redirect" else form.all("//details//form") == []


def test_old_return_address_does_not_give_the_link_away(world):
    link = hosted(world)
    world.notify(itn("PENDING"))
    world.clock.advance(hours=1)
    back = Tab(world, RETURN)
    world.clock.advance(minutes=1)
    assert "open your payment link again" in back.poll().main
    assert link.target not in back.reply.body + back.poll().reply.body


def test_refunds_are_shown_as_they_go(world):
    link = hosted(world, amount="100")
    link.pay(blik_code="777123")
    world.deliver()
    received = ("received", "PLN 100.00")
    assert (link.reload().state, link.reload().sums) == ("paid", [received])
    refund(world, amount="30")
    complete_refunds(world)
    part = [received, ("returned", "PLN 30.00")]
    assert (link.reload().state, link.reload().sums) == ("paid", part)
    refund(world, "rest")
    assert link.reload().state == "refunding"
    assert link.reload().sums == [*part, ("returning", "PLN 70.00")]
    complete_refunds(world)
    for tab in (link.reload(), Tab(world, RETURN)):
        assert (tab.state, tab.sums) == ("refunded", [received, ("returned", "PLN 100.00")])
        assert "Thank you" not in tab.main


def test_refund_that_fails_leaves_the_order_paid(world):
    link = hosted(world, amount="100")
    link.pay(blik_code="777123")
    world.deliver()
    refund(world)
    complete_refunds(world)
    balances = world.gateway.ledger.balances
    balances.reverse(balances.transfers[-1])
    world.deliver()
    later(world, hours=1)
    assert (link.reload().state, link.reload().sums) == ("paid", [("received", "PLN 100.00")])


def test_hold_is_named_until_a_part_of_it_is_taken(world):
    world.paid(amount="95", hold="card", language="EN")
    assert Tab(world, RETURN).sums == [("held", "PLN 95.00")]
    world.act("capture", amount="60")
    world.deliver()
    back = Tab(world, RETURN)
    assert back.sums == [("asked", "PLN 95.00"), ("received", "PLN 60.00")]
    assert "releases the rest" in back.main


def test_released_hold_is_not_called_a_failure(world):
    link = hosted(world, checkout="redirect", hold="card")
    world.notify(itn("ON_HOLD"))
    world.notify(itn("FAILURE"))
    for tab in (link.reload(), Tab(world, RETURN)):
        assert "The hold of PLN 11.11 was released" in tab.main
        assert ("failed" in tab.main, tab.goes_on) == (False, False)


def test_hold_for_an_earlier_amount_is_named_on_the_form(world):
    link = hosted(world, hold="card")
    hosted(world, amount="20", hold="card", replace=True)
    world.notify(itn("ON_HOLD"))
    assert (link.reload().state, link.reload().sums) == ("checkout", [("held", "PLN 11.11")])


def test_payer_who_paid_twice_is_told_by_a_page_that_was_showing_paid(world):
    hosted(world)
    world.notify(itn())
    paid = Tab(world, RETURN)
    assert paid.poll().version == paid.version
    world.notify(itn(remote="92"))
    twice = paid.poll()
    assert (twice.version != paid.version, "second payment arrived" in twice.main) == (True, True)
    assert twice.sums == [("asked", "PLN 11.11"), ("received", "PLN 22.22")]


def test_payer_who_paid_twice_is_told_before_going_on_to_the_shop(world):
    hosted(world, return_url=SHOP)
    world.notify(itn())
    assert Tab(world, RETURN).location.startswith(SHOP)
    world.notify(itn(remote="92"))
    back = Tab(world, RETURN)
    assert "second payment arrived" in back.main
    assert back.all("//main//a/@href")[0].startswith(SHOP)


@pytest.mark.parametrize("returned", [0, 1])
def test_payer_has_paid_once_when_either_of_two_payments_is_returned(world, returned):
    link = hosted(world)
    link.pay(blik_code="777123")
    world.deliver()
    ledger = world.gateway.ledger
    ledger.pay_again(last_attempt(world))
    while world.gateway.outbox:
        world.request("POST", "/itn", world.gateway.outbox.pop(0).form.encode())
    refund(world, remote_id=list(ledger.attempts)[returned])
    complete_refunds(world)
    assert (link.reload().state, "second payment" in link.reload().main) == ("paid", False)


def subscribed(world, amount, **terms):
    link = hosted(world, amount=amount, mandate=PLAN, **terms)
    link.pay(blik_code="777123", **ACCEPT)
    world.deliver()
    return link


@pytest.mark.parametrize(
    ("amount", "terms", "active", "stopped"),
    [
        ("9.00", {}, "paid", "paid"),
        ("0.00", {}, "trial", "stopped"),
        (
            "1.00",
            {"gateway_params": {"RecurringAction": "INIT_WITH_REFUND"}},
            "verified",
            "stopped",
        ),
    ],
)
def test_recurring_payments_are_shown_until_they_stop(world, amount, terms, active, stopped):
    link = subscribed(world, amount, **terms)
    assert (link.reload().state, "every month" in link.reload().main) == (active, True)
    assert bool(link.reload().sums) == bool(Decimal(amount))
    assert world.request("DELETE", "/mandates/1/11").status == 200
    ended = link.reload()
    assert (ended.state, "every month" in ended.main) == (stopped, False)
    assert "Recurring payments have ended" in ended.main
    assert ("Autopay returns it" in ended.main) == (active == "verified")


def test_recurring_payments_end_with_their_last_day(world):
    link = hosted(world, mandate=PLAN | {"until": "2026-07-01"})
    link.pay(blik_code="777123", **ACCEPT)
    world.deliver()
    world.clock.advance(days=12)
    assert "have ended" in link.reload().main


def test_mandate_that_never_came_is_not_promised(world):
    link = hosted(world, mandate=PLAN)
    world.notify(itn())
    assert "every month" in link.reload().main
    world.clock.advance(hours=1)
    assert "Not confirmed" in link.reload().main


@pytest.mark.parametrize("through", ["our page", "the gateway's page"])
@pytest.mark.parametrize(
    "change",
    [
        {"mandate": PLAN | {"name": "Plan Max", "amount": "99.00"}},
        {"mandate": PLAN, "validity_time": "2026-06-29T10:00Z"},
        {},
    ],
)
def test_consent_stays_with_the_attempt_that_it_was_given_for(world, through, change):
    if through == "our page":
        link = hosted(world, mandate=PLAN)
        link.choose("1503").pay(**ACCEPT)
    else:
        world.gateway.script("/v3", TimeoutError())
        link = hosted(world, mandate=PLAN)
        onward = link.pay(accept_mandate="yes")
        signed = dict(onward.document.forms[0].form_values())
        world.gateway.ledger.start(signed)
    last_attempt(world).status = "SUCCESS"  # too late for the replacement to cancel it
    world.clock.advance(minutes=3)
    assert hosted(world, replace=True, **change).state in ("checkout", "pay")
    finish(world)
    mandate = world.request("GET", "/mandates/1/11").json
    assert (mandate["terms"]["name"], mandate["accepted_at"]) == (
        "Plan Pro",
        "2026-06-20T10:00:00Z",
    )
    assert "Plan ProPLN 29.00 every month" in link.reload().main


def test_later_acceptance_for_another_attempt_does_not_replace_the_first(world):
    link = hosted(world, mandate=PLAN)
    link.choose("1503").pay(**ACCEPT)
    first = last_attempt(world)
    world.clock.advance(minutes=3)
    link.reload().choose("1503").pay(**ACCEPT)
    assert last_attempt(world) is not first
    world.gateway.ledger.pay(first)
    world.deliver()
    assert world.request("GET", "/mandates/1/11").json["accepted_at"] == "2026-06-20T10:00:00Z"


def test_waiting_page_keeps_the_terms_that_the_payer_is_confirming(world):
    waiting = hosted(world, mandate=PLAN).pay(blik_code="777123", **ACCEPT)
    last_attempt(world).status = "SUCCESS"
    hosted(world, mandate=PLAN | {"name": "Plan Max"}, replace=True)
    assert (waiting.reload().state, "Plan Pro" in waiting.reload().main) == ("confirm", True)
