"""The fixture `cli`."""

import json
import os

import pytest
from click.testing import CliRunner

from autopay.adapters import aws
from autopay.cli.main import main
from autopay.cli.shared import target


@pytest.fixture
def cli(world, monkeypatch):
    """Runs a command on `world`, as if that were a deployed stack."""
    outputs = {"ItnUrl": "https://api.invalid/itn", "ReturnUrl": "https://api.invalid/return"}
    outputs |= {"TableName": "autopay-dev", "SecretArn": "autopay-dev"}
    outputs |= {"ApiKeysTableName": os.environ["API_KEYS_TABLE"], "GatewayEnvironment": "test"}
    outputs |= {"ReadModelTableName": os.environ["READ_MODEL_TABLE"]}
    outputs |= {"ApiUrl": "https://api.invalid"}
    outputs |= {"TopicArn": os.environ["TOPIC_ARN"]}
    monkeypatch.setattr(
        target, "_deployed", lambda name, session: target.Target(session, outputs, name)
    )
    monkeypatch.setattr(target.Target, "client", lambda _self, service: aws.client(service))

    def invoke(*arguments, input=None, code=0, color=False):
        result = CliRunner().invoke(
            main, [*arguments, "--stack", "s"], input, catch_exceptions=False, color=color
        )
        assert result.exit_code == code, result.output
        return result

    invoke.json = lambda *arguments, **rest: json.loads(invoke(*arguments, "--json", **rest).stdout)
    return invoke
