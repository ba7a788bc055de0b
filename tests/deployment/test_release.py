"""A stack of each released commit, updated to this checkout.

Its steps cannot be undone, and a stack for each test would take too long. So each step is a fixture
that follows the one before it, and returns what it saw.
"""

from types import SimpleNamespace

import pytest

from autopay.adapters.table.items import FORMAT
from tests.deployment import releases
from tests.deployment.releases import RELEASES
from tests.deployment.stack import SERVICES, by_id, new_account, sam

pytestmark = pytest.mark.deployment

# Later releases corrected these results; the upgrade steps in the manual list them.
CORRECTED = {"twice": {"needs_review"}}


@pytest.fixture(scope="module", params=RELEASES)
def release(request):
    return request.param


@pytest.fixture(scope="module")
def stack(release, tmp_path_factory):
    with new_account(tmp_path_factory.mktemp("aws")) as made:
        yield made


@pytest.fixture(scope="module", autouse=True)
def before(release, stack, tmp_path_factory):
    folder = releases.check_out(release, tmp_path_factory.mktemp("release"))
    sam("build", cwd=folder)
    stack.deploy(*([] if RELEASES[release] == "1" else ["EnablePayouts=true"]), cwd=folder)
    stack.add_service()
    seen = releases.make_orders(stack, RELEASES[release])
    assert formats(stack) == {RELEASES[release]}
    stack.deploy()
    return seen


@pytest.fixture(scope="module")
def updated(stack, before):
    """Straight after the update, when the new code has written nothing."""
    return SimpleNamespace(
        orders=read_orders(stack, before),
        listed=stack.listed(),
        listed_as_new=stack.listed("status=NEW"),
        replayed=stack.replayed(),
    )


@pytest.fixture(scope="module")
def used(stack, before, updated):
    """The shop repeats two requests, the open order is paid, and the paid one is refunded."""
    repeated_link = stack.link("open")
    stack.act("refunds", "refunded", refund_id="r", amount="1")
    stack.pay_in_browser(before.link["pay_url"])
    stack.act("refunds", "paid", refund_id="all")
    stack.wait_for("open", "payment.succeeded")
    stack.wait_for("paid", "refund.succeeded")
    return SimpleNamespace(
        repeated_link=repeated_link,
        orders=read_orders(stack, before),
        events=by_id(stack.events()),
        formats=formats(stack),
    )


@pytest.fixture(scope="module")
def upgraded(stack, used):
    stack.cli("table", "upgrade")


def read_orders(stack, before):
    return {name: stack.order(name) for name in before.orders}


def formats(stack):
    items = stack.client("dynamodb").scan(TableName=stack.outputs["TableName"])["Items"]
    return {item["format"]["N"] for item in items}


def as_released(now, then):
    """Leaves out the fields that have been added since."""
    if isinstance(then, dict):
        return {name: as_released(now[name], value) for name, value in then.items()}
    if isinstance(then, list):
        return [as_released(*pair) for pair in zip(now, then, strict=True)]
    return now


def test_no_resource_is_lost_and_no_address_changes(stack, before):
    # SAM names each build of the layer after its content.
    kept = {name for name in before.ids if not name.startswith("Dependencies")}
    assert kept <= set(stack.ids)
    for name in ("Table", "ServicesSecret", "Api", "EventsTopic", "CallerPolicy", "ItnFunction"):
        assert stack.ids[name] == before.ids[name]
    # ministack's Ref gives the secret's name, where AWS gives the ARN.
    changed = {name for name, value in before.outputs.items() if stack.outputs[name] != value}
    assert changed <= {"SecretArn"}
    assert stack.target.services() == SERVICES


def test_orders_are_whole_and_listed(before, updated):
    for name, order in before.orders.items():
        kept = {field: v for field, v in order.items() if field not in CORRECTED.get(name, ())}
        assert as_released(updated.orders[name], kept) == kept
    new = {name for name, order in before.orders.items() if order["status"] == "NEW"}
    assert "open" in new
    assert (updated.listed_as_new, updated.listed) == (new, set(before.orders))


def test_events_replay_with_the_same_ids_and_bodies(before, updated):
    assert updated.replayed == before.events


def test_repeated_requests_change_nothing(before, used):
    assert as_released(used.repeated_link, before.link) == before.link
    assert used.orders["refunded"]["refundable"] == "10.11"


def test_open_order_is_paid_through_its_old_link_and_a_paid_one_refunded(used):
    happened = {(event["data"]["order_id"], event["type"]) for event in used.events.values()}
    assert {("open", "payment.succeeded"), ("paid", "refund.succeeded")} <= happened
    assert used.orders["paid"]["refundable"] == "0.00"


@pytest.mark.usefixtures("upgraded")
def test_upgrade_rewrites_the_rest_and_changes_no_order_or_event(stack, before, used, release):
    assert RELEASES[release] in used.formats
    assert formats(stack) == {str(FORMAT)}
    assert read_orders(stack, before) == used.orders
    assert stack.replayed() == used.events
    assert used.events.items() > before.events.items()


@pytest.mark.usefixtures("upgraded")
def test_upgrade_brings_earlier_orders_into_search_review_and_the_ledger(stack):
    assert stack.listed("q=REFUNDED") == {"refunded"}
    assert "twice" in stack.listed("needs_review=true")
    entries = stack.call("GET", "/ledger?limit=100")["entries"]
    amounts = [entry["amount"] for entry in entries if entry.get("order_id") == "refunded"]
    assert sorted(amounts) == ["-1.00", "11.11"]
