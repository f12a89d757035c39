"""Distinguishes a real change of opinion from an attack, by whether it lasts.

If established raters with no evidence against them still rate an item the new way weeks after an
incident began, that is what people think. Any sooner, they look like old accounts that were bought
or taken over.
"""

from dataclasses import replace

import numpy as np

from shillwatch_models.core.arrays import Floats, Mask, Records
from shillwatch_models.core.dataset import Dataset, Ratings
from shillwatch_models.core.durations import DAY
from shillwatch_models.incidents.course import SETTLING_SECONDS
from shillwatch_models.incidents.replay import IncidentHistory
from shillwatch_models.incidents.state import SETTLED, bins_of

LASTING_SECONDS = 14 * DAY
"""Ratings made this long after an incident began say whether its change has lasted."""
PRIOR_RATINGS = 2.0
"""Pseudo-ratings, so that one later rating cannot decide. They show the change only if the
incident has settled."""
PROVEN = 0.75
"""The share of a change that must be left for it to be beyond doubt."""


def without_lasting_changes(
    dataset: Dataset, history: IncidentHistory, trusted: Mask
) -> IncidentHistory:
    """Lower each rater's strength by the share of their incident's change that has lasted.

    That is measured on later ratings by `trusted` users who took part in one incident at most.
    """
    if not len(history.incidents):
        return history
    raters = history.raters.copy()
    seen = _later_ratings(dataset, history, trusted, LASTING_SECONDS)
    lasted = _lasting_share(history, seen, history.incidents["state"] == SETTLED)
    raters["strength"] *= 1.0 - lasted[raters["incident"]]
    return replace(history, raters=raters)


def proven_changes(dataset: Dataset, history: IncidentHistory, trusted: Mask) -> Mask:
    """The incidents whose change trusted users still show once it has had the time to settle.

    Any sooner, the aged accounts of a slow campaign would confirm their own change.
    """
    presumed = np.zeros(len(history.incidents), bool)
    if not len(history.incidents):
        return presumed
    seen = _later_ratings(dataset, history, trusted, SETTLING_SECONDS)
    return _lasting_share(history, seen, presumed) >= PROVEN


def _later_ratings(
    dataset: Dataset, history: IncidentHistory, trusted: Mask, after: float
) -> Floats:
    eligible = trusted & (np.bincount(history.raters["user"], minlength=dataset.n_users) <= 1)
    return dataset.dated.sum_items(_count_later, history.incidents, eligible, after)


def _count_later(shard: Ratings, incidents: Records, eligible: Mask, after: float) -> Floats:
    """Per incident, its item's much later ratings by eligible users, and those in its band."""
    shard = shard.take(eligible[shard.user])
    assert shard.time is not None
    seen = np.zeros((2, len(incidents)))
    firsts = np.searchsorted(shard.item, incidents["item"])
    lasts = np.searchsorted(shard.item, incidents["item"], side="right")
    for row in np.flatnonzero(lasts > firsts):
        incident, first, last = incidents[row], firsts[row], lasts[row]
        first += np.searchsorted(shard.time[first:last], incident["start"] + after)
        values = shard.value[first:last]
        seen[:, row] = len(values), np.sum(incident["band"] >> bins_of(values) & 1)
    return seen


def _lasting_share(history: IncidentHistory, seen: Floats, presumed: Mask) -> Floats:
    """Per incident, how much of the rise in its band's share the later ratings still show."""
    incidents = history.incidents
    ratings, in_the_band = seen
    usual = incidents["expected"].astype(np.float64)
    odds = usual / (1.0 - usual) / (1.0 - incidents["size"] / incidents["raters"])
    rise = odds / (1.0 + odds) - usual
    prior = usual + rise * presumed
    later = (in_the_band + PRIOR_RATINGS * prior) / (ratings + PRIOR_RATINGS)
    return np.asarray(np.clip((later - usual) / np.maximum(rise, 1e-9), 0.0, 1.0))
