"""What the client sends, and how it reads replies."""

import copy
import pickle
import subprocess
import sys
from datetime import UTC, date, datetime
from decimal import Decimal
from uuid import UUID

import pytest

from autopay.client import ApiError, Client, NoReplyError, Order

OUTAGE = (503, {"detail": "AWS failed.", "retry_safe": True})
HANG_UP = (None, "")

REPEATABLE = {
    "read": lambda client: client.get_order("11"),
    "link with an id": lambda client: client.create_link(1, order_id="11"),
    "link with a reference": lambda client: client.create_link(1, reference="A/1"),
    "refund": lambda client: client.refund_order("11", refund_id="r"),
    "capture": lambda client: client.capture_order("11"),
    "charge": lambda client: client.charge_mandate("11", amount=1, order_id="12"),
    "payout": lambda client: client.create_payout(payout_id="p", amount=1),
}
NOT_REPEATABLE = {
    "replacing charge": lambda client: client.charge_mandate(1, amount=1, order_id=2, replace=True),
    "start": lambda client: client.start_payment("11", blik_code="123456"),
    "link with no id": lambda client: client.create_link(1),
    "link with a blank id": lambda client: client.create_link(1, order_id=" ", reference=None),
}


@pytest.mark.parametrize("name", REPEATABLE)
@pytest.mark.parametrize("failure", [OUTAGE, HANG_UP, (429, {"message": "Slow"}), (502, "<html>")])
def test_repeatable_call_is_sent_again_unchanged(stub, client, name, failure):
    stub.replies += [failure, (200, {"status": "NEW"})]
    assert REPEATABLE[name](client).status == "NEW"
    first, second = stub.requests
    assert (first.url, first.data) == (second.url, second.data)


@pytest.mark.parametrize("name", NOT_REPEATABLE)
@pytest.mark.parametrize("failure", [OUTAGE, HANG_UP])
def test_call_that_could_act_twice_is_sent_once(stub, client, name, failure):
    stub.replies.append(failure)
    with pytest.raises(ApiError):
        NOT_REPEATABLE[name](client)
    assert len(stub.requests) == 1


@pytest.mark.parametrize(
    "answer",
    [
        (504, {"retry_safe": False}),
        (502, {"reason": "INSUFFICIENT_FUNDS", "retry_safe": True}),
        (409, {}),
        (307, {}, {"Location": "/elsewhere"}),
    ],
)
def test_refusal_unsafe_repeat_and_redirect_end_the_call(stub, client, answer):
    stub.replies.append(answer)
    with pytest.raises(ApiError) as raised:
        REPEATABLE["charge"](client)
    assert (raised.value.status, len(stub.requests)) == (answer[0], 1)


def test_retries_are_bounded(stub, client):
    stub.replies += [OUTAGE] * 9
    with pytest.raises(ApiError, match=r"HTTP 503: AWS failed\."):
        client.get_order("11")
    assert len(stub.requests) == 3


def test_lost_reply_of_a_start_says_that_a_repeat_is_not_safe(stub, client):
    stub.replies.append(HANG_UP)
    with pytest.raises(NoReplyError, match="does not answer") as raised:
        client.start_payment("11")
    assert (raised.value.status, raised.value.retry_safe) == (0, False)


def test_error_has_the_problems_fields_and_survives_a_task_queue(stub, client):
    stub.replies.append((422, {"title": "T", "errors": [{"field": "amount", "detail": "no"}]}))
    with pytest.raises(ApiError) as raised:
        client.create_link("x")
    error = pickle.loads(pickle.dumps(raised.value))
    assert (error.status, error.title, error.errors[0].field) == (422, "T", "amount")
    assert (error.reason, error.retry_safe, error.payer_can_retry) == (None, None, None)


def test_page_that_is_not_the_api_is_no_success(stub, client):
    stub.replies.append((200, "<html>Sign in to the network</html>"))
    with pytest.raises(ApiError, match="is not the API's"):
        client.cancel_order("11")


@pytest.mark.parametrize(
    ("given", "sent"),
    [
        (Decimal("49.900"), "49.90"),
        (Decimal("1E+2"), "100.00"),
        (Decimal("-10"), "-10.00"),
        (1.1 * 3, "3.30"),
        (19.99, "19.99"),
        (1.005, "1.005"),
        (Decimal("1.005"), "1.005"),
        (float("nan"), "NaN"),
        (1e300, "1E+300"),
        ("1,50", "1,50"),
        (7, 7),
    ],
)
def test_amount_loses_float_noise_and_is_never_rounded(stub, client, given, sent):
    client.create_link(given, products=[{"amount": given}])
    body = {"service_id": 1, "amount": sent, "products": [{"amount": sent}]}
    assert stub.requests[0].json == body


@pytest.mark.parametrize("amount", [0, "", Decimal(0)])
def test_empty_amount_never_becomes_a_refund_of_everything(stub, client, amount):
    client.refund_order("11", refund_id="r", amount=amount)
    assert stub.requests[0].json["amount"] is not None


def test_mandate_terms_take_pythons_own_values(stub, client):
    terms = {"name": "Pro", "interval": "month"}
    client.create_link(1, mandate={**terms, "amount": 1.1 * 3, "until": date(2027, 1, 31)})
    assert stub.requests[0].json["mandate"] == {**terms, "amount": "3.30", "until": "2027-01-31"}


def test_times_and_uuids_are_sent_as_text(stub, client):
    client.create_link(1, reference=UUID(int=1), validity_time=datetime(2026, 7, 1, tzinfo=UTC))
    body = stub.requests[0].json
    assert body["reference"] == "00000000-0000-0000-0000-000000000001"
    assert body["validity_time"] == "2026-07-01T00:00:00+00:00"


@pytest.mark.parametrize("order_id", ["", " ", "..", "11/refunds", "ZAM/2026/415"])
def test_id_cannot_lead_to_another_route(stub, client, order_id):
    with pytest.raises(ApiError) as raised:
        client.get_order(order_id)
    assert (raised.value.status, stub.requests) == (404, [])


@pytest.mark.parametrize("reference", ["", " ", None])
def test_blank_reference_finds_no_order(stub, client, reference):
    stub.replies.append((200, {"orders": [{"order_id": "of another"}]}))
    assert client.find_order(reference) is None


def test_listing_follows_cursors_through_an_empty_page(stub, client):
    pages = [(["3"], "a+/="), ([], "b"), (["2", "1"], None)]
    for ids, cursor in pages:
        stub.replies.append(
            (200, {"orders": [{"order_id": i} for i in ids], "next_cursor": cursor})
        )
    found = client.list_orders(status=["NEW", "PENDING"], needs_review=True)
    assert (next(found).order_id, len(stub.requests)) == ("3", 1)
    assert [order.order_id for order in found] == ["2", "1"]
    filters = {"service_id": "1", "status": "NEW,PENDING", "needs_review": "true"}
    assert stub.requests[1].args.to_dict() == {**filters, "cursor": "a+/="}


def test_only_service_is_asked_for_once(stub):
    stub.replies.append((200, {"service_id": "7"}))
    client = Client(f" {stub.url}/\n")
    client.get_order("11")
    client.get_order("12")
    assert [r.path for r in stub.requests] == ["/channels", "/orders/7/11", "/orders/7/12"]


def test_address_without_a_scheme_is_named():
    with pytest.raises(ValueError, match="ApiUrl"):
        Client("127.0.0.1:8000")


def test_result_is_typed_and_takes_what_a_later_release_adds():
    raw = {"amount": "1.10", "status": "NOVEL", "created_at": "2026-07-01T10:00:00Z", "more": [1]}
    order = copy.deepcopy(Order({**raw, "refunds": [{"amount": "0.10", "more": 2}]}))
    assert (order.amount - order.refunds[0].amount, order.status) == (Decimal("1.00"), "NOVEL")
    assert order.created_at == datetime(2026, 7, 1, 10, tzinfo=UTC)
    assert (order.more, order.hold, order.attempts, order.metadata) == ([1], None, [], {})
    with pytest.raises(AttributeError, match="amuont"):
        _ = order.amuont


def test_repr_shows_no_token_and_no_payer():
    order = Order({"order_id": "11", "pay_url": "/pay/token", "customer_email": "a@example.com"})
    assert repr(order) == "Order(order_id='11')"


def test_importing_the_client_loads_nothing_heavy():
    script = "import sys, autopay.client; print(*sys.modules)"
    loaded = set(subprocess.check_output([sys.executable, "-c", script], text=True).split())
    assert loaded & {"autopay.client", "botocore", "pydantic", "lxml"} == {"autopay.client"}


def test_version_is_sent_as_if_match_only_when_it_is_given(stub, client):
    client.cancel_order("11"), client.cancel_order("11", if_match="0a1b")
    assert [request.headers.get("If-Match") for request in stub.requests[-2:]] == [None, '"0a1b"']
