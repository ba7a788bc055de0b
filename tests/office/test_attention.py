"""All that needs a person is counted and within reach, until someone has dealt with it."""

from decimal import Decimal

import pytest

from autopay.adapters import aws
from autopay.reporting import damage, overview, rebuild, rows
from autopay.reporting.table import ReadModel
from tests.office.support import ORDER, deliver, refunded
from tests.reporting.support import DAMAGES, KEY, fail_a_refund, put, stored
from tests.support.messages import itn
from tests.support.scripts import REFUND, error

ALL_CLEAR = "Nothing needs your attention"


def tasks(world, person):
    world.pump()
    section = person.open("/").tree.xpath("//section[@aria-labelledby='attention']")[0]
    badge = section.xpath("string(.//*[contains(@class, 'badge')])")
    return badge, [link.text for link in section.iterfind(".//a")]


def pay_wrong_amounts(world, count):
    for number in range(count):
        world.link(f"o{number}")
        world.notify(itn(order=f"o{number}", remote=f"9{number}", amount="1.00"))


def test_all_orders_to_review_are_counted_and_can_be_reached(world, manager):
    pay_wrong_amounts(world, 54)
    world.paid()
    world.gateway.script(REFUND, error("TRANSACTION_TOO_OLD_TO_REFUND"))
    world.act("refunds", refund_id="r")
    titles = [*["Payment to review"] * 3, "All orders to review: 54", "Refund failed"]
    assert tasks(world, manager) == ("55", titles)
    page = manager.click(manager.open("/"), "All orders to review: 54")
    listed = page.rows
    while "Older" in page.buttons:
        listed += (page := manager.click(page, "Older")).rows
    assert len(set(listed)) == 54
    assert manager.open("/orders?show=failed").rows == ["11"]


def test_count_that_had_to_stop_says_so(world, manager, monkeypatch):
    monkeypatch.setattr(overview, "MAX_COUNTED", 4)
    pay_wrong_amounts(world, 5)
    badge, titles = tasks(world, manager)
    assert (badge, titles[-1]) == ("4+", "All orders to review: 4+")


def test_failed_refunds_and_damaged_records_beyond_the_first_few_can_be_reached(world, manager):
    for order_id in "abcd":
        world.paid(order_id), fail_a_refund(world, order_id)
        put({"pk": {"S": f"ORDER#1#damaged-{order_id}"}})
    assert tasks(world, manager)[0] == "8"
    refunds = manager.click(manager.open("/"), "All orders with a failed refund: 4")
    records = manager.click(manager.open("/"), "All unreadable records: 4")
    assert (sorted(refunds.rows), records.text.count("ORDER#1#damaged-")) == (list("abcd"), 4)


@pytest.mark.parametrize("name", DAMAGES)
def test_damaged_order_hides_no_other_failed_refund_and_its_page_says_why(world, manager, name):
    for order_id in ("12", "11"):
        world.paid(order_id), fail_a_refund(world, order_id)
    world.pump()
    put(DAMAGES[name](stored(KEY)))
    assert {"Refund failed", "Record cannot be read"} == set(tasks(world, manager)[1])
    assert "12" in manager.open("/orders?show=failed").rows
    page = manager.open(ORDER)
    assert page.status == 200 or "record cannot be read" in page.text


def test_overview_warns_while_an_earlier_read_model_may_lack_failed_refunds(manager, monkeypatch):
    model = ReadModel.from_environment()
    model.set_complete(True)
    monkeypatch.setattr(rows, "VERSION", rows.VERSION + 1)
    assert "Some failed refunds" in manager.open("/").text
    rebuild.rebuild(model)
    assert "Some failed refunds" not in manager.open("/").text


@pytest.fixture
def damaged(world):
    world.paid(), world.paid("12"), world.pump()
    item = world.store.read_item("ORDER#1#11")
    aws.client("dynamodb").put_item(TableName=world.store.table, Item=item | {"data": {"S": "{"}})
    world.pump()


def test_damaged_record_is_named_wherever_it_may_be_missing(world, manager, damaged):
    assert tasks(world, manager) == ("1", ["Record cannot be read"])
    for address in ("/", "/orders", "/reports?month=2026-06"):
        page = manager.click(manager.open(address), "Records that cannot be read")
        assert "ORDER#1#11" in page.text
    assert manager.open("/orders").rows == ["12"]
    assert "record cannot be read" in manager.open(ORDER).text


def test_manager_gives_up_on_the_damage_that_was_shown(world, visitor, manager, damaged):
    assert visitor("support").open("/damaged").buttons == []
    asked = manager.click(manager.open("/damaged"), "Give up on it")
    assert "ORDER#1#11" in manager.submit(asked, found_at="2020-01-01T00:00:00Z").text
    assert "No record is known" in manager.submit(asked).text
    assert "No record is known" in manager.open(asked.address).text
    (closed,) = damage.listed(ReadModel.from_environment(), closed=True)
    assert (closed.closed_by, ALL_CLEAR in manager.open("/").text) == (
        "staff:manager@example.com",
        True,
    )


@pytest.fixture
def unknown(world):
    """Another system's order 11 was paid, and its notification came here."""
    ledger = world.gateway.ledger
    ledger.notify(ledger.add_old_sale("1", "11", "49.90", world.clock()))
    deliver(world), world.pump()


def test_money_for_an_unknown_order_needs_attention_and_can_be_found(world, manager, unknown):
    world.notify(itn("FAILURE", order="abandoned"))
    assert tasks(world, manager) == ("1", ["Payment for an unknown order"])
    assert "11 · 49.90 PLN" in manager.open("/").text
    for query in ("show=review", "q=11", "q=49,90"):
        page = manager.open(f"/orders?{query}")
        assert (page.rows, "49.90 PLN" in page.text, "Unknown order" in page.text) == (
            ["11"],
            True,
            True,
        )
    page = manager.open(ORDER)
    assert ("was not made here" in page.text, "Amount49.90 PLN" in page.text) == (True, True)
    assert page.buttons == ["Dismiss", "Import", "Send it back"]


def test_money_for_an_unknown_order_is_sent_back_after_a_warning(world, manager, unknown):
    asked = manager.click(manager.open(ORDER), "Send it back")
    assert "another system's good sale" in asked.text
    assert (manager.submit(asked).status, refunded(world)) == (404, [])
    manager.submit(asked, force="on"), deliver(world), world.pump()
    assert (refunded(world), ALL_CLEAR in manager.open("/").text) == ([Decimal("49.90")], True)


def test_money_for_an_unknown_order_is_closed_in_a_managers_name(world, manager, unknown):
    page = manager.submit(manager.click(manager.open(ORDER), "Dismiss"))
    assert page.steps[-1].startswith("Payment dismissed from review By manager@example.com")
    assert (tasks(world, manager), page.buttons) == (("", []), ["Send it back"])


def test_money_for_an_unknown_order_is_imported_with_what_went_back(world, manager, unknown):
    asked = manager.click(manager.open(ORDER), "Import")
    page = manager.submit(asked, reference="STARE/11", refunded="9,90 zł")
    assert ("has been imported" in page.text, "Left to refund40.00 PLN" in page.text) == (
        True,
        True,
    )
    assert (
        "Imported from another system By manager@example.com · 9.90 PLN had been" in page.steps[-1]
    )
    assert (tasks(world, manager), manager.open("/orders?q=STARE/11").rows) == (
        ("", []),
        ["STARE/11"],
    )
    assert "payment.succeeded" not in [e.type for e in world.store.order("1", "11").events]


def test_import_takes_the_payment_whose_button_was_pressed(world, manager, unknown):
    ledger = world.gateway.ledger
    ledger.notify(other := ledger.add_old_sale("1", "11", "20.00", world.clock()))
    deliver(world)
    manager.submit(manager.open(f"{ORDER}/import?remote_id={other.remote_id}"))
    assert (world.order()["amount"], world.order()["needs_review"]) == ("20.00", True)


def test_import_is_refused_once_a_colleague_has_sent_the_money_back(world, manager, unknown):
    asked = manager.click(manager.open(ORDER), "Import")
    manager.submit(manager.click(manager.open(ORDER), "Send it back"), force="on")
    assert (manager.submit(asked).status, world.store.order("1", "11")) == (409, None)


def test_our_refund_of_an_unknown_order_counts_after_its_import(world, unknown):
    (attempt,) = world.request("GET", "/unknown-orders/1/11").json["attempts"]
    world.act("refunds", refund_id="r", amount="10", remote_id=attempt["remote_id"], force=True)
    deliver(world)
    order = world.act("import").json
    assert (order["refunded"], order["refundable"]) == ("10.00", "39.90")
