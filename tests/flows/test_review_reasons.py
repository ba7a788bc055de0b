"""Money that did not pay its order is listed with a reason, whether or not the order is paid."""

from datetime import timedelta

import pytest

from autopay.adapters import aws
from autopay.adapters.table import maintenance
from autopay.flows import mandates as mandate_flows
from autopay.flows import orders as order_flows
from autopay.orders.structs import replace
from tests.support.messages import CLIENT_HASH, ipn, istn, itn, rpan, rpdn
from tests.support.scripts import STATUS, gateway_time, later, listing, row

LAST_YEAR = "20250620120000"
MANDATE = {"recurringAction": "INIT_WITH_PAYMENT", "clientHash": CLIENT_HASH}
RECURRING = {"gateway_params": {"RecurringAction": "INIT_WITH_PAYMENT"}}


def waiting(world):
    """The reason of each attempt that needs review, as the order and the list both show it."""
    order = world.order()
    reasons = {a["remote_id"]: a["review_reason"] for a in order["attempts"] if a["needs_review"]}
    listed = world.request("GET", "/orders?needs_review=true").json["orders"]
    assert order["needs_review"] is bool(reasons)
    assert [found["order_id"] for found in listed] == ["11"] * bool(reasons)
    return reasons


def replace_link(world, amount, **fields):
    return world.link(amount=amount, replace=True, **fields).json["form"]["fields"]["OrderID"]


def decide(world, decision, remote_id="91", **body):
    return world.act("review", remote_id=remote_id, decision=decision, **body)


@pytest.mark.parametrize("direction", [1, -1])
def test_payment_under_earlier_terms_is_reviewed_in_either_order(world, direction):
    world.link(amount="100")
    alias = replace_link(world, "120")
    for xml in [itn(amount="100.00"), itn("SUCCESS", "92", alias, amount="120.00")][::direction]:
        world.notify(xml)
    assert (world.order()["status"], waiting(world)) == ("SUCCESS", {"91": "earlier_terms"})


@pytest.mark.parametrize(
    ("fields", "reason"),
    [
        ({}, "duplicate"),
        ({"amount": "1.00"}, "amount_mismatch"),
        ({"currency": "EUR"}, "currency_mismatch"),
        ({"paymentDate": LAST_YEAR}, "older_than_order"),
        ({"paymentDate": LAST_YEAR, "amount": "1.00"}, "older_than_order"),
    ],
)
@pytest.mark.parametrize("source", ["itn", "status query"])
def test_second_payment_is_listed_until_it_is_dismissed(world, logs, fields, reason, source):
    world.link()
    world.notify(itn(remote="90"))
    world.gateway.script(STATUS, listing(row(**fields)))
    world.notify(itn(**fields)) if source == "itn" else world.act("sync")
    assert (waiting(world), logs.outcomes.count("PaymentFlagged")) == ({"91": reason}, 1)
    assert len(world.request("GET", "/orders?status=SUCCESS").json["orders"]) == 1
    assert decide(world, "accept").json["code"] == "order_paid"

    order = decide(world, "dismiss").json
    assert (order["status"], order["remote_id"], waiting(world)) == ("SUCCESS", "90", {})
    assert [(a["state"], a["review_reason"]) for a in order["attempts"]] == [
        ("PAID", None),
        ("PAID" if reason == "duplicate" else "STRAY", reason),
    ]


def test_double_payment_is_listed_until_all_of_it_is_refunded(world):
    world.link()
    world.notify(itn(remote="90"))
    world.notify(itn())
    for transfer, amount, left in (("A", "11.10", {"91": "duplicate"}), ("B", "0.01", {})):
        ids = {"orderID": "11", "remoteID": "91", "remoteOutID": transfer}
        world.notify(istn(isRefund="true", amount=amount, **ids))
        assert waiting(world) == left
    assert world.order()["attempts"][1]["state"] == "PAID"


def test_double_payment_that_the_gateway_returns_by_itself_is_not_listed(world):
    world.link(gateway_params={"RecurringAction": "INIT_WITH_REFUND"})
    for xml in (itn(remote="90"), itn(), itn(remote="92", amount="1.00")):
        world.notify(xml)
    assert waiting(world) == {"92": "amount_mismatch"}


def test_upgrade_lists_a_double_payment_that_an_earlier_release_stored(world):
    world.link()
    world.notify(itn(remote="90"))
    shard = world.items()[0]["list_shard"]
    world.notify(itn())
    released = world.items()[0] | {"format": {"N": "2"}, "list_shard": shard}
    aws.client("dynamodb").put_item(TableName="autopay-dev", Item=released)
    assert world.request("GET", "/orders?needs_review=true").json["orders"] == []
    maintenance.rewrite(world.store, released, dry_run=False)
    assert waiting(world) == {"91": "duplicate"}


def test_itn_of_an_older_sale_pays_nothing_until_it_is_accepted(world):
    world.link()
    old = itn(paymentDate=LAST_YEAR)
    assert [world.notify(old) for _ in range(2)] == ["CONFIRMED"] * 2
    assert [event["data"]["reason"] for event in world.events()] == ["older_than_order"]
    assert (world.order()["status"], waiting(world)) == ("NEW", {"91": "older_than_order"})
    assert decide(world, "accept").json["attempts"][0]["review_reason"] is None
    for details in ("AUTHORIZED", "ACCEPTED"):
        assert world.notify(itn(paymentDate=LAST_YEAR, paymentStatusDetails=details)) == "CONFIRMED"
    assert world.types() == ["payment.rejected", "payment.succeeded"]


@pytest.mark.parametrize("status", ["PENDING", "ON_HOLD", "FAILURE"])
def test_older_sales_other_statuses_leave_the_order_alone(world, status):
    world.link()
    assert world.notify(itn(status, paymentDate=LAST_YEAR)) == "CONFIRMED"
    assert (world.order()["status"], world.order()["attempts"]) == ("NEW", [])


@pytest.mark.parametrize("message", [itn, ipn])
@pytest.mark.parametrize(
    ("fields", "answer"),
    [
        ({}, "CONFIRMED"),
        ({"amount": "12.00", "startAmount": "11.11"}, "CONFIRMED"),
        ({"amount": "12.00"}, "NOTCONFIRMED"),
        ({"currency": "EUR"}, "NOTCONFIRMED"),
    ],
)
def test_older_sale_is_answered_by_its_amount_and_currency(world, message, fields, answer):
    world.link()
    assert [world.notify(message(paymentDate=LAST_YEAR, **fields)) for _ in "12"] == [answer] * 2
    (entry,) = world.order()["history"]
    assert (entry["outcome"], entry["confirmed"]) == ("rejected", answer == "CONFIRMED")


def test_older_sale_is_confirmed_beside_the_payment_that_paid(world):
    world.link()
    world.notify(itn(remote="92"))
    assert world.notify(itn(paymentDate=LAST_YEAR)) == "CONFIRMED"
    assert waiting(world) == {"91": "older_than_order"}


def test_older_sale_stays_confirmed_after_its_order_is_replaced(world):
    world.link()
    world.notify(itn(paymentDate=LAST_YEAR))
    decide(world, "dismiss")
    replace_link(world, "20")
    assert world.notify(itn(paymentDate=LAST_YEAR)) == "CONFIRMED"


def test_older_sale_that_a_release_did_not_confirm_is_confirmed_when_it_comes_again(world):
    def as_released(order):
        return replace(order, history=(replace(order.history[0], confirmed=False),))

    world.link()
    world.notify(itn(paymentDate=LAST_YEAR))
    stored = order_flows.update(world.store, world.store.order("1", "11"), as_released)
    assert world.notify(itn(paymentDate=LAST_YEAR)) == "CONFIRMED"
    assert world.store.order("1", "11") == stored


def test_confirmed_older_sale_does_not_pay_when_it_comes_again_with_a_new_date(world):
    world.link()
    for date in (LAST_YEAR, gateway_time(world.clock())):
        assert world.notify(itn(paymentDate=date, paymentStatusDetails=f"D{date}")) == "CONFIRMED"
    assert (world.order()["status"], waiting(world)) == ("NEW", {"91": "older_than_order"})


def test_older_sales_payer_is_not_given_to_the_order(world, monkeypatch):
    monkeypatch.setenv("STORE_PAYER_DATA", "true")
    world.link()
    world.notify(itn("PENDING"))
    world.notify(itn(amount="1.00", paymentDate=LAST_YEAR))
    payer = {"fName": "Łucja"}
    assert world.notify(itn(paymentDate=LAST_YEAR, customerData=payer)) == "CONFIRMED"
    assert world.order()["payer"] is None
    assert world.store.order("1", "11").deferred[0].payer == payer


def test_older_sales_mandate_is_not_given_to_the_new_order(world):
    world.link(**RECURRING)
    assert world.notify(rpan(paymentDate=LAST_YEAR)) == "NOTCONFIRMED"
    assert world.request("GET", "/mandates/1/11").status == 404


@pytest.mark.parametrize(
    ("date", "status"),
    [
        ("20010101111111", "SUCCESS"),
        ("20050101005959", "SUCCESS"),
        ("20050101010000", "NEW"),
        ("00000000000000", "SUCCESS"),
        ("20260619115959", "NEW"),
        ("20260619120000", "SUCCESS"),
    ],
)
def test_only_a_real_date_over_a_day_before_the_order_is_evidence(world, date, status):
    world.link()
    world.notify(itn(paymentDate=date))
    assert world.order()["status"] == status


def test_attempt_that_the_order_started_is_its_own_whatever_its_date(world):
    world.link()
    world.notify(itn(remote=world.act("start").json["remote_id"], paymentDate=LAST_YEAR))
    assert world.order()["status"] == "SUCCESS"


@pytest.mark.parametrize(
    ("hours", "reason", "status"),
    [(24, "unknown_order", "SUCCESS"), (25, "older_than_order", "NEW")],
)
def test_time_of_arrival_shows_an_older_payment_without_a_real_date(world, hours, reason, status):
    world.notify(itn())
    world.clock.advance(hours=hours)
    world.link()
    assert waiting(world) == {"91": reason}
    assert world.notify(itn(paymentStatusDetails="ACCEPTED")) == "CONFIRMED"
    assert world.order()["status"] == status


def test_order_that_is_created_again_is_paid_by_accepting_its_older_payment(world):
    world.link()
    two_days_ago = gateway_time(world.clock() - timedelta(days=2))
    world.gateway.script(STATUS, listing(row(paymentDate=two_days_ago)))
    world.act("sync")
    assert waiting(world) == {"91": "older_than_order"}
    assert decide(world, "accept").json["refundable"] == "11.11"
    assert (world.types(), waiting(world)) == (["payment.succeeded"], {})


@pytest.mark.parametrize("amount", ["100", "90"])
def test_commission_known_only_from_the_status_query_is_not_refundable(world, amount):
    world.link(amount="100")
    replace_link(world, amount)
    world.gateway.script(STATUS, listing(row(amount="100.99")))
    assert world.act("sync").json["attempts"][0]["refundable"] == "100.00"
    assert waiting(world) == {"91": "higher_amount"}
    assert decide(world, "accept").json["refundable"] == "100.00"


def test_excess_that_may_be_no_commission_stays_listed_after_the_rest_is_refunded(world):
    world.link(amount="100")
    world.gateway.script(STATUS, listing(row(amount="120.00")))
    world.act("sync")
    returned = {"isRefund": "true", "orderID": "11", "remoteID": "91", "amount": "100.00"}
    world.notify(istn("SUCCESS", **returned))
    assert world.order()["attempts"][0]["refundable"] == "0.00"
    assert waiting(world) == {"91": "higher_amount"}
    decide(world, "dismiss")
    assert waiting(world) == {}


@pytest.mark.parametrize("direction", [1, -1])
def test_higher_amount_whose_itn_shows_no_commission_is_refundable_in_full(world, direction):
    world.link(amount="100")
    world.gateway.script(STATUS, listing(row(amount="101.00")))
    for step in [lambda: world.act("sync"), lambda: world.notify(itn(amount="101.00"))][
        ::direction
    ]:
        step()
    assert waiting(world) == {"91": "amount_mismatch"}
    assert world.order()["attempts"][0]["refundable"] == "101.00"
    assert decide(world, "accept").json["refundable"] == "101.00"


@pytest.mark.parametrize("other", [itn("PENDING", amount="101.00"), rpan(amount="101.00")])
def test_only_the_itn_of_the_success_rules_out_a_commission(world, other):
    world.link(amount="100")
    world.gateway.script(STATUS, listing(row(amount="101.00")))
    world.act("sync")
    world.notify(other)
    assert waiting(world) == {"91": "higher_amount"}
    assert world.order()["attempts"][0]["refundable"] == "100.00"


@pytest.mark.parametrize(("name", "shown"), [("Jan", "NEGATIVE"), ("Piotr", "PENDING")])
def test_verdict_counts_once_its_payment_is_accepted(world, name, shown):
    world.link(verification={"first_name": "Jan"})
    replace_link(world, "10", verification={"first_name": name})
    for verdict in ("PENDING", "NEGATIVE", "POSITIVE"):
        world.notify(itn(verificationStatus=verdict))
    assert world.order()["verification"]["status"] == "PENDING"
    assert decide(world, "accept").json["verification"]["status"] == shown
    completed = ["verification.completed"] * (shown == "NEGATIVE")
    assert world.types() == ["payment.rejected", "payment.succeeded", *completed]
    assert world.store.order("1", "11").deferred == ()


@pytest.mark.parametrize("stored", [True, False])
def test_payer_data_shows_once_its_payment_is_accepted(world, monkeypatch, stored):
    monkeypatch.setenv("STORE_PAYER_DATA", str(stored).lower())
    world.link(amount="10")
    world.notify(itn(customerData={"fName": "Łucja"}))
    assert (world.order()["payer"], "Łucja" in str(world.items())) == (None, stored)
    assert decide(world, "accept").json["payer"] == ({"fName": "Łucja"} if stored else None)


def test_itn_brings_no_payer_data_back_after_an_erasure(world, monkeypatch):
    monkeypatch.setenv("STORE_PAYER_DATA", "true")
    world.link()
    order = world.store.order("1", "11")
    order_flows.update(world.store, order, lambda o: replace(o, erased_at=world.clock()))
    world.notify(itn(customerData={"fName": "Łucja"}))
    assert (world.order()["status"], world.order()["payer"]) == ("SUCCESS", None)


@pytest.fixture
def replaced_mandate_link(world):
    world.link(**RECURRING)
    replace_link(world, "10", **RECURRING)


@pytest.mark.parametrize(
    "messages",
    [[itn(), rpan()], [rpan(), itn()], [itn(recurringData=MANDATE)]],
    ids=["RPAN last", "RPAN first", "ITN alone"],
)
@pytest.mark.usefixtures("replaced_mandate_link")
def test_mandate_counts_once_its_payment_is_accepted(world, messages):
    for xml in messages:
        world.notify(xml)
    assert world.request("GET", "/mandates/1/11").status == 404
    assert [decide(world, "accept").status for _ in range(2)] == [200, 200]
    mandate = world.request("GET", "/mandates/1/11").json
    assert (mandate["status"], world.events()[-1]["data"]["remote_id"]) == ("ACTIVE", "91")
    assert world.types()[-2:] == ["payment.succeeded", "mandate.activated"]
    assert world.store.order("1", "11").deferred == ()


@pytest.mark.usefixtures("replaced_mandate_link")
def test_mandate_that_ended_during_the_review_stays_ended(world):
    for xml in (itn(), rpan(), rpdn()):
        world.notify(xml)
    decide(world, "accept")
    assert world.request("GET", "/mandates/1/11").json["status"] == "INACTIVE"


@pytest.mark.usefixtures("replaced_mandate_link")
def test_next_check_activates_the_mandate_after_a_crash(world, monkeypatch):
    world.notify(itn(recurringData=MANDATE))
    with monkeypatch.context() as crashing:
        crashing.setattr(mandate_flows, "activate", None)
        assert decide(world, "accept").status == 500
    later(world, hours=1)
    assert world.request("GET", "/mandates/1/11").json["status"] == "ACTIVE"


@pytest.mark.usefixtures("replaced_mandate_link")
def test_mandate_of_a_dismissed_payment_is_forgotten(world):
    world.notify(itn(recurringData=MANDATE))
    decide(world, "dismiss")
    world.notify(rpan())
    assert CLIENT_HASH not in str(world.items())


def test_reviews_and_cancellations_record_who_decided_and_when(world):
    world.link(amount="10")
    world.notify(itn(remote="90"))
    for _ in range(2):
        decide(world, "dismiss", "90")
        world.act("cancel")
        world.clock.advance(minutes=1)
    world.notify(itn())
    order = decide(world, "accept").json
    caller = order["cancellations"][0]["cancelled_by"]
    assert caller.startswith("iam:")
    assert order["cancellations"] == [
        {"cancelled_by": caller, "cancelled_at": "2026-06-20T10:00:00Z"}
    ]
    assert [list(review.values()) for review in order["reviews"]] == [
        ["90", "dismiss", caller, "2026-06-20T10:00:00Z"],
        ["91", "accept", caller, "2026-06-20T10:02:00Z"],
    ]


@pytest.mark.parametrize("decision", ["accept", "dismiss"])
def test_amount_is_refused_where_the_order_knows_it(world, decision):
    world.link(amount="10")
    world.notify(itn())
    assert list(decide(world, decision, amount="5").faults) == ["amount"]
    assert waiting(world) == {"91": "amount_mismatch"}
