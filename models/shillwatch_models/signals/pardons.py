"""Old accounts are not blamed for an incident that turned out to be a lasting change of opinion."""

import numpy as np

from shillwatch_models.account import DAY
from shillwatch_models.arrays import Floats
from shillwatch_models.averages import ratio
from shillwatch_models.dataset import Dataset
from shillwatch_models.incident_replay import IncidentHistory
from shillwatch_models.lasting_change import without_lasting_changes
from shillwatch_models.signals.lifetimes import Lifetimes

OLD = 30 * DAY
"""Before the incident began. A slow campaign looks lasting too, but its accounts are younger."""


def unpardoned(dataset: Dataset, history: IncidentHistory, lifetimes: Lifetimes) -> Floats:
    """Per user, the share of their blame for items' excess that stands."""
    share, raters = np.ones(dataset.n_users), history.raters
    users, starts = raters["user"], history.incidents["start"][raters["incident"]]
    old = starts - lifetimes.first_time[users] >= OLD
    trusted = lifetimes.last_time - lifetimes.first_time >= OLD
    trusted[users[~old]] = False
    left = without_lasting_changes(dataset, history, trusted).raters["strength"]
    pardoned = old & (np.bincount(users, minlength=dataset.n_users)[users] == 1)
    share[users[pardoned]] = ratio(left, raters["strength"], 1.0)[pardoned]
    return share
