"""The shop's own tests. Installing autopay-serverless[local] provides `autopay_stack`."""

import json
from decimal import Decimal

import pytest

from examples.shop import create_app, transaction


@pytest.fixture
def app(autopay_stack, tmp_path):
    return create_app(
        AUTOPAY_URL=autopay_stack.url,
        AUTOPAY_API_KEY=autopay_stack.api_key,
        AUTOPAY_WEBHOOK_SECRET=autopay_stack.webhook_secret,
        DATABASE=tmp_path / "db",
    )


def buy(app):
    return app.test_client().post("/checkout", data={"product": "Herbata & miód"}).location


def deliver(app, *events):
    lines = "\n".join(json.dumps(event.raw) for event in events)
    app.test_cli_runner().invoke(args=["listen", "-"], input=lines, catch_exceptions=False)


def shipments(app):
    with app.app_context(), transaction() as database:
        return [number for (number,) in database.execute("SELECT number FROM shipments")]


def test_paid_order_ships_once(app, autopay_stack):
    order = autopay_stack.pay(buy(app))
    event = autopay_stack.wait_for_event(order, "payment.succeeded")
    body, headers = autopay_stack.signed_webhook(event)
    for _ in range(2):
        assert app.test_client().post("/webhook", data=body, headers=headers).status_code == 204
    assert shipments(app) == [order.reference]


def test_only_a_signed_webhook_or_the_queue_ships(app, autopay_stack):
    order = autopay_stack.pay(buy(app))
    event = autopay_stack.wait_for_event(order, "payment.succeeded")
    assert app.test_client().post("/webhook", json=event.raw).status_code == 400
    assert shipments(app) == []
    deliver(app, event, event)
    assert (event.data.amount, shipments(app)) == (Decimal("24.50"), [order.reference])
    assert "on its way" in app.test_client().get(order.return_url).text


def test_failed_payment_ships_nothing(app, autopay_stack):
    order = autopay_stack.fail(buy(app))
    deliver(app, autopay_stack.wait_for_event(order, "payment.failed"))
    assert shipments(app) == []
    assert "Waiting" in app.test_client().get(f"{order.return_url}?status=SUCCESS").text


def test_order_that_nobody_pays_expires_and_ships_nothing(app, autopay_stack):
    pay_url = buy(app)
    autopay_stack.advance(days=31)
    deliver(app, *autopay_stack.events(pay_url))
    assert (autopay_stack.order(pay_url).status, shipments(app)) == ("EXPIRED", [])
