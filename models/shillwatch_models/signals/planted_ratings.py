"""Ratings that sit in an item's unexplained excess at one level (see `excess.py`).

A rating's odds of being planted are those of its cell. A busy account would often have rated the
item anyway, and a lavish one at that level, so their odds are lower in proportion.
"""

import numpy as np

from shillwatch_models.core.arrays import Counts, Floats, Mask
from shillwatch_models.core.averages import ratio
from shillwatch_models.core.dataset import Ratings
from shillwatch_models.core.evidence import Finding, Reason, Wording, listed
from shillwatch_models.summaries.decay import one_rating, remaining
from shillwatch_models.summaries.rating_counts import Crowd
from shillwatch_models.summaries.shared import Summaries

NEGLIGIBLE = 0.02


def planted_ratings(summaries: Summaries) -> Finding:
    dataset, crowd = summaries.dataset, summaries.crowd
    share = np.where(summaries.excess.share > NEGLIGIBLE, summaries.excess.share, 0.0).ravel()
    log_activity = dataset.sum_users(_log_activity, crowd)
    usual = np.exp(log_activity / np.maximum(crowd.counts.ravel(), 1))
    ratings, by_rings = crowd.counts.ravel(), dataset.sum_users(_held, crowd, summaries.in_ring)
    # A ring's ratings are the first to fill an excess, which leaves less of it to bystanders.
    left = ratio(np.maximum(share * ratings - by_rings, 0.0), ratings - by_rings, 0.0)
    (evidence, hits), worst = dataset.sum_users(
        _evidence, crowd, np.stack([left, share]), summaries.in_ring, usual
    )

    def explain(user: int, wording: Wording) -> Reason:
        item, level = divmod(int(worst[user]), len(crowd.levels))
        alike, raters = int(crowd.counts[item, level]), int(dataset.item_counts[item])
        rating, excess = wording.rating(crowd.levels.values[level]), share[worst[user]] * alike
        name, others = wording.items([item]), int(hits[user]) - 1
        text = (
            f"It gave {listed(name)} a {rating:g}, as did {alike} of its {raters} raters: about "
            f"{excess:.0f} more than the item's other ratings explain."
        )
        if others:
            text += f" {others} more of its ratings are in such an excess."
        figures = {
            "item_id": name[0],
            "rating": rating,
            "alike": alike,
            "raters": raters,
            "excess": round(float(excess)),
            "items": others + 1,
        }
        return Reason("planted_ratings", text, figures)

    return Finding(evidence * summaries.pardons.blame, explain)


def _cells(shard: Ratings, crowd: Crowd) -> tuple[Counts, Floats]:
    """Each rating's cell, and how many ratings its user gave at that level."""
    level = crowd.levels.index(shard.value)
    habit = shard.user.astype(np.int64) * len(crowd.levels) + level
    activity = np.bincount(habit)[habit].astype(np.float64)
    return shard.item.astype(np.int64) * len(crowd.levels) + level, activity


def _log_activity(shard: Ratings, crowd: Crowd) -> Floats:
    cell, activity = _cells(shard, crowd)
    return np.bincount(cell, np.log(activity), crowd.counts.size).astype(np.float64)


def _held(shard: Ratings, crowd: Crowd, users: Mask) -> Floats:
    cell, _ = _cells(shard.take(users[shard.user]), crowd)
    return np.bincount(cell, minlength=crowd.counts.size).astype(np.float64)


def _evidence(
    shard: Ratings, crowd: Crowd, shares: Floats, in_ring: Mask, usual: Floats
) -> tuple[Floats, Counts]:
    cell, activity = _cells(shard, crowd)
    share = shares[in_ring[shard.user].astype(np.int8), cell]
    odds = share / (1 - share) * np.minimum(usual[cell] / activity, 1.0)
    evidence = one_rating(np.log1p(odds)) * remaining(shard)
    rows = np.flatnonzero(evidence)
    rows = rows[np.argsort(evidence[rows], kind="stable")]
    worst = np.zeros(shard.n_users, np.int64)
    worst[shard.user[rows]] = cell[rows]
    return np.stack([shard.sum_by_user(evidence), shard.sum_by_user(evidence > 0)]), worst
