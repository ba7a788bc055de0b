"""An ItnAllowedIps that does not parse."""

import pytest

from tests.support.messages import itn


@pytest.mark.parametrize("listed", ["127.0.0.300", "127.0.0.1;127.0.0.2", "127.0.0.1, 10.0.0.0/33"])
def test_unreadable_list_is_named_and_the_gateway_asked_to_retry(world, monkeypatch, logs, listed):
    monkeypatch.setenv("ITN_ALLOWED_IPS", listed)
    reply = world.post_itn(itn())
    assert (reply.status, "ItnAllowedIps" in reply.body, world.items()) == (503, True, [])
    assert logs.outcomes == ["NotificationFailed"]
    assert world.request("POST", "/itn").status == 200
