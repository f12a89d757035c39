"""Tells whether an item's ratings only look new because the platform's scale is.

When stars become thumbs, an item with many fours gains far more top ratings than one with few, so
no common factor on their odds describes the change. But a new scale keeps the order of opinions.
So a baseline is carried over by rank: a rating that was in the platform's top fifth becomes what
the top fifth is now. An incident must then stand against that baseline too.
"""

import math

from shillwatch_models.core.arrays import Floats
from shillwatch_models.core.compiled import compiled
from shillwatch_models.incidents.excess import MIN_SHARE, drifted, usual_share
from shillwatch_models.incidents.platform_change import FEW_VOTES
from shillwatch_models.incidents.state import BINS, in_band, share_of, total_of

DRIFT_ODDS = 1.4
"""A band's odds honestly drift by this factor. The test of onset already allows for that."""
DRIFT_PACE = 2.0
"""An item's pace honestly drifts by this factor, with the seasons and as the platform grows."""


@compiled
def recoded_odds(
    votes: Floats, expected: Floats, band: int, inside: Floats, usual: Floats, anyway: float
) -> float:
    """The log odds of an attack on the band against a new scale. Infinite with no sign of one.

    `inside` holds the window's ratings per bin, `usual` the shares of the item's baseline, and
    `anyway` how many ratings the window would hold at its pace.
    """
    if not _has_changed(votes, expected):
        return math.inf
    share = recoded_share(votes, expected, band, usual)
    if share < drifted(usual_share(band, usual), DRIFT_ODDS):
        return math.inf
    share = drifted(min(share, 1.0 - MIN_SHARE), DRIFT_ODDS)
    ratings, raters = total_of(inside), share_of(band, inside)
    if raters <= share * ratings:
        return 0.0
    # A campaign on many items sways the votes too. But a new scale brings no more ratings.
    honest = min(ratings, DRIFT_PACE * max(anyway, MIN_SHARE))
    return _surprise(raters, honest * share) + _surprise(ratings - raters, honest * (1.0 - share))


@compiled
def _surprise(count: float, mean: float) -> float:
    """The log likelihood ratio of a Poisson count, at its own mean against this one."""
    return (count * math.log(count / mean) if count > 0 else 0.0) - count + mean


@compiled
def recoded_share(votes: Floats, expected: Floats, band: int, usual: Floats) -> float:
    """The band's share of a baseline whose ratings keep their rank, from `expected` to `votes`."""
    share = rank = 0.0
    for value_bin in range(BINS):
        above = rank + votes[value_bin]
        if in_band(band, value_bin):
            share += _share_below(above, expected, usual) - _share_below(rank, expected, usual)
        rank = above
    return share


@compiled
def _share_below(rank: float, expected: Floats, usual: Floats) -> float:
    """The share of an item's usual ratings that are below this rank among the expected votes."""
    share = 0.0
    for value_bin in range(BINS):
        share += usual[value_bin] * min(max(rank / max(expected[value_bin], 1e-9), 0.0), 1.0)
        rank -= expected[value_bin]
    return share


@compiled
def _has_changed(votes: Floats, expected: Floats) -> bool:
    """Whether more votes have moved than a few items have, and twice what chance moves."""
    moved = 0.0
    for value_bin in range(BINS):
        moved += max(votes[value_bin] - expected[value_bin], 0.0)
    return moved > max(FEW_VOTES, 2.0 * math.sqrt(total_of(votes)))
