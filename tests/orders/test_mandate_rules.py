"""Mandates, and the charges that they allow."""

import pytest

from autopay.orders import encoding
from autopay.orders.errors import OrderRecordFullError
from autopay.orders.mandates import charge_state, charges, expiry
from autopay.orders.mandates import notifications as mandate_notifications
from autopay.orders.mandates import state as mandate_state
from autopay.orders.mandates.records import Charge, Mandate
from autopay.orders.money import message_ids
from autopay.orders.states import Outcome, Phase
from autopay.orders.structs import replace
from autopay.protocol.messages import Activation
from autopay.protocol.times import parse_time
from tests.orders.making import (
    INIT,
    NOW,
    after,
    at,
    conflict,
    filled_to,
    link,
    operation,
    replaced,
    said,
    types,
)

BLANK = Mandate(service_id="1", client_hash="c")
ACTIVE = replace(BLANK, order_id="11", remote_id="91", activated_at=NOW)
ENDED = replace(ACTIVE, deactivated_at=NOW, deactivated_by="BM_PL")


def rpan(payment=None, **fields):
    return Activation(payment=payment or said(), client_hash="c", **fields)


def charge(message_id="m1", order=None, **progress):
    made = Charge(mandate_order_id="10", operation=operation(message_id=message_id, **progress))
    return replace(order or link(), charge=made, token="")


@pytest.mark.parametrize(
    ("activating", "code", "state"),
    [
        (link(), "mandate_stopped", "inactive"),
        (link(mandates=(ENDED,)), "mandate_stopped", "inactive"),
        (link(mandates=(replace(ACTIVE, expires_at=NOW),)), "mandate_expired", "expired"),
        (link(mandates=(ACTIVE,), stop_requested_at=NOW), "mandate_stopped", "stopped"),
    ],
)
def test_charge_says_what_became_of_the_mandate(activating, code, state):
    with conflict(code, f"The mandate is {state}."):
        charges.require_consent(activating, NOW)


@pytest.mark.parametrize(
    ("phase", "message_id"), [(Phase.STORED, "m1"), (Phase.FAILED, message_ids.for_charge(link()))]
)
def test_repeat_readies_a_charge_that_certainly_did_nothing(phase, message_id):
    order = charges.reserve(
        charge(phase=phase), charge("m2", nonce="new").charge, link(mandates=(ACTIVE,))
    )
    assert (order.charge.operation.message_id, order.started_at) == (message_id, NOW)
    assert order.charge.operation.phase is Phase.STORED


@pytest.mark.parametrize(
    ("order", "now"), [(charge(), at(days=6)), (charge(order=after(said("FAILURE"))), NOW)]
)
def test_unsent_charge_stays_unsent_once_its_order_has_moved_on(order, now):
    assert charges.get(order, "m1", now) is None


def test_charge_keeps_what_the_gateway_answered():
    order = charges.taken(charge(), "91", "https://bank.invalid", "REJECTED", NOW)
    kept = order.charge.redirect_url, order.charge.operation.reason, order.notes[0].details
    assert kept == ("https://bank.invalid", "REJECTED", "REJECTED")
    assert order.notes[0].remote_id == "91"


def test_mandate_keeps_what_was_first_said_and_takes_what_is_new():
    first = rpan(said(gateway_id="1503"), card={"mask": "4242"})
    second = rpan(said(remote_id="92"), card={"mask": "1111", "issuer": "VISA"})
    mandate = mandate_notifications.activate(
        mandate_notifications.activate(BLANK, "11", first, NOW), "11", second, at(days=1)
    )
    assert mandate == replace(ACTIVE, gateway_id="1503", card={"mask": "4242", "issuer": "VISA"})


@pytest.mark.parametrize(
    ("card", "end"),
    [
        ({"validityYear": "2031", "validityMonth": "12"}, parse_time("2032-01-01 00:00:00")),
        ({"validityYear": "2031", "validityMonth": "06"}, parse_time("2031-07-01 00:00:00")),
        ({"validityYear": "2031"}, None),
    ],
)
def test_mandate_without_a_date_ends_with_its_cards_last_month_in_warsaw(card, end):
    assert mandate_notifications.activate(BLANK, "11", rpan(card=card), NOW).expires_at == end


def test_stated_expiry_outlives_a_message_without_one():
    dated = replace(ACTIVE, expires_at=at(days=9))
    assert mandate_notifications.activate(dated, "11", rpan(), NOW).expires_at == at(days=9)


def test_first_deactivation_stands():
    assert mandate_notifications.deactivate(ACTIVE, "BM_PL", NOW) == (ENDED, Outcome.UPDATED, True)
    assert mandate_notifications.deactivate(ENDED, "SERVICE", at(days=1)) == (
        ENDED,
        Outcome.REPEATED,
        True,
    )


def test_first_stop_stands():
    stopped = mandate_notifications.request_stop(link(), NOW)
    assert mandate_notifications.request_stop(stopped, at(days=1)) == stopped


def test_rpan_is_recorded_with_what_it_changed():
    known = mandate_notifications.mirror(link(), ACTIVE, NOW)
    outcomes = [
        mandate_notifications.apply_activation(o, rpan(), ACTIVE, NOW).outcome
        for o in (link(), known)
    ]
    assert outcomes == [Outcome.UPDATED, Outcome.UNCHANGED]


@pytest.mark.parametrize(("order_id", "alias"), [("11", None), ("11-a", "11-a")])
def test_rpan_is_recorded_with_its_alias_if_it_has_one(order_id, alias):
    reported = rpan(said(order_id=order_id))
    order = mandate_notifications.apply_activation(
        replaced(link(), 100), reported, ACTIVE, NOW
    ).record
    assert order.history[-1].alias == alias


def test_rpan_of_another_orders_mandate_is_rejected_as_that():
    theirs = replace(ACTIVE, order_id="10")
    order = mandate_notifications.apply_activation(link(), rpan(), theirs, NOW).record
    assert (order.history[-1].reason, order.mandates) == ("mandate_of_another_order", ())


def test_ended_copy_is_never_brought_back():
    order = mandate_notifications.mirror(link(), ENDED, NOW)
    assert types(order) == ["mandate.activated", "mandate.deactivated"]
    assert order.events[-1].data == {"remote_id": "91", "status": "INACTIVE", "source": "BM_PL"}
    assert mandate_notifications.mirror(order, ACTIVE, NOW) == order


def test_each_mandate_keeps_its_own_copy():
    other = replace(ACTIVE, client_hash="d", remote_id="92")
    assert mandate_notifications.mirror(link(mandates=(ACTIVE, other)), ENDED, NOW).mandates == (
        ENDED,
        other,
    )


def test_mandate_that_has_expired_already_is_announced_so():
    (event,) = mandate_notifications.mirror(link(), replace(ACTIVE, expires_at=NOW), NOW).events
    assert event.data == {"remote_id": "91", "status": "EXPIRED"}


@pytest.mark.parametrize(("stopped", "activated"), [(NOW, at(days=-9)), (at(days=-9), NOW)])
def test_gateway_is_told_to_stop_for_a_month_from_the_stop_or_a_later_mandate(stopped, activated):
    order = link(stop_requested_at=stopped, mandates=(replace(ACTIVE, activated_at=activated),))
    assert [len(mandate_state.to_stop(order, at(days=31, seconds=s))) for s in (-1, 0)] == [1, 0]


@pytest.mark.parametrize(
    ("reported", "awaited"), [((), False), ((said("FAILURE"),), False), ((said("PENDING"),), True)]
)
def test_mandate_is_awaited_once_an_attempt_may_bring_it(reported, awaited):
    assert mandate_state.is_awaited(after(*reported, order=link(params=INIT))) is awaited
    assert not mandate_state.is_awaited(after(*reported))


@pytest.mark.parametrize(("order_id", "due"), [("11", False), ("11-a", True)])
def test_mandate_is_due_only_under_the_terms_that_asked_for_one(order_id, due):
    payment = said(order_id=order_id, client_hash="c")
    order = after(payment, order=replaced(link(), 100, params=INIT))
    assert mandate_state.overdue_at(order) == (at(hours=1) if due else None)
    assert mandate_notifications.is_announced_by(order, payment) is due
    assert mandate_state.is_awaited(order)


def test_itn_announces_only_a_new_mandate_of_an_attempt_that_paid():
    payment, order = said(client_hash="c"), link(params=INIT)
    others = (
        order,
        after(said("PENDING"), order=order),
        after(payment, order=link(params=INIT, mandates=(ACTIVE,))),
    )
    assert not any(mandate_notifications.is_announced_by(other, payment) for other in others)


@pytest.mark.parametrize(
    ("order", "in_progress"),
    [
        (charge(), False),
        (charge(phase=Phase.SENT), True),
        (charge(order=after(said("FAILURE")), phase=Phase.SENT), False),
        (charge(order=replace(after(said("PENDING")), closed_as="EXPIRED")), True),
        (charge(order=link(closed_as="EXPIRED"), phase=Phase.SENT), False),
        (charge(order=link(closed_as="EXPIRED"), phase=Phase.SENT, sent_at=at(hours=1)), True),
        (charge(order=link(closed_as="EXPIRED"), phase=Phase.SENT, unknown_at=at(hours=1)), True),
    ],
)
def test_charge_is_in_progress_while_it_may_take_the_money(order, in_progress):
    assert charge_state.is_in_progress(order, order.charge, at(days=1)) is in_progress


def test_late_reply_to_a_replaced_charge_leaves_the_new_charge_alone():
    new = replace(charge().charge, earlier_attempts=("91",))
    assert charges.taken(link(charge=new), "91", None, "STOP_RECURRING", NOW).charge == new


def test_sender_of_a_replaced_charge_cannot_take_the_new_one():
    assert charges.get(charge("m2"), "m1", NOW) is None


def test_full_order_takes_no_repeat_of_a_refused_charge():
    full = filled_to(encoding.ROOM_FOR_MONEY, charge(phase=Phase.FAILED))
    with pytest.raises(OrderRecordFullError):
        charges.reserve(full, charge("m2").charge, link(mandates=(ACTIVE,)))


def card(year):
    return {"validityYear": str(year), "validityMonth": "12"}


def test_outdated_itn_does_not_shorten_a_mandate():
    mandate = replace(ACTIVE, card=card(2031), expires_at=at(days=900))
    assert expiry.renew(mandate, said(card=card(2030), expiration_date="20270101000000")) == mandate


def test_late_rpan_does_not_undo_a_renewed_card():
    mandate = replace(ACTIVE, card=card(2027), expires_at=at(days=900))
    renewed = expiry.renew(mandate, said(card=card(2028), expiration_date="20270101000000"))
    late = rpan(card=card(2027), expiration_date="20270101000000")
    assert mandate_notifications.activate(renewed, "11", late, NOW) == renewed


def test_postponed_charge_has_failed_and_the_next_has_another_id():
    sent = charge(phase=Phase.SENT)
    failed = charges.put(sent, operation(phase=Phase.STORED), NOW)
    assert (failed.charge.operation.phase, types(failed)) == (Phase.FAILED, ["charge.failed"])
    assert message_ids.for_charge(failed) != message_ids.for_charge(sent)
