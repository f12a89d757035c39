"""Ratings that no honest habit explains: random, all or nothing, inverted, or half forced.

An honest user is generous or harsh, reserved or outspoken, but likes better items more:

    opinion = generosity + slope * what others thought of the item + spread * noise

The evidence is the likelihood ratio of each dishonest habit against the mixture of those.
"""

import numpy as np
from scipy.sparse import csr_array
from scipy.special import expit, logsumexp

from shillwatch_models.core.arrays import Floats
from shillwatch_models.core.dataset import Dataset, Ratings
from shillwatch_models.core.evidence import Evidence, Explanation, Wording, counted, evidence_of
from shillwatch_models.live.verdict import MIN_HISTORY
from shillwatch_models.signals.declaration import Gap, Overlap, Signal
from shillwatch_models.summaries.empirical_null import calibrated
from shillwatch_models.summaries.expectation import Expectation
from shillwatch_models.summaries.habits import Habits, fit_honest, log_ratios, sample_tallies, tally
from shillwatch_models.summaries.own_levels import OwnLevels
from shillwatch_models.summaries.rating_counts import RatingCounts
from shillwatch_models.summaries.shared import Summaries

PRIORS = (0.003, 0.03)
"""A dishonest habit's prior odds are its share of this platform's users, within these bounds."""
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

KINDS = {
    "random": "rating at random",
    "extremes": "using only the two ends of the scale",
    "all_bottom": "giving the lowest rating whatever the item",
    "forced_top": "forcing many ratings up",
    "forced_bottom": "forcing many ratings down",
    "swapped": "swapping the top and the bottom of the scale",
    "inverted": "going against what other raters thought",
    "blind": "ignoring what other raters thought",
    "copied_means": "copying each item's average",
}
TASTES = ("swapped", "inverted", "blind", "copied_means")
COMMON_TASTE, COMMON_HABIT = 0.1, 0.45
"""Past this share of users a habit is the platform's custom, such as that of a second camp with the
opposite taste. The bar is higher for the habits that no taste explains."""


HUMAN = ("forced_top", "blind", "copied_means")
RARE_HABIT = 0.02
"""Honest people come close to those habits, and their accounts always count in the check of the
null. Any other habit that is commoner than this is taken for an attack, and left out of it."""


def _gap(dataset: Dataset) -> Gap | None:
    counts = dataset.user_counts
    if short := int(np.count_nonzero((counts > 0) & (counts < MIN_HISTORY))):
        return Gap(
            "Rating habits, for some accounts",
            f"{short:,} of {dataset.n_users:,} have fewer than {MIN_HISTORY} ratings. They stay "
            "unknown unless there is other evidence.",
        )
    return None


@Signal("rating_style", "Rating habits", Overlap.HABIT, gap=_gap)
def rating_style(summaries: Summaries) -> Evidence:
    dataset, expectation, ends = summaries.ordinary, summaries.expectation, summaries.ends
    rating_counts = expectation.rating_counts
    sample = sample_tallies(dataset, _tallies, expectation)
    dishonest = _dishonest_habits(rating_counts)
    smooth = fit_honest(sample, _flat(_habit_grid(rating_counts, GENEROSITIES, SPREADS)), dishonest)
    honest, prevalence = OwnLevels.fit(smooth, len(rating_counts.levels), sample, dishonest)
    ratios = log_ratios(dataset, _tallies, expectation, honest, dishonest)
    ratios = _less_customs(ratios, prevalence)
    attacks = np.maximum(prevalence - RARE_HABIT, 0.0) * ~np.isin(list(KINDS), HUMAN)
    outside_attacks = expit(-logsumexp(ratios, b=attacks, axis=1)) if attacks.any() else None
    odds = ratios + np.log(np.clip(prevalence, *PRIORS))
    kinds = odds.argmax(axis=1)
    best = ratios[np.arange(len(kinds)), kinds]

    def explain(user: int, wording: Wording) -> Explanation:
        kind, count = list(KINDS)[kinds[user]], int(summaries.dataset.user_counts[user])
        top, bottom = map(int, ends.counts[:, user])
        figures = {
            "habit": kind,
            "ratings": count,
            "highest": top,
            "lowest": bottom,
            "log_likelihood_ratio": round(float(best[user]), 1),
        }
        high, low = map(wording.rating, ends.values)
        text = (
            f"Of its {counted(count, 'rating')}, it gave a {high:g} in {top} and a {low:g} in "
            f"{bottom}, against {ends.shares[0]:.0%} and {ends.shares[1]:.0%} on the platform. "
            f"A model estimates that the nearest dishonest habit is {KINDS[kind]}."
        )
        return text, figures

    evidence = evidence_of(np.logaddexp.reduce(odds, axis=1))
    return Evidence(calibrated(evidence, dataset.user_counts, outside_attacks), explain)


def _less_customs(ratios: Floats, prevalence: Floats) -> Floats:
    """Move the habits that are too common to be fraud into the honest mixture."""
    common = np.where(np.isin(list(KINDS), TASTES), COMMON_TASTE, COMMON_HABIT)
    customs = np.flatnonzero(prevalence > common)
    if len(customs) == 0:
        return ratios
    weights = (prevalence - common)[customs]
    honest = np.logaddexp(
        np.log1p(-weights.sum()), logsumexp(ratios[:, customs] + np.log(weights), axis=1)
    )
    less: Floats = ratios - honest[:, None]
    return less


def _habit_grid(
    rating_counts: RatingCounts, generosities: Floats, spreads: Floats, slope: float | None = None
) -> Floats:
    """Chances per habit, quality and level."""
    generosity, spread = (axis.reshape(-1, 1) for axis in np.meshgrid(generosities, spreads))
    # Outspoken raters also react more strongly to quality.
    centre = generosity + (np.sqrt(spread / USUAL_SPREAD) if slope is None else slope) * QUALITIES
    noise = 0.8 * rating_counts.shares + 0.2 / len(rating_counts.levels)
    return (1 - NOISE_SHARE) * rating_counts.chances(centre, spread) + NOISE_SHARE * noise


def _dishonest_habits(rating_counts: RatingCounts) -> list[Habits]:
    generosities, spreads = np.array([-0.6, -0.2, 0.2, 0.6]), np.array([0.55, 0.8, 1.1])
    ordinary = _habit_grid(rating_counts, generosities, spreads)
    contrary = _habit_grid(rating_counts, generosities, spreads + 0.15, slope=-0.4)
    only = np.eye(len(rating_counts.levels))
    uniform = np.full_like(ordinary[:1], 1 / len(rating_counts.levels))
    swapped = ordinary.copy()
    swapped[..., [0, -1]] = ordinary[..., [-1, 0]]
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
        "swapped": swapped,
        "inverted": np.concatenate([ordinary[..., ::-1], contrary]),
        "blind": _habit_grid(rating_counts, np.zeros(1), np.array([1.0, 1.2]), slope=0.0),
        "copied_means": _habit_grid(rating_counts, np.zeros(1), np.array([0.15, 0.25]), slope=1.0),
    }
    return [Habits.even(_flat(kinds[kind])) for kind in KINDS]


def _flat(chances: Floats) -> Floats:
    return chances.reshape(len(chances), -1)


def _tallies(shard: Ratings, expectation: Expectation) -> csr_array:
    levels = expectation.rating_counts.levels
    level = levels.index(shard.value)
    band = np.searchsorted((QUALITIES[1:] + QUALITIES[:-1]) / 2, expectation.quality(shard, level))
    return tally(shard, band * len(levels) + level, len(QUALITIES) * len(levels))
