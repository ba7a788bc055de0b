"""Shops, payers and a gateway act at random on the real handlers, while things go wrong."""

import json
from collections import Counter
from contextlib import ExitStack, suppress
from datetime import timedelta

from autopay.sandbox.temperament import Trait
from tests.simulation import browser, model, receivers, situations
from tests.simulation.faults import Crash
from tests.simulation.model import review
from tests.simulation.moves import WEIGHTS, aws, gateway, jobs, mandates, payer, races, shop
from tests.simulation.old_system import OldSystem
from tests.simulation.restore import Restore
from tests.simulation.sale import Sale
from tests.simulation.stage import Stage
from tests.simulation.themes import THEMES, theme_of

# A charge is not created or replaced as a link is, so fewer moves apply to it.
ABOUT_A_CHARGE = [
    *(shop.sync, shop.cancel, shop.refund, races.refund_twice, mandates.retry_charge),
    *(payer.open_page, payer.end_attempt, gateway.deliver, gateway.repeat),
    *(aws.reconcile, jobs.refund_stray_payments),
]
# What stays of the gateway's temperament once the faults end.
LASTING = (
    *(Trait.ISTN_OFF, Trait.HOLDS_LISTED_AS_PENDING, Trait.NO_RECURRING_DATA),
    Trait.EXPIRING_ATTEMPTS,
)
# The waits after that, in hours: past a link's six days, and an attempt's 31 after them.
QUIET_HOURS = (0.1, 0.2, 0.5, 1, 2, 4, 12, *[24] * 7, *[96] * 10)
DEFAULTS = {
    "orders": 6,
    "steps": 400,
    # With a restore: the steps of the backup and of the loss, unless they are random.
    "lost_steps": None,
    # The chance that one order's id has been used before.
    "old_sale": 0.3,
    # The seconds that can pass between two steps.
    "waits": [20] * 150 + [3600, 3600, 86400 * 2],
    # These override the gateway's chances and the moves' weights.
    "traits": {},
    "weights": {},
    "trace": None,
}


def features_of(seed):
    """The slower parts are each in a share of the episodes."""
    return {
        "notified": seed % 10 != 9,
        "restore": seed % 4 == 1,
        "ledger": seed % 3 == 0,
        "webhooks": seed % 8 == 2,
        "old_system": seed % 5 == 1,
    }


class Episode:
    """A few orders, from an empty table until nothing is left to check."""

    def __init__(self, seed, **options):
        theme = THEMES[options.pop("theme", None) or theme_of(seed)]
        self.options = options = DEFAULTS | theme | features_of(seed) | options
        self.stage = stage = Stage(
            seed, self.step, notified=options["notified"], trace=options["trace"]
        )
        stage.temperament.chances |= options["traits"]
        # Sorted, so that a seed does not depend on the order in which the moves were imported.
        moves = sorted(WEIGHTS, key=lambda move: (move.__module__, move.__name__))
        self.weights = {move: WEIGHTS[move] for move in moves} | options["weights"]
        for number in range(options["orders"]):
            terms = {"amount": "100.00", **stage.pick(options["terms"])}
            if stage.chance(0.6):
                terms["checkout"] = "hosted"
            # An id of 32 letters and digits is also a valid MessageID.
            order_id = f"o{number}".ljust(32, "f") if number == 2 else f"o{number}"
            stage.sales.append(Sale("12"[number % 4 == 0], order_id, terms))
        if options["old_system"]:
            stage.old_system = OldSystem(stage, seed)
        self.links, self.sale = list(stage.sales), None

    def run(self):
        """Returns the violations."""
        stage = self.stage
        with stage.installed(), ExitStack() as stack:
            if self.options["webhooks"]:
                stage.receivers = receivers.Receivers(stage)
                stack.enter_context(stage.receivers.hooks.installed())
                with stage.faults.paused():
                    stage.receivers.add_endpoints()
            if stage.old_system:
                stack.enter_context(stage.old_system.installed())
            self._play()
            self._calm_down()
            found = [*stage.violations, *model.violations(stage, ledger=self.options["ledger"])]
            situations.count(stage)
        stage.counts.update(stage.faults.seen + stage.temperament.shown)
        stage.counts.update(json.loads(message)["type"] for message in set(stage.aws.published))
        stage.counts["orders"] = len(stage.sales)
        return found

    def step(self):
        """A rival acts on the same sale as the request that it interrupts, so that they collide."""
        moves = ABOUT_A_CHARGE if self.sale.mandate else list(self.weights)
        (chosen,) = self.stage.random.choices(moves, [self.weights[move] for move in moves])
        with suppress(Crash):
            if self.stage.old_system and self.stage.chance(0.2):
                self.stage.old_system.step()
            chosen(self.stage, self.sale)

    def _play(self):
        stage, steps = self.stage, self.options["steps"]
        if stage.chance(self.options["old_sale"]):
            gateway.add_old_sale(stage, stage.pick(self.links[:2]))
        at_random = sorted(stage.random.sample(range(steps * 3 // 4), 2))
        backup_at, restore_at = self.options["lost_steps"] or at_random
        for number in range(steps):
            self._wait(timedelta(seconds=stage.pick(self.options["waits"])))
            self.sale = stage.pick(self.links * 4 + stage.sales)
            if self.options["restore"] and number == backup_at:
                stage.restore = Restore(stage)
            elif self.options["restore"] and number == restore_at:
                stage.restore.run()
            self._continue_recovery()
            self.step()

    def _continue_recovery(self):
        """The shop does this before it takes new work, unless the gateway is failing."""
        if self.stage.restore:
            with self.stage.faults.paused():
                for _ in range(3):
                    self.stage.restore.continue_recovery()

    def _wait(self, time):
        stage = self.stage
        until = stage.clock() + time
        if stage.receivers:
            stage.receivers.run_schedule(until)
        stage.clock.time = until
        stage.ledger.tick()

    def _calm_down(self):
        """The faults end, the payers go home, and time passes."""
        stage, chances = self.stage, self.stage.temperament.chances
        stage.faults.on = False
        if stage.old_system:
            stage.old_system.mood = "well"
        stage.temperament.chances = {trait: chances[trait] for trait in LASTING}
        for number, hours in enumerate(QUIET_HOURS):
            self._wait(timedelta(hours=hours))
            self._continue_recovery()
            self._drain()
            aws.reconcile(stage)
            self._drain()
            if number == 3:
                self._last_visits()
            if number == 8:
                # This is before the gateway would end most of them by itself.
                stage.violations += review.live_attempts(stage)
            if stage.receivers:
                aws.publish_all(stage)
                stage.receivers.hooks.take_queue()
                stage.receivers.tick()
        aws.publish_all(stage)

    def _drain(self):
        if old_system := self.stage.old_system:
            old_system.drain()
        while (
            self.stage.notified and self.stage.outbox and not (old_system and old_system.is_paused)
        ):
            gateway.deliver(self.stage, self.links[0])

    def _last_visits(self):
        """A charge shows whether a mandate has ended unreported, and a page whether it works."""
        stage = self.stage
        for sale in self.links:
            mandates.charge(stage, sale, "last")
            if sale.pay_path and stage.notified and not (sale.lost_notification or sale.restored):
                form = browser.open_page(stage, sale.pay_path)
                if form and stage.ledger.is_dead((sale.service_id, form.fields.get("OrderID"))):
                    stage.violations.append(f"the page offers a dead OrderID: {sale.order_id}")


def simulate(seeds, **options):
    """Returns the violations, and counts of what happened."""
    found, counts = [], Counter()
    for seed in seeds:
        episode = Episode(seed, **options)
        found += [f"seed {seed}: {violation}" for violation in episode.run()]
        counts += episode.stage.counts
    return found, counts
