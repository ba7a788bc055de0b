"""The built application, with its roles enforced.

The tests share one stack. Each makes its own orders, and undoes any other change that it makes.
"""

import json
import os
from contextlib import ExitStack
from types import SimpleNamespace
from urllib.parse import urlencode

import boto3
import pytest
import yaml
from botocore.exceptions import ClientError
from lxml import html
from werkzeug import Request, Response

from autopay.adapters import clock
from autopay.client import ApiError, Client, parse_webhook
from autopay.flows import orders as order_flows
from autopay.local import template
from autopay.local.servers import serve
from autopay.orders.structs import replace
from autopay.webhooks.endpoints import TopicSubscription
from tests.deployment import ministack
from tests.deployment.stack import PAYOUT, by_id, sam
from tests.support import http, messages
from tests.support.processes import eventually, run

pytestmark = pytest.mark.deployment

FORM = {"Content-Type": "application/x-www-form-urlencoded"}


@pytest.fixture(scope="module")
def first_steps(undeployed):
    """Deploys the stack and adds its service. Returns what it said before and during that."""
    stack = undeployed
    stack.deploy()
    status, problem = stack.target.request("POST", "/links", {"amount": "1"})
    added = run("services", "add", "1", "--stack", stack.name, input=b"1test1\n", env=os.environ)
    return SimpleNamespace(status=status, problem=problem, added=added)


@pytest.fixture(scope="module")
def stack(undeployed, first_steps):
    return undeployed


@pytest.fixture(scope="module")
def mandate(stack):
    """The stack's only mandate."""
    return stack.make_mandate("m")


@pytest.fixture
def cleanup():
    with ExitStack() as steps:
        yield steps


def test_outputs_and_throttles(stack):
    api = f"https://{stack.ids['Api']}.execute-api.eu-central-1.amazonaws.com"
    assert (stack.outputs["ItnUrl"], stack.outputs["ReturnUrl"]) == (f"{api}/itn", f"{api}/return")
    resources = ministack.processed_template(stack.session, stack.name)["Resources"]
    throttles = resources["ApiApiGatewayDefaultStage"]["Properties"]["RouteSettings"]
    assert throttles["POST /itn"]["ThrottlingRateLimit"] == {"Ref": "ItnRateLimit"}


def test_cloudformation_gets_the_template_with_no_anchor_left(stack):
    s3 = stack.client("s3")
    (bucket,) = [b["Name"] for b in s3.list_buckets()["Buckets"] if "aws-sam-cli" in b["Name"]]
    keys = [entry["Key"] for entry in s3.list_objects_v2(Bucket=bucket)["Contents"]]
    uploads = (s3.get_object(Bucket=bucket, Key=key) for key in keys if key.endswith(".template"))
    texts = (upload["Body"].read().decode() for upload in uploads)
    (sent,) = {text for text in texts if "ItnFunction" in text}
    anchors = [event for event in yaml.parse(sent) if getattr(event, "anchor", None)]
    assert (anchors, "<<" in sent) == ([], False)


def test_template_leaves_the_aws_endpoint_unset(stack):
    for function in stack.client("lambda").list_functions()["Functions"]:
        assert "AWS_ENDPOINT_URL" not in function["Environment"]["Variables"]


def test_api_says_what_to_run_until_a_service_is_added(stack, first_steps):
    assert first_steps.status == 503
    assert first_steps.problem["detail"].endswith(f"services add ID --stack {stack.name}")
    added = first_steps.added
    assert (added.returncode, stack.outputs["ItnUrl"] in added.stdout) == (0, True)


def test_unsigned_call_to_each_merchant_route_is_refused(stack):
    for route in template.routes():
        if route.needs_iam or route.path.startswith("/v1/"):
            path = route.path.format(service_id=1, order_id=11, payout_id="p")
            wrong_key = {} if route.needs_iam else {"Authorization": "Bearer wrong"}
            reply = http.request(route.method, stack.url + path, headers=wrong_key)
            assert reply.status == (403 if route.needs_iam else 401), route


def test_refused_notification_is_kept_on_request(stack, cleanup):
    # A running function would keep its copy of the switch for two minutes.
    cleanup.callback(stack.restart, "ItnFunction")
    assert stack.cli("itn", "capture", "--for", "5m")["captures"] == []
    stack.restart("ItnFunction")
    assert stack.browse("POST", "/itn", body=b"transactions=nonsense").status == 400
    assert len(stack.cli("itn", "capture", "--stop")["captures"]) == 1


def test_order_is_paid_from_link_to_queue(stack):
    subscriber = ["--template-file", "examples/subscriber.yaml", "--stack-name", "shop"]
    sam("deploy", *subscriber, "--parameter-overrides", f"TopicArn={stack.outputs['TopicArn']}")
    stack.notifier.deliver()
    link, earlier = stack.link("11", "11,11"), len(stack.notifier.log)
    back = stack.pay_in_browser(link["pay_url"], "resend")
    assert [entry["result"] for entry in list(stack.notifier.log)[earlier:]] == ["CONFIRMED"] * 3
    assert b'data-state="paid"' in stack.browse("GET", back).data
    assert [stack.browse("HEAD", page).status for page in (link["pay_url"], back)] == [200, 200]
    stack.wait_for("11", "payment.succeeded")
    assert stack.types("11") == ["payment.pending", "payment.succeeded"]

    queue = ministack.physical_ids(stack.session, "shop")["Queue"]
    queued = stack.client("sqs").receive_message(QueueUrl=queue, MaxNumberOfMessages=10)
    events = [json.loads(message["Body"]) for message in queued["Messages"]]
    types = {event["type"] for event in events if event["data"]["order_id"] == "11"}
    assert types == {"payment.pending", "payment.succeeded"}


def test_itn_address_answers_probes(stack):
    assert [stack.browse(method, "/itn").status for method in ("GET", "HEAD")] == [200, 200]


def test_channels_legal_texts_and_balance_are_read(stack):
    channels = stack.call("GET", "/channels")["channels"]
    assert {106, 509, 1500} <= {int(channel["gateway_id"]) for channel in channels}
    assert stack.call("GET", "/legal-texts?service_id=1&gateway_id=701&language=PL")["texts"]
    assert stack.call("GET", "/balance?service_id=1")["currency"] == "PLN"


def test_refund_cancellation_and_mandate_work(stack, mandate):
    stack.make_paid("refunded")
    stack.act("refunds", "refunded", refund_id="r", amount="1")
    stack.link("gone")
    assert stack.act("cancel", "gone")["status"] == "CANCELLED"
    assert stack.call("GET", "/mandates/1/m")["status"] == "ACTIVE"
    stack.call("POST", "/mandates/1/m/charges", order_id="c", amount="5")
    assert stack.act("sync", "c")["status"] == "SUCCESS"
    assert stack.call("DELETE", "/mandates/1/m")["status"] == "INACTIVE"
    stack.wait_for("m", "mandate.deactivated")
    stack.wait_for("refunded", "refund.succeeded")


def test_replaced_order_is_paid_through_its_first_link(stack):
    first = stack.call("POST", "/links", reference="ZAM/2026/415", amount="10")
    stack.call("POST", "/links", reference="ZAM/2026/415", amount="20", replace=True)
    back = stack.pay_in_browser(first["pay_url"])
    assert b'data-state="paid"' in stack.browse("GET", back).data
    assert stack.order(first["order_id"])["payment"]["amount"] == "20.00"
    assert stack.listed(urlencode({"reference": "ZAM/2026/415"})) == {first["order_id"]}


def test_part_of_a_hold_is_captured(stack):
    stack.pay_in_browser(stack.link("held", "50", hold="card")["pay_url"])
    assert stack.order("held")["status"] == "ON_HOLD"
    stack.act("capture", "held", amount="30")
    stack.wait_for("held", "payment.succeeded")
    assert stack.order("held")["refundable"] == "30.00"


def test_money_under_review_is_listed_and_accepted(stack):
    stack.link("odd", "10")
    stack.browse("POST", "/itn", body=messages.form(messages.itn(order="odd", remote="77")))
    assert stack.listed("needs_review=true") == {"odd"}
    assert stack.act("review", "odd", remote_id="77", decision="accept")["status"] == "SUCCESS"
    stack.wait_for("odd", "payment.succeeded")


def test_hosted_page_takes_a_blik_code(stack):
    pay_url = stack.link("hosted", checkout="hosted")["pay_url"]
    page = html.fromstring(stack.browse("GET", pay_url).data)
    (form,) = page.xpath("//form[.//input[@name='blik_code']]")
    body = urlencode({**dict(form.form_values()), "blik_code": "123 456"})
    assert stack.browse("POST", pay_url, body=body, headers=FORM).status == 303
    stack.notifier.deliver()
    stack.wait_for("hosted", "payment.succeeded")


def test_return_brings_the_check_forward_and_a_lost_itn_is_made_up_for(stack):
    link = stack.link("lost", "9004.04")
    store = stack.target.store()
    planned = store.order("1", "lost").check_at
    stack.browse("GET", stack.pay_in_browser(link["pay_url"]))
    assert store.order("1", "lost").check_at < planned
    order_flows.update(store, store.order("1", "lost"), lambda o: replace(o, check_at=clock.now()))
    stack.client("lambda").invoke(FunctionName=stack.ids["ReconcilerFunction"])
    stack.wait_for("lost", "payment.succeeded")


def test_listing_pages_through_both_indexes(stack):
    earlier = stack.listed("status=NEW,CANCELLED")
    stack.link("open")
    stack.link("dropped")
    stack.act("cancel", "dropped")
    first = stack.call("GET", "/orders?status=NEW,CANCELLED&limit=1")
    rest = stack.listed(urlencode({"status": "NEW,CANCELLED", "cursor": first["next_cursor"]}))
    assert sorted([first["orders"][0]["order_id"], *rest]) == sorted({*earlier, "dropped", "open"})


def test_order_is_paid_by_api_key_and_its_webhook_arrives(stack, mandate, cleanup):
    received = []

    @Request.application
    def shop(request):
        if request.json["data"]["order_id"] == "keyed":
            received.append((request.get_data(), dict(request.headers)))
        return Response(status=204)

    made = stack.cli("api-keys", "create", "shop", "--scope", "payments", "--scope", "read")
    client = Client(stack.url, api_key=made["key"])
    with serve(shop) as port:
        added = stack.cli(
            "webhooks", "add", f"http://127.0.0.1:{port}/", "--type", "payment.succeeded"
        )
        cleanup.callback(stack.cli, "webhooks", "remove", added["id"])
        link = client.create_link(order_id="keyed", amount="25.00")
        stack.pay_in_browser(link.pay_url)
        body, headers = eventually(lambda: received)[0]
    event = parse_webhook(body, headers, added["secret"])
    assert (event.type, event.data.order_id) == ("payment.succeeded", "keyed")
    assert event.id in by_id(eventually(lambda: stack.types("keyed")[1:] and stack.events()))
    # The schedule restores a lost subscription under its own role.
    outputs = stack.outputs
    subscription = TopicSubscription(
        stack.client("sns"), outputs["TopicArn"], outputs["WebhookQueueArn"]
    )
    subscription.sns.unsubscribe(SubscriptionArn=subscription.ensure())
    run = stack.client("lambda").invoke(FunctionName=stack.ids["WebhooksFunction"], Payload=b"{}")
    assert (run.get("FunctionError"), subscription.exists()) == (None, True)
    # Each function that serves /v1 can read the keys under its own role.
    for path in ("/orders/1/keyed", "/orders", "/channels", "/mandates/1/m"):
        assert client.transport.send("GET", path, None, repeatable=True)[0] == 200
    assert client.transport.send("POST", "/orders/1/keyed/sync", None, repeatable=True)[0] == 200
    stack.cli("api-keys", "revoke", made["id"])
    with pytest.raises(ApiError) as refused:
        client.create_link(order_id="revoked", amount="1.00")
    assert refused.value.status == 401


def test_order_is_found_by_search_and_is_in_the_ledger(stack, mandate):
    stack.make_paid("sought", "26.00")
    assert eventually(lambda: stack.listed("amount=26,00")) == {"sought"}

    def booked():
        entries = stack.call("GET", "/ledger?type=payment&limit=100")["entries"]
        return [entry["amount"] for entry in entries if entry["order_id"] == "sought"]

    assert eventually(booked) == ["26.00"]
    mandates = eventually(lambda: stack.call("GET", "/mandates")["mandates"])
    assert [found["order_id"] for found in mandates] == [mandate]


def test_payouts_are_off(stack):
    status, problem = stack.target.request("POST", "/payouts", PAYOUT)
    assert (status, "EnablePayouts" in problem["detail"]) == (403, True)


def test_roles_are_really_enforced(stack):
    role = stack.client("lambda").get_function(FunctionName=stack.ids["PayFunction"])
    assumed = stack.client("sts").assume_role(
        RoleArn=role["Configuration"]["Role"], RoleSessionName="test"
    )
    keys = [
        assumed["Credentials"][name] for name in ("AccessKeyId", "SecretAccessKey", "SessionToken")
    ]
    table, key = boto3.Session(*keys).client("dynamodb"), {"pk": {"S": "ORDER#1#none"}}
    assert "Item" not in table.get_item(TableName=stack.outputs["TableName"], Key=key)
    with pytest.raises(ClientError, match="AccessDenied"):
        table.put_item(TableName=stack.outputs["TableName"], Item=key)


@pytest.mark.parametrize("reader", ["publisher", "indexer"])
def test_doctor_passes_and_then_finds_a_stopped_reader_of_the_stream(stack, reader, cleanup):
    def faults(code):
        return [f["text"] for f in stack.cli("doctor", code=code) if f["level"] != "ok"]

    assert faults(0) == ["Nobody is told of alarms"]
    trigger, functions = stack.ids[f"{reader.title()}FunctionStream"], stack.client("lambda")
    functions.update_event_source_mapping(UUID=trigger, Enabled=False)
    cleanup.callback(functions.update_event_source_mapping, UUID=trigger, Enabled=True)
    assert faults(1)[0] == f"The {reader} does not read the table's stream"
