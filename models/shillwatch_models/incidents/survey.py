"""What the batch learns of the whole platform before it looks for incidents on any item."""

import numpy as np

from shillwatch_models.core.arrays import Counts, Floats, Indices, Records
from shillwatch_models.core.compiled import compiled
from shillwatch_models.core.dataset import Dataset, Ratings, total
from shillwatch_models.core.durations import DAY
from shillwatch_models.incidents.detector import observe
from shillwatch_models.incidents.hindsight import Votes
from shillwatch_models.incidents.launch import LAUNCH_SECONDS, count_launch, launch_bars
from shillwatch_models.incidents.platform_change import VOTING_RATINGS
from shillwatch_models.incidents.state import (
    BINS,
    FIRST_RATINGS,
    OUTCOME,
    PLATFORM,
    WATCH,
    bin_of,
    bins_of,
)

LAUNCH_RATINGS = 20
"""A first month with fewer ratings says too little of how items begin."""


def survey_platform(dataset: Dataset) -> tuple[Records, Votes, float]:
    """The PLATFORM record, the items' daily votes, and the time of the last rating."""
    platform = np.zeros(1, PLATFORM)
    firsts, lasts = zip(*dataset.map_items(_first_ratings_and_last_time), strict=True)
    platform["counts"] = total(firsts)
    parts = zip(*dataset.map_items(_votes_and_launches, platform), strict=True)
    shard_days, shard_votes, launches = map(np.concatenate, parts)
    platform["launch_bars"] = launch_bars(launches)
    days, day = np.unique(shard_days, return_inverse=True)
    votes = np.zeros((len(days) + 1, 2, BINS))
    np.add.at(votes, day + 1, shard_votes)
    return platform, Votes(days, votes.cumsum(axis=0)), max(lasts)


def in_blocks(shard: Ratings) -> tuple[Ratings, Floats]:
    """A shard of dated ratings, and their times in whole seconds.

    Among an item's ratings of one second, each level is spread evenly. So the sequence of values
    depends on nothing but how many there are of each.
    """
    assert shard.time is not None
    rows, item, time = np.arange(len(shard)), shard.item, np.floor(shard.time)
    block = np.cumsum((np.diff(item, prepend=-1) != 0) | (np.diff(time, prepend=np.nan) != 0))
    tied = np.flatnonzero(np.bincount(block)[block] > 1)
    block, value = block[tied], shard.value[tied]
    order = np.lexsort((value, block))
    is_first = (np.diff(block, prepend=-1) != 0) | (np.diff(value[order], prepend=-1.0) != 0)
    level = np.cumsum(is_first) - 1
    rank = np.arange(len(tied)) - np.flatnonzero(is_first)[level]
    place = (rank + 0.5) / np.bincount(level)[level]
    rows[tied] = tied[order[np.lexsort((place, block))]]
    columns = shard.user[rows], item, shard.value[rows], time
    return Ratings(*columns, shard.n_users, shard.n_items), time


def item_bounds(item: Indices) -> Counts:
    """Where each item's rows begin, and where the last one's end."""
    return np.flatnonzero(np.diff(item, prepend=-1, append=-1))


def _first_ratings_and_last_time(shard: Ratings) -> tuple[Floats, float]:
    shard, time = in_blocks(shard)
    first = np.ones(len(shard), np.bool_)
    first[FIRST_RATINGS:] = shard.item[FIRST_RATINGS:] != shard.item[:-FIRST_RATINGS]
    counts = np.bincount(bins_of(shard.value[first]), minlength=BINS).astype(np.float64)
    return counts, float(time.max(initial=-np.inf))


def _votes_and_launches(shard: Ratings, platform: Records) -> tuple[Floats, Floats, Floats]:
    shard, time = in_blocks(shard)
    days, day = np.unique(time // DAY, return_inverse=True)
    bounds = item_bounds(shard.item)
    votes = np.zeros((len(days), 2, BINS))
    launches = np.zeros((max(len(bounds) - 1, 0), BINS))
    scratch = np.zeros(2, WATCH), np.repeat(platform, 2), np.zeros(1, OUTCOME)
    _learn(shard.value, time, day, bounds, *scratch, votes, launches)
    return days, votes, launches[launches.sum(axis=1) >= LAUNCH_RATINGS]


@compiled
def _learn(
    value: Floats,
    time: Floats,
    day: Counts,
    bounds: Counts,
    watches: Records,
    platforms: Records,
    outcomes: Records,
    votes: Floats,
    launches: Floats,
) -> None:
    """Run each item's baseline over its ratings. An item's ratings of a day share its vote."""
    watch, platform, outcome = watches[0], platforms[0], outcomes[0]
    for run in range(len(bounds) - 1):
        first, last = bounds[run], bounds[run + 1]
        if last - first <= VOTING_RATINGS:
            continue
        watches[0] = watches[1]
        platforms[0] = platforms[1]
        stop, weight = first, 0.0
        for row in range(first, last):
            observe(watch, platform, np.uint64(row), value[row], time[row], np.bool_(0), outcome)
            if time[row] - watch["origin"] - watch["launch"] <= LAUNCH_SECONDS:
                count_launch(watch, launches[run])
            if row == stop:
                while stop < last and day[stop] == day[row]:
                    stop += 1
                weight = 1.0 / (stop - row) if row - first >= VOTING_RATINGS else 0.0
                for value_bin in range(BINS if weight else 0):
                    votes[day[row], 1, value_bin] += watch["usual"][value_bin]
            votes[day[row], 0, bin_of(value[row])] += weight
