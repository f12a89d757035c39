"""How the platform rates: the counts and the ordinal model that every null model starts from.

A rating is a normal opinion cut into levels at the points that give the platform's own shares. So
nothing here depends on the scale, or on whether ratings are bell-shaped or J-shaped.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr, ndtri

from shillwatch_models.core.arrays import Counts, Floats, Mask
from shillwatch_models.core.dataset import Dataset
from shillwatch_models.core.levels import Levels, level_shares

OUTER = 0.2
"""A rating this far from the middle of the scale can push or sink an item: 2 or 4 of 1 to 5."""
NEAR_END = 0.11
"""On a fine scale, this much of it counts as one step."""
LARGEST_ITEMS = 10
"""So many of the most rated items count alike in the platform's shares. Else one flooded item
would set them."""
FULL_WEIGHT = 200.0
"""An item with up to this many ratings counts in full, however small the others are."""
FEWEST_TO_FOLD = 5
"""On a scale with fewer levels, the one next to an end is already a middling rating."""


@dataclass(frozen=True)
class RatingCounts:
    """The platform's rating levels, and how often each item got each."""

    levels: Levels
    by_item: Floats
    """Ratings per item and level."""
    shares: Floats
    """The platform's usual share of each level."""

    @classmethod
    def of(cls, dataset: Dataset, levels: Levels | None = None) -> "RatingCounts":
        levels = levels or (Levels.of(dataset) if dataset.n_ratings else Levels(np.ones(1)))
        ratings, shares = dataset.item_counts, level_shares(dataset, levels)
        most = np.sort(ratings[ratings > 0])[-LARGEST_ITEMS:].min(initial=np.inf)
        per_level = np.minimum(ratings, max(most, FULL_WEIGHT)) @ shares + 0.5
        return cls(levels, np.rint(shares * ratings[:, None]), per_level / per_level.sum())

    @property
    def outer(self) -> Mask:
        """The levels far enough from the middle to push or sink an item."""
        return np.abs(self.levels.values - 0.5) >= OUTER - 1e-9

    @property
    def folded(self) -> Counts:
        """Each level, with those just short of an end of the scale taken for that end."""
        level, values = np.arange(len(self.levels)), self.levels.values
        top = len(level) - 1
        if len(level) < FEWEST_TO_FOLD:
            return level
        low, high = (
            (level <= 1) | (values <= NEAR_END),
            (level >= top - 1) | (values >= 1 - NEAR_END),
        )
        return np.select(
            [self.outer & low & (values < 0.5), self.outer & high & (values > 0.5)], [0, top], level
        )

    @property
    def cuts(self) -> Floats:
        """The opinions, in standard deviations, at which one level gives way to the next."""
        cuts: Floats = ndtri(np.concatenate([[0.0], np.cumsum(self.shares)[:-1], [1.0]]))
        return cuts

    @property
    def opinions(self) -> Floats:
        """The mean opinion behind each level."""
        density = np.exp(-(self.cuts**2) / 2) / np.sqrt(2 * np.pi)
        opinions: Floats = -np.diff(density) / self.shares
        return opinions

    def chances(self, centre: Floats, spread: Floats) -> Floats:
        """The chance of each level, on a new last axis, for opinions of this centre and spread."""
        chances: Floats = np.diff(ndtr((self.cuts - centre[..., None]) / spread[..., None]))
        return chances
