"""POST /itn: the gateway's notifications, of every kind."""

from ipaddress import ip_address

from autopay.adapters import aws, secret, telemetry
from autopay.adapters.http import LambdaEvent, Request, Response, TooLargeError, respond
from autopay.adapters.settings import Settings, SettingsError
from autopay.adapters.table.store import Store
from autopay.flows import notifications as notification_flows
from autopay.protocol import envelope, notifications
from autopay.protocol.errors import MalformedError, WrongHashError
from autopay.protocol.notifications import Receipt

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
    if receipt.message is None:
        _keep_refused(request, "the hash is wrong")
    return respond(200, receipt.confirmation(_record(receipt)).decode(), "text/xml")


def _record(receipt: Receipt) -> bool:
    """Stores an authentic message, and says whether to confirm it."""
    ids = {"kind": receipt.kind.name, "service_id": receipt.service.service_id}
    if receipt.message is None:
        telemetry.report("NotificationWrongHash", **ids)
        return False
    ids |= notification_flows.identify(receipt.message)
    try:
        decision = notification_flows.record(
            Store.from_environment(), receipt.service, receipt.message
        )
    except Exception:
        telemetry.logger.error("NotificationNotStored", extra=ids)
        raise
    telemetry.report(f"Notification{telemetry.name_of(decision.outcome)}", **ids)
    return decision.confirmed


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
