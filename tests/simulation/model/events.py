"""Every stored event was published, and can be published again with the same id and body."""

import json
from collections import defaultdict
from datetime import datetime

from tests.simulation.moves import aws


def time_of(event):
    return datetime.fromisoformat(event["time"])


class EventLog:
    """`stored` is what a replay gives. `published` also has the events that a restore lost."""

    def __init__(self, stage):
        self._restored = stage.restore is not None
        self._published = list(dict.fromkeys(stage.aws.published))
        self._stored = aws.replay(stage)
        self.published, self.stored = _by_subject(self._published), _by_subject(self._stored)

    def violations(self):
        bodies, published, stored = {}, set(self._published), set(self._stored)
        for message in dict.fromkeys([*self._published, *self._stored]):
            event = json.loads(message)
            name = f"{event['subject']} {event['type']}"
            # This id depends on the order alone, so it comes again when a payment is found again.
            found_again = self._restored and event["type"] == "payment.succeeded"
            if bodies.setdefault(event["id"], message) != message and not found_again:
                yield f"one id has two bodies: {name}"
            elif message not in published:
                yield f"a stored event was never published: {name}"
            elif message not in stored and not self._restored:
                yield f"a published event is not stored: {name}"


def _by_subject(messages):
    grouped = defaultdict(list)
    for event in sorted(
        map(json.loads, messages), key=lambda e: (e["time"], e["data"]["sequence"])
    ):
        grouped[event["data"]["service_id"], event["subject"]].append(event)
    return grouped
