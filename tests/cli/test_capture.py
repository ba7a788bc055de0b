"""autopay itn capture, the ITN function's side of it, and explaining what it kept."""

import json
import os
import sys

import pytest

from autopay import adapters
from autopay.adapters import aws, refused_itns, secret
from autopay.cli.shared import target
from tests.support.messages import form, itn

pytestmark = pytest.mark.moto

FORGED = itn(key="2test2", customerData={"fName": "Łucja"})
LONG_ID = "a" * 32


@pytest.fixture(autouse=True)
def outputs(cli):
    """The outputs of the stack that `cli` works on."""
    found = target._deployed("s", None).outputs
    found["CapturesTableName"] = os.environ["CAPTURES_TABLE"]
    return found


@pytest.fixture
def switch(cli):
    def run(*arguments):
        said = cli.json("itn", "capture", *arguments)
        secret.forget()
        return said

    return run


@pytest.fixture
def kept(cli):
    return lambda: cli.json("itn", "capture")["captures"]


def test_while_off_a_forgery_loads_nothing_and_calls_nothing(world, kept, monkeypatch):
    secret.services()
    with monkeypatch.context() as patch:
        patch.delitem(sys.modules, refused_itns.__name__)
        patch.delattr(adapters, "refused_itns")
        patch.setattr(aws, "client", lambda service: pytest.fail(f"{service} was called"))
        assert (world.notify(FORGED), world.post_itn("<a/>").status) == ("NOTCONFIRMED", 400)
        assert refused_itns.__name__ not in sys.modules
    assert kept() == []


@pytest.mark.parametrize(
    ("body", "outcome", "finding"),
    [
        (form(FORGED), "NotificationWrongHash", "key of service 2"),
        (form(itn(order=LONG_ID, key="2test2")), "NotificationWrongHash", "key of service 2"),
        (form(itn(amount="1,5")), "NotificationMalformed", "<amount> must be"),
        (itn().encode(), "NotificationMalformed", "the form must have"),
        (b"\xff\x00\x1b[2J", "NotificationMalformed", "the form must have"),
    ],
    ids=range(5),
)
def test_refused_body_is_kept_for_explain_and_never_logged(
    world, cli, switch, kept, logs, body, outcome, finding
):
    off = world.request("POST", "/itn", body)
    switch("--for", "30m")
    assert world.request("POST", "/itn", body) == off
    (row,) = kept()
    said = cli("itn", "explain", "--captured", row["id"].upper(), code=1).output
    assert (row["bytes"], finding in said, "Łucja" in said) == (len(body), True, False)
    assert logs.outcomes == [outcome] * 2
    assert body[-30:].decode(errors="replace") not in logs.getvalue()


def test_authentic_and_blocked_notifications_are_not_kept(world, switch, kept, monkeypatch):
    switch("--for", "30m")
    assert world.notify(itn()) == "NOTCONFIRMED"
    monkeypatch.setenv("ITN_ALLOWED_IPS", "192.0.2.1")
    assert (world.post_itn(FORGED).status, kept()) == (403, [])


def test_it_switches_itself_off_before_the_cache_ends_and_then_forgets(world, switch, kept):
    assert switch("--for", "1m")["until"] == "2026-06-20T10:01:00Z"
    world.notify(FORGED)
    world.clock.advance(minutes=1)
    world.notify(itn(key="later"))
    assert (switch()["until"], len(kept())) == (None, 1)
    world.clock.advance(hours=24)
    assert kept() == []


def test_it_can_be_stopped_and_cleared(world, switch, kept):
    switch("--for", "30m")
    world.notify(FORGED)
    assert switch("--stop")["until"] is None
    world.notify(itn(key="later"))
    assert (len(kept()), switch("--clear")["captures"]) == (1, [])


def test_flood_fills_the_slots_and_displaces_only_what_has_expired(
    world, switch, kept, monkeypatch
):
    monkeypatch.setattr(refused_itns, "SLOTS", 3)
    switch("--for", "30m")
    for _ in range(3):
        world.notify(FORGED)
    (first,) = kept()
    for number in range(6):
        world.post_itn(f"<a>{number}</a>")
    assert (len(kept()), first in kept()) == (3, True)
    world.clock.advance(hours=24)
    switch("--for", "30m")
    world.post_itn("<b/>")
    assert len(kept()) == 1


def test_writes_have_a_budget_for_each_minute(world, switch, kept, monkeypatch):
    monkeypatch.setattr(refused_itns, "WRITES_A_MINUTE", 1)
    switch("--for", "30m")
    for count in (1, 2):
        world.clock.advance(minutes=1)
        world.post_itn(f"<a>{count}</a>")
        world.post_itn(f"<b>{count}</b>")
        assert len(kept()) == count


def test_failure_to_keep_changes_no_answer(world, switch, logs, monkeypatch):
    switch("--for", "30m")
    monkeypatch.setenv("CAPTURES_TABLE", "absent")
    assert (world.notify(FORGED), world.post_itn("<a/>").status) == ("NOTCONFIRMED", 400)
    assert logs.outcomes.count("RefusalNotKept") == 2


def test_switch_and_services_leave_each_other_alone(cli, switch):
    before = secret.services()
    until = switch("--for", "1h 30 MIN")["until"]
    assert (until, secret.services()) == ("2026-06-20T11:30:00Z", before)
    cli("services", "rotate", "1", input="new")
    assert switch()["until"] == until


def test_switch_leaves_the_previous_keys_in_awsprevious(cli, switch):
    cli("services", "rotate", "1", input="new")
    manager = aws.client("secretsmanager")
    before = manager.get_secret_value(SecretId="autopay-dev", VersionStage="AWSPREVIOUS")
    switch("--for", "1h")
    switch("--for", "2h")
    switch("--stop")
    after = manager.get_secret_value(SecretId="autopay-dev", VersionStage="AWSPREVIOUS")
    assert after["SecretString"] == before["SecretString"]
    assert '"new"' not in after["SecretString"]
    assert manager.get_secret_value(SecretId="autopay-dev")["VersionStages"] == ["AWSCURRENT"]


@pytest.mark.parametrize("value", ["soon", "", "9" * 30, "-1"])
def test_unreadable_switch_is_off_and_costs_no_key(world, kept, value):
    # Earlier releases kept the switch in the document.
    document = {"services": [{"service_id": "1", "key": "1test1"}], "capture_until": value}
    aws.client("secretsmanager").put_secret_value(
        SecretId="autopay-dev",
        SecretString=json.dumps(document),
        VersionStages=["AWSCURRENT", secret.CAPTURE_LABEL + value],
    )
    assert (world.notify(FORGED), kept()) == ("NOTCONFIRMED", [])


def test_mistakes_are_named(cli, outputs):
    for arguments, code, why in (
        (("capture", "--for", "30"), 2, "with a unit"),
        (("capture", "--for", "25h"), 2, "from 1s to 24h"),
        (("capture", "--for", "0m"), 2, "from 1s to 24h"),
        (("capture", "--for", "1m", "--stop"), 2, "not both"),
        (("explain",), 2, "either FILE"),
        (("explain", "--captured", "abc"), 1, "None with that id"),
    ):
        assert why in cli("itn", *arguments, code=code).stderr
    del outputs["CapturesTableName"]
    assert "Deploy it again" in cli("itn", "capture", "--for", "1m", code=1).stderr
