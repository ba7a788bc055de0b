"""How awkward the gateway is. Each trait is something that Autopay's documents leave open."""

from collections import Counter
from collections.abc import Collection, Mapping
from datetime import timedelta
from enum import StrEnum, auto
from random import Random


class Trait(StrEnum):
    RATE_LIMITS = auto()
    UNKNOWN_ERRORS = auto()
    ERRORS_AFTER_WORK = auto()
    LATE_FIRST_TRIES = auto()
    PASSING_REFUSALS = auto()
    SLOW_WORK = auto()
    FAILING_WORK = auto()
    ISTN_OFF = auto()
    ISTN_REVERSALS = auto()
    PANEL_REFUNDS = auto()
    PANEL_CANCELLATIONS = auto()
    EXPIRING_ATTEMPTS = auto()
    HOLDS_LISTED_AS_PENDING = auto()
    CAPTURES_SHOW_HELD_SUM = auto()
    COMMISSIONS = auto()
    NO_RECURRING_DATA = auto()
    NEGATIVE_VERDICTS = auto()
    DECLINED_STARTS = auto()


_AWKWARD = {
    Trait.RATE_LIMITS: 0.04,
    Trait.UNKNOWN_ERRORS: 0.04,
    Trait.ERRORS_AFTER_WORK: 0.06,
    Trait.LATE_FIRST_TRIES: 0.05,
    Trait.PASSING_REFUSALS: 0.15,
    Trait.SLOW_WORK: 0.8,
    Trait.FAILING_WORK: 0.2,
    Trait.ISTN_REVERSALS: 0.2,
    Trait.PANEL_REFUNDS: 0.15,
    Trait.PANEL_CANCELLATIONS: 0.08,
    Trait.EXPIRING_ATTEMPTS: 0.9,
    Trait.CAPTURES_SHOW_HELD_SUM: 0.5,
    Trait.COMMISSIONS: 0.15,
    Trait.NEGATIVE_VERDICTS: 0.4,
    Trait.DECLINED_STARTS: 0.05,
}
# These are settings of an account: the seed turns each on or off for the whole run.
_SETTINGS = (Trait.ISTN_OFF, Trait.HOLDS_LISTED_AS_PENDING, Trait.NO_RECURRING_DATA)


class Temperament:
    """The chance of each trait, from 0 to 1. With none, the gateway is fast and never fails."""

    def __init__(
        self, chances: Mapping[Trait, float] | None = None, seed: int | None = None
    ) -> None:
        self.chances = dict(chances or {})
        self.random = Random(seed)
        self.shown: Counter[Trait] = Counter()

    @classmethod
    def awkward(cls, seed: int, without: Collection[Trait] = ()) -> "Temperament":
        made = cls(seed=seed)
        chances = _AWKWARD | {setting: made.random.randrange(2) for setting in _SETTINGS}
        made.chances = {trait: chance for trait, chance in chances.items() if trait not in without}
        return made

    def shows(self, trait: Trait) -> bool:
        shown = self.random.random() < self.chances.get(trait, 0)
        self.shown[trait] += shown
        return shown

    def within(self, minutes: int) -> timedelta:
        return timedelta(seconds=self.random.randint(1, minutes * 60))

    def delay(self, minutes: int) -> timedelta:
        """How long a piece of work takes: no time, unless the gateway is slow."""
        return self.within(minutes) if self.shows(Trait.SLOW_WORK) else timedelta()

    def new_id(self, alphabet: str, length: int) -> str:
        return "".join(self.random.choices(alphabet, k=length))
