import json

import pytest
from botocore.exceptions import EndpointConnectionError, ReadTimeoutError

from autopay.adapters import aws, secret
from autopay.handlers import itn as function
from autopay.local import api_gateway
from tests.support.messages import confirmation, form, ipn, istn, itn, rpan, rpdn

PAYER = {"fName": "Łucja", "lName": "Żakowska", "nrb": "12345678901234567890123456"}


@pytest.fixture(autouse=True)
def order(world):
    world.link(metadata={"cart": "7"})


def fail(*_, **__):
    raise EndpointConnectionError(endpoint_url="http://127.0.0.1")


def test_success_is_stored_confirmed_and_published(world):
    assert world.notify(itn()) == "CONFIRMED"
    (entry,) = world.order()["history"]
    expected = {"remote_id": "91", "status": "SUCCESS", "details": "AUTHORIZED", "outcome": "paid"}
    expected |= {"payment_date": "20010101111111", "received_at": "2026-06-20T10:00:00Z"}
    assert entry.items() >= expected.items()
    (event,) = world.events()
    assert (event["type"], event["time"]) == ("payment.succeeded", "2026-06-20T10:00:00Z")
    assert event["data"] == {
        "service_id": "1",
        "order_id": "11",
        "remote_id": "91",
        "amount": "11.11",
        "currency": "PLN",
        "status": "SUCCESS",
        "sequence": 1,
        "notify_customer": True,
        "metadata": {"cart": "7"},
        "gateway_id": "1",
        "details": "AUTHORIZED",
        "payment_date": "20010101111111",
    }


def test_repeat_changes_nothing_even_if_the_table_would(world):
    for xml in (itn("PENDING"), itn("FAILURE", "92")):
        world.notify(xml)
    stored = world.items()
    assert world.notify(itn("PENDING", paymentDate="20010101222222")) == "CONFIRMED"
    assert world.items() == stored


@pytest.mark.parametrize(
    "later",
    [itn(paymentStatusDetails="ACCEPTED"), itn("FAILURE", "90"), itn("FAILURE"), itn("PENDING")],
    ids=["new details", "another attempt's failure", "its own failure", "stale pending"],
)
def test_paid_order_stays_paid_once_however_late_the_itn(world, later):
    world.notify(itn())
    world.clock.advance(days=75)
    assert world.notify(later) == "CONFIRMED"
    assert (world.order()["status"], world.types()) == ("SUCCESS", ["payment.succeeded"])


def test_failure_of_one_attempt_is_not_final(world):
    for status, remote in (
        ("PENDING", "91"),
        ("PENDING", "92"),
        ("FAILURE", "91"),
        ("SUCCESS", "92"),
    ):
        world.notify(itn(status, remote))
    assert world.types() == ["payment.pending", "payment.failed", "payment.succeeded"]
    assert [event["data"]["sequence"] for event in world.events()] == [1, 2, 3]


def test_payment_date_is_kept_raw_and_orders_nothing(world):
    world.notify(itn("PENDING", paymentDate="20261025025900"))
    world.notify(itn("SUCCESS", paymentDate="20261025023000"))
    assert [e["payment_date"] for e in world.order()["history"]] == [
        "20261025025900",
        "20261025023000",
    ]
    assert world.order()["status"] == "SUCCESS"


def test_double_payment_is_announced_once(world):
    world.notify(itn())
    for details in ("AUTHORIZED", "AUTHORIZED", "ACCEPTED"):
        assert world.notify(itn(remote="92", paymentStatusDetails=details)) == "NOTCONFIRMED"
    assert world.types() == ["payment.succeeded", "payment.duplicated"]
    assert (world.order()["remote_id"], world.events()[1]["data"]["remote_id"]) == ("91", "92")


def test_commission_is_judged_by_the_start_amount_and_both_are_kept(world):
    assert world.notify(itn(amount="12.11", startAmount="11.11")) == "CONFIRMED"
    (entry,) = world.order()["history"]
    assert (entry["amount"], entry["start_amount"]) == ("12.11", "11.11")
    assert world.events("payment.succeeded")[0]["data"]["amount"] == "11.11"


@pytest.mark.parametrize(
    ("fields", "reason"),
    [
        ({"amount": "12.11"}, "amount_mismatch"),
        ({"amount": "1.11", "startAmount": "11.11"}, "amount_mismatch"),
        ({"startAmount": "10.11"}, "amount_mismatch"),
        ({"startAmount": "0.00"}, "amount_mismatch"),
        ({"currency": "EUR"}, "currency_mismatch"),
        ({"order": "999"}, "unknown_order"),
        ({"service": "2"}, "unknown_order"),
    ],
)
def test_mismatch_is_rejected_once(world, fields, reason):
    for details in ("AUTHORIZED", "AUTHORIZED", "ACCEPTED"):
        assert world.notify(itn(**fields, paymentStatusDetails=details)) == "NOTCONFIRMED"
    assert [(e["type"], e["data"]["reason"]) for e in world.events()] == [
        ("payment.rejected", reason)
    ]
    assert world.order()["status"] == "NEW"
    assert world.request("GET", "/orders/1/999").status == 404


@pytest.mark.parametrize(
    "write",
    [
        lambda id, hash: itn(order=id, hash=hash),
        lambda id, hash: ipn(order=id, hash=hash),
        lambda id, hash: istn(remoteOutID=id, hash=hash),
        lambda id, hash: rpan(id, hash=hash),
        lambda id, hash: rpdn(id, hash=hash),
    ],
    ids=["ITN", "IPN", "ISTN", "RPAN", "RPDN"],
)
def test_wrong_hash_gets_nothing_signed_that_could_pass_for_a_payout(world, write):
    reply = world.post_itn(write("a" * 32, "0"))
    assert (reply.status, "hash>" in reply.body) == (400, False)


@pytest.mark.parametrize("signing", [{"hash": "0" * 64}, {"hash": "ż"}, {"key": "2test2"}])
def test_wrong_hash_writes_nothing_and_the_real_one_still_pays(world, logs, signing):
    stored = world.items()
    assert world.notify(itn(**signing)) == "NOTCONFIRMED"
    assert world.items() == stored
    assert logs.outcomes[-1] == "NotificationWrongHash"
    assert world.notify(itn()) == "CONFIRMED"


@pytest.mark.parametrize(
    ("body", "status", "cause"),
    [
        (b"transactions=%%%", 400, "Base64"),
        (b"other=1", 400, "'transactions'"),
        (b"\xff\xfe", 400, "'transactions'"),
        (form(itn()) + b"&" + form(itn()), 400, "one 'transactions'"),
        (b"&" * 100, 400, "more than 20"),
        (form(itn(order="a|b", hash="0")), 400, "orderID"),
        (form(itn(service="9", key="k")), 400, "service 9 is unknown"),
        (form("<!DOCTYPE a><a/>"), 400, "DOCTYPE"),
        (b"x" * 256 * 1024, 400, "'transactions'"),
        (b"x" * (256 * 1024 + 1), 413, "256 KiB"),
    ],
    ids=range(10),
)
def test_refusal_is_short_unsigned_and_writes_nothing(world, logs, body, status, cause):
    stored = world.items()
    reply = world.request("POST", "/itn", body)
    assert (reply.status, world.items()) == (status, stored)
    assert cause in reply.body
    assert len(reply.body) < 100
    assert logs.outcomes[-1] == "NotificationMalformed"


@pytest.mark.parametrize("method", ["GET", "HEAD", "POST"])
def test_probe_is_answered_without_aws(world, monkeypatch, method):
    with monkeypatch.context() as patch:
        patch.setattr(aws, "client", fail)
        assert world.request(method, "/itn").status == 200


def test_body_is_decoded_by_the_flag_alone():
    _, encoded = api_gateway.match("POST", "/itn", form(itn()), {}, "127.0.0.1")
    plain = {**encoded, "body": form(itn()).decode(), "isBase64Encoded": False}
    replies = [function.handler(event, None) for event in (encoded, plain)]
    assert [confirmation(reply["body"]) for reply in replies] == ["CONFIRMED"] * 2


@pytest.mark.parametrize("algorithm", ["sha256", "sha512", "sha1", "md5"])
def test_reply_is_signed_with_the_key_that_verified(world, algorithm):
    world.configure(key="new", previous_key="old", algorithm=algorithm)
    for key in ("old", "new"):
        signing = {"key": key, "algorithm": algorithm}
        assert world.notify(itn(**signing), **signing) == "CONFIRMED"


def test_nothing_is_confirmed_when_the_write_fails(world, monkeypatch, logs):
    with monkeypatch.context() as patch:
        patch.setattr(aws.client("dynamodb"), "put_item", fail)
        reply = world.post_itn(itn())
    assert (reply.status, "CONFIRMED" in reply.body, world.types()) == (503, False, [])
    assert any(line.get("remote_id") == "91" and line["level"] == "ERROR" for line in logs.lines)


def test_write_that_succeeded_but_timed_out_pays_once(world, monkeypatch):
    put = aws.client("dynamodb").put_item

    def put_then_time_out(**request):
        put(**request)
        raise ReadTimeoutError(endpoint_url="http://127.0.0.1")

    with monkeypatch.context() as patch:
        patch.setattr(aws.client("dynamodb"), "put_item", put_then_time_out)
        assert world.post_itn(itn()).status == 503
    assert (world.notify(itn()), world.types()) == ("CONFIRMED", ["payment.succeeded"])


def test_cached_key_serves_while_secrets_manager_is_down(world, monkeypatch):
    monkeypatch.setattr(aws.client("secretsmanager"), "get_secret_value", fail)
    world.clock.advance(hours=5)
    assert world.notify(itn()) == "CONFIRMED"
    secret.forget()
    assert world.post_itn(itn()).status == 503


def test_cached_key_serves_while_the_secret_is_broken(world):
    aws.client("secretsmanager").put_secret_value(SecretId="autopay-dev", SecretString="{oops")
    world.clock.advance(hours=5)
    assert world.notify(itn()) == "CONFIRMED"
    secret.forget()
    assert "cannot be read" in world.link().json["detail"]


def test_new_key_is_picked_up_when_the_cache_runs_out(world):
    services = json.dumps({"services": [{"service_id": "1", "key": "new"}]})
    aws.client("secretsmanager").put_secret_value(SecretId="autopay-dev", SecretString=services)
    assert world.notify(itn(key="new")) == "NOTCONFIRMED"
    world.clock.advance(seconds=secret.CACHE_SECONDS)
    assert world.notify(itn(key="new"), key="new") == "CONFIRMED"


@pytest.mark.moto
def test_warm_function_makes_two_calls_for_a_new_itn_one_for_a_repeat_and_none_for_a_forgery(world):
    calls = []

    def count(model, **_):
        calls.append(model.name)

    hooks = [aws.client(name).meta.events for name in ("dynamodb", "secretsmanager", "sns")]
    for hook in hooks:
        hook.register("before-call", count)
    for xml in (itn(), itn(), itn(hash="0"), itn(service="9", key="k")):
        world.post_itn(xml)
    for hook in hooks:
        hook.unregister("before-call", count)
    assert calls == ["GetItem", "PutItem", "GetItem"]


@pytest.mark.parametrize(
    ("source", "status"), [("127.0.1.9", 200), ("::1", 200), ("127.0.2.1", 403)]
)
def test_allow_list(world, monkeypatch, source, status):
    monkeypatch.setenv("ITN_ALLOWED_IPS", "127.0.1.0/24, ::1")
    forwarded = {"X-Forwarded-For": "127.0.1.9"}
    assert world.request("POST", "/itn", form(itn()), forwarded, source).status == status


@pytest.mark.parametrize("keep", [False, True])
def test_payer_data_is_stored_on_request_and_never_logged_or_published(
    world, logs, monkeypatch, keep
):
    monkeypatch.setenv("STORE_PAYER_DATA", str(keep).lower())
    for fields in ({}, {"customerData": PAYER}, {"customerData": PAYER, "hash": "0"}):
        world.notify(itn(**fields))
    assert world.order()["payer"] == (PAYER if keep else None)
    assert (PAYER["nrb"] in str(world.items())) == keep
    public = str(world.events()) + str(logs.lines)
    assert not [private for private in (*PAYER.values(), "1test1") if private in public]


def test_log_line_carries_the_ids_and_its_metric(world, logs):
    world.notify(itn())
    line = logs.lines[-1]
    ids = {"service_id": "1", "order_id": "11", "remote_id": "91", "Stack": "autopay-dev"}
    assert line.items() >= {**ids, "NotificationPaid": [1.0]}.items()
    assert line["_aws"]["CloudWatchMetrics"] == [
        {
            "Namespace": "Autopay",
            "Dimensions": [["Stack"]],
            "Metrics": [{"Name": "NotificationPaid", "Unit": "Count"}],
        }
    ]
