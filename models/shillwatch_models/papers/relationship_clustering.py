"""Spam clusters: accounts made by one recipe relate to everyone else in the same way.

From Gao and others, on robust collaborative filtering from user relationships. Each user is a
histogram of their similarities to other users (see `relationships`), and DBSCAN clusters those.

To stay linear, histograms are taken against a fixed sample of users, DBSCAN runs on a sample, and
everyone else belongs to a cluster if they are near one of its cores.

Honest users form clusters too, and the paper does not say which is spam. As published we take the
densest, so there always is one. By default a cluster is spam only if it makes a push: most of its
members give one item the same extreme rating, far more uniformly than that item's other raters.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from shillwatch_models.core.arrays import Counts, Floats, Indices, Mask
from shillwatch_models.core.dataset import Dataset, Ratings
from shillwatch_models.core.user_sample import UserSample, blocks_of_users, sample_users
from shillwatch_models.papers.dbscan import NOISE, dbscan, squared_distances, within
from shillwatch_models.papers.relationships import histograms

BEST_RELATIONSHIPS = ("in_sim", "r_sim")
"""The combination that did best in the paper."""
PUBLISHED_RADIUS = 0.05
"""DBSCAN's radius in the paper."""
RADII = tuple(PUBLISHED_RADIUS * 2 ** (step / 2) for step in range(-4, 3))
"""Which radius separates an attack from other users depends on its filler, so we try a range."""
MIN_POINTS = 5
"""The neighbours that make a DBSCAN core. Fewer would find smaller attacks, and more chance
clusters."""
MIN_RATINGS = 5
"""With fewer ratings, users have equal histograms merely by rating the same few hits."""
SAMPLE_USERS, SAMPLE_RATINGS = 2000, 1_000_000
"""They bound the table of distances, which grows with the square of the users."""
REFERENCE_USERS = 1000
"""A share of this many is known to about 0.015, well inside the paper's radius."""

EXTREME = 0.1
"""A rating this close to an end of the scale is extreme."""
PUSH_SHARE = 0.5
"""Of a cluster's members, at least this share take part in a push."""
PUSH_AGREEMENT = 0.9
"""Of the members who rated the item, at least this share gave the extreme."""
PUSH_SURPRISE = 20.0
"""Log-likelihood ratio against the item's other raters: odds of hundreds of millions to one."""
OUTSIDE_PRIOR = 2.0
"""An item with no other raters is held against the platform's share of that extreme."""
JOINED_SHARE = 0.75
"""A member joined at least this share of the pushes. It spares honest users who lie nearby."""
REACH = 2.0
"""For those who joined, the radius is this much wider: odd profile lengths lie at the edges."""
NO_PUSHES = np.empty(0, np.int64)


@dataclass(frozen=True)
class _Cluster:
    cores: Floats
    radius: float
    pushes: Counts
    """As `_extremes` numbers them."""


class _Space:
    """The sampled users as points."""

    def __init__(self, dataset: Dataset, relationships: Sequence[str], seed: int) -> None:
        self._dataset, self._relationships = dataset, relationships
        self.sample = sample_users(
            dataset,
            max_ratings=SAMPLE_RATINGS,
            max_users=SAMPLE_USERS,
            among=dataset.user_counts >= MIN_RATINGS,
            seed=seed,
        )
        self._reference = self.sample.first(REFERENCE_USERS)
        self.points = histograms(
            self.sample.ratings, self.sample.users, self._reference, relationships
        )
        self.squared = squared_distances(self.points, self.points)

    def clusters(self, radius: float) -> list[tuple[Mask, _Cluster]]:
        """Each cluster with its sampled members, the densest first."""
        near = within(self.squared, radius)
        labels, core = dbscan(near, MIN_POINTS)
        by_density = labels[np.argsort(-np.count_nonzero(near, axis=1), kind="stable")]
        found = [labels == label for label in dict.fromkeys(by_density.tolist()) if label != NOISE]
        return [
            (inside, _Cluster(self.points[inside & core], radius, NO_PUSHES)) for inside in found
        ]

    def labels(self, clusters: list[_Cluster]) -> Indices:
        """For every user of the dataset, the first of `clusters` that they belong to."""
        labels = np.full(self._dataset.n_users, NOISE, np.int32)
        if not clusters:
            return labels
        for part in self._dataset.each_user_shard(
            _assign, clusters, self._reference, self._relationships
        ):
            np.maximum(labels, part, out=labels)
        return labels


def spam_cluster(
    dataset: Dataset,
    *,
    relationships: Sequence[str] = BEST_RELATIONSHIPS,
    as_published: bool = False,
    seed: int = 0,
) -> Floats:
    """1 for a user in a spam cluster, otherwise 0; NaN without ratings."""
    space = _Space(dataset, relationships, seed)
    if as_published:
        spam = [cluster for _, cluster in space.clusters(PUBLISHED_RADIUS)[:1]]
    else:
        find_pushes = _Pushes(space.sample.ratings)
        spam = [
            replace(cluster, pushes=pushes, radius=REACH * radius)
            for radius in RADII
            for inside, cluster in space.clusters(radius)
            if len(pushes := find_pushes.made_by(inside))
        ]
    return np.where(dataset.user_counts > 0, space.labels(spam) != NOISE, np.nan)


def cluster_labels(
    dataset: Dataset,
    *,
    relationships: Sequence[str] = BEST_RELATIONSHIPS,
    radius: float = PUBLISHED_RADIUS,
    seed: int = 0,
) -> Indices:
    """Every user's cluster, spam or not, numbered from the densest; -1 for none."""
    space = _Space(dataset, relationships, seed)
    return space.labels([cluster for _, cluster in space.clusters(radius)])


def _extremes(ratings: Ratings) -> tuple[Indices, Counts]:
    """The extreme ratings: who gave each, and twice its item, plus 1 if it is at the top."""
    extreme = ratings.take(np.abs(ratings.value - 0.5) >= 0.5 - EXTREME)
    return extreme.user, 2 * extreme.item.astype(np.int64) + (extreme.value > 0.5)


class _Pushes:
    def __init__(self, ratings: Ratings) -> None:
        self._ratings = ratings
        self._user, self._push = _extremes(ratings)
        self._given = np.bincount(self._push, minlength=2 * ratings.n_items)
        self._raters = ratings.sum_by_item()
        self._usual = (self._given.reshape(-1, 2).sum(axis=0) + 1) / (len(ratings) + 2)

    def made_by(self, inside: Mask) -> Counts:
        pushes, given = np.unique(self._push[inside[self._user]], return_counts=True)
        shared = given >= PUSH_SHARE * inside.sum()
        pushes, given = pushes[shared], given[shared]
        if not len(pushes):
            return NO_PUSHES
        raters = self._ratings.take(inside[self._ratings.user]).sum_by_item()[pushes // 2]
        share = given / raters
        outside = self._given[pushes] - given + OUTSIDE_PRIOR * self._usual[pushes % 2]
        outside /= self._raters[pushes // 2] - raters + OUTSIDE_PRIOR
        surprise = given * np.log(share / outside)
        surprise += (raters - given) * np.log(np.maximum(1 - share, 1e-12) / (1 - outside))
        uniform = share >= np.maximum(PUSH_AGREEMENT, outside)
        return np.asarray(pushes[uniform & (surprise >= PUSH_SURPRISE)])


def _assign(
    shard: Ratings, clusters: list[_Cluster], reference: UserSample, relationships: Sequence[str]
) -> Indices:
    labels = np.full(shard.n_users, NOISE, np.int32)
    user, push = _extremes(shard)
    wanted = np.isin(push, np.concatenate([cluster.pushes for cluster in clusters]))
    user, push = user[wanted], push[wanted]
    enough = shard.sum_by_user() >= MIN_RATINGS
    joined = []
    for cluster in clusters:
        made = np.bincount(user[np.isin(push, cluster.pushes)], minlength=shard.n_users)
        joined.append(enough & (made >= JOINED_SHARE * len(cluster.pushes)))

    for block in blocks_of_users(shard, np.logical_or.reduce(joined), REFERENCE_USERS):
        points = histograms(block.ratings, block.users, reference, relationships)
        for label, cluster in enumerate(clusters):
            undecided = joined[label][block.users] & (labels[block.users] == NOISE)
            squared = squared_distances(points[undecided], cluster.cores)
            labels[block.users[undecided][within(squared, cluster.radius).any(axis=1)]] = label
    return labels
