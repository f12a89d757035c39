"""Every incident in a dataset, found by replaying the live detector over each item in time order.

Ratings with equal times are replayed with their levels evenly mixed, so that neither ids nor the
order of rows play a part. `hindsight.py` then reviews what was found.
"""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from shillwatch_models.core.arrays import Counts, Floats, Indices, Mask, Record, Records
from shillwatch_models.core.compiled import compiled
from shillwatch_models.core.dataset import Dataset, Ratings
from shillwatch_models.core.durations import DAY
from shillwatch_models.incidents.decisions import NO_DECISIONS
from shillwatch_models.incidents.detector import expire, observe
from shillwatch_models.incidents.excess import camp_size
from shillwatch_models.incidents.hindsight import CANDIDATE, Votes, review
from shillwatch_models.incidents.onset import MIN_RATERS
from shillwatch_models.incidents.state import (
    BINS,
    DISSENT,
    INCIDENT,
    MIDDLE,
    OPEN,
    OUTCOME,
    PLATFORM,
    WATCH,
    bins_of,
)
from shillwatch_models.incidents.survey import in_blocks, item_bounds, survey_platform

ITEM_INCIDENT = np.dtype(
    [("item", "<i4"), *INCIDENT.descr, ("camps", "<f4", 2), ("decision", "u1")]
)
"""`camps` counts its low and its high raters, with those of a past that it puts in doubt."""
INCIDENT_RATER = np.dtype(
    [
        ("incident", "<i4"),
        ("user", "<i4"),
        ("item", "<i4"),
        ("value", "<f8"),
        ("time", "<f8"),
        ("strength", "<f8"),  # The chance that it is one of the excess, and no change of opinion.
        ("size", "<f4"),  # The incident's excess at this rating's end of the scale.
    ]
)


@dataclass(frozen=True)
class IncidentHistory:
    incidents: Records
    """ITEM_INCIDENT rows, by item and then by time."""
    raters: Records
    """INCIDENT_RATER rows, one per rating in an attacked band, by incident and then by time.
    An undecided incident has none."""
    camps: Records
    """The same rows for the undecided incidents. Their `strength` is 0, since they blame nobody."""
    platform: Records
    """One PLATFORM record, which reseeds the live detector."""
    latest: float
    """The time of the last rating, at which quiet incidents were closed. NaN without times."""


def find_incidents(dataset: Dataset, decisions: Records = NO_DECISIONS) -> IncidentHistory:
    """Undated ratings are in no incident, and in no baseline. `decisions` are DECISION rows."""
    dataset = dataset.dated
    if not (dataset.timed and dataset.n_ratings):
        empty = np.zeros(0, ITEM_INCIDENT), np.zeros(0, INCIDENT_RATER), np.zeros(0, INCIDENT_RATER)
        return IncidentHistory(*empty, np.zeros(1, PLATFORM), np.nan)
    platform, votes, latest = survey_platform(dataset)
    shards = dataset.map_items(_replay_shard, platform, votes, latest, decisions)

    first = 0
    for incidents, raters in shards:
        raters["incident"] += first
        first += len(incidents)
    incidents, raters = (np.concatenate(part) for part in zip(*shards, strict=True))
    order = np.argsort(incidents["item"], kind="stable")
    raters["incident"] = np.argsort(order)[raters["incident"]]
    raters = raters[np.argsort(raters["incident"], kind="stable")]
    in_camp = incidents["undecided"][order][raters["incident"]] != 0
    return IncidentHistory(incidents[order], raters[~in_camp], raters[in_camp], platform, latest)


def honest_share(raters: Records, dropped: Mask) -> Floats:
    """Per rater, the chance that their rating is honest, given that the `dropped` ones are not."""
    level = raters["incident"].astype(np.int64) * BINS + bins_of(raters["value"].copy())
    honest, kept = np.bincount(level, 1.0 - raters["strength"]), np.bincount(level, ~dropped)
    return np.asarray(np.minimum(honest[level] / np.maximum(kept[level], 1.0), 1.0))


def _replay_shard(
    shard: Ratings, platform: Records, votes: Votes, now: float, decisions: Records
) -> tuple[Records, Records]:
    shard, time = in_blocks(shard)
    days, day = np.unique(time // DAY, return_inverse=True)
    # Untouched pages of this cost no memory.
    found = np.zeros(len(shard) // MIN_RATERS + 1, CANDIDATE)
    scratch = np.zeros(2, WATCH), np.repeat(platform, 2), np.zeros(1, OUTCOME)
    bounds, daily = item_bounds(shard.item), votes.around(days * DAY, days * DAY)
    count = _replay(shard.item, shard.value, time, bounds, day, daily, now, *scratch, found)

    incidents: list[tuple[object, ...]] = []
    raters = [np.zeros(0, INCIDENT_RATER)]
    for start, stop in pairwise(item_bounds(found["item"][:count])):
        item = found["item"][start]
        own = slice(*np.searchsorted(shard.item, [item, item + 1]))
        bins = bins_of(shard.value[own])
        decided = decisions[decisions["item"] == item]
        reviewed = review(found[start:stop], time[own], bins, votes, decided)
        for number, (incident, rows, inside, lasted, decision) in enumerate(reviewed):
            part = np.zeros(len(rows), INCIDENT_RATER)
            part["incident"], part["item"], part["time"] = len(incidents), item, time[own][rows]
            part["user"], part["value"] = shard.user[own][rows], shard.value[own][rows]
            if not incident["undecided"]:
                part["strength"] = incident["strength"][bins[rows]] * (1.0 - lasted)
            low, high = (camp_size(incident, inside, side) for side in (-1, 1))
            part["size"] = np.where(part["value"] < 0.5, low, high)
            raters.append(part)
            camps = bins[rows]
            if incident["undecided"] == DISSENT and number == 0:
                # No earlier incident holds the doubtful past, which is the other camp.
                past = bins[time[own] < incident["start"]]
                camps = np.append(camps, past[np.sign(MIDDLE - past) == incident["direction"]])
            lows = np.count_nonzero(camps < MIDDLE)
            incidents.append((item, *incident.item(), (lows, len(camps) - lows), decision))
    return np.array(incidents, ITEM_INCIDENT), np.concatenate(raters)


@compiled
def _replay(
    item: Indices,
    value: Floats,
    time: Floats,
    bounds: Counts,
    day: Counts,
    votes: Floats,
    now: float,
    watches: Records,
    platforms: Records,
    outcomes: Records,
    found: Records,
) -> int:
    """Fill `found`, and return how many there are. `votes` are those around each `day`.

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
            platform["day"] = time[row] // DAY
            for value_bin in range(BINS):
                platform["votes"][value_bin] = votes[day[row], 0, value_bin]
                platform["expected"][value_bin] = votes[day[row], 1, value_bin]
            # The row serves as its user's key.
            observe(watch, platform, np.uint64(row), value[row], time[row], np.bool_(1), outcome)
            if outcome["changed"]:
                count += _note(watch, item[first], found[count])
        if watch["incident"]["state"] == OPEN:
            expire(watch, now, outcome)
            found[count]["incident"] = watch["incident"]
            count += 1
    return count


@compiled
def _note(watch: Record, item: int, candidate: Record) -> bool:
    """Note the baseline of an incident that opened, or the one that ended. True for the latter."""
    if watch["incident"]["state"] != OPEN:
        candidate["incident"] = watch["incident"]
        return True
    candidate["item"], candidate["tick"] = item, watch["tick"]
    candidate["baseline"], candidate["pace"] = watch["baseline"], watch["pace"]
    for value_bin in range(BINS):
        candidate["usual"][value_bin] = watch["usual"][value_bin]
    return False
