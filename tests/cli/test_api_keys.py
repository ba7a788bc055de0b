import pytest

from tests.support.api_keys import bearer

CREATE = ("api-keys", "create", "shop")


def test_key_works_until_it_is_revoked_and_is_shown_only_once(world, cli):
    made = cli.json(*CREATE, "--scope", "read", "--service", "2")
    assert world.request("GET", "/v1/orders", headers=bearer(made["key"])).status == 200
    assert world.request("GET", "/v1/orders/1/11", headers=bearer(made["key"])).status == 403
    listed = cli("api-keys", "list").output + cli("api-keys", "list", "--json").output
    assert made["id"] in listed
    assert made["key"].rpartition("_")[2] not in listed

    cli("api-keys", "revoke", made["id"])
    assert world.request("GET", "/v1/orders", headers=bearer(made["key"])).status == 401
    assert [key["status"] for key in cli.json("api-keys", "list")] == ["revoked"]


def test_key_is_printed_without_json_too(world, cli):
    key = cli(*CREATE, "--scope", "read").stdout.split()[-1]
    assert world.request("GET", "/v1/orders", headers=bearer(key)).status == 200


@pytest.mark.parametrize(
    "given", ["--scope read --scope refunds", "--scope refunds read", "--scope Read,refunds,read"]
)
def test_scopes_may_be_repeated_listed_or_joined(cli, given):
    assert cli.json(*CREATE, *given.split())["scopes"] == ["read", "refunds"]


@pytest.mark.parametrize(
    ("given", "expires_at"),
    [
        ("90d", "2026-09-18T10:00:00Z"),
        ("2026-07-01", "2026-07-01T22:00:00Z"),
        ("1.07.2026", "2026-07-01T22:00:00Z"),
        ("2026-07-01T12:00", "2026-07-01T10:00:00Z"),
        ("2026-07-01T12:00:00Z", "2026-07-01T12:00:00Z"),
    ],
)
def test_expiry_is_a_length_a_last_day_or_a_time(cli, given, expires_at):
    assert cli.json(*CREATE, "--scope", "read", "--expires", given)["expires_at"] == expires_at


@pytest.mark.parametrize(
    ("given", "code", "named"),
    [
        ("", 2, "--scope"),
        ("--scope admin", 2, "payouts"),
        ("--scope read --expires 2020-01-01", 2, "future"),
        ("--scope read --expires soon", 2, "90d"),
        ("--scope read --service 3", 1, "1, 2"),
        ("--scope read --service=", 1, "1, 2"),
    ],
)
def test_wrong_option_creates_no_key(cli, given, code, named):
    assert named in cli(*CREATE, *given.split(), code=code).output
    assert cli.json("api-keys", "list") == []


@pytest.mark.parametrize("key_id", ["0123456789abcdef", "shop", ""])
def test_revoking_an_unknown_key_fails(cli, key_id):
    assert "api-keys list" in cli("api-keys", "revoke", key_id, code=1).output
