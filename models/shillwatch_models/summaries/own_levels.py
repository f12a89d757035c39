"""Honest people use a scale in their own way: whole stars only, or never a 2.

No smooth habit fits such an account, and over a long history whichever dishonest habit misfits less
would win. So an honest account may have its own share of each level, Dirichlet-distributed around
its habit's. How far this platform's accounts stray is fitted, with the dishonest habits competing.
Against this null, evidence grows only with the logarithm of a history, unless the ratings also run
against what others thought.
"""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array
from scipy.special import gammaln, logsumexp

from shillwatch_models.core.arrays import Floats
from shillwatch_models.summaries.habits import UNSEEN_HABITS, Habits, mixture_weights

CONCENTRATIONS = np.array([60.0, 8.0])
"""Of those who stray a little, and of those who skip whole levels."""


@dataclass(frozen=True)
class OwnLevels:
    habits: Habits
    """A symbol is a band of quality times `n_levels`, plus a level."""
    n_levels: int
    weights: Floats
    """The share of accounts that keep to their habit, and then those of each concentration."""

    @classmethod
    def fit(
        cls, habits: Habits, n_levels: int, tallies: csr_array | None, dishonest: list[Habits]
    ) -> tuple["OwnLevels", Floats]:
        """From a sample of users, if any. It also returns how common each dishonest kind is."""
        ways = len(CONCENTRATIONS) + 1
        even = cls(habits, n_levels, np.full(ways, 1 / ways))
        if tallies is None:
            return even, np.zeros(len(dishonest))
        rivals = [kind.log_likelihood(tallies) for kind in dishonest]
        weights = mixture_weights(np.column_stack([even._each_way(tallies), *rivals]))
        honest = (1 - UNSEEN_HABITS) * weights[:ways] / weights[:ways].sum() + UNSEEN_HABITS / ways
        return cls(habits, n_levels, honest), weights[ways:]

    def log_likelihood(self, tallies: csr_array) -> Floats:
        result: Floats = logsumexp(self._each_way(tallies) + np.log(self.weights), axis=1)
        return result

    def _each_way(self, tallies: csr_array) -> Floats:
        kept, likeliest = self.habits.explain(tallies)
        shape = len(kept), -1, self.n_levels
        seen = tallies.toarray().reshape(shape)
        counts, ratings = seen.sum(axis=1), seen.sum(axis=(1, 2))
        chances = self.habits.chances[likeliest].reshape(shape)
        shares = np.einsum("uq,uql->ul", seen.sum(axis=2), chances) / ratings[:, None]
        # The habit still says which items got which levels. Only their counts are freed.
        apart = kept - (counts * np.log(shares)).sum(axis=1)
        ways = [kept]
        for concentration in CONCENTRATIONS:
            alpha = concentration * shares
            own = (gammaln(alpha + counts) - gammaln(alpha)).sum(axis=1)
            ways.append(apart + own + gammaln(concentration) - gammaln(concentration + ratings))
        return np.column_stack(ways)
