"""Runs the manual's page of tasks from top to bottom, and plays the payer between its steps."""

import re

from tests.support import http
from tests.support.contracts import ROOT

STEPS = re.findall(r"```python\n(.*?)```", (ROOT / "docs/tasks.md").read_text("utf-8"), re.S)


def test_every_task_does_what_the_page_says(autopay_stack):
    stack, steps, names = autopay_stack, iter(STEPS), {}

    def run(count=1):
        for _ in range(count):
            exec(next(steps).replace("http://127.0.0.1:8000", stack.url), names)

    def amount_of(reference, event_type="payment.succeeded"):
        return str(stack.wait_for_event(reference, event_type).data.amount)

    run(2)
    stack.fail("ZAM/2026/1")
    run(2)
    assert amount_of("ZAM/2026/1") == "149.99"
    run()
    assert amount_of("ZAM/2026/1", "refund.succeeded") == "20.00"
    run()
    assert stack.pay("ROOM/7").status == "ON_HOLD"
    run()
    assert amount_of("ROOM/7") == "420.00"
    run()
    stack.pay("SUB/42/1")
    stack.wait_for_event("SUB/42/1", "mandate.activated")
    run()
    assert amount_of("SUB/42/2") == "29.00"
    run()
    stack.wait_for_event("SUB/42/1", "mandate.deactivated")

    stale = stack.client.create_link(reference="stray", amount="5.00")
    attempt = stack.client.start_payment(stale.order_id)
    stack.client.create_link(reference="stray", amount="6.00", replace=True)
    http.request("POST", attempt.redirect_url, fields={"action": "pay"}, redirect=False)
    stack.wait_for_event("stray", "payment.rejected")
    run()
    assert (amount_of("stray", "refund.succeeded"), list(steps)) == ("5.00", [])
