"""How far newcomers are over-represented in each incident and ring (see `live/newcomers.py`)."""

from typing import NamedTuple

import numpy as np

from shillwatch_models.core.arrays import Counts, Floats, Records
from shillwatch_models.core.compiled import compiled
from shillwatch_models.core.dataset import Dataset, Ratings
from shillwatch_models.core.durations import DAY
from shillwatch_models.incidents.replay import IncidentHistory
from shillwatch_models.live.newcomers import BLANK, ESTABLISHED, NEWCOMERS, real_chance, tenure_of
from shillwatch_models.summaries.disputed import pairs_of, places_in
from shillwatch_models.summaries.rings.ring import Ring

TENURES = ESTABLISHED + 1
RECENT = 30 * DAY
"""The platform's custom is that of an incident's own time, and of this long before."""
PRIOR_RATINGS = 20.0
"""An item's or a period's shares are pulled toward the wider ones as if by this many ratings."""

MADE_FOR_IT = 0.05
"""Below this chance of being a real person, by its newness, a ring's member is no customer."""


class Crowds(NamedTuple):
    tenure: Counts
    real: Floats
    """Per rater of an incident: their tenure, and the chance by it that they are a real person."""
    newcomers: Floats
    usual: Floats
    """Per incident and kind of newcomer: its raters of that kind, and their usual share."""
    platform: Floats
    """Per kind of newcomer, their share of all ratings outside incidents."""


def find_crowds(dataset: Dataset, history: IncidentHistory, accounts: Records) -> Crowds:
    """`accounts` holds each user's `first_time`. The usual share is the item's or the period's,
    whichever is larger."""
    incidents, raters = history.incidents, history.raters
    pairs = pairs_of(raters["user"], raters["item"], dataset.n_items)
    order = np.argsort(pairs)
    periods = np.stack([incidents["start"] - RECENT, incidents["end"] + 1])
    edges = np.unique(periods)
    outside = dataset.user_counts - np.bincount(raters["user"], minlength=dataset.n_users)
    tenure = np.zeros(len(raters), np.int64)
    by_item, by_time = np.zeros((dataset.n_items, TENURES)), np.zeros((len(edges) + 1, TENURES))
    for places, tenures, items, times in dataset.each_user_shard(
        _count, pairs[order], outside, accounts["first_time"], edges
    ):
        tenure[order[places]] = tenures
        by_item += items
        by_time += times

    platform = _shares(by_item.sum(axis=0), np.full(len(NEWCOMERS), 0.5), weight=1.0)
    before, until = np.cumsum(by_time, axis=0)[np.searchsorted(edges, periods)]
    period = _shares(until - before, platform)
    usual = np.maximum(period, _shares(by_item[incidents["item"]], period))
    real, newcomers = real_chances(raters["incident"].astype(np.int64), tenure, usual)
    return Crowds(tenure, real, newcomers, usual, platform)


def real_chances(crowd: Counts, tenure: Counts, usual: Floats) -> tuple[Floats, Floats]:
    """Each member's `real_chance`, and each crowd's newcomers. `usual` is per crowd and kind."""
    counts = np.cumsum(_table(crowd, tenure, len(usual)), axis=1)
    return _chances(counts, usual)[crowd, tenure], counts[:, :ESTABLISHED]


def members_chances(ring: Ring, dataset: Dataset, histories: Records, crowds: Crowds) -> Floats:
    """Each member's `real_chance`, by how new they were when they joined the ring."""
    tenure = tenures_of(
        dataset.user_counts[ring.members] - ring.hits,
        ring.joined - histories["first_time"][ring.members],
    )
    return real_chances(np.zeros_like(tenure), tenure, crowds.platform[None])[0]


def blank_chances(blank: Floats, raters: Floats) -> Floats:
    """Per item and level, the `real_chance` of those of its `raters` who have no other rating.

    Their usual share is that of the item's other levels or of other items, whichever is larger.
    """
    own, all_own = blank.sum(axis=1, keepdims=True), raters.sum(axis=1, keepdims=True)
    elsewhere = (blank.sum() - own + 0.5) / (raters.sum() - all_own + 1)
    on_item = (own - blank + PRIOR_RATINGS * elsewhere) / (all_own - raters + PRIOR_RATINGS)
    usual = np.maximum(on_item, elsewhere).reshape(-1, 1).repeat(len(NEWCOMERS), axis=1)
    counts = np.column_stack([blank.ravel(), blank.ravel(), raters.ravel()])
    return _chances(counts, usual)[:, BLANK].reshape(blank.shape)


@compiled
def tenures_of(other_ratings: Floats, age: Floats) -> Counts:
    tenure = np.zeros(len(age), np.int64)
    for row in range(len(age)):
        tenure[row] = tenure_of(other_ratings[row], age[row])
    return tenure


def _chances(counts: Floats, usual: Floats) -> Floats:
    chances = np.ones((len(counts), TENURES))
    _fill_chances(counts, usual, chances)
    return chances


@compiled
def _fill_chances(counts: Floats, usual: Floats, chances: Floats) -> None:
    for crowd in range(len(counts)):
        size = counts[crowd, ESTABLISHED]
        for kind in range(ESTABLISHED - 1, -1, -1):
            new = counts[crowd, kind]
            chance = real_chance(new, size - new, size, usual[crowd, kind])
            chances[crowd, kind] = min(chance, chances[crowd, kind + 1])


def _shares(tenures: Floats, prior: Floats, weight: float = PRIOR_RATINGS) -> Floats:
    counts = np.cumsum(tenures, axis=-1)
    return (counts[..., :ESTABLISHED] + weight * prior) / (counts[..., ESTABLISHED:] + weight)


def _table(row: Counts, tenure: Counts, rows: int) -> Floats:
    counts = np.bincount(row * TENURES + tenure, minlength=rows * TENURES)
    return counts.reshape(rows, TENURES).astype(np.float64)


def _count(
    shard: Ratings, pairs: Counts, outside: Floats, first_time: Floats, edges: Floats
) -> tuple[Counts, Counts, Floats, Floats]:
    """The places and tenures of incidents' raters, and the other tenures by item and by period."""
    place = places_in(pairs, pairs_of(shard.user, shard.item, shard.n_items))
    time = np.full(len(shard), np.nan) if shard.time is None else shard.time
    inside = place >= 0
    # An account with an undated rating may be of any age.
    age = time - np.where(shard.sum_by_user(np.isnan(time)) > 0, np.nan, first_time)[shard.user]
    tenure = tenures_of(outside[shard.user] - ~inside, age)
    item, others = shard.item[~inside].astype(np.int64), tenure[~inside]
    period = np.searchsorted(edges, time[~inside], side="right")
    by_item, by_time = _table(item, others, shard.n_items), _table(period, others, len(edges) + 1)
    return place[inside], tenure[inside], by_item, by_time
