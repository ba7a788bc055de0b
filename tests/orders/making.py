"""Records and messages for testing the rules directly, with no table and no gateway."""

from contextlib import contextmanager
from datetime import UTC, datetime, timedelta
from decimal import Decimal

import pytest

from autopay.orders import encoding, replacements
from autopay.orders.errors import ConflictError
from autopay.orders.money.records import Operation, Refund
from autopay.orders.payments import apply as payments
from autopay.orders.records import Order, Status
from autopay.orders.structs import replace
from autopay.protocol.errors import InvalidValuesError
from autopay.protocol.messages import Payment, Transfer
from tests.support.scripts import gateway_time

NOW = datetime(2026, 6, 20, 10, tzinfo=UTC)
INIT = {"RecurringAction": "INIT_WITH_PAYMENT"}


def at(**delta):
    return NOW + timedelta(**delta)


def link(amount=100, **fields):
    plain = {"service_id": "1", "order_id": "11", "created_at": NOW, "token": "t"}
    return Order(**plain | {"status": Status.NEW, "amount": Decimal(amount)} | fields)


def said(status="SUCCESS", remote_id="91", amount=100, **fields):
    plain = {"service_id": "1", "order_id": "11", "currency": "PLN"}
    plain["payment_date"] = gateway_time(NOW)
    return Payment(status=status, remote_id=remote_id, amount=Decimal(amount), **plain | fields)


def after(*reported, order=None, now=NOW, model="full"):
    """The order once it has had these ITNs."""
    order = order or link()
    for payment in reported:
        order = payments.apply_payment(order, payment, now, model=model).record
    return order


def operation(**fields):
    return Operation(**{"message_id": "m1", "created_at": NOW} | fields)


def refund(amount=30, remote_id="91", product_id=None, **progress):
    ids = {"refund_id": "r1", "remote_id": remote_id, "product_id": product_id}
    return Refund(**ids, amount=Decimal(amount), operation=operation(**progress))


def transfer(status="SUCCESS", amount=30, **fields):
    plain = {"service_id": "1", "order_id": "11", "currency": "PLN", "is_refund": True}
    return Transfer(status=status, amount=Decimal(amount), **plain | fields)


def filled_to(room, order):
    """The order with so much text that it just fails to fit."""
    marked = replace(order, description="x")
    return replace(order, description="x" * (1 + room - len(encoding.encode(marked))))


def replaced(order, amount=80, alias="11-a", **fields):
    return replacements.with_new_terms(order, link(amount, **fields), alias)


def types(record):
    return [event.type for event in record.events]


@contextmanager
def conflict(code, detail):
    with pytest.raises(ConflictError) as raised:
        yield
    assert (raised.value.code, str(raised.value)) == (code, detail)


@contextmanager
def invalid(**errors):
    with pytest.raises(InvalidValuesError) as raised:
        yield
    assert raised.value.faults == errors
