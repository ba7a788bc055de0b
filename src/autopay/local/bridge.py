"""Finds this machine's address on Docker's default bridge, where containers on Linux reach it."""

import json
import subprocess
from ipaddress import ip_network

_INSPECT = ("docker", "network", "inspect", "bridge", "--format", "{{json .IPAM.Config}}")
_SECONDS = 20


class NoBridgeError(Exception):
    """The bridge cannot be found. The text says what is missing."""


def address() -> str:
    try:
        done = subprocess.run(_INSPECT, capture_output=True, text=True, timeout=_SECONDS)
    except FileNotFoundError:
        raise NoBridgeError("Docker is not installed: there is no `docker` on PATH.") from None
    except subprocess.TimeoutExpired:
        raise NoBridgeError(f"Docker did not answer within {_SECONDS} seconds.") from None
    if done.returncode:
        raise NoBridgeError(f"Docker is not running, or has no bridge: {done.stderr.strip()}")
    for pool in json.loads(done.stdout) or ():
        subnet = ip_network(pool["Subnet"], strict=False)
        if subnet.version == 4:
            # An engine that has just made its bridge names no gateway. It took the first address.
            return str(pool.get("Gateway") or subnet[1])
    raise NoBridgeError("Docker's bridge has no IPv4 network.")
