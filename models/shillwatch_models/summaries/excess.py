"""Which items hold more ratings at one level than their other ratings can explain.

An honest item's ratings are Dirichlet-multinomial around an ordinal curve, whose centre and spread
vary between items as they do on this platform. The alternative is such an item plus some number of
planted ratings at one level. No times are needed, so it also sees a campaign that takes months.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import gammaln, logsumexp

from shillwatch_models.core.arrays import Counts, Floats, Keys
from shillwatch_models.summaries.habits import mixture_weights
from shillwatch_models.summaries.rating_counts import RatingCounts

PRIOR = 1e-3
"""The odds, before looking, that an item has ratings planted at an end of the scale."""
INNER_PRIOR = 2e-4
"""The same for a level short of the end, which buys an attacker less."""
FEWEST_RATINGS = 5
"""Fewer ratings at a level are not tested: a few friends who agree are no campaign."""
PLANTED_SHARES = np.array([0.3, 0.5, 0.65, 0.8, 0.9, 0.97])
"""The shares of a level's ratings that may be planted."""
CURVE_FIT = 150.0
"""The Dirichlet's concentration: real items miss the curve by a few points at each level."""
CENTRES, LOG_SPREADS = (
    axis.ravel() for axis in np.meshgrid(np.linspace(-2.4, 2.4, 25), np.linspace(-0.7, 0.7, 5))
)
"""The grid of honest curves, in standard deviations of opinion. Each point costs time for every
cell."""
TAILS = 8.0
"""Degrees of freedom of the items' t distribution: masterpieces and disasters do happen."""
SAMPLE_ITEMS = 2000
"""Bounds the fit of how items vary, which needs only a mean and a variance for each axis."""
CELLS_AT_ONCE = 2048
"""Bounds the table of cells against curves."""
NEGLIGIBLE = 0.1
"""A smaller planted share counts as none, or many ordinary ratings would add up to evidence."""
UNTESTED = -50.0
"""Log odds that are as good as never, yet finite, so that they can be sorted and added."""


@dataclass(frozen=True)
class Excess:
    """Per item and level."""

    log_odds: Floats
    """That ratings were planted there."""
    share: Floats
    """Of the ratings there, the part expected to be planted."""

    @property
    def planted(self) -> Floats:
        """`share`, where it is not negligible."""
        return np.where(self.share > NEGLIGIBLE, self.share, 0.0)


def find_excess(rating_counts: RatingCounts, item_keys: Keys) -> Excess:
    log_odds, share = (
        np.full(rating_counts.by_item.shape, UNTESTED),
        np.zeros(rating_counts.by_item.shape),
    )
    items, levels = np.nonzero((rating_counts.by_item >= FEWEST_RATINGS) & rating_counts.outer)
    if len(items) == 0:
        return Excess(log_odds, share)
    alpha = CURVE_FIT * (
        0.99 * rating_counts.chances(CENTRES, np.exp(LOG_SPREADS)) + 0.01 * rating_counts.shares
    )
    log_weights = _log_weights(rating_counts, alpha, item_keys)
    prior = np.where((levels == 0) | (levels == len(rating_counts.levels) - 1), PRIOR, INNER_PRIOR)
    for start in range(0, len(items), CELLS_AT_ONCE):
        part = slice(start, start + CELLS_AT_ONCE)
        cell = items[part], levels[part]
        odds = _log_ratios(rating_counts.by_item[cell[0]], cell[1], alpha, log_weights)
        odds += np.log(prior[part, None] / len(PLANTED_SHARES))
        log_odds[cell] = logsumexp(odds, axis=1)
        share[cell] = np.exp(odds - np.logaddexp(0, log_odds[cell])[:, None]) @ PLANTED_SHARES
    return Excess(log_odds, share)


def _fits(counts: Floats, alpha: Floats) -> Floats:
    """Per item and curve, the part of the log likelihood that depends on the curve."""
    fits = np.zeros((len(counts), len(alpha)))
    for level in range(counts.shape[1]):
        distinct, place = np.unique(counts[:, level], return_inverse=True)
        fits += _rising(alpha[:, level], distinct[:, None])[place]
    return fits


def _rising(base: Floats | float, count: Floats) -> Floats:
    result: Floats = gammaln(base + count) - gammaln(base)
    return result


def _log_weights(rating_counts: RatingCounts, alpha: Floats, item_keys: Keys) -> Floats:
    """How common each curve is. A smooth shape keeps a few attacked items from being the norm."""
    items = np.flatnonzero(rating_counts.by_item.sum(axis=1) >= FEWEST_RATINGS)
    items = items[np.argsort(item_keys[items])[:SAMPLE_ITEMS]]
    weights = mixture_weights(_fits(rating_counts.by_item[items], alpha))
    distance = np.zeros(len(weights))
    for axis, least_variance in ((CENTRES, 0.3**2), (LOG_SPREADS, 0.15**2)):
        squares = (axis - weights @ axis) ** 2
        # A platform of few items says little about how much items differ.
        distance += squares / (max(float(weights @ squares), least_variance) + 1 / len(items))
    log_weights: Floats = -(TAILS + 2) / 2 * np.log1p(distance / (TAILS - 2))
    return log_weights


def _log_ratios(counts: Floats, levels: Counts, alpha: Floats, log_weights: Floats) -> Floats:
    """Per cell and planted share: the item without those ratings, against the item as it is."""
    here, ratings = counts[np.arange(len(counts)), levels], counts.sum(axis=1)
    joint = _fits(counts, alpha) + log_weights
    as_it_is = logsumexp(joint, axis=1)
    # Cells of one level and size share their terms.
    kinds, kind = np.unique(np.column_stack([levels, here]), axis=0, return_inverse=True)
    own, size = alpha.T[kinds[:, 0].astype(int)], kinds[:, 1:]
    ratios = np.empty((len(counts), len(PLANTED_SHARES)))
    for column, planted in enumerate(PLANTED_SHARES):
        kept, rest = here * (1 - planted), ratings - here * planted
        without = joint + (gammaln(own + size * (1 - planted)) - gammaln(own + size))[kind]
        ratios[:, column] = logsumexp(without, axis=1) - as_it_is
        ratios[:, column] += _orderings(rest, kept) - _orderings(ratings, here)
    return ratios


def _orderings(ratings: Floats, here: Floats) -> Floats:
    result: Floats = gammaln(ratings + 1) - gammaln(here + 1) - gammaln(CURVE_FIT + ratings)
    return result
