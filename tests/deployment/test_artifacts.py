"""The build alone: ministack lends its own packages to the handlers, so it cannot show this."""

import re
import subprocess

import pytest

from autopay.local import template
from tests.deployment.releases import RELEASES, check_out
from tests.support.contracts import ROOT

pytestmark = pytest.mark.deployment

BUILD = ROOT / ".aws-sam/build"
LAYER = BUILD / "Dependencies/python"
OFFICE_LAYER = BUILD / "OfficeDependencies/python"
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


def on_lambdas_python(program, *arguments):
    python = [ROOT / ".tools/ministack/bin/python", "-I", "-S", "-B", "-c", program]
    environment = {"AWS_CONFIG_FILE": "/dev/null"}
    return subprocess.check_output([*python, *arguments], env=environment, text=True)


@pytest.mark.parametrize("function", FUNCTIONS)
def test_function_imports_with_nothing_but_the_layer(function):
    layers = [LAYER, OFFICE_LAYER] if function == "OfficeFunction" else [LAYER]
    said = on_lambdas_python(PROGRAM, FUNCTIONS[function]["Handler"], BUILD / function, *layers)
    assert said == "Europe/Warsaw (3, 13)\n"


@pytest.mark.parametrize("release", RELEASES)
def test_each_releases_code_starts_on_the_new_layer(release, tmp_path):
    """CloudFormation changes a function's layers before its code."""
    source = check_out(release, tmp_path) / "src"
    handlers = re.findall(r"Handler: (\S+)", (tmp_path / "template.yaml").read_text())
    assert len(handlers) >= 10
    for handler in handlers:
        layers = [LAYER, OFFICE_LAYER] if ".office." in handler else [LAYER]
        said = on_lambdas_python(PROGRAM, handler, source, *layers)
        assert said == "Europe/Warsaw (3, 13)\n"
    # The pay page imports this only when it is asked for a hosted page.
    if (source / "autopay/pages/hosted.py").exists():
        on_lambdas_python(PROGRAM, "autopay.pages.hosted.show", source, LAYER)


def test_every_module_has_bytecode_that_sams_zip_dates_cannot_spoil():
    sources = [*LAYER.rglob("*.py"), *(BUILD / "ItnFunction").rglob("*.py")]
    compiled = [source.parent / f"__pycache__/{source.stem}.cpython-313.pyc" for source in sources]
    unchecked_hash = b"\x01\x00\x00\x00"
    assert {path.read_bytes()[4:8] for path in compiled} == {unchecked_hash}


@pytest.mark.parametrize(
    ("layer", "native"),
    [(LAYER, {"etree", "_pydantic_core", "_core", "nh3"}), (OFFICE_LAYER, {"_rust"})],
    ids=["main", "office"],
)
def test_layer_holds_each_native_module_for_both_architectures(layer, native):
    machines = {b"\x3e\x00": "x86_64", b"\xb7\x00": "aarch64"}  # e_machine, in an ELF header
    modules = {architecture: set() for architecture in machines.values()}
    for path in layer.rglob("*.so"):
        module, _, suffix = path.name.partition(".")
        architecture = machines[path.read_bytes()[18:20]]
        assert suffix == f"cpython-313-{architecture}-linux-gnu.so"
        modules[architecture].add(module)
    assert modules["aarch64"] == modules["x86_64"] >= native


def test_libraries_find_their_native_code_and_data_in_the_layer():
    program = """
import sys; sys.path[:0] = sys.argv[1:]
import anyascii, idna, nh3
print(anyascii.anyascii("Łódź"), idna.encode("żółć.pl").decode(), nh3.clean("<script></script>a"))
"""
    assert on_lambdas_python(program, LAYER) == "Lodz xn--kda4b0koi.pl a\n"


def test_functions_ship_without_the_local_stack_or_the_command():
    shipped = {path.name for path in (BUILD / "ItnFunction/autopay").iterdir()}
    packages = {"handlers", "api", "pages", "flows", "adapters", "orders", "protocol"}
    packages |= {"office", "reporting", "sheets", "webhooks"}
    assert shipped == {*packages, "__init__.py", "packages.py", "__pycache__"}
