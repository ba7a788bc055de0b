"""The settings follow the environment, and a wrong value is refused by name."""

import re
from pathlib import Path

import pytest

import autopay
from autopay.adapters.settings import Settings, SettingsError


def test_variables_are_read_with_their_types(monkeypatch):
    monkeypatch.setenv("PAYOUTS_ENABLED", "true")
    monkeypatch.setenv("GATEWAY_TIMEOUT_SECONDS", "2.5")
    settings = Settings.current()
    assert (settings.payouts_enabled, settings.gateway_timeout_seconds) == (True, 2.5)


def test_empty_variable_has_its_default(monkeypatch):
    monkeypatch.setenv("GATEWAY_START_PATH", "")
    assert Settings.current().gateway_start_path == "/payment"


@pytest.mark.parametrize(
    ("name", "value"), [("PAYOUTS_ENABLED", "maybe"), ("GATEWAY_TIMEOUT_SECONDS", "-1")]
)
def test_wrong_value_is_refused_by_its_variables_name(monkeypatch, name, value):
    monkeypatch.setenv(name, value)
    with pytest.raises(SettingsError, match=name):
        Settings.current()


def test_no_other_deployed_module_reads_the_environment():
    root = Path(autopay.__file__).parent
    readers = [
        path.relative_to(root).as_posix()
        for path in root.rglob("*.py")
        if path.relative_to(root).parts[0] not in ("cli", "client", "local")
        and re.search(r"os\.(environ|getenv)", path.read_text())
    ]
    assert readers == ["adapters/settings.py"]
