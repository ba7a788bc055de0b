"""A service whose notifications and returning payers are shared with an old system."""

import subprocess
import sys
from datetime import timedelta
from urllib.parse import urlencode

import pytest

from autopay.adapters import aws
from autopay.adapters.settings import Settings
from autopay.adapters.table.store import blank_order
from autopay.adapters.transport import Cause, Failure, Reply, TlsProblem
from autopay.flows import fallback
from autopay.flows import orders as order_flows
from autopay.handlers import returns
from autopay.local import api_gateway
from autopay.orders import aliases
from autopay.orders.references import order_id_for
from autopay.protocol import envelope, notifications
from autopay.protocol.services import Service
from tests.support.memory import aws_error
from tests.support.messages import CLIENT_HASH, digest, form, ipn, istn, itn, rpan, rpdn
from tests.support.old_system import CONFIRMS, FORM, HANGS, ITN_URL, RETURN_URL
from tests.support.scripts import REFUND

OF_AN_ORDER = {
    "ITN": lambda order: itn(order=order),
    "IPN": lambda order: ipn(order=order),
    "RPAN": lambda order: rpan(order=order),
    "ISTN of a refund": lambda order: istn(orderID=order, isRefund="true"),
    "ISTN of a settlement": lambda order: istn(orderID=order),
}
each_kind = pytest.mark.parametrize("about", OF_AN_ORDER.values(), ids=OF_AN_ORDER)
RECURRING = {"gateway_params": {"RecurringAction": "INIT_WITH_PAYMENT"}}
THEIRS = itn(order="500")


@pytest.fixture
def gets(world, old):
    """Whether the old system gets it, which `itn explain` must have foreseen."""

    def gets(xml):
        service = Service("1", "1test1", fallback_itn_url=ITN_URL)
        message = notifications.verify(xml.encode(), {"1": service}).message
        foreseen = fallback.would_pass_on(world.store, service, message)
        assert old.gets(xml) == foreseen
        return foreseen

    return gets


@pytest.fixture
def calls(world, monkeypatch):
    """The calls to AWS, by name. One whose number is in `calls.failing` fails."""

    class Calls(list):
        failing = ()

    def around(name, effect):
        made.append(name)
        if len(made) in made.failing:
            raise aws_error("ThrottlingException")
        return effect()

    made = Calls()
    monkeypatch.setattr(aws.client("dynamodb"), "around", around)
    return made


def reasons(logs):
    return [line["reason"] for line in logs.lines if line["message"] == "FallbackFailed"]


# --- Whose it is


@each_kind
def test_notification_of_another_order_is_passed_on_and_leaves_nothing(world, gets, about):
    assert gets(about("500"))
    assert (world.items(), world.events()) == ([], [])


@each_kind
def test_our_order_is_ours_under_every_id_that_it_has_had(world, gets, about):
    order_id, ids = "so-long-that-an-alias-cuts-it", []
    for amount in "123":
        world.link(order_id, amount, replace=True)
        ids.append(world.order(order_id)["gateway_order_id"])
    assert len(set(ids)) == 3
    assert [gets(about(gateway_order_id)) for gateway_order_id in ids] == [False] * 3


@each_kind
def test_reserved_alias_is_ours_before_its_order_is_stored(world, gets, about):
    assert not gets(about(order_flows.claim_alias(world.store, blank_order("1", "f" * 32))))


@each_kind
@pytest.mark.parametrize("lost", [aliases.derive("1", "500", 1), order_id_for("500/A")])
def test_id_that_we_derived_is_ours_though_its_order_is_lost(gets, about, lost):
    assert not gets(about(lost))


@each_kind
def test_unknown_order_from_before_the_fallback_is_still_not_ours(world, gets, about):
    world.configure(fallback_itn_url=None)
    assert world.notify(itn("PENDING", order="500")) == "NOTCONFIRMED"
    world.configure(fallback_itn_url=ITN_URL)
    stored = world.items()
    assert gets(about("500"))
    assert world.items() == stored


def test_payment_that_was_sent_back_before_the_fallback_stays_here(world, gets):
    world.configure(fallback_itn_url=None)
    world.notify(itn())
    world.gateway.script(REFUND, ConnectionError())
    world.act("refunds", refund_id="r", remote_id="91", force=True)
    world.configure(fallback_itn_url=ITN_URL)
    assert (gets(itn()), gets(itn(remote="92"))) == (False, True)


def test_mismatch_on_our_order_stays_here(world, gets):
    world.link("500", "99.00")
    assert not gets(THEIRS)
    assert world.types() == ["payment.rejected"]


def test_another_service_has_no_fallback(world, old):
    assert not old.gets(itn(service="2", order="500"))
    message = notifications.verify(
        THEIRS.encode(), {"1": (plain := Service("1", "1test1"))}
    ).message
    assert not fallback.would_pass_on(world.store, plain, message)


@pytest.mark.parametrize("forged", [itn(hash="0"), ipn(hash="0"), istn(hash="0"), rpdn(hash="0")])
def test_forgery_is_never_passed_on(old, forged):
    assert b"<old>" not in old.notify(forged).body
    assert old.requests == []


def test_rpdn_of_another_mandate_is_passed_on_and_leaves_nothing(world, gets):
    assert [gets(rpdn()), gets(rpdn())] == [True, True]
    assert (world.items(), world.events()) == ([], [])


def test_rpdn_from_before_the_fallback_is_still_not_ours(world, gets):
    world.configure(fallback_itn_url=None)
    world.notify(rpdn())
    world.configure(fallback_itn_url=ITN_URL)
    assert gets(rpdn())


def test_rpdn_of_our_mandate_ends_it_here(world, gets):
    world.link(**RECURRING)
    assert gets(rpdn("another"))
    assert not gets(rpan())
    assert world.types() == ["mandate.activated"]
    assert not gets(rpdn())
    assert world.types() == ["mandate.activated", "mandate.deactivated"]


@pytest.mark.parametrize(
    "activating",
    [
        rpan(),
        itn(recurringData={"recurringAction": "INIT_WITH_PAYMENT", "clientHash": CLIENT_HASH}),
    ],
    ids=["RPAN", "ITN"],
)
def test_rpdn_that_overtakes_our_activation_still_ends_the_mandate(world, gets, activating):
    world.link(**RECURRING)
    assert gets(rpdn())
    assert not gets(activating)
    (ended,) = world.events("mandate.deactivated")
    assert (ended["data"]["status"], ended["data"]["source"]) == ("INACTIVE", "BM_PL")


def test_rpdn_is_remembered_by_a_digest_for_longer_than_an_rpan_is_retried(world, old):
    old.notify(rpdn())
    items = old.table.client.scan(TableName=old.table.table)["Items"]
    (expires,) = (int(item["expires"]["N"]) for item in items if "expires" in item)
    assert expires == (world.clock() + timedelta(days=10)).timestamp()
    assert CLIENT_HASH not in str(items)


def test_istn_of_our_refund_or_payout_is_ours_though_it_names_no_order(world, gets):
    world.paid()
    refund = world.act("refunds", refund_id="r", amount="1.00").json
    body = {"service_id": "1", "payout_id": "p", "amount": "1.00"}
    payout = world.request("POST", "/payouts", body).json
    for number, made in enumerate((refund, payout)):
        assert not gets(
            istn(orderOutID=made["message_id"], amount="1.00", remoteOutID=f"O{number}")
        )
    assert {"refund.succeeded", "payout.succeeded"} <= set(world.types())


@pytest.mark.parametrize("xml", [istn(), istn(orderOutID="a" * 32, isRefund="true")])
def test_istn_that_names_no_order_is_recorded_once_and_passed_on_each_time(world, old, gets, xml):
    old.answer = HANGS
    assert old.notify(xml).status == 503
    assert world.types() == ["settlement.updated"]
    old.answer = CONFIRMS
    assert [gets(xml), gets(xml)] == [True, True]
    assert world.types() == ["settlement.updated"]
    counted = old.table.state().old_system("1")
    assert (counted.own.total(world.clock()), counted.shared.total(world.clock())) == (0, 2)


# --- What is sent, and what comes back


def test_body_and_its_type_go_byte_for_byte(old):
    body = b"\xef\xbb\xbfx=\xb3&" + form(THEIRS).replace(b"%3D", b"%3d") + b"\r\n"
    old.notify(body, {"Content-Type": f"{FORM};Charset=ISO-8859-2", "Authorization": "ours"})
    ((url, headers, sent),) = old.requests
    assert (str(url), sent, envelope.unwrap(sent)) == (ITN_URL, body, THEIRS.encode())
    assert headers == {
        "Content-Type": f"{FORM};Charset=ISO-8859-2",
        "User-Agent": "autopay-serverless",
        "autopay-passed-on": "1",
    }


@pytest.mark.parametrize("headers", [{}, {"Content-Type": "a\r\nb: c"}, {"Content-Type": "ż"}])
def test_content_type_that_cannot_be_sent_is_left_out(old, headers):
    assert old.notify(THEIRS, headers).status == 200
    assert "Content-Type" not in old.requests[0].headers


@pytest.mark.parametrize(
    ("status", "content_type", "body", "outcome"),
    [
        (200, "text/xml; charset=ISO-8859-2", b"\xb3\xff<a>CONFIRMED</a>", "NotificationPassedOn"),
        (200, None, "\ufeff<ż>NOTCONFIRMED</ż>\r\n".encode(), "NotificationPassedOn"),
        (200, "text/html", b"Back soon", "FallbackRefused"),
        (204, None, b"", "FallbackRefused"),
        (403, "text/html", b"CONFIRMED as a bot", "FallbackRefused"),
        (499, "text/plain", b"", "FallbackRefused"),
    ],
)
def test_answer_goes_back_unchanged(old, logs, status, content_type, body, outcome):
    old.answer = Reply(status, content_type=content_type, body=body)
    assert old.notify(THEIRS) == (status, content_type, body)
    assert logs.outcomes == [outcome]
    problem = f"no_confirmation_{status}" if outcome == "FallbackRefused" else None
    assert old.table.state().old_system("1").problem == problem


@pytest.mark.parametrize(
    ("reply", "reason"),
    [
        *((Reply(error=failure), failure) for failure in Failure),
        *((Reply(code, body=b"CONFIRMED"), f"http_{code}") for code in (101, 300, 302, 500, 503)),
        (
            Reply(error=Failure.TLS_FAILED, cause=Cause(tls_problem=TlsProblem.EXPIRED)),
            "certificate_expired",
        ),
    ],
)
def test_failure_gets_503_so_that_the_gateway_retries(world, old, logs, reply, reason):
    old.answer = reply
    answer = old.notify(THEIRS)
    assert (answer.status, b"CONFIRMED" in answer.body, reasons(logs)) == (503, False, [reason])
    assert (old.table.state().old_system("1").problem, world.items()) == (reason, [])


def test_logs_have_neither_the_payer_nor_a_secret_of_the_address(world, old, logs):
    world.configure(fallback_itn_url="https://me:s3cret@old.example.com/itn?token=t0ken")
    for old.answer in (CONFIRMS, HANGS, Reply(404, body="Żakowska".encode())):
        old.notify(itn(order="500", customerData={"lName": "Żakowska"}))
        old.notify(rpdn())
    assert old.requests[0].url.request_target == "/itn?token=t0ken"
    assert old.requests[0].url.authorization
    assert (logs.lines[0]["kind"], logs.lines[0]["order_id"]) == ("ITN", "500")
    assert [s for s in ("s3cret", "t0ken", "akowska", CLIENT_HASH) if s in logs.getvalue()] == []


# --- Our own ITNs


def test_our_own_itns_keep_their_two_one_and_no_calls(world, old, calls):
    world.link()
    calls.clear()
    for xml in (itn(), itn(), itn(hash="0")):
        old.notify(xml)
    assert calls == ["GetItem", "PutItem", "GetItem"]


def test_our_own_notifications_import_no_http_client():
    script = """
import sys
from autopay.flows import settlements
from autopay.adapters import fallback_state
from autopay.handlers import itn
print([name for name in sys.modules if name.endswith(("idna", ".transport", ".gateway"))])
"""
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "[]\n"


def test_only_three_are_in_flight_while_ours_go_on(world, old, logs):
    world.link()
    world.configure("2", fallback_itn_url=ITN_URL)
    answers = []

    def hang(_request):
        answers.append(old.notify(itn(order="501", service="2")).status)
        assert world.notify(itn()) == "CONFIRMED"
        return CONFIRMS

    old.answer = hang
    assert old.notify(THEIRS).status == 200
    assert (len(old.requests), answers, reasons(logs)) == (3, [503, 200, 200], ["busy"])
    assert old.table.state().leases == {}


def test_place_of_a_function_that_died_is_free_after_its_timeout(world, old):
    for lease in "abc":
        assert old.table.begin("1", lease) is None
    assert old.table.begin("1", "c") is None  # a write that timed out, and is tried again
    world.clock.advance(seconds=14)
    assert old.notify(THEIRS).status == 503
    world.clock.advance(seconds=1)
    assert old.gets(THEIRS)
    old.table.end("1", "a", "late", timed_out=True, shared=False)
    assert (old.table.state().leases, old.table.state().old_system("1").problem) == ({}, None)


def test_hanging_system_gets_one_try_in_30_seconds_until_it_answers(world, old, logs, calls):
    old.answer = HANGS
    for _ in range(3):
        old.notify(THEIRS)
    world.clock.advance(seconds=29)
    calls.clear()
    assert (old.notify(THEIRS).status, calls) == (503, ["GetItem", "GetItem"])
    world.clock.advance(seconds=1)
    old.answer = lambda _request: old.notify(THEIRS) and HANGS
    old.notify(THEIRS)
    old.notify(THEIRS)
    timed_out, cooling = "timed_out", "cooling_down"
    assert reasons(logs) == [*[timed_out] * 3, cooling, cooling, timed_out, cooling]
    world.clock.advance(seconds=30)
    old.answer = CONFIRMS
    assert [old.gets(THEIRS), old.gets(THEIRS)] == [True, True]


def test_only_timeouts_in_a_row_lead_to_a_cool_down(old):
    for old.answer in (HANGS, HANGS, *[Reply(500)] * 3, HANGS, HANGS):
        old.notify(THEIRS)
    old.answer = CONFIRMS
    assert old.gets(THEIRS)


def test_counts_are_of_the_last_30_days(world, old):
    for days in (0, 0, 1, 28):
        world.clock.advance(days=days)
        old.notify(THEIRS)
    count, now = old.table.state().old_system("1").own, world.clock()
    assert [count.total(now + timedelta(days=days)) for days in (0, 1, 2, 30)] == [4, 2, 1, 0]
    world.clock.advance(days=30)
    old.notify(THEIRS)
    count = old.table.state().old_system("1").own
    assert (len(count.by_day), count.last_at) == (1, world.clock())


@pytest.mark.parametrize("failing", [1, 2, 3, 4, 5])
def test_outage_gives_503_before_the_old_system_has_acted_and_its_answer_after(
    old, calls, logs, failing
):
    old.gets(THEIRS)
    calls.clear()
    calls.failing = [failing]
    answer = old.notify(THEIRS)
    expected = (200, True, 2) if failing > 3 else (503, False, 1)
    assert (answer.status, answer.body == CONFIRMS.body, len(old.requests)) == expected
    assert ("FallbackNotCounted" in logs.outcomes) == (failing > 3)


# --- Loops, addresses and the pause


@pytest.mark.parametrize(("keeps_headers", "hops", "stop"), [(True, 1, "loop"), (False, 3, "busy")])
def test_proxy_that_leads_back_cannot_loop(old, logs, keeps_headers, hops, stop):
    def proxy(request):
        answer = old.notify(request.body, request.headers if keeps_headers else None)
        return Reply(answer.status, body=answer.body)

    old.answer = proxy
    assert (old.notify(THEIRS).status, len(old.requests)) == (503, hops)
    assert reasons(logs) == [stop, *["http_503"] * hops]


def test_marked_notification_of_our_order_is_taken(world, old):
    world.link()
    assert b">CONFIRMED<" in old.notify(itn(), {"Autopay-Passed-On": "1"}).body


@pytest.mark.parametrize(
    "url",
    [
        "http://old.example.com/",
        "https://127.0.0.1/",
        "https://10.0.0.1/",
        "https://API.invalid./x",
    ],
)
def test_address_that_got_into_the_secret_by_hand_is_refused_at_each_use(world, old, logs, url):
    world.configure(fallback_itn_url=url, fallback_return_url=url)
    assert (old.notify(THEIRS).status, come_back(world).status) == (503, 503)
    assert (old.requests, reasons(logs)) == ([], ["address_not_allowed"] * 2)


@pytest.mark.parametrize(
    "host", ["127.0.0.2", "[::1]", "LOCALHOST.", "a.shop.localhost", "shop.test"]
)
def test_on_this_machine_only_the_port_tells_the_stack_from_the_old_system(
    world, old, monkeypatch, host
):
    monkeypatch.setattr(Settings, "allow_loopback", True)
    monkeypatch.setenv("PUBLIC_URL", "http://127.0.0.1:8000")
    for port, status in ((8000, 503), (8080, 200)):
        world.configure(fallback_itn_url=f"http://{host}:{port}/itn")
        assert old.notify(THEIRS).status == status
    assert old.options == {"seconds": 5, "allow_loopback": True}


def test_pause_holds_back_what_looks_foreign_and_nothing_of_ours(world, old, logs):
    world.link()
    old.table.set_paused(True)
    assert [old.notify(xml).status for xml in (THEIRS, rpdn(), istn(), itn())] == [503] * 3 + [200]
    assert (come_back(world).status, come_back(world, "11").status) == (503, 200)
    assert (old.requests, reasons(logs)) == ([], ["paused"] * 4)
    world.link("500")
    old.table.set_paused(False)
    assert (old.gets(THEIRS), old.gets(itn(order="501"))) == (False, True)


# --- Returning payers


def signed(order_id):
    return urlencode({"ServiceID": 1, "OrderID": order_id, "Hash": digest("1", order_id, "1test1")})


def come_back(world, order_id="500", more="", **headers):
    return world.request("GET", f"/return?{signed(order_id)}{more}", headers=headers)


@pytest.mark.parametrize(
    ("url", "expected"),
    [
        (RETURN_URL, RETURN_URL + "?{}"),
        ("https://żółw.pl/i.php?c=back#/a=ż", "https://xn--w-uga1v8h.pl/i.php?c=back&{}#/a=%C5%BC"),
    ],
)
def test_payer_of_another_order_is_sent_back_with_the_query_as_it_came(world, old, url, expected):
    world.configure(fallback_return_url=url)
    more = "&a=%c5%bc+b&a=&flag&utm[x]=1|2"
    reply = come_back(world, more=more)
    assert (reply.status, reply.headers["Location"]) == (303, expected.format(signed("500") + more))
    assert (world.items(), old.requests) == ([], [])


def test_query_cannot_add_a_header_or_a_fragment(world, old):
    location = come_back(world, more="&a=\r\nb: ż#c").headers["Location"]
    assert location.endswith("&a=%0D%0Ab:%20%C5%BC%23c")


def test_return_that_is_ours_or_unsigned_is_not_sent_there(world, old):
    world.link()
    reserved = order_flows.claim_alias(world.store, blank_order("1", "f" * 32))
    replies = [come_back(world, o) for o in ("11", reserved, aliases.derive("1", "500", 1))]
    replies.append(come_back(world, more="0"))
    world.configure(fallback_return_url=None)
    replies.append(come_back(world))
    assert [reply.status for reply in replies if "Location" in reply.headers] == []


def test_payer_who_keeps_coming_back_is_stopped_but_may_load_the_page_twice(world, old, logs):
    cookie, statuses = "other=1", []
    for order_id in ("499", "500", "500", "500"):
        reply = come_back(world, order_id, Cookie=f"a=b; {cookie}")
        cookie = reply.headers.get("Set-Cookie", "").partition(";")[0]
        statuses.append(reply.status)
    assert (statuses, reasons(logs)) == ([303, 303, 303, 503], ["loop"])


def test_cookie_is_short_lived_and_is_read_where_api_gateway_puts_it(world, old):
    _, event = api_gateway.match("GET", f"/return?{signed('500')}", b"", {}, "127.0.0.1")
    reply = returns.handler(event | {"cookies": ["a=b", "autopay-passed-on=500.1"]}, None)
    cookie = "autopay-passed-on=500.2; Max-Age=10; HttpOnly; SameSite=Lax"
    assert reply["headers"]["Set-Cookie"] == cookie
