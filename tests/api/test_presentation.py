"""What is only shown never blocks a sale."""

import random
import subprocess
import sys

import pytest

from autopay.api.order_builder.order_terms import OWN_FIELDS
from autopay.protocol.parameters import RULES
from tests.api.support import signed, with_field

FIELDS = {
    name: OWN_FIELDS.get(name, f"gateway_params.{name}")
    for name, rule in RULES.items()
    if not rule.decides
}


def link_with(world, name, value):
    return world.link(**with_field(FIELDS[name], value))


@pytest.mark.parametrize(
    ("name", "given", "sent"),
    [
        ("Description", "Order #415", "Order 415"),
        ("Description", "Kawa & herbata", "Kawa herbata"),
        ("Description", "Bilet – wrzesień", "Bilet - wrzesien"),
        ("Description", "Café crème", "Cafe creme"),
        ("Description", "sku_12", "sku-12"),
        ("Description", "abcdefghij" * 14, ("abcdefghij" * 8)[:79]),
        ("Description", "Kawa\r\n\therbata", "Kawa herbata"),
        ("Description", "Zamówienie #415 – Café & Co", "Zamowienie 415 - Cafe Co"),
        ("Description", "Zamówienie  1/2", "Zamowienie  1/2"),
        ("Description", "#ZAM/2026|415", "ZAM-2026-415"),
        ("Description", "Urodziny 🎉👨\u200d👩\u200d👧 Oli", "Urodziny Oli"),
        ("Description", "Замовлення №5", "Zamovlennya No5"),
        ("Description", "订单 415", "DingDan 415"),
        ("Description", "Kawa &amp;amp; <b>Caf&eacute;</b> &#8211; 2", "Kawa Cafe - 2"),
        ("Description", "2 × McDonald\u2019s (XL), „duży”", "2 x McDonalds XL, duzy"),
        ("Description", "a\u200bb\ud800c\x00d", "abc d"),
        ("Description", "\x1b[1;32mOrder 7\x1b[0m", "Order 7"),
        ("CustomerEmail", "Jan Żak <jan@example.com>", "jan@example.com"),
        ("CustomerEmail", "jan@example.com; ola@example.com", "jan@example.com"),
        ("CustomerEmail", "mailto: jan @ example.com", "jan@example.com"),
        ("CustomerPhone", "+48 600 100 200", "48600100200"),
        ("CustomerPhone", "tel. (22) 600\u2011\u00a010-02 wew. 15", "226001002"),
        ("CustomerPhone", "+44 (0) 20 7946 0000", "442079460000"),
        ("CustomerPhone", "600100200.0", "600100200"),
        ("CustomerPhone", "600.100.200 / 600.100.201", "600100200"),
        (
            "PayerCity",
            "Wólka Sokołowska koło Wólki Niedźwiedzkiej 1",
            "Wólka Sokołowska koło Wólki Niedźwi",
        ),
        ("PayerStreet", "Długa 1\nm. 2 | Київ 🏠", "Długa 1 m. 2 / Київ 🏠"),
        ("Language", "pl-PL", "PL"),
        ("Language", "en_GB", "EN"),
        ("Language", "de_DE.UTF-8", "DE"),
        ("Language", "fr-CH,fr;q=0.9,en;q=0.8", "FR"),
        ("Language", "cz", "CS"),
        ("Language", "Polski", "PL"),
    ],
)
def test_value_is_adapted_with_a_warning_and_a_repeat_is_the_same(world, name, given, sent):
    reply, repeat = link_with(world, name, given), link_with(world, name, given)
    assert signed(reply)[name] == sent
    warning = reply.json["warnings"][0]
    assert warning.startswith(f"{FIELDS[name]}: ")
    assert (sent in warning) != RULES[name].personal
    assert (repeat.status, repeat.json) == (200, reply.json)


@pytest.mark.parametrize(
    ("name", "given"),
    [
        *(("Description", given) for given in ("🎉", "#!?", "\ud800", "_", False, ["a"], {"a": 1})),
        *(("CustomerEmail", given) for given in ("brak", "a|b@example.com", 0, "a@" + "b" * 300)),
        ("CustomerEmail", "jan kowalski@example.com"),
        ("CustomerPhone", "brak"),
        ("CustomerPhone", "+48 600"),
        ("Language", "uk"),
        ("Language", "Klingon"),
        ("PayerPostCode", "-"),
        ("PayerCountryCode", "Polska"),
        ("PayerCity", {"name": "Sopot"}),
        ("ScreenType", "IFRAME"),
    ],
)
def test_unusable_value_is_left_out_with_a_warning(world, name, given):
    reply = link_with(world, name, given)
    (warning,) = reply.json["warnings"]
    assert name not in signed(reply)
    assert warning.startswith(f"{FIELDS[name]}: left out")


@pytest.mark.parametrize(
    ("name", "given", "sent"),
    [
        ("Description", 415, "415"),
        ("CustomerPhone", 600100200, "600100200"),
        ("Language", "en", "EN"),
    ],
)
def test_another_type_or_case_needs_no_warning(world, name, given, sent):
    reply = link_with(world, name, given)
    assert (signed(reply)[name], reply.json["warnings"]) == (sent, [])


@pytest.mark.parametrize(
    ("fields", "description", "language"),
    [
        ({"description": "Order 7", "language": "pl-PL"}, None, None),
        ({"description": "Café & <Co> 🎉", "language": "uk-UA"}, "Café & <Co> 🎉", "UK"),
        ({"description": "a\n\ud800b", "language": "Klingon"}, "a b", None),
        ({"description": "ż" * 30_000, "language": "ua"}, "ż" * 999 + "…", "UK"),
    ],
    ids=range(4),
)
def test_order_keeps_the_shops_words_where_the_gateway_got_others(
    world, fields, description, language
):
    signed(world.link(**fields))
    order = world.store.order("1", "11")
    assert (order.description, order.language) == (description, language)


@pytest.mark.parametrize(
    ("fields", "name", "sent"),
    [
        ({"description": "PLN", "gateway_params": {"DocNumber": "SUCCESS"}}, "Description", "Pln"),
        ({"description": "ŻUK", "gateway_params": {"DocNumber": "PENDING"}}, "Description", "Zuk"),
        ({"currency": "PLN", "gateway_params": {"PayerCity": "SUCCESS"}}, "PayerCity", "Success"),
    ],
)
def test_text_that_would_read_as_a_notification_is_changed(world, fields, name, sent):
    reply = world.link(**fields)
    assert signed(reply)[name] == sent
    assert "read as a notification" in reply.json["warnings"][-1]


def test_identity_that_would_read_as_a_notification_is_refused(world):
    errors = world.link(currency="PLN", gateway_params={"DocNumber": "SUCCESS"}).faults
    assert "read as a notification" in errors["gateway_params.DocNumber"]


PIECES = (
    *(
        "Order",
        "PLN",
        "SUCCESS",
        "żółć",
        "Café",
        "Київ",
        "订单",
        "مرحبا",
        "🎉",
        "e\u0301",
        "ß",
        "½",
    ),
    *("|", "/", "#", "&amp;", "&#124;", "&#0;", "&#xD800;", "&#" + "9" * 5000 + ";", "<b>", "]]>"),
    *("\n", "\r\n", "\t", " ", "\x00", "\x85", "\u2028", "\u202e", "\ud83c", "\uffff", "\ufeff"),
    *(
        "jan@example.com",
        "@",
        "+48 600 100 200",
        "pl-PL",
        "FULL",
        "'",
        '"',
        "\\",
        "%",
        "word " * 60,
    ),
)


def any_value(rng):
    kind = rng.random()
    if kind < 0.1:
        return rng.choice([0, -1, 1.5, 10**30, True, False, [], ["a"], {"a": None}])
    if kind < 0.3:
        return "".join(chr(rng.randrange(rng.choice([0x80, 0x3000, 0x110000]))) for _ in range(12))
    return "".join(rng.choices(PIECES, k=rng.choice([1, 1, 2, 5, 12])))


def test_any_text_in_any_presentation_field_starts_a_payment(world):
    rng = random.Random(9)
    for number in range(300):
        fields = {"gateway_params": {}}
        for name in rng.sample(sorted(FIELDS), rng.choice([1, 2, 6])):
            target = fields if name in OWN_FIELDS else fields["gateway_params"]
            target[OWN_FIELDS.get(name, name)] = any_value(rng)
        if rng.random() < 0.3:
            key = rng.choice(["productName", str(any_value(rng))])
            texts = {"params": {key: any_value(rng)}, "titles": {key: any_value(rng)}}
            fields["products"] = [{"amount": "11.11", **texts}]
        reply = world.link(f"o{number}", **fields)
        world.gateway.ledger.start(signed(reply))
        assert world.link(f"o{number}", **fields).json == reply.json


def test_a_plain_link_loads_no_transliteration():
    script = (
        "import sys, autopay.handlers.links, autopay.protocol.spelling as s, "
        "autopay.protocol.parameters as p; s.respell(p.RULES['Description'], 'Zamówienie 1'); "
        "sys.exit('anyascii' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", script], check=False).returncode == 0
