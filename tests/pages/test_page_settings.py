"""What a service's settings, and a link without an e-mail address, change on the pages."""

import pytest

from tests.pages.offer import notice, text
from tests.pages.payer import RETURN, Tab, hosted

pytestmark = pytest.mark.usefixtures("offer")

CODE = {"blik_code": "777123"}


def started_with(world, tab):
    """The fields that the gateway gets from either kind of page."""
    if tab.state == "pay":
        return dict(tab.document.forms[0].form_values())
    tab.pay(**CODE)
    return world.gateway.sent("/payment")[-1]


def test_unsigned_setting_brings_the_blik_field_back_and_a_failure_is_cached(world, offer):
    offer.texts[509] = [text(7, notice("Terms"))]
    offer.override["legalData"] = lambda reply: reply | {"hash": "0" * 64}
    form = hosted(world)
    asked = len(offer.asked)
    assert (form.reload().all("//*[@name='blik_code']"), len(offer.asked)) == ([], asked)
    world.configure(legal_texts="unsigned")
    assert started_with(world, form.reload())["DefaultRegulationAcceptanceID"] == "7"


@pytest.mark.parametrize("field", ["serviceID", "messageID", "gatewayID"])
def test_unsigned_texts_must_still_echo_the_request(world, offer, field):
    world.configure(legal_texts="unsigned")
    offer.override["legalData"] = lambda reply: reply | {field: "2"}
    reply = world.request("GET", "/legal-texts?service_id=1&gateway_id=509")
    assert reply.json["reason"] == "INVALID_REPLY"


@pytest.mark.parametrize("checkout", ["hosted", "redirect"])
@pytest.mark.parametrize("commission", [None, "merchant", "payer"])
def test_payer_who_bears_the_commission_is_told_of_a_fee(world, checkout, commission):
    world.configure(commission=commission)
    tab = hosted(world, checkout=checkout)
    assert ("adds a fee" in tab.text("//main")) == (commission == "payer")
    on_button = tab.text("//button[@type='submit']").endswith("11.11 + fee")
    assert on_button == ((checkout, commission) == ("hosted", "payer"))


@pytest.mark.parametrize("checkout", ["hosted", "redirect"])
@pytest.mark.parametrize(
    ("enabled", "own", "query", "expected"),
    [
        (None, None, "?lang=en", None),
        ("EN,DE", None, "?lang=en", "EN"),
        ("EN,DE", None, "?lang=cs", None),
        ("EN,DE", "DE", "?lang=en", "EN"),
        ("EN,DE", "DE", "?lang=pl", "PL"),
        ("EN,DE", "FR", "", "FR"),
    ],
)
def test_gateway_gets_the_payer_s_language_if_enabled(
    world, checkout, enabled, own, query, expected
):
    world.configure(gateway_languages=enabled)
    tab = hosted(world, checkout=checkout, language=own).open(query)
    assert started_with(world, tab).get("Language") == expected


@pytest.mark.parametrize(
    ("typed", "sent"),
    [("", None), (" jan@żółć.pl\n", "jan@żółć.pl"), ("Jan <jan@shop.invalid>", "jan@shop.invalid")],
)
def test_optional_e_mail_address_goes_to_the_gateway_and_nowhere_else(world, logs, typed, sent):
    assert hosted(world).pay(**CODE, email=typed).state == "confirm"
    assert world.gateway.sent("/payment")[0].get("CustomerEmail") == sent
    assert "jan@" not in str(world.items()) + logs.getvalue()


@pytest.mark.parametrize("typed", ["jan", "jan kowalski@a.pl", 'a|b@"><b>', "a@" + "b" * 300])
def test_mistyped_e_mail_address_is_shown_again(world, typed):
    again = hosted(world).pay(**CODE, email=typed)
    assert again.all("//input[@name='email'][@aria-invalid]/@value") == [typed[:300]]
    assert ("e-mail address" in again.problem, world.gateway.sent("/payment")) == (True, [])


def test_link_s_own_e_mail_address_is_neither_asked_for_nor_replaced(world):
    form = hosted(world, customer_email="a@shop.invalid")
    form.pay(**CODE, email="b@shop.invalid")
    assert form.all("//*[@name='email']") == []
    assert world.gateway.sent("/payment")[0]["CustomerEmail"] == "a@shop.invalid"


def test_list_without_blik_asks_for_the_address_on_the_channel_s_page(world, offer):
    offer.channels.pop()
    hosted(world).choose("1500").pay(email="a@shop.invalid")
    assert [start["CustomerEmail"] for start in world.gateway.sent("/payment")] == [
        "a@shop.invalid"
    ]


@pytest.mark.parametrize(("page", "loaded"), [("https", False), ("http", True)])
def test_http_images_are_not_loaded_on_an_https_page(world, offer, monkeypatch, page, loaded):
    monkeypatch.setenv("PUBLIC_URL", f"{page}://api.invalid")
    world.configure(logo_url="HTTP://cdn.invalid/logo.png")
    offer.channels[0]["iconUrl"] = "http://cdn.invalid/icon.png"
    reply = hosted(world).reply
    assert reply.body.count("cdn.invalid") == 2 * loaded
    assert ("cdn.invalid" in reply.headers["Content-Security-Policy"]) == loaded


@pytest.mark.parametrize("language", ["pl", "en", "uk", "de", "cs"])
def test_amount_is_written_one_way_on_every_page(world, language):
    form = hosted(world, amount="1250", language=language)
    plain = hosted(world, "12", amount="1250", language=language, checkout="redirect")
    tabs = (form, form.pay(**CODE), Tab(world, RETURN), plain)
    assert len({tab.text("//*[@class='total']") for tab in tabs}) == 1
