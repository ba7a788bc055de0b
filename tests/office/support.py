"""The back office over `world`, and a browser without a screen."""

import base64
from dataclasses import dataclass
from http.cookies import SimpleCookie
from urllib.parse import urlencode, urljoin

from lxml import html

from autopay.local import office as local_office
from autopay.local.sample_data import Hooks, SampleData

URL = "https://office.invalid"
ORDER = "/orders/1/11"


@dataclass
class Page:
    address: str
    status: int
    headers: dict
    cookies: list
    body: str | bytes

    @property
    def tree(self):
        return html.fromstring(self.body)

    @property
    def text(self):
        return " ".join(self.tree.find(".//main").text_content().split())

    @property
    def location(self):
        assert self.status == 303, self.status
        return self.headers["Location"]

    @property
    def buttons(self):
        found = self.tree.xpath("//main//a[contains(@class, 'button')] | //main//form//button")
        return [element.text_content().strip() for element in found]

    @property
    def steps(self):
        """The timeline, oldest first."""
        found = self.tree.xpath("//ol[@class='timeline']/li/div")
        return [" ".join(step.text_content().split()) for step in reversed(found)]

    @property
    def rows(self):
        return self.tree.xpath("//tbody/tr/th/a/text()")

    def link(self, text):
        return next(
            a.get("href")
            for a in self.tree.iterfind(".//main//a")
            if a.text_content().strip() == text
        )


class Visitor:
    def __init__(self, office, language="en"):
        self.office, self.cookies, self.language = office, {}, language

    def send(self, method, address, form=None, **more_headers):
        headers = {
            "Cookie": "; ".join(f"{name}={value}" for name, value in self.cookies.items()),
            "Accept-Language": self.language,
            **more_headers,
        }
        event = local_office.event(method, address, urlencode(form or {}).encode(), headers)
        reply = self.office.handle(event, None)
        for header in reply["cookies"]:
            ((name, cookie),) = SimpleCookie(header).items()
            self.cookies[name] = cookie.value
        body = base64.b64decode(reply["body"]) if reply["isBase64Encoded"] else reply["body"]
        return Page(address, reply["statusCode"], reply["headers"], reply["cookies"], body)

    def follow(self, page):
        return self.open(page.location) if page.status == 303 else page

    def open(self, address):
        return self.follow(self.send("GET", address))

    def click(self, page, text):
        return self.open(page.link(text))

    def submit(self, page, **typed):
        """Sends the page's first form."""
        form = page.tree.xpath("//main//form")[0]
        values = dict(form.form_values()) | typed
        if form.method == "GET":
            return self.open(urljoin(form.action, f"?{urlencode(values)}"))
        return self.follow(self.send("POST", form.action, values))

    def sign_in_as(self, role):
        state = self.send("GET", "/sign-in/start").location.partition("state=")[2]
        assert self.send("GET", f"/callback?code={role}&state={state}").location == "/"
        return self

    @property
    def token(self):
        return self.open("/missing").tree.xpath("//input[@name='csrf_token']/@value")[0]


def deliver(world):
    """Unlike `world.deliver`, it allows NOTCONFIRMED, which is the answer to a double payment."""
    while world.gateway.outbox:
        assert (
            world.request("POST", "/itn", world.gateway.outbox.pop(0).form.encode()).status == 200
        )


def double_payment(world):
    """Pays order 11 twice, and returns the remote id of the second payment."""
    ledger = world.gateway.ledger
    second = ledger.pay_again(ledger.attempts[world.paid()])
    deliver(world)
    return second.remote_id


def fill(world, webhooks, days):
    """The sample data of `autopay dev`, in memory."""

    def add_webhooks():
        webhooks.take_queue()
        webhooks.add("https://sklep.example.com/webhooks/autopay")
        failing = webhooks.add("https://erp.example.com/platnosci", types=["payment.succeeded"])
        failing.answer = 503

    hooks = Hooks(lambda: deliver(world), world.pump, add_webhooks, webhooks.pump)
    SampleData("1", world.gateway.ledger, hooks).fill(days)


def confirmation(person, amount, action="Refund"):
    return person.submit(person.click(person.open(ORDER), action), amount=amount)


def refunded(world):
    """What the gateway itself was asked to pay back."""
    return [transfer.amount for transfer in world.gateway.ledger.balances.transfers]


def start(world):
    return world.gateway.ledger.attempts[world.act("start").json["remote_id"]]
