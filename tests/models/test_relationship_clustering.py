from math import isnan

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sklearn.cluster import DBSCAN
from tests.models.references import cosine, pcc
from tests.models.small_ratings import profiles, small_ratings
from tests.support.data import movielens, movietweetings

from shillwatch_models.core.dataset import Dataset
from shillwatch_models.core.metrics import auc
from shillwatch_models.core.user_sample import sample_users
from shillwatch_models.lab.attacks import inject
from shillwatch_models.lab.platform import synthetic_platform
from shillwatch_models.papers import relationship_clustering
from shillwatch_models.papers.dbscan import dbscan, squared_distances, within
from shillwatch_models.papers.relationship_clustering import cluster_labels, spam_cluster
from shillwatch_models.papers.relationships import COMBINATIONS, SLOTS, histograms


def relationship(name, a, b):
    """From 0 to 1."""
    if name == "in_sim":
        return len(a.keys() & b.keys()) / len(a.keys() | b.keys())
    if name == "r_sim":
        return cosine([[1 + 4 * r[i] if i in r else 0 for r in (a, b)] for i in a.keys() | b])
    return 0.5 if isnan(pcc(a, b)) else (1 + pcc(a, b)) / 2


@given(small_ratings(), st.sampled_from(COMBINATIONS), st.integers(2, 7))
def test_histograms_agree_with_comparing_each_pair(ratings, names, references):
    sample = sample_users(Dataset.of(ratings), max_ratings=100)
    users, reference = profiles(ratings), sample.first(references)
    actual = histograms(sample.ratings, sample.users, reference, names)
    assert actual.shape == (len(sample.users), sum(SLOTS[name] for name in names))
    for u, row in zip(sample.users, actual, strict=True):
        expected = []
        for name in names:
            values = [relationship(name, users[u], users[v]) for v in reference.users if v != u]
            counts, _ = np.histogram(np.clip(np.add(values, 1e-8), 0, 1), SLOTS[name], (0, 1))
            expected.extend(counts / max(len(values), 1))
        np.testing.assert_allclose(row, expected)


@given(st.integers(0, 1000), st.integers(1, 80), st.integers(1, 6))
def test_dbscan_agrees_with_scikit_learn(seed, count, min_points):
    points = np.random.default_rng(seed).random((count, 2))
    labels, core = dbscan(within(squared_distances(points, points), 0.13), min_points)
    expected = DBSCAN(eps=0.13, min_samples=min_points).fit(points)
    assert labels.tolist() == expected.labels_.tolist()
    assert np.flatnonzero(core).tolist() == expected.core_sample_indices_.tolist()


@given(small_ratings(max_users=12, max_items=9), st.sampled_from(COMBINATIONS), st.booleans())
def test_is_zero_or_one_for_every_rater_however_the_data_is_split(ratings, names, as_published):
    whole, split = (
        spam_cluster(Dataset.of(ratings, shards=n), relationships=names, as_published=as_published)
        for n in (1, 3)
    )
    np.testing.assert_array_equal(np.isin(whole, [0, 1]), ratings.sum_by_user() > 0)
    np.testing.assert_array_equal(split, whole)


@pytest.mark.parametrize("names", COMBINATIONS, ids="+".join)
def test_an_honest_platform_has_no_spam_cluster(names):
    ratings = synthetic_platform(users=600, items=300, ratings=15_000).ratings
    assert not spam_cluster(Dataset.of(ratings), relationships=names).any()


@pytest.mark.parametrize("load", [movielens, movietweetings])
def test_real_ratings_have_a_spam_cluster_only_as_published(test_data, load):
    dataset = load(test_data).dataset()
    assert not spam_cluster(dataset).any()
    assert spam_cluster(dataset, as_published=True).any()


@pytest.fixture(scope="module")
def films(test_data):
    return movielens(test_data).current()


@pytest.mark.parametrize("filler", [None, 0.01, 0.05, 0.1, 0.2])
def test_finds_a_bandwagon_whatever_its_filler(films, filler):
    attacked = inject(films, "bandwagon", size=94, filler=filler, seed=7)
    spam = spam_cluster(Dataset.of(attacked.ratings))
    assert auc(attacked.fraud, spam) >= 0.80
    assert spam[~attacked.fraud].sum() <= 2


def test_users_outside_the_sample_are_found_too_in_every_shard(films, monkeypatch):
    monkeypatch.setattr(relationship_clustering, "SAMPLE_USERS", 400)
    monkeypatch.setattr(relationship_clustering, "REFERENCE_USERS", 300)
    attacked = inject(films, "bandwagon", size=94, filler=0.05)
    whole, split = (spam_cluster(Dataset.of(attacked.ratings, shards=n)) for n in (1, 3))
    assert whole[attacked.fraud].mean() > 0.8
    np.testing.assert_array_equal(split, whole)


def test_labels_put_a_bandwagon_in_one_cluster(films):
    attacked = inject(films, "bandwagon", size=94, filler=0.05)
    labels = cluster_labels(Dataset.of(attacked.ratings))
    assert max(auc(attacked.fraud, 1.0 * (labels == k)) for k in range(labels.max() + 1)) > 0.85


def test_an_unknown_relationship_is_refused():
    dataset = Dataset.of(synthetic_platform(users=20, items=20, ratings=50).ratings)
    with pytest.raises(ValueError, match="in_sim, r_sim, l_depd"):
        spam_cluster(dataset, relationships=["cosine"])
