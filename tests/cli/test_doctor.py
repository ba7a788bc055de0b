from types import SimpleNamespace
from urllib.parse import urlsplit

import pytest

from autopay.cli import doctor
from autopay.local import api_gateway


@pytest.fixture
def itn_findings(world, monkeypatch):
    def fetch(method, url, body=b""):
        reply = api_gateway.invoke(method, urlsplit(url).path, body)
        return SimpleNamespace(status=reply["statusCode"], data=reply["body"].encode())

    monkeypatch.setattr(doctor, "fetch", fetch)
    target = SimpleNamespace(outputs={"ItnUrl": "https://api.invalid/itn"})
    return lambda: list(doctor._itn_address(target))


@pytest.mark.parametrize("allowed", ["", "127.0.0.1", "192.0.2.0/24, 198.51.100.7"])
def test_sound_allow_list_passes_whether_or_not_it_lists_this_machine(
    world, itn_findings, monkeypatch, allowed
):
    monkeypatch.setenv("ITN_ALLOWED_IPS", allowed)
    assert [finding.level for finding in itn_findings()] == ["ok", "ok"]
    assert world.items() == []


@pytest.mark.parametrize("allowed", ["192.0.2.256", "192.0.2.0/33", "192.0.2.1;192.0.2.2"])
def test_mistyped_allow_list_fails_by_name(itn_findings, monkeypatch, allowed):
    monkeypatch.setenv("ITN_ALLOWED_IPS", allowed)
    _, finding = itn_findings()
    assert (finding.level, "ItnAllowedIps" in finding.text + finding.fix) == ("fail", True)
