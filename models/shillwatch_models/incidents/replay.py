"""Every incident in a dataset, found by replaying the live detector over each item in time order.

With hindsight, each rater gets the incident's final strength, not the one known when they rated.
"""

from dataclasses import dataclass

import numpy as np

from shillwatch_models.core.arrays import Counts, Floats, Indices, Mask, Record, Records
from shillwatch_models.core.compiled import compiled
from shillwatch_models.core.dataset import Dataset, Ratings, total
from shillwatch_models.incidents.detector import expire, observe
from shillwatch_models.incidents.onset import MIN_RATERS
from shillwatch_models.incidents.state import (
    BINS,
    FIRST_RATINGS,
    INCIDENT,
    OPEN,
    OUTCOME,
    PLATFORM,
    WATCH,
    bins_of,
)

ITEM_INCIDENT = np.dtype([("item", "<i4"), *INCIDENT.descr])
INCIDENT_RATER = np.dtype(
    [("incident", "<i4"), ("user", "<i4"), ("item", "<i4"), ("value", "<f8"), ("strength", "<f8")]
)


@dataclass(frozen=True)
class IncidentHistory:
    incidents: Records
    """ITEM_INCIDENT rows, by item and then by time."""
    raters: Records
    """INCIDENT_RATER rows, one per rating in an attacked band, by incident and then by time."""
    platform: Floats
    """The counts that reseed the live detector's prior."""
    latest: float
    """The time of the last rating, at which quiet incidents were closed. NaN without times."""


def find_incidents(dataset: Dataset) -> IncidentHistory:
    """Undated ratings are in no incident, and in no baseline."""
    dataset = dataset.dated
    if not (dataset.timed and dataset.n_ratings):
        empty = np.zeros(0, ITEM_INCIDENT), np.zeros(0, INCIDENT_RATER)
        return IncidentHistory(*empty, np.zeros(BINS), np.nan)
    totals = dataset.map_items(_first_ratings_and_last_time)
    platform = total([counts for counts, _ in totals])
    latest = float(max(time for _, time in totals))
    shards = dataset.map_items(_replay_shard, platform, latest)

    first = 0
    for incidents, raters in shards:
        raters["incident"] += first
        first += len(incidents)
    incidents, raters = (np.concatenate(part) for part in zip(*shards, strict=True))
    order = np.argsort(incidents["item"], kind="stable")
    raters["incident"] = np.argsort(order)[raters["incident"]]
    raters = raters[np.argsort(raters["incident"], kind="stable")]
    return IncidentHistory(incidents[order], raters, platform, latest)


def honest_share(raters: Records, dropped: Mask) -> Floats:
    """Per rater, the chance that their rating is honest, given that the `dropped` ones are not."""
    level = raters["incident"].astype(np.int64) * BINS + bins_of(raters["value"].copy())
    honest, kept = np.bincount(level, 1.0 - raters["strength"]), np.bincount(level, ~dropped)
    return np.asarray(np.minimum(honest[level] / np.maximum(kept[level], 1.0), 1.0))


def _first_ratings_and_last_time(shard: Ratings) -> tuple[Floats, float]:
    assert shard.time is not None
    first = np.ones(len(shard), np.bool_)
    first[FIRST_RATINGS:] = shard.item[FIRST_RATINGS:] != shard.item[:-FIRST_RATINGS]
    counts = np.bincount(bins_of(shard.value[first]), minlength=BINS).astype(np.float64)
    return counts, shard.time.max(initial=-np.inf)


def _replay_shard(shard: Ratings, counts: Floats, now: float) -> tuple[Records, Records]:
    assert shard.time is not None
    # Untouched pages of these cost no memory.
    found = np.zeros(len(shard) // MIN_RATERS + 1, INCIDENT)
    items = np.zeros(len(found), np.int32)
    number = np.zeros(len(shard), np.int32)
    scratch = np.zeros(2, WATCH), np.zeros(2, PLATFORM), np.zeros(1, OUTCOME)
    scratch[1]["counts"] = counts
    bounds = np.flatnonzero(np.diff(shard.item, prepend=-1, append=-1))
    count = _replay(
        shard.item, shard.value, shard.time, bounds, now, *scratch, found, items, number
    )

    incidents = np.zeros(count, ITEM_INCIDENT)
    incidents[list(INCIDENT.names or ())] = found[:count]
    incidents["item"] = items[:count]
    rows = np.flatnonzero(number)
    raters = np.zeros(len(rows), INCIDENT_RATER)
    raters["incident"] = number[rows] - 1
    raters["user"], raters["item"] = shard.user[rows], shard.item[rows]
    raters["value"] = shard.value[rows]
    raters["strength"] = incidents["strength"][raters["incident"], bins_of(raters["value"].copy())]
    return incidents, raters


@compiled
def _replay(
    item: Indices,
    value: Floats,
    time: Floats,
    bounds: Counts,
    now: float,
    watches: Records,
    platforms: Records,
    outcomes: Records,
    found: Records,
    items: Indices,
    number: Indices,
) -> int:
    """Fill `found` and `items`, and give each accused row its incident's `number`, from 1.

    The second row of `watches` and of `platforms` is where each item starts.
    """
    watch: Record = watches[0]
    platform, outcome = platforms[0], outcomes[0]
    count = 0
    for run in range(len(bounds) - 1):
        first, last = bounds[run], bounds[run + 1]
        if last - first < MIN_RATERS:
            continue
        watches[0] = watches[1]
        platforms[0] = platforms[1]  # So that no item depends on which others share its shard.
        for row in range(first, last):
            # The row serves as its user's key.
            observe(watch, platform, np.uint64(row), value[row], time[row], np.bool_(1), outcome)
            for evidence in range(outcome["n_evidence"]):
                number[outcome["evidence"][evidence]["user"]] = count + 1
            if outcome["changed"] and watch["incident"]["state"] != OPEN:
                found[count], items[count] = watch["incident"], item[first]
                count += 1
        if watch["incident"]["state"] == OPEN:
            expire(watch, now, outcome)
            found[count], items[count] = watch["incident"], item[first]
            count += 1
    return count
