import os
import pty
import subprocess

import pytest

from autopay.adapters import secret
from autopay.protocol.services import Service
from tests.support.processes import AUTOPAY, environment

pytestmark = pytest.mark.moto


def stored():
    return secret.services(fresh=True)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_add_reads_the_key_from_standard_input(cli, encoding):
    arguments = ("services", "add", "7", "--algorithm", "SHA-512", "--currency", "eur")
    assert "https://api.invalid/itn" in cli(*arguments, input="s3cret\r\n".encode(encoding)).output
    assert stored()["7"] == Service("7", "s3cret", "sha512", "EUR")
    assert list(stored()) == ["1", "2", "7"]


def test_mistyped_key_is_corrected_without_losing_the_previous_one(cli):
    assert "Warning" not in cli("services", "rotate", "1", input="typo").stderr
    assert "Warning" not in cli("services", "rotate", "1", "--keep-previous", input="new").stderr
    assert stored()["1"] == Service("1", "new", previous_key="1test1")
    assert "--keep-previous" in cli("services", "rotate", "1", input="newer").stderr
    assert stored()["1"] == Service("1", "newer", previous_key="new")


def test_life_of_a_service_never_shows_a_key(cli):
    printed = cli("services", "rotate", "1", input="s3cret").output
    assert "already" in cli("services", "rotate", "1", input="s3cret", code=1).output
    printed += cli("services", "update", "1", "--status-model", "simplified", "--json").output
    printed += cli("services", "list").output + str(cli.json("services", "list"))
    assert stored()["1"] == Service("1", "s3cret", previous_key="1test1", status_model="simplified")
    printed += cli("services", "rotate", "1", "--finish").output
    assert stored()["1"].previous_key is None
    printed += cli("services", "remove", "1").output
    assert list(stored()) == ["2"]
    assert [key for key in ("s3cret", "1test1", "2test2") if key in printed] == []


def test_page_settings_are_listed_once_a_service_has_them(cli):
    assert "MERCHANT NAME" not in cli("services", "list").output
    cli("services", "update", "1", "--checkout", "hosted", "--merchant-name", "Żuk & Syn")
    assert (stored()["1"].checkout, stored()["1"].merchant_name) == ("hosted", "Żuk & Syn")
    assert "Żuk & Syn" in cli("services", "list").output


@pytest.mark.parametrize(
    ("arguments", "key", "cause"),
    [
        (("add", "1"), "k", "exists"),
        (("add", "x"), "k", "service_id"),
        (("add", "7"), "\n", "key: is required"),
        (("add", "7"), "one\ntwo", "key: must be"),
        (("rotate", "7"), "k", "The services are: 1, 2"),
    ],
)
def test_mistake_changes_nothing(cli, arguments, key, cause):
    before = stored()
    assert cause in cli("services", *arguments, input=key, code=1).output
    assert stored() == before


def test_key_is_prompted_for_without_echo(dev):
    terminal, child = pty.openpty()
    command = [*AUTOPAY, "services", "add", "8", "--dev-url", dev.url]
    streams = {"stdin": child, "stdout": child, "stderr": child}
    process = subprocess.Popen(command, env=environment(), start_new_session=True, **streams)
    os.close(child)
    screen = b""
    for prompt in (b"Shared key", b"confirmation", b"Added"):
        while prompt not in screen:
            screen += os.read(terminal, 1000)
        os.write(terminal, b"" if prompt == b"Added" else b"s3cret\n")
    assert (process.wait(30), b"s3cret" in screen) == (0, False)
    dev.json("services", "remove", "8")
