"""Moving the local stack's clock."""

import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from datetime import UTC, datetime, timedelta
from itertools import pairwise
from threading import Event

import pytest
from standardwebhooks import Webhook
from werkzeug import Request, Response

from autopay.adapters import aws, clock
from autopay.client import Client
from autopay.local import emulator, stack, template
from autopay.local.offset_clock import OffsetClock
from autopay.local.servers import serve
from autopay.protocol.times import parse_time
from tests.support import http
from tests.support.processes import eventually, invoke

# The clock keeps running, also on a busy machine.
SOON = timedelta(minutes=1)


def post(url, **options):
    return http.request("POST", f"{url}/_dev/clock", retries=False, **options)


def seconds_ahead(url):
    return http.request("GET", f"{url}/_dev/clock").json()["seconds_ahead"]


@contextmanager
def endpoint(autopay_stack, answer):
    """Adds a webhook whose requests `answer` gets."""
    with serve(Request.application(answer)) as port:
        autopay_stack.add_webhook(f"http://127.0.0.1:{port}/webhook")
        yield


@contextmanager
def stack_with_a_slow_gateway(seconds):
    """Yields its address, an event for the gateway's first call, and one that ends the wait."""
    called, may_answer = Event(), Event()

    def gateway(_request):
        called.set()
        may_answer.wait(seconds)
        return Response(status=502)

    with (
        serve(Request.application(gateway)) as port,
        stack.running(emulator.DEFAULT_SERVICES, gateway_url=f"http://127.0.0.1:{port}") as running,
    ):
        yield running.url, called, may_answer


def test_what_falls_due_happens_in_order_and_at_its_own_time(autopay_stack):
    client, start = autopay_stack.client, autopay_stack.now()
    for reference, days in (("later", 20), ("sooner", 2), ("open", 40)):
        client.create_link(1, reference=reference, validity_time=start + timedelta(days=days))
    autopay_stack.pay(client.create_link(2, reference="held", hold="card", gateway_id="1500"))
    earlier = len(autopay_stack.events())

    now = autopay_stack.advance(days=31)

    assert timedelta() <= now - start - timedelta(days=31) < 2 * SOON
    assert [(e.type, e.data.reference, e.time) for e in autopay_stack.events()[earlier:]] == [
        (kind, reference, pytest.approx(start + after, abs=SOON))
        for kind, reference, after in [
            ("order.expired", "sooner", timedelta(days=2)),
            ("payment.failed", "held", timedelta(days=10)),
            ("order.expired", "held", timedelta(days=10, hours=1)),
            ("order.expired", "later", timedelta(days=20)),
        ]
    ]
    assert [order.reference for order in client.list_orders(status="NEW")] == ["open"]


def test_lost_payment_is_found_and_in_the_ledger_when_the_advance_answers(autopay_stack):
    link = autopay_stack.client.create_link(7)
    autopay_stack.client.start_payment(link.order_id, blik_code="900404")
    autopay_stack.advance(hours=1)
    assert link.order_id in http.request("GET", f"{autopay_stack.url}/ledger").data.decode()
    assert autopay_stack.order(link).status == "SUCCESS"


def test_sandbox_finishes_its_retries_of_a_notification(autopay_stack):
    link = autopay_stack.client.create_link(1)
    autopay_stack.pay(link)
    autopay_stack.pay_again(link)
    autopay_stack.advance(minutes=1)
    log = http.request("GET", f"{autopay_stack.url}/_dev/deliveries").json()
    assert [entry["try"] for entry in log if entry["result"] != "CONFIRMED"] == [1, 2, 3, 4, 5, 6]


def test_stack_works_at_the_new_time_and_the_next_one_at_the_real_time(
    autopay_stack,
    _autopay_process,  # noqa: PT019
):
    now = autopay_stack.advance(weeks=100, hours=1.5)
    order = autopay_stack.pay(autopay_stack.client.create_link(1))
    assert timedelta() <= parse_time(order.payment.payment_date) - now < SOON
    eventually(lambda: autopay_stack.now() > now)
    again = _autopay_process.restart([{"service_id": "1", "key": "k"}])
    assert abs(again.now() - datetime.now(UTC)) < SOON
    assert again.pay(again.client.create_link(1)).status == "SUCCESS"


def test_webhook_is_retried_at_the_stacks_time_and_signed_at_the_real_time(autopay_stack):
    attempts = []

    def answer(request):
        event = Webhook(autopay_stack.webhook_secret).verify(request.data, dict(request.headers))
        # A shop may call the API before it answers.
        order = autopay_stack.order(event["data"]["order_id"])
        attempts.append((autopay_stack.now(), order.status))
        return Response(status=204 if len(attempts) == 6 else 500)

    with endpoint(autopay_stack, answer):
        link = autopay_stack.client.create_link(1)
        autopay_stack.advance(days=365)
    times, statuses = zip(*attempts, strict=True)
    assert statuses == ("EXPIRED",) * 6
    assert abs(times[0] - autopay_stack.order(link).valid_until) < SOON
    waits = [later - earlier for earlier, later in pairwise(times)]
    assert timedelta(minutes=7) < waits[-1] < timedelta(minutes=13)


def test_endpoint_that_asks_for_a_pause_gets_its_events_after_it(autopay_stack):
    times = []

    def answer(_request):
        times.append(autopay_stack.now())
        return (
            Response(status=503, headers={"Retry-After": "3600"}) if not times[1:] else Response()
        )

    with endpoint(autopay_stack, answer):
        autopay_stack.pay(autopay_stack.client.create_link(1))
        autopay_stack.advance(days=1)
    assert len(times) == 3
    assert timedelta(minutes=59) < times[-1] - times[0] < timedelta(hours=2)


def test_commands_use_the_stacks_time(autopay_stack):
    autopay_stack.client.create_link(1, reference="old")
    autopay_stack.advance(days=3)
    autopay_stack.client.create_link(1, reference="new")
    listed = invoke("orders", "list", "--since", "1d", "--json", "--dev-url", autopay_stack.url)
    assert ('"new"' in listed.stdout, '"old"' in listed.stdout) == (True, False)
    assert abs(clock.now() - datetime.now(UTC)) < SOON


def test_advances_add_up_while_orders_are_paid(autopay_stack):
    def pay(number):
        link = autopay_stack.client.create_link(1, order_id=str(number))
        return autopay_stack.pay(link).status

    autopay_stack.client.create_link(1)
    with ThreadPoolExecutor(8) as pool:
        times = pool.map(lambda _: autopay_stack.advance(hours=5), range(4))
        assert list(pool.map(pay, range(4))) == ["SUCCESS"] * 4
        assert all(b - a >= timedelta(hours=5) for a, b in pairwise(sorted(times)))
    assert seconds_ahead(autopay_stack.url) == 20 * 3600
    assert [e.type for e in autopay_stack.events()].count("payment.succeeded") == 4


def test_clock_does_not_jump_while_a_function_runs():
    with stack_with_a_slow_gateway(60) as (url, called, may_answer), ThreadPoolExecutor() as pool:
        pool.submit(http.request, "GET", f"{url}/channels?service_id=1", retries=False)
        assert called.wait(60)
        advance = pool.submit(post, url, json={"advance": "1d"})
        with pytest.raises(TimeoutError):
            advance.result(0.5)
        may_answer.set()
        assert advance.result().status == 200


def test_any_entry_of_the_due_index_is_a_stop_and_a_stuck_one_is_not_tried_every_minute(
    monkeypatch,
):
    runs = []
    with stack.running(emulator.DEFAULT_SERVICES) as running:
        monkeypatch.setattr(template, "handler", lambda _: lambda *_: runs.append(clock.now()))
        monkeypatch.setattr("autopay.local.stream.Stream.pump", lambda _: None)
        due = clock.now() + timedelta(days=3)
        item = {"pk": "NEW_KIND#1", "due_shard": "OTHER", "due_at": f"{due:%FT%TZ}"}
        aws.client("dynamodb").put_item(
            TableName=emulator.STACK_NAME, Item={name: {"S": text} for name, text in item.items()}
        )
        assert post(running.url, json={"advance": "1y"}).status == 200
    runs = [moment for moment in runs if moment >= due]
    assert runs[0] - due < SOON
    assert len(runs) < 30


def test_stopping_the_stack_ends_an_advance():
    with ThreadPoolExecutor() as pool:
        with stack_with_a_slow_gateway(0.5) as (url, called, _):
            Client(url).create_link(1, service_id=1)
            advance = pool.submit(post, url, json={"advance": "1y"})
            assert called.wait(60)
        assert advance.result(60).json() == {"message": "The stack has stopped."}
    assert abs(clock.now() - datetime.now(UTC)) < SOON


def test_lengths_are_read_as_people_type_them_up_to_a_limit(autopay_stack):
    url, day = autopay_stack.url, 86400
    for typed, seconds in [
        ("90m", 5400),
        (" 1D\u00a012h ", 1.5 * day),
        ("2 weeks", 14 * day),
        ("1y 1w 1d 1h 1m 1s", 373 * day + 3661),
        *[("10y", 3650 * day)] * 9,
    ]:
        before = seconds_ahead(url)
        assert list(post(url, json={"advance": typed}).json()) == ["now"]
        assert seconds_ahead(url) - before == seconds
    assert "at most 100y ahead" in post(url, json={"advance": "10y"}).json()["message"]
    with pytest.raises(ValueError, match="only moves forward"):
        autopay_stack.advance(days=-1)


@pytest.mark.parametrize(
    ("body", "status", "cause"),
    [
        *((f'{{"advance": "{text}"}}', 422, "only moves forward") for text in ("0d", "-1d")),
        *((f'{{"advance": "{text}"}}', 422, "units") for text in ("", "31", "1.5d", "1 month")),
        *((f'{{"advance": "{text}"}}', 422, "at most 10y") for text in ("3651d", "9" * 12 + "y")),
        ('{"advance": 31}', 400, "Expected `str`"),
        ('{"advance": "1d", "to": "x"}', 400, "unknown field `to`"),
        ("{}", 400, "missing required field `advance`"),
        *((body, 400, "must be JSON") for body in ("", "advance=1d", b'{"advance": "\xff"}')),
    ],
)
def test_wrong_request_names_its_cause_and_moves_nothing(dev, body, status, cause):
    reply = post(dev.url, body=body)
    assert (reply.status, cause in reply.json()["message"]) == (status, True)
    assert seconds_ahead(dev.url) == 0


@pytest.mark.parametrize(
    "headers",
    [
        {"Origin": "https://shop.invalid"},
        {"Origin": "http://127.0.0.1:1"},
        {"Origin": "null"},
        {"Origin": "http://shop.invalid", "Host": "shop.invalid"},
    ],
)
def test_page_of_another_site_cannot_move_the_clock(dev, headers):
    form = http.request("POST", f"{dev.url}/shop/clock", fields={"advance": "1d"}, headers=headers)
    call = post(dev.url, body='{"advance": "1d"}', headers=headers)
    assert (form.status, call.status, seconds_ahead(dev.url)) == (403, 403, 0)


def test_clock_stays_when_the_functions_run_elsewhere():
    with (
        serve(Response()) as port,
        stack.running(emulator.DEFAULT_SERVICES, api_url=f"http://127.0.0.1:{port}") as running,
    ):
        reply = post(running.url, json={"advance": "1d"})
        assert (reply.status, "sam local" in reply.json()["message"]) == (409, True)
        assert b"Advance the clock" not in http.request("GET", running.url).data


def test_orders_of_one_second_keep_their_order_after_an_advance():
    with OffsetClock(timedelta(days=3)).installed():
        assert 10**6 <= clock.microseconds_since(clock.now() - timedelta(seconds=1)) < 10**7 - 1


def test_nothing_that_is_deployed_can_move_the_clock():
    assert not [
        route for route in template.routes() if "_dev" in route.path or "clock" in route.path
    ]
    functions = template.resources("AWS::Serverless::Function").values()
    modules = ", ".join({function["Handler"].rpartition(".")[0] for function in functions})
    script = f"import sys, {modules}; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    assert "autopay.adapters.clock" in loaded
    assert "autopay.local" not in loaded
