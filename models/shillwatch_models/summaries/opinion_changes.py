"""An incident that turned out to be a lasting change of opinion is no evidence against raters."""

import numpy as np

from shillwatch_models.core.arrays import Floats, Records
from shillwatch_models.core.averages import ratio
from shillwatch_models.core.dataset import Dataset
from shillwatch_models.core.durations import DAY
from shillwatch_models.incidents.lasting_change import proven_changes, without_lasting_changes
from shillwatch_models.incidents.replay import IncidentHistory

MIN_ACCOUNT_AGE = 30 * DAY
"""Before the incident began. A slow campaign looks lasting too, but its accounts are younger."""


def evidence_kept(dataset: Dataset, history: IncidentHistory, accounts: Records) -> Floats:
    """Per user, the share of their evidence from items' excess ratings that still counts.

    It is none if their only incident is a proven change, whatever their age. `accounts` holds each
    user's `first_time` and `last_time`.
    """
    raters = history.raters
    users, starts = raters["user"], history.incidents["start"][raters["incident"]]
    old = starts - accounts["first_time"][users] >= MIN_ACCOUNT_AGE
    trusted = accounts["last_time"] - accounts["first_time"] >= MIN_ACCOUNT_AGE
    trusted[users[~old]] = False
    only = np.bincount(users, minlength=dataset.n_users)[users] == 1

    kept, cleared = np.ones(dataset.n_users), np.zeros(dataset.n_users, bool)
    left = without_lasting_changes(dataset, history, trusted).raters["strength"]
    kept[users[old & only]] = ratio(left, raters["strength"], 1.0)[old & only]
    cleared[users[only & proven_changes(dataset, history, trusted)[raters["incident"]]]] = True
    return np.where(cleared, 0.0, kept)
