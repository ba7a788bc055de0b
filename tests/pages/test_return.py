from urllib.parse import parse_qs, urlencode, urlsplit

import pytest

from autopay.adapters import aws
from tests.pages.payer import RETURN, Tab, pay_path
from tests.support.memory import aws_error
from tests.support.messages import digest, itn

OURS = "service_id=1&order_id=11&status=NEW"


def back(world, gateway_order_id):
    query = {"ServiceID": "1", "OrderID": gateway_order_id}
    return Tab(world, "/return?" + urlencode({**query, "Hash": digest(*query.values(), "1test1")}))


def refreshed(tab):
    return tab.open(tab.text("//meta[@http-equiv]/@content").split("url=")[1])


def test_return_waits_for_the_itn_and_its_refreshes_write_nothing(world, logs):
    world.link()
    waiting = Tab(world, RETURN)
    stored = world.items()
    world.clock.advance(seconds=20)
    later = refreshed(waiting), waiting.open(waiting.text("//body/@data-watch"))
    assert [tab.state for tab in (waiting, *later)] == ["waiting"] * 3
    assert (world.items(), logs.outcomes.count("ReturnBeforeItn")) == (stored, 1)
    assert Tab(world, RETURN + "&n=40").all("//meta[@http-equiv]") == []
    world.notify(itn())
    assert refreshed(waiting).state == "paid"


def test_page_that_expects_no_news_refreshes_seldom_and_not_for_long(world):
    world.link()
    world.notify(itn())
    tab, waits = Tab(world, RETURN), []
    while refresh := tab.text("//meta[@http-equiv]/@content"):
        waits.append(int(refresh.partition(";")[0]))
        tab = refreshed(tab)
    assert waits == [2, 4, 8, 16, 32, 64, 128, 256, 512]


def test_return_brings_the_check_forward_and_outlives_a_failure_to(world, monkeypatch, logs):
    world.link()
    due = world.store.order("1", "11").check_at

    def down(**_):
        raise aws_error("InternalServerError")

    with monkeypatch.context() as outage:
        outage.setattr(aws.client("dynamodb"), "put_item", down)
        assert (Tab(world, RETURN).state, logs.outcomes[-1]) == ("waiting", "ReturnNotNoted")
    Tab(world, RETURN)
    assert world.store.order("1", "11").check_at < due


@pytest.mark.parametrize(
    "target", ["/return", RETURN + "0", RETURN[:-64] + "%C5%BC", RETURN.replace("=11", "=12")]
)
def test_return_with_a_wrong_hash_is_refused(world, target):
    world.link(return_url="https://shop.invalid/")
    assert world.request("GET", target).status == 400


@pytest.mark.parametrize(
    ("own", "location"),
    [
        (None, f"https://service.invalid/back?{OURS}"),
        ("https://shop.invalid/r?a=b%26c&&d#top", f"https://shop.invalid/r?a=b%26c&&d&{OURS}#top"),
        (
            "https://shop.example/thanks?order_id=77&key=k#top",
            "https://shop.example/thanks?order_id=77&key=k&service_id=1&status=NEW#top",
        ),
        (
            "https://s.invalid?status[]=a&order%5Fid&service_id=",
            "https://s.invalid?status[]=a&order%5Fid&service_id=",
        ),
        ("https://s.invalid/#/done?status=x", f"https://s.invalid/?{OURS}#/done?status=x"),
        ("https://shop.invalid/dzięki za", f"https://shop.invalid/dzi%C4%99ki%20za?{OURS}"),
        ("https://Żółć.invalid:8443/ż", f"https://xn--kda4b0koi.invalid:8443/%C5%BC?{OURS}"),
        ("https://straße.invalid/", f"https://xn--strae-oqa.invalid/?{OURS}"),
        ("https://my_shop.żółć.invalid/", f"https://my_shop.xn--kda4b0koi.invalid/?{OURS}"),
        ("myshop://paid", f"myshop://paid?{OURS}"),
        ("MyShop:///paid", f"MyShop:///paid?{OURS}"),
    ],
)
def test_return_redirects_to_the_shop_and_leaves_its_address_alone(world, own, location):
    world.configure(return_url="https://service.invalid/back")
    world.link(return_url=own)
    reply = world.request("GET", RETURN + "&status=SUCCESS")
    assert (reply.status, reply.headers["Location"]) == (303, location)


def test_return_carries_the_reference(world):
    reference = "ZAM/2026/415 & ż#+"
    link = world.link(None, reference=reference, return_url="https://shop.invalid/").json
    query = parse_qs(urlsplit(back(world, link["order_id"]).location).query)
    assert (query["reference"], query["order_id"]) == ([reference], [link["order_id"]])


def test_return_finds_a_replaced_order_by_each_id_that_it_has_had(world):
    world.link(return_url="https://shop.invalid/")
    link = world.link(amount="20", return_url="https://shop.invalid/", replace=True).json
    ids = {"11", link["form"]["fields"]["OrderID"]}
    assert [back(world, each).location for each in ids] == [f"https://shop.invalid/?{OURS}"] * 2


def test_return_keeps_waiting_when_only_the_link_has_expired(world):
    world.link(link_validity_time="2026-06-20T10:01Z")
    world.clock.advance(minutes=2)
    assert Tab(world, RETURN).state == "waiting"


def test_return_says_that_a_payment_is_under_review(world):
    world.link()
    world.notify(itn(amount="1.00", paymentDate="20260620120000"))
    assert Tab(world, RETURN).state == "in_review"


def test_failure_page_explains_and_leads_to_another_try_for_an_hour(world):
    path = pay_path(world.link(language="EN"))
    waiting = Tab(world, RETURN)
    assert path not in waiting.reply.body
    world.notify(itn("FAILURE", paymentStatusDetails="CARD_EXPIRED"))
    world.clock.advance(minutes=59, seconds=59)
    failed = waiting.poll()
    assert (failed.state, failed.click("Try again").state) == ("failed", "pay")
    assert "The card was not accepted" in failed.text("//main")
    world.clock.advance(seconds=1)
    assert (failed.reload().state, path in failed.reload().reply.body) == ("failed", False)


def test_failure_page_has_no_button_once_the_order_cannot_be_paid(world):
    path = pay_path(world.link(link_validity_time="2026-06-20T10:01Z"))
    world.notify(itn("FAILURE"))
    world.clock.advance(minutes=1)
    back = Tab(world, RETURN)
    assert (back.state, path in back.reply.body) == ("failed", False)
