"""The PHP shop and the Node shop, run for real against `autopay dev`."""

import json
import os
import re
import shutil
import subprocess
from contextlib import ExitStack
from datetime import UTC, datetime, timedelta
from types import SimpleNamespace

import pytest
from standardwebhooks import Webhook

from autopay.cli.shared import target
from autopay.cli.webhooks import registry_of
from autopay.webhooks import deliveries, signing
from tests.support import http
from tests.support.contracts import ROOT
from tests.support.processes import environment, eventually

SOURCES = {"php": ROOT / "examples/php/shop.php", "node": ROOT / "examples/node/shop.mjs"}
OPTIONS = {"php": ["-S", "127.0.0.1:0"], "node": []}


def require(present, reason):
    if not present:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(reason)


@pytest.fixture(scope="module", params=SOURCES)
def shop(request, dev, tmp_path_factory):
    runtime, folder = request.param, tmp_path_factory.mktemp("shop")
    require(shutil.which(runtime), f"{runtime} is not on PATH")
    installed = (ROOT / "examples/node/node_modules/standardwebhooks").exists()
    require(installed or runtime != "node", "run `npm ci` in examples/node")
    key = dev.json("api-keys", "create", runtime, "--scope", "payments")["key"]
    secret, log = signing.new_secret(), folder / "log"
    env = environment(
        AUTOPAY_URL=dev.url, AUTOPAY_API_KEY=key, AUTOPAY_WEBHOOK_SECRET=secret, PORT="0"
    )
    with ExitStack() as cleanup:
        out = cleanup.enter_context(log.open("w"))
        command = [runtime, *OPTIONS[runtime], SOURCES[runtime]]
        process = subprocess.Popen(command, stdout=out, stderr=out, env=env, cwd=folder)
        cleanup.enter_context(process)
        cleanup.callback(process.kill)
        eventually(lambda: "http://127" in log.read_text() or process.poll() is not None)
        assert process.poll() is None, log.read_text()
        url = re.search(r"http://127\.0\.0\.1:\d+", log.read_text())[0]
        registry = registry_of(target._embedded(dev.url))
        endpoint, _ = registry.add(f"{url}/webhook", secret=secret)
        cleanup.callback(registry.remove, endpoint.id)
        yield SimpleNamespace(
            url=url, secret=secret, log=log, shipments=folder / "shipments", table=registry.table
        )


def post_event(shop, event_id, secrets, age=timedelta(), change=lambda body: body):
    data = {"order_id": event_id, "reference": "żółć"}
    event = {"id": event_id, "type": "payment.succeeded", "data": data}
    body, time = json.dumps(event, ensure_ascii=False), datetime.now(UTC) - age
    headers = {"webhook-id": event_id, "webhook-timestamp": str(int(time.timestamp()))}
    if secrets:
        signatures = (Webhook(secret).sign(event_id, time, body) for secret in secrets)
        headers["webhook-signature"] = " ".join(signatures)
    request = {
        "body": change(body).encode(),
        "headers": {**headers, "Content-Type": "application/json"},
    }
    return http.request("POST", f"{shop.url}/webhook", **request).status


def test_paid_order_is_shipped_once_though_its_webhook_comes_twice(dev, shop):
    assert b'action="/buy"' in http.request("GET", shop.url).data
    bought = http.request("POST", f"{shop.url}/buy", redirect=False)
    assert bought.status == 303, shop.log.read_text()
    order_id = bought.headers["Location"].split("/")[-2]

    def delivered():
        found = deliveries.of_order(shop.table, "1", order_id)
        return [d for d in found if (d.event_type, d.status) == ("payment.succeeded", "delivered")]

    dev.post(f"/orders/1/{order_id}/start", blik_code="123456")
    (first,) = eventually(delivered)
    dev.cli("events", "replay", "--order", order_id, "--service", "1", "--type", first.event_type)
    eventually(lambda: len(delivered()) == 2)
    reference = dev.get(f"/orders/1/{order_id}")["reference"]
    assert (shop.shipments / first.event_id).read_text() == reference
    assert shop.log.read_text().count(f"Shipped {order_id}") == 1


def test_forged_changed_or_old_webhook_ships_nothing(shop):
    statuses = [
        post_event(shop, "forged", []),
        post_event(shop, "forged", [signing.new_secret()]),
        post_event(shop, "forged", [shop.secret], change=lambda body: body.replace("żółć", "x")),
        post_event(shop, "forged", [shop.secret], age=timedelta(hours=1)),
    ]
    assert (statuses, (shop.shipments / "forged").exists()) == ([400] * 4, False)


def test_webhook_is_accepted_during_a_rotation(shop):
    assert post_event(shop, "rotated", [signing.new_secret(), shop.secret]) == 204
    assert (shop.shipments / "rotated").read_text("utf-8") == "żółć"


def test_shipment_that_cannot_be_stored_is_not_confirmed(shop):
    shutil.rmtree(shop.shipments, ignore_errors=True)
    shop.shipments.write_text("a file where the folder should be")
    try:
        assert post_event(shop, "unstored", [shop.secret]) == 500
    finally:
        shop.shipments.unlink()


@pytest.mark.parametrize("runtime", SOURCES)
def test_shop_is_under_80_lines(runtime):
    assert len(SOURCES[runtime].read_text("utf-8").splitlines()) < 80


def test_lock_file_names_no_registry():
    assert '"resolved"' not in (ROOT / "examples/node/package-lock.json").read_text()
