import json
import os
import string
import subprocess
import sys

import pytest
from lxml import html

from autopay.adapters import aws, secret
from autopay.flows import orders as order_flows
from autopay.orders import tokens
from autopay.orders.structs import replace
from tests.pages.payer import RETURN, Tab, pay_path
from tests.support.memory import aws_error
from tests.support.messages import digest, itn


def page(world, target, **headers):
    return html.fromstring(world.request("GET", target, headers=headers).body)


def state(document):
    return document.xpath("string(//main/@data-state)")


def test_pay_page_holds_the_signed_form_and_keeps_text_as_text(world):
    link = world.link(gateway_params={"CompanyName": '"><script>alert(1)</script> Żak & Co'})
    reply = world.request("GET", pay_path(link))
    document = html.fromstring(reply.body)
    (form,) = document.forms
    assert (form.method, form.action) == ("POST", link.json["form"]["action"])
    assert dict(form.form_values()) == link.json["form"]["fields"]
    assert (len(form.findall("button")), len(document.findall(".//script"))) == (1, 1)
    assert document.xpath("//@src | //link") == []
    assert reply.headers["Content-Security-Policy"].startswith("default-src 'none'")
    assert "unsafe" not in reply.headers["Content-Security-Policy"]
    assert (reply.headers["Cache-Control"], reply.headers["Referrer-Policy"]) == (
        "no-store",
        "no-referrer",
    )


@pytest.mark.parametrize(
    ("status", "shown"),
    [("SUCCESS", "paid"), ("ON_HOLD", "on_hold"), ("FAILURE", "pay"), ("PENDING", "pay")],
)
def test_old_link_cannot_take_a_second_payment(world, status, shown):
    path = pay_path(world.link())
    world.notify(itn(status))
    document = page(world, path)
    assert (state(document), bool(document.forms)) == (shown, shown == "pay")


@pytest.mark.parametrize(
    ("terms", "hours"),
    [
        ({}, 144),
        ({"validity_time": "2026-06-20T11:00Z"}, 1),
        ({"link_validity_time": "2026-06-20T12:00Z"}, 2),
    ],
)
def test_page_closes_with_the_validity(world, terms, hours):
    path = pay_path(world.link(**terms))
    world.clock.advance(hours=hours, seconds=-1)
    assert state(page(world, path)) == "pay"
    world.clock.advance(seconds=1)
    assert (state(page(world, path)), page(world, path).forms) == ("expired", [])


@pytest.mark.parametrize(
    "path", ["/pay/1/11/wrong", "/pay/1/11/%C5%BC", "/pay/1/12/x", "/pay/x/%20/x"]
)
def test_wrong_token_is_not_found(world, path):
    world.link()
    assert world.request("GET", path).status == 404


@pytest.mark.parametrize("checkout", ["hosted", "redirect"])
@pytest.mark.parametrize("token", [None, "PmQ2w2mwSPU95edvTRr2e_", "-mQ2w2mw_PU95edvTRr2e-"])
def test_what_a_sentence_leaves_after_the_link_is_ignored(world, checkout, token):
    world.link(checkout=checkout)
    order = world.store.order("1", "11")
    path = order_flows.update(
        world.store, order, lambda o: replace(o, token=token or o.token)
    ).pay_path
    for rest in (*").,;:!*_-'>]", "%20", "%C2%A0", "%E2%80%9D", "%0A", "%2529", "%2F", ").Thanks"):
        assert world.request("GET", path + rest).status == 200, rest
    for wrong in (path[:-1], path[:-1] + ")", path + "x", path + "0"):
        assert world.request("GET", wrong).status == 404


@pytest.mark.parametrize("rest", ["/", "/)", "//", ")./"])
def test_link_with_a_slash_after_it_gives_a_page_that_works(world, rest):
    path = pay_path(world.link()) + rest
    assert (Tab(world, path).depart(), world.request("HEAD", path).status) == (True, 200)
    assert Tab(world, path).poll().state == "pay"
    assert world.request("GET", "/pay/1/11/wrong" + rest).status == 404


@pytest.mark.parametrize("rest", ["/", ")", ",", "%20"])
def test_hosted_page_takes_a_code_whatever_follows_its_link(world, rest):
    path = pay_path(world.link(checkout="hosted")) + rest
    assert Tab(world, path).pay(blik_code="777123").state == "confirm"


def test_link_gets_a_token_of_letters_and_digits(world):
    assert all(pay_path(world.link(str(n))).rpartition("/")[2].isalnum() for n in range(20))


def test_new_tokens_are_22_letters_and_digits():
    made = {tokens.new() for _ in range(200)}
    assert (len(made), {len(token) for token in made}) == (200, {22})
    assert set("".join(made)) == set(string.ascii_letters + string.digits)


def test_order_without_a_token_matches_none():
    assert not tokens.matches("", ")")


def test_link_outlives_a_change_of_key(world):
    path = pay_path(world.link())
    world.configure(key="new")
    assert page(world, path).forms[0].fields["Hash"] == digest("1|11|11.11|new")


@pytest.mark.parametrize(
    ("language", "accepted", "query", "expected"),
    [
        (None, "", "", ("pl", "1\xa0234,50\xa0zł")),
        (None, "fr,en-GB;q=0.9,pl;q=0.8", "", ("en", "PLN\xa01,234.50")),
        (None, "en;q=0.5, de-AT, cs", "", ("de", "1.234,50\xa0PLN")),
        (None, "en-UK;q=0, *", "", ("pl", "1\xa0234,50\xa0zł")),
        ("FR", "pl", "", ("en", "PLN\xa01,234.50")),
        ("CS", "pl", "", ("cs", "1\xa0234,50\xa0PLN")),
        ("uk", "pl", "", ("uk", "1\xa0234,50\xa0PLN")),
        ("PL", "pl", "?lang=../en", ("en", "PLN\xa01,234.50")),
        ("EN", "en", "?lang=pl", ("pl", "1\xa0234,50\xa0zł")),
    ],
)
def test_language(world, language, accepted, query, expected):
    path = pay_path(world.link(amount="1234.5", language=language))
    document = page(world, path + query, **{"Accept-Language": accepted})
    assert (document.get("lang"), document.find_class("total")[0].text) == expected


def test_pages_show_the_shop_s_own_wording(world):
    wording = "Zamówienie <b>#415</b> – Café & Co"
    link = world.link(None, reference="ZAM/2026/<415>", description=wording)
    assert Tab(world, pay_path(link)).all("//dd/text()")[:2] == ["ZAM/2026/<415>", wording]


@pytest.mark.parametrize("checkout", ["hosted", "redirect"])
def test_head_gives_the_status_of_the_get_and_has_no_effect(world, logs, checkout):
    path = pay_path(world.link(checkout=checkout))
    stored = world.items()
    for target, status in {path: 200, path + "x": 404, RETURN: 200, RETURN + "0": 400}.items():
        reply = world.request("HEAD", target)
        assert (reply.status, reply.body) == (status, "")
    assert (world.items(), world.gateway.calls) == (stored, [])
    assert "ReturnBeforeItn" not in logs.outcomes


def test_paid_link_offers_the_way_to_the_shop_and_needs_no_secret(world, monkeypatch):
    path = pay_path(world.link(return_url="myshop://paid"))
    world.notify(itn())
    secret.forget()

    def down(**_):
        raise aws_error("InternalServiceError")

    monkeypatch.setattr(aws.client("secretsmanager"), "get_secret_value", down)
    assert Tab(world, path).all("//main//a/@href") == [
        "myshop://paid?service_id=1&order_id=11&status=SUCCESS"
    ]


def test_plain_page_imports_nothing_heavy():
    code = "import json, sys, autopay.handlers.pay; print(json.dumps(list(sys.modules)))"
    quiet = {"PATH": os.environ["PATH"]}
    loaded = json.loads(subprocess.check_output([sys.executable, "-c", code], env=quiet))
    heavy = {
        "anyascii",
        "autopay.adapters.gateway",
        "idna",
        "jinja2.ext",
        "lxml",
        "nh3",
        "pydantic",
    }
    assert heavy.intersection(loaded) == set()


def test_outage_shows_a_page_and_logs_no_token(world, monkeypatch, logs):
    path = pay_path(world.link())
    monkeypatch.setattr(aws.client("dynamodb"), "get_item", lambda **_: {}[path])
    assert state(page(world, path)) == "unavailable"
    assert logs.outcomes[-1] == "PageFailed"
    assert path not in logs.getvalue()


def test_paid_page_shows_what_was_captured(world):
    world.paid(amount="95", hold="card", language="EN")
    path = world.order()["pay_url"].removeprefix("https://api.invalid")
    assert Tab(world, path).text("//*[@class='total']") == "PLN\xa095.00"
    world.act("capture", amount="60")
    world.deliver()
    for tab in (Tab(world, path), Tab(world, RETURN)):
        assert (tab.state, tab.text("//*[@class='total']")) == ("paid", "PLN\xa060.00")
