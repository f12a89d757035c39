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
from shillwatch_models.incidents.state import BINS, share_of, total_of

VOTING_DAYS = 3
"""The days whose votes count together. A sale lasts about a week."""
VOTING_RATINGS = 10
"""An item with fewer ratings has no expectation of its own."""
FEW_VOTES = 6.0
"""Two items' worth. What shows on no more than that is about those items."""


@compiled
def vote(platform: Record, usual: Floats, value_bin: int, time: float) -> None:
    """Count an item's first rating of a day. `usual` holds its baseline's shares."""
    day = time // DAY
    # Either way in time, so that one wrong clock does not stop the fading for good.
    keep = (1.0 - 1.0 / VOTING_DAYS) ** max(day - platform["day"], 0.0)
    if day > platform["day"] or day < platform["day"] - VOTING_DAYS:
        platform["day"] = day
    for other in range(BINS):
        platform["votes"][other] = platform["votes"][other] * keep + (other == value_bin)
        platform["expected"][other] = platform["expected"][other] * keep + usual[other]


@compiled
def platform_odds(votes: Floats, expected: Floats, band: int) -> float:
    """By what factor the odds of a band have surely risen on items at large. At least 1."""
    voters = total_of(votes)
    usual = max(share_of(band, expected), MIN_SHARE * voters)
    if usual >= voters:
        return 1.0
    seen = share_of(band, votes) - max(FEW_VOTES, 2.0 * math.sqrt(usual * (1.0 - usual / voters)))
    return seen / (voters - seen) * (voters - usual) / usual if seen > usual else 1.0
