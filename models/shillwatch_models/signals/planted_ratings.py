"""Ratings that sit in an item's unexplained excess at one level (see `summaries/excess.py`).

A rating's odds of being planted are those of its cell. A busy account would often have rated the
item anyway, and a generous one at that level, so their odds are lower in proportion.

Where an item has a camp at each end of the scale, either end looks like an excess against the
other, and counts cannot say which is false. Neither is blamed, except for accounts with no other
rating, as far as the camp has more of those than usual. On a contested item, nobody is.
"""

import numpy as np

from shillwatch_models.core.arrays import Counts, Floats, Mask
from shillwatch_models.core.averages import ratio
from shillwatch_models.core.compiled import compiled
from shillwatch_models.core.dataset import Ratings
from shillwatch_models.core.evidence import Evidence, Explanation, Wording, counted
from shillwatch_models.core.levels import MAX_LEVELS
from shillwatch_models.live.account import cap_one_rating
from shillwatch_models.signals.declaration import Overlap, Signal
from shillwatch_models.summaries.crowds import blank_chances
from shillwatch_models.summaries.history import remaining_at
from shillwatch_models.summaries.rating_counts import RatingCounts
from shillwatch_models.summaries.sellers.catalogues import Sellers
from shillwatch_models.summaries.sellers.protests import once_per_seller
from shillwatch_models.summaries.shared import Summaries

CAMP = 0.15
"""An end of the scale is a camp if it has this share of an item's ratings, and more than any other
level on its side."""


@Signal("planted_ratings", "Planted ratings", Overlap.IMPACT)
def planted_ratings(summaries: Summaries) -> Evidence:
    dataset, rating_counts = summaries.dataset, summaries.rating_counts
    share = summaries.excess.planted.ravel()
    log_activity = dataset.sum_users(_log_activity, rating_counts)
    usual = np.exp(log_activity / np.maximum(rating_counts.by_item.ravel(), 1))
    ratings, by_rings = (
        rating_counts.by_item.ravel(),
        dataset.sum_users(_held, rating_counts, summaries.in_ring),
    )
    # A ring's ratings are the first to fill an excess, which leaves less of it to other raters.
    left = ratio(np.maximum(share * ratings - by_rings, 0.0), ratings - by_rings, 0.0)
    blank = dataset.sum_users(_held, rating_counts, dataset.user_counts == 1)
    real = blank_chances(blank.reshape(rating_counts.by_item.shape), rating_counts.by_item)
    most = np.where(_faces_a_camp(rating_counts), [0 * real, -np.log(real)], np.inf)
    incidents = summaries.incidents.incidents
    most[:, incidents["item"][incidents["undecided"] > 0]] = 0.0
    (evidence, hits), worst = dataset.sum_users(
        _evidence,
        rating_counts,
        np.stack([left, share]),
        summaries.in_ring,
        usual,
        most,
        summaries.sellers,
    )

    def explain(user: int, wording: Wording) -> Explanation:
        item, level = divmod(int(worst[user]), len(rating_counts.levels))
        alike, raters = int(rating_counts.by_item[item, level]), int(dataset.item_counts[item])
        rating, excess = (
            wording.rating(rating_counts.levels.values[level]),
            share[worst[user]] * alike,
        )
        name, others = wording.rated_by(user, [item]), int(hits[user]) - 1
        near = "about" if len(rating_counts.levels) == MAX_LEVELS else "a"
        text = (
            f"It is one of {alike} of the {raters} raters of {name[0]} who gave {near} {rating:g}: "
            f"an estimated {excess:.0f} more than the item's other ratings explain."
        )
        if others:
            text += f" It has {counted(others, 'more rating')} in such an excess."
        figures = {
            "item_id": name[0],
            "rating": rating,
            "alike": alike,
            "raters": raters,
            "excess": round(float(excess)),
            "items": others + 1,
        }
        return text, figures

    return Evidence(evidence * summaries.evidence_kept, explain)


def _faces_a_camp(rating_counts: RatingCounts) -> Mask:
    """Per item and level, whether the other end of the scale is a camp."""
    counts, high = rating_counts.by_item, rating_counts.levels.values > 0.5
    low_camp, high_camp = (
        counts[:, end] >= np.maximum(CAMP * counts.sum(axis=1), counts[:, side].max(1, initial=0))
        for end, side in ((0, ~high), (-1, high))
    )
    return np.asarray(np.where(high, low_camp[:, None], high_camp[:, None]))


def _cells(shard: Ratings, rating_counts: RatingCounts) -> tuple[Counts, Floats]:
    """Each rating's cell, and how many ratings its user gave at that level."""
    level = rating_counts.levels.index(shard.value)
    habit = shard.user.astype(np.int64) * len(rating_counts.levels) + level
    activity = np.bincount(habit)[habit].astype(np.float64)
    return shard.item.astype(np.int64) * len(rating_counts.levels) + level, activity


def _log_activity(shard: Ratings, rating_counts: RatingCounts) -> Floats:
    cell, activity = _cells(shard, rating_counts)
    return np.bincount(cell, np.log(activity), rating_counts.by_item.size).astype(np.float64)


def _held(shard: Ratings, rating_counts: RatingCounts, users: Mask) -> Floats:
    cell, _ = _cells(shard.take(users[shard.user]), rating_counts)
    return np.bincount(cell, minlength=rating_counts.by_item.size).astype(np.float64)


def _evidence(
    shard: Ratings,
    rating_counts: RatingCounts,
    shares: Floats,
    in_ring: Mask,
    usual: Floats,
    most: Floats,
    sellers: Sellers,
) -> tuple[Floats, Counts]:
    """`most` bounds the evidence in each cell: for accounts with other ratings, and without."""
    cell, activity = _cells(shard, rating_counts)
    share = shares[in_ring[shard.user].astype(np.int8), cell]
    odds = share / (1 - share) * np.minimum(usual[cell] / activity, 1.0)
    is_blank = (shard.sum_by_user() == 1).astype(np.int8)[shard.user]
    evidence = _capped(np.minimum(np.log1p(odds), most.reshape(2, -1)[is_blank, cell]))
    planted = np.flatnonzero(evidence)
    evidence[planted] *= remaining_at(shard, planted)
    rows = np.flatnonzero(evidence)
    rows = rows[np.argsort(evidence[rows], kind="stable")]
    worst = np.zeros(shard.n_users, np.int64)
    worst[shard.user[rows]] = cell[rows]
    once = once_per_seller(shard, evidence, sellers)
    return np.stack([shard.sum_by_user(once), shard.sum_by_user(evidence > 0)]), worst


@compiled
def _capped(evidence: Floats) -> Floats:
    for row in range(len(evidence)):
        evidence[row] = cap_one_rating(evidence[row])
    return evidence
