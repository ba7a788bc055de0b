"""How fast an endpoint gets its backlog. The real handlers run on a simulated clock.

`python -m benchmarks.webhooks` prints the figures that `make bench` includes, and `--all` adds
other kinds of receiver. A reply takes 0.2 seconds, and the calls to AWS take no time.
"""

import json
import math
import random
import sys
from collections import deque
from datetime import timedelta
from email.utils import format_datetime
from unittest.mock import patch

from autopay.adapters import clock
from autopay.local.emulator import DEFAULT_SERVICES
from benchmarks import tables
from tests.support.memory import MemoryAws
from tests.support.webhooks import Reply, Webhooks
from tests.support.world import Clock

# Each figure's meaning, and the least that it may be.
TARGETS = {
    "webhook_backlog_limited": ("The share of a 5-a-second limit that a backlog uses", 0.8),
    "webhook_backlog_flaky": ("A backlog's rate with 2% of 502s, against the clean rate", 0.8),
}
REPLY_SECONDS = 0.2
MINUTES = 2
# More than an endpoint with no limit takes in that time.
LARGE = 5000
TYPES = ("payment.pending", "payment.succeeded")


def rate(answer, size=LARGE, *, seconds=REPLY_SECONDS, failing_ahead=0):
    """The events a second that a receiver accepts. `answer` gets the time and the request."""
    now = Clock()
    with (
        MemoryAws(DEFAULT_SERVICES).installed(),
        patch.multiple(clock, now=now, real_now=now),
        Webhooks(list).installed() as hooks,
    ):
        shop = hooks.add()
        hooks.store_backlog(failing_ahead, "order.expired")
        now.advance(seconds=1)
        hooks.store_backlog(size, *TYPES)
        shop.seconds = seconds
        shop.answer = lambda request: answer(now().timestamp() + request.elapsed, request)
        running_until = now()
        for _ in range(MINUTES):
            now.advance(minutes=1)
            if now() >= running_until:  # or the last sender would still hold the lease
                hooks.tick()
                running_until = now() + timedelta(seconds=hooks.elapsed)
    if len(shop.accepted) == size:
        raise SystemExit("The backlog ran out, so the rate would be too low.")
    return len(shop.accepted) / (MINUTES * 60)


def in_a_second(_time):
    return Reply(429, "1")


def as_a_date(_time):
    return Reply(429, format_datetime(clock.now() + timedelta(seconds=1), usegmt=True))


def limited(limit, refuse=in_a_second, *, window=1.0, fixed=False):
    """Takes `limit` requests in any `window` seconds, or if `fixed`, in each on the clock."""
    taken = deque([-math.inf], maxlen=limit)

    def answer(time, _request):
        start = time // window * window - 1e-6 if fixed else time - window
        if len(taken) == limit and taken[0] > start:
            return refuse(time)
        taken.append(time)
        return 200

    return answer


def flaky(share):
    chance = random.Random(1)
    return lambda _time, _request: 502 if chance.random() < share else 200


def share_of_limit(limit, *refuse, window=1.0, fixed=False, seconds=REPLY_SECONDS):
    answer, allowed = limited(limit, *refuse, window=window, fixed=fixed), limit / window
    return rate(answer, round(allowed * 90 * MINUTES), seconds=seconds) / allowed


def figures():
    return {
        "webhook_backlog_limited": share_of_limit(5),
        "webhook_backlog_flaky": rate(flaky(0.02)) / rate(flaky(0)),
    }


def other_limits():
    yield "5 in each second on the clock", share_of_limit(5, fixed=True)
    yield "1 a second", share_of_limit(1)
    yield "20 a second", share_of_limit(20)
    yield "5 a second, with no burst", share_of_limit(1, window=0.2)
    yield "5 a second, no Retry-After", share_of_limit(5, lambda _: 429)
    yield "5 a second, Retry-After as a date", share_of_limit(5, as_a_date)
    yield "5 a second, 503", share_of_limit(5, lambda _: Reply(503, "1"))
    yield "5 a second, replies in 0.02 s", share_of_limit(5, seconds=0.02)
    yield "5 a second, replies in 1 s", share_of_limit(5, seconds=1)
    yield "50 in 10 seconds", share_of_limit(50, window=10)
    yield "300 a minute", share_of_limit(300, lambda _: Reply(429, "60"), window=60)


def other_faults():
    def one_type_fails(_time, request):
        return 200 if request.event["type"] in TYPES else 502

    yield "None", rate(flaky(0))
    yield "10% of 502s", rate(flaky(0.1))
    yield "4,400 of a failing type are ahead", rate(one_type_fails, failing_ahead=4400)
    yield "Replies take 5 seconds", rate(flaky(0), 500, seconds=5)


if __name__ == "__main__":
    if "--all" in sys.argv:
        tables.show(("Limit", "Share used"), *((name, f"{v:.2f}") for name, v in other_limits()))
        rows = ((name, f"{value * 60:,.0f}") for name, value in other_faults())
        tables.show(("Fault", "Events a minute"), *rows)
    found = {name: round(value, 3) for name, value in figures().items()}
    print(json.dumps(found))
    sys.exit(any(found[name] < least for name, (_, least) in TARGETS.items()))
