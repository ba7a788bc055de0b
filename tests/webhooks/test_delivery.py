"""From the queue to an endpoint's first attempt."""

import json
import re
from base64 import b64decode, b64encode
from contextlib import ExitStack
from dataclasses import replace
from datetime import timedelta
from hmac import digest
from threading import Barrier
from types import SimpleNamespace
from unittest.mock import Mock, patch

import pytest

from autopay.adapters import aws, topic
from autopay.adapters.transport import Cause
from autopay.webhooks import deliveries, dispatch, sender
from autopay.webhooks.dispatch import start_sender
from autopay.webhooks.endpoints import MAX_ENDPOINTS
from autopay.webhooks.errors import InvalidSecretError, TooManyEndpointsError
from autopay.webhooks.records import Job
from autopay.webhooks.sender import Workers
from autopay.webhooks.table import LEASE_SECONDS, WebhookTable
from tests.support.memory import aws_error
from tests.support.webhooks import HANGS, Reply, listed, send_test


def signature(secret, request):
    """By the specification, without the library that signs."""
    signed = "{webhook-id}.{webhook-timestamp}.".format_map(request.headers).encode() + request.body
    key = b64decode(secret.removeprefix("whsec_"))
    return f"v1,{b64encode(digest(key, signed, 'sha256')).decode()}"


def failing(*_, **__):
    raise aws_error("InternalServerError")


def test_event_is_sent_at_once_and_signed_as_the_specification_says(world, hooks, pay):
    shop = hooks.add()
    pay()
    ((request,), (event,)) = shop.requests, world.events()
    assert request.event == event
    assert request.headers["webhook-id"] == event["id"]
    assert request.headers["webhook-timestamp"] == str(int(world.clock().timestamp()))
    assert request.headers["webhook-signature"] == signature(shop.secret, request)


def test_body_is_the_message_byte_for_byte(hooks):
    shop = hooks.add()
    body = '{"type": "a.b",\n "id":"e1", "subject":"żółć \\u0105", "data":{"service_id":"1"}}'
    hooks.enqueue(body)
    hooks.pump()
    assert [request.body for request in shop.requests] == [body.encode()]


def test_endpoint_gets_only_its_types_and_its_service(hooks, pay):
    paid = hooks.add("https://a.example.com", types=["payment.succeeded"], service_id="1")
    refunds = hooks.add("https://b.example.com", types=["refund.succeeded"])
    other = hooks.add("https://c.example.com", service_id="2")
    pay()
    assert [len(shop.requests) for shop in (paid, refunds, other)] == [1, 0, 0]


def test_events_of_one_order_in_one_batch_go_in_sequence(world, hooks):
    shop = hooks.add()
    world.paid()
    hooks.take_queue()
    (job,) = hooks.jobs
    hooks.jobs[0] = Job(job.endpoint_id, job.delivery_ids[::-1])
    hooks.run_senders()
    assert [event["type"] for event in shop.accepted] == ["payment.pending", "payment.succeeded"]


def test_different_orders_are_sent_side_by_side(hooks, pay, monkeypatch):
    monkeypatch.setattr(sender, "Workers", Workers)
    shop, both_open = hooks.add(), Barrier(2, timeout=60)
    shop.answer = lambda _request: 200 + both_open.wait()
    pay("1", pump=False)
    pay("2")
    assert len(shop.accepted) == 2


def test_redelivered_message_is_sent_once_and_a_replay_again(world, hooks, pay):
    pay()
    shop, body = hooks.add(), topic.message_of(world.events()[0])
    message = hooks.enqueue(body)
    hooks.pump()
    hooks.queue.append(message)
    hooks.pump()
    assert len(shop.requests) == 1
    hooks.enqueue(body)
    hooks.pump()
    assert shop.accepted == world.events() * 2


def test_queue_is_emptied_before_any_endpoint_is_called_and_each_has_its_own_sender(hooks, pay):
    hanging, healthy = hooks.add("https://a.example.com"), hooks.add("https://b.example.com")
    pay(pump=False)
    hooks.take_queue()
    assert (hooks.queue, hanging.requests, healthy.requests) == ([], [], [])
    assert [job.endpoint_id for job in hooks.jobs] == [hanging.id, healthy.id]


def test_endpoint_with_all_its_senders_busy_takes_no_more_and_holds_up_no_other(hooks, pay):
    hanging, healthy = hooks.add("https://a.example.com"), hooks.add("https://b.example.com")
    with ExitStack() as busy:
        for slot in range(sender.MAX_SENDERS):
            assert busy.enter_context(hooks.table.lease([f"{hanging.id}#{slot}"]))
        pay()
    assert (len(hanging.requests), len(healthy.accepted)) == (0, 1)
    hooks.tick()
    assert (len(hanging.accepted), len(healthy.accepted)) == (1, 1)


def test_lease_of_a_sender_that_died_runs_out(world, hooks):
    def can_take():
        with hooks.table.lease(["a"]) as held:
            return held

    with hooks.table.lease(["a"]):
        assert not can_take()
        world.clock.advance(seconds=LEASE_SECONDS)
        assert can_take()


@pytest.mark.parametrize(
    "body",
    ["no JSON", "[]", '{"id":"a\\r\\nX: y","type":"t","subject":"s","data":{"service_id":"1"}}'],
)
def test_unreadable_message_stays_in_the_queue_and_the_rest_are_sent(hooks, pay, body):
    shop, unreadable = hooks.add(), hooks.enqueue(body)
    pay()
    assert (hooks.queue, len(shop.accepted)) == ([unreadable], 1)


def test_message_that_was_not_stored_comes_again(hooks, pay, monkeypatch):
    shop = hooks.add()
    with monkeypatch.context() as outage:
        outage.setattr(WebhookTable, "create_delivery", failing)
        pay()
    assert (len(hooks.queue), shop.requests) == (1, [])
    hooks.pump()
    assert (hooks.queue, len(shop.accepted)) == ([], 1)


def test_schedule_sends_what_no_sender_was_started_for(world, hooks, pay, monkeypatch):
    shop = hooks.add()
    with monkeypatch.context() as outage:
        outage.setattr(dispatch, "start_sender", failing)
        pay()
    assert (hooks.queue, shop.requests) == ([], [])
    world.clock.advance(minutes=1)
    hooks.tick()
    assert len(shop.accepted) == 1


def test_attempt_is_recorded_once_when_the_reply_to_its_write_is_lost(hooks, pay, monkeypatch):
    shop, put_if = hooks.add(), WebhookTable.put_if
    shop.answer = 500
    # The SDK repeats a write that timed out, and the repeat finds the first one done.
    monkeypatch.setattr(WebhookTable, "put_if", lambda *a, **k: put_if(*a, **k) and put_if(*a, **k))
    pay()
    (delivery,) = deliveries.of_endpoint(hooks.table, shop.id)
    assert (delivery.attempt_count, delivery.failures) == (1, 1)


def test_sender_is_invoked_without_waiting(monkeypatch):
    calls = []
    monkeypatch.setenv("WEBHOOK_SENDER", "sender")
    monkeypatch.setattr(
        aws, "client", {"lambda": SimpleNamespace(invoke=lambda **c: calls.append(c))}.get
    )
    start_sender(Job("ep_1", ("dlv_1",)))
    (call,) = calls
    assert (call["FunctionName"], call["InvocationType"]) == ("sender", "Event")
    assert json.loads(call["Payload"]) == {"endpoint_id": "ep_1", "delivery_ids": ["dlv_1"]}


def test_each_attempt_is_logged_and_no_secret_is_logged_or_listed(world, hooks, pay, logs):
    shop = hooks.add("https://user:hunter2@shop.example.com/hook?token=letmein")
    shop.answer = HANGS
    pay()
    shop.answer = 204
    world.clock.advance(minutes=1)
    hooks.tick()
    lines = [line for line in logs.lines if line["message"] == "WebhookAttempted"]
    results = [(line["attempt"], line.get("status"), line.get("error")) for line in lines]
    assert results == [(1, None, "timed_out"), (2, 204, None)]
    assert all(line["duration_ms"] >= 0 for line in lines)
    assert shop.requests[0].url.request_target == "/hook?token=letmein"
    visible = logs.getvalue() + str(hooks.table.client.scan(TableName=hooks.table.table))
    assert [word for word in ("hunter2", "letmein", shop.secret) if word in visible] == []


def test_old_secret_signs_beside_the_new_one_for_a_day(world, hooks, pay):
    shop = hooks.add()
    new = hooks.registry.rotate(shop.id)
    pay("1")
    world.clock.advance(hours=24)
    pay("2")
    during, after = shop.requests
    both = [signature(new, during), signature(shop.secret, during)]
    assert during.headers["webhook-signature"].split(" ") == both
    assert after.headers["webhook-signature"] == signature(new, after)


def test_rotation_with_no_overlap_ends_every_old_secret(hooks, pay):
    shop = hooks.add()
    hooks.registry.rotate(shop.id)
    newest = hooks.registry.rotate(shop.id, timedelta())
    pay()
    assert shop.requests[0].headers["webhook-signature"] == signature(newest, shop.requests[0])


def test_removed_endpoint_gets_nothing_more_and_its_secret_is_gone(world, hooks, pay):
    shop = hooks.add()
    pay(pump=False)
    hooks.take_queue()
    hooks.registry.remove(shop.id)
    world.clock.advance(minutes=5)
    hooks.tick()
    assert (shop.requests, hooks.registry.credentials.get(shop.id)) == ([], None)
    assert [d.status for d in deliveries.of_order(hooks.table, "1", "11")] == ["closed"]


@pytest.mark.parametrize("failing", ["unsubscribe", "delete_item"])
def test_removal_that_was_cut_short_can_be_repeated(hooks, failing):
    shop, registry = hooks.add(), hooks.registry
    client = registry.subscription.sns if failing == "unsubscribe" else registry.credentials.client
    with patch.object(client, failing, side_effect=TimeoutError), pytest.raises(TimeoutError):
        registry.remove(shop.id)
    with patch.object(registry.subscription.sns, "unsubscribe") as unsubscribe:
        registry.remove(shop.id)
    assert (registry.credentials.get(shop.id), unsubscribe.called) == (None, True)


def test_number_of_endpoints_is_limited(hooks):
    for _ in range(MAX_ENDPOINTS):
        hooks.add()
    with pytest.raises(TooManyEndpointsError, match="at most 10"):
        hooks.add()
    secrets = hooks.table.client.scan(TableName=hooks.registry.credentials.name)["Items"]
    assert len(secrets) == len(hooks.table.endpoints()) == MAX_ENDPOINTS


def test_request_and_log_line_name_what_was_sent(hooks, shop, pay, logs):
    shop.answer, shop.seconds = Reply(403, cause=Cause(server="cloudflare")), 1.5
    pay()
    ((request,), (delivery,)) = shop.requests, listed(hooks, shop)
    own = {name: value for name, value in request.headers.items() if "webhook-" not in name}
    assert own == {"Content-Type": "application/json", "User-Agent": "autopay-serverless"}
    (line,) = (line for line in logs.lines if line["message"] == "WebhookAttempted")
    assert (
        line.items()
        >= {
            "endpoint_id": shop.id,
            "delivery_id": delivery.id,
            "event_id": request.event["id"],
            "cause": "HTTP 403 (server cloudflare)",
            "duration_ms": 1500,
        }.items()
    )


def test_message_or_sender_that_fails_is_logged_with_the_cause(hooks, shop, pay, logs, monkeypatch):
    monkeypatch.setattr(dispatch, "start_sender", failing)
    unreadable = hooks.enqueue("no JSON")
    pay()
    lines = {line["message"]: line for line in logs.lines}
    not_stored, not_started = lines["WebhookNotStored"], lines["WebhookSenderNotStarted"]
    assert (not_stored["message_id"], not_stored["error"]) == (
        unreadable["messageId"],
        "DecodeError",
    )
    assert (not_started["endpoint_id"], not_started["error"]) == (shop.id, "InternalServerError")


def test_test_event_goes_to_its_endpoint_only_and_is_a_cloud_event(world, hooks):
    shop = hooks.add(service_id="2", types=["refund.failed"])
    other = hooks.add("https://other.example.com")
    delivery_id, _ = send_test(hooks, shop), send_test(hooks, other)
    hooks.pump()
    ((event,), (others,)) = shop.accepted, other.accepted
    data = {"order_id": None, "sequence": 1, "notify_customer": False, "metadata": {}}
    assert event == {
        "specversion": "1.0",
        "id": hooks.table.delivery(delivery_id).event_id,
        "source": "/autopay/webhooks",
        "subject": f"webhooks/{shop.id}",
        "type": "webhook.test",
        "time": "2026-06-20T10:00:00Z",
        "datacontenttype": "application/json",
        "data": {"service_id": "2", **data},
    }
    assert (others["data"]["service_id"], others["id"] != event["id"]) == ("", True)


def test_test_event_has_a_group_and_an_id_in_a_fifo_queue(hooks, shop):
    sqs, endpoint = (
        Mock(**{"send_message.return_value": {"MessageId": "1"}}),
        hooks.table.endpoint(shop.id),
    )
    deliveries.send_test(sqs, "queue.fifo", endpoint)
    request = sqs.send_message.call_args.kwargs
    assert request.pop("MessageDeduplicationId") == json.loads(request.pop("MessageBody"))["id"]
    assert request == {"QueueUrl": "queue.fifo", "MessageGroupId": endpoint.subject}


@pytest.mark.parametrize(
    ("secret", "valid"),
    [
        *(
            (f"whsec_{b64encode(bytes(size)).decode()}", 24 <= size <= 64)
            for size in (23, 24, 64, 65)
        ),
        (b64encode(bytes(32)).decode(), False),
        (f"whsec_!{b64encode(bytes(32)).decode()}", False),
    ],
)
def test_own_secret_must_be_one_that_the_specification_allows(hooks, secret, valid):
    if valid:
        assert hooks.add(secret=f" {secret}\n").secret == secret
    else:
        with pytest.raises(InvalidSecretError, match="Base64 of 24 to 64 random bytes"):
            hooks.add(secret=secret)


def test_only_the_last_four_old_secrets_sign(hooks, shop, pay):
    newest_first = [hooks.registry.rotate(shop.id) for _ in range(5)][::-1]
    pay()
    (request,) = shop.requests
    signatures = request.headers["webhook-signature"].split(" ")
    assert signatures == [signature(secret, request) for secret in newest_first]
    assert repr(hooks.registry.credentials.get(shop.id)) == "Credentials(...)"


def test_lease_is_free_once_its_holder_has_ended_and_a_late_holder_frees_no_other(world, hooks):
    with hooks.table.lease(["a"]):
        pass
    with ExitStack() as second:
        with hooks.table.lease(["a"]) as first:
            world.clock.advance(seconds=LEASE_SECONDS)
            assert (first, second.enter_context(hooks.table.lease(["a"]))) == (True, True)
        with hooks.table.lease(["a"]) as third:
            assert not third


def test_only_one_sender_makes_an_endpoints_retries(hooks, shop, after):
    hooks.store_backlog(1, "payment.succeeded")
    with hooks.table.lease([f"{shop.id}#retries"]):
        after(minutes=1)
    assert shop.requests == []


def test_job_that_comes_twice_makes_one_first_attempt(hooks, shop, pay):
    shop.answer = 500
    pay(pump=False)
    hooks.take_queue()
    hooks.jobs.append(hooks.jobs[0])
    hooks.run_senders()
    assert len(shop.requests) == 1


def test_local_stack_takes_an_endpoint_on_loopback_and_gives_it_a_short_id(hooks):
    endpoint, _ = replace(hooks.registry, allow_loopback=True).add("http://localhost:1/")
    assert re.fullmatch("ep_[0-9a-f]{12}", endpoint.id)
