"""Tells a change of the whole platform, such as a new scale or a sale, from one of an item.

Each item with a past has one vote a day: the rating that it got, against the ratings that its
baseline expected. So it does not matter which items are in fashion, and no flood on one item sways
the result. The stream knows the votes of its partition so far, and the batch all of them.
"""

import math

from shillwatch_models.core.arrays import Floats, Record
from shillwatch_models.core.compiled import compiled
from shillwatch_models.core.durations import DAY
from shillwatch_models.incidents.excess import MIN_SHARE
from shillwatch_models.incidents.state import BINS, in_band, share_of, total_of

VOTING_DAYS = 3
"""The days whose votes count together. A sale lasts about a week."""
VOTING_RATINGS = 10
"""An item with fewer ratings has no expectation of its own."""
FEW_VOTES = 5.0 * VOTING_DAYS
"""What shows on no more than five items is about those: a protest may hit a whole series."""
UNEVENNESS = 2.0
"""A change strikes some items harder than others: up to this many times the mean, in log odds."""


@compiled
def vote(platform: Record, usual: Floats, value_bin: int, time: float) -> None:
    """Count an item's first rating of a day. `usual` holds its baseline's shares."""
    day = time // DAY
    keep = (1.0 - 1.0 / VOTING_DAYS) ** max(day - platform["day"], 0.0)
    # Back in time too, so that one wrong clock does not stop the fading for good.
    if day > platform["day"] or day < platform["day"] - VOTING_DAYS:
        platform["day"] = day
    for other in range(BINS):
        platform["votes"][other] = platform["votes"][other] * keep + (other == value_bin)
        platform["expected"][other] = platform["expected"][other] * keep + usual[other]


@compiled
def is_on_thumbs(platform: Record, counts: Floats) -> bool:
    """Whether an item with these ratings per bin can only be rated at the two ends of the scale.

    The recent votes suffice, since its first ratings may date from before a change to thumbs.
    """
    first, votes = platform["counts"], platform["votes"]
    between = total_of(votes) - votes[0] - votes[-1]
    is_now = total_of(votes) > 2 * FEW_VOTES and between < MIN_SHARE * total_of(votes)
    was_always = total_of(first) == first[0] + first[-1]
    return bool(is_now or (was_always and total_of(counts) == counts[0] + counts[-1]))


@compiled
def platform_odds(votes: Floats, expected: Floats, band: int, inside: Floats) -> float:
    """The factor on an item's odds of a band that a change on items at large may explain.

    `inside` holds the item's ratings per bin. A new scale may move them within the band, too.
    """
    most = 0
    for value_bin in range(BINS):
        is_more = not in_band(band, most) or inside[value_bin] > inside[most]
        if in_band(band, value_bin) and is_more:
            most = value_bin
    return float(max(_rise(votes, expected, band), _rise(votes, expected, 1 << most)) ** UNEVENNESS)


@compiled
def _rise(votes: Floats, expected: Floats, band: int) -> float:
    """By what factor the odds of a band have surely risen. At least 1."""
    voters = total_of(votes)
    usual = max(share_of(band, expected), MIN_SHARE * voters)
    if usual >= voters:
        return 1.0
    seen = share_of(band, votes) - max(FEW_VOTES, 2.0 * math.sqrt(usual * (1.0 - usual / voters)))
    return seen / (voters - seen) * (voters - usual) / usual if seen > usual else 1.0
