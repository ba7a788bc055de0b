"""How a command finds its AWS account."""

import os

import pytest
from botocore.compat import HAS_CRT

from autopay.cli.shared import target


@pytest.mark.parametrize(
    ("flag", "variables", "region"),
    [
        (None, {"AWS_REGION": "eu-west-1"}, "eu-west-1"),
        (None, {"AWS_REGION": "eu-west-1", "AWS_DEFAULT_REGION": "us-east-1"}, "eu-west-1"),
        (None, {"AWS_REGION": "", "AWS_DEFAULT_REGION": "us-east-1"}, "us-east-1"),
        ("eu-north-1", {"AWS_REGION": "eu-west-1"}, "eu-north-1"),
    ],
)
def test_region_is_chosen_as_the_aws_cli_chooses_it(monkeypatch, flag, variables, region):
    monkeypatch.delenv("AWS_PROFILE", raising=False)
    for name, value in {"AWS_CONFIG_FILE": os.devnull, **variables}.items():
        monkeypatch.setenv(name, value)
    assert target.session_for(None, flag).region_name == region


def test_profile_made_by_aws_login_finds_the_library_that_it_needs():
    assert HAS_CRT
