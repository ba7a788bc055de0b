"""The build alone: ministack lends its own packages to the handlers, so it cannot show this."""

import subprocess

import pytest

from autopay.local import template
from tests.support.contracts import ROOT

pytestmark = pytest.mark.deployment

BUILD = ROOT / ".aws-sam/build"
LAYER = BUILD / "Dependencies/python"
FUNCTIONS = template.resources("AWS::Serverless::Function")
PROGRAM = """
import importlib, os, sys, zoneinfo
sys.path[:0] = sys.argv[2:]
zoneinfo.reset_tzpath([])
module, _, name = sys.argv[1].rpartition(".")
assert callable(getattr(importlib.import_module(module), name))
import boto3
for service in ("dynamodb", "secretsmanager", "sns"):
    boto3.client(service, "eu-central-1", aws_access_key_id="a", aws_secret_access_key="b")
print(zoneinfo.ZoneInfo("Europe/Warsaw"), sys.version_info[:2])
"""


@pytest.mark.parametrize("function", FUNCTIONS)
def test_function_imports_with_nothing_but_the_layer(function):
    python = [ROOT / ".tools/ministack/bin/python", "-I", "-S", "-B", "-c", PROGRAM]
    arguments = [FUNCTIONS[function]["Handler"], BUILD / function, LAYER]
    said = subprocess.check_output(
        [*python, *arguments], env={"AWS_CONFIG_FILE": "/dev/null"}, text=True
    )
    assert said == "Europe/Warsaw (3, 13)\n"


def test_every_module_has_bytecode_that_sams_zip_dates_cannot_spoil():
    sources = [*LAYER.rglob("*.py"), *(BUILD / "ItnFunction").rglob("*.py")]
    compiled = [source.parent / f"__pycache__/{source.stem}.cpython-313.pyc" for source in sources]
    unchecked_hash = b"\x01\x00\x00\x00"
    assert {path.read_bytes()[4:8] for path in compiled} == {unchecked_hash}


def test_layer_holds_each_native_module_for_both_architectures():
    def native(architecture):
        return {path.name.split(".")[0] for path in LAYER.rglob(f"*-{architecture}-*.so")}

    assert native("aarch64") == native("x86_64") >= {"etree", "_pydantic_core", "_core"}


def test_functions_ship_without_the_local_stack_or_the_command():
    packages = {path.name for path in (BUILD / "ItnFunction/autopay").iterdir() if path.is_dir()}
    assert packages == {"protocol", "orders", "adapters", "handlers", "__pycache__"}
