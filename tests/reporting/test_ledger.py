"""GET /ledger."""

import csv
import hashlib
import io
from decimal import Decimal

import pytest

from autopay.adapters.table import items
from autopay.flows import listing as listing_flows
from autopay.flows import orders as order_flows
from autopay.orders.structs import replace
from autopay.reporting import entries, rebuild, report
from autopay.reporting.ledger import entries as entries_in
from autopay.sandbox.balances import OPENING_BALANCE
from tests.reporting.support import RELEASED, all_rows, ledger, listed, model, moved, put
from tests.support.api_keys import bearer, new_key
from tests.support.messages import istn, itn
from tests.support.scripts import REFUND

PAID, BACK = ("payment", "11.11"), ("refund", "-5.00")
PANEL = {"isRefund": "true", "orderID": "11", "remoteID": "91", "amount": "5.00"}


@pytest.fixture
def step(world):
    """Runs a step a minute later, and holds that it changed no earlier entry."""

    def run(action, *arguments, **options):
        before = ledger(world)
        world.clock.advance(minutes=1)
        result = action(*arguments, **options)
        assert [entry for entry in ledger(world) if entry in before] == before
        return result

    return run


def test_payment_is_booked_once_when_the_gateway_says_that_it_moved(world):
    order_id = world.link(None, reference="FV 1").json["order_id"]
    for status in ("PENDING", "SUCCESS", "SUCCESS", "FAILURE"):
        world.post_itn(itn(status, order=order_id, paymentDate="20260620115900"))
    (entry,) = ledger(world)
    assert entry == {
        "id": entry["id"],
        "type": "payment",
        "occurred_at": "2026-06-20T09:59:00Z",
        "recorded_at": "2026-06-20T10:00:00Z",
        "amount": "11.11",
        "currency": "PLN",
        "service_id": "1",
        "order_id": order_id,
        "reference": "FV 1",
        "remote_id": "91",
        "gateway_id": "1",
        "title": None,
    }


def test_date_that_cannot_be_real_gives_way_to_ours(world):
    world.link()
    world.notify(itn(paymentDate="20010101111111"))
    assert ledger(world)[0]["occurred_at"] == "2026-06-20T10:00:00Z"


def test_money_that_paid_no_order_is_booked_too(world, step):
    world.link()
    step(world.notify, itn(remote="under", amount="3.00"))
    step(world.notify, itn(remote="euro", currency="EUR"))
    step(world.notify, itn())
    step(world.notify, itn(remote="double"))
    step(world.notify, itn(order="unknown"))
    assert [(e["remote_id"], e["amount"], e["currency"]) for e in ledger(world)] == [
        *(("under", "3.00", "PLN"), ("euro", "11.11", "EUR"), ("91", "11.11", "PLN")),
        *(("double", "11.11", "PLN"), ("91", "11.11", "PLN")),
    ]


def test_creating_an_unknown_order_and_accepting_its_payment_changes_no_entry(world, step):
    order_id = world.link(None, service_id="2", reference="FV 1").json["order_id"]
    step(world.notify, itn(order=order_id))
    step(world.notify, istn(**PANEL | {"orderID": order_id}))
    step(world.link, None, "6.00", reference="FV 1")
    assert step(world.act, "review", order_id, remote_id="91", decision="accept").status == 200
    assert moved(world) == [PAID, BACK]


def test_commission_that_shows_late_is_a_correcting_entry(world, step):
    world.link(amount="100.00")
    step(world.notify, itn(amount="100.99"))
    step(world.notify, itn(amount="100.99", startAmount="100.00"))
    assert moved(world) == [("payment", "100.99"), ("payment", "-0.99")]


def test_hold_is_booked_only_once_captured_and_at_the_captured_sum(world, step):
    world.paid(amount="500.00", hold="card")
    assert moved(world) == []
    step(world.act, "capture", amount="420.00")
    step(world.deliver)
    assert moved(world) == [("payment", "420.00")]


def test_payment_that_the_gateway_returns_by_itself_nets_to_nothing(world, step):
    init = {"RecurringAction": "INIT_WITH_REFUND", "RecurringAcceptanceState": "ACCEPTED"}
    assert world.link(gateway_id="1503", gateway_params=init).status == 201
    step(world.notify, itn(gatewayID="1503"))
    step(world.notify, istn(**PANEL | {"amount": "11.11"}))
    assert sorted(moved(world)) == [PAID, ("refund", "-11.11")]
    (returned,) = ledger(world, type="refund")
    assert returned["id"] == hashlib.sha256(b"refund|1|11|91|1").hexdigest()[:24]


@pytest.mark.parametrize("ours", [True, False])
def test_reversal_of_a_refund_is_a_new_entry(world, step, ours):
    remote_id = world.paid()
    said = PANEL | {"remoteID": remote_id}
    if ours:
        said["orderOutID"] = world.act("refunds", refund_id="r", amount="5").json["message_id"]
    for status in ("PENDING", "SUCCESS", "SUCCESS", "FAILURE", "SUCCESS"):
        step(world.notify, istn(status, **said))
    assert moved(world) == [PAID, BACK, ("refund", "5.00"), BACK]
    assert {(e["order_id"], e["remote_id"], e["gateway_id"]) for e in ledger(world)} == {
        ("11", remote_id, "509")
    }


def test_refund_that_failed_at_once_moved_nothing(world, step):
    world.paid()
    message_id = world.act("refunds", refund_id="r", amount="5").json["message_id"]
    step(world.notify, istn("FAILURE", orderOutID=message_id, amount="5.00"))
    assert moved(world) == [PAID]


def test_our_refund_that_first_looked_like_the_panels_is_booked_once(world, step):
    said = PANEL | {"remoteID": world.paid()}
    message_id = world.act("refunds", refund_id="r", amount="5").json["message_id"]
    step(world.notify, istn(**said))
    step(world.notify, istn(**said, orderOutID=message_id))
    assert moved(world) == [PAID, BACK]
    step(world.notify, istn("FAILURE", **said, orderOutID=message_id))
    assert moved(world) == [PAID, BACK, ("refund", "5.00")]


def test_settlement_has_the_date_and_title_of_the_bank_statement(world):
    world.notify(istn(transferDate="20260619080000", title="Rozliczenie 19.06"))
    (entry,) = ledger(world)
    shown = [entry[name] for name in ("type", "amount", "occurred_at", "title")]
    assert shown == ["settlement", "-11.11", "2026-06-19T06:00:00Z", "Rozliczenie 19.06"]


def test_sum_equals_the_gateways_books_also_after_a_rebuild(world, step):
    gateway = world.gateway.ledger
    attempt = gateway.attempts[world.paid(amount="100.00")]
    gateway.pay_again(attempt)
    while world.gateway.outbox:  # a double payment is not confirmed
        world.request("POST", "/itn", world.gateway.outbox.pop(0).form.encode())
    world.act("refunds", refund_id="r", amount="30")
    gateway.balances.refund_in_panel(attempt, Decimal("7.00"))
    gateway.balances.settle(attempt.service, Decimal("50.00"))
    world.request("POST", "/payouts", {"service_id": "1", "payout_id": "p", "amount": "20"})
    step(world.deliver)
    assert sorted(moved(world)) == [
        *(("payment", "100.00"), ("payment", "100.00"), ("payout", "-20.00")),
        *(("refund", "-30.00"), ("refund", "-7.00"), ("settlement", "-50.00")),
    ]
    assert gateway.balances.amounts["1"] - OPENING_BALANCE == Decimal("93.00")
    streamed = all_rows()
    model().write(delete=streamed)
    rebuild.rebuild(model())
    assert all_rows() == streamed


def test_payment_under_an_alias_that_a_restore_lost_is_booked_once(world, step):
    world.link()
    backup = world.items()
    alias = world.link(amount="20.00", replace=True).json["form"]["fields"]["OrderID"]
    paid = itn(order=alias, amount="20.00", paymentDate="20260620120000")
    placeholder = replace(world.store.find(f"ORDER#1#{alias}"), alias_of=None)
    put(*backup, items.to_item(placeholder, 1))
    step(world.notify, paid)
    assert order_flows.reserve_alias(world.store, world.store.order("1", "11"), alias)
    step(world.notify, paid)
    assert len([row for row in all_rows() if row.data]) == 2
    assert moved(world, limit=1) == [("payment", "20.00")]


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("format-1/order-open", []),
        ("format-1/order-paid", ["payment 11.11", "payment 11.11", "refund -1.00"]),
        ("format-1/order-refunds", ["payment 10000.00", "refund -4.00"]),
        ("format-1/order-unknown", ["payment 11.11"]),
        ("format-1/settlement", ["settlement -11.11"]),
        (
            "format-2/order-replaced-and-captured",
            ["payment 90.00", "payment 70.00", "refund -5.00"],
        ),
        ("format-2/payout", []),
        ("format-2/settlement", []),
    ],
)
def test_records_of_earlier_releases_have_their_entries(name, expected):
    found = entries.of(items.from_item(RELEASED[name]))
    assert [f"{entry.type} {entry.amount}" for entry in found] == expected


def test_panel_refund_of_an_earlier_release_can_still_be_reversed(world, step):
    world.link()
    world.notify(itn())
    step(world.notify, istn(**PANEL))
    order = world.store.order("1", "11")
    (outside,) = order.outside_refunds
    settlement = world.store.find(f"SETTLEMENT#1#{outside.digest}")
    released = (
        replace(order, outside_refunds=(replace(outside, statuses=(), currency=None),)),
        replace(settlement, amount=None, currency=None, accounted_for=False, statuses=()),
    )
    put(*(items.to_item(record, 9) for record in released))
    assert moved(world) == [PAID, BACK]
    for status in ("FAILURE", "SUCCESS"):
        step(world.notify, istn(status, **PANEL))
    assert moved(world) == [PAID, BACK, ("refund", "5.00"), BACK]


@pytest.fixture
def three_days(world):
    for number, date in enumerate(("20260531235959", "20260601000000", "20260601000000")):
        world.notify(itn(order=f"o{number}", amount=f"{number + 1}.00", paymentDate=date))
    world.notify(istn(amount="4.00", transferDate="20260602000000"))
    world.link("other", "5.00", "2")
    world.post_itn(itn(order="other", amount="5.00", service="2", paymentDate="20260601120000"))


@pytest.mark.usefixtures("three_days")
@pytest.mark.parametrize("examined", [1, 2000])
def test_filters_hold_on_every_page(world, monkeypatch, examined):
    monkeypatch.setattr(listing_flows, "MAX_EXAMINED", examined)

    def amounts(**query):
        return sorted(int(Decimal(amount)) for _, amount in moved(world, limit=1, **query))

    assert amounts() == [-4, 1, 2, 3, 5]
    assert amounts(since="2026-06-01", until="2026-06-02") == [2, 3, 5]
    assert amounts(until="2026-06-01") == [1]
    assert amounts(since="2026-06-02", until="2026-06-01") == []
    assert amounts(type="Settlement, refund") == [-4]
    assert amounts(service_id="2") == [5]
    times = [entry["occurred_at"] for entry in ledger(world, limit=2)]
    assert times == sorted(times)


@pytest.mark.usefixtures("three_days")
def test_key_for_one_service_reads_only_its_entries(world):
    found = listed(world, "/v1/ledger", "entries", headers=bearer(new_key(service_id="2")))
    assert [entry["order_id"] for entry in found] == ["other"]


@pytest.mark.parametrize("query", ["type=fee", "limit=1001", "cursor=e30", "since=soon"])
def test_bad_query_names_its_field(world, query):
    assert list(world.request("GET", f"/ledger?{query}").faults) == [query.partition("=")[0]]


def test_id_of_an_entry_is_fixed_by_what_moved(world, step):
    """An accountant's program may have stored these ids, and a restore must give the same."""
    world.link(amount="100.00")
    step(world.notify, itn(amount="100.99"))
    step(world.notify, itn(amount="100.99", startAmount="100.00"))
    for status in ("SUCCESS", "FAILURE"):
        step(world.notify, istn(status, **PANEL))
    digest = world.store.order("1", "11").outside_refunds[0].digest
    names = [
        "payment|1|11|91|1",
        "payment|1|11|91|2",
        *(f"refund|1|{digest}|order|{n}" for n in "12"),
    ]
    expected = [hashlib.sha256(name.encode()).hexdigest()[:24] for name in names]
    assert [entry["id"] for entry in ledger(world)] == expected


def test_payment_that_is_reported_again_in_another_currency_moves_to_it(world, step):
    world.link()
    step(world.post_itn, itn(currency="EUR"))
    step(world.post_itn, itn())
    found = sorted((entry["currency"], entry["amount"]) for entry in ledger(world))
    assert found == [("EUR", "-11.11"), ("EUR", "11.11"), ("PLN", "11.11")]


@pytest.mark.parametrize("ours", [True, False])
def test_refund_has_its_orders_reference_and_the_statements_date_and_title(world, step, ours):
    order_id = world.link(None, reference="FV 1").json["order_id"]
    world.notify(itn(order=order_id))
    said = PANEL | {"orderID": order_id, "transferDate": "20260620120030", "title": "Zwrot"}
    if ours:
        world.gateway.script(REFUND, TimeoutError())
        world.act("refunds", order_id, refund_id="r", amount="5")
        said["orderOutID"] = world.order(order_id)["refunds"][0]["message_id"]
    for status in ("SUCCESS", "FAILURE"):
        step(world.notify, istn(status, **said))
    shown = ("reference", "title", "currency", "occurred_at", "recorded_at")
    assert [[entry[name] for name in shown] for entry in ledger(world, type="refund")] == [
        ["FV 1", "Zwrot", "PLN", "2026-06-20T10:00:30Z", "2026-06-20T10:01:00Z"],
        ["FV 1", "Zwrot", "PLN", "2026-06-20T10:02:00Z", "2026-06-20T10:02:00Z"],
    ]


def test_payout_that_comes_back_is_booked_both_ways(world, step):
    body = {"service_id": "1", "payout_id": "p", "amount": "11.11"}
    message_id = world.request("POST", "/payouts", body).json["message_id"]
    for status in ("SUCCESS", "FAILURE"):
        step(world.notify, istn(status, orderOutID=message_id, title="Wypłata"))
    assert [(e["type"], e["amount"], e["currency"], e["title"]) for e in ledger(world)] == [
        *(("payout", "-11.11", "PLN", "Wypłata"), ("payout", "11.11", "PLN", "Wypłata"))
    ]


@pytest.mark.parametrize("is_released", [False, True])
def test_refund_that_names_no_order_keeps_what_its_istn_said(world, is_released):
    said = PANEL | {"orderID": None, "currency": "EUR", "transferDate": "20260619080000"}
    world.notify(istn(**said))
    (record,) = (items.from_item(item) for item in world.items())
    if is_released:
        unlisted = {"amount": None, "currency": None, "is_refund": None, "remote_id": None}
        record = replace(record, statuses=(), **unlisted)
    (entry,) = entries.of(record)
    assert (entry.type, str(entry.amount), entry.currency) == ("refund", "-5.00", "EUR")
    assert (entry.order_id, entry.remote_id, entry.occurred_at.day) == (None, "91", 19)


def test_report_has_every_column_of_an_entry_as_safe_text(world):
    order_id = world.link(None, reference="+48", description="Kawa").json["order_id"]
    world.notify(itn(order=order_id, paymentDate="20260620003000"))
    (entry,) = ledger(world)
    report.write_csv(file := io.StringIO(), report.lines(model(), entries_in(model())))
    assert list(csv.reader(file.getvalue().splitlines())) == [
        list(report.CSV_COLUMNS),
        [
            *("2026-06-20", "2026-06-20T00:30:00+02:00", "payment", "11.11", "PLN", "1", order_id),
            *("'+48", "Kawa", "91", "1", "", "2026-06-20T12:00:00+02:00", entry["id"]),
        ],
    ]


@pytest.mark.parametrize("text", ["=1", "+1", "-1", "@x", "  =1", "\uff1d1", "\tx", "\rx"])
def test_text_that_a_spreadsheet_would_run_is_marked_as_text(text):
    assert (report.text_cell(text), report.text_cell(f"x{text}")) == (f"'{text}", f"x{text}")


def test_panel_refund_has_no_reference_before_its_order_existed(world, step):
    order_id = world.link(None, service_id="2", reference="FV 1").json["order_id"]
    world.notify(itn(order=order_id))
    world.notify(istn(**PANEL | {"orderID": order_id, "currency": "EUR"}))
    before = ledger(world)
    world.link(None, "6.00", reference="FV 1")
    assert ledger(world) == before
    assert {(e["reference"], e["currency"]) for e in before} == {(None, "PLN"), (None, "EUR")}


def test_panel_refund_in_the_orders_first_second_has_its_reference(world):
    order_id = world.link(None, reference="FV 1").json["order_id"]
    world.notify(itn(order=order_id))
    world.notify(istn(**PANEL | {"orderID": order_id}))
    assert [entry["reference"] for entry in ledger(world)] == ["FV 1"] * 2


def test_panel_refund_that_comes_before_its_payment_has_no_channel(world):
    world.link()
    world.notify(istn(**PANEL))
    assert [(e["amount"], e["gateway_id"]) for e in ledger(world)] == [("-5.00", None)]


@pytest.mark.parametrize("kind", ["refund", "payout"])
def test_transfer_that_an_earlier_release_stored_is_dated_by_its_events(world, kind):
    world.paid()
    if kind == "refund":
        made = world.act("refunds", refund_id="r", amount="11.11")
    else:
        body = {"service_id": "1", "payout_id": "p", "amount": "11.11"}
        made = world.request("POST", "/payouts", body)
    for status in ("SUCCESS", "FAILURE"):
        world.clock.advance(minutes=1)
        world.notify(istn(status, orderOutID=made.json["message_id"]))
    if kind == "refund":
        order = world.store.order("1", "11")
        record = replace(order, refunds=(replace(order.refunds[0], statuses=()),))
    else:
        record = replace(world.store.payout("1", "p"), statuses=())
    found = [(str(e.amount), e.occurred_at.minute) for e in entries.of(record) if e.type == kind]
    assert found == [("-11.11", 1), ("11.11", 2)]


def test_refund_is_in_the_currency_of_its_payment(world):
    world.link()
    world.notify(itn(currency="EUR"))
    world.gateway.script(REFUND, TimeoutError())
    world.act("refunds", refund_id="r", remote_id="91")
    message_id = world.order()["refunds"][0]["message_id"]
    world.notify(istn(orderOutID=message_id, currency="EUR"))
    order = world.store.order("1", "11")
    # A full record has no room for the refund's event.
    for record in (order, replace(order, events=())):
        assert [entry.currency for entry in entries.of(record)] == ["EUR", "EUR"]
