"""What can become of a link. Each journey runs until the reconciler has nothing left to ask."""

from datetime import timedelta
from urllib.parse import urlencode, urlsplit

from lxml import html

from benchmarks.usage import metered
from tests.support import messages

ORDER = "ZAM-2026-000123"
LINK = {
    "description": "Zamowienie 000123",
    "customer_email": "lucja.zak@example.com",
    "return_url": f"https://shop.example.com/orders/{ORDER}/thanks",
    "metadata": {"cart": "7f3c2a9e-51d4-4b8a-9c6e-0a1b2c3d4e5f", "customer": "184467"},
}
PAYER = {"fName": "Łucja", "lName": "Żak", "streetName": "Długa", "city": "Sopot", "nrb": "1" * 26}


def paid(world):
    """Link, pay page, PENDING, SUCCESS and return."""
    _go_to_gateway(world, world.link(ORDER, **LINK).json)
    for status in ("PENDING", "SUCCESS"):
        xml = messages.itn(status, "A1B2C3D4E5", ORDER, customerData=PAYER)
        assert world.notify(xml) == "CONFIRMED"
    signed = f"ServiceID=1&OrderID={ORDER}&Hash={messages.digest('1', ORDER, '1test1')}"
    assert world.request("GET", f"/return?{signed}").status < 400
    return "payment.succeeded"


def paid_on_hosted_page(world):
    """Link, hosted page, a BLIK code, both ITNs, and a waiting page that asks four times."""
    path = urlsplit(world.link(ORDER, checkout="hosted", **LINK).json["pay_url"]).path
    # The channels and their texts are cached for a minute. This counts them for every payer.
    page = html.fromstring(world.request("GET", path).body)
    (form,) = page.xpath("//form[.//input[@name='blik_code']]")
    posted = urlencode({**dict(form.form_values()), "blik_code": "123456"}).encode()
    waiting = urlsplit(world.request("POST", path, posted).headers["Location"])
    for _ in range(4):
        assert world.request("GET", f"{path}?{waiting.query}").status == 200
    world.deliver()
    assert world.request("GET", f"{path}?{waiting.query}").status == 303
    return "payment.succeeded"


def unopened(world):
    """A link with the default life of six days, which nobody opens."""
    assert world.link(ORDER, **LINK).status == 201
    return "order.expired"


def left_open(world):
    """The payer picks a bank and goes away. The gateway fails the attempt after six days."""
    link = world.link(ORDER, **LINK).json
    _go_to_gateway(world, link)
    ledger = world.gateway.ledger
    attempt = ledger.start(link["form"]["fields"])
    ledger.move(attempt, "PENDING")
    ledger.scheduler.after(timedelta(days=6), lambda: ledger.move(attempt, "FAILURE", "EXPIRED"))
    world.deliver()
    return "order.expired"


def refunded(world):
    """The refund alone: its request, and the gateway's notification."""
    world.paid(ORDER, **LINK)
    world.take_reading()
    assert world.act("refunds", ORDER, refund_id="RET-000123").status < 300
    world.deliver()
    return "refund.succeeded"


def idle(world):
    """One run each of the reconciler and the webhooks' schedule, with nothing due."""
    world.reconcile()
    world.schedule()


def _go_to_gateway(world, link):
    """The pay page, and its script's word that the payer is going on."""
    path = urlsplit(link["pay_url"]).path
    (form,) = html.fromstring(world.request("GET", path).body).forms
    assert world.request("POST", path, form.get("data-departure").encode()).status == 200


def measure(journey, *, webhook=False):
    """What it used, and the names of its metrics. A journey returns the event that ends it."""
    with metered(webhook=webhook) as world:
        ending = journey(world)
        world.run_due_checks()
        used = world.take_reading()
        assert ending is None or f'"{ending}"' in world.aws.published[-1], world.aws.published
        return used, world.metrics
