"""The hosted page's form: a public route that calls the gateway."""

import json
from concurrent.futures import ThreadPoolExecutor

import pytest
from urllib3.exceptions import ConnectTimeoutError

from autopay.adapters import aws
from autopay.flows import starts as start_flows
from autopay.orders.errors import ConflictError
from autopay.protocol.calls import Started
from autopay.protocol.errors import InvalidValuesError
from tests.pages.offer import label, notice, text
from tests.pages.payer import Tab, hosted
from tests.support.memory import aws_error
from tests.support.messages import itn
from tests.support.world import lost

pytestmark = pytest.mark.usefixtures("offer")

CODE = "777123"
IDS = {"service_id": "1", "order_id": "11"}


def sent(world):
    return world.gateway.sent("/payment")


def starts(world):
    return world.store.order("1", "11").page_starts


def reported(logs, outcome):
    names = ("service_id", "order_id", "reason", "error")
    lines = [line for line in logs.lines if line["message"] == outcome]
    return [{name: line[name] for name in names if name in line} for line in lines]


@pytest.mark.parametrize(
    "typed", [CODE, " 777 123\n", "777\u2011123", "\u200b777\xa0\uff11\uff12\uff13"]
)
def test_blik_is_paid_in_place_and_the_payer_goes_on_to_the_shop(world, logs, typed):
    waiting = hosted(world, return_url="https://shop.invalid/ok").pay(blik_code=typed)
    (start,) = sent(world)
    expected = {"GatewayID": "509", "AuthorizationCode": CODE, "CustomerIP": "127.0.0.1"}
    assert start.items() >= {**expected, "OrderID": "11", "Amount": "11.11"}.items()
    assert (waiting.state, waiting.reload().state) == ("confirm", "confirm")
    assert waiting.all("//noscript/meta[@http-equiv='refresh']")
    world.deliver()
    paid = "https://shop.invalid/ok?service_id=1&order_id=11&status=SUCCESS"
    assert (waiting.reload().location, len(world.events("payment.succeeded"))) == (paid, 1)
    assert CODE not in json.dumps(world.items()) + logs.getvalue() + waiting.reply.body


def test_without_a_return_address_the_page_gives_the_result(world):
    form = hosted(world)
    waiting = form.pay(blik_code=CODE)
    world.deliver()
    assert (waiting.reload().state, form.pay(blik_code="111112").state) == ("paid", "paid")
    assert len(sent(world)) == 1


@pytest.mark.parametrize("typed", ["", "12345", "1234567", "12345x", "١٢٣٤٥٦", "1|3456"])
def test_code_that_is_not_six_digits_is_never_sent_or_counted(world, typed):
    again = hosted(world).pay(blik_code=typed)
    assert (again.problem, sent(world), starts(world)) == (
        "A BLIK code has 6 digits. Enter it again.",
        [],
        (),
    )


@pytest.mark.parametrize(
    ("code", "wording", "reason"),
    [
        ("111121", "is not right", "WRONG_TICKET"),
        ("111122", "has expired", "TICKET_EXPIRED"),
        ("111123", "has been used", "TICKET_USED"),
    ],
)
def test_refusal_is_explained_with_the_form_again(world, logs, code, wording, reason):
    again = hosted(world).pay(blik_code=code)
    assert (wording in again.problem, code in again.reply.body) == (True, False)
    assert reported(logs, "CheckoutStartFailed") == [{**IDS, "reason": reason}]
    assert again.pay(blik_code=CODE).state == "confirm"


@pytest.mark.parametrize(
    ("details", "wording"), [("INSUFFICIENT_FUNDS", "Your bank refused"), ("NEW", "payment failed")]
)
def test_failure_of_its_own_attempt_brings_the_form_back(world, details, wording):
    waiting = hosted(world).pay(blik_code=CODE)
    world.notify(itn("FAILURE", remote="OTHER"))
    assert waiting.reload().state == "confirm"
    world.notify(itn("FAILURE", starts(world)[0].remote_id, paymentStatusDetails=details))
    again = waiting.reload()
    assert (wording in again.problem, details in again.text("//main")) == (True, False)
    assert again.pay(blik_code="111112").state == "confirm"


def test_attempt_is_followed_after_its_link_has_expired_but_no_other_starts(world):
    form = hosted(world, link_validity_time="2026-06-20T10:01Z")
    waiting = form.pay(blik_code=CODE)
    world.clock.advance(minutes=1)
    assert (waiting.reload().state, form.choose("106").state) == ("confirm", "expired")
    world.notify(itn("FAILURE", starts(world)[0].remote_id))
    assert (waiting.reload().state, len(sent(world))) == ("expired", 1)


def test_start_that_fails_at_once_is_explained_at_once(world, monkeypatch):
    monkeypatch.setattr(start_flows, "start", lambda *_: Started("R1", failure="BAD_PIN"))
    assert "The PIN" in hosted(world).pay(blik_code=CODE).problem


def test_code_whose_answer_is_lost_is_waited_for_and_never_called_failed(world):
    world.gateway.script("/payment", lost)
    form = hosted(world)
    waiting = form.pay(blik_code=CODE)
    assert (waiting.state, form.reload().click("Show that payment").state) == ("confirm",) * 2
    world.clock.advance(minutes=2)
    assert waiting.reload().state == "overdue"
    world.deliver()
    assert waiting.reload().state == "paid"


@pytest.mark.parametrize(
    ("failure", "act"),
    [
        (ConnectTimeoutError(), lambda tab: tab.pay(blik_code=CODE)),
        (lost, lambda tab: tab.choose("106")),
    ],
)
def test_start_that_can_move_no_money_says_so(world, failure, act):
    world.gateway.script("/payment", failure)
    assert "nothing was charged" in act(hosted(world)).problem


@pytest.mark.parametrize("error", [ConflictError(), InvalidValuesError({"Nip": "secret"})])
def test_start_that_our_own_rules_refuse_says_so(world, monkeypatch, logs, error):
    def refuse(*_):
        raise error

    monkeypatch.setattr(start_flows, "start", refuse)
    assert "nothing was charged" in hosted(world).pay(blik_code=CODE).problem
    assert reported(logs, "CheckoutStartFailed") == [{**IDS, "reason": type(error).__name__}]


def test_outage_around_the_call_leaves_a_code_s_outcome_open(world, monkeypatch):
    def down(*_):
        raise aws_error("InternalServerError")

    monkeypatch.setattr(start_flows, "start", down)
    assert hosted(world).pay(blik_code=CODE).state == "confirm"


def test_answer_that_cannot_be_stored_does_not_fail_the_payment(world, monkeypatch, logs):
    def down(**_):
        raise aws_error("InternalServerError")

    def start(*_):
        monkeypatch.setattr(aws.client("dynamodb"), "put_item", down)
        return Started("R1", redirect_url="https://bank.invalid/")

    monkeypatch.setattr(start_flows, "start", start)
    assert hosted(world).choose("106").location == "https://bank.invalid/"
    assert reported(logs, "CheckoutNotRecorded") == [{**IDS, "error": "InternalServerError"}]


def test_other_channels_go_on_to_the_gateway(world):
    onward = hosted(world).choose("1500")
    assert onward.location == f"https://gateway.invalid/attempts/{starts(world)[0].remote_id}"
    assert (sent(world)[0]["GatewayID"], "AuthorizationCode" in sent(world)[0]) == ("1500", False)


def test_fast_transfer_shows_its_details_to_copy(world):
    details = hosted(world, amount="1234.5").open("?lang=pl").choose("9")
    transfer = starts(world)[0].transfer
    account = transfer["receiverNRB"].replace(" ", "")
    assert details.reload().all("//@data-copy") == [
        *(transfer["receiverName"], transfer["receiverAddress"], account),
        *("1234,50", transfer["title"]),
    ]
    assert details.all("//dd/span/text()")[2].split()[:2] == [account[:2], account[2:6]]
    assert (details.state, details.all("//meta[@http-equiv]")) == ("transfer", [])


def test_fast_transfer_shows_the_gateway_s_amount_and_not_the_order_s(world, monkeypatch):
    transfer = {"receiverNRB": "1" * 26, "receiverName": "Autopay", "title": "R1"}
    started = Started("R1", transfer=transfer | {"amount": "12.10", "currency": "PLN"})
    monkeypatch.setattr(start_flows, "start", lambda *_: started)
    details = hosted(world).choose("9")
    assert details.all("//div[dt='Amount']/dd/span/text()") == ["PLN\xa012.10"]
    assert details.all("//div[dt='Amount']//@data-copy") == ["12.10"]


def test_texts_are_shown_before_the_start_and_their_acceptance_goes_with_it(world, offer):
    offer.texts[1500] = [text(7, notice()), text(1, notice(), type="PRIVACY")]
    step = hosted(world).choose("1500")
    assert (step.state, sent(world)) == ("channel", [])
    assert step.pay().location.startswith("https://gateway.invalid/")
    assert {n: v for n, v in sent(world)[0].items() if "Acceptance" in n} == {
        "DefaultRegulationAcceptanceState": "ACCEPTED",
        "DefaultRegulationAcceptanceID": "7",
        "DefaultRegulationAcceptanceTime": "2026-06-20 12:00:00",
    }


def test_every_required_box_is_enforced_and_ticks_outlive_a_refusal(world, offer):
    offer.texts[509] = [text(7, label(), label(), label(required=False))]
    again = hosted(world).pay(blik_code=CODE, accept_7_0="yes", accept_7_2="yes")
    assert (again.problem, sent(world)) == ("To pay, tick the required boxes.", [])
    again = again.pay(blik_code="111121", accept_7_1="yes", accept_7_2=None)
    assert again.pay(blik_code=CODE).state == "confirm"
    assert [start["DefaultRegulationAcceptanceID"] for start in sent(world)] == ["7", "7"]


@pytest.mark.parametrize(("tick", "accepted"), [("yes", "7"), (None, None)])
def test_optional_box_is_accepted_only_if_ticked(world, offer, tick, accepted):
    offer.texts[509] = [text(7, label(required=False))]
    hosted(world).pay(blik_code=CODE, accept_7_0=tick)
    assert sent(world)[0].get("DefaultRegulationAcceptanceID") == accepted


def test_text_that_the_payer_has_not_seen_is_not_accepted_for_them(world, offer):
    form = hosted(world)
    world.clock.advance(minutes=1)
    offer.texts[509] = [text(8, notice("New terms"))]
    assert ("New terms" in form.pay(blik_code=CODE).text("//footer"), sent(world)) == (True, [])


def test_texts_come_in_polish_if_the_gateway_has_no_others(world, offer):
    offer.texts[509] = [text(7)]
    offer.override["legalData"] = lambda r: r if r["language"] == "PL" else {"result": "ERROR"}
    assert hosted(world).all("//input[@type='checkbox']/@name") == ["accept_7_0"]


def test_without_its_texts_a_channel_is_left_to_the_gateway_s_own_page(world, offer, logs):
    offer.override["legalData"] = TimeoutError()
    form = hosted(world)
    assert reported(logs, "CheckoutWithoutTexts") == [{"service_id": "1", "reason": "TIMEOUT"}]
    onward = form.pay(blik_code=CODE)
    assert (form.all("//*[@name='blik_code']"), onward.state, sent(world)) == ([], "pay", [])
    assert onward.document.forms[0].fields["GatewayID"] == "509"
    assert CODE not in onward.reply.body


def test_missing_list_is_reported(world, offer, logs):
    offer.override["v3"] = TimeoutError()
    hosted(world)
    assert reported(logs, "CheckoutWithoutChannels") == [{**IDS, "reason": "TIMEOUT"}]


def test_nothing_that_the_browser_sends_changes_the_start(world):
    extra = dict.fromkeys(("Amount", "amount", "OrderID", "order_id", "ReturnURL", "Hold"), "1")
    hosted(world).pay(blik_code=CODE, **extra)
    hosted(world).pay(blik_code="111112")
    changed, plain = ({**start, "AuthorizationCode": "", "Hash": ""} for start in sent(world))
    assert changed == plain


@pytest.mark.parametrize("gateway_id", ["1503", "0", "", "509|1"])
def test_channel_that_is_not_on_offer_is_not_started(world, gateway_id):
    again = hosted(world).pay(blik_code=CODE, gateway_id=gateway_id)
    assert ("not available" in again.problem, sent(world)) == (True, [])


def test_payer_is_never_charged_an_amount_that_they_did_not_see(world):
    form = hosted(world)
    details = form.choose("9")
    hosted(world, amount="99", replace=True)
    again = form.pay(blik_code=CODE)
    assert ("changed the amount" in again.problem, len(sent(world))) == (True, 1)
    assert details.reload().state == "checkout"
    again.pay(blik_code=CODE)
    assert sent(world)[1]["Amount"] == "99.00"


def test_order_replaced_during_the_request_is_not_started(world, offer):
    form = hosted(world)
    offer.override["legalData"] = lambda reply: world.link(amount="99", replace=True) and reply
    assert (form.choose("106").state, sent(world), starts(world)) == ("pay", [], ())


def test_post_needs_the_token_a_hosted_order_and_a_small_form(world):
    form, plain = {"blik_code": CODE}, hosted(world, "12", checkout=None).target
    path = hosted(world).target
    assert Tab(world, path[:-1], form).reply.status == 404
    assert Tab(world, plain, form).location == plain
    assert Tab(world, path, {"x": "x" * 300_000}).reply.status == 413
    assert Tab(world, path, dict.fromkeys(range(201), "x")).reply.status == 413
    assert world.request("POST", path, b"\xff%ff=%").status == 303
    assert sent(world) == []


@pytest.mark.parametrize("act", [lambda t: t.pay(blik_code=CODE), lambda t: t.choose("106")])
def test_double_click_starts_one_attempt(world, act):
    form = hosted(world)
    first, second = act(form), act(form)
    assert (len(sent(world)), second.target, second.location) == (1, first.target, first.location)


def test_click_that_overtakes_the_first_waits_for_its_answer(world):
    form, second = hosted(world), []
    world.gateway.script("/payment", lambda real: second.append(form.choose("106")) or real)
    first = form.choose("106")
    assert (second[0].state, second[0].reload().location) == ("starting", first.location)
    assert len(sent(world)) == 1


def test_another_channel_code_or_form_is_another_attempt(world):
    form = hosted(world)

    def warned():
        """The same form, as if its payer had been told of the starts so far."""
        return {"seen": form.reload().text("//*[@name='seen']/@value")}

    form.choose("106"), form.choose("9", **warned()), form.reload().choose("9")
    form.pay(blik_code="111121", **warned()), form.pay(blik_code="111122", **warned())
    form.pay(gateway_id="106", **warned())
    assert len(sent(world)) == 6


def test_stored_fingerprint_of_a_code_depends_on_the_key(world):
    marks = []
    for service_id in "12":
        hosted(world, service_id=service_id).pay(blik_code=CODE, nonce=None)
        marks += [start.nonce for start in world.store.order(service_id, "11").page_starts]
    assert ([len(mark) for mark in set(marks)], len(starts(world)[0].sender)) == ([22, 22], 16)


def test_concurrent_requests_get_ten_starts_of_a_kind(world):
    def insist(form):
        """A payer who is asked about another tab's start goes on all the same."""
        while form.all("//form[@id='pay']"):
            form = form.pay(blik_code="111121")

    forms = [hosted(world) for _ in range(16)]
    with ThreadPoolExecutor(16) as pool:
        list(pool.map(insist, forms))
    assert len(sent(world)) == 10


def test_eleventh_start_in_an_hour_gets_429_and_says_how_long_to_wait(world, logs):
    form = hosted(world)
    for _ in range(10):
        form.reload().choose("106")
    world.clock.advance(minutes=30, seconds=30)
    limited = form.choose("106")
    assert (limited.reply.status, limited.reply.headers["Retry-After"]) == (429, "1770")
    assert "Try again in 30 min." in limited.text("//main")
    assert (len(sent(world)), logs.outcomes.count("CheckoutLimited")) == (10, 1)


def test_ten_wrong_codes_pause_blik_and_say_so_while_banks_still_work(world):
    old = form = hosted(world)
    for _ in range(10):
        assert "509" in form.channels
        form = form.pay(blik_code="111121")
    refused = old.pay(blik_code=CODE)
    for tab in (form, old.reload(), refused):
        assert "Try BLIK again in 60 min, or pay another way" in tab.problem
        assert ("509" in tab.channels, tab.all("//*[@name='blik_code']")) == (False, [])
    assert (refused.reply.status, refused.reply.headers["Retry-After"]) == (429, "3600")
    assert refused.choose("106").location.startswith("https://gateway.invalid/")
    world.clock.advance(hours=1)
    assert old.reload().pay(blik_code=CODE).state == "confirm"


@pytest.mark.parametrize("fault", [{"email": "jan"}, {"shown_total": "5.00"}, {"accept_7_0": None}])
def test_what_was_typed_outlives_an_error_and_is_in_no_url_record_or_log(world, offer, logs, fault):
    offer.texts[509] = [text(7, label())]
    typed = {"blik_code": "777 123", "email": "jan@shop.invalid", "accept_7_0": "yes"} | fault
    again = hosted(world).pay(**typed)
    kept = [again.text(f"//input[@name='{name}']/@value") for name in ("blik_code", "email")]
    assert (bool(again.problem), kept) == (True, [typed["blik_code"], typed["email"]])
    addresses = again.all("//@href | //@action | //@data-watch")
    elsewhere = json.dumps([again.target, addresses, world.items()]) + logs.getvalue()
    assert ("777 123" in elsewhere, "jan@" in elsewhere) == (False, False)


@pytest.mark.parametrize(
    "typed",
    [{"blik_code": "12"}, {"blik_code": "111121"}, {"blik_code": "111121", "email": "j@a.invalid"}],
)
def test_chosen_language_outlives_an_error_and_the_next_try(world, typed):
    again = hosted(world).click("Deutsch").pay(**typed)
    waiting = again.pay(blik_code=CODE)
    assert (bool(again.problem), waiting.state) == (True, "confirm")
    assert [tab.document.get("lang") for tab in (again, waiting, waiting.poll())] == ["de"] * 3


def test_refused_code_keeps_the_address_or_else_leaves_no_form_to_send_again(world):
    form = hosted(world)
    kept = form.pay(blik_code="111121", email="jan@shop.invalid")
    assert kept.all("//input[@id='email' or @id='blik_code']/@value") == ["", "jan@shop.invalid"]
    redirected = form.pay(blik_code="111122")
    assert "has expired" in redirected.reload().problem


def test_order_gets_thirty_starts_in_all(world):
    form = hosted(world)
    for _ in range(31):
        last = form.reload().choose("106")
        world.clock.advance(minutes=6)
    assert (len(sent(world)), last.reply.status, last.state) == (30, 429, "exhausted")
