"""What an attacker can learn from the real ratings, and imitate."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from shillwatch_models.core.arrays import Counts, Floats, Indices
from shillwatch_models.core.dataset import Ratings
from shillwatch_models.core.durations import DAY, HOUR

CLOCK_STEPS = (DAY, HOUR, 60.0, 1.0)
"""The precisions that real times may have. Finer false times would give an attack away."""
FINEST_CLOCK_STEP = 0.001
"""For times with fractions of a second, which are taken to be milliseconds."""
REDRAWS = 8
"""After this many clashes, a rating takes any item that is still free."""


class AttackError(ValueError):
    """The attack cannot be built as asked on these ratings."""


@dataclass(frozen=True)
class Pool:
    """Candidate ratings in order of `since`, the time from which each could be given."""

    item: Indices
    value: Floats
    since: Floats

    @classmethod
    def of(cls, item: Indices, value: Floats, since: Floats) -> "Pool":
        order = np.argsort(since, kind="stable")
        return cls(item[order], value[order], since[order])

    def draw(self, times: Floats, taken: Indices, rng: np.random.Generator) -> Counts:
        """One entry per time, all on different items and none `taken`; -1 once they run out.

        Entries that exist at that time are preferred: rating an item before its release would
        give the account away.
        """
        reach = np.searchsorted(self.since, times, side="right").clip(1)
        picks = np.full(len(times), -1)
        for _ in range(REDRAWS):
            (empty,) = np.nonzero(picks < 0)
            if not len(empty):
                return picks
            drawn = rng.integers(reach[empty])
            fresh = self._first_unused(drawn, taken, picks)
            picks[empty[fresh]] = drawn[fresh]
        (empty,) = np.nonzero(picks < 0)
        if len(empty):
            drawn = rng.choice(len(self.item), min(len(self.item), 100 * len(times)), replace=False)
            drawn = drawn[self._first_unused(drawn, taken, picks)][: len(empty)]
            picks[empty[: len(drawn)]] = drawn
        return picks

    def _first_unused(self, drawn: Counts, taken: Indices, picks: Counts) -> Counts:
        items, first = np.unique(self.item[drawn], return_index=True)
        used = np.concatenate([taken, self.item[picks[picks >= 0]]])
        return np.sort(first[~np.isin(items, used)])


class Population:
    """The real ratings. An attack is planned as if undated ones came with the first, or at 0."""

    def __init__(self, ratings: Ratings) -> None:
        self.levels = np.unique(ratings.value)
        if len(self.levels) < 2:
            raise AttackError("the ratings must use at least two different values")
        self.ratings = ratings
        time = np.zeros(len(ratings)) if ratings.time is None else ratings.time
        self.time = np.fmax(time, np.nan_to_num(np.fmin.reduce(time)))
        self.begin, self.end = float(self.time.min()), float(self.time.max())
        self.mean, self.spread = float(ratings.value.mean()), float(ratings.value.std())
        self.user_counts = np.bincount(ratings.user, minlength=ratings.n_users)
        self.item_counts = np.bincount(ratings.item, minlength=ratings.n_items)
        self.item_means = ratings.sum_by_item(ratings.value) / self.item_counts.clip(1)
        rated = np.count_nonzero(self.item_counts)
        self.by_popularity = np.argsort(-self.item_counts, kind="stable")[:rated].astype(np.int32)
        self._by_user = np.lexsort((self.time, ratings.user))
        self._ends = np.cumsum(self.user_counts)

    def rows_of(self, user: int) -> Counts:
        """A user's rows, in order of time."""
        return self._by_user[self._ends[user] - self.user_counts[user] : self._ends[user]]

    def active_periods(self, users: Counts) -> Floats:
        last = self._by_user[self._ends[users] - 1]
        first = self._by_user[self._ends[users] - self.user_counts[users]]
        return np.asarray(self.time[last] - self.time[first])

    @cached_property
    def item_spreads(self) -> Floats:
        """An item with one rating has no spread of its own, and takes the platform's."""
        gaps = self.ratings.value - self.item_means[self.ratings.item]
        variance = self.ratings.sum_by_item(gaps**2) / (self.item_counts - 1).clip(1)
        return np.where(self.item_counts > 1, np.sqrt(variance), self.spread)

    @cached_property
    def sitting_gaps(self) -> Floats:
        """Seconds between a user's ratings within one sitting."""
        gaps = np.diff(self.time[self._by_user])
        gaps = gaps[(np.diff(self.ratings.user[self._by_user]) == 0) & (gaps < HOUR)]
        return gaps if len(gaps) else np.zeros(1)

    @cached_property
    def first_rated(self) -> Floats:
        first = np.full(self.ratings.n_items, self.end)
        np.minimum.at(first, self.ratings.item, self.time)
        return first

    @cached_property
    def real_ratings(self) -> Pool:
        """Every real rating, so that an item is drawn as often as people rate it."""
        return Pool.of(self.ratings.item, self.ratings.value, self.time)

    def catalogue(self, items: Indices) -> Pool:
        """These items, each as likely as the next."""
        return Pool.of(items, self.item_means[items], self.first_rated[items])

    def snap(self, values: Floats) -> Floats:
        """The nearest levels that the real ratings use."""
        return self.levels[np.searchsorted((self.levels[1:] + self.levels[:-1]) / 2, values)]

    @cached_property
    def clock_step(self) -> float:
        elapsed = self.time - self.begin
        return next((s for s in CLOCK_STEPS if not (elapsed % s).any()), FINEST_CLOCK_STEP)

    def snap_time(self, times: Floats) -> Floats:
        """Times inside the real period, and no more precise than the real ones."""
        steps = np.floor((times - self.begin) / self.clock_step)
        return (self.begin + steps * self.clock_step).clip(self.begin, self.end)
