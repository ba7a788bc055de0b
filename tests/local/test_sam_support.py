"""What `sam local` needs of the embedded stack, with no Docker: the bridge and the relay."""

import json
import os
import socket
import subprocess

import pytest
from flask import Flask, request

from autopay.cli.dev import docker_bridge
from autopay.local import relay
from autopay.local.servers import serve
from tests.support.contracts import ROOT
from tests.support.processes import invoke


@pytest.fixture
def docker(tmp_path, monkeypatch):
    """Puts a `docker` on PATH that runs a line of shell."""

    def install(line):
        (script := tmp_path / "docker").write_text(f"#!/bin/sh\n{line}\n")
        script.chmod(0o755)

    monkeypatch.setenv("PATH", f"{tmp_path}{os.pathsep}{os.environ['PATH']}")
    return install


@pytest.mark.parametrize(
    ("pools", "address"),
    [
        ([{"Subnet": "172.17.0.0/16"}], "172.17.0.1"),
        ([{"Subnet": "10.9.0.0/24", "Gateway": "10.9.0.254"}], "10.9.0.254"),
        ([{"Subnet": "fd00::/64"}, {"Subnet": "172.18.0.0/16", "Gateway": ""}], "172.18.0.1"),
    ],
)
def test_bridge_is_found_even_on_a_fresh_engine(docker, pools, address):
    docker(f"echo '{json.dumps(pools)}'")
    assert docker_bridge() == address


@pytest.mark.parametrize(("line", "why"), [("exit 1", "is not running"), ("echo null", "no IPv4")])
def test_dev_says_why_there_is_no_bridge(docker, line, why):
    docker(line)
    assert why in invoke("dev", "--also-listen", "docker", code=1).stderr


def test_make_says_that_it_needs_docker(docker):
    docker("exit 1")
    done = subprocess.run(["make", "-C", ROOT, "test-sam-local"], capture_output=True, text=True)
    assert (done.returncode, "test-sam-local needs Docker" in done.stderr) == (2, True)


def merchant(name):
    app = Flask(name)
    app.post("/itn")(lambda: (f"{name} got {request.form['transactions']}", 202))
    return app


@pytest.mark.parametrize("receiver", ["api", "own"])
def test_relay_prefers_the_api_while_it_listens(receiver):
    with serve(merchant("api")) as api, serve(merchant("own")) as own, socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        ports = {"api": api if receiver == "api" else deaf.getsockname()[1], "own": own}
        urls = {name: f"http://127.0.0.1:{port}" for name, port in ports.items()}
        app = Flask("relay")
        app.register_blueprint(relay.blueprint(urls["api"], urls["own"]))
        reply = app.test_client().post(f"{relay.PREFIX}/itn", data={"transactions": "a+b"})
        assert (reply.status_code, reply.text) == (202, f"{receiver} got a+b")
        back = app.test_client().get(f"{relay.PREFIX}/return?OrderID=1").location
        assert back == f"{urls[receiver]}/return?OrderID=1"
