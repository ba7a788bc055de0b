"""The move of docs/migrating.md, with the old PHP shop run for real."""

import re
import shutil
import subprocess
from urllib.parse import parse_qsl, urlencode, urlsplit

import pytest

from autopay.adapters.settings import Settings
from autopay.local import api_gateway
from autopay.sandbox.notifications import read_confirmation
from tests.examples.test_shops import require
from tests.support import http
from tests.support.contracts import ROOT
from tests.support.messages import digest
from tests.support.old_system import FORM
from tests.support.processes import environment, eventually


class Move:
    """The gateway has one address for the service: the old shop's, until `switched` is set."""

    def __init__(self, world, url, folder):
        self.world, self.url, self.folder, self.switched = world, url, folder, False
        self.ledger = world.gateway.ledger

    def buy_in_old_shop(self):
        """Returns the attempt, which the payer has yet to finish."""
        link = http.request("POST", f"{self.url}/buy", redirect=False).headers["Location"]
        attempt = self.ledger.start(dict(parse_qsl(urlsplit(link).query)))
        self.ledger.move(attempt, "PENDING")
        return attempt

    def buy_in_new_shop(self, order_id):
        self.world.link(order_id, "1.00")
        self.world.link(order_id, "2.00", replace=True)
        return self.ledger.attempts[self.world.act("start", order_id).json["remote_id"]]

    def deliver(self):
        """Posts each notification twice, and keeps those that were not confirmed."""
        self.ledger.tick()
        outbox = self.world.gateway.outbox
        outbox[:] = [n for n in outbox if {self._post(n), self._post(n)} != {"CONFIRMED"}]
        return len(outbox)

    def page_after(self, attempt):
        fields = dict(zip(("ServiceID", "OrderID"), attempt.order, strict=True))
        query = urlencode(fields | {"Hash": digest(*attempt.order, "1test1")})
        reply = self.world.request("GET", f"/return?{query}")
        location = reply.headers.get("Location")
        return http.request("GET", location).data.decode() if location else reply.body

    @property
    def fulfilled(self):
        """By the old shop, and by the new one."""
        old = re.findall(r"Shipped (\d+)", (self.folder / "log").read_text())
        new = [event["data"]["order_id"] for event in self.world.events("payment.succeeded")]
        return sorted(old), sorted(new)

    def _post(self, notification):
        body, headers = notification.form.encode(), {"Content-Type": FORM}
        if self.switched:
            answer = api_gateway.body_of(api_gateway.invoke("POST", "/itn", body, headers))
        else:
            answer = http.request("POST", f"{self.url}/itn", body=body, headers=headers).data
        return read_confirmation(notification, answer)


@pytest.fixture
def move(world, tmp_path, monkeypatch):
    require(shutil.which("php"), "php is not on PATH")
    monkeypatch.setattr(Settings, "allow_loopback", True)
    command, log = (
        ["php", "-S", "127.0.0.1:0", ROOT / "examples/old-shop/shop.php"],
        tmp_path / "log",
    )
    with (
        log.open("w") as out,
        subprocess.Popen(command, stdout=out, stderr=out, env=environment(), cwd=tmp_path) as php,
    ):
        try:
            url = eventually(lambda: re.search(r"http://127\.0\.0\.1:\d+", log.read_text()))[0]
            yield Move(world, url, tmp_path)
        finally:
            php.kill()


def test_each_order_is_fulfilled_once_by_the_system_that_sold_it(world, move):
    done, unreported, in_progress, abandoned = (move.buy_in_old_shop() for _ in range(4))
    move.ledger.pay(done)
    assert move.deliver() == 0
    move.ledger.pay(unreported)

    addresses = {"fallback_itn_url": f"{move.url}/itn", "fallback_return_url": f"{move.url}/return"}
    world.configure(**addresses)
    move.switched = True
    # The old shop would read this id, and its alias, as that of its own unpaid order.
    ours, sold_after = move.buy_in_new_shop(f"{abandoned.order[1]}-b"), move.buy_in_old_shop()
    for attempt in (in_progress, ours):
        move.ledger.pay(attempt)
    move.ledger.notify(done)
    move.ledger.balances.settle(done.service, done.amount)
    assert move.deliver() == 0
    assert move.page_after(in_progress) == "Thank you for order 1003"
    assert "Thank you for order" not in move.page_after(ours)

    # While the old shop is out of reach, the gateway keeps its notifications.
    world.configure(fallback_itn_url=f"{move.url}/moved")
    move.ledger.pay(sold_after)
    assert move.deliver() == 1
    world.configure(**addresses)
    assert move.deliver() == 0

    assert move.fulfilled == (["1001", "1002", "1003", "1005"], ["1004-b"])
    assert not re.search(r"#100\d'", str(world.items()))


def test_after_going_back_the_reconciler_finds_our_payments(world, move):
    move.switched = True
    ours = move.buy_in_new_shop("N7")
    move.deliver()
    move.switched = False
    move.ledger.pay(ours)
    assert (move.deliver(), move.fulfilled) == (0, ([], []))
    world.clock.advance(hours=1)
    world.reconcile()
    assert move.fulfilled == ([], ["N7"])


def test_imported_order_is_the_stacks_and_is_not_fulfilled_again(world, move):
    sold = move.buy_in_old_shop()
    move.ledger.pay(sold)
    move.deliver()
    move.switched = True
    # The old shop confirms nothing at this address, so only the stack can empty the outbox.
    world.configure(fallback_itn_url=f"{move.url}/gone")
    assert world.act("import", "1001").status == 201
    assert world.act("refunds", "1001", refund_id="r", amount="9.00").status < 300
    move.ledger.notify(sold)
    world.clock.advance(minutes=5)
    assert (move.deliver(), move.fulfilled) == (0, (["1001"], []))
    assert world.types()[-1] == "refund.succeeded"
