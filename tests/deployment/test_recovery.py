"""docs/recovery.md, followed on a deployed stack."""

import pytest

from tests.deployment.stack import SERVICES, by_id, new_account, sam

pytestmark = pytest.mark.deployment


@pytest.fixture
def stack(tmp_path):
    """One for each test, since they damage it."""
    with new_account(tmp_path) as made:
        made.deploy()
        made.add_service()
        yield made


@pytest.fixture
def before(stack):
    return stack.make_orders()


def without_address(order):
    return {**order, "pay_url": order["pay_url"].partition("/pay/")[2]}


def test_backup_brings_back_what_was_deleted_and_undoes_nothing(stack, before):
    tables, name = stack.client("dynamodb"), stack.outputs["TableName"]
    stack.link("later")
    tables.restore_table_to_point_in_time(
        SourceTableName=name, TargetTableName="restored", UseLatestRestorableTime=True
    )
    stack.act("cancel", "later")
    tables.delete_item(TableName=name, Key={"pk": {"S": "ORDER#1#paid"}})

    counts = stack.cli("table", "restore", "restored")["counts"]
    assert (counts["copied"], counts["newer"]) == (1, 1)
    assert stack.order("paid") == before.orders["paid"]
    assert stack.order("later")["status"] == "CANCELLED"
    stack.wait_for("later", "order.cancelled")


def test_new_stack_takes_over_the_retained_table_and_keys(stack, before):
    stack.link("later")
    stack.act("cancel", "later")
    stack.wait_for("later", "order.cancelled")
    old, published = stack.outputs, stack.events()
    sam("delete", "--stack-name", stack.name, "--no-prompts", "--region", stack.session.region_name)
    # Under the same name, ministack would give the new table the old one's name. AWS does not.
    stack.name = "autopay-again"
    stack.deploy()
    assert (stack.target.services(), stack.outputs["TableName"] == old["TableName"]) == ({}, False)

    stack.cli("table", "restore", old["TableName"], "--secret", old["SecretArn"])
    assert stack.target.services() == SERVICES
    assert stack.listed() == {*before.orders, "later"}
    for name, order in before.orders.items():
        assert without_address(stack.order(name)) == without_address(order)

    # Once this payment's event is out, the publisher has been through all that was copied.
    stack.pay_in_browser(before.link["pay_url"])
    stack.wait_for("open", "payment.succeeded")
    assert {event["data"]["order_id"] for event in stack.events()[len(published) :]} == {"open"}
    everything = by_id(stack.events())
    assert stack.replayed() == everything
    assert everything.items() > before.events.items()
