"""Raters are not blamed for an incident that turned out to be a lasting change of opinion."""

from typing import NamedTuple

import numpy as np

from shillwatch_models.core.arrays import Floats, Mask
from shillwatch_models.core.averages import ratio
from shillwatch_models.core.dataset import Dataset
from shillwatch_models.core.durations import DAY
from shillwatch_models.incidents.lasting_change import proven_changes, without_lasting_changes
from shillwatch_models.incidents.replay import IncidentHistory
from shillwatch_models.summaries.lifetimes import Lifetimes

OLD = 30 * DAY
"""Before the incident began. A slow campaign looks lasting too, but its accounts are younger."""


class Pardons(NamedTuple):
    blame: Floats
    """Per user, the share of their blame for items' excess that stands."""
    full: Mask
    """Those whose only incident is a proven change, however young. Their live evidence goes too."""


def find_pardons(dataset: Dataset, history: IncidentHistory, lifetimes: Lifetimes) -> Pardons:
    raters = history.raters
    users, starts = raters["user"], history.incidents["start"][raters["incident"]]
    old = starts - lifetimes.first_time[users] >= OLD
    trusted = lifetimes.last_time - lifetimes.first_time >= OLD
    trusted[users[~old]] = False
    only = np.bincount(users, minlength=dataset.n_users)[users] == 1

    blame, full = np.ones(dataset.n_users), np.zeros(dataset.n_users, bool)
    left = without_lasting_changes(dataset, history, trusted).raters["strength"]
    blame[users[old & only]] = ratio(left, raters["strength"], 1.0)[old & only]
    full[users[only & proven_changes(dataset, history, trusted)[raters["incident"]]]] = True
    return Pardons(blame * ~full, full)
