"""POST /itn: the gateway's notifications, of every kind."""

from base64 import b64encode
from ipaddress import ip_address

from autopay.adapters import aws, secret, telemetry
from autopay.adapters.http import LambdaEvent, Request, Response, TooLargeError, respond
from autopay.adapters.settings import Settings, SettingsError
from autopay.adapters.table.store import Store
from autopay.flows import notifications as notification_flows
from autopay.flows.notifications import Recorded
from autopay.protocol import envelope, notifications
from autopay.protocol.errors import MalformedError, WrongHashError
from autopay.protocol.messages import Message
from autopay.protocol.notifications import Receipt
from autopay.protocol.services import Service

aws.prepare("secretsmanager", "dynamodb")


@telemetry.with_context
def handler(event: LambdaEvent) -> Response:
    try:
        return _receive(Request(event))
    except TooLargeError as error:
        return _refuse(413, "NotificationMalformed", str(error))
    except Exception as error:  # noqa: BLE001 - whatever failed, the gateway must send it again
        telemetry.report_crash("NotificationFailed", error)
        return respond(503, "Not stored. Please send it again.\n")


def _receive(request: Request) -> Response:
    body = request.body() if request.method == "POST" else b""
    if not body.strip():
        return respond(200, "OK\n")
    try:
        allowed = Settings.current().itn_allowed_networks()
    except SettingsError as error:
        return _refuse(503, "NotificationFailed", str(error))
    if allowed and not any(ip_address(request.source_ip) in network for network in allowed):
        return _refuse(403, "NotificationBlocked", f"{request.source_ip} is not an allowed source")
    services = secret.services()
    try:
        receipt = notifications.verify(envelope.unwrap(body), services)
    except MalformedError as error:
        _keep_refused(request, str(error))
        kind = "WrongHash" if isinstance(error, WrongHashError) else "Malformed"
        return _refuse(400, f"Notification{kind}", str(error))
    ids = {"kind": receipt.kind.name, "service_id": receipt.service.service_id}
    if receipt.message is None:
        _keep_refused(request, "the hash is wrong")
        telemetry.report("NotificationWrongHash", **ids)
        return _confirm(receipt, confirmed=False)
    ids |= notification_flows.identify(receipt.message)
    decision, pass_on = _record(receipt.service, receipt.message, ids)
    if decision and not pass_on:
        return _confirm(receipt, confirmed=decision.confirmed)
    return _pass_on(request, receipt.service, receipt.message, ids, shared=decision is not None)


def _record(service: Service, message: Message, ids: dict[str, str]) -> Recorded:
    try:
        recorded = notification_flows.record(Store.from_environment(), service, message)
    except Exception:
        telemetry.logger.error("NotificationNotStored", extra=ids)
        raise
    if recorded.decision:
        telemetry.report(f"Notification{telemetry.name_of(recorded.decision.outcome)}", **ids)
    return recorded


def _confirm(receipt: Receipt, *, confirmed: bool) -> Response:
    return respond(200, receipt.confirmation(confirmed).decode(), "text/xml")


def _pass_on(
    request: Request, service: Service, message: Message, ids: dict[str, str], *, shared: bool
) -> Response:
    """Gives the gateway the old system's answer in place of ours."""
    from autopay.flows import fallback

    try:
        reply = fallback.pass_on(request, service, message, shared=shared)
    except fallback.NotPassedOnError as error:
        telemetry.report("FallbackFailed", **ids, reason=str(error))
        return respond(503, "Not passed on. Please send it again.\n")
    outcome = "NotificationPassedOn" if fallback.is_confirmation(reply) else "FallbackRefused"
    telemetry.report(outcome, **ids, http_status=reply.status)
    # The page is another system's, so a browser must not run it as one of ours.
    headers = {"Content-Security-Policy": "sandbox", "X-Content-Type-Options": "nosniff"}
    if reply.content_type:
        headers["Content-Type"] = reply.content_type
    response = {"statusCode": reply.status, "headers": headers}
    try:
        return response | {"body": reply.body.decode()}
    except UnicodeDecodeError:
        return response | {"body": b64encode(reply.body).decode(), "isBase64Encoded": True}


def _keep_refused(request: Request, cause: str) -> None:
    try:
        if secret.is_capturing():
            from autopay.adapters import refused_itns

            refused_itns.keep(request.body(), request.source_ip, cause)
    except Exception as error:  # noqa: BLE001 - the answer must not depend on it
        telemetry.report_crash("RefusalNotKept", error)


def _refuse(status: int, outcome: str, cause: str) -> Response:
    telemetry.report(outcome, cause=cause)
    return respond(status, f"Refused: {cause}.\n")
