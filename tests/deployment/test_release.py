"""A stack of each released commit, updated to this checkout. The tests run in order."""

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


def test_orders_are_whole_and_listed(stack, before):
    for name, order in before.orders.items():
        kept = {field: v for field, v in order.items() if field not in CORRECTED.get(name, ())}
        assert as_released(stack.order(name), kept) == kept
    new = {name for name, order in before.orders.items() if order["status"] == "NEW"}
    assert "open" in new
    assert (stack.listed("status=NEW"), stack.listed()) == (new, set(before.orders))


def test_events_replay_with_the_same_ids_and_bodies(stack, before):
    assert stack.replayed() == before.events


def test_repeated_requests_change_nothing(stack, before):
    assert as_released(stack.link("open"), before.link) == before.link
    stack.act("refunds", "refunded", refund_id="r", amount="1")
    assert stack.order("refunded")["refundable"] == "10.11"


def test_open_order_is_paid_through_its_old_link_and_a_paid_one_refunded(stack, before):
    stack.pay_in_browser(before.link["pay_url"])
    stack.act("refunds", "paid", refund_id="all")
    stack.wait_for("open", "payment.succeeded")
    stack.wait_for("paid", "refund.succeeded")
    assert stack.order("paid")["refundable"] == "0.00"


def test_upgrade_rewrites_the_rest_and_changes_no_order_or_event(stack, before, release):
    orders, events = [stack.order(name) for name in before.orders], by_id(stack.events())
    assert RELEASES[release] in formats(stack)
    stack.cli("table", "upgrade")
    assert formats(stack) == {str(FORMAT)}
    assert [stack.order(name) for name in before.orders] == orders
    assert stack.replayed() == events
    assert events.items() > before.events.items()


def test_upgrade_brings_earlier_orders_into_search_review_and_the_ledger(stack, before):
    assert stack.listed("q=REFUNDED") == {"refunded"}
    assert "twice" in stack.listed("needs_review=true")
    entries = stack.call("GET", "/ledger?limit=100")["entries"]
    amounts = [entry["amount"] for entry in entries if entry.get("order_id") == "refunded"]
    assert sorted(amounts) == ["-1.00", "11.11"]
