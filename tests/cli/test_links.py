"""`autopay link`, and what the commands say about a service's page settings."""

from decimal import Decimal
from types import SimpleNamespace

import pytest

from autopay.adapters import secret
from autopay.adapters.gateway import Gateway, GatewayError
from autopay.cli import services
from autopay.cli.certify import catalogue
from autopay.cli.certify.verdicts import NotTriedError

LINK = ("link", "9", "--order-id", "11", "--service", "1")

pytestmark = pytest.mark.usefixtures("api_of_world")


@pytest.mark.parametrize(
    ("options", "expires"),
    [
        ((), "2026-06-26 12:00:00"),
        (("--valid-until", "14d"), "2026-07-04 12:00:00"),
        (("--valid-until", " 2 Weeks"), "2026-07-04 12:00:00"),
        (("--valid-until", "1h30m"), "2026-06-20 13:30:00"),
        (("--valid-until", "4.07.2026"), "2026-07-04 23:59:59"),
    ],
)
def test_link_says_when_it_expires(cli, options, expires):
    assert f"{expires} Warsaw time" in cli(*LINK, *options).stdout


@pytest.mark.parametrize("length", ["0d", "999999w"])
def test_length_outside_its_limits_is_refused(cli, world, length):
    assert "366d" in cli(*LINK, "--valid-until", length, code=2).stderr
    assert world.items() == []


def test_link_starts_a_subscription(cli, world):
    plan = ("--mandate", "Plan Pro", "--mandate-amount", "29,00")
    assert "--mandate-interval" in cli(*LINK, *plan, code=2).stderr
    every = ("--mandate-interval", "Month", "--mandate-interval-count", "3")
    cli(*LINK, *plan, *every, "--mandate-until", "2027-06-30")
    terms = world.store.order("1", "11").mandate_terms
    assert (terms.name, terms.amount, str(terms.until)) == ("Plan Pro", Decimal(29), "2027-06-30")
    assert (terms.interval, terms.interval_count) == ("month", 3)


def test_page_settings_are_set_by_command_and_an_http_logo_gets_a_warning(cli):
    settings = ("--legal-texts", "unsigned", "--commission", "payer", "--gateway-languages", "en")
    assert cli("services", "update", "1", *settings).stderr == ""
    logo = cli("services", "update", "1", "--logo-url", "http://a.invalid/l.png", "--json")
    assert "not https" in logo.stderr
    expected = {"legal_texts": "unsigned", "commission": "payer", "gateway_languages": "EN"}
    assert cli.json("services", "list")[0].items() >= expected.items()


def test_doctor_and_certify_name_the_setting_for_texts_that_do_not_verify(world):
    def request(method, path):
        reply = world.request(method, path)
        return reply.status, reply.json

    def ask(call):
        try:
            return Gateway().send(call)
        except GatewayError as error:
            return error

    def advice():
        target = SimpleNamespace(request=request)
        return list(services.advice_on_stack(target, secret.services()["1"]))

    def certify():
        return catalogue.legal_texts(SimpleNamespace(service=secret.services()["1"], ask=ask))

    world.gateway.script("/legalData", *[lambda real: real.replace('"hash": "', '"hash": "0')] * 4)
    (found,), verdict = advice(), certify()
    assert ("--legal-texts unsigned" in found.fix, verdict.holds) == (True, False)
    assert "--legal-texts unsigned" in verdict.detail
    world.configure(legal_texts="unsigned")
    assert advice() == []
    with pytest.raises(NotTriedError, match="unsigned"):
        certify()


def test_qr_code_sets_both_its_colours_so_that_no_theme_inverts_it(cli, api_of_world):
    printed = cli("link", "1", "--service", "1", "--qr", color=True).stdout
    drawn = [line for line in printed.splitlines() if "█" in line]
    assert len(drawn) > 15
    assert all(line.startswith("\x1b[38;5;231m\x1b[48;5;16m") for line in drawn)
