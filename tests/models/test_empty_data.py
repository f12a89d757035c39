"""A new deployment's first batch has no users and no items."""

import numpy as np
import pytest

from shillwatch_models.core.dataset import Dataset, Ratings
from shillwatch_models.papers.average_distance import l1avg, l2avg
from shillwatch_models.papers.deviation_ranking import deviation_ranking
from shillwatch_models.papers.group_ranking import group_ranking
from shillwatch_models.papers.link_function import linked_reputation
from shillwatch_models.papers.own_baseline_chart import own_baseline_share
from shillwatch_models.papers.propagation import propagate
from shillwatch_models.papers.relationship_clustering import spam_cluster
from shillwatch_models.papers.svdpp_reputation import svdpp_reputation
from shillwatch_models.recommend.npccf import npccf
from shillwatch_models.recommend.prevention import clean_shard, plan_prevention
from shillwatch_models.recommend.wikcf import wikcf

NOBODY, NO_MARKS, NO_NUMBERS = np.zeros(0, np.int32), np.zeros(0, bool), np.zeros(0)
NOTHING = Ratings(NOBODY, NOBODY, NO_NUMBERS, NO_NUMBERS, 0, 0)


def cleaned(dataset):
    plan = plan_prevention(dataset, NO_MARKS, NO_MARKS, NO_NUMBERS)
    return dataset.map_users(clean_shard, plan)[0].weight


@pytest.mark.parametrize(
    "method",
    [
        svdpp_reputation,
        group_ranking,
        deviation_ranking,
        spam_cluster,
        l1avg,
        l2avg,
        own_baseline_share,
        cleaned,
        lambda dataset: propagate(dataset, NO_MARKS).users,
        lambda dataset: linked_reputation(dataset, NO_NUMBERS, period=60),
        lambda dataset: wikcf(NOTHING, NOBODY, NOBODY),
        lambda dataset: npccf(NOTHING, NOBODY, NOBODY),
    ],
)
@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_no_ratings_give_no_scores(method):
    assert method(Dataset.of(NOTHING, shards=2)).shape == (0,)
