"""Setting up, watching and pausing the fallback to an old system."""

import json

import pytest

from autopay.adapters import aws, secret
from autopay.adapters.transport import Reply
from autopay.cli.itn import fallback
from autopay.cli.shared import target
from autopay.local import template
from autopay.protocol.services import Service, write_services
from tests.support.messages import istn, itn
from tests.support.old_system import CONFIRMS, HANGS, ITN_URL
from tests.support.processes import invoke

THEIRS = itn(order="500")
FLAGS = ("--fallback-itn-url", "--fallback-return-url")


@pytest.fixture
def stack(cli):
    """With a custom domain, the API has a second address."""
    found = target._deployed("s", None)
    found.outputs["CapturesTableName"] = "autopay-dev-captures"
    found.outputs["DefaultApiUrl"] = "https://a1.execute-api.eu-central-1.amazonaws.com"
    return found


def levels(stack):
    return [finding.level for finding in fallback.findings(stack)]


def stored(service_id="1"):
    return secret.services(fresh=True)[service_id]


def test_addresses_are_set_shown_without_their_secrets_and_cleared(cli, stack):
    url = "https://me:s3cret@old.example.com/itn?token=t0ken"
    assert "FALLBACK" not in cli("services", "list").output
    printed = cli("services", "add", "7", FLAGS[0], f" {url}\n", input="key").output
    assert (stored("7").fallback_itn_url, "no fallback_return_url" in printed) == (url, True)
    printed += cli("services", "update", "7", FLAGS[1], ITN_URL, "--json").output
    printed += cli("services", "list").output + cli("itn", "fallback").output + repr(stored("7"))
    assert cli.json("services", "list")[2]["fallback_itn_url"] == f"{ITN_URL}?..."
    assert [word for word in ("s3cret", "t0ken") if word in printed] == []
    cli("services", "update", "7", FLAGS[0], "", FLAGS[1], "")
    assert stored("7") == Service("7", "key")
    assert "fallback" not in write_services([stored("7")])


@pytest.mark.parametrize("flag", FLAGS)
@pytest.mark.parametrize(
    ("url", "cause"),
    [
        ("old.example.com/itn", "a whole https address"),
        ("http://old.example.com/itn", "https://"),
        ("https://localhost/itn", "public"),
        ("https://192.168.0.7/itn", "public"),
        ("https://me:s3cret/x@old.example.com/", "which part"),
        ("https://api.invalid/itn", "leads back"),
        ("HTTPS://API.Invalid.:443/./return?s3cret", "leads back"),
        ("https://\uff41pi\u3002invalid:8443/v1", "leads back"),
        ("https://A1.execute-api.eu-central-1.amazonaws.com/itn", "leads back"),
    ],
)
def test_bad_address_is_refused_with_its_cause(cli, stack, flag, url, cause):
    for command in (("update", "1"), ("add", "7")):
        said = cli("services", *command, flag, url, code=1).output
        assert (cause in said, flag[2:].replace("-", "_") in said) == (True, True)
        assert "s3cret" not in said
    assert stored() == Service("1", "1test1")


def test_address_is_the_same_however_its_accents_are_encoded(cli, stack):
    cli("services", "update", "1", FLAGS[1], "https://old.example.com/powro\u0301t")
    assert stored().fallback_return_url == "https://old.example.com/powrót"


def test_return_address_takes_no_password(cli, stack):
    said = cli("services", "update", "1", FLAGS[1], "https://me:pw@old.example.com/", code=1).output
    assert "Payers would see" in said


def test_bad_address_in_the_secret_fails_the_doctor_and_blocks_no_other_change(world, cli, stack):
    world.configure(fallback_return_url="https://me:s3cret/x@old.example.com/")
    assert "s3cret" not in cli("services", "update", "1", "--checkout", "hosted", "--json").output
    assert levels(stack) == ["fail"]


def test_local_stack_allows_this_machine_but_not_itself_by_any_name(dev):
    port = dev.url.rpartition(":")[2]
    for host in ("127.0.0.1", "LOCALHOST.", "[::1]", "127.0.0.2", "shop.localhost", "shop.test"):
        refused = dev.cli("services", "update", "2", FLAGS[0], f"http://{host}:{port}/itn", code=1)
        assert "leads back" in refused.output


def test_doctor_passes_with_a_fallback_and_fails_only_for_its_pause(autopay_stack):
    def run(*arguments, code=0):
        return invoke(*arguments, "--dev-url", autopay_stack.url, code=code).output

    # Nothing is sent there: the doctor follows no redirect.
    run("services", "update", "1", FLAGS[0], "http://shop.test/", FLAGS[1], "http://shop.test/")
    autopay_stack.advance(seconds=2)  # past the cache of the secret
    assert "old system of service 1 took in 30 days: 0 of its own" in run("doctor")
    run("itn", "fallback", "--pause")
    (failure,) = (line for line in run("doctor", code=1).splitlines() if line.startswith("fail"))
    assert "paused" in failure


def test_services_file_with_a_bad_address_does_not_start_a_local_stack(tmp_path):
    service = {"service_id": "1", "key": "k", "fallback_itn_url": "http://old.example.com/"}
    (path := tmp_path / "services.json").write_text(json.dumps({"services": [service]}))
    said = invoke("dev", "--port", "0", "--services", str(path), code=1).output
    assert "fallback_itn_url of service 1: The URL must be on this machine" in said


def test_without_a_fallback_there_is_nothing_to_say(cli, stack):
    assert (levels(stack), cli("itn", "fallback").output) == ([], "No service has a fallback.\n")


def test_counts_tell_when_the_old_system_can_go(world, old, cli, stack):
    for xml in (THEIRS, THEIRS, istn()):
        old.notify(xml)
        world.clock.advance(hours=1)
    assert cli("itn", "fallback").output == (
        "Notifications that the old system of service 1 took in 30 days: 2 (the last at "
        "2026-06-20T11:00:00Z) of its own, and 1 (the last at 2026-06-20T12:00:00Z) for the whole "
        "service.\n"
    )
    (row,) = cli.json("itn", "fallback")["services"]
    assert (row["passed_on"], row["last_passed_on_at"]) == (2, "2026-06-20T11:00:00Z")


@pytest.mark.parametrize("answer", [HANGS, Reply(403)])
def test_problem_fails_until_the_old_system_answers_and_is_shown_a_day(world, old, stack, answer):
    old.notify(THEIRS)
    old.answer = answer
    old.notify(THEIRS)
    assert levels(stack) == ["ok", "fail"]
    world.clock.advance(days=2)
    assert levels(stack) == ["ok", "fail"]
    for old.answer in (answer, CONFIRMS):
        old.notify(THEIRS)
    assert levels(stack) == ["ok", "warn"]
    world.clock.advance(days=1)
    assert levels(stack) == ["ok"]


@pytest.mark.moto
def test_pause_is_shown_and_lasts_until_it_is_resumed(world, old, cli, stack):
    assert "--resume" in cli("itn", "fallback", "--pause").output
    world.clock.advance(days=1)
    assert cli.json("itn", "capture", "--clear")["captures"] == []
    assert cli.json("itn", "fallback", "--pause")["paused_at"] == "2026-06-20T10:00:00Z"
    assert (old.notify(THEIRS).status, levels(stack)) == (503, ["fail", "ok"])
    cli("itn", "fallback", "--pause", "--resume", code=2)
    assert cli.json("itn", "fallback", "--resume")["paused_at"] is None
    assert old.gets(THEIRS)


@pytest.fixture
def backup(world):
    aws.client("dynamodb").create_table(TableName="backup", **template.table_definition())
    return ("table", "restore", "backup")


@pytest.mark.moto
def test_restore_pauses_the_fallback_and_says_how_to_resume(old, cli, stack, backup):
    assert "fallback --pause" in cli(*backup, "--dry-run").stderr
    assert old.gets(THEIRS)
    assert "fallback --resume" in cli(*backup, "--json").stderr
    assert old.notify(THEIRS).status == 503


@pytest.mark.moto
def test_restore_pauses_a_fallback_that_it_brings_and_no_other(cli, stack, backup):
    assert cli(*backup).stderr.count("fallback") == 0
    assert fallback.table_of(stack).state().paused_at is None
    retained = write_services([Service("7", "k", fallback_itn_url=ITN_URL)])
    aws.client("secretsmanager").create_secret(Name="retained", SecretString=retained)
    cli(*backup, "--secret", "retained")
    assert fallback.table_of(stack).state().paused_at


def test_explain_says_what_would_be_passed_on_and_sends_nothing(world, old, cli, stack):
    def explained(xml, code=0):
        return cli("itn", "explain", "-", input=xml, code=code).output

    assert "so it is passed on to fallback_itn_url" in explained(THEIRS)
    assert "both recorded and passed on" in explained(istn())
    old.table.set_paused(True)
    assert "paused, so the answer is HTTP 503" in explained(THEIRS, 1)
    world.configure(fallback_itn_url="https://api.invalid/itn")
    assert "leads back" in explained(THEIRS, 1)
    world.link("500")
    assert "passed on" not in explained(THEIRS)
    assert old.requests == []
