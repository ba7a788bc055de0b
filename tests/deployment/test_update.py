"""A stack with orders, updated to other settings."""

import pytest

from tests.deployment.stack import PAYOUT, SERVICES
from tests.support import messages
from tests.support.processes import eventually

pytestmark = pytest.mark.deployment


@pytest.fixture(scope="module")
def before(undeployed):
    """Updates the stack, and returns its orders as they were until then."""
    stack = undeployed
    stack.deploy()
    stack.add_service()
    stack.make_paid("11")
    stack.make_mandate("m")
    stack.call("POST", "/mandates/1/m/charges", order_id="c", amount="5")
    stack.act("sync", "c")
    orders = {name: stack.order(name) for name in ("11", "m", "c")}
    settings = ["StorePayerData=true", "EnablePayouts=true", "ItnAllowedIps=127.0.0.0/8,192.0.2.1"]
    stack.deploy(*settings, "Tracing=Active", "AlarmEmail=a@example.invalid")
    return orders


@pytest.fixture
def stack(undeployed, before):
    return undeployed


def test_allow_list_that_sam_cut_at_a_space_stops_the_update(stack):
    said = stack.deploy("ItnAllowedIps=127.0.0.1, 192.0.2.1", succeeds=False)
    assert "no spaces" in said


def test_update_keeps_orders_and_keys(stack, before):
    assert {name: stack.order(name) for name in before} == before
    assert stack.target.services() == SERVICES
    listed = stack.cli("orders", "list", "--status", "SUCCESS")
    assert {order["order_id"] for order in listed} >= set(before)


def test_new_settings_apply(stack):
    assert "only from 127.0.0.0/8,192.0.2.1" in str(stack.cli("doctor"))
    stack.link("12")
    paid = messages.form(messages.itn(order="12", customerData={"city": "Łódź"}))
    assert b">CONFIRMED<" in stack.browse("POST", "/itn", body=paid).data
    assert stack.order("12")["payer"] == {"city": "Łódź"}
    assert eventually(lambda: stack.types("12")) == ["payment.succeeded"]


def test_payout_goes_through_once_they_are_on(stack):
    stack.call("POST", "/payouts", **PAYOUT)
    stack.notifier.deliver()
    stack.wait_for(None, "payout.succeeded")
    assert stack.call("GET", "/payouts/1/p")["status"] == "SUCCEEDED"
