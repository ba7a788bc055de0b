"""autopay staff, against moto's Cognito."""

import json
from types import SimpleNamespace

import boto3
import pytest
from click.testing import CliRunner

from autopay.cli.main import main
from autopay.cli.shared import target
from autopay.local import template


@pytest.fixture
def stack(moto_url, monkeypatch):
    cognito = boto3.Session().client("cognito-idp", endpoint_url=moto_url)
    pool_id = cognito.create_user_pool(PoolName="staff", UsernameAttributes=["email"])["UserPool"][
        "Id"
    ]
    for group in template.resources("AWS::Cognito::UserPoolGroup").values():
        cognito.create_group(UserPoolId=pool_id, GroupName=group["GroupName"])
    outputs = {"StaffPoolId": pool_id, "BackOfficeUrl": "https://office.invalid"}
    found = target.Target(SimpleNamespace(client=lambda _name: cognito), outputs, "shop")
    monkeypatch.setattr(target, "_deployed", lambda *_: found)
    return found


def staff(*arguments, code=0):
    result = CliRunner().invoke(main, ["staff", *arguments, "--stack", "shop"])
    assert result.exit_code == code, result.output
    return result


def listed():
    return {
        person["email"]: person["role"] for person in json.loads(staff("list", "--json").stdout)
    }


def test_people_are_added_changed_and_removed(stack):
    assert "Nobody yet" in staff("list").stdout
    assert "https://office.invalid" in staff("add", " Anna@Example.com", "--role", "Manager").stdout
    staff("add", "piotr@example.com", "--role", "support")
    assert listed() == {"anna@example.com": "manager", "piotr@example.com": "support"}
    staff("add", "anna@example.com", "--role", "viewer")
    staff("remove", "PIOTR@example.com")
    assert listed() == {"anna@example.com": "viewer"}
    assert "is not on the staff" in staff("remove", "piotr@example.com", code=1).output
    assert "e-mail address" in staff("add", "anna", "--role", "viewer", code=2).output


def test_stack_without_a_pool_says_why(stack):
    del stack.outputs["StaffPoolId"]
    assert "another OpenID provider" in staff("list", code=1).output
    del stack.outputs["BackOfficeUrl"]
    assert "EnableBackOffice=true" in staff("list", code=1).output
