"""What the hosted page shows. Starts are in test_hosted_starts.py."""

import pytest

from tests.pages.offer import ICONS, channel, label, notice, text
from tests.pages.payer import Tab, hosted, pay_path

pytestmark = pytest.mark.usefixtures("offer")


def policy(tab):
    rules = tab.reply.headers["Content-Security-Policy"].split("; ")
    return dict(rule.split(" ", 1) for rule in rules)


def products(*lines):
    return [{"amount": amount, "params": {"productName": name}} for name, amount in lines]


@pytest.mark.parametrize(
    ("default", "own", "state"),
    [
        (None, None, "pay"),
        (None, "hosted", "checkout"),
        ("hosted", None, "checkout"),
        ("hosted", "redirect", "pay"),
    ],
)
def test_link_outranks_the_service_s_default(world, offer, default, own, state):
    world.configure(checkout=default)
    assert (hosted(world, checkout=own).state, bool(offer.asked)) == (state, state == "checkout")


def test_page_shows_the_shop_s_own_wording_as_text_and_has_no_effect(world, offer):
    evil = '"><script>alert(1)</script> Żak & Co'
    world.configure(merchant_name=evil)
    offer.channels.append(channel(2, evil + "\ud800"))
    terms = {"reference": evil, "description": evil, "cancel_url": 'https://żółć.invalid/?a="b'}
    tab = hosted(world, None, "40", products=products((evil, "50"), ("Coupon", "-10")), **terms)
    shown = [tab.text(f"//*[@class='{name}']") for name in ("brand", "about")]
    assert (shown, tab.text("//h1")) == ([evil, evil], f"Order {evil} PLN\xa040.00")
    assert tab.all("//dl//text()") == [evil, "PLN\xa050.00", "Coupon", "\u2212PLN\xa010.00"]
    assert tab.text("//button[@value=2]") == evil + "?"
    assert tab.all("//a[@class='back']/@href") == ["https://xn--kda4b0koi.invalid/?a=%22b"]
    assert len(tab.all("//script")) == 1
    stored = world.items()
    tab.open("?gateway_id=509&blik_code=123456&channel=106&attempt=x")
    assert (world.items(), world.gateway.calls) == (stored, [])


@pytest.mark.parametrize(
    ("language", "button"),
    [
        ("pl", "Zapłać 12\xa0345,60\xa0zł"),
        ("en", "Pay PLN\xa012,345.60"),
        ("uk", "Сплатити 12\xa0345,60\xa0PLN"),
        ("de", "12.345,60\xa0PLN bezahlen"),
        ("cs", "Zaplatit 12\xa0345,60\xa0PLN"),
    ],
)
def test_page_and_the_gateway_s_lists_are_in_the_payer_s_language(world, offer, language, button):
    tab = Tab(
        world, pay_path(world.link(amount="12345.6", checkout="hosted")) + f"?lang={language}"
    )
    assert tab.text("//form[@id='pay']//button") == button
    assert [asked["Language"] for asked in offer.asked] == [language.upper()] * 2
    assert tab.pay(blik_code="123456").document.get("lang") == language


def test_channels_are_listed_blik_first_then_cards_and_wallets_then_banks(world, offer):
    offer.channels += [
        channel(1512, "Google Pay", None),
        channel(1600, "Wallet", "Portfel elektroniczny"),
        channel(3, "Old bank", "Szybki Przelew"),
        channel(4, "Asleep", state="TEMPORARY_DISABLED"),
        channel(5, "Too dear", low=11.12),
    ]
    assert hosted(world).channels == ["509", "1500", "1512", "1600", "106", "9", "3", "701"]


@pytest.mark.parametrize(
    ("typed", "banks"), [("+ZUBR", ["106"]), ("%3Cb%3Ex", []), ("", ["106", "9"])]
)
def test_banks_are_searched_without_scripts_or_accents(world, typed, banks):
    found = hosted(world).open(f"?q={typed}")
    assert found.channels == ["509", "1500", *banks, "701"]
    assert bool(found.all("//*[@id='none'][@hidden]")) == bool(banks)


def test_order_s_own_channel_is_the_only_one(world):
    tab = hosted(world, gateway_id="1500")
    assert (tab.state, tab.channels, tab.all("//main//a")) == ("channel", ["1500"], [])


def test_without_blik_the_page_is_the_list(world, offer):
    offer.channels.pop()
    tab = hosted(world)
    assert (tab.channels, tab.all("//*[@name='blik_code']")) == (["1500", "106", "9", "701"], [])


@pytest.mark.parametrize(
    "override",
    [
        TimeoutError(),
        lambda reply: reply | {"gatewayList": []},
        lambda reply: reply | {"gatewayList": [channel(1, "Asleep", state="DISABLED")]},
    ],
)
def test_without_a_list_the_gateway_s_own_page_takes_over(world, offer, override):
    offer.override["v3"] = override
    link = world.link(checkout="hosted")
    for tab in (Tab(world, pay_path(link)), Tab(world, pay_path(link), {"blik_code": "123456"})):
        assert dict(tab.document.forms[0].form_values()) == link.json["form"]["fields"]


def test_payer_waits_for_the_lists_no_more_than_four_seconds(world, offer):
    hosted(world)
    assert 0 < offer.seconds <= 4


def test_legal_texts_are_placed_where_the_gateway_says(world, offer):
    places = ("BOTTOM_OF_PAGE", "NEAR_PAYWALL", "ABOVE_BUTTON", "TOP_OF_PAGE")
    offer.texts[509] = [text(7, *(label(f"<b>{place}</b>", place) for place in places))]
    tab = hosted(world)
    marks = tab.all("//b/text() | //h2//text() | //button[@type='submit']/text()")
    assert [mark.split()[0] for mark in marks] == [
        *("TOP_OF_PAGE", "BLIK", "ABOVE_BUTTON", "Pay", "NEAR_PAYWALL"),
        *("Cards", "Bank", "Pay", "BOTTOM_OF_PAGE"),
    ]
    assert len(tab.all("//input[@type='checkbox'][@form='pay'][@required][not(@checked)]")) == 4


def test_text_s_document_is_linked_once(world, offer):
    linked = notice('<a href="https://a.invalid/1">Terms</a>')
    offer.texts[509] = [
        text(1, linked, url="https://a.invalid/1"),
        text(2, notice(), notice(), url="https://a.invalid/2"),
    ]
    assert hosted(world).all("//*[@class='legal']//a/@href") == [
        "https://a.invalid/1",
        "https://a.invalid/2",
    ]


def test_policy_allows_the_icons_the_logo_and_nothing_else(world, offer):
    world.configure(logo_url="https://cdn.invalid/a;script-src *", accent_color="#ffee00")
    offer.channels.append(channel(2, "x", iconUrl="https://down.invalid/x", state="DISABLED"))
    tab = hosted(world, return_url="myshop://paid")
    rules = policy(tab)
    assert all(rules.pop(name).startswith("'sha256-") for name in ("style-src", "script-src"))
    assert rules == {
        "default-src": "'none'",
        "img-src": f"https://cdn.invalid {ICONS}",
        "form-action": "'self' https://gateway.invalid https: myshop:",
        "base-uri": "'none'",
        "frame-ancestors": "'none'",
    }
    assert tab.reply.headers["Referrer-Policy"] == "no-referrer"
    assert tab.all("//link | //script[@src] | //*[@style]") == []


@pytest.mark.parametrize(("language", "banks", "icons"), [("uk", 60, 66), ("pl", 150, 2)])
def test_full_page_is_under_30_kb_and_its_lines_add_up(world, offer, language, banks, icons):
    world.configure(merchant_name="ż" * 80, accent_color="#123456", logo_url="https://a.invalid/l")
    icon = "https://images.autopay.eu/pomoc/grafika/{}.gif"
    offer.channels += [
        channel(n, f"Bank Spółdzielczy nr {n}", iconUrl=icon.format(n))
        for n in range(2000, 2000 + banks)
    ]
    offer.texts[509] = [text(7, label("ó" * 400)), text(1, notice("x" * 500), type="PRIVACY")]
    lines = products(*((f"Świeca sojowa {n}, żurawina i pomarańcza", "1.00") for n in range(200)))
    tab = hosted(world, amount="200", products=lines).open(f"?lang={language}")
    assert len(tab.reply.body.encode()) < 30_000
    assert (len(tab.channels), len(tab.all("//img"))) == (banks + 5, icons)
    assert sum(int(price.split(",")[0]) for price in tab.all("//details//dd/text()")) == 200


def test_blik_field_follows_blik_s_checklist_also_after_an_error(world):
    form = hosted(world)
    for tab in (form, form.pay(blik_code="111121")):
        (field,) = tab.all("//input[@name='blik_code']")
        assert (field.get("inputmode"), field.get("autocomplete")) == ("numeric", "off")
        assert (field.get("placeholder"), tab.all("//input[@autofocus]")) == (None, [])
        assert (tab.text("(//h2)[1]"), len(tab.all("(//h2)[1]/img"))) == ("BLIK code", 1)
