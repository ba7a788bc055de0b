"""Every test holds the functions to their roles. These show that a missing grant is noticed."""

import json
import os
from contextlib import contextmanager, suppress

import pytest

from autopay.adapters import aws, clock
from autopay.local import emulator, template
from autopay.office import oidc
from autopay.office.app import BackOffice
from autopay.webhooks import dispatch
from autopay.webhooks.endpoints import TopicSubscription
from tests.office.provider import CLIENT_ID, ISSUER, FakeProvider
from tests.office.support import URL, Visitor
from tests.support import roles
from tests.support.memory import MemoryAws
from tests.support.messages import itn
from tests.support.policies import Call, Stack
from tests.support.webhooks import Webhooks
from tests.support.world import Clock, Gateway, World


def copy_of_template():
    """Through JSON, so that a statement that roles share by a YAML alias becomes their own."""
    return json.loads(json.dumps(template.load()))


def denying(role, action, resource):
    changed = copy_of_template()
    statement = {"Effect": "Deny", "Action": action, "Resource": resource}
    policy = {"PolicyDocument": {"Statement": [statement]}}
    changed["Resources"][role]["Properties"]["Policies"].append(policy)
    return changed


@pytest.fixture
def stack(monkeypatch):
    """Like `world`, but it ends inside the test, which can then see how it ends."""

    @contextmanager
    def running(changed_template):
        memory = MemoryAws(emulator.DEFAULT_SERVICES)
        with roles.using(changed_template), memory.installed():
            made = World(Clock(), Gateway(), memory)
            monkeypatch.setattr(clock, "now", made.clock)
            monkeypatch.setattr("autopay.adapters.gateway.post", made.gateway.post)
            yield made

    monkeypatch.setenv("PUBLIC_URL", "https://api.invalid")
    return running


def retry_a_webhook(world, _monkeypatch):
    with Webhooks(world.events).installed() as hooks:
        receiver = hooks.add()
        receiver.answer = 503
        world.paid()
        hooks.pump()
        receiver.answer = 200
        world.clock.advance(hours=1)
        hooks.tick()
    assert "payment.succeeded" in [event["type"] for event in receiver.accepted]


def sign_in_with_a_client_secret(_world, monkeypatch):
    variables = {"OFFICE_URL": URL, "OIDC_ISSUER": ISSUER, "OIDC_CLIENT_ID": CLIENT_ID}
    for name, value in {**variables, "OIDC_CLIENT_SECRET_ID": "client"}.items():
        monkeypatch.setenv(name, value)
    provider, visitor = FakeProvider(), Visitor(BackOffice(oidc.OpenIdProvider()))
    provider.claims["cognito:groups"] = ["manager"]
    monkeypatch.setattr(oidc, "fetch", provider.fetch)
    page = visitor.open(provider.authorize(visitor.send("GET", "/sign-in/start").location))
    assert (page.address, page.status) == ("/", 200)
    return visitor


def resend_a_webhook_from_the_office(world, monkeypatch):
    visitor = sign_in_with_a_client_secret(world, monkeypatch)
    with Webhooks(world.events).installed() as hooks:
        receiver = hooks.add(types=["payment.succeeded"])
        receiver.answer = 503
        world.paid()
        hooks.pump()
        assert visitor.submit(visitor.open(f"/webhooks/{receiver.id}")).status == 200


def start_a_sender_and_subscribe_the_queue(world, monkeypatch):
    """`Webhooks` stands in for these calls, so here they are made for real."""
    real = dispatch.start_sender, TopicSubscription.exists, TopicSubscription.ensure
    with Webhooks(world.events).installed() as hooks, monkeypatch.context() as patch:
        hooks.add(types=["payment.succeeded"])
        patch.setattr(dispatch, "start_sender", real[0])
        patch.setattr(TopicSubscription, "exists", real[1])
        patch.setattr(TopicSubscription, "ensure", real[2])
        world.paid()
        hooks.take_queue()
        hooks.tick()
        assert aws.client("lambda").invocations
        assert aws.client("sns").subscribers == {os.environ["WEBHOOK_QUEUE_ARN"]}


def check_an_order_in_a_thread(world, _monkeypatch):
    world.link()
    world.act("start")
    world.clock.advance(days=1)
    assert world.reconcile()


def publish_an_event(world, _monkeypatch):
    world.paid()
    assert world.events("payment.succeeded")


GRANTS = [
    (retry_a_webhook, "WebhookSender", "dynamodb:Query", "WebhooksTable/index/due"),
    (resend_a_webhook_from_the_office, "Office", "dynamodb:PutItem", "WebhooksTable"),
    (
        sign_in_with_a_client_secret,
        "Office",
        "secretsmanager:GetSecretValue",
        "BackOfficeClientSecretArn",
    ),
    (
        start_a_sender_and_subscribe_the_queue,
        "Webhooks",
        "lambda:InvokeFunction",
        "WebhookSenderFunction",
    ),
    (
        start_a_sender_and_subscribe_the_queue,
        "Webhooks",
        "sns:ListSubscriptionsByTopic",
        "EventsTopic",
    ),
    (start_a_sender_and_subscribe_the_queue, "Webhooks", "sns:Subscribe", "EventsTopic"),
    (check_an_order_in_a_thread, "Reconciler", "secretsmanager:GetSecretValue", "ServicesSecret"),
    (publish_an_event, "Publisher", "sns:Publish", "EventsTopic"),
    (publish_an_event, "Itn", "secretsmanager:GetSecretValue", "ServicesSecret"),  # already cached
    (publish_an_event, "Links", "dynamodb:PutItem", "Table"),
]


@pytest.mark.parametrize(("work", "name", "action", "resource"), GRANTS)
def test_work_passes_with_its_grant_and_fails_without_it(
    stack, monkeypatch, work, name, action, resource
):
    with stack(template.load()) as world:
        work(world, monkeypatch)
    message = f"{name}Function may not call {action} on {resource}\\."
    with (
        pytest.raises(roles.Denied, match=message),
        stack(denying(f"{name}Role", action, resource)) as world,
    ):
        work(world, monkeypatch)


def test_denial_fails_the_test_even_if_it_is_swallowed(stack):
    changed = denying("LinksRole", "dynamodb:*", "*")
    with (
        pytest.raises(roles.Denied, match="LinksFunction"),
        stack(changed) as world,
        suppress(roles.Denied),
    ):
        world.link()


def test_function_may_read_only_the_variables_that_it_is_given(stack):
    changed = copy_of_template()
    del changed["Resources"]["PublisherFunction"]["Properties"]["Environment"]
    with (
        pytest.raises(roles.Denied, match="PublisherFunction reads TOPIC_ARN"),
        stack(changed) as world,
    ):
        publish_an_event(world, None)


def test_code_of_a_test_inside_a_function_is_the_operators(world):
    seen = []
    world.link()
    world.gateway.script("", lambda answer: seen.extend(world.items()) or answer)  # a scan
    assert world.act("start").status == 200
    assert seen


def test_function_inside_another_has_its_own_role(stack):
    def notify(answer):
        world.post_itn(itn())
        return answer

    def start():
        world.link()
        world.gateway.script("", notify)
        world.act("start")

    changed = denying("ItnRole", "dynamodb:PutItem", "Table")
    with pytest.raises(roles.Denied, match="ItnFunction"), stack(changed) as world:
        start()


@pytest.mark.moto
def test_functions_get_checked_clients_on_the_emulator_too(world, monkeypatch):
    asked = []
    monkeypatch.setattr(Stack, "allows", lambda _self, *question: not asked.append(question))
    with roles.using(template.load()):
        world.link()
    assert ("LinksFunction", Call("dynamodb:PutItem", "Table")) in asked


@pytest.mark.parametrize(
    ("function", "call", "allowed"),
    [
        ("Reconciler", Call("dynamodb:Query", "Table/index/due"), True),
        ("Reconciler", Call("dynamodb:Query", "Table/index/list"), False),
        ("Reconciler", Call("dynamodb:Query", "Table"), False),
        ("Pay", Call("dynamodb:PutItem", "Table"), False),
        ("Pay", Call("logs:PutLogEvents", "FunctionLogs"), True),  # from the managed policy
        ("Office", Call("dynamodb:GetItem", "WebhookSecretsTable"), False),
        (
            "Webhooks",
            Call("sns:Subscribe", "EventsTopic", (("sns:Endpoint", "WebhookQueue"),)),
            True,
        ),
        ("Webhooks", Call("sns:Subscribe", "EventsTopic", (("sns:Endpoint", "other"),)), False),
    ],
)
def test_role_allows_only_what_it_names(function, call, allowed):
    assert Stack(template.load()).allows(f"{function}Function", call) is allowed


@pytest.mark.parametrize(("issuer", "allowed"), [("https://id.invalid", True), ("", False)])
def test_office_may_read_a_client_secret_only_with_a_provider_of_its_own(issuer, allowed):
    deployed = Stack(template.load(), BackOfficeIssuer=issuer, BackOfficeClientSecretArn="arn")
    assert (
        deployed.allows("OfficeFunction", Call("secretsmanager:GetSecretValue", "arn")) is allowed
    )
