"""Builds the layer and the functions' code for Lambda, with no Docker and any host Python.

build.py layer DIR           the locked dependencies
build.py office-layer DIR    those that only the back office adds
build.py function DIR        the application
build.py python              prints the path of a Python 3.13, if there is one
"""

from __future__ import annotations

import importlib.util
import os
import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import sdk_data

HERE = Path(__file__).resolve().parent
VERSION = "3.13"
# One layer holds both, so a build can never disagree with the stack's Architecture parameter.
ARCHITECTURES = ("x86_64", "aarch64")

NOT_DEPLOYED = ("cli", "client", "contracts", "local", "sandbox", "__main__.py")
UNUSED = (
    *("bin", ".lock", "boto3/data", "boto3/examples", "botocore/data/*/*/examples-1.json"),
    *("lxml/html", "lxml/includes", "lxml/isoschematron", "lxml/objectify*", "lxml/sax*"),
    *("lxml/builder*", "pydantic/v1", "dateutil/zoneinfo/*.gz", "*.dist-info/RECORD"),
    *("**/*.pyi", "**/*.pxi", "**/*.pyx", "**/*.[ch]"),
)
# Of these folders' many subfolders, only the named ones stay.
KEPT = {"tzdata/zoneinfo": ("Europe",)}


def build_layer(target: Path) -> None:
    packages = target / "python"
    install_for_both(HERE / "requirements.txt", packages)
    unused = [path for pattern in UNUSED for path in packages.glob(pattern)]
    for folder, kept in KEPT.items():
        unused += [p for p in (packages / folder).iterdir() if p.is_dir() and p.name not in kept]
    for path in unused:
        if path.is_dir():
            shutil.rmtree(path)
        elif path.exists():
            path.unlink()
    sdk_data.trim(packages / "botocore/data")
    compile_bytecode(packages, "/opt/python")


def build_office_layer(target: Path) -> None:
    packages = target / "python"
    install_for_both(HERE / "office-requirements.txt", packages)
    shutil.rmtree(packages / "bin", ignore_errors=True)
    compile_bytecode(packages, "/opt/python")


def build_function(target: Path) -> None:
    source = HERE.parent / "src/autopay"

    def left_out(folder: str, _names: list[str]) -> tuple[str, ...]:
        return ("__pycache__", "py.typed", *(NOT_DEPLOYED if Path(folder) == source else ()))

    shutil.copytree(source, target / "autopay", ignore=left_out)
    compile_templates(target)
    compile_bytecode(target, "/var/task")


def compile_templates(code: Path) -> None:
    """Compiles the payer's pages with the layer's Jinja2, which is the one that will load them."""
    locked = (HERE / "requirements.txt").read_text()
    wanted = re.findall(r"^(?:jinja2|markupsafe)==.*(?:\n .*)*", locked, re.MULTILINE)
    with tempfile.TemporaryDirectory() as scratch:
        requirements = Path(scratch, "requirements.txt")
        requirements.write_text("\n".join(wanted))
        # Any architecture will do: MarkupSafe falls back to pure Python.
        install(requirements, ARCHITECTURES[0], scratch)
        script = "from autopay.pages.templating import compile_templates; compile_templates()"
        command = [find_python() or sys.executable, "-B", "-S", "-c", script]
        subprocess.run(command, cwd=code, env={**os.environ, "PYTHONPATH": scratch}, check=True)


def install_for_both(requirements: Path, packages: Path) -> None:
    for architecture in ARCHITECTURES:
        with tempfile.TemporaryDirectory() as scratch:
            install(requirements, architecture, scratch)
            merge(Path(scratch), packages, architecture)


def install(requirements: Path, architecture: str, target: str) -> None:
    if shutil.which("uv"):
        command = ["uv", "pip", "install", "--python", sys.executable]
        command += ["--python-platform", f"{architecture}-manylinux_2_28"]
    elif importlib.util.find_spec("pip"):
        command = [sys.executable, "-m", "pip", "install", "--no-compile"]
        command += ["--ignore-requires-python", "--no-warn-conflicts"]
        command += [f"--platform=manylinux{tag}_{architecture}" for tag in ("_2_28", "2014")]
    else:
        sys.exit("Building the layer needs uv or pip. `make build` brings its own.")
    command += ["--quiet", "--python-version", VERSION, "--only-binary", ":all:", "--no-deps"]
    command += ["--require-hashes", "-r", str(requirements), "--target", target]
    subprocess.run(command, check=True)


def merge(installed: Path, packages: Path, architecture: str) -> None:
    """Adds one architecture's files to the layer. None may replace a different one."""
    # Python tries this suffix first, and never one of another architecture.
    suffix = f".cpython-{VERSION.replace('.', '')}-{architecture}-linux-gnu.so"
    for source in filter(Path.is_file, installed.rglob("*")):
        name = source.relative_to(installed)
        target = packages / name.with_name(
            re.sub(r"^(\w+)(\.abi3)?\.so$", rf"\1{suffix}", name.name)
        )
        if not target.exists():
            target.parent.mkdir(parents=True, exist_ok=True)
            shutil.copy(source, target)
        elif target.read_bytes() != source.read_bytes() and not is_metadata(name):
            sys.exit(f"{name} differs by architecture, so one layer cannot hold both.")


def is_metadata(name: Path) -> bool:
    return name.parts[0] == "bin" or name.parts[0].endswith(".dist-info")


def compile_bytecode(folder: Path, deployed_at: str) -> None:
    """Lambda cannot cache bytecode, and SAM's zip dates make the ordinary kind look stale."""
    python = find_python()
    if python is None:
        # On standard output, because `sam build` hides standard error.
        print(
            f"WARNING: no Python {VERSION} was found, so the build has no bytecode and cold starts "
            f"take about 2.7 times as long. Run `uv python install {VERSION}`, then build."
        )
        return
    options = ["-q", "-f", "--invalidation-mode", "unchecked-hash", "-d", deployed_at]
    subprocess.run([python, "-I", "-m", "compileall", *options, str(folder)], check=True)


def find_python() -> str | None:
    """Looks on PATH, then among the versions that pyenv and uv keep."""
    pyenv = Path(os.environ.get("PYENV_ROOT", Path.home() / ".pyenv"))
    candidates = [
        shutil.which(f"python{VERSION}"),
        *pyenv.glob(f"versions/{VERSION}.*/bin/python"),
        *Path.home().glob(f".local/share/uv/python/cpython-{VERSION}.*/bin/python"),
    ]
    for candidate in filter(None, candidates):
        # A pyenv shim is on PATH even when it refuses to run.
        if subprocess.run([str(candidate), "-V"], capture_output=True).returncode == 0:
            return str(candidate)
    return None


if __name__ == "__main__":
    if sys.argv[1] == "python":
        print(find_python() or sys.exit(1))
    else:
        builds = {
            "layer": build_layer,
            "office-layer": build_office_layer,
            "function": build_function,
        }
        builds[sys.argv[1]](Path(sys.argv[2]))
