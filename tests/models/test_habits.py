import numpy as np
import pytest
from scipy.special import logsumexp

from shillwatch_models.core.dataset import Dataset, Ratings
from shillwatch_models.summaries.habits import LONG_PROFILE, Habits, log_ratios, tally

SYMBOLS = 4


def tallies_of(shard, symbol_of_item):
    return tally(shard, symbol_of_item[shard.item], SYMBOLS)


def test_each_user_gets_the_ratio_of_their_own_tally_though_many_share_one():
    chance = np.random.default_rng(0)
    rated = chance.random((300, 12)) < 0.2
    user, item = np.argwhere(rated).T.astype(np.int32)
    dataset = Dataset.of(Ratings(user, item, np.ones(len(user)), None, *rated.shape), shards=3)
    symbol = np.arange(12) % SYMBOLS
    honest, dishonest = (Habits.even(chance.dirichlet(np.ones(SYMBOLS), n)) for n in (5, 2))

    def plainly(habits):
        return logsumexp(rated @ np.log(habits.chances[:, symbol].T), axis=1, b=habits.weights)

    right = (plainly(dishonest) - plainly(honest)) / (1 + rated.sum(axis=1) / LONG_PROFILE)
    found = log_ratios(dataset, tallies_of, symbol, honest, [dishonest])
    assert found[:, 0] == pytest.approx(right)
