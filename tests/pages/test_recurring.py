"""The hosted page of a recurring payment, on the sandbox's own channels and texts."""

from datetime import date
from decimal import Decimal

import pytest

from autopay.orders.mandates.records import MandateTerms
from autopay.orders.payments import standing
from autopay.pages import i18n, recurring
from tests.pages.offer import channel, label, text
from tests.pages.payer import Tab, hosted, pay_path
from tests.support.scripts import not_confirmed

PLAN = {"name": "Plan Pro", "amount": "29.00", "interval": "month"}
PRESET = {"RecurringAction": "INIT_WITH_PAYMENT", "RecurringAcceptanceState": "ACCEPTED"}
ACCEPT = {"accept_mandate": "yes", "accept_6003_0": "yes"}
CODE = {"blik_code": "777123"}


def subscribe(world, amount="9.00", **terms):
    link = world.link(amount=amount, **{"language": "EN", "mandate": PLAN, **terms})
    return Tab(world, pay_path(link))


def sent(world):
    return world.gateway.sent("/payment")


def consents(fields):
    return {name: value for name, value in dict(fields).items() if "Acceptance" in name}


def accepted_at(world):
    return world.store.order("1", "11").mandate_accepted_at


def test_page_states_the_terms_and_only_a_tick_sends_the_acceptance(world):
    form = subscribe(world, mandate=PLAN | {"until": "2027-06-30"})
    stated = form.text("//*[@id='recurring']").replace("\xa0", " ")
    assert stated.startswith("Recurring payment Plan Pro")
    assert "You pay PLN 9.00 today. After that: PLN 29.00 every month, until 2027-06-30." in stated
    assert form.channels == ["522", "524", "1503"]
    assert form.all("//input[@name='accept_mandate'][@required][not(@checked)]")
    again = form.pay(**CODE, accept_6003_0="yes")
    assert ("required boxes" in again.problem, sent(world), accepted_at(world)) == (True, [], None)
    assert again.pay(**CODE, **ACCEPT).state == "confirm"
    expected = {
        "GatewayID": "522",
        "RecurringAction": "INIT_WITH_PAYMENT",
        "RecurringAcceptanceState": "ACCEPTED",
        "RecurringAcceptanceID": "6003",
        "RecurringAcceptanceTime": "2026-06-20 12:00:00",
        "RecurringValidityTime": "2027-06-30",
        "BlikPPLabel": "Plan Pro",
        "BlikPPRefuseNotSupported": "true",
    }
    assert (sent(world)[0].items() >= expected.items(), accepted_at(world)) == (True, world.clock())
    world.deliver()
    assert "mandate.activated" in world.types()


def test_link_itself_carries_no_acceptance(world):
    link = world.link(mandate=PLAN).json
    assert (consents(link["form"]["fields"]), link["warnings"]) == ({}, [])


@pytest.mark.parametrize("gateway_id", ["524", "1503"])
def test_each_recurring_channel_can_be_picked_and_shows_the_box(world, gateway_id):
    step = subscribe(world).choose(gateway_id)
    assert (sent(world), len(step.all("//input[@name='accept_mandate']"))) == ([], 1)
    step.pay(**CODE, **ACCEPT)
    (start,) = sent(world)
    assert (start["GatewayID"], start["RecurringAcceptanceState"]) == (gateway_id, "ACCEPTED")
    assert ("BlikPPLabel" in start, "AuthorizationCode" in start) == (gateway_id == "524",) * 2


def test_box_is_needed_even_if_the_gateway_has_no_text(world, offer):
    offer.channels += [channel(1503, "Card", "CARD"), channel(522, "BLIK", "BLIK")]
    step = subscribe(world, customer_email="a@b.pl").choose("1503")
    assert (step.pay().state, sent(world)) == ("channel", [])
    step.pay(accept_mandate="yes")
    assert consents(sent(world)[0]).keys() == {
        "RecurringAcceptanceState",
        "RecurringAcceptanceTime",
    }


@pytest.mark.parametrize(
    "terms",
    [
        {},
        {"mandate": None, "checkout": "hosted"}
        | {"gateway_params": {"RecurringAction": "INIT_WITHOUT_PAYMENT"}},
    ],
)
def test_trial_starts_on_the_one_channel_that_has_trials(world, terms):
    form = subscribe(world, "0.00", **terms)
    assert (form.channels, "nothing today" in form.text("//main")) == (["524"], True)
    assert form.pay(**CODE, **ACCEPT).state == "confirm"
    assert [(start["GatewayID"], start["Amount"]) for start in sent(world)] == [("524", "0.00")]


def test_channel_whose_limit_is_below_the_later_charges_is_not_offered(world):
    assert subscribe(world, mandate=PLAN | {"amount": "2000.01"}).channels == ["522", "1503"]


def test_recurring_blik_has_its_prescribed_name_and_the_list_of_banks(world):
    form = subscribe(world, language="PL")
    assert form.text("//form[@id='pay']/h2") == "Płatności Powtarzalne BLIK"
    world.gateway.script("/payment", not_confirmed("RECURRENCY_NOT_SUPPORTED"))
    refused = form.pay(**CODE, **ACCEPT)
    assert "listę banków" in refused.problem
    for tab in (form, refused):
        assert recurring.BLIK_BANKS_URL in tab.all("//form[@id='pay']//a/@href")


@pytest.mark.parametrize("mandate", [PLAN | {"amount": "99"}, PLAN | {"interval": "week"}, None])
def test_payer_never_accepts_terms_that_they_did_not_see(world, mandate):
    form = subscribe(world)
    subscribe(world, mandate=mandate, checkout="hosted", replace=True)
    again = form.pay(**CODE, **ACCEPT)
    assert ("changed the terms" in again.problem, sent(world)) == (True, [])
    assert (again.all("//*[@name='accept_mandate'][@checked]"), accepted_at(world)) == ([], None)


def test_terms_replaced_during_the_request_are_not_accepted(world, offer):
    offer.channels += [channel(1503, "Card", "CARD")]
    form, dearer = subscribe(world), {"mandate": PLAN | {"amount": "99"}, "replace": True}
    world.clock.advance(minutes=1)
    offer.override["legalData"] = lambda reply: world.link(amount="9.00", **dearer) and reply
    form.pay(accept_mandate="yes")
    assert (sent(world), accepted_at(world)) == ([], None)


@pytest.mark.parametrize("missing", ["v3", "legalData"])
def test_without_the_gateway_s_lists_the_terms_are_still_accepted_first(world, offer, missing):
    offer.channels += [channel(1503, "Card", "CARD")]
    offer.override[missing] = TimeoutError()
    form = subscribe(world)
    assert ("required boxes" in form.pay().problem, accepted_at(world)) == (True, None)
    onward = form.pay(accept_mandate="yes")
    assert (onward.state, accepted_at(world)) == ("pay", world.clock())
    assert consents(onward.document.forms[0].form_values()) == {}


def test_gateway_params_spelling_says_that_the_payment_recurs(world):
    form = hosted(world, gateway_params=PRESET)
    assert form.text("//*[@id='recurring']").startswith("Recurring payment")
    assert form.pay(**CODE, accept_6003_0="yes").state == "confirm"
    assert (sent(world)[0]["RecurringAcceptanceState"], accepted_at(world)) == ("ACCEPTED", None)


@pytest.mark.parametrize("missing", ["v3", "legalData"])
def test_preset_consent_is_not_sent_when_its_text_was_not_shown(world, offer, missing):
    offer.channels += [channel(522, "BLIK", "BLIK")]
    offer.override[missing] = TimeoutError()
    preset = PRESET | {"RecurringAcceptanceID": "7", "DefaultRegulationAcceptanceState": "ACCEPTED"}
    form = hosted(world, gateway_params=preset)
    assert form.all("//*[@id='recurring']")
    fields = dict(form.pay().document.forms[0].form_values())
    assert (fields["RecurringAction"], consents(fields)) == ("INIT_WITH_PAYMENT", {})


@pytest.mark.parametrize(
    ("texts", "state"),
    [([], "ACCEPTED"), ([text(7, label(required=False), type="RECURRING")], None)],
)
def test_preset_consent_gives_way_to_a_box_left_empty(world, offer, texts, state):
    offer.channels += [channel(522, "BLIK", "BLIK")]
    offer.texts[522] = texts
    hosted(world, gateway_params=PRESET).pay(**CODE)
    assert sent(world)[0].get("RecurringAcceptanceState") == state


def test_plain_page_leaves_the_shop_s_own_declaration_alone(world):
    link = world.link(gateway_params=PRESET)
    form = Tab(world, pay_path(link)).document.forms[0]
    assert dict(form.form_values()) == link.json["form"]["fields"]


@pytest.mark.parametrize(
    ("language", "interval", "count", "expected"),
    [
        ("pl", "month", 1, "29,00 zł co miesiąc, do 05.01.2027"),
        ("pl", "month", 3, "29,00 zł co 3 miesiące, do 05.01.2027"),
        ("pl", "month", 12, "29,00 zł co 12 miesięcy, do 05.01.2027"),
        ("pl", "week", 21, "29,00 zł co 21 tygodni, do 05.01.2027"),
        ("pl", "week", 22, "29,00 zł co 22 tygodnie, do 05.01.2027"),
        ("uk", "day", 21, "29,00 PLN раз на 21 день, до 05.01.2027"),
        ("cs", "year", 2, "29,00 PLN každé 2 roky, do 05. 01. 2027"),
        ("cs", "day", 22, "29,00 PLN každých 22 dní, do 05. 01. 2027"),
        ("de", "month", 6, "29,00 PLN alle 6 Monate, bis 05.01.2027"),
    ],
)
def test_terms_are_stated_in_the_payer_s_language(world, language, interval, count, expected):
    every = {"interval": interval, "interval_count": count}
    world.link(mandate=PLAN | every | {"until": "5.01.2027"})
    order = world.store.order("1", "11")
    stored = MandateTerms(name="Plan Pro", amount=Decimal(29), until=date(2027, 1, 5), **every)
    offered = standing.of(order, world.clock()).recurrence
    schedule = recurring.describe(order, offered, i18n.translator(language)).schedule
    assert (order.mandate_terms, schedule.replace("\xa0", " ")) == (stored, expected)


def test_varying_amount_is_said_and_the_name_stays_text(world):
    name = "<b>Plan</b> {x} | Żuk"
    form = subscribe(world, mandate={"name": name, "interval": "year"})
    expected = f"I agree to recurring payments for {name}: a varying amount every year,"
    assert form.text("//label[input/@name='accept_mandate']").startswith(expected)
    assert form.pay(**CODE, **ACCEPT).state == "confirm"
