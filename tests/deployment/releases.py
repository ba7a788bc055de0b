"""The released commits, and orders of every kind that each of them could store."""

import subprocess
from contextlib import ExitStack
from types import SimpleNamespace
from unittest.mock import patch

import pytest

from autopay.sandbox.transfers import Transfer
from tests.deployment.stack import PAYOUT, by_id
from tests.support import messages
from tests.support.contracts import ROOT

# Each release, and the stored format that it writes.
RELEASES = {"ea0c5de": "1", "f1e5e51": "2", "9db21a8": "3"}


def check_out(release, folder):
    if subprocess.run(["git", "cat-file", "-e", f"{release}^{{commit}}"], cwd=ROOT).returncode:
        pytest.skip(f"this clone lacks the released commit {release}; try `git fetch --unshallow`")
    archive = subprocess.check_output(["git", "archive", release], cwd=ROOT)
    subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)
    return folder


def make_orders(stack, stored_format):
    """Returns all that the shop has then seen."""
    with ExitStack() as patches:
        if stored_format == "1":
            patches.enter_context(patch.object(Transfer, "istn", _without_underscore))
        seen = stack.make_orders()
        names = [*seen.orders, *_of_every_release(stack)]
        if stored_format != "1":
            names += _since_format_2(stack)
    orders = {name: stack.order(name) for name in names}
    return SimpleNamespace(**vars(seen) | {"orders": orders, "events": by_id(stack.events())})


def _of_every_release(stack):
    stack.link("cancelled")
    stack.act("cancel", "cancelled")
    stack.make_mandate("mandate")
    stack.call("POST", "/mandates/1/mandate/charges", order_id="charge", amount="5")
    stack.notifier.deliver()
    stack.link("failed")
    _notify(stack, "FAILURE", "F1", "failed")
    stack.link("twice")
    _notify(stack, "SUCCESS", "T1", "twice")
    _notify(stack, "SUCCESS", "T2", "twice")
    endings = {
        "cancelled": "order.cancelled",
        "mandate": "mandate.activated",
        "charge": "payment.succeeded",
        "failed": "payment.failed",
        "twice": "payment.duplicated",
    }
    return _wait(stack, endings)


def _since_format_2(stack):
    for name in ("held", "captured"):
        stack.pay_in_browser(stack.link(name, "50", hold="card")["pay_url"])
    stack.act("capture", "captured", amount="30")
    stack.link("replaced", "10")
    stack.pay_in_browser(stack.link("replaced", "20", replace=True)["pay_url"])
    stack.link("mismatch", "10")
    _notify(stack, "SUCCESS", "M1", "mismatch")
    stack.call("POST", "/payouts", **PAYOUT)
    stack.notifier.deliver()
    stack.wait_for(None, "payout.succeeded")
    endings = {
        "held": "payment.on_hold",
        "captured": "payment.succeeded",
        "replaced": "payment.succeeded",
        "mismatch": "payment.rejected",
    }
    return _wait(stack, endings)


def _notify(stack, status, remote_id, order_id):
    stack.browse("POST", "/itn", body=messages.form(messages.itn(status, remote_id, order_id)))


def _wait(stack, endings):
    for order_id, event_type in endings.items():
        stack.wait_for(order_id, event_type)
    return list(endings)


def _without_underscore(transfer, *arguments, istn=Transfer.istn):
    """The first release cannot read the underscore that the gateway puts in a transfer's id."""
    transfer.out_id = transfer.out_id.replace("_", "")
    return istn(transfer, *arguments)
