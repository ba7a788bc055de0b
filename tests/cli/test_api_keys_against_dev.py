"""`autopay dev` checks keys as a deployed stack does."""

import json

import pytest
from click.testing import CliRunner

from autopay.cli.main import main
from autopay.client import ApiError, Client
from tests.support.http import request


def test_key_made_at_the_command_line_works_until_it_is_revoked(dev):
    def api_keys(*arguments):
        result = CliRunner().invoke(main, ["api-keys", *arguments, "--json", "--dev-url", dev.url])
        assert result.exit_code == 0, result.output
        return json.loads(result.stdout)

    made = api_keys("create", "shop", "--scope", "read", "--service", "2")
    client = Client(made["url"], api_key=made["key"])
    assert client.get_balance().service_id == "2"
    api_keys("revoke", made["id"])
    with pytest.raises(ApiError) as refused:
        client.get_balance()
    assert (refused.value.status, refused.value.code) == (401, "api_key_invalid")


def test_key_on_a_path_without_v1_is_refused_as_on_aws(dev):
    url = f"{dev.url}/balance?service_id=1"
    refused = request("GET", url, headers={"Authorization": "Bearer any"})
    assert (refused.status, "/v1" in refused.json()["message"]) == (403, True)
    assert request("GET", url).status == 200
