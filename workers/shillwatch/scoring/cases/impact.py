"""Impact orders cases of one kind.

A ring's or an account's is the sum of its ratings' distances from what others gave: the rating
points that it added or took away.
"""

import numpy as np

from shillwatch_models.core.arrays import Floats, Records


def account_impact(users: Records) -> Floats:
    """From live user records."""
    impact: Floats = users["charted"] * users["distance_mean"].astype(np.float64)
    return impact


def item_impact(shift: Floats, ratings: Floats) -> Floats:
    """The gap between the raw and the trusted mean, times the root of the number of ratings.

    By the gap alone, items that nobody rates would lead. With the number itself, popular ones
    would, with gaps too small to see.
    """
    impact: Floats = np.abs(shift) * np.sqrt(ratings)
    return impact
