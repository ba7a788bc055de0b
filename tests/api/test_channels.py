import json

import pytest

from tests.pages.offer import channel
from tests.support.messages import digest, document


def listed(world, query=""):
    return world.request("GET", f"/channels?service_id=1{query}")


def having(*entries):
    """A script step: the sandbox's reply, with these channels."""
    return lambda real: json.dumps({**json.loads(real), "gatewayList": entries})


@pytest.mark.parametrize(
    ("setting", "path", "limit"),
    [("json", "/gatewayList/v3", "50000.00"), ("xml", "/paywayList", None)],
)
def test_list_comes_from_the_call_that_the_service_names(world, setting, path, limit):
    world.configure(channel_list=setting)
    (blik,) = [c for c in listed(world).json["channels"] if c["gateway_id"] == "509"]
    expected = {"gateway_id": "509", "name": "BLIK", "state": "OK", "max_amount": limit}
    assert blik.items() >= {**expected, "icon_url": "https://gateway.invalid/icons/509.svg"}.items()
    assert [to for to, _ in world.gateway.calls] == [path]


def test_list_is_read_as_autopay_documents_it(world):
    entry = """{"gatewayID": 9, "name": "Przelew", "iconURL": "javascript:x", "mcc": null,
        "state": "TEMPORARY_DISABLED", "requiredParams": ["Nip"], "currencies": [
        {"currency": "EUR", "minAmount": 5}, {"currency": "PLN", "minAmount": 0.1}]}"""
    world.gateway.script(
        "/v3", lambda real: real.split('"gatewayList"')[0] + f'"gatewayList": [{entry}]}}'
    )
    (read,) = listed(world).json["channels"]
    expected = {"state": "TEMPORARY_DISABLED", "icon_url": None, "min_amount": "0.10"}
    assert read.items() >= {**expected, "required_params": ["Nip"]}.items()


@pytest.mark.parametrize(
    "failure",
    [
        TimeoutError(),
        '{"result": "ERROR", "errorStatus": "GENERAL_ERROR"}',
        lambda real: real.split('"gatewayList"')[0] + '"gatewayList": []}',
        lambda real: real.split('"gatewayList"')[0] + '"gatewayList": [7]}',
        lambda real: real.replace('"serviceID": "1"', '"serviceID": "2"'),
    ],
)
def test_list_is_cached_for_a_minute_and_the_last_good_copy_outlives_a_failure(world, failure):
    good = listed(world).json
    world.clock.advance(seconds=59)
    assert (listed(world).json, len(world.gateway.calls)) == (good, 1)
    world.clock.advance(seconds=1)
    world.gateway.script("/v3", failure)
    assert listed(world).json == listed(world).json == {**good, "stale": True}
    world.clock.advance(seconds=60)
    assert (listed(world).json["stale"], len(world.gateway.calls)) == (False, 3)


def test_list_gives_what_a_page_needs_to_choose_and_arrange_channels(world):
    (entry,) = [c for c in listed(world).json["channels"] if c["gateway_id"] == "706"]
    cost = "Zapłać w ciągu 60 dni. Prowizja 2%."
    expected = {
        "name": "Odroczona płatność dla firm",
        "available_for": "B2B",
        "required_params": ["nip"],
        "min_validity_minutes": 60,
        "short_description": cost,
        "description": f"<p>Koszt</p><p>{cost}</p>",
        "description_url": "https://gateway.invalid/terms/706",
        "order": 8,
        "group_title": "Kup teraz, zapłać później",
        "group_order": 7,
        "button_title": "Płacę",
        "in_balance_allowed": False,
    }
    assert {name: entry[name] for name in expected} == expected


def test_odd_value_in_an_optional_field_does_not_lose_the_list(world):
    odd = {
        "order": "x",
        "minValidityTime": -1,
        "description": "x" * 10_001,
        "buttonTitle": "\ud800",
    }
    world.gateway.script("/v3", having(channel(1, "x", descriptionUrl="javascript:x", **odd)))
    (entry,) = listed(world).json["channels"]
    names = ("order", "min_validity_minutes", "description", "description_url")
    assert [entry[name] for name in names] == [None] * 4


def test_without_a_copy_the_failure_is_passed_on(world):
    world.gateway.script("/v3", '{"result": "ERROR", "errorStatus": "X_1", "description": "Why"}')
    problem = listed(world).json
    assert (problem["status"], problem["reason"], problem["retry_safe"]) == (502, "X_1", True)
    assert "Why" in problem["detail"]


def test_empty_first_list_is_an_error_and_is_not_cached(world):
    world.gateway.script("/v3", having())
    problem = listed(world).json
    assert (problem["status"], "is empty" in problem["detail"]) == (502, True)
    assert listed(world).json["channels"] != []


@pytest.mark.parametrize(
    ("amount", "kept"),
    [("0", "134"), ("49.98", "134"), ("49,99", "1234"), ("100", "1234"), ("100.01", "124")],
)
def test_amount_leaves_out_the_channels_whose_limits_exclude_it(world, amount, kept):
    limits = {1: (None, None), 2: (49.99, None), 3: (None, 100), 4: (0, 0)}
    world.gateway.script("/v3", having(*(channel(n, "x", "PBL", *limits[n]) for n in limits)))
    channels = listed(world, f"&amount={amount}").json["channels"]
    assert "".join(entry["gateway_id"] for entry in channels) == kept
    assert len(listed(world).json["channels"]) == 4


def test_amount_that_is_no_amount_is_refused(world):
    assert list(listed(world, "&amount=1,234").faults) == ["amount"]


def balance(world, key="1test1", **fields):
    def reply(_real):
        (sent,) = world.gateway.sent("/webapi/balanceGet")
        assert sent["Hash"] == digest("1", sent["MessageID"], "1test1")
        answer = {"serviceID": "1", "messageID": sent["MessageID"], "balance": "1.00"}
        return document("balanceGet", {**answer, "currency": "PLN", **fields}, key)

    world.gateway.script("/balanceGet", reply)
    return world.request("GET", "/balance?service_id=1").json


@pytest.mark.parametrize(("given", "read"), [("1250.10", "1250.10"), ("-3.5", "-3.50")])
def test_balance_is_read_exactly(world, given, read):
    assert balance(world, balance=given) == {"service_id": "1", "balance": read, "currency": "PLN"}


@pytest.mark.parametrize(
    ("change", "cause"),
    [({"key": "x"}, "hash"), ({"messageID": "0"}, "messageID"), ({"balance": "1e3"}, "<balance>")],
)
def test_balance_that_cannot_be_trusted_is_an_error(world, change, cause):
    problem = balance(world, **change)
    assert (problem["status"], cause in problem["detail"]) == (502, True)
