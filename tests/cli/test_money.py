"""Commands for references, holds, reviews, mandates and payouts, against `autopay dev`."""

import pytest

from tests.support.processes import eventually


@pytest.fixture
def cli(dev):
    """Runs a command on service 1. Returns its JSON, or with `code` what it complained of."""

    def run(*arguments, code=0, **options):
        if code:
            return dev.cli(*arguments, "--service", "1", code=code, **options).stderr
        return dev.json(*arguments, "--service", "1", **options)

    return run


def reaches(cli, status, *order):
    return eventually(lambda: (o := cli("orders", "show", *order))["status"] == status and o)


def pay_at_the_gateway(dev, started):
    dev.submit(started["redirect_url"], action="pay")


def test_order_goes_by_its_reference_from_link_to_replay(dev, cli):
    named = ("--reference", "ZAM/cli/ż")
    basket = ("--product", "100", "Kawa", "--product", "-10", "Kupon", "--metadata", "a=b=c")
    first = cli("link", "90", *named, *basket, "--checkout", "hosted", "--cancel-url", dev.url)
    assert "HTTP 409" in cli("link", "80", *named, code=1)
    assert cli("link", "80", *named, "--replace", *basket[-2:])["pay_url"] == first["pay_url"]
    cli("orders", "start", *named, "--blik", "777 123")
    order = reaches(cli, "SUCCESS", *named)
    assert (order["amount"], order["metadata"]) == ("80.00", {"a": "b=c"})
    assert first["order_id"] in dev.cli("orders", "list", *named).stdout
    replay = ("events", "replay", *named, "--type", "payment.succeeded", "--dry-run")
    assert cli(*replay)["data"]["reference"] == "ZAM/cli/ż"


def test_part_of_a_hold_is_captured(dev, cli):
    cli("link", "50", "--order-id", "cli-hold", "--hold", "card", "--channel", "1500")
    pay_at_the_gateway(dev, cli("orders", "start", "cli-hold"))
    reaches(cli, "ON_HOLD", "cli-hold")
    assert cli("orders", "capture", "cli-hold", "--amount", "20,5")["amount"] == "20.50"
    assert reaches(cli, "SUCCESS", "cli-hold")["refundable"] == "20.50"
    row = next(
        r for r in cli("orders", "export", "--status", "SUCCESS") if r["order_id"] == "cli-hold"
    )
    assert (row["amount"], row["paid"]) == ("50.00", "20.50")
    refund = cli("orders", "refund", "cli-hold", "--refund-id", "r", "--note", "Zwrot")
    assert (refund["amount"], refund["note"]) == ("20.50", "Zwrot")


def test_review_accepts_a_payment_under_earlier_terms(dev, cli):
    cli("link", "50", "--order-id", "cli-review")
    started = cli("orders", "start", "cli-review")
    cli("link", "40", "--order-id", "cli-review", "--replace")
    pay_at_the_gateway(dev, started)
    eventually(lambda: cli("orders", "show", "cli-review")["needs_review"])
    decision = ("--remote-id", started["remote_id"], "--decision", "ACCEPT")
    assert cli("orders", "review", "cli-review", *decision)["status"] == "SUCCESS"


def test_payer_is_verified(cli):
    cli("link", "1", "--order-id", "cli-who", "--verify", "last_name=Nowak")
    cli("orders", "start", "cli-who", "--blik", "777123")
    assert eventually(lambda: cli("orders", "show", "cli-who")["verification"])["status"]


def test_mandate_is_charged_once_and_not_after_it_is_stopped(dev, cli):
    params = ("RecurringAction=INIT_WITH_PAYMENT", "RecurringAcceptanceState=ACCEPTED")
    terms = ("--channel", "1503", "--param", params[0], "--param", params[1])
    order_id = cli("link", "1", "--reference", "SUB/cli", *terms)["order_id"]
    pay_at_the_gateway(dev, cli("orders", "start", order_id))
    eventually(lambda: "mandate.activated" in dev.types(order_id))
    assert cli("mandates", "show", order_id)["status"] == "ACTIVE"
    charge = ("mandates", "charge", "--mandate-reference", "SUB/cli", "--amount", "9")
    charged = [cli(*charge, "--reference", "SUB/cli/2")["order_id"] for _ in range(2)]
    assert reaches(cli, "SUCCESS", charged[0])["order_id"] == charged[1] != order_id
    assert cli("mandates", "stop", "--reference", "SUB/cli")["status"] == "INACTIVE"
    assert "HTTP 409" in cli(*charge, "--order-id", "cli-late", code=1)


def test_balance_is_paid_out_and_its_event_replayed(dev, cli):
    cli("link", "30", "--order-id", "cli-income")
    cli("orders", "start", "cli-income", "--blik", "777123")
    assert float(cli("balance")["balance"]) >= 30
    assert cli("payouts", "create", "30", "--payout-id", "cli-1")["amount"] == "30.00"
    eventually(lambda: cli("payouts", "show", "cli-1")["status"] == "SUCCEEDED")
    said = dev.cli("events", "replay", "--payout", "cli-1", "--service", "1", "--dry-run").stdout
    assert said.split()[1:5] == ["payout.succeeded", "1/payouts/cli-1", "30.00", "PLN"]


def test_blik_alias_with_two_apps_lists_them_and_pays_with_one(cli):
    alias = ("--alias", "cli_user", "Jan")
    for order_id in ("cli-alias", "cli-apps"):
        cli("link", "1", "--order-id", order_id)
    cli("orders", "start", "cli-alias", *alias, "--blik", "900409")
    app = cli("orders", "start", "cli-apps", *alias, code=1).split("--app ")[1].split()[0]
    cli("orders", "start", "cli-apps", *alias, "--app", app)
    assert reaches(cli, "SUCCESS", "cli-apps")["payment"]["gateway_id"] == "509"


def test_token_comes_from_standard_input_with_the_accepted_texts(cli):
    cli("link", "1", "--order-id", "cli-wallet")
    texts = cli("legal-texts", "--channel", "1500")["texts"]
    accepted = [word for text in texts if text["required"] for word in ("--accept", text["id"])]
    start = ("orders", "start", "cli-wallet", "--channel", "1500", "--wallet-type", "widget")
    assert "it is empty" in cli(*start, "--token-file", "-", input=b"\n", code=2)
    started = cli(*start, *accepted, "--token-file", "-", input=b"\xef\xbb\xbfdG9rZW4=\r\n")
    assert started["status"] == "PENDING"


def test_channels_are_those_that_take_the_amount(dev, cli):
    small, large = (
        {c["gateway_id"] for c in cli("channels", "--amount", a)["channels"]} for a in ["1", "99"]
    )
    assert large - small == {"701", "706"}
    assert "REQUIRED" in dev.cli("legal-texts", "--channel", "1500", "--service", "1").stdout


@pytest.mark.parametrize(
    ("arguments", "said"),
    [
        (("orders", "show"), "either ORDER_ID or --reference"),
        (("orders", "show", "1", "--reference", "1"), "either ORDER_ID or --reference"),
        (("orders", "list", "--reference", " "), "1 to 100 printable"),
        (("link", "1", "--metadata", "a"), "NAME=VALUE"),
        (("orders", "capture", "1", "--product", "a=1", "--product", "a=2"), "given twice"),
        (("events", "replay", "--order", "1", "--payout", "1"), "one of --order"),
    ],
)
def test_unclear_request_is_refused(cli, arguments, said):
    assert said in cli(*arguments, code=2)
