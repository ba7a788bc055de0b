"""autopay orders erase."""

import json

import pytest

from autopay.orders import erasure
from autopay.orders.events import cloud_events
from autopay.protocol.parameters import RULES
from tests.reporting.support import RELEASED, all_rows, found, ledger, put_before_the_stream
from tests.support.messages import itn, rpan, rpdn

EMAIL = "lucja@example.pl"
PAYER = {"fName": "Lucja", "city": "Sopot", "nrb": "7" * 26}
PERSONAL = {"CustomerPhone": "600700800", "VerificationFName": "Lucja", "CustomerIP": "192.0.2.7"}
INIT = {"RecurringAction": "INIT_WITH_PAYMENT", "RecurringAcceptanceState": "ACCEPTED"}
TRACES = ("lucja", "sopot", "7" * 26, "600700800", "192.0.2.7", '"4242')


@pytest.fixture(autouse=True)
def payer_data_is_stored(world, monkeypatch):
    monkeypatch.setenv("STORE_PAYER_DATA", "true")


def traces(world):
    stored = " ".join(item["data"]["S"] for item in world.items()).lower()
    return [trace for trace in TRACES if trace in stored]


def erase(world, cli, *arguments, code=0):
    world.pump()
    rows = cli.json("orders", "erase", *arguments, "--service", "1", code=code)
    return {row["order_id"]: row["result"] for row in rows}


def test_payer_goes_while_amounts_events_and_the_ledger_stay(world, cli):
    remote_id = world.paid(customer_email=EMAIL, gateway_params=PERSONAL, description="Kawa")
    world.notify(itn(remote=remote_id, customerData=PAYER))
    before, events, entries = world.order(), world.events(), ledger(world)
    assert len(traces(world)) == 5
    assert erase(world, cli, "11") == {"11": "erased"}
    assert traces(world) == found(world, q=EMAIL) == []
    assert [row for row in all_rows() if row.pk.startswith("EMAIL")] == []
    changed = {name for name, value in world.order().items() if value != before[name]}
    assert changed - {"erased_at"} == {"customer_email", "payer"}
    assert (world.events(), ledger(world), found(world, q=remote_id)) == (events, entries, ["11"])
    assert json.dumps(cloud_events(world.store.order("1", "11"))) == json.dumps(events)
    world.act("refunds", refund_id="r")
    world.deliver()
    assert world.order()["refunded"] == "11.11"


def test_late_notification_or_repeated_request_does_not_bring_the_payer_back(world, cli):
    world.link(customer_email=EMAIL)
    world.act("cancel")
    erase(world, cli, "11")
    world.link(customer_email=EMAIL)
    world.notify(itn(remote="92", amount="12.00", customerData=PAYER))
    world.notify(itn(customerData=PAYER))
    world.notify(rpan())
    assert (world.order()["status"], traces(world)) == ("SUCCESS", [])


def test_payer_of_a_payment_under_review_and_earlier_terms_go_too(world, cli):
    world.link(gateway_params=PERSONAL)
    alias = world.link(amount="20.00", replace=True).json["form"]["fields"]["OrderID"]
    world.notify(itn(customerData=PAYER))
    world.clock.advance(days=7)
    digest = world.store.order("1", "11").earlier[0].to_verify
    assert (traces(world) != [], digest in str(world.items())) == (True, True)
    assert erase(world, cli, alias) == {"11": "erased"}
    assert (traces(world), digest in str(world.items())) == ([], False)


def test_mandate_must_be_stopped_and_then_its_card_and_charges_go_too(world, cli):
    world.link(customer_email=EMAIL, gateway_id="1503", gateway_params=INIT)
    world.notify(itn(gatewayID="1503"))
    assert erase(world, cli, "11", code=1) == {"11": "kept"}
    world.notify(rpan())
    world.request("POST", "/mandates/1/11/charges", {"order_id": "c1", "amount": "11.11"})
    world.notify(itn(order="c1", remote="92", customerData=PAYER))
    assert erase(world, cli, "--email", EMAIL, code=1) == {"c1": "kept", "11": "kept"}
    assert '"4242' in traces(world)
    world.notify(rpdn())
    assert erase(world, cli, "--email", EMAIL) == {"c1": "erased", "11": "erased"}
    for late in (rpan(), rpdn()):
        world.notify(late)
    assert traces(world) == []


def subscribe(world, **charge):
    """Order 11 with an active mandate, and its charge c1, which is not paid yet."""
    world.link(customer_email=EMAIL, gateway_id="1503", gateway_params=INIT)
    world.notify(itn(gatewayID="1503"))
    world.notify(rpan())
    body = {"order_id": "c1", "amount": "11.11", "gateway_params": PERSONAL, **charge}
    assert world.request("POST", "/mandates/1/11/charges", body).status == 201


@pytest.mark.parametrize("named", [["11"], ["--email", EMAIL]])
def test_dry_run_names_a_subscriptions_charges_as_the_real_run_does(world, cli, named):
    subscribe(world)
    world.notify(itn(order="c1", remote="92"))
    for dry_run in (["--dry-run"], []):
        assert erase(world, cli, *named, *dry_run, code=1) == {"c1": "kept", "11": "kept"}
    world.notify(rpdn())
    assert erase(world, cli, *named, "--dry-run") == {"c1": "erasable", "11": "erasable"}
    assert erase(world, cli, *named) == {"c1": "erased", "11": "erased"}


def test_address_stays_until_its_last_charge_can_be_erased(world, cli):
    subscribe(world)
    world.notify(rpdn())
    for dry_run in (["--dry-run"], []):
        assert erase(world, cli, "--email", EMAIL, *dry_run, code=1) == {"c1": "kept", "11": "kept"}
    world.notify(itn(order="c1", remote="92", customerData=PAYER))
    assert erase(world, cli, "--email", EMAIL) == {"c1": "erased", "11": "erased"}
    assert traces(world) == []


def test_charge_that_was_erased_on_its_own_is_not_called_kept(world, cli):
    subscribe(world, customer_email=EMAIL)
    world.notify(itn(order="c1", remote="92"))
    assert erase(world, cli, "--email", EMAIL, code=1) == {"c1": "erased", "11": "kept"}
    assert erase(world, cli, "--email", EMAIL, code=1) == {"11": "kept"}


def test_address_erases_its_closed_orders_and_names_the_others(world, cli):
    for order_id in ("paid", "open"):
        world.link(order_id, customer_email=EMAIL)
    world.paid("held", customer_email=EMAIL, hold="card")
    world.paid("other", customer_email="other@example.pl")
    world.notify(itn(order="paid"))
    stored, kept = world.items(), {"open": "kept", "held": "kept"}
    assert erase(world, cli, "--email", EMAIL, "--dry-run", code=1) == {"paid": "erasable", **kept}
    assert world.items() == stored
    assert erase(world, cli, "--email", f" {EMAIL.upper()}", code=1) == {"paid": "erased", **kept}
    assert sorted(found(world, q=EMAIL)) == ["held", "open"]
    assert found(world, q="other@example.pl") == ["other"]


def test_erasing_again_changes_nothing_unless_the_shop_gave_new_data(world, cli):
    world.link(customer_email=EMAIL)
    world.act("cancel")
    erase(world, cli, "11")
    stored = world.items()
    world.clock.advance(days=1)
    assert (erase(world, cli, "11"), world.items()) == ({"11": "erased"}, stored)
    assert world.link(customer_email=EMAIL, replace=True).status < 300
    world.act("cancel")
    assert (erase(world, cli, "--email", EMAIL), traces(world)) == ({"11": "erased"}, [])


def test_address_is_not_looked_up_while_orders_may_be_missing_from_the_index(cli):
    put_before_the_stream(RELEASED["format-1/order-paid"])
    assert "table upgrade" in cli("orders", "erase", "--email", EMAIL, code=1).output


@pytest.mark.parametrize(
    ("arguments", "code"),
    [([], 2), (["11", "--email", EMAIL], 2), (["--email", " "], 2), (["11"], 1), (["a b"], 1)],
)
def test_unclear_or_unknown_order_stores_nothing(world, cli, arguments, code):
    cli("orders", "erase", *arguments, "--service", "1", code=code)
    assert world.items() == []


def test_no_parameter_about_the_payer_is_kept():
    about_the_payer = ("Customer", "Verification", "Payer", "BlikUID", "Account", "Nip", "Regon")
    personal = [n for n, rule in RULES.items() if rule.personal or n.startswith(about_the_payer)]
    assert len(personal) > 25
    assert list(filter(erasure.is_kept, personal)) == []
