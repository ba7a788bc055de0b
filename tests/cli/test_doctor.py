from types import SimpleNamespace
from urllib.parse import urlsplit

import pytest

from autopay.cli import doctor
from autopay.local import api_gateway
from autopay.reporting import damage, overview, rows
from tests.reporting.support import DAMAGES, KEY, fail_a_refund, model, put, repay, stored


@pytest.fixture
def itn_findings(world, monkeypatch):
    def fetch(method, url, body=b""):
        reply = api_gateway.invoke(method, urlsplit(url).path, body)
        return SimpleNamespace(status=reply["statusCode"], data=reply["body"].encode())

    monkeypatch.setattr(doctor, "fetch", fetch)
    target = SimpleNamespace(outputs={"ItnUrl": "https://api.invalid/itn"})
    return lambda: list(doctor._itn_address(target))


@pytest.mark.parametrize("allowed", ["", "127.0.0.1", "192.0.2.0/24, 198.51.100.7"])
def test_sound_allow_list_passes_whether_or_not_it_lists_this_machine(
    world, itn_findings, monkeypatch, allowed
):
    monkeypatch.setenv("ITN_ALLOWED_IPS", allowed)
    assert [finding.level for finding in itn_findings()] == ["ok", "ok"]
    assert world.items() == []


@pytest.mark.parametrize("allowed", ["192.0.2.256", "192.0.2.0/33", "192.0.2.1;192.0.2.2"])
def test_mistyped_allow_list_fails_by_name(itn_findings, monkeypatch, allowed):
    monkeypatch.setenv("ITN_ALLOWED_IPS", allowed)
    _, finding = itn_findings()
    assert (finding.level, "ItnAllowedIps" in finding.text + finding.fix) == ("fail", True)


@pytest.fixture
def target(world):
    outputs = {"ReadModelTableName": model().table}
    return SimpleNamespace(outputs=outputs, store=lambda: world.store, flag="--stack s")


def failures(world, target):
    world.pump()
    return [finding.text for finding in doctor._open_problems(target) if finding.level == "fail"]


def test_failed_refund_fails_by_name_until_it_is_repaid(world, target):
    world.paid()
    fail_a_refund(world, "11")
    world.clock.advance(days=100)
    assert failures(world, target) == ["Orders with a failed refund: 1 (ORDER#1#11)"]
    repay(world, "11")
    assert failures(world, target) == []


def test_returned_refund_fails_though_a_later_one_succeeded_until_it_is_closed(world, target):
    world.paid(amount="100")
    for refund_id, amount in (("a", "80"), ("b", "5")):
        world.act("refunds", refund_id=refund_id, amount=amount)
    world.deliver()
    balances = world.gateway.ledger.balances
    balances.reverse(balances.transfers[0]), world.deliver()
    assert failures(world, target) == ["Orders with a failed refund: 1 (ORDER#1#11)"]
    world.act("close-refund", refund_id="a")
    assert failures(world, target) == []


@pytest.mark.parametrize("name", DAMAGES)
def test_damaged_order_is_named_beside_another_orders_failed_refund(world, target, name):
    for order_id in ("12", "11"):
        world.paid(order_id), fail_a_refund(world, order_id)
    world.pump()
    put(DAMAGES[name](stored(KEY)))
    refunds, damaged = failures(world, target)
    assert ("ORDER#1#12" in refunds, KEY in damaged) == (True, True)


def test_damaged_items_fail_by_name_until_they_are_closed(world, target, monkeypatch):
    put({"pk": {"S": "a"}}, {"pk": {"S": "b\x1b"}})
    assert failures(world, target) == ["Stored items that cannot be read: 2 (b\\x1b, a)"]
    monkeypatch.setattr(doctor, "_MOST_NAMED", 1)
    monkeypatch.setattr(overview, "MAX_COUNTED", 1)
    assert "at least 1" in failures(world, target)[0]
    for key in ("a", "b\x1b"):
        damage.close(model(), key, "Anna")
    assert failures(world, target) == []


def test_read_model_of_an_earlier_version_gets_only_a_warning(world, target, monkeypatch):
    model().set_complete(True)
    monkeypatch.setattr(rows, "VERSION", rows.VERSION + 1)
    findings = [(finding.level, finding.fix) for finding in doctor._read_model(target)]
    assert findings == [("ok", None), ("warn", "autopay table rebuild --stack s")]
