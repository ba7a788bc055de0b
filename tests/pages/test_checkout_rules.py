from datetime import UTC, datetime, timedelta
from decimal import Decimal

import pytest

from autopay.orders.errors import ConflictError
from autopay.orders.payments import attempts, checkout, checkout_channels
from autopay.orders.payments.checkout import LimitError
from autopay.orders.payments.records import Entry, PageStart
from autopay.orders.records import Order, Status
from autopay.orders.structs import replace
from autopay.protocol.channels import Channel

NOW = datetime(2026, 6, 20, 10, tzinfo=UTC)
ORDER = Order(
    service_id="1", order_id="11", created_at=NOW, status=Status.NEW, amount=Decimal("10.00")
)


def start(name="new", ago=0, **fields):
    made = {"at": NOW - timedelta(seconds=ago), "nonce": f"10.00/{name}", "sender": str(name)}
    return PageStart(**made | fields)


def having(*starts):
    return replace(ORDER, page_starts=starts)


def progress_in(order):
    return checkout.progress(order, attempts.of(order), NOW)


def followable(order):
    return [made.start for made in checkout.followable(order, progress_in(order))]


def listed(gateway_id, **fields):
    plain = dict.fromkeys(("group", "bank_name", "icon_url"))
    return Channel(**{"gateway_id": gateway_id, "name": "", "state": "OK", **plain, **fields})


@pytest.mark.parametrize(
    ("params", "kept"),
    [
        ({}, "509 1500 1512 106"),
        ({"GatewayID": "0"}, "509 1500 1512 106"),
        ({"GatewayID": "0106"}, "106"),
        ({"GatewayID": "4"}, ""),
        ({"Nip": "1"}, "509 1500 1512 106 7"),
        ({"Hold": "true"}, "1500 1512"),
        ({"Hold": "false"}, "509 1500 1512 106"),
        ({"RecurringAction": "INIT_WITH_PAYMENT"}, "522 1503"),
        ({"RecurringAction": "INIT_WITH_PAYMENT", "Hold": "true"}, "1503"),
    ],
)
def test_channels_suit_the_order_s_terms(params, kept):
    channels = [
        *map(listed, ("509", "522", "1500", "1503", "1512", "106")),
        listed("4", state="DISABLED"),
        listed("5", min_amount=Decimal("10.01")),
        listed("6", max_amount=Decimal("9.99")),
        listed("7", required_params=("Nip",)),
    ]
    suitable = checkout_channels.suitable(replace(ORDER, params=params), channels, NOW)
    assert [channel.gateway_id for channel in suitable] == kept.split()


@pytest.mark.parametrize(("ago", "count"), [(0, 1), (59, 1), (60, 2)])
def test_same_form_is_a_repeat_for_a_minute(ago, count):
    order = checkout.claim(having(start(ago=ago)), start(sender="second"))
    assert len(order.page_starts) == count


def test_repeat_is_known_even_at_the_limit_or_once_paid():
    order = replace(having(*map(start, range(10))), status=Status.SUCCESS)
    assert checkout.claim(order, start(9, sender="second")) is order


@pytest.mark.parametrize(
    "change",
    [
        {"status": Status.SUCCESS},
        {"amount": Decimal("10.01")},
        {"params": {"LinkValidityTime": "2026-06-20 12:00:00"}},
    ],
)
def test_order_that_has_changed_is_not_started(change):
    with pytest.raises(ConflictError):
        checkout.claim(replace(ORDER, **change), start())


def test_tenth_start_in_an_hour_is_the_last():
    nine = [start(n, ago=n) for n in range(9)]
    assert checkout.claim(having(start("old", 3600), *nine), start()).page_starts[-1] == start()
    with pytest.raises(LimitError) as raised:
        checkout.claim(having(*nine, start("old", 3599)), start())
    assert raised.value.wait == timedelta(seconds=1)


def test_thirtieth_start_is_the_last_of_all():
    order = checkout.claim(having(*(start(n, 4000) for n in range(29))), start("last"))
    with pytest.raises(LimitError) as raised:
        checkout.claim(order, start())
    assert raised.value.wait is None


def test_codes_and_other_starts_do_not_use_up_each_other_s_limit():
    code, bank = {"gateway_id": "509"}, {"gateway_id": "106"}
    for used, other in ((code, bank), (bank, code)):
        order = having(*(start(n, **used) for n in range(10)))
        assert len(checkout.claim(order, start(**other)).page_starts) == 11


def test_twentieth_code_is_the_last_and_leaves_ten_starts_for_other_channels():
    order = having(*(start(n, 4000, gateway_id="509") for n in range(19)))
    order = checkout.claim(order, start("last", gateway_id="509"))
    assert checkout.limit_on(order, NOW, by_code=True).wait is None
    assert checkout.limit_on(order, NOW, by_code=False) is None


def test_only_the_newest_three_keep_their_details_and_are_followed():
    details = {"redirect_url": "https://a.invalid", "transfer": {"title": "x"}}
    made = [start(n, **details) for n in range(4)]
    order = checkout.claim(having(*made), start())
    assert order.page_starts == (start(0), start(1), made[2], made[3], start())
    assert followable(order) == [start(), made[3], made[2]]
    assert followable(replace(order, amount=Decimal("10.01"))) == []


def test_answer_takes_the_place_of_its_own_claim_only():
    answered = start(1, remote_id="R")
    order = checkout.record(having(start(0), start(1), start(2)), answered)
    assert order == having(start(0), answered, start(2))


@pytest.mark.parametrize(
    ("made", "progress"),
    [
        (start(ago=59, gateway_id="106"), ("starting", None)),
        (start(ago=60, gateway_id="106"), ("failed", "NOT_STARTED")),
        (start(ago=119, gateway_id="509"), ("confirm", None)),
        (start(ago=120, gateway_id="509"), ("overdue", None)),
        (start(gateway_id="1523", remote_id="OPEN"), ("confirm", None)),
        (start(remote_id="OPEN", redirect_url="https://a.invalid"), ("redirect", None)),
        (start(remote_id="OPEN", transfer={"title": "x"}), ("transfer", None)),
        (start(remote_id="DEAD", transfer={"title": "x"}), ("failed", "REJECTED")),
        (start(gateway_id="509", reason="WRONG_TICKET"), ("failed", "WRONG_TICKET")),
        (start(gateway_id="509", reason="OTHER_ERROR", in_doubt=True), ("failed", "IN_DOUBT")),
        (start(gateway_id="106", reason="NOT_STARTED", in_doubt=True), ("failed", "NOT_STARTED")),
        (start(ago=7200, gateway_id="509"), ("over", None)),
        (start(gateway_id="509", remote_id="UNNOTED"), ("confirm", None)),
    ],
)
def test_progress_is_that_of_the_start_s_own_attempt(made, progress):
    reported = {"amount": ORDER.amount, "payment_date": "20260620120000", "received_at": NOW}
    reported["gateway_id"] = "106"
    history = (
        Entry(remote_id="OPEN", status="PENDING", **reported),
        Entry(remote_id="DEAD", status="FAILURE", details="REJECTED", **reported),
    )
    (found,) = progress_in(replace(having(made), history=history))
    assert (found.stage, found.failure) == progress
