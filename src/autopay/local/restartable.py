"""The process behind `autopay_stack`. Starting a stack is quick once its code is imported.

Each line of input gets one line of output. A services file replaces the stack with an empty one,
and gets its address. Any other line is a call to `FixtureCalls`.
Input ends when the tests do, however they end, and the process with it.
"""

import json
import os
import sys
import time
from contextlib import ExitStack, suppress

from autopay.local import stack
from autopay.local.fixture_calls import FixtureCalls
from autopay.protocol.services import Services, read_services

_PORT_TRIES = 50


def main() -> None:
    replies = os.fdopen(os.dup(sys.stdout.fileno()), "w")
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())  # the functions log to standard output
    port, calls = 0, FixtureCalls()
    with ExitStack() as current:
        for line in sys.stdin.buffer:
            if "call" in (message := json.loads(line)):
                print(json.dumps(calls.answer(**message)), file=replies, flush=True)
                continue
            current.close()
            url = _start(current, read_services(line), port)
            port = int(url.rpartition(":")[2])
            print(url, file=replies, flush=True)


def _start(resources: ExitStack, services: Services, port: int) -> str:
    """Restarts on the same port, since a shop may read its settings only once.

    The old server frees the port a moment after it stops.
    """
    for _ in range(_PORT_TRIES):
        with suppress(OSError):
            return resources.enter_context(stack.running(services, port)).url
        time.sleep(0.02)
    return resources.enter_context(stack.running(services)).url


if __name__ == "__main__":
    main()
