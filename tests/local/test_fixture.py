"""`autopay_stack`, as a shop's tests get it."""

import os
import subprocess
import sys
from importlib.metadata import entry_points
from queue import Queue

import pytest
from werkzeug import Request, Response

from autopay.client import ApiError, Client, parse_webhook
from autopay.local.servers import serve
from autopay.local.testing import stack_process


def test_plugin_costs_nothing_until_it_is_used():
    (plugin,) = entry_points(group="pytest11", name="autopay")
    script = f"import sys, pytest; had = {{*sys.modules}}; import {plugin.module}"
    script += "; print(*sys.modules.keys() - had)"
    added = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    assert sorted(added) == ["autopay", "autopay.local", plugin.module]


def test_order_is_named_in_any_way_and_the_environment_stays_as_it_was(request):
    before = dict(os.environ)
    stack = request.getfixturevalue("autopay_stack")
    plain = stack.client.create_link(amount=1, order_id="1", service_id=2)
    hosted = stack.client.create_link(amount=2, reference="ZAM/1", checkout="hosted")
    assert stack.fail("ZAM/1").status == "FAILURE"
    assert stack.pay(hosted.pay_url).status == "SUCCESS"
    assert stack.wait_for_event("ZAM/1").data.order_id == hosted.order_id
    with pytest.raises(AssertionError, match=r"No payment\.succeeded .* What came: nothing"):
        stack.wait_for_event(plain, timeout=0)
    assert stack.pay(1).service_id == "2"
    with pytest.raises(AssertionError, match="No order has"):
        stack.pay("absent")
    assert dict(os.environ) == before


def test_each_test_gets_an_empty_stack_at_the_same_address(autopay_stack, _autopay_process):  # noqa: PT019
    autopay_stack.pay(autopay_stack.client.create_link(amount=1, order_id="1"))
    again = _autopay_process.restart([{"service_id": "1", "key": "k", "currency": "EUR"}])
    assert (again.url, again.events()) == (autopay_stack.url, [])
    again.client.create_link(amount=2, order_id="1")
    # With one service, a client needs no service_id.
    order = Client(again.url).get_order("1")
    assert (order.status, order.currency) == ("NEW", "EUR")
    assert Client(again.url, api_key=autopay_stack.api_key).get_order("1") == order


def test_shop_with_a_key_and_a_webhook_sees_a_double_payment(autopay_stack):
    received = Queue()

    @Request.application
    def shop(request):
        received.put(parse_webhook(request.get_data(), request.headers, secret))
        return Response()

    with serve(shop) as port:
        secret = autopay_stack.add_webhook(f"http://127.0.0.1:{port}/webhook")
        link = Client(autopay_stack.url, api_key=autopay_stack.api_key).create_link(5, service_id=1)
        with pytest.raises(AssertionError, match="not paid"):
            autopay_stack.pay_again(link)
        first = autopay_stack.pay(link).remote_id
        order = autopay_stack.pay_again(link)
        duplicated = autopay_stack.wait_for_event(link, "payment.duplicated")
        while received.get(timeout=60) != duplicated:
            pass
    assert (order.remote_id, len(order.attempts)) == (first, 2)
    assert [event.type for event in autopay_stack.events(link)].count("payment.succeeded") == 1
    assert parse_webhook(*autopay_stack.signed_webhook(duplicated), secret) == duplicated

    reader = Client(autopay_stack.url, api_key=autopay_stack.create_api_key("read", service_id=2))
    assert list(reader.list_orders()) == []
    with pytest.raises(ApiError) as refused:
        reader.create_link(1)
    assert refused.value.code == "insufficient_scope"
    with pytest.raises(ValueError, match="payouts"):
        autopay_stack.create_api_key("admin")
    with pytest.raises(ValueError, match="whole URL"):
        autopay_stack.add_webhook("/webhook")


def test_stack_that_cannot_start_says_why(tmp_path, monkeypatch):
    (tmp_path / "flask.py").write_text("raise ModuleNotFoundError('No module named flask')")
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))
    with (
        stack_process(tmp_path / "log") as process,
        pytest.raises(RuntimeError, match=r'named flask\nIt needs the extra "local"'),
    ):
        process.restart([])
