"""Payments, mandates and charges that the sandbox knows of."""


def start(world, order_id="11"):
    return world.gateway.ledger.attempts[world.act("start", order_id).json["remote_id"]]


def pay(world, attempt):
    world.gateway.ledger.pay(attempt)
    world.deliver()
    return attempt


def activate_mandate(world):
    params = {"RecurringAction": "INIT_WITH_PAYMENT", "RecurringAcceptanceState": "ACCEPTED"}
    world.link("M", gateway_id="1503", gateway_params=params, customer_email="jan@example.com")
    return pay(world, start(world, "M"))


def charge(world, **fields):
    body = {"order_id": "11", "amount": "29.00", **fields}
    return world.request("POST", "/mandates/1/M/charges", body)
