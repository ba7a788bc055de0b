"""Which channels the hosted page offers, and how it arranges them."""

import pytest

from tests.pages.offer import channel
from tests.pages.payer import hosted

CREDIT = {"701", "706", "1506"}
FIRM = {"gateway_params": {"Nip": "5851351185"}}


@pytest.mark.parametrize(
    ("terms", "offered"),
    [
        ({}, {"9", "701", "1506"}),
        (FIRM, {"9", "706"}),
        ({"validity_time": "2026-06-20T10:15Z"}, {"9"}),
        ({"validity_time": "2026-06-20T11:00Z"}, {"9", "701"}),
        ({"link_validity_time": "2026-06-20T10:15Z"}, {"9", "701", "1506"}),
        ({"hold": "confirmation"}, set()),
    ],
)
def test_only_channels_that_can_serve_the_order_are_offered(world, terms, offered):
    listed = set(hosted(world, amount="500", **terms).channels)
    assert (listed & {"9", *CREDIT}, listed >= {"509", "1500", "106"}) == (offered, True)


@pytest.mark.parametrize("name", ["Nip", "nip", "NIP"])
def test_required_parameter_matches_in_any_case(world, offer, name):
    offer.channels.append(channel(7, "Firms", requiredParams=[name]))
    assert "7" in hosted(world, **FIRM).channels
    assert "7" not in hosted(world, "12").channels


def test_channel_that_refuses_the_merchant_s_category_is_not_offered(world, offer):
    rules = {2: {"allowed": [1234]}, 3: {"allowed": [9]}, 4: {"disallowed": [1234]}}
    offer.channels = [channel(n, "Bank", mcc=mcc) for n, mcc in {1: None, **rules}.items()]
    assert hosted(world, gateway_params={"MCC": "1234"}).channels == ["1", "2"]


def test_apple_pay_is_left_for_a_script_to_show(world):
    assert hosted(world).all("//section[@hidden]//button[@hidden]/@value") == ["1513"]
    assert hosted(world, "12", gateway_id="1513").channels == ["1513"]


def test_sections_are_the_gateway_s_groups_in_its_order_after_blik(world, offer):
    groups = [("BNPL", "Later", 1), ("BLIK", "BLIK", 9), ("PBL", "Online", 2), ("CARD", "Cards", 3)]
    listed = [{"type": kind, "title": title, "order": order} for kind, title, order in groups]
    offer.override["v3"] = lambda reply: reply | {"gatewayGroups": listed}
    offer.channels += [channel(2, "Second", order=2), channel(3, "First", order=1)]
    tab = hosted(world)
    assert tab.all("//section/h2/text()") == ["Later", "Online", "Cards", "Bank transfer"]
    assert tab.channels == ["509", "701", "3", "2", "106", "1500", "9"]


def test_sandbox_names_its_channels_in_polish(world):
    tab = hosted(world, amount="500", language="PL")
    assert [tab.text(f"//button[@value={n}]") for n in (1500, 1506)] == ["Karta", "Raty"]


def test_credit_shows_its_cost_in_the_list_and_again_before_the_start(world, offer):
    full = '<div><h1>Cost</h1>APR 20%<script>alert(1)</script><img src="x"></div>'
    offer.channels[1] |= {"shortDescription": "In <b>45</b> days", "description": full}
    offer.channels[1] |= {"descriptionUrl": "https://a.invalid/cost"}
    form = hosted(world, amount="100")
    assert form.text("//section[.//button/@value=701]/h2") == "Pay later or in instalments"
    assert form.text("//*[@class='cost']") == "In 45 days"
    step = form.choose("701")
    assert (step.text("//*[@class='cost']/p[1]"), "APR 20%" in step.text("//main")) == (
        "Cost",
        True,
    )
    assert step.all("//*[@class='cost']//@href | //*[@class='cost']//@src") == [
        "https://a.invalid/cost"
    ]
    assert ("alert" in step.reply.body, world.gateway.sent("/payment")) == (False, [])
    assert step.pay().location.startswith("https://gateway.invalid/")


def test_long_cost_texts_leave_the_list_but_not_their_own_page(world, offer):
    offer.channels += [channel(n, "Raty", "BNPL", description="ż" * 3000) for n in range(20, 26)]
    form = hosted(world)
    assert (len(form.reply.body.encode()) < 30_000, form.all("//*[@class='cost']")) == (True, [])
    assert form.choose("20").text("//*[@class='cost']") == "ż" * 3000


def test_failed_list_is_not_asked_for_again_by_each_view(world, offer):
    offer.override["v3"] = TimeoutError()
    form = hosted(world)
    assert (form.reload().state, len(offer.asked)) == ("pay", 1)
    offer.override.clear()
    world.clock.advance(minutes=1)
    assert form.reload().state == "checkout"
