"""Tells a real change of opinion from an attack, by whether it lasts.

If established raters in good standing still rate an item the new way weeks after an incident
began, that is what people think. Nothing sooner tells them from old accounts that were bought or
taken over.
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
IMAGINED_WITNESSES = 2.0
"""They keep one real witness from deciding, and see a change only if the incident has settled."""
PROVEN = 0.75
"""The share of a change that must be left for it to be beyond doubt."""


def without_lasting_changes(
    dataset: Dataset, history: IncidentHistory, trusted: Mask
) -> IncidentHistory:
    """Lower each rater's strength by the share of their incident's change that has lasted.

    The witnesses are the `trusted` users, less those who took part in another incident too.
    """
    if not len(history.incidents):
        return history
    raters = history.raters.copy()
    seen = _witnessed(dataset, history, trusted, LASTING_SECONDS)
    lasted = _lasting_share(history, seen, history.incidents["state"] == SETTLED)
    raters["strength"] *= 1.0 - lasted[raters["incident"]]
    return replace(history, raters=raters)


def proven_changes(dataset: Dataset, history: IncidentHistory, trusted: Mask) -> Mask:
    """The incidents whose change witnesses still show once it has had the time to settle.

    Any sooner, the aged accounts of a slow campaign would be their own witnesses.
    """
    presumed = np.zeros(len(history.incidents), bool)
    if not len(history.incidents):
        return presumed
    seen = _witnessed(dataset, history, trusted, SETTLING_SECONDS)
    return _lasting_share(history, seen, presumed) >= PROVEN


def _witnessed(dataset: Dataset, history: IncidentHistory, trusted: Mask, after: float) -> Floats:
    witness = trusted & (np.bincount(history.raters["user"], minlength=dataset.n_users) <= 1)
    return dataset.sum_items(_count_witnesses, history.incidents, witness, after)


def _count_witnesses(shard: Ratings, incidents: Records, witness: Mask, after: float) -> Floats:
    """Per incident, its item's much later ratings by witnesses, and how many are in its band."""
    shard = shard.take(witness[shard.user])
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
    """Per incident, how much of the rise in its band's share the witnesses still show."""
    incidents = history.incidents
    witnesses, in_the_band = seen
    usual = incidents["expected"].astype(np.float64)
    odds = usual / (1.0 - usual) / (1.0 - incidents["size"] / incidents["raters"])
    rise = odds / (1.0 + odds) - usual
    imagined = usual + rise * presumed
    later = (in_the_band + IMAGINED_WITNESSES * imagined) / (witnesses + IMAGINED_WITNESSES)
    return np.asarray(np.clip((later - usual) / np.maximum(rise, 1e-9), 0.0, 1.0))
