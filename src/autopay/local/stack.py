"""Puts the embedded stack together, and takes it down again."""

import os
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from threading import Event
from typing import Any
from urllib.parse import quote

import msgspec
from flask import Flask, Response, jsonify, make_response, request
from flask.typing import ResponseReturnValue

from autopay.adapters import aws, clock, secret
from autopay.adapters.settings import Settings
from autopay.adapters.topic import subscribe
from autopay.flows import fallback as fallback_flows
from autopay.local import api_gateway, emulator, office, relay, shop
from autopay.local.background import AdvanceRefusedError, Background
from autopay.local.offset_clock import OffsetClock
from autopay.local.sample_data import fill_stack, receivers
from autopay.local.servers import LOOPBACK, is_from_another_site, serve
from autopay.local.stream import Stream
from autopay.local.webhooks import LocalWebhooks
from autopay.protocol.errors import InvalidValuesError
from autopay.protocol.services import Services
from autopay.protocol.times import to_iso
from autopay.sandbox import web
from autopay.sandbox.ledger import Ledger
from autopay.sandbox.notifier import Notifier
from autopay.sandbox.temperament import Temperament

# As when deployed. A shorter one would fail ordinary calls on a busy machine.
_GATEWAY_TIMEOUT_SECONDS = Settings().gateway_timeout_seconds
_NO_CLOCK_WITH_RELAY = (
    "With --api-url, as for sam local, the functions run elsewhere and keep the real time."
)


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
        _check_fallbacks(services, stack)

        settings = _settings(stack, gateway_url or f"{stack.url}/gateway")
        resources.enter_context(emulator.isolated(stack.emulator_url, settings))
        stack_clock = resources.enter_context(OffsetClock().installed())
        moto.load()
        resources.enter_context(moto.in_process())
        os.environ.update(emulator.provision(services))
        queue = subscribe(aws.client("sns"), aws.client("sqs"), os.environ["TOPIC_ARN"])
        stream = Stream(resources.enter_context(queue))
        webhooks = resources.enter_context(LocalWebhooks().running())
        merchant = stack.url
        if api_url:
            app.register_blueprint(relay.blueprint(api_url, stack.url))
            merchant += relay.PREFIX
        notifier = Notifier(f"{merchant}/itn", stack_clock.now)
        ledger = _ledger(stack, notifier, f"{merchant}/return", awkward)
        if not gateway_url:
            app.register_blueprint(web.blueprint(ledger, _GATEWAY_TIMEOUT_SECONDS + 1))
        refusal = _NO_CLOCK_WITH_RELAY if api_url else None
        background = Background(stack_clock, ledger, notifier, stream, webhooks, refusal)
        app.register_blueprint(shop.blueprint(stream, background))
        app.register_blueprint(office.blueprint(background.without_jumps))
        app.register_blueprint(receivers())
        _add_dev_routes(app, stack, stream, notifier, webhooks.outputs)
        _add_clock_routes(app, background)
        _add_api(app, background)

        if sample_data:
            starting.open.set()  # it calls the sandbox, which calls the API
            fill_stack(stack.url, ledger, notifier, stream, webhooks)
        if webhook:
            webhooks.registry.add(webhook, secret=webhook_secret)
        resources.enter_context(background.running(moto))
        starting.open.set()
        yield stack


def _check_fallbacks(services: Services, stack: Stack) -> None:
    for service_id, service in services.items():
        if faults := fallback_flows.address_faults(service, [stack.url], allow_loopback=True):
            raise InvalidValuesError(
                {f"{setting} of service {service_id}": why for setting, why in faults.items()}
            )


def _ledger(stack: Stack, notifier: Notifier, return_url: str, seed: int | None) -> Ledger:
    temperament = Temperament() if seed is None else Temperament.awkward(seed)
    addresses = f"{stack.url}/gateway", return_url
    # Looked up at each call, because the sample data replaces the clock for a while.
    return Ledger(secret.services, notifier.send, *addresses, lambda: clock.now(), temperament)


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


def _add_dev_routes(
    app: Flask, stack: Stack, stream: Stream, notifier: Notifier, more_outputs: dict[str, str]
) -> None:
    outputs = {
        "ApiUrl": stack.url,
        "BackOfficeUrl": stack.url + office.PATH,
        "DefaultApiUrl": stack.url,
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


class _Advance(msgspec.Struct, forbid_unknown_fields=True):
    advance: str


def _add_clock_routes(app: Flask, background: Background) -> None:
    @app.get("/_dev/clock")
    def read_clock() -> ResponseReturnValue:
        ahead = background.clock.offset.total_seconds()
        return {"now": to_iso(background.clock.now()), "seconds_ahead": round(ahead)}

    @app.post("/_dev/clock")
    def advance_clock() -> ResponseReturnValue:
        if is_from_another_site(request):
            return {"message": "A page of another site cannot move the clock."}, 403
        try:
            body = msgspec.json.decode(request.get_data(), type=_Advance)
        except (msgspec.DecodeError, UnicodeError) as error:
            return {"message": f'The body must be JSON such as {{"advance": "31d"}}. {error}.'}, 400
        try:
            return {"now": to_iso(background.advance(body.advance))}
        except AdvanceRefusedError as refusal:
            return {"message": str(refusal)}, refusal.status


def _add_api(app: Flask, background: Background) -> None:
    @app.route("/<path:path>", methods=["GET", "HEAD", "POST", "PUT", "PATCH", "DELETE"])
    def api(path: str) -> Response:
        # No signature is checked here, but a forgotten /v1 should fail as it does on AWS.
        has_key = request.authorization and request.authorization.type == "bearer"
        if has_key and api_gateway.needs_iam(request.method, f"/{quote(path)}"):
            hint = "Forbidden. An API key works only on the same path under /v1."
            return make_response({"message": hint}, 403)
        target = f"/{quote(path)}?{request.query_string.decode(errors='replace')}"
        body, source_ip = request.get_data(), request.remote_addr or LOOPBACK
        with background.without_jumps():
            reply = api_gateway.invoke(
                request.method, target, body, dict(request.headers), source_ip
            )
        return Response(api_gateway.body_of(reply), reply["statusCode"], reply["headers"])
