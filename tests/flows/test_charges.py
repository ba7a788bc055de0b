"""Charges that are refused, fail or are tried again, and what they show about their mandate."""

from datetime import date
from decimal import Decimal

import pytest

from autopay.flows import orders as order_flows
from autopay.orders.mandates import notifications as mandate_notifications
from autopay.orders.mandates.records import MandateTerms
from autopay.orders.structs import replace
from tests.support.messages import CLIENT_HASH, itn, rpan
from tests.support.scripts import RATE_LIMITED, START, STATUS, not_confirmed, run_all_checks

INIT = {"RecurringAction": "INIT_WITH_PAYMENT", "RecurringAcceptanceState": "ACCEPTED"}
OTHER_HASH = "5ec0nd"


@pytest.fixture(autouse=True)
def mandates(world):
    for order_id, client_hash in (("11", CLIENT_HASH), ("12", OTHER_HASH)):
        world.link(order_id)
        world.notify(rpan(client_hash, order=order_id))


def charge(world, mandate="11", **fields):
    body = {"order_id": "c1", "amount": "20.00"} | fields
    return world.request("POST", f"/mandates/1/{mandate}/charges", body)


def mandate(world, order_id="11"):
    return world.request("GET", f"/mandates/1/{order_id}").json


def fail(world, details="CARD_LIMIT_EXCEEDED"):
    """A charge that the gateway starts, and that then fails."""
    remote_id = charge(world, mode="one_click").json["attempts"][0]["remote_id"]
    world.gateway.ledger.move(world.gateway.ledger.attempts[remote_id], "FAILURE", details)
    world.deliver()


@pytest.mark.parametrize(
    ("refusal", "reason"),
    [
        (not_confirmed("START_AMOUNT_OUT_OF_RANGE"), "START_AMOUNT_OUT_OF_RANGE"),
        (RATE_LIMITED, "HTTP_429"),
    ],
)
def test_refused_charge_has_an_event_and_can_be_repeated(world, refusal, reason):
    world.gateway.script(START, refusal)
    assert charge(world).json.items() >= {"status": 502, "retry_safe": True}.items()
    (event,) = world.events("charge.failed")
    expected = {"order_id": "c1", "mandate_order_id": "11", "amount": "20.00", "reason": reason}
    assert event["data"].items() >= (expected | {"status": "FAILED", "remote_id": None}).items()
    assert [charge(world).status for _ in range(2)] == [201, 200]
    assert len(world.events("charge.failed")) == 1


@pytest.mark.parametrize("start", [{"blik_code": "123456"}, {"gateway_id": 9}])
@pytest.mark.parametrize(("reason", "refused"), [("UNLISTED", True), ("UNLISTED_ERROR", False)])
def test_start_that_is_not_confirmed_started_nothing_unless_it_names_an_error(
    world, start, reason, refused
):
    world.gateway.script(START, not_confirmed(reason))
    assert world.act("start", **start).json["retry_safe"] is refused


def test_charge_is_not_sent_without_an_answer_to_the_status_query(world):
    world.gateway.script(STATUS, TimeoutError())
    assert charge(world).json.items() >= {"status": 504, "retry_safe": True}.items()
    assert world.gateway.sent(START) == []
    assert charge(world).status == 201


@pytest.mark.parametrize("closed_by", ["time", "cancel"])
def test_repeat_of_a_closed_unsent_charge_says_how_to_go_on(world, closed_by):
    validity = {"validity_time": "2026-06-20T10:10:00Z"}
    world.gateway.script(START, RATE_LIMITED)
    charge(world, **validity)
    world.clock.advance(minutes=10) if closed_by == "time" else world.act("cancel", "c1")
    assert charge(world, **validity).json["code"] == "charge_not_sent"
    assert charge(world, replace=True).status == 201
    world.deliver()
    assert world.order("c1")["status"] == "SUCCESS"


@pytest.mark.parametrize(("under", "client_hash"), [("11", CLIENT_HASH), ("12", OTHER_HASH)])
def test_failed_charge_is_tried_again_under_any_mandate_and_paid_once(world, under, client_hash):
    fail(world)
    assert charge(world, mode="one_click").status == 200
    assert [charge(world, under, replace=True).status for _ in range(2)] == [201, 200]
    world.deliver()
    assert charge(world, under, replace=True).status == 200
    assert charge(world, under, replace=True, amount="21").json["code"] == "order_paid"
    first, second = world.gateway.sent(START)
    assert (second["ClientHash"], second["OrderID"] != first["OrderID"]) == (client_hash, True)
    assert [event["data"]["order_id"] for event in world.events("payment.succeeded")] == ["c1"]


def test_failed_charge_is_tried_again_on_the_same_terms(world):
    fail(world)
    assert charge(world, mode="one_click", replace=True).status == 201


def test_refused_charge_moves_to_another_mandate(world):
    world.gateway.script(START, RATE_LIMITED)
    charge(world)
    assert charge(world, "12").json["code"] == "order_exists"
    assert charge(world, "12", replace=True).json["charge"]["mandate_order_id"] == "12"


def test_failed_charge_becomes_a_link_and_stays_one(world):
    fail(world)
    link = world.link("c1", "20", replace=True)
    assert (link.status, link.json["pay_url"]) == (200, world.order("c1")["pay_url"])
    assert charge(world, replace=True).json["code"] == "order_not_replaceable"
    world.act("start", "c1", blik_code="123456")
    world.deliver()
    assert (world.order("c1")["status"], world.order("c1")["charge"]) == ("SUCCESS", None)


def test_first_charge_may_ask_for_replacement_and_its_repeat_sends_nothing(world):
    assert charge(world, replace=True).status == 201
    world.deliver()
    assert (charge(world, replace=True).status, len(world.gateway.sent(START))) == (200, 1)


def test_charge_in_progress_is_replaced_only_after_a_cancel(world):
    charge(world, mode="one_click")
    replies = charge(world, replace=True), world.link("c1", "20", replace=True)
    assert [reply.json["code"] for reply in replies] == ["charge_in_progress"] * 2
    world.act("cancel", "c1")
    assert charge(world, replace=True).status == 201


def test_charge_of_unknown_outcome_is_replaced_only_once_closed_and_a_day_old(world):
    world.gateway.script(START, TimeoutError())
    charge(world)
    world.act("cancel", "c1")
    world.clock.advance(days=1, seconds=-1)
    assert charge(world, "12", replace=True).json["code"] == "charge_in_progress"
    world.clock.advance(seconds=1)
    assert charge(world, "12", replace=True).status == 201


def test_replacement_is_not_sent_if_the_failed_charge_has_paid_after_all(world):
    fail(world)
    world.gateway.ledger.move(*world.gateway.ledger.attempts.values(), "SUCCESS", "AUTHORIZED")
    reply = charge(world, replace=True)
    assert (reply.status, reply.json["status"]) == (200, "SUCCESS")
    assert len(world.gateway.sent(START)) == 1


def test_order_id_that_is_also_a_message_id_is_not_sent(world):
    sent_as = charge(world, order_id="a" * 32).json["gateway_order_id"]
    assert world.gateway.sent(START)[0]["OrderID"] == sent_as != "a" * 32


@pytest.mark.parametrize("details", ["STOP_RECURRING", "STOP_RECURRING_R1"])
def test_issuers_stop_ends_that_mandate_and_not_the_next(world, details):
    fail(world, details)
    assert (mandate(world)["status"], mandate(world)["deactivated_by"]) == (
        *("INACTIVE", "STOP_RECURRING"),
    )
    assert charge(world, replace=True).json["code"] == "mandate_stopped"
    assert charge(world, "12", replace=True).status == 201
    world.deliver()
    run_all_checks(world)
    assert mandate(world, "12")["status"] == "ACTIVE"


@pytest.mark.parametrize("by", ["charge", "link"])
def test_issuers_stop_that_a_crash_hid_is_applied_before_the_charge_is_replaced(
    world, monkeypatch, by
):
    with monkeypatch.context() as crashed:
        crashed.setattr("autopay.flows.mandates.deactivate", lambda *_: None)
        fail(world, "STOP_RECURRING")
    assert mandate(world)["status"] == "ACTIVE"
    if by == "charge":
        assert charge(world, replace=True).json["code"] == "mandate_stopped"
    else:
        assert world.link("c1", "20.00", replace=True).status == 200
    assert (mandate(world)["status"], len(world.gateway.sent(START))) == ("INACTIVE", 1)


@pytest.mark.parametrize(
    ("details", "status", "attempts"),
    [("STOP_RECURRING", "INACTIVE", 1), ("REJECTED", "ACTIVE", 0)],
)
def test_issuers_stop_counts_in_the_simplified_model_after_a_lost_reply(
    world, details, status, attempts
):
    world.configure(status_model="simplified")
    world.gateway.script(START, TimeoutError())
    assert charge(world).status == 504
    world.notify(itn("FAILURE", order="c1", amount="20.00", paymentStatusDetails=details))
    assert (mandate(world)["status"], len(world.order("c1")["attempts"])) == (status, attempts)


def charge_itn(year="2031", month="12", expires=None, client_hash=CLIENT_HASH, **fields):
    recurring = {"recurringAction": "AUTO", "clientHash": client_hash, "expirationDate": expires}
    card = {"validityYear": year, "validityMonth": month}
    return itn(
        **{"order": "c1", "amount": "20.00"} | fields, recurringData=recurring, cardData=card
    )


@pytest.mark.parametrize(
    ("fields", "valid_until", "expires_on"),
    [
        ({"year": "2034", "month": "03"}, "2034-03", "2034-04-01"),
        ({"year": "2034", "expires": "20330101120000"}, "2034-12", "2033-01-01"),
        ({"expires": "20330101120000"}, "2031-12", "2033-01-01"),
        ({"year": "2030", "expires": "20300101000000"}, "2031-12", "2032-01-01"),
        ({"year": "2034", "client_hash": "unknown"}, "2031-12", "2032-01-01"),
        ({"year": "2034", "amount": "1.00"}, "2031-12", "2032-01-01"),
    ],
)
def test_later_expiry_in_a_charges_itn_counts(world, fields, valid_until, expires_on):
    charge(world, mode="one_click")
    world.notify(charge_itn(**fields))
    shown = mandate(world)
    assert (shown["card"]["valid_until"], shown["expires_at"][:10]) == (valid_until, expires_on)
    assert sum(item["pk"]["S"].startswith("MANDATE") for item in world.items()) == 2


@pytest.mark.parametrize("fields", [{"year": "2034"}, {"expires": "20350101120000"}])
def test_renewed_mandate_outlives_its_old_date_a_crash_and_a_late_rpan(world, monkeypatch, fields):
    charge(world, mode="one_click")
    with monkeypatch.context() as patch:
        patch.setattr(mandate_notifications, "mirror", None)
        assert world.post_itn(charge_itn(**fields)).status == 503
    assert mandate(world)["expires_at"][:10] == "2035-01-01"
    world.notify(rpan(expires="20270101000000"))
    world.clock.advance(days=7 * 365)
    assert charge(world, order_id="c2").status == 201


def test_no_notification_brings_back_the_card_of_an_erased_order(world):
    charge(world, mode="one_click")
    erased = world.store.order("1", "11")
    order_flows.update(world.store, erased, lambda o: replace(o, erased_at=world.clock()))
    for xml in (rpan(), charge_itn(year="2034")):
        world.notify(xml)
    assert world.store.find(erased.mandates[0].key).card == {}


def test_charges_itn_with_the_known_expiry_does_not_read_the_mandate(world, monkeypatch):
    charge(world, mode="one_click")
    monkeypatch.setattr("autopay.flows.mandates.mirror", None)
    assert world.notify(charge_itn(expires="20320101000000")) == "CONFIRMED"


def test_order_whose_mandate_was_stopped_is_not_given_terms_that_ask_for_one(world):
    asking = {"order_id": "13", "gateway_id": 1503, "gateway_params": INIT}
    world.link(**asking)
    world.act("start", "13")
    world.request("DELETE", "/mandates/1/13")
    world.act("cancel", "13")
    assert world.link(**asking, replace=True).json["code"] == "mandate_stopped"
    assert world.link("13", replace=True).status == 200


def blik_mandate(world, channel):
    world.link("13")
    world.notify(rpan("b11c", order="13", gatewayID=channel))
    return "13"


@pytest.mark.parametrize(
    ("channel", "amount", "warned"),
    [("524", "2000.00", []), ("524", "2000.01", ["amount"]), ("522", "2000.01", [])],
)
def test_blik_charge_without_approval_is_warned_of_above_its_limit(world, channel, amount, warned):
    warnings = charge(world, blik_mandate(world, channel), amount=amount).json["warnings"]
    assert [warning.split(":")[0] for warning in warnings] == warned


def test_blik_mandate_cannot_place_a_card_hold(world):
    assert list(charge(world, blik_mandate(world, "522"), hold="card").faults) == ["hold"]


def agree(world, **terms):
    agreed = MandateTerms(name="Plan Pro", interval="month", **terms)
    order_flows.update(
        world.store,
        world.store.order("1", "11"),
        lambda o: replace(o, mandate_terms=agreed, mandate_accepted_at=world.clock()),
    )


def test_mandate_shows_its_terms_and_when_they_were_accepted(world):
    agree(world, amount=Decimal("29.00"), until=date(2027, 1, 31))
    terms = {"name": "Plan Pro", "amount": "29.00", "interval": "month", "interval_count": 1}
    assert mandate(world)["terms"] == terms | {"until": "2027-01-31"}
    assert mandate(world)["accepted_at"] == "2026-06-20T10:00:00Z"
    assert (mandate(world, "12")["terms"], mandate(world, "12")["accepted_at"]) == (None, None)


def test_mandate_keeps_the_terms_of_the_link_that_activated_it(world):
    agree(world)
    world.link(amount="5", replace=True)
    assert mandate(world)["terms"]["name"] == "Plan Pro"


@pytest.mark.parametrize(
    ("terms", "hours", "warned"),
    [
        ({}, 0, []),
        ({"amount": Decimal(20)}, 0, []),
        ({"amount": Decimal("19.99")}, 0, ["amount"]),
        # The day ends in Warsaw, 12 hours from now.
        ({"until": date(2026, 6, 20)}, 11, []),
        ({"until": date(2026, 6, 20)}, 12, ["mandate"]),
    ],
)
def test_charge_beyond_the_terms_is_sent_with_a_warning(world, terms, hours, warned):
    agree(world, **terms)
    world.clock.advance(hours=hours)
    reply = charge(world)
    assert (reply.status, [text.split(":")[0] for text in reply.json["warnings"]]) == (201, warned)
