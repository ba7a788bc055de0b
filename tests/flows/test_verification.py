import pytest

from tests.support.messages import digest, itn

PAYER = {"first_name": "Łucja", "last_name": "Żakowska", "account": "1" * 26}


def verdict(status, reason=None, **fields):
    reasons = {"verificationStatusReason": reason} if reason else None
    return itn(**fields, verificationStatus=status, verificationStatusReasons=reasons)


@pytest.mark.parametrize(
    ("code", "shown"), [("123456", ("POSITIVE", [])), ("900403", ("NEGATIVE", ["NAME", "NRB"]))]
)
def test_verdict_in_a_later_success_is_published_once_without_personal_data(
    world, logs, code, shown
):
    world.link(verification=PAYER)
    assert world.order()["verification"] == {"status": "PENDING", "reasons": []}
    world.act("start", blik_code=code)
    world.gateway.outbox *= 2
    world.deliver()
    assert world.types() == ["payment.pending", "payment.succeeded", "verification.completed"]
    data = world.events()[-1]["data"]
    assert (data["verification_status"], data["reasons"]) == shown
    assert tuple(world.order()["verification"].values()) == shown
    assert "ucja" not in f"{world.events()}{logs.getvalue()}{world.order()}"


def test_only_the_first_final_verdict_counts(world):
    world.link()
    assert world.order()["verification"] is None
    world.notify(verdict("PENDING", "NEED_FEEDBACK"))
    assert world.order()["verification"] == {"status": "PENDING", "reasons": ["NEED_FEEDBACK"]}
    for status in ("POSITIVE", "PENDING", "NEGATIVE"):
        world.notify(verdict(status))
    assert world.order()["verification"] == {"status": "POSITIVE", "reasons": []}
    assert world.types() == ["payment.succeeded", "verification.completed"]


@pytest.mark.parametrize(
    "other", [{"remote": "92"}, {"amount": "1.00"}, {"paymentStatus": "FAILURE"}]
)
def test_verdict_on_any_other_payment_does_not_count(world, other):
    world.link()
    world.notify(itn())
    world.notify(verdict("POSITIVE", **other))
    assert (world.order()["verification"], world.events("verification.completed")) == (None, [])


def test_reason_that_is_no_fixed_code_is_not_published(world):
    world.link()
    assert digest("1|11|CONFIRMED|1test1") in world.post_itn(verdict("NEGATIVE", "Łucja Żak")).body
    assert world.events()[-1]["data"]["reasons"] == []
