import pytest

from tests.support.messages import digest, document, itn


@pytest.fixture(autouse=True)
def order(world):
    world.link()


def test_plain_start_gives_the_gateways_address(world):
    attempt = world.act("start", customer_ip="::1").json
    assert attempt["redirect_url"] == f"https://gateway.invalid/attempts/{attempt['remote_id']}"
    assert world.gateway.sent("/payment")[0]["Hash"] == digest("1|11|11.11|::1|1test1")


@pytest.mark.parametrize("typed", ["001234", "001 234", " 001-234 "])
def test_blik_code_keeps_its_zeros_and_is_never_stored_or_logged(world, logs, typed):
    reply = world.act("start", blik_code=typed)
    assert world.gateway.sent("/payment")[0]["Hash"] == digest("1|11|11.11|509|001234|1test1")
    assert (reply.json["redirect_url"], world.order()["status"]) == (None, "NEW")
    world.deliver()
    assert world.types() == ["payment.pending", "payment.succeeded"]
    assert "001234" not in f"{world.items()}{reply.body}{world.events()}{logs.getvalue()}"


@pytest.mark.parametrize(
    ("body", "field"),
    [
        ({"blik_code": 1234}, "blik_code"),
        ({"blik_code": "12345x"}, "blik_code"),
        ({"blik_code": "-"}, "blik_code"),
        ({"blik_code": "123456", "gateway_id": 106}, "gateway_id"),
        ({"customer_ip": "nowhere"}, "customer_ip"),
        ({"gateway_params": {"Amount": "0.01"}}, "gateway_params.Amount"),
    ],
)
def test_bad_start_is_not_sent(world, body, field):
    assert (list(world.act("start", **body).faults), world.gateway.calls) == ([field], [])


@pytest.mark.parametrize("channel_list", ["json", "xml"])
def test_fast_transfer_gives_its_details(world, channel_list):
    world.configure(channel_list=channel_list)
    transfer = world.act("start", gateway_id=9).json["transfer"]
    assert (transfer["amount"], transfer["receiver_name"]) == ("11.11", "Sandbox gateway")
    assert world.act("start", gateway_id=106).json["transfer"] is None


def test_reply_that_says_success_does_not_pay(world):
    said = {
        "orderID": "11",
        "remoteID": "91",
        "confirmation": "CONFIRMED",
        "paymentStatus": "SUCCESS",
    }
    world.gateway.script("/payment", document("transaction", said))
    assert world.act("start", blik_code="123456").status == 200
    assert (world.order()["status"], world.types()) == ("NEW", [])


@pytest.mark.parametrize("status", ["SUCCESS", "ON_HOLD"])
def test_paid_or_held_order_is_refused(world, status):
    world.notify(itn(status))
    assert (world.act("start").status, world.gateway.calls) == (409, [])


@pytest.mark.parametrize(
    ("code", "expected"),
    [("900401", (502, "WRONG_TICKET", True)), ("900504", (504, "TIMEOUT", False))],
)
def test_failure_says_whether_a_retry_is_safe_and_is_not_retried(world, code, expected):
    problem = world.act("start", blik_code=code).json
    assert (problem["status"], problem["reason"], problem["retry_safe"]) == expected
    assert len(world.gateway.calls) == 1


def test_ambiguous_blik_alias_lists_the_choices(world):
    aliases = {"blikAM": {"blikAMKey": "7", "blikAMLabel": "Bank"}}
    said = {"confirmation": "NOTCONFIRMED", "reason": "ALIAS_NONUNIQUE", "blikAMList": aliases}
    world.gateway.script("/payment", document("transaction", said))
    problem = world.act("start", gateway_id=509, gateway_params={"BlikUIDKey": "u1"}).json
    assert problem["blik_aliases"] == [{"key": "7", "label": "Bank"}]


@pytest.mark.parametrize(
    ("code", "reason", "payer_can_retry"),
    [
        ("111121", "WRONG_TICKET", True),
        ("111122", "TICKET_EXPIRED", True),
        ("111123", "TICKET_USED", True),
        ("111120", "OTHER_ERROR", None),
    ],
)
def test_refusal_that_the_payer_can_fix_says_so(world, code, reason, payer_can_retry):
    problem = world.act("start", blik_code=code).json
    assert (problem["status"], problem["reason"]) == (502, reason)
    assert problem.get("payer_can_retry") is payer_can_retry


def test_blik_alias_is_registered_with_a_code_and_then_pays_without_one(world):
    alias = {"key": "user_7", "label": "Sklep"}
    assert world.act("start", blik_alias=alias).json["reason"] == "ALIAS_NOT_FOUND"
    assert world.act("start", blik_alias=alias, blik_code="900409").status == 200
    world.link("12")
    problem = world.act("start", "12", blik_alias=alias).json
    assert (problem["reason"], problem["payer_can_retry"]) == ("ALIAS_NONUNIQUE", True)
    app = problem["blik_aliases"][1]["key"]
    assert world.act("start", "12", blik_alias=alias, blik_app=app).json["status"] == "PENDING"
    signed = digest("1|12|11.11|509|user_7|Sklep", app, "1test1")
    assert world.gateway.sent("/payment")[-1]["Hash"] == signed
    world.deliver()
    assert world.order("12")["status"] == "SUCCESS"


@pytest.mark.parametrize(
    ("body", "channel"), [({"wallet_type": "widget"}, "1500"), ({"gateway_id": 1513}, "1513")]
)
def test_token_of_the_gateways_length_is_sent_and_never_stored_or_logged(
    world, logs, body, channel
):
    token = "dG9rZW4x" * 12_500
    world.gateway.script(
        "/payment", f"<error><name>X</name><description>{token[5:99]}</description></error>"
    )
    replies = [world.act("start", payment_token=token, **body) for _ in range(2)]
    sent = world.gateway.sent("/payment")[1]
    assert (replies[1].status, sent["GatewayID"], sent["PaymentToken"]) == (200, channel, token)
    world.deliver()
    assert "dG9rZW4x" not in f"{replies}{world.items()}{world.events()}{logs.getvalue()}"


def test_wallets_token_needs_its_channel(world):
    assert list(world.act("start", payment_token="dG9rZW4x").faults) == ["gateway_id"]


def test_accepted_texts_fill_the_acceptance_fields(world):
    texts = world.request("GET", "/legal-texts?service_id=1&gateway_id=8002").json["texts"]
    ids = [text["id"] for text in texts]
    assert list(world.act("start", accepted_texts=ids).faults) == ["gateway_id"]
    assert list(world.act("start", gateway_id=8002, accepted_texts=[0]).faults) == [
        "accepted_texts"
    ]
    assert world.act("start", gateway_id=8002, accepted_texts=ids).status == 200
    (sent,) = world.gateway.sent("/payment")
    assert (
        sent["DefaultRegulationAcceptanceState"],
        sent["DefaultRegulationAcceptanceID"] in ids,
    ) == ("ACCEPTED", True)


@pytest.mark.parametrize(
    "params", [{"IPKSeFTransaction": True}, {"IPKSeFLinkValidityTime": "2026-07-01T12:00"}]
)
def test_ksef_invoice_link_is_refused(world, params):
    for reply in (
        world.link("12", gateway_params=params),
        world.act("start", gateway_params=params),
    ):
        ((field, cause),) = reply.faults.items()
        assert (field, "KSeF" in cause) == (f"gateway_params.{next(iter(params))}", True)
