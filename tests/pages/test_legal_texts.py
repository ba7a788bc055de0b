import pytest

from autopay.adapters import channel_cache, secret
from autopay.adapters.gateway import Gateway
from autopay.flows import legal
from autopay.protocol.errors import InvalidValuesError
from tests.pages.offer import label, notice, text


def listed(world, query="gateway_id=1500"):
    return world.request("GET", f"/legal-texts?service_id=1&{query}")


def accept(*ids, language="PL"):
    return legal.acceptance(Gateway(), secret.services()["1"], "1500", language, ids)


def test_texts_are_read_as_autopay_documents_them(world, offer):
    terms = text(6288, label("Akceptuję"), type="RECURRING", url="https://a.invalid/t.pdf")
    offer.texts[1500] = [terms, text(1, notice(placement=None), type="PRIVACY", url="file:///x")]
    shown = {"placement": "ABOVE_BUTTON", "checkbox": True, "required": True}
    assert listed(world, "gateway_id=01500&language=uk").json["texts"] == [
        {
            "id": "6288",
            "type": "RECURRING",
            "url": "https://a.invalid/t.pdf",
            "required": True,
            "labels": [{"html": "Akceptuję", **shown}],
        },
        {
            "id": "1",
            "type": "PRIVACY",
            "url": None,
            "required": False,
            "labels": [{"html": "We use cookies", **shown, "checkbox": False, "required": False}],
        },
    ]
    (asked,) = offer.asked
    assert (asked["ServiceID"], asked["GatewayID"], asked["Language"]) == (1, 1500, "UK")


def test_a_box_is_required_under_either_documented_name(world, offer):
    other_name = {
        "labelID": 1,
        "inputLabel": "x",
        "showCheckbox": False,
        "isCheckboxRequired": True,
    }
    offer.texts[1500] = [text(7, other_name)]
    (clause,) = listed(world).json["texts"][0]["labels"]
    assert (clause["checkbox"], clause["required"]) == (True, True)


@pytest.mark.parametrize(
    ("html", "clean"),
    [
        (
            "<ul><li><a id=x class=y href=https://a.invalid/?a&b>Terms</a>",
            '<ul><li><a href="https://a.invalid/?a&amp;b" target="_blank" '
            'rel="noopener noreferrer">Terms</a></li></ul>',
        ),
        ("a<script>alert(1)</script><style>*{}</style><img src=x onerror=y>b", "ab"),
        ('</label></form><input name=gateway_id><b style="x" onclick=y>b', "<b>b</b>"),
        ('<a href="javascript:x">a</a>', '<a target="_blank" rel="noopener noreferrer">a</a>'),
        ('<a href="?lang=en">a</a>', '<a target="_blank" rel="noopener noreferrer">a</a>'),
    ],
)
def test_html_is_sanitised(world, offer, html, clean):
    offer.texts[1500] = [text(7, label(html))]
    assert listed(world).json["texts"][0]["labels"][0]["html"] == clean


@pytest.mark.parametrize(
    "change",
    [
        {"hash": None},
        {"regulationList": [text(7, label(required=False))]},
        {"regulationList": [text(7, label("\ud800"))]},
        {"regulationList": []},
        {"regulationList": [7]},
        {"regulationList": "7"},
    ],
)
def test_reply_that_the_gateway_did_not_sign_is_refused(world, offer, change):
    offer.texts[1500] = [text(7)]
    offer.override["legalData"] = lambda reply: reply | change
    assert listed(world).json["reason"] == "INVALID_REPLY"


def test_signed_reply_to_another_request_is_refused(world, offer):
    first = []
    offer.override["legalData"] = lambda reply: first.append(reply) or first[0]
    assert listed(world).json["texts"] == []
    assert listed(world, "gateway_id=509").json["reason"] == "INVALID_REPLY"


def test_text_whose_id_a_start_could_not_carry_is_refused(world, offer):
    offer.texts[1500] = [text("7|8")]
    assert "regulationID" in listed(world).json["detail"]


@pytest.mark.parametrize(
    ("query", "field"),
    [("", "gateway_id"), ("gateway_id=x", "gateway_id"), ("gateway_id=1&language=TR", "language")],
)
def test_bad_query_names_its_field(world, query, field):
    assert list(listed(world, query).faults) == [field]


def test_texts_are_cached_by_channel_and_language_and_outlive_a_failure(world, offer):
    offer.texts[1500] = [text(7)]
    good = listed(world).json
    world.clock.advance(seconds=59)
    assert listed(world).json == good
    assert listed(world, "gateway_id=509").json["texts"] == []
    listed(world, "gateway_id=1500&language=EN")
    assert len(offer.asked) == 3
    world.clock.advance(seconds=1)
    offer.override["legalData"] = TimeoutError()
    assert listed(world).json == {**good, "stale": True}
    channel_cache.forget()
    assert listed(world).status == 504


def test_cache_is_bounded(world, offer, monkeypatch):
    monkeypatch.setattr(channel_cache, "MAX_COPIES", 2)
    for gateway_id in (1, 2, 3, 2, 1):
        listed(world, f"gateway_id={gateway_id}")
    assert [asked["GatewayID"] for asked in offer.asked] == [1, 2, 3, 1]


def test_acceptance_fills_the_fields_of_each_reported_type(offer):
    offer.texts[1500] = [
        text(6, label(required=False)),
        text(7, notice()),
        text(8, notice()),
        text(9, type="RECURRING"),
        text(1, notice(), type="PRIVACY"),
    ]
    assert accept("1", "8", "7", "9") == {
        "DefaultRegulationAcceptanceState": "ACCEPTED",
        "DefaultRegulationAcceptanceID": "7",
        "DefaultRegulationAcceptanceTime": "2026-06-20 12:00:00",
        "RecurringAcceptanceState": "ACCEPTED",
        "RecurringAcceptanceID": "9",
        "RecurringAcceptanceTime": "2026-06-20 12:00:00",
    }
    assert [asked["GatewayID"] for asked in offer.asked] == [1500]


@pytest.mark.parametrize(
    ("ids", "why"), [((), "required texts: 7"), (("1",), "required texts: 7"), (("7", "2"), "7, 1")]
)
def test_acceptance_needs_every_required_text_and_no_other(offer, ids, why):
    offer.texts[1500] = [text(7, notice(), label()), text(1, notice(), type="PRIVACY")]
    with pytest.raises(InvalidValuesError) as raised:
        accept(*ids)
    assert raised.value.faults["accepted_texts"].endswith(why)


@pytest.mark.parametrize(("wanted", "asked"), [(None, "PL"), ("uk", "UK"), ("ja", "EN")])
def test_acceptance_asks_in_a_language_that_the_gateway_has(offer, wanted, asked):
    assert (accept(language=wanted), offer.asked[0]["Language"]) == ({}, asked)
