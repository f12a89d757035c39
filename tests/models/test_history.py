import numpy as np
import pytest

from shillwatch_models.core.dataset import Dataset, Ratings
from shillwatch_models.core.durations import DAY
from shillwatch_models.live.account import add_incident, add_rating
from shillwatch_models.summaries.history import (
    ACCOUNT_STATE,
    account_histories,
    remaining_at,
    replay_accounts,
)

# User 0 rates twice on day 1, seven times on day 2 and once on day 9. User 2 rates once.
USER = np.array([0] * 10 + [2], np.int32)
TIME = DAY * np.array([1] * 2 + [2] * 7 + [9, 5]) + np.arange(11)
RATINGS = Ratings(USER, np.arange(11, dtype=np.int32), np.ones(11), TIME, 3, 11)


def test_evidence_decays_by_five_ratings_of_each_later_day_at_most():
    later = np.array([6] * 2 + [1] * 7 + [0, 0])
    assert replay_accounts(RATINGS).remaining == pytest.approx(0.5 ** (later / 40))


@pytest.mark.parametrize("rows", [[], [10], [3, 0], [10, 2]])
def test_replaying_only_some_users_gives_them_the_same_decay(rows):
    rows = np.array(rows, np.int64)
    assert np.array_equal(remaining_at(RATINGS, rows), replay_accounts(RATINGS).remaining[rows])


def test_histories_count_ratings_and_active_days():
    assert account_histories(Dataset.of(RATINGS, shards=2)).tolist() == [
        (10, 3, TIME[0], TIME[9]),
        (0, 0, 0, 0),
        (1, 1, TIME[10], TIME[10]),
    ]


def test_the_stream_leaves_as_much_of_an_incidents_evidence_as_the_batch():
    (user,) = np.zeros(1, ACCOUNT_STATE)
    add_rating(user, TIME[0], True)
    add_incident(user, 1 - np.exp(-1.0), 0.01)
    for time in TIME[1:10]:
        add_rating(user, time, True)
    assert user["incident_evidence"] == pytest.approx(replay_accounts(RATINGS).remaining[0])
