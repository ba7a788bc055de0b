"""Webhook receivers that fail, hang and recover, and the rule that each gets its events."""

import json
from contextlib import suppress
from datetime import timedelta

from autopay.adapters.aws import AWS_ERRORS
from tests.simulation.faults import Crash
from tests.support.webhooks import DOWN, HANGS, Reply, Webhooks

# On AWS the schedule runs every minute. This is enough to see each retry before it is given up.
_TICK = timedelta(hours=3)
# The longest outage. With a wait and a tick on top, it stays inside the three days of retries.
_LONGEST_OUTAGE = timedelta(hours=64)
_FAILURES = {"fails": 500, "hangs": HANGS, "is down": DOWN, "is busy": Reply(429, "600")}


class Receivers:
    def __init__(self, stage):
        self._stage, self._events = stage, []
        self.hooks = Webhooks(self._published)
        # For each receiver that comes back: what it does until then, and which events it wants.
        self._wanted = {}
        self._recovered_at = stage.clock() + _LONGEST_OUTAGE

    def add_endpoints(self):
        stage = self._stage
        self.hooks.add("https://dead.example.com/", types=["payment.succeeded"]).answer = HANGS
        filters = ({}, stage.pick([{"service_id": "1"}, {"types": ["payment.succeeded"]}]))
        for number, wanted in enumerate(filters):
            receiver = self.hooks.add(f"https://shop{number}.example.com/", **wanted)
            failure = stage.pick(_FAILURES)
            receiver.answer = self._recovering(failure, stage.pick([0.01, 0.1, 0.5, 1]))
            self._wanted[receiver] = failure, wanted

    def misbehave(self):
        """SQS and Lambda deliver at least once, and in no particular order."""
        stage, hooks = self._stage, self.hooks
        if stage.aws.published and stage.chance(0.2):
            hooks.enqueue(stage.pick(stage.aws.published))
        with suppress(*AWS_ERRORS):  # SQS delivers the batch again
            hooks.take_queue()
        if hooks.jobs and stage.chance(0.2):
            hooks.jobs.append(stage.pick(hooks.jobs))
        if hooks.jobs and stage.chance(0.1):
            hooks.jobs.popleft()
        stage.random.shuffle(hooks.jobs)
        self.tick()

    def run_schedule(self, until):
        """Moves the clock towards that time in steps, for as long as a receiver may be failing."""
        stage = self._stage
        while stage.clock() + _TICK < min(until, self._recovered_at + 4 * _TICK):
            stage.clock.time += _TICK
            with stage.faults.paused():
                self.tick()

    def tick(self):
        # Lambda reports a failed invocation, and the next run of the schedule makes up for it.
        with suppress(Crash, *AWS_ERRORS):
            self.hooks.tick()

    def violations(self):
        counts = self._stage.counts
        for receiver, (failure, wanted) in self._wanted.items():
            accepted = {event["id"]: event for event in receiver.accepted}
            expected = {e["id"]: e for e in self._published() if _matches(e, **wanted)}
            counts[f"webhooks delivered to a receiver that {failure} at first"] += len(accepted)
            counts["webhook requests that failed"] += len(receiver.requests) - len(
                receiver.accepted
            )
            for event_id in sorted(expected.keys() | accepted.keys()):
                event = expected.get(event_id) or accepted[event_id]
                if accepted.get(event_id) != expected.get(event_id):
                    what = "did not get" if event_id in expected else "wrongly got"
                    yield f"a receiver that {failure} {what} {event['type']}: {event['subject']}"

    def _published(self):
        self._events += map(json.loads, self._stage.aws.published[len(self._events) :])
        return self._events

    def _recovering(self, failure, share_of_longest):
        stage = self._stage
        back_at = stage.clock() + _LONGEST_OUTAGE * share_of_longest

        def answer(request):
            unlucky = stage.faults.on and request.at < self._recovered_at and stage.chance(0.1)
            return _FAILURES[failure] if request.at < back_at or unlucky else 200

        return answer


def _matches(event, types=None, service_id=None):
    of_type = types is None or event["type"] in types
    return of_type and service_id in (None, event["data"]["service_id"])
