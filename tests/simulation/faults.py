"""What can go wrong around a call to AWS or the gateway."""

from collections import Counter
from contextlib import contextmanager, suppress

from botocore.exceptions import ReadTimeoutError
from urllib3.exceptions import ConnectTimeoutError

from tests.support.memory import aws_error


class Crash(BaseException):
    """The process dies. No handler can catch it."""


class Faults:
    """Concurrency is a rival request run whole in the middle of another, so a seed repeats it."""

    def __init__(self, random, rival):
        self.on, self.seen = True, Counter()
        self._random, self._rival, self._depth = random, rival, 0
        self._interruption = None

    def around(self, name, effect):
        at_gateway = name == "Gateway"
        if self._interruption and name in ("PutItem", "Gateway") and self._random.random() < 0.7:
            interruption, self._interruption = self._interruption, None
            with suppress(Crash):
                interruption()
        if self._depth < 3 and self._happens(f"rival before {name}", 0.15):
            self._depth += 1
            try:
                self._rival()
            finally:
                self._depth -= 1
        if self._happens(f"crash before {name}", 0.02):
            raise Crash
        if self._happens(f"{name} refused", 0.04):
            raise ConnectTimeoutError() if at_gateway else aws_error("ThrottlingException")
        if at_gateway and self._happens("Gateway request lost", 0.03):
            raise TimeoutError
        result = effect()
        if self._happens(f"crash after {name}", 0.02):
            raise Crash
        if self._happens(f"{name} done but timed out", 0.03):
            raise TimeoutError if at_gateway else ReadTimeoutError(endpoint_url="")
        if name == "PutItem" and self._happens("PutItem done, and its retry lost the race", 0.03):
            raise aws_error("ConditionalCheckFailedException")
        return result

    def race(self, first, second):
        """Runs the second between the first one's read and one of its writes or calls."""
        self._interruption = second
        try:
            first()
            return self._interruption is None
        finally:
            self._interruption = None

    @contextmanager
    def paused(self):
        was, self.on = self.on, False
        try:
            yield
        finally:
            self.on = was

    def _happens(self, fault, chance):
        happens = self.on and self._random.random() < chance
        self.seen[fault] += happens
        return happens
