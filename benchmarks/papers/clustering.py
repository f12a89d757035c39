"""Gao and others: which relationships find a bandwagon attack, and what WIKCF gains by it."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product

import numpy as np
from benchmarks.papers.common import STARS, Data, markdown, split

from shillwatch_models.core import metrics
from shillwatch_models.core.arrays import Floats, Indices
from shillwatch_models.core.dataset import Dataset, Ratings
from shillwatch_models.lab import recommender_metrics
from shillwatch_models.lab.attacks import Attacked, inject
from shillwatch_models.papers.relationship_clustering import cluster_labels, spam_cluster
from shillwatch_models.papers.relationships import COMBINATIONS
from shillwatch_models.recommend.wikcf import item_knn, wikcf

SIZES, FILLERS, TARGETS, TOP_N = (0.05, 0.1, 0.15, 0.2), (0.05, 0.1), 10, 10
LISTED_USERS = 20
"""Hit ratios of the targets need a prediction for every item, so they come from a sample."""
FIGURES = [
    "MAE",
    "prediction shift",
    "hit-ratio shift",
    "prediction shift, targets",
    "hit-ratio shift, targets",
]


def tables(data: Data, seeds: range) -> Iterator[str]:
    settings = [(0.05, 0.05), (0.1, 0.1)]
    yield markdown(
        "Precision / recall of the cluster that matches the attack best, one target",
        ["relationships", *(f"size {size:.0%}, filler {filler:.0%}" for size, filler in settings)],
        (
            [
                " + ".join(names),
                *(_best_cluster(data.movielens, names, *s, seeds) for s in settings),
            ]
            for names in COMBINATIONS
        ),
    )
    for title, as_published in (("As published", True), ("By default", False)):
        runs = [_Run(data.movielens, as_published, seed) for seed in seeds]
        yield markdown(
            f"{title}: item kNN → WIKCF",
            ["size, filler", "weight 0: attackers / honest", *FIGURES],
            (_row(runs, size, filler) for size, filler in product(SIZES, FILLERS)),
        )


def _row(runs: list["_Run"], size: float, filler: float) -> list[str]:
    dropped, figures = zip(*(run.attack(size, filler) for run in runs), strict=True)
    return [
        f"{size:.0%}, {filler:.0%}",
        "{:.0%} / {:.0%}".format(*np.mean(dropped, axis=0)),
        *(f"{knn:z.3f} → {weighted:z.3f}" for knn, weighted in np.mean(figures, axis=0).T),
    ]


def _bandwagon(ratings: Ratings, size: float, filler: float, targets: int, seed: int) -> Attacked:
    accounts = round(size * ratings.n_users)
    return inject(ratings, "bandwagon", size=accounts, filler=filler, targets=targets, seed=seed)


def _best_cluster(
    ratings: Ratings, names: tuple[str, ...], size: float, filler: float, seeds: range
) -> str:
    """The true labels pick the cluster, since the paper does not say how it did."""
    found = []
    for seed in seeds:
        attacked = _bandwagon(ratings, size, filler, 1, seed)
        labels = cluster_labels(Dataset.of(attacked.ratings), relationships=names, seed=seed)
        members = [labels == label for label in np.unique(labels[labels >= 0])]
        scores = [metrics.at_k(attacked.fraud, m.astype(float), int(m.sum())) for m in members]
        found.append(max(scores, key=lambda score: score.f1)[:2] if scores else (0, 0))
    return "{:.2f} / {:.2f}".format(*np.mean(found, axis=0))


@dataclass(frozen=True)
class _Pairs:
    """The test ratings, then every unrated item of the listed users."""

    user: Indices
    item: Indices
    actual: Floats

    @classmethod
    def of(cls, train: Ratings, test: Ratings, seed: int) -> "_Pairs":
        unrated = np.zeros((train.n_users, train.n_items), bool)
        unrated[np.random.default_rng(seed).choice(train.n_users, LISTED_USERS, False)] = True
        unrated[train.user, train.item] = False
        user, item = np.nonzero(unrated)
        return cls(np.int32([*test.user, *user]), np.int32([*test.item, *item]), test.value)

    def figures(self, before: Floats, after: Floats, targets: Indices) -> list[float]:
        test, lists = slice(len(self.actual)), slice(len(self.actual), None)
        both, target = (before, after), np.isin(self.item[lists], targets)
        hits = [
            recommender_metrics.hit_ratio(self.user[test], self.actual, p[test], TOP_N)
            for p in both
        ]
        listed = [
            recommender_metrics.top_n_chance(self.user[lists], p[lists], TOP_N)[target]
            for p in both
        ]
        return [
            STARS * recommender_metrics.mae(self.actual, after[test]),
            STARS * recommender_metrics.prediction_shift(before[test], after[test]),
            abs(hits[1] - hits[0]),
            STARS * float((after - before)[lists][target].mean()),
            float((listed[1] - listed[0]).mean()),
        ]


class _Run:
    """One split into training and test ratings, and its predictions before any attack."""

    def __init__(self, ratings: Ratings, as_published: bool, seed: int) -> None:
        self._as_published, self._seed = as_published, seed
        self._train, test = split(ratings, seed)
        self._pairs = _Pairs.of(self._train, test, seed)
        _, self._before = self._predict(self._train, self._pairs.user)

    def attack(self, size: float, filler: float) -> tuple[list[float], list[list[float]]]:
        """The shares of attackers and honest users with no weight, and both methods' FIGURES."""
        attacked = _bandwagon(self._train, size, filler, TARGETS, self._seed)
        place = np.argsort(attacked.origin)[attacked.fraud.sum() :].astype(np.int32)
        spam, after = self._predict(attacked.ratings, place[self._pairs.user])
        return (
            [spam[attacked.fraud].mean(), spam[~attacked.fraud].mean()],
            [
                self._pairs.figures(*p, attacked.targets)
                for p in zip(self._before, after, strict=True)
            ],
        )

    def _predict(self, train: Ratings, user: Indices) -> tuple[Floats, list[Floats]]:
        published, item = self._as_published, self._pairs.item
        spam = spam_cluster(Dataset.of(train), as_published=published, seed=self._seed)
        return spam, [
            item_knn(train, user, item, as_published=published),
            wikcf(train, user, item, weight=1 - spam[train.user], as_published=published),
        ]
