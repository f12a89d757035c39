"""Accounts' histories and the decay of their evidence, by replaying the stream's own steps."""

from typing import NamedTuple

import numpy as np

from shillwatch_models.core.arrays import Counts, Floats, Indices, Mask, Records
from shillwatch_models.core.compiled import compiled
from shillwatch_models.core.dataset import Dataset, Ratings
from shillwatch_models.live import account
from shillwatch_models.live.account import add_rating, decay

ACCOUNT_STATE = np.dtype(
    account.HISTORY_FIELDS + account.LIVE_FIELDS + account.LIVE_EVIDENCE_FIELDS
)


class Replay(NamedTuple):
    accounts: Records
    """Per user, ACCOUNT_STATE after their last rating."""
    active_days: Floats
    """Per rating, the days on which its user had been active by then."""
    remaining: Floats
    """Per rating, the share of its evidence that has not decayed. All of it, if undated."""


def replay_accounts(shard: Ratings) -> Replay:
    """Replay a shard of `Dataset.map_users`, or some whole users of it, with no rating alarming."""
    replay = Replay(np.zeros(shard.n_users, ACCOUNT_STATE), *np.zeros((2, len(shard))))
    time = np.full(len(shard), np.nan) if shard.time is None else shard.time
    _replay(shard.user, time, np.zeros(len(shard), np.bool_), *replay)
    replay.remaining[np.isnan(time)] = 1.0
    return replay


def remaining_at(shard: Ratings, rows: Counts) -> Floats:
    """`Replay.remaining` of these rows. Only their users are replayed."""
    involved = np.zeros(shard.n_users, bool)
    involved[shard.user[rows]] = True
    theirs = np.flatnonzero(involved[shard.user])
    return replay_accounts(shard.take(theirs)).remaining[np.searchsorted(theirs, rows)]


def account_histories(dataset: Dataset) -> Records:
    """HISTORY_FIELDS per user. Days and times are 0 where a user has no dated rating."""
    histories = np.zeros(dataset.n_users, account.HISTORY_FIELDS)
    for users, own in dataset.each_user_shard(_histories):
        histories[users] = own
    return histories


def _histories(shard: Ratings) -> tuple[Indices, Records]:
    users = shard.user[np.diff(shard.user, prepend=-1) != 0]
    names = [name for name, _ in account.HISTORY_FIELDS]
    return users, replay_accounts(shard).accounts[users][names]


@compiled
def _replay(
    user: Indices, time: Floats, counts: Mask,
    accounts: Records, active_days: Floats, remaining: Floats,
) -> None:  # fmt: skip
    for row in range(len(user)):
        counts[row] = add_rating(accounts[user[row]], time[row], True)
        active_days[row] = accounts[user[row]]["active_days"]
    # As in `add_incident`, only the ratings of later days decay a rating's evidence.
    later, share = 0.0, 1.0
    for row in range(len(user) - 1, -1, -1):
        if row + 1 == len(user) or user[row] != user[row + 1]:
            later, share = 0.0, 1.0
        elif active_days[row] != active_days[row + 1]:
            share = decay(later)
        remaining[row] = share
        later += counts[row]
