from concurrent.futures import ThreadPoolExecutor

import pytest

from autopay.orders.mandates import notifications as mandate_notifications
from tests.support.messages import CLIENT_HASH, digest, itn, rpan, rpdn
from tests.support.scripts import (
    RATE_LIMITED,
    START,
    STOP,
    after_the_work,
    error,
    has_no_checks,
    later,
    not_confirmed,
    run_all_checks,
)
from tests.support.world import lost

MANDATE, OTHER_HASH = "/mandates/1/11", "5ec0nd"
INIT = {"RecurringAction": "INIT_WITH_PAYMENT", "RecurringAcceptanceState": "ACCEPTED"}


@pytest.fixture(autouse=True)
def order(world):
    world.link()


def mandate(world):
    return world.request("GET", MANDATE)


def charge(world, order_id="c1", amount="20.00", **fields):
    return world.request(
        "POST", f"{MANDATE}/charges", {"order_id": order_id, "amount": amount, **fields}
    )


def test_rpan_activates_once_and_never_pays(world):
    assert mandate(world).status == 404
    for xml in (rpan(), rpan(), rpan(paymentStatusDetails="ACCEPTED")):
        assert digest("1", CLIENT_HASH, "CONFIRMED|1test1") in world.post_itn(xml).body
    assert (world.types(), world.order()["status"]) == (["mandate.activated"], "NEW")
    card = {"issuer": "VISA", "masked_number": "************4242", "valid_until": "2031-12"}
    assert mandate(world).json.items() >= {"status": "ACTIVE", "card": card}.items()
    assert world.notify(itn(gatewayID="1503")) == "CONFIRMED"
    assert world.types() == ["mandate.activated", "payment.succeeded"]


@pytest.mark.parametrize("arrivals", [[rpan, rpdn], [rpdn, rpan], [rpdn, rpdn, rpan, rpdn, rpan]])
def test_rpdn_leaves_the_mandate_inactive_in_any_order(world, arrivals):
    assert {world.notify(message()) for message in arrivals} == {"CONFIRMED"}
    told = [(event["type"], event["data"]["order_id"]) for event in world.events()]
    assert told == [("mandate.activated", "11"), ("mandate.deactivated", "11")]
    assert (mandate(world).json["status"], charge(world).status) == ("INACTIVE", 409)
    assert world.request("GET", "/orders/1/c1").status == 404


@pytest.mark.parametrize(
    ("fields", "answer"),
    [
        ({"amount": "1.00"}, "NOTCONFIRMED"),
        ({"order": "12"}, "NOTCONFIRMED"),
        ({"hash": "0", "client_hash": "short"}, "NOTCONFIRMED"),
        ({"status": "FAILURE"}, "CONFIRMED"),
    ],
)
def test_other_rpans_activate_nothing(world, fields, answer):
    assert world.notify(rpan(**fields)) == answer
    assert (mandate(world).status, world.events("mandate.activated")) == (404, [])
    assert not any(item["pk"]["S"].startswith("MANDATE") for item in world.items())


def test_client_hash_belongs_to_one_order(world):
    world.link("12")
    assert [world.notify(rpan(order=o)) for o in ("11", "12")] == ["CONFIRMED", "NOTCONFIRMED"]
    assert world.events()[1]["data"]["reason"] == "mandate_of_another_order"


@pytest.mark.parametrize(("expires", "days"), [("20260621000000", 1), (None, 2021)])
def test_mandate_expires_with_its_date_or_its_card(world, expires, days):
    world.notify(rpan(expires=expires))
    world.clock.advance(days=days - 1)
    assert mandate(world).json["status"] == "ACTIVE"
    world.clock.advance(days=1)
    assert (mandate(world).json["status"], charge(world).json["code"]) == (
        "EXPIRED",
        "mandate_expired",
    )


@pytest.mark.parametrize(("mode", "action"), [(None, "AUTO"), ("one-click", "MANUAL")])
def test_charge_is_an_ordinary_order(world, mode, action):
    world.notify(rpan())
    reply = charge(world, mode=mode)
    assert (reply.status, reply.json["status"], reply.json["charge"]["state"]) == (
        201,
        "NEW",
        "ACCEPTED",
    )
    assert bool(reply.json["charge"]["redirect_url"]) == (action == "MANUAL")
    signed = digest("1|c1|20.00|1503|NOT_APPLICABLE", action, CLIENT_HASH, "1test1")
    assert world.gateway.sent("/payment")[0]["Hash"] == signed
    world.deliver()
    assert world.order("c1")["status"] == ("SUCCESS" if action == "AUTO" else "NEW")
    assert (world.act("start", "c1").status, world.link("c1", "20.00").status) == (409, 409)
    assert (charge(world, amount="21", mode=mode).status, charge(world, "11").status) == (409, 409)


def test_concurrent_repeats_charge_once(world):
    world.notify(rpan())
    with ThreadPoolExecutor(16) as pool:
        statuses = sorted(pool.map(lambda _: charge(world).status, range(16)))
    assert (statuses, len(world.gateway.sent(START))) == ([200] * 15 + [201], 1)


@pytest.mark.parametrize(
    ("failure", "status"),
    [
        (lost, "SUCCESS"),
        (TimeoutError(), "NEW"),
        ("ERROR", "NEW"),
        (after_the_work(error("INTERNAL_ERROR")), "SUCCESS"),
        (after_the_work(not_confirmed("SOME_NEW_ERROR")), "SUCCESS"),
    ],
)
def test_unknown_outcome_is_never_sent_again_but_settled_by_the_status_query(
    world, failure, status
):
    world.notify(rpan())
    world.gateway.script("/payment", failure)
    assert charge(world).status in (502, 504)
    repeat = charge(world)
    assert (repeat.status, repeat.json["charge"]["state"]) == (200, "UNKNOWN")
    world.clock.advance(minutes=2)
    world.reconcile()
    assert (world.order("c1")["status"], len(world.gateway.sent("/payment"))) == (status, 1)


@pytest.mark.parametrize(
    "refusal",
    ["<transaction><confirmation>NOTCONFIRMED</confirmation></transaction>", RATE_LIMITED],
)
def test_refused_charge_is_sent_again_by_a_repeat_alone(world, refusal):
    world.notify(rpan())
    world.gateway.script("/payment", refusal)
    assert charge(world).json["retry_safe"] is True
    later(world, hours=1)
    assert (world.order("c1")["charge"]["state"], len(world.gateway.sent(START))) == ("REFUSED", 1)
    assert [charge(world).status for _ in range(2)] == [201, 200]


def test_delete_stops_the_mandate_at_the_gateway_and_announces_it_once(world):
    world.notify(rpan())
    charge(world)
    world.gateway.script("/deactivate_recurring", TimeoutError())
    assert (world.request("DELETE", MANDATE).status, mandate(world).json["status"]) == (
        504,
        "ACTIVE",
    )
    assert [world.request("DELETE", MANDATE).json["status"] for _ in range(2)] == ["INACTIVE"] * 2
    world.deliver()
    assert len(world.events("mandate.deactivated")) == 1
    assert (charge(world).status, charge(world, "c2").status) == (200, 409)


def test_client_hash_appears_in_no_reply_log_or_event(world, logs):
    world.notify(rpan())
    quoting = f"<error><name>X</name><description>No {CLIENT_HASH}|1test1</description></error>"
    world.gateway.script("/payment", quoting)
    replies = [charge(world), charge(world), mandate(world), world.request("DELETE", MANDATE)]
    world.deliver()
    public = f"{replies}{world.order()}{world.order('c1')}{world.events()}{logs.getvalue()}"
    assert "[hidden]|[hidden]" in public
    assert CLIENT_HASH not in public + str([item["pk"] for item in world.items()])


def test_zero_amount_blik_activation_yields_no_fulfilment(world):
    recurring = {"RecurringAction": "INIT_WITHOUT_PAYMENT", "RecurringAcceptanceState": "ACCEPTED"}
    assert list(world.link("z", "1.00", gateway_params=recurring).faults) == ["amount"]
    world.paid("z", "0.00", gateway_id=524, gateway_params=recurring)
    assert world.gateway.sent("/payment")[0]["GatewayID"] == "524"
    assert world.types() == ["payment.pending", "mandate.activated"]
    assert world.act("refunds", "z", refund_id="r").status == 409
    one_click = {"order_id": "c", "amount": 1, "mode": "one_click"}
    assert list(world.request("POST", "/mandates/1/z/charges", one_click).faults) == ["mode"]


def stopped_at_the_gateway(world):
    return [call["ClientHash"] for call in world.gateway.sent(STOP)]


def test_mandate_that_comes_after_a_stop_is_never_used_and_is_stopped_too(world):
    world.notify(rpan())
    world.request("DELETE", MANDATE)
    assert world.notify(rpan(OTHER_HASH, remote="92")) == "CONFIRMED"
    assert (charge(world).status, mandate(world).json["status"]) == (409, "INACTIVE")
    later(world, minutes=2)
    world.deliver()
    assert stopped_at_the_gateway(world) == [CLIENT_HASH, OTHER_HASH]
    assert world.types() == ["mandate.activated", "mandate.deactivated"]


@pytest.mark.parametrize("ended", [CLIENT_HASH, OTHER_HASH])
def test_end_of_either_of_two_mandates_ends_both(world, ended):
    world.notify(rpan())
    world.notify(rpan(OTHER_HASH, remote="92"))
    world.notify(rpdn(ended))
    assert (charge(world).status, mandate(world).json["status"]) == (409, "INACTIVE")
    run_all_checks(world)
    assert {ended, *stopped_at_the_gateway(world)} == {CLIENT_HASH, OTHER_HASH}
    assert len(world.events("mandate.deactivated")) == 2


def test_crash_between_the_two_writes_of_an_rpdn_lets_no_charge_through(world, monkeypatch):
    world.notify(rpan())
    with monkeypatch.context() as patch:
        patch.setattr(mandate_notifications, "mirror", None)
        assert world.post_itn(rpdn()).status == 503
    assert (charge(world).status, world.gateway.calls) == (409, [])
    world.notify(rpdn())
    assert world.types() == ["mandate.activated", "mandate.deactivated"]


def test_stop_that_the_gateway_missed_ends_charges_at_once_and_is_sent_again(world):
    world.notify(rpan())
    world.gateway.script(START, RATE_LIMITED)
    charge(world)
    world.gateway.script(STOP, TimeoutError())
    assert world.request("DELETE", MANDATE).status == 504
    assert mandate(world).json["stop_requested_at"] == "2026-06-20T10:00:00Z"
    assert mandate(world).json["stop_requested_by"].startswith("iam:")
    assert [charge(world, id).json["code"] for id in ("c1", "c2")] == ["mandate_stopped"] * 2
    later(world, minutes=2)
    assert (mandate(world).json["status"], len(world.gateway.sent(START))) == ("INACTIVE", 1)


def test_mandate_that_the_gateway_has_ended_already_counts_as_stopped(world):
    world.notify(rpan())
    world.gateway.script(STOP, not_confirmed("RECURSION_INACTIVE"))
    assert world.request("DELETE", MANDATE).json["deactivated_by"] == "SERVICE"


@pytest.mark.parametrize("reported_by", ["refusal", "itn", "list"])
def test_charge_that_finds_the_mandate_inactive_replaces_a_lost_rpdn(world, reported_by):
    world.notify(rpan())
    ledger = world.gateway.ledger
    if reported_by == "refusal":
        ledger.stopped.add(CLIENT_HASH)
        assert charge(world).json["reason"] == "RECURSION_INACTIVE"
    else:
        charge(world, mode="one_click")
        ledger.move(*ledger.attempts.values(), "FAILURE", "RECURSION_INACTIVE")
        world.deliver() if reported_by == "itn" else later(world, minutes=2)
    (event,) = world.events("mandate.deactivated")
    assert (event["data"]["order_id"], event["data"]["source"]) == ("11", "RECURSION_INACTIVE")
    assert (mandate(world).json["status"], charge(world, "c2").status) == ("INACTIVE", 409)


def test_mandate_is_taken_from_the_itn_and_a_late_rpan_completes_it(world, logs):
    world.link("12", gateway_id=1503, gateway_params=INIT)
    data = {"recurringAction": "INIT_WITH_PAYMENT", "clientHash": CLIENT_HASH}
    for status in ("PENDING", "SUCCESS", "SUCCESS"):
        world.notify(itn(status, order="12", gatewayID="1503", recurringData=data))
    assert world.types() == ["payment.pending", "payment.succeeded", "mandate.activated"]
    assert world.request("GET", "/mandates/1/12").json["card"] is None
    assert world.notify(rpan(order="12")) == "CONFIRMED"
    assert world.request("GET", "/mandates/1/12").json["card"]["valid_until"] == "2031-12"
    run_all_checks(world)
    assert (len(world.events("mandate.activated")), "MandateMissing" in logs.outcomes) == (1, False)


def test_itn_of_an_order_that_asked_for_no_mandate_makes_none(world):
    world.notify(itn(recurringData={"recurringAction": "AUTO", "clientHash": CLIENT_HASH}))
    assert (mandate(world).status, has_no_checks(world)) == (404, True)


def test_mandate_that_never_comes_raises_the_alarm(world, logs):
    world.notify(itn())
    world.link("12", gateway_id=1503, gateway_params=INIT)
    world.notify(itn(order="12"))
    assert run_all_checks(world) == [16, 60]
    assert [line["order_id"] for line in logs.lines if line["message"] == "MandateMissing"] == [
        "12"
    ]


def test_payment_that_the_gateway_returns_by_itself_says_so_and_cannot_be_refunded(world):
    world.paid("12", "1.00", gateway_params=INIT | {"RecurringAction": "INIT_WITH_REFUND"})
    assert world.events("payment.succeeded")[0]["data"]["auto_refunded"] is True
    assert "auto_refunded" not in world.events("payment.pending")[0]["data"]
    assert (world.act("refunds", "12", refund_id="r").status, world.order("12")["refundable"]) == (
        409,
        "0.00",
    )


@pytest.mark.parametrize("channel", [1503, 522, 524])
def test_recurring_channel_needs_a_recurring_action(world, channel):
    replies = world.link("12", gateway_id=channel), world.act("start", gateway_id=channel)
    assert [list(reply.faults) for reply in replies] == [["gateway_params.RecurringAction"]] * 2


@pytest.mark.parametrize(
    ("action", "amount", "channel", "sent_to"),
    [
        ("INIT_WITH_PAYMENT", "1", None, "522"),
        ("INIT_WITH_PAYMENT", "1", "1503", "522"),
        ("INIT_WITH_PAYMENT", "1", "524", "524"),
        ("INIT_WITHOUT_PAYMENT", "0", None, "524"),
    ],
)
def test_blik_code_activates_on_a_recurring_channel(world, action, amount, channel, sent_to):
    world.paid("12", amount, gateway_id=channel, gateway_params=INIT | {"RecurringAction": action})
    assert world.gateway.sent(START)[0]["GatewayID"] == sent_to


def test_charge_takes_the_activating_orders_email_unless_it_has_its_own(world):
    world.paid("12", customer_email="a@example.com", gateway_params=INIT)
    for body in ({"order_id": "c1"}, {"reference": "FV/2", "customer_email": "b@example.com"}):
        assert world.request("POST", "/mandates/1/12/charges", {"amount": 5, **body}).status == 201
    assert [call["CustomerEmail"][0] for call in world.gateway.sent(START)] == ["a", "a", "b"]
    world.deliver()
    assert world.events()[-1]["data"]["reference"] == "FV/2"


def test_stop_that_comes_before_the_mandate_holds_for_it(world):
    world.link("12", gateway_id=1503, gateway_params=INIT)
    world.notify(itn())
    world.notify(itn("FAILURE", "90", "12"))
    assert [world.request("DELETE", f"/mandates/1/{id}").status for id in ("11", "12")] == [404] * 2
    world.notify(itn(order="12"))
    stopped = {"order_id": "12", "status": "INACTIVE", "activated_at": None}
    assert world.request("DELETE", "/mandates/1/12").json.items() >= stopped.items()
    world.notify(rpan(order="12"))
    charged = world.request("POST", "/mandates/1/12/charges", {"order_id": "c", "amount": 1})
    run_all_checks(world)
    assert (charged.status, stopped_at_the_gateway(world)) == (409, [CLIENT_HASH])
    assert world.events("mandate.activated") == []


def test_start_cannot_make_a_payment_one_that_the_gateway_returns(world):
    reply = world.act("start", gateway_params={"RecurringAction": "INIT_WITH_REFUND"})
    assert "only on the link" in reply.faults["gateway_params.RecurringAction"]
