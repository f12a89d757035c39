"""A break from the account's own past: a run of extreme ratings that it would not have given.

The chance of each rating in the run comes from how often the account gave that level before, and
from what others thought of the item. People do list their favourites in one go, so a run's ratings
are not independent: their share is beta-distributed around that chance.
"""

import numpy as np
from scipy.special import betaln, expit, log_ndtr, logit

from shillwatch_models.core.arrays import Floats, Mask
from shillwatch_models.core.dataset import Ratings
from shillwatch_models.core.durations import DAY
from shillwatch_models.core.evidence import (
    Evidence,
    Explanation,
    Wording,
    day,
    evidence_of,
    instant,
)
from shillwatch_models.signals.declaration import Overlap, Signal
from shillwatch_models.summaries.disputed import Disputed
from shillwatch_models.summaries.empirical_null import calibrated
from shillwatch_models.summaries.expectation import Expectation
from shillwatch_models.summaries.history import remaining_at
from shillwatch_models.summaries.shared import Summaries

PRIOR = 0.03
"""The odds, before looking, that an account was taken over. It is part of `verdict.ALL_PRIORS`, so
raising it spends the false-alarm budget."""
SHORTEST_RUN = 3
"""Two extreme ratings in a row are everyday behaviour."""
SHORTEST_PAST = 5
"""Fewer earlier ratings show no habit to break from."""
SHORTEST_PAUSE = DAY / 4
"""Whoever takes an account over starts a new sitting. A run that begins within one is
someone going down a list."""
LONGEST_GAP = 2 * DAY
"""A longer pause ends a run."""
SITTING_CONCENTRATION = 20.0
"""The beta's concentration: the lower, the more a sitting may differ from the account's habit."""
PLATFORM_WEIGHT = 8.0
"""An account's habit is pulled toward the platform's as if by this many ratings."""
LOGITS_PER_QUALITY = 2.0
"""How much likelier a top rating is for a better item. Higher explains more runs away by their
items."""
LISTS = 0.02
"""The share of honest sittings that list favourites, or pet hates, whatever the account's habit."""
LIST_QUALITY, LIST_SPREAD = 0.3, 0.4
"""The items on such a list are, to other raters, this much better or worse than most."""


@Signal("own_past", "Account age and takeovers", Overlap.HABIT, needs_times=True)
def own_past(summaries: Summaries) -> Evidence:
    runs = summaries.dataset.dated.sum_users(_worst_runs, summaries.expectation, summaries.disputed)

    def explain(user: int, wording: Wording) -> Explanation:
        _, length, value, start, before, alike = runs[user]
        rating = wording.rating(value)
        text = (
            f"From {day(start)} it gave {length:.0f} items in a row a {rating:g}, which it had "
            f"given to {alike:.0f} of its {before:.0f} earlier items."
        )
        figures = {
            "start": instant(start),
            "run": int(length),
            "rating": rating,
            "earlier_ratings": int(before),
            "earlier_alike": int(alike),
        }
        return text, figures

    return Evidence(calibrated(runs[:, 0], summaries.dataset.user_counts), explain)


def _worst_runs(shard: Ratings, expectation: Expectation, disputed: Disputed) -> Floats:
    """Per user: evidence, length, value, start, earlier ratings, and those of them alike."""
    worst = np.zeros((shard.n_users, 6))
    if shard.time is None or len(shard) == 0:
        return worst
    rating_counts = expectation.rating_counts
    level, counts = rating_counts.levels.index(shard.value), shard.sum_by_user()
    ordinary = ~disputed.among(shard)
    quality = expectation.quality(shard, level) * ordinary
    new_user = np.diff(shard.user, prepend=-1) != 0
    opens = new_user | (np.diff(shard.value, prepend=-1) != 0) | _in_mixed_blocks(shard, new_user)
    opens[1:] |= np.diff(shard.time) > LONGEST_GAP
    first = np.flatnonzero(opens)
    # Another signal counts a run's disputed ratings.
    whole, length = np.diff(first, append=len(shard)), np.add.reduceat(1 * ordinary, first)
    run_quality = np.add.reduceat(quality, first) / np.maximum(length, 1)
    origin = (np.cumsum(counts) - counts).astype(np.int64)[shard.user[first]]

    top = len(rating_counts.levels) - 1
    tested = (length >= SHORTEST_RUN) & (first - origin >= SHORTEST_PAST)
    after_pause = np.diff(shard.time, prepend=0) >= SHORTEST_PAUSE
    after_pause &= ~new_user
    tested &= after_pause[first]
    tested &= np.isin(shard.value[first], rating_counts.levels.values[[0, top]])
    first, whole, length, origin = first[tested], whole[tested], length[tested], origin[tested]
    user, high, before = shard.user[first], level[first] == top, first - origin
    lowest, highest = rating_counts.levels.values[[0, top]]
    tops, bottoms, qualities = (
        np.diff((np.cumsum(column) - column)[[origin, first]], axis=0)[0]
        for column in (1.0 * (shard.value == highest), 1.0 * (shard.value == lowest), quality)
    )
    alike = np.where(high, tops, bottoms)
    habit = (alike + PLATFORM_WEIGHT * rating_counts.shares[level[first]]) / (
        before + PLATFORM_WEIGHT
    )
    better = run_quality[tested] - qualities / before
    chance = expit(logit(habit) + LOGITS_PER_QUALITY * np.where(high, better, -better))
    a, b = SITTING_CONCENTRATION * chance, SITTING_CONCENTRATION * (1 - chance) + 1e-6
    # The run could have begun at any of the account's sittings.
    sittings = 1 + shard.sum_by_user(after_pause)
    liked = np.where(high, 1, -1) * run_quality[tested]
    as_list = np.log(LISTS) + log_ndtr((liked - LIST_QUALITY) * np.sqrt(length) / LIST_SPREAD)
    honest = np.logaddexp(betaln(a + length, b) - betaln(a, b), as_list)
    log_odds = np.log(PRIOR / sittings[user]) - honest
    evidence = evidence_of(log_odds) * remaining_at(shard, first + whole - 1)

    order = np.argsort(evidence, kind="stable")
    runs = [evidence, whole, shard.value[first], shard.time[first], before, alike]
    worst[user[order]] = np.column_stack(runs)[order]
    return worst


def _in_mixed_blocks(shard: Ratings, new_user: Mask) -> Mask:
    """Ratings of one time have no order, so they are part of a run only if all are alike."""
    assert shard.time is not None
    starts = np.flatnonzero(new_user | (np.diff(shard.time, prepend=np.nan) != 0))
    mixed = np.maximum.reduceat(shard.value, starts) > np.minimum.reduceat(shard.value, starts)
    return np.repeat(mixed, np.diff(starts, append=len(shard)))
