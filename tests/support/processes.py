"""Runs the `autopay` command as a user does."""

import json
import os
import re
import subprocess
import sys
import tempfile
import time
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from click.testing import CliRunner

from autopay.cli.main import main
from tests.support import http

AUTOPAY = [sys.executable, "-m", "autopay"]


def environment(**more):
    """No AWS settings but a profile that does not exist: using it would fail."""
    kept = {name: value for name, value in os.environ.items() if not name.startswith("AWS_")}
    return {**kept, "AWS_PROFILE": "absent", "AWS_EC2_METADATA_DISABLED": "true", **more}


def run(*arguments, input=b"", env=None):
    done = subprocess.run(
        [*AUTOPAY, *arguments], input=input, env=env or environment(), capture_output=True
    )
    done.stdout, done.stderr = done.stdout.decode(), done.stderr.decode()
    assert "Traceback" not in done.stderr, done.stderr
    return done


def invoke(*arguments, input=None, code=0):
    """Runs a command in this process, which saves the second that a new one takes to start."""
    env = dict.fromkeys(os.environ) | environment()
    result = CliRunner().invoke(main, arguments, input, env, catch_exceptions=False)
    assert code in (None, result.exit_code), result.output
    return result


def eventually(read, seconds=180):
    deadline = time.monotonic() + seconds
    while not (value := read()):
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.05)
    return value


@dataclass
class Dev:
    url: str
    process: subprocess.Popen
    log: Path

    def get(self, path):
        return http.request("GET", self.url + path).json()

    def post(self, path, **body):
        return http.request("POST", self.url + path, json=body, retries=False)

    def submit(self, url, **form):
        return http.request("POST", url, fields=form, redirect=False)

    def types(self, order_id):
        return [e["type"] for e in self.get("/_dev/events") if e["data"]["order_id"] == order_id]

    def cli(self, *arguments, **options):
        return invoke(*arguments, "--dev-url", self.url, **options)

    def json(self, *arguments, **options):
        return json.loads(self.cli(*arguments, "--json", **options).stdout)


@contextmanager
def dev_stack(*arguments):
    with tempfile.TemporaryDirectory() as folder, open(log := Path(folder, "log"), "w") as out:
        command = [*AUTOPAY, "dev", "--port", "0", *arguments]
        process = subprocess.Popen(command, stdout=out, stderr=out, env=environment(), cwd=folder)
        try:
            eventually(lambda: "Ready" in log.read_text() or process.poll() is not None)
            assert process.poll() is None, log.read_text()
            yield Dev(re.search(r"http://\S+", log.read_text())[0], process, log)
        finally:
            process.terminate()
            process.wait(30)
