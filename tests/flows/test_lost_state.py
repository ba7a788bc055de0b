"""After a restore from a backup, an order recovers from the gateway what happened since."""

import pytest

from autopay.adapters import aws
from autopay.adapters.table import maintenance
from autopay.flows import erasure
from autopay.orders import aliases
from autopay.orders.records import order_key
from autopay.orders.structs import replace
from tests.support.messages import digest, itn, rpan, rpdn
from tests.support.scripts import STATUS, later, listing, page_state, row, run_all_checks

UUID = "7f3c2a9e51d44b8a9c6e0a1b2c3d4e5f"


def restore(world, backup):
    """Loses the whole table and the notifications on their way, and copies the backup in."""
    for item in world.items():
        aws.client("dynamodb").delete_item(TableName="autopay-dev", Key={"pk": item["pk"]})
    for item in backup:
        maintenance.copy_in(world.store, item, overwrite=False, dry_run=False)
    world.gateway.outbox.clear()
    world.gateway.calls.clear()


def replace_link(world, amount="11.11", order_id="11", **fields):
    """Returns the signed start under the new OrderID."""
    fields = {"description": f"Version {len(world.items())}"} | fields
    return world.link(order_id, amount, replace=True, **fields).json["form"]["fields"]


def pay(world, form):
    attempt = world.gateway.ledger.start(form)
    world.gateway.ledger.pay(attempt)
    return attempt


def asked(world):
    return [call["OrderID"] for call in world.gateway.sent(STATUS)]


def alias(number, order_id="11"):
    return aliases.derive("1", order_id, number)


def paid_events(world):
    """Read from the order, because the stream also shows the events from before the restore."""
    return [e.data for e in world.store.order("1", "11").events if e.type == "payment.succeeded"]


@pytest.mark.parametrize("replacements", [1, 10])
@pytest.mark.parametrize("found_by", ["sync", "reconciler", "cancel"])
def test_payment_under_a_lost_order_id_is_found(world, found_by, replacements):
    world.link()
    backup = world.items()
    attempt = pay(world, [replace_link(world) for _ in range(replacements)][-1])
    restore(world, backup)
    run_all_checks(world) if found_by == "reconciler" else world.act(found_by)
    assert (world.order()["remote_id"], world.types()) == (attempt.remote_id, ["payment.succeeded"])
    assert world.notify(itn("SUCCESS", attempt.remote_id, alias(replacements))) == "CONFIRMED"


def test_payment_is_found_when_its_itn_came_before_the_search(world):
    world.link()
    backup = world.items()
    attempt = pay(world, replace_link(world))
    restore(world, backup)
    xml = itn("SUCCESS", attempt.remote_id, alias(1))
    assert world.notify(xml) == "NOTCONFIRMED"
    later(world, minutes=16)
    assert (world.order()["status"], world.notify(xml)) == ("SUCCESS", "CONFIRMED")
    assert world.types() == ["payment.rejected", "payment.succeeded"]


def test_payment_under_the_id_that_replaced_a_blocked_one_is_found(world):
    form = world.link().json["form"]["fields"]
    backup = world.items()
    world.gateway.ledger.cancel(world.gateway.ledger.start(form))
    world.deliver()
    pay(world, world.link().json["form"]["fields"])
    restore(world, backup)
    assert world.act("sync").json["status"] == "SUCCESS"


def test_lost_link_that_is_paid_only_after_the_first_search_is_found(world):
    world.link()
    backup, form = world.items(), replace_link(world)
    restore(world, backup)
    later(world, minutes=16)
    assert asked(world) == ["11", *map(alias, range(1, 12))]
    world.gateway.calls.clear()
    later(world, hours=12)
    assert asked(world) == ["11", alias(1), alias(2)]
    pay(world, form)
    run_all_checks(world)
    assert world.types() == ["payment.succeeded"]


def test_lost_id_without_attempts_leads_to_its_order_if_a_later_one_has_some(world):
    world.link()
    backup, _, second = world.items(), replace_link(world), replace_link(world)
    world.gateway.ledger.move(world.gateway.ledger.start(second), "FAILURE")
    restore(world, backup)
    world.act("sync")
    assert world.notify(itn(order=alias(1))) == "CONFIRMED"


def test_double_payment_under_a_lost_id_is_found(world):
    form = world.link().json["form"]["fields"]
    backup = world.items()
    pay(world, replace_link(world))
    pay(world, form)
    restore(world, backup)
    assert [a["review_reason"] for a in world.act("sync").json["attempts"]] == [None, "duplicate"]


def test_repeated_replacement_gets_the_same_order_id(world):
    world.link()
    backup, before = world.items(), replace_link(world, "20")
    restore(world, backup)
    assert replace_link(world, "20") == before


@pytest.mark.parametrize(
    ("amount", "stated", "paid"),
    [("20.00", None, "20.00"), ("5.00", None, "5.00"), ("20.99", "20", "20.00")],
)
def test_other_amount_under_a_lost_id_is_accepted_by_a_person(world, amount, stated, paid):
    world.link()
    backup = world.items()
    remote_id = pay(world, replace_link(world, amount)).remote_id
    restore(world, backup)
    run_all_checks(world)
    order = world.order()
    assert (order["status"], order["attempts"][0]["review_reason"]) == ("NEW", "unknown_terms")
    order = world.act("review", remote_id=remote_id, decision="accept", amount=stated).json
    assert (order["refundable"], paid_events(world)[0]["amount"]) == (paid, paid)


def test_hold_of_another_amount_under_a_lost_id_is_not_released(world):
    world.link(hold="card")
    backup = world.items()
    attempt = pay(world, replace_link(world, "5", hold="card"))
    restore(world, backup)
    world.act("sync")
    assert attempt.status == "ON_HOLD"


def test_search_never_takes_the_payment_of_an_order_whose_id_looks_like_an_alias(world):
    world.link()
    world.paid(alias(1))
    assert world.act("sync").json["attempts"] == []


def test_restored_order_does_not_expire_while_the_search_fails(world):
    world.link()
    restore(world, world.items())
    world.gateway.script(STATUS, listing(), TimeoutError())
    assert (later(world, days=6), world.order()["status"]) == ({"failed": 1}, "NEW")


def test_failed_search_does_not_fail_the_sync_of_an_order_that_was_not_restored(world):
    world.link()
    world.gateway.script(STATUS, listing(row("PENDING")), TimeoutError())
    assert world.act("sync").json["status"] == "PENDING"


def test_sync_of_an_order_that_was_created_again_finds_its_alias(world):
    world.link()
    pay(world, replace_link(world))
    restore(world, [])
    world.link()
    assert world.act("sync").json["status"] == "SUCCESS"


@pytest.mark.parametrize("known", [True, False])
def test_sync_does_not_search_once_the_order_is_paid(world, known):
    pay(world, world.link().json["form"]["fields"])
    if known:
        world.deliver()
        world.gateway.script(STATUS, listing())
    world.act("sync")
    assert asked(world) == ["11"]


def captured_after_the_backup(world, *, shows_held_sum, backup_has_hold=True):
    form = world.link(amount="500", hold="card", gateway_id=1500).json["form"]["fields"]
    backup, attempt = world.items(), pay(world, form)
    world.deliver()
    backup = world.items() if backup_has_hold else backup
    world.act("capture", amount="420")
    attempt.shows_held_sum = shows_held_sum
    world.deliver()
    restore(world, backup)
    return attempt


@pytest.mark.parametrize("backup_has_hold", [True, False])
@pytest.mark.parametrize("source", ["itn", "sync"])
def test_lost_capture_pays_the_sum_that_the_gateway_reports(world, source, backup_has_hold):
    attempt = captured_after_the_backup(
        world, shows_held_sum=False, backup_has_hold=backup_has_hold
    )
    world.gateway.ledger.notify(attempt)
    world.deliver() if source == "itn" else world.act("sync")
    assert (world.order()["refundable"], paid_events(world)[0]["amount"]) == ("420.00", "420.00")


@pytest.mark.parametrize("backup_has_hold", [True, False])
@pytest.mark.parametrize("first", ["itn", "sync"])
def test_lost_capture_is_reviewed_if_the_gateway_reports_the_held_sum(
    world, first, backup_has_hold
):
    attempt = captured_after_the_backup(world, shows_held_sum=True, backup_has_hold=backup_has_hold)
    world.gateway.ledger.notify(attempt)
    steps = [world.deliver, lambda: world.act("sync")]
    for step in steps if first == "itn" else reversed(steps):
        step()
    assert world.order()["attempts"][0]["review_reason"] == "unknown_capture"
    assert paid_events(world) == []

    def accept(amount):
        reply = world.act("review", remote_id=attempt.remote_id, decision="accept", amount=amount)
        return reply.json.get("code")

    codes = [accept(amount) for amount in ("0", "500.01", "420", "420", None, "400")]
    assert codes == ["invalid_values", "payment_too_small", None, None, None, "order_paid"]
    assert world.act("sync").json["refundable"] == "420.00"
    assert [event["amount"] for event in paid_events(world)] == ["420.00"]


@pytest.mark.parametrize("hold", [None, "card"])
def test_cancellation_is_recovered_from_its_cancelled_attempt(world, hold):
    attempt = world.gateway.ledger.start(world.link(hold=hold).json["form"]["fields"])
    world.gateway.ledger.move(attempt, "ON_HOLD" if hold else "PENDING")
    world.deliver()
    backup = world.items()
    world.act("cancel")
    restore(world, backup)
    later(world, minutes=2)
    assert (world.order()["status"], page_state(world)) == ("CANCELLED", "cancelled")
    assert world.order()["gateway_order_id"] == "11"


def test_hold_that_lapsed_is_no_cancellation(world):
    world.paid(hold="card", validity_time="2026-07-20T10:00Z")
    backup = world.items()
    world.clock.advance(days=10)
    world.gateway.ledger.tick()
    restore(world, backup)
    assert (world.act("sync").json["status"], page_state(world)) == ("FAILURE", "pay")


def test_attempt_that_is_cancelled_after_the_first_check_leaves_the_order_open(world):
    form = world.link().json["form"]["fields"]
    restore(world, world.items())
    world.act("sync")
    world.gateway.ledger.cancel(world.gateway.ledger.start(form))
    assert (world.act("sync").json["status"], page_state(world)) == ("FAILURE", "pay")


def test_id_that_is_also_a_message_id_goes_to_the_gateway_under_an_alias(world):
    link = world.link(UUID).json
    sent = link["form"]["fields"]["OrderID"]
    assert (link["order_id"], sent, world.link(UUID).json) == (UUID, alias(1, UUID), link)
    pay(world, link["form"]["fields"])
    world.deliver()
    assert {event["data"]["order_id"] for event in world.events()} == {UUID}
    assert world.order(UUID)["status"] == "SUCCESS"
    returned = f"/return?ServiceID=1&OrderID={sent}&Hash={digest('1', sent, '1test1')}"
    assert world.request("GET", returned).status < 400


@pytest.mark.parametrize("order_id", [UUID[:31], UUID[:31] + "-"])
def test_other_ids_go_to_the_gateway_as_they_are(world, order_id):
    assert world.link(order_id).json["form"]["fields"]["OrderID"] == order_id


@pytest.fixture
def released_link(world, monkeypatch):
    """An order with such an id, as an earlier release made it."""
    with monkeypatch.context() as earlier:
        earlier.setattr(aliases, "is_needed_from_the_start", lambda _order: False)
        return world.link(UUID).json


def test_existing_order_with_such_an_id_keeps_its_link(world, released_link):
    assert released_link["form"]["fields"]["OrderID"] == UUID
    assert world.link(UUID).json == world.link(UUID, replace=True).json == released_link


def test_payment_under_such_an_id_is_found_when_its_order_is_created_again(world, released_link):
    pay(world, released_link["form"]["fields"])
    restore(world, [])
    world.link(UUID)
    assert world.act("sync", UUID).json["status"] == "SUCCESS"


def test_blocked_id_is_not_replaced_by_one_that_the_same_search_found(world):
    form = world.link().json["form"]["fields"]
    backup = world.items()
    for _ in range(2):
        world.gateway.ledger.cancel(world.gateway.ledger.start(form))
        world.deliver()
        form = world.link().json["form"]["fields"]
    restore(world, backup)
    world.act("sync")
    assert world.link().json["form"]["fields"] == form
    pay(world, form)
    world.deliver()
    assert world.order()["status"] == "SUCCESS"


def test_erasure_reaches_the_records_of_an_alias_and_a_mandate(world):
    world.link()
    replace_link(world)
    for xml in (itn(), rpan(), rpdn()):
        world.notify(xml)
    placeholder = world.store.find(order_key("1", alias(1)))
    world.store.update(placeholder, lambda stored: replace(stored, payer={"fName": "Lucja"}))
    erasure.erase(world.store, world.store.order("1", "11"))
    assert [trace for trace in ("Lucja", '"4242') if trace in str(world.items())] == []
