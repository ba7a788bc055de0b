"""POST /orders/.../import: another system's sale becomes a paid order, and is not sold again."""

from datetime import timedelta
from decimal import Decimal

import pytest

from autopay.adapters.table.store import Store
from autopay.flows import erasure
from autopay.orders import aliases
from autopay.orders.imports import ImportRequest
from autopay.reporting import overview
from autopay.reporting.periods import Period
from autopay.reporting.table import ReadModel
from tests.support.messages import CLIENT_HASH, digest, istn, itn, rpan, rpdn

STATUS = "/transactionStatus"
MANDATE = {"client_hash": CLIENT_HASH, "gateway_id": "1503"}


def old_sale(world, amount="100.00", order_id="11", days=90, **more):
    at = world.clock() - timedelta(days=days)
    return world.gateway.ledger.add_old_sale("1", order_id, amount, at, **more)


def old_attempt(world, status, **more):
    attempt = old_sale(world, **more)
    attempt.status, attempt.details = status, ""
    return attempt


def imported(world, order_id="11", **body):
    reply = world.act("import", order_id, **body)
    assert reply.status == 201, reply.body
    return reply.json


def refusal(world, order_id="11", **body):
    before = world.items()
    reply = world.act("import", order_id, **body)
    assert (reply.status, world.items()) == (409, before), reply.body
    return reply.json["code"], reply.json["detail"]


def its_itn(sale, status="SUCCESS", **fields):
    return itn(status, sale.remote_id, **{"amount": "100.00", "paymentDate": sale.date, **fields})


def refund_istn(sale, amount, at=None, status="SUCCESS", out="OUT1"):
    ids = {"orderID": "11", "remoteID": sale.remote_id, "remoteOutID": out}
    date = at and at.strftime("%Y%m%d%H%M%S")
    return istn(status, isRefund="true", amount=amount, transferDate=date, **ids)


def in_warsaw(world, **delta):
    """A time for `refund_istn`. The tests' clock is in summer."""
    return world.clock() + timedelta(hours=2) + timedelta(**delta)


def ledger(world):
    world.pump()
    return world.request("GET", "/ledger").json["entries"]


def booked(world):
    return [(entry["type"], entry["amount"]) for entry in ledger(world)]


def record(world):
    return world.store.order("1", "11")


def before_write(monkeypatch, number, action):
    """Runs the action just before the nth write from now."""
    write, count = Store.replace_item, iter(range(1, 1000))

    def interrupted(store, read, item):
        if next(count) == number:
            action()
        return write(store, read, item)

    monkeypatch.setattr(Store, "replace_item", interrupted)


# --- The order


def test_order_is_paid_as_the_gateway_lists_it_and_yields_nothing(world):
    sale = old_sale(world, channel="1500")

    order = imported(world, reference="FV/1/2026", customer_email=" Anna@Example.com ")

    assert order["payment"] == {
        **{"remote_id": sale.remote_id, "gateway_id": "1500"},
        **{"payment_date": sale.date, "amount": "100.00"},
    }
    expected = {"status": "SUCCESS", "amount": "100.00", "currency": "PLN", "pay_url": None}
    expected |= {"imported": True, "imported_at": "2026-06-20T10:00:00Z", "needs_review": False}
    expected |= {"created_at": "2026-03-22T10:00:00Z", "reference": "FV/1/2026"}
    expected |= {"refunded": "0.00", "refundable": "100.00", "result": "imported", "warnings": []}
    assert order.items() >= expected.items()
    assert order["customer_email"].lower() == "anna@example.com"
    assert order["imported_by"]
    assert [(e["source"], e["outcome"]) for e in order["history"]] == [("IMPORT", "paid")]
    assert (world.events(), ledger(world), record(world).check_at) == ([], [], None)


def test_our_own_order_is_not_marked(world):
    world.paid()

    assert (world.order()["imported"], world.order()["imported_at"]) == (False, None)


@pytest.mark.parametrize("field", ["amount", "currency", "payment_date", "status"])
def test_caller_cannot_state_the_payment(world, field):
    old_sale(world)

    assert list(world.act("import", **{field: "1"}).faults) == [field]


def test_unsigned_list_imports_nothing(world):
    old_sale(world)
    world.gateway.script(STATUS, *[lambda answer: answer.replace("100.00", "900.00")] * 3)

    assert (world.act("import").status, world.items()) == (502, [])


def test_id_with_more_attempts_than_the_gateway_lists_is_not_called_unpaid(world):
    for _ in range(51):
        old_sale(world)

    reply = world.act("import")

    assert (reply.status, world.items()) == (502, [])
    assert reply.json["reason"].startswith("LIMIT_REQUESTED")


def test_repeat_asks_and_writes_nothing(world):
    sale = old_sale(world)
    body = {"reference": "A", "customer_email": "a@example.com", "refunded": "10"}
    first, items = imported(world, **body), world.items()
    world.clock.advance(days=1)

    again = world.act("import", **body | {"refunded": "10,00", "remote_id": sale.remote_id})

    assert (again.status, again.json) == (200, first | {"result": "already_imported"})
    assert (len(world.gateway.calls), world.items()) == (1, items)


@pytest.mark.parametrize(
    "other",
    [{"reference": "B"}, {"customer_email": "b@example.com"}, {"refunded": 1}, {"remote_id": "X"}],
)
def test_repeat_with_other_values_is_refused_and_names_them(world, other):
    old_sale(world)
    imported(world)

    code, detail = refusal(world, **other)

    assert code == "import_differs"
    assert f"({next(iter(other))})" in detail


def test_of_two_racing_imports_one_is_new(world, monkeypatch):
    old_sale(world)
    before_write(monkeypatch, 1, lambda: imported(world))

    assert world.act("import").status == 200
    assert len(world.order()["history"]) == 1


def test_link_that_wins_the_race_stays_ours(world, monkeypatch):
    old_sale(world)
    before_write(monkeypatch, 1, world.link)

    assert world.act("import").json["code"] == "order_exists"
    assert (world.order()["status"], world.order()["imported"]) == ("NEW", False)


def test_id_that_the_gateway_does_not_know_is_refused(world):
    code, detail = refusal(world)

    assert code == "order_not_paid"
    assert detail == "The gateway lists no attempt under this id. It may be wrong, or too old."


@pytest.mark.parametrize("status", ["PENDING", "FAILURE", "ON_HOLD"])
def test_unpaid_order_is_refused(world, status):
    old_attempt(world, status)

    code, detail = refusal(world)

    assert code == "order_not_paid"
    assert status in detail


def test_refusal_says_what_was_found(world):
    world.link("ours")
    old_attempt(world, "PENDING"), old_attempt(world, "FAILURE")
    assert "ours was created here" in refusal(world, "ours")[1]
    assert refusal(world)[1].endswith("but as FAILURE, PENDING.")

    old_sale(world)
    assert "only 100.00 PLN, so 200.00" in refusal(world, refunded=200)[1]
    imported(world, **MANDATE)
    other = MANDATE | {"client_hash": "other", "reference": "B"}
    assert refusal(world, **other)[1].endswith("(reference, client_hash or gateway_id).")


def test_our_order_and_its_aliases_are_refused_without_asking(world):
    long_id = "a-long-order-id-that-is-cut-off"
    world.link(long_id)
    world.link(long_id, "12.00", replace=True)

    assert refusal(world, long_id)[0] == "order_exists"
    assert refusal(world, world.order(long_id)["gateway_order_id"])[0] == "order_id_in_use"
    assert world.gateway.sent(STATUS) == []


@pytest.mark.parametrize("number", [1, 20])
def test_alias_is_refused_after_a_restore_lost_its_placeholder(world, number):
    alias = aliases.derive("1", "ZAM-7", number)
    old_sale(world, order_id=alias)

    code, detail = refusal(world, alias)

    assert code == "order_id_in_use"
    assert detail.endswith("order ZAM-7.")


def test_more_than_the_payment_cannot_have_been_refunded(world):
    old_sale(world)

    assert refusal(world, refunded="100.01")[0] == "refund_exceeds_payment"
    assert imported(world, refunded="100.00")["refundable"] == "0.00"


def test_payment_must_be_in_the_currency_of_the_service(world):
    old_sale(world)
    world.configure(currency="EUR")
    assert refusal(world) == (
        "payment_in_other_currency",
        "The payment is in PLN, the service in EUR.",
    )

    old_sale(world, order_id="12")
    assert imported(world, "12")["currency"] == "EUR"


def test_text_that_is_no_order_id_is_not_sent(world):
    assert (world.act("import", "a%7Cb").status, world.gateway.calls) == (404, [])


def test_dry_run_makes_the_same_checks_and_stores_nothing(world):
    old_sale(world, channel="1503")

    tried = world.act("import", dry_run=True, refunded="30", **MANDATE)

    assert (tried.status, tried.json["result"], world.items()) == (200, "would_import", [])
    assert tried.json["refundable"] == "70.00"
    assert refusal(world, "12", dry_run=True)[0] == "order_not_paid"
    imported(world)
    items = world.items()
    assert world.act("import", dry_run=True, **MANDATE).json["result"] == "already_imported"
    assert world.items() == items


@pytest.mark.parametrize("more", [{}, {"replace": True}])
def test_link_with_its_id_neither_repeats_nor_replaces_it(world, more):
    old_sale(world)
    imported(world)
    items = world.items()

    assert (world.link("11", "100.00", **more).status, world.items()) == (409, items)


@pytest.mark.parametrize(
    "query",
    [
        *("reference=FV/1", "q=fv/1", "q=ZAM-11", "q=REMOTE", "q=anna@example.com", "amount=100"),
        "since=2026-03-22&until=2026-03-23&status=SUCCESS",
    ],
)
def test_it_is_found(world, query):
    sale = old_sale(world, order_id="ZAM-11")
    old_sale(world, "5.00", "12", days=80)
    imported(world, "ZAM-11", reference="FV/1", customer_email="anna@example.com")
    imported(world, "12", reference="XFV/1")
    world.pump()

    page = world.request("GET", f"/orders?{query.replace('REMOTE', sale.remote_id)}").json

    assert [order["order_id"] for order in page["orders"]] == ["ZAM-11"]


@pytest.mark.parametrize("query", ["reference=fv/1", "reference=FV", "reference=FV/1&service_id=2"])
def test_reference_filter_is_exact(world, query):
    old_sale(world)
    imported(world, reference="FV/1")
    world.pump()

    assert world.request("GET", f"/orders?{query}").json["orders"] == []


def test_it_is_left_out_of_the_share_of_links_paid(world):
    old_sale(world, days=0)
    imported(world)
    world.paid("12")
    world.link("13")
    world.pump()
    today = Period(world.clock() - timedelta(days=1), world.clock() + timedelta(days=1))

    assert overview.link_share(ReadModel.from_environment(), today) == (2, 1)


def test_payer_who_returns_is_told_that_it_is_paid(world):
    old_sale(world)
    imported(world)

    page = world.request(
        "GET", f"/return?ServiceID=1&OrderID=11&Hash={digest('1', '11', '1test1')}"
    )

    assert (page.status, "opłacone" in page.body) == (200, True)


def test_it_cannot_be_started_or_cancelled(world):
    old_sale(world)
    imported(world)

    assert world.act("start", blik_code="123456").status == 409
    assert world.act("cancel").json["code"] == "order_paid"


def test_erasure_covers_it_and_a_repeat_does_not_bring_the_address_back(world):
    old_sale(world)
    imported(world, customer_email="anna@example.com")

    erasure.erase(world.store, record(world))

    assert world.act("import", customer_email="anna@example.com").status == 200
    assert "anna" not in str(world.items())


# --- What the gateway says afterwards


@pytest.mark.parametrize("model", ["full", "simplified"])
@pytest.mark.parametrize(
    ("status", "fields"),
    [
        ("SUCCESS", {}),
        ("SUCCESS", {"paymentDate": "20200101120000"}),
        ("SUCCESS", {"paymentDate": "20260620120000", "paymentStatusDetails": "ACCEPTED"}),
        ("SUCCESS", {"amount": "100.99", "startAmount": "100.00"}),
        ("SUCCESS", {"startAmount": "100.00"}),
        ("PENDING", {"paymentDate": "20200101120000", "startAmount": "99.01"}),
        ("FAILURE", {}),
    ],
)
def test_its_itn_is_confirmed_and_changes_nothing(world, model, status, fields):
    world.configure(status_model=model)
    sale = old_sale(world)
    imported(world)
    items = world.items()

    assert world.notify(its_itn(sale, status, **fields)) == "CONFIRMED"
    assert world.items() == items


@pytest.mark.parametrize("fields", [{"amount": "5.00"}, {"currency": "EUR"}])
def test_itn_with_other_money_is_rejected_and_pays_nothing(world, fields):
    sale = old_sale(world)
    imported(world)

    assert world.notify(its_itn(sale, **fields)) == "NOTCONFIRMED"
    assert (world.types(), ledger(world)) == (["payment.rejected"], [])


def test_commission_that_an_itn_shows_later_is_not_refundable_and_not_booked(world):
    sale = old_sale(world, "99.01")
    sale.commission = Decimal("0.99")
    assert imported(world)["refundable"] == "100.00"

    product = {"subAmount": "5.00", "params": {"productID": "A1"}}
    for more in ({"product": product}, {}, {}):
        assert world.notify(its_itn(sale, startAmount="99.01", **more)) == "CONFIRMED"
    order = world.act("sync").json

    assert (order["refundable"], order["needs_review"]) == ("99.01", False)
    assert (len(order["history"]), world.events(), ledger(world)) == (2, [], [])


def test_import_that_a_restore_lost_is_made_again_and_still_yields_no_payment(world):
    """The table has no record, and the ITN comes before the import does."""
    sale = old_sale(world, days=0)
    world.notify(its_itn(sale))

    imported(world)

    assert world.notify(its_itn(sale)) == "CONFIRMED"
    assert world.act("sync").json["needs_review"] is False
    assert (world.types(), booked(world)) == (["payment.rejected"], [("payment", "100.00")])


@pytest.mark.parametrize("restored", [False, True])
def test_sync_leaves_the_old_attempts_alone_and_plans_no_check(world, restored):
    old_attempt(world, "FAILURE", days=95).details = "CANCELLED"
    old_attempt(world, "PENDING", amount="120.00")
    waiting = old_attempt(world, "PENDING")
    old_sale(world)
    imported(world)
    if restored:
        world.store.update(record(world), lambda order: order.as_restored())

    order = world.act("sync").json

    assert (order["status"], len(order["attempts"]), order["needs_review"]) == ("SUCCESS", 1, False)
    assert world.notify(its_itn(waiting, "PENDING")) == "CONFIRMED"
    assert (waiting.status, world.events(), record(world).check_at) == ("PENDING", [], None)


@pytest.mark.parametrize("was_waiting", [False, True])
def test_payment_after_the_import_is_an_ordinary_double_payment(world, was_waiting):
    sale, waiting = old_sale(world), old_attempt(world, "PENDING")
    imported(world)
    if was_waiting:
        world.gateway.ledger.pay(second := waiting)
    else:
        second = world.gateway.ledger.pay_again(sale)

    world.notify(its_itn(second))

    assert world.types() == ["payment.duplicated"]
    assert world.notify(its_itn(second)) == "NOTCONFIRMED"
    assert world.order()["attempts"][1]["review_reason"] == "duplicate"
    assert booked(world) == [("payment", "100.00")]
    assert world.act("refunds", refund_id="r", remote_id=second.remote_id).status == 202


# --- Several payments under one id


def test_first_of_a_double_payment_pays_and_the_other_needs_a_person(world):
    second, first = old_sale(world, days=59), old_sale(world)

    order = imported(world, refunded="100.00")

    assert (order["remote_id"], order["needs_review"]) == (first.remote_id, True)
    assert f"{second.remote_id} must be reviewed" in order["warnings"][0]
    assert [a["refundable"] for a in order["attempts"]] == ["0.00", "100.00"]
    assert world.notify(its_itn(second)) == "CONFIRMED"
    refund = world.act("refunds", refund_id="r", remote_id=second.remote_id)
    assert refund.json["code"] == "payment_older_than_order"
    accepted = world.act("review", remote_id=second.remote_id, decision="accept")
    assert accepted.json["code"] == "order_paid"
    assert not world.act("review", remote_id=second.remote_id, decision="dismiss").json[
        "needs_review"
    ]
    assert (world.events(), ledger(world)) == ([], [])


@pytest.mark.parametrize("other", [{"amount": "40.00"}, {"days": 58}])
def test_reused_id_is_refused_until_its_payment_is_named(world, other):
    first, second = old_sale(world), old_sale(world, **other)

    code, detail = refusal(world)

    assert code == "payment_ambiguous"
    assert f"{first.remote_id} (100.00 PLN, {first.date}), {second.remote_id}" in detail
    assert detail.endswith("own payment as remote_id. The others then go under review.")
    assert world.act("import", remote_id="OTHER").faults == {
        "remote_id": "is not a payment that the gateway lists for it"
    }
    order = imported(world, remote_id=second.remote_id)
    assert (order["remote_id"], order["amount"]) == (second.remote_id, str(second.amount))
    assert [a["review_reason"] for a in order["attempts"]] == [None, "older_than_order"]
    assert order["history"][1]["reason"] == "older_than_order"


# --- Refunds


def test_what_is_left_is_refunded_without_force_and_only_that_is_booked(world):
    old_sale(world)
    order = imported(world, refunded="30.00", reference="A")
    assert (order["refunded"], order["refundable"]) == ("30.00", "70.00")

    too_much = world.act("refunds", refund_id="r", amount="70.01")
    rest = world.act("refunds", refund_id="r")
    world.deliver()
    world.clock.advance(hours=1)
    world.reconcile()

    assert (too_much.json["code"], rest.json["amount"]) == ("refund_exceeds_payment", "70.00")
    assert (world.order()["refunded"], world.order()["refundable"]) == ("100.00", "0.00")
    assert (booked(world), world.types()) == ([("refund", "-70.00")], ["refund.succeeded"])
    assert (ledger(world)[0]["reference"], record(world).check_at) == ("A", None)


@pytest.mark.parametrize(
    ("amount", "seconds", "status", "left", "entries"),
    [
        ("30.00", -1, "SUCCESS", "70.00", []),
        ("10.00", -1, "SUCCESS", "70.00", []),
        ("45.00", -1, "SUCCESS", "55.00", []),
        ("30.00", -1, "FAILURE", "70.00", []),
        ("30.00", 0, "SUCCESS", "40.00", [("refund", "-30.00")]),
        ("30.00", None, "SUCCESS", "40.00", [("refund", "-30.00")]),
        ("30.00", None, "PENDING", "40.00", []),
    ],
)
def test_late_istn_is_part_of_the_refunded_sum_only_if_it_is_dated_before_the_import(
    world, amount, seconds, status, left, entries
):
    sale = old_sale(world)
    imported(world, refunded="30.00")
    at = None if seconds is None else in_warsaw(world, seconds=seconds)

    world.notify(refund_istn(sale, amount, at, status))

    assert (world.order()["refundable"], booked(world)) == (left, entries)


# --- An unknown order's record


def test_unknown_order_is_adopted_and_keeps_its_entries_and_events(world):
    sale = old_sale(world, "99.01", days=2)
    sale.commission = Decimal("0.99")
    assert world.notify(its_itn(sale, startAmount="99.01")) == "NOTCONFIRMED"
    world.notify(refund_istn(sale, "30.00"))
    entries, events = ledger(world), world.events()

    order = imported(world, reference="A", refunded="30.00")

    assert (order["amount"], order["refundable"]) == ("99.01", "69.01")
    assert (order["needs_review"], order["attempts"][0]["state"]) == (False, "PAID")
    assert world.notify(its_itn(sale, startAmount="99.01")) == "CONFIRMED"
    assert sorted(booked(world)) == [("payment", "99.01"), ("refund", "-30.00")]
    assert (ledger(world), world.events()) == (entries, events)


def test_price_in_a_refused_itn_counts_only_for_the_sum_that_is_listed(world):
    sale = old_sale(world, days=2)
    world.notify(its_itn(sale, amount="50.99", startAmount="50.00"))

    assert imported(world)["amount"] == "100.00"


def test_old_refund_is_booked_if_its_payment_is(world):
    sale = old_sale(world, days=2)
    world.notify(its_itn(sale))
    imported(world, refunded="30.00")

    world.notify(refund_istn(sale, "30.00", in_warsaw(world, hours=-1)))

    assert booked(world) == [("payment", "100.00"), ("refund", "-30.00")]
    assert world.order()["refundable"] == "70.00"


def test_adopted_double_payment_needs_force_too(world):
    old_sale(world, days=2)
    second = old_sale(world, days=1)
    world.notify(its_itn(second))
    imported(world)

    refund = world.act("refunds", refund_id="r", remote_id=second.remote_id)

    assert refund.json["code"] == "payment_older_than_order"
    assert booked(world) == [("payment", "100.00")]


def test_adopted_attempt_is_followed_only_while_it_is_open(world):
    failed, waiting = old_attempt(world, "FAILURE", days=5), old_attempt(world, "PENDING", days=1)
    for attempt in (failed, waiting):
        world.notify(its_itn(attempt, "PENDING"))
    old_sale(world, days=1)

    assert [a["state"] for a in imported(world)["attempts"]] == ["FAILED", "OPEN", "PAID"]
    assert record(world).check_at
    assert world.notify(its_itn(waiting, "FAILURE")) == "CONFIRMED"
    assert record(world).check_at is None


# --- Mandates


def subscriber(world, amount="100.00", channel="1503"):
    sale = old_sale(world, amount, channel=channel)
    return sale, {"client_hash": sale.client_hash, "gateway_id": channel}


def mandate(world, order_id="11"):
    return world.request("GET", f"/mandates/1/{order_id}")


def charge(world, order_id="12"):
    return world.request("POST", "/mandates/1/11/charges", {"order_id": order_id, "amount": "29"})


@pytest.mark.parametrize(("amount", "channel"), [("100.00", "1503"), ("0.00", "524")])
def test_mandate_is_charged_and_stopped(world, amount, channel):
    sale, body = subscriber(world, amount, channel)
    assert (imported(world, **body)["warnings"], world.events()) == ([], [])
    expected = {"status": "ACTIVE", "gateway_id": channel, "activated_at": "2026-03-22T10:00:00Z"}
    assert mandate(world).json.items() >= expected.items()

    assert charge(world).status == 201
    world.deliver()
    assert world.request("DELETE", "/mandates/1/11").json["status"] == "INACTIVE"

    assert world.gateway.sent("/payment")[0]["ClientHash"] == sale.client_hash
    assert [e["data"]["order_id"] for e in world.events("payment.succeeded")] == ["12"]
    assert world.events("mandate.deactivated")[0]["data"]["remote_id"] == sale.remote_id
    assert sale.client_hash in world.gateway.ledger.stopped


def test_mandate_learns_its_card_from_a_charge(world):
    sale, body = subscriber(world)
    imported(world, **body)
    sale.card.valid_until_year = 2035

    charge(world)
    world.deliver()

    assert mandate(world).json["card"]["valid_until"] == "2035-12"
    assert world.act("import", **body).status == 200


@pytest.mark.parametrize("body", [MANDATE, {}])
def test_repeated_rpan_is_confirmed_and_completes_the_mandate_in_silence(world, body):
    sale = old_sale(world)
    imported(world, **body)

    message = rpan(remote=sale.remote_id, amount="100.00", paymentDate=sale.date)

    assert world.notify(message) == "CONFIRMED"
    assert mandate(world).json["card"]["issuer"] == "VISA"
    assert (world.events(), ledger(world)) == ([], [])


@pytest.mark.parametrize("rpdn_first", [False, True])
def test_rpdn_ends_the_mandate_whenever_it_comes(world, rpdn_first):
    old_sale(world, channel="1503")
    if rpdn_first:
        world.notify(rpdn())
    warnings = imported(world, **MANDATE)["warnings"]
    world.notify(rpdn())

    assert warnings == ["Its mandate has ended, and cannot be charged."] * rpdn_first
    assert (charge(world).json["code"], world.types()) == (
        "mandate_stopped",
        ["mandate.deactivated"],
    )


@pytest.mark.parametrize("is_fallback_cleared", [False, True])
def test_mandate_whose_rpdn_went_to_the_old_system_stays_ended(world, old, is_fallback_cleared):
    old_sale(world, channel="1503")
    assert old.gets(rpdn())
    if is_fallback_cleared:
        world.configure(fallback_itn_url=None, fallback_return_url=None)

    assert imported(world, **MANDATE)["warnings"] == [
        "Its mandate has ended, and cannot be charged."
    ]
    assert world.act("import", **MANDATE).status == 200
    assert charge(world).json["code"] == "mandate_stopped"
    assert world.types() == ["mandate.deactivated"]


def test_doubtful_mandate_is_imported_with_warnings(world):
    old_sale(world, "1.00")

    channel, card_check = imported(world, **MANDATE)["warnings"]

    assert "channel 106" in channel
    assert "card check" in card_check


@pytest.mark.parametrize("dry_run", [False, True])
def test_mandate_of_another_order_is_refused(world, dry_run):
    old_sale(world), old_sale(world, order_id="12")
    imported(world, **MANDATE)

    code, detail = refusal(world, "12", **MANDATE, dry_run=dry_run)

    assert (code, detail) == ("mandate_of_another_order", "The mandate belongs to order 11.")


def test_of_two_orders_that_race_for_a_mandate_one_gets_it(world, monkeypatch):
    old_sale(world), old_sale(world, order_id="12")
    before_write(monkeypatch, 2, lambda: imported(world, "12", **MANDATE))

    assert world.act("import", **MANDATE).json["code"] == "mandate_of_another_order"
    assert (mandate(world).status, mandate(world, "12").status) == (404, 200)


def test_of_two_mandates_that_race_for_an_order_it_gets_one(world, monkeypatch):
    old_sale(world)
    before_write(monkeypatch, 2, lambda: world.act("import", **MANDATE | {"client_hash": "b"}))

    assert world.act("import", **MANDATE).json["code"] == "import_differs"
    assert [copy.client_hash for copy in record(world).mandates] == ["b"]


@pytest.mark.parametrize("other", [{"client_hash": "other"}, {"gateway_id": "522"}])
def test_order_keeps_its_mandate(world, other):
    old_sale(world)
    imported(world, **MANDATE)

    assert refusal(world, **MANDATE | other)[0] == "import_differs"
    assert world.act("import").status == 200


@pytest.mark.parametrize("write", [1, 2, 3])
def test_repeat_completes_an_import_that_crashed_at_any_write(world, monkeypatch, write):
    def crash():
        raise RuntimeError

    old_sale(world)
    before_write(monkeypatch, write, crash)
    assert world.act("import", **MANDATE).status == 500

    assert world.act("import", **MANDATE).status == (201 if write == 1 else 200)
    assert (mandate(world).json["status"], world.events()) == ("ACTIVE", [])


@pytest.mark.parametrize(
    ("body", "field"),
    [
        ({"client_hash": CLIENT_HASH}, "gateway_id"),
        (MANDATE | {"gateway_id": "1500"}, "gateway_id"),
        ({"gateway_id": "1503"}, "client_hash"),
        (MANDATE | {"client_hash": f"{CLIENT_HASH}|"}, "client_hash"),
        ({"customer_email": "nobody"}, "customer_email"),
        ({"refunded": "-1"}, "refunded"),
    ],
)
def test_wrong_value_is_refused_by_name_and_not_quoted(world, body, field):
    reply = world.act("import", **body)

    assert (list(reply.faults), world.gateway.calls) == ([field], [])
    assert CLIENT_HASH not in reply.body


def test_client_hash_is_in_no_reply_log_event_or_repr(world, logs):
    old_sale(world), old_sale(world, order_id="12")

    replies = [world.act("import", order_id, **MANDATE) for order_id in ("11", "11", "12")]
    world.notify(rpdn())

    assert [reply.status for reply in replies] == [201, 200, 409]
    seen = replies, world.events(), logs.lines, ImportRequest(**MANDATE), record(world)
    assert "OrderImported" in repr(seen)
    assert CLIENT_HASH not in repr(seen)
