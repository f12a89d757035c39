"""How many of a window's ratings are more than the item would have got, and whether that matters.

The excess is estimated from the ratings outside the attacked band, which attackers do not give:
`m` of them, where their usual share is `q`, stand for `h = (m + 1) / q` honest raters. A bin of the
band with `k` ratings and a usual share of `p` then has an excess of `k - h * p`.

The stream asks these questions of an item's latest ratings, and the batch of a whole incident.
"""

import math

from shillwatch_models.core.arrays import Floats, Record
from shillwatch_models.core.compiled import compiled
from shillwatch_models.incidents.state import (
    BIN_VALUES,
    BINS,
    LAUNCH,
    MIDDLE,
    in_band,
    mean_of,
    share_of,
    total_of,
)

MIN_SHARE = 0.005
"""Someone gives any item any rating now and then."""
MAX_STRENGTH = 0.9999
"""No rater is ever certain to be an attacker, and single precision must not round to that."""
MIN_EXCESS = 7.5
"""Fewer than eight are a few friends who agree, or the complaints that any bad day brings."""
MIN_MOVE, ALWAYS_ENOUGH = 0.01, 16.0
"""An excess must move the baseline's mean by this much of the scale, so a busy item takes more.
The limit is what a thin attack leaves among the raters that an item remembers."""
MIN_PULL = 0.1
"""Of the scale, from the baseline's mean. Praise for what nearly everyone praises moves nothing."""
MIN_ODDS_RISE = 2.0
"""The band's odds must be this many times what an honest change explains."""
NEW_CROWD_ODDS = 3.0
"""When the other ratings surge too, a new crowd has come, as with a release or a sale. Its odds of
any rating may honestly differ by the root of that surge, up to this factor."""


@compiled
def drifted(share: float, odds: float) -> float:
    """A share after its odds were multiplied by `odds`."""
    share = max(share, MIN_SHARE)
    return share * odds / (1.0 - share + share * odds)


@compiled
def usual_share(band: int, usual: Floats) -> float:
    """The baseline's share of the band, kept off 0 and 1."""
    return min(max(share_of(band, usual), MIN_SHARE), 1.0 - MIN_SHARE)


@compiled
def estimate(incident: Record, inside: Floats, usual: Floats) -> None:
    """Set an incident's figures from the ratings per bin in its window, and the baseline's shares.

    With two camps, its direction is that of the one that moves the mean further. A launch has no
    mean to move, so there it is that of the larger excess.
    """
    band = incident["band"]
    expected, raters = usual_share(band, usual), share_of(band, inside)
    honest = (total_of(inside) - raters + 1.0) / (1.0 - expected)
    mean = 0.5 if incident["undecided"] == LAUNCH else mean_of(usual)
    size = pull = 0.0
    for value_bin in range(BINS):
        strength = 0.0
        if in_band(band, value_bin) and inside[value_bin] > 0:
            anyway = honest * max(usual[value_bin], MIN_SHARE)
            strength = min(max(1.0 - anyway / inside[value_bin], 0.0), MAX_STRENGTH)
        incident["strength"][value_bin] = strength
        size += strength * inside[value_bin]
        distance = abs(BIN_VALUES[value_bin] - mean)
        pull += strength * inside[value_bin] * (distance if value_bin > MIDDLE else -distance)
    incident["raters"], incident["expected"], incident["size"] = raters, expected, size
    if pull:
        incident["direction"] = 1 if pull > 0 else -1


@compiled
def camp_size(incident: Record, inside: Floats, direction: int) -> float:
    """The part of an incident's size that is low ratings, or high ones."""
    size = 0.0
    for value_bin in range(BINS):
        if (value_bin - MIDDLE) * direction > 0:
            size += incident["strength"][value_bin] * inside[value_bin]
    return size


@compiled
def matters(
    band: int, inside: Floats, usual: Floats, baseline: float, anyway: float, platform_odds: float
) -> bool:
    """Whether a window with `inside` ratings per bin holds an excess that is worth an incident.

    `baseline` is the number of ratings behind the shares `usual`, and `anyway` how many the window
    would hold at their pace. A change of the whole platform explains `platform_odds`.
    """
    raters, share, mean = share_of(band, inside), usual_share(band, usual), mean_of(usual)
    others, pull = total_of(inside) - raters, 0.0
    for value_bin in range(BINS):
        if in_band(band, value_bin):
            pull += inside[value_bin] / max(raters, 1.0) * abs(BIN_VALUES[value_bin] - mean)
    if pull < MIN_PULL:
        return False
    # Two standard errors fewer, so that a stray rating on a quiet item is no new crowd.
    surge = (others - 2.0 * math.sqrt(others)) / max(anyway * (1.0 - share), 1.0)
    crowd_odds = min(math.sqrt(max(surge, 1.0)), NEW_CROWD_ODDS)
    honest = (others + 1.0) * share / (1.0 - share) * crowd_odds * platform_odds
    least = min(max(MIN_MOVE * baseline / pull, MIN_EXCESS), ALWAYS_ENOUGH)
    return raters - honest >= least and raters >= MIN_ODDS_RISE * honest
