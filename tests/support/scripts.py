"""Replies to script the gateway with, and short ways to read what came of them."""

from autopay.adapters import clock
from autopay.protocol.times import WARSAW
from tests.support import messages

START, STATUS, CANCEL = "/payment", "/transactionStatus", "/transactionCancel"
REFUND, DETAILS, PAYOUT = "/transactionRefund", "/outDetails/v2", "/balancePayoff"
CLEAR, CONFIRM, STOP = "/transactionClear", "/transactionConfirm", "/deactivate_recurring"

RATE_LIMITED = (429, "<html><body>Too Many Requests</body></html>")
TOO_MANY_ATTEMPTS = (
    403,
    "<transaction><reason>"
    "LIMIT_REQUESTED_TRANSACTIONS_WITH_THE_SAME_ORDER_ID_AND_SERVICE_ID_EXCEEDED"
    "</reason></transaction>",
)


def error(name):
    return f"<error><name>{name}</name><description>No.</description></error>"


def not_confirmed(reason):
    said = f"<confirmation>NOTCONFIRMED</confirmation><reason>{reason}</reason>"
    return f"<transaction>{said}</transaction>"


def after_the_work(reply):
    """The gateway does what it was asked, and answers this."""
    return lambda _real: reply


def gateway_time(moment=None):
    return (moment or clock.now()).astimezone(WARSAW).strftime("%Y%m%d%H%M%S")


def row(*args, **fields):
    """An attempt of today, for a status list."""
    return messages.payment(*args, **{"paymentDate": gateway_time(), **fields})


def listing(*rows):
    written = [messages.write({"transaction": attempt}) for attempt in rows]
    digest = messages.digest("1", *(value for _, values in written for value in values), "1test1")
    attempts = "".join(xml for xml, _ in written)
    content = f"<serviceID>1</serviceID><transactions>{attempts}</transactions>"
    return f"<transactionList>{content}<hash>{digest}</hash></transactionList>"


def details(message_id, status, out_id=None):
    values = {"serviceId": "1", "messageId": message_id, "status": status, "remoteOutId": out_id}
    pairs = [(name, value) for name, value in values.items() if value]
    pairs.append(("hash", messages.digest(*(value for _, value in pairs), "1test1")))
    return "{" + ", ".join(f'"{name}": "{value}"' for name, value in pairs) + "}"


def later(world, **delta):
    """Moves the clock, and runs the reconciler."""
    world.clock.advance(**delta)
    return world.reconcile()


def run_all_checks(world):
    """Runs the reconciler whenever something is due. Returns those times, in minutes from now."""
    start, minutes = world.clock(), []
    while due := [item["due_at"]["S"] for item in world.items() if "due_at" in item]:
        assert len(minutes) < 200, "the checks never end"
        world.clock.time = max(world.clock(), type(start).fromisoformat(min(due)))
        world.reconcile()
        minutes.append((world.clock() - start).total_seconds() / 60)
    return minutes


def has_no_checks(world):
    return not any("due_at" in item for item in world.items())


def page_state(world, order_id="11"):
    path = world.order(order_id)["pay_url"].removeprefix("https://api.invalid")
    return world.request("GET", path).body.split('data-state="')[1].split('"')[0]
