"""The built back office, behind ministack's Cognito."""

import io
import json
from datetime import timedelta
from decimal import Decimal
from http.cookies import SimpleCookie
from urllib.parse import urlencode, urljoin, urlsplit
from urllib.request import HTTPCookieProcessor, ProxyHandler, build_opener

import openpyxl
import pytest
from lxml import html

from autopay.adapters import clock
from autopay.protocol.times import to_iso
from autopay.reporting import periods
from tests.office.support import Page, Visitor
from tests.support import http
from tests.support.processes import dev_stack, eventually

pytestmark = pytest.mark.deployment

FORM = {"Content-Type": "application/x-www-form-urlencoded"}
ANNA, FIRST_PASSWORD, PASSWORD = "anna@example.com", "First-passw0rd!", "Chosen-passw0rd!"
FIRST_SIGN_IN = (
    {"username": ANNA, "password": FIRST_PASSWORD},
    {"new_password": PASSWORD, "confirm_password": PASSWORD},
)


class Browser(Visitor):
    """The stack names AWS's own host, so the back office is called at the emulator's address."""

    def __init__(self, stack):
        super().__init__(None)
        self._base = stack.url.replace(stack.ids["Api"], stack.ids["OfficeApi"])
        self._own = stack.outputs["BackOfficeUrl"]

    def send(self, method, address, form=None):
        cookie = "; ".join(f"{name}={value}" for name, value in self.cookies.items())
        headers = {**FORM, "Cookie": cookie, "Accept-Language": "en"}
        url = self._base + address.removeprefix(self._own)
        body = urlencode(form) if form else None
        reply = http.request(method, url, body=body, headers=headers, redirect=False)
        cookies = reply.headers.getlist("Set-Cookie")
        self.cookies |= {
            name: c.value for text in cookies for name, c in SimpleCookie(text).items()
        }
        is_text = reply.headers["Content-Type"].startswith("text/")
        content = reply.data.decode() if is_text else reply.data
        return Page(address, reply.status, reply.headers, cookies, content)

    def sign_in(self, *answers):
        """Fills in Cognito's pages, one for each of the answers."""
        address = self.send("GET", "/sign-in/start").location
        assert urlsplit(address).hostname == "127.0.0.1"
        reply = http.request("GET", address)
        for typed in answers:
            (form,) = html.fromstring(reply.data).forms
            body = urlencode(dict(form.form_values()) | typed)
            action = urljoin(address, form.action)
            reply = http.request("POST", action, body=body, headers=FORM, redirect=False)
        return self.open(reply.headers["Location"])


@pytest.fixture(scope="module")
def stack(undeployed):
    stack = undeployed
    stack.deploy("EnableBackOffice=true", "BackOfficeManagedLogin=false")
    stack.add_service()
    # ministack's issuer is AWS's real address, which must not be called.
    pool = f"{stack.client('lambda').meta.endpoint_url}/{stack.outputs['StaffPoolId']}"
    stack.restart("OfficeFunction", OIDC_DISCOVERY_URL=f"{pool}/.well-known/openid-configuration")
    return stack


@pytest.fixture
def invitation(stack):
    """What the command says on adding a manager. She is removed again after the test."""
    added = stack.cli("staff", "add", ANNA, "--role", "manager")
    # In place of reading the invitation.
    stack.client("cognito-idp").admin_set_user_password(
        UserPoolId=stack.outputs["StaffPoolId"], Username=ANNA, Password=FIRST_PASSWORD
    )
    yield added
    for person in stack.cli("staff", "list"):
        stack.cli("staff", "remove", person["email"])


@pytest.fixture
def anna(stack, invitation):
    browser = Browser(stack)
    browser.sign_in(*FIRST_SIGN_IN)
    return browser


def assert_session_ends(stack, browser, reason):
    """Makes the session due for its next check with Cognito, which must end it."""
    table, name = stack.client("dynamodb"), stack.ids["SessionsTable"]
    earlier = to_iso(clock.now() - timedelta(minutes=4))
    for item in table.scan(TableName=name)["Items"]:
        session = json.loads(item["session"]["S"]) | {"checked_at": earlier}
        table.put_item(TableName=name, Item=item | {"session": {"S": json.dumps(session)}})
    assert browser.open("/webhooks").address.startswith("/sign-in")
    logs, group = stack.client("logs"), stack.outputs["LogGroupName"]
    eventually(lambda: reason in str(logs.filter_log_events(logGroupName=group)["events"]), 30)


def test_stranger_gets_the_sign_in_page_and_its_style(stack):
    stranger = Browser(stack)
    assert stack.ids["OfficeApi"] in stack.outputs["BackOfficeUrl"]
    page = stranger.open("/orders")
    assert page.address == "/sign-in?next=%2Forders"
    assert stranger.open(page.tree.xpath("//link[@rel='stylesheet']/@href")[0]).status == 200


def test_invited_person_chooses_a_password_and_signs_in(stack, invitation):
    assert invitation["invited"]
    page = Browser(stack).sign_in(*FIRST_SIGN_IN)
    balance = f"{Decimal(stack.call('GET', '/balance')['balance']):,} PLN"
    assert (page.status, page.address, balance in page.text) == (200, "/", True)
    assert stack.cli("staff", "list") == [{"email": ANNA, "role": "manager", "status": "active"}]


def test_manager_makes_a_link_then_finds_and_refunds_its_order(stack, anna):
    typed = {"amount": "40", "reference": "FV/1", "customer_email": "payer@example.com"}
    pay_url = anna.submit(anna.open("/links/new"), **typed).link("Open the payer's page")
    assert urlsplit(pay_url).hostname.startswith(stack.ids["Api"])
    order_id = pay_url.split("/")[5]
    stack.act("start", order_id, blik_code="123456")

    eventually(lambda: anna.open("/orders?q=payer%40example.com").rows)
    order = anna.click(anna.open("/orders?q=payer%40example.com"), "FV/1")
    anna.submit(anna.submit(anna.click(order, "Refund"), amount="20"))
    (refund,) = stack.order(order_id)["refunds"]
    assert (refund["amount"], refund["requested_by"]) == ("20.00", f"staff:{ANNA}")


def test_month_is_downloaded(stack, anna):
    stack.make_paid("reported", "41")

    def amounts():
        content = anna.open(f"/reports/{periods.day_of(clock.now()):%Y-%m}/xlsx").body
        return [row[2] for row in openpyxl.load_workbook(io.BytesIO(content))["Entries"].values]

    eventually(lambda: 41 in amounts())


def test_changed_role_applies(stack, anna):
    """Unlike Cognito, ministack leaves the groups out of a refreshed token. That ends a session."""
    assert not stack.cli("staff", "add", ANNA, "--role", "viewer")["invited"]
    assert_session_ends(stack, anna, "no_role")
    anna.sign_in({"username": ANNA, "password": PASSWORD})
    assert [anna.send("GET", path).status for path in ("/links/new", "/webhooks")] == [403, 200]


def test_removal_ends_an_open_session(stack, anna):
    stack.cli("staff", "remove", ANNA)
    assert_session_ends(stack, anna, "grant_refused")


def test_dev_starts_with_a_month_of_sample_data():
    """Here, because it takes too long for `make test`, which makes the same data in memory."""
    with dev_stack("--sample-data") as dev:
        orders = dev.get("/orders?limit=100")["orders"]
        assert len(orders) > 70
        assert {"SUCCESS", "NEW", "ON_HOLD", "EXPIRED", "CANCELLED"} <= {
            o["status"] for o in orders
        }
        # The back office's plain cookies serve a client that keeps no Secure cookie over http.
        client = build_opener(ProxyHandler({}), HTTPCookieProcessor())
        roles = html.fromstring(client.open(f"{dev.url}/office?lang=en").read())
        overview = (
            client.open(dev.url + roles.xpath("//a[.='Viewer']/@href")[0] + "&lang=en")
            .read()
            .decode()
        )
        for task in ("Paid twice", "Hold lapses", "Refund failed", "Webhook is failing"):
            assert task in overview
