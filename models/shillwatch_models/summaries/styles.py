"""The styles of rating, honest and dishonest, as chances of each level at each quality of item.

An honest user is generous or harsh, reserved or outspoken, but likes better items more:

    opinion = generosity + slope * what others thought of the item + spread * noise
"""

from itertools import product

import numpy as np

from shillwatch_models.core.arrays import Floats
from shillwatch_models.summaries.habits import Habits
from shillwatch_models.summaries.rating_counts import RatingCounts

QUALITIES = np.linspace(-1.5, 1.5, 13)
"""The bands of what others thought of an item, in standard deviations of opinion. Finer bands cost
time for every habit."""
GENEROSITIES = np.linspace(-1.8, 2.4, 15)
"""People do rate only what they love. Hardly anyone gives the lowest rating to everything."""
SPREADS = np.array([0.35, 0.5, 0.7, 0.95, 1.3, 1.8])
"""The noise of honest raters, from reserved to outspoken, in steps of about 1.4 times."""
USUAL_SPREAD = 0.75
"""The spread at which a rater follows quality with a slope of 1: near the middle of SPREADS."""
NOISE_SHARE = 0.02
"""The share of anyone's ratings that follow no habit, so that no single rating decides."""
LOWEST_USED, HIGHEST_USED = (0.0, 0.02, 0.05, 0.1, 0.2), (1.0, 0.85)
"""Where an account's own range may end, as quantiles of all ratings. Few use a whole fine scale."""

KINDS = {
    "random": "rating at random",
    "extremes": "using only the two ends of the scale",
    "all_bottom": "giving the lowest rating whatever the item",
    "forced_top": "forcing many ratings up",
    "forced_bottom": "forcing many ratings down",
    "swapped": "swapping its highest and its lowest ratings",
    "inverted": "going against what other raters thought",
    "blind": "ignoring what other raters thought",
    "copied_means": "copying each item's average",
}


def honest_habits(rating_counts: RatingCounts) -> Floats:
    """Chances per habit and symbol."""
    return _flat(_habit_grid(rating_counts, GENEROSITIES, SPREADS))


def _habit_grid(
    rating_counts: RatingCounts, generosities: Floats, spreads: Floats, slope: float | None = None
) -> Floats:
    """Chances per habit, quality and level."""
    generosity, spread = (axis.reshape(-1, 1) for axis in np.meshgrid(generosities, spreads))
    # Outspoken raters also react more strongly to quality.
    centre = generosity + (np.sqrt(spread / USUAL_SPREAD) if slope is None else slope) * QUALITIES
    noise = 0.8 * rating_counts.shares + 0.2 / len(rating_counts.levels)
    return (1 - NOISE_SHARE) * rating_counts.chances(centre, spread) + NOISE_SHARE * noise


def dishonest_habits(rating_counts: RatingCounts) -> list[Habits]:
    """In the order of KINDS."""
    generosities, spreads = np.array([-0.6, -0.2, 0.2, 0.6]), np.array([0.55, 0.8, 1.1])
    ordinary = _habit_grid(rating_counts, generosities, spreads)
    contrary = _habit_grid(rating_counts, generosities, spreads + 0.15, slope=-0.4)
    only = np.eye(len(rating_counts.levels))
    uniform = np.full_like(ordinary[:1], 1 / len(rating_counts.levels))
    # A careful attacker stops one step short of the ends, where the scale has room for that.
    steps = [0, 0, 0, 1] if len(rating_counts.levels) > 3 else [0]
    kinds = {
        "random": uniform,
        "extremes": np.concatenate(
            [
                (1 - NOISE_SHARE) * (only[step] + only[-1 - step]) / 2 + NOISE_SHARE * uniform
                for step in steps
            ]
        ),
        "all_bottom": (1 - NOISE_SHARE) * only[0] + NOISE_SHARE * uniform,
        "forced_top": np.concatenate([(ordinary + only[-1 - step]) / 2 for step in steps]),
        "forced_bottom": np.concatenate([(ordinary + only[step]) / 2 for step in steps]),
        "swapped": _swapped(ordinary, rating_counts.shares),
        "inverted": np.concatenate([ordinary[..., ::-1], contrary]),
        "blind": _habit_grid(rating_counts, np.zeros(1), np.array([1.0, 1.2]), slope=0.0),
        "copied_means": _habit_grid(rating_counts, np.zeros(1), np.array([0.15, 0.25]), slope=1.0),
    }
    return [Habits.even(_flat(kinds[kind])) for kind in KINDS]


def _swapped(ordinary: Floats, shares: Floats) -> Floats:
    """Habits that keep to a range of the scale, with the ends of that range swapped."""
    levels, edges = np.arange(len(shares)), np.cumsum(shares)[:-1]
    habits = []
    for low, high in product(*(np.searchsorted(edges, q) for q in (LOWEST_USED, HIGHEST_USED))):
        if high - low < 2:  # Swapping neighbours would change too little to tell.
            low, high = 0, levels[-1]
        given = np.select([levels <= low, levels >= high], [high, low], levels)
        moved = ordinary @ np.eye(len(shares))[given]
        habits.append((1 - NOISE_SHARE) * moved + NOISE_SHARE * ordinary)
    return np.concatenate(habits)


def _flat(chances: Floats) -> Floats:
    return chances.reshape(len(chances), -1)
