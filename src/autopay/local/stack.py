"""Puts the embedded stack together, and takes it down again."""

import os
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from threading import Event, Thread
from typing import Any
from urllib.parse import quote

from flask import Flask, Response, jsonify, make_response, request

from autopay.adapters import aws, clock, secret, telemetry
from autopay.adapters.settings import Settings
from autopay.adapters.topic import subscribe
from autopay.local import api_gateway, emulator, office, relay, shop, template
from autopay.local.sample_data import fill_stack, receivers
from autopay.local.servers import LOOPBACK, serve
from autopay.local.stream import Stream
from autopay.local.webhooks import SCHEDULE_SECONDS, LocalWebhooks
from autopay.protocol.services import Services
from autopay.sandbox import web
from autopay.sandbox.ledger import Ledger
from autopay.sandbox.notifier import Notifier
from autopay.sandbox.temperament import Temperament

_RECONCILE_SECONDS = 15
# As when deployed. A shorter one would fail ordinary calls on a busy machine.
_GATEWAY_TIMEOUT_SECONDS = Settings().gateway_timeout_seconds


@dataclass(frozen=True)
class Stack:
    url: str
    emulator_url: str


@contextmanager
def running(
    services: Services,
    port: int = 0,
    emulator_port: int = 0,
    also_listen: str | None = None,
    gateway_url: str | None = None,
    awkward: int | None = None,
    api_url: str | None = None,
    webhook: str | None = None,
    webhook_secret: str | None = None,
    sample_data: bool = False,
) -> Iterator[Stack]:
    """`gateway_url` takes the sandbox's place. `awkward` is the seed of an awkward sandbox.

    `api_url` gets the sandbox's notifications and returning payers, while it listens.
    """
    with ExitStack() as resources:
        moto, app = emulator.Emulator(), web.new_app("autopay.local")
        starting = _Gate(app)
        port = resources.enter_context(serve(starting, port))
        emulator_port = resources.enter_context(serve(moto, emulator_port))
        if also_listen:
            resources.enter_context(serve(starting, port, also_listen))
            resources.enter_context(serve(moto, emulator_port, also_listen))
        stack = Stack(f"http://{LOOPBACK}:{port}", f"http://{LOOPBACK}:{emulator_port}")

        settings = _settings(stack, gateway_url or f"{stack.url}/gateway")
        resources.enter_context(emulator.isolated(stack.emulator_url, settings))
        moto.load()
        os.environ.update(emulator.provision(services))
        queue = subscribe(aws.client("sns"), aws.client("sqs"), os.environ["TOPIC_ARN"])
        stream = Stream(resources.enter_context(queue))
        webhooks = resources.enter_context(LocalWebhooks().running())
        merchant = stack.url
        if api_url:
            app.register_blueprint(relay.blueprint(api_url, stack.url))
            merchant += relay.PREFIX
        notifier = Notifier(f"{merchant}/itn")
        ledger = _ledger(stack, notifier, f"{merchant}/return", awkward)
        if not gateway_url:
            app.register_blueprint(web.blueprint(ledger, _GATEWAY_TIMEOUT_SECONDS + 1))
        for blueprint in (shop.blueprint(stream), office.blueprint(), receivers()):
            app.register_blueprint(blueprint)
        _add_routes(app, stack, stream, notifier, webhooks.outputs)

        if sample_data:
            starting.open.set()  # it calls the sandbox, which calls the API
            fill_stack(stack.url, ledger, notifier, stream, webhooks)
        if webhook:
            webhooks.registry.add(webhook, secret=webhook_secret)
        resources.enter_context(repeating(ledger.tick, 1))
        resources.enter_context(repeating(notifier.deliver, 1, notifier.waiting))
        reconciler = template.handler("ReconcilerFunction")
        resources.enter_context(repeating(stream.pump, 5, moto.written))
        resources.enter_context(repeating(lambda: reconciler({}, None), _RECONCILE_SECONDS))
        resources.enter_context(repeating(webhooks.poll_queue, 5, moto.queued))
        resources.enter_context(repeating(webhooks.run_schedule, SCHEDULE_SECONDS))
        starting.open.set()
        yield stack


def _ledger(stack: Stack, notifier: Notifier, return_url: str, seed: int | None) -> Ledger:
    temperament = Temperament() if seed is None else Temperament.awkward(seed)
    addresses = f"{stack.url}/gateway", return_url
    # Looked up at each call, because the sample data replaces the clock for a while.
    return Ledger(secret.services, notifier.send, *addresses, lambda: clock.now(), temperament)


@contextmanager
def repeating(
    work: Callable[[], object], seconds: float, wake: Event | None = None
) -> Iterator[None]:
    """Does the work in the background every so often, and whenever `wake` is set."""
    woken, stopped = wake or Event(), Event()

    def loop() -> None:
        while True:
            woken.wait(seconds)
            woken.clear()
            if stopped.is_set():
                return
            try:
                work()
            except Exception as error:  # noqa: BLE001 - as on Lambda, the next run tries again
                telemetry.report_crash("BackgroundFailed", error)

    thread = Thread(target=loop, daemon=True)
    thread.start()
    try:
        yield
    finally:
        stopped.set()
        woken.set()
        thread.join()


class _Gate:
    """Holds early requests. The port is taken first, because the routes need to know it."""

    def __init__(self, app: Flask) -> None:
        self.open = Event()
        self._app = app

    def __call__(self, environ: dict[str, object], start_response: Any) -> Any:
        self.open.wait()
        return self._app(environ, start_response)


def _settings(stack: Stack, gateway_url: str) -> dict[str, str]:
    return {
        "PUBLIC_URL": stack.url,
        "OFFICE_URL": stack.url + office.PATH,
        "GATEWAY_URL": gateway_url,
        "GATEWAY_BROWSER_URL": gateway_url,
        "GATEWAY_START_PATH": "/payment",
        "GATEWAY_TIMEOUT_SECONDS": str(_GATEWAY_TIMEOUT_SECONDS),
        "PAYOUTS_ENABLED": "true",
        "SERVICES_CACHE_SECONDS": "1",
    }


def _add_routes(
    app: Flask, stack: Stack, stream: Stream, notifier: Notifier, more_outputs: dict[str, str]
) -> None:
    outputs = {
        "ApiUrl": stack.url,
        "BackOfficeUrl": stack.url + office.PATH,
        "ItnUrl": f"{stack.url}/itn",
        "ReturnUrl": f"{stack.url}/return",
        **{f"{logical_id}Name": name for logical_id, name in emulator.table_names().items()},
        "GatewayEnvironment": "test",
        "GatewayUrl": os.environ["GATEWAY_URL"],
        "SecretArn": os.environ["SERVICES_SECRET"],
        "TopicArn": os.environ["TOPIC_ARN"],
        "EmulatorUrl": stack.emulator_url,
        "Region": emulator.REGION,
        **more_outputs,
    }
    app.add_url_rule("/_dev/outputs", "outputs", lambda: jsonify(outputs))
    app.add_url_rule("/_dev/events", "events", lambda: jsonify(stream.events()))
    app.add_url_rule("/_dev/deliveries", "deliveries", lambda: jsonify(notifier.log))

    @app.route("/<path:path>", methods=["GET", "HEAD", "POST", "PUT", "PATCH", "DELETE"])
    def api(path: str) -> Response:
        # No signature is checked here, but a forgotten /v1 should fail as it does on AWS.
        has_key = request.authorization and request.authorization.type == "bearer"
        if has_key and api_gateway.needs_iam(request.method, f"/{quote(path)}"):
            hint = "Forbidden. An API key works only on the same path under /v1."
            return make_response({"message": hint}, 403)
        reply = api_gateway.invoke(
            request.method,
            f"/{quote(path)}?{request.query_string.decode(errors='replace')}",
            request.get_data(),
            dict(request.headers),
            request.remote_addr or LOOPBACK,
        )
        return Response(reply["body"], reply["statusCode"], reply["headers"])
