"""How far fraud moves recommendations, with and without the defence."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from shillwatch.commands.lab.cases import Case
from shillwatch.commands.scan.table_scan import Scan
from shillwatch_models.assessment.cleaning import clean_by_verdict
from shillwatch_models.core.arrays import Counts, Floats, Indices, Mask
from shillwatch_models.core.dataset import Ratings
from shillwatch_models.lab import recommender_metrics
from shillwatch_models.papers.own_baseline_chart import own_baseline_share
from shillwatch_models.papers.relationship_clustering import spam_cluster
from shillwatch_models.recommend.npccf import npccf
from shillwatch_models.recommend.prevention import Cleaned, clean_shard, plan_prevention
from shillwatch_models.recommend.wikcf import item_knn, wikcf

TEST_USERS = 100
"""Predictions are made for this many users, which bounds the cost on a large platform."""
TEST_SHARE = 0.2
"""The share of their ratings that is held out: the papers' usual 80/20 split."""
COMPETING_ITEMS = 100
"""A target competes with this many often-rated items for a place in a user's top list."""
TOP_N = 10
"""The length of the list in a hit ratio. It is also `recommend`'s default."""

Predictor = Callable[[Indices, Indices], Floats]


class Robustness:
    """Holds out some honest ratings, and compares their predictions with and without fraud.

    It is made from a scan without the fraud.
    """

    def __init__(self, scan: Scan, as_published: bool, seed: int) -> None:
        self._as_published, self._seed, self._span = as_published, seed, scan.table.scale.span
        self._real = scan.table.current()
        rng = np.random.default_rng(seed)
        self._users = _draw(self._real.sum_by_user(), TEST_USERS, rng)
        rows = rng.permutation(np.flatnonzero(np.isin(self._real.user, self._users)))
        self._test = self._real.take(rows[: max(1, round(TEST_SHARE * len(rows)))])
        self._competitors = _draw(self._real.sum_by_item(), COMPETING_ITEMS, rng)
        self._before = self._recommenders(self._real, scan, self._test)
        self._test_before = {
            name: predict(self._test.user, self._test.item)
            for name, predict in self._before.items()
        }

    def measure(self, case: Case, scan: Scan) -> dict[str, dict[str, float]]:
        """Per recommender. Errors and shifts of predictions are in the platform's own units."""
        test = replace(self._test, user=case.place[self._test.user])
        found = {}
        for name, predict in self._recommenders(case.table.current(), scan, test).items():
            before, after = self._test_before[name], predict(test.user, test.item)
            hits = [
                recommender_metrics.hit_ratio(test.user, test.value, p, TOP_N)
                for p in (before, after)
            ]
            found[name] = {
                "mae": self._span * recommender_metrics.mae(test.value, after),
                "prediction_shift": self._span
                * recommender_metrics.prediction_shift(before, after),
                "hit_ratio_shift": abs(hits[1] - hits[0]),
                **self._on_targets(case, self._before[name], predict),
            }
        return found

    def _on_targets(self, case: Case, old: Predictor, new: Predictor) -> dict[str, float]:
        if not len(case.targets):
            return {}
        users = self._users[~case.fraud[case.place[self._users]]]
        items = np.union1d(self._competitors, case.targets)
        user, item = np.repeat(users, len(items)), np.tile(items, len(users))
        unrated = ~_among(user, item, self._real)
        user, item = user[unrated], item[unrated]
        direction = np.bincount(case.targets, case.directions, self._real.n_items)[item]
        if not (hit := direction != 0).any():
            return {}
        before, after = old(user, item), new(case.place[user], item)
        listed = [recommender_metrics.top_n_chance(user, p, TOP_N)[hit] for p in (before, after)]
        moved = recommender_metrics.target_shift(before[hit], after[hit], direction[hit])
        return {
            "target_prediction_shift": self._span * moved,
            "target_hit_ratio_shift": recommender_metrics.target_shift(
                listed[0], listed[1], direction[hit]
            ),
        }

    def _recommenders(self, ratings: Ratings, scan: Scan, test: Ratings) -> dict[str, Predictor]:
        published = self._as_published
        train = ratings.take(~_among(ratings.user, ratings.item, test))
        cleaned = _cleaned(scan, published, self._seed)
        kept = ~_among(cleaned.ratings.user, cleaned.ratings.item, test)
        clean, weight = cleaned.ratings.take(kept), cleaned.weight[kept]
        weighted = partial(wikcf, clean, weight=weight)
        if published:
            spam = spam_cluster(scan.snapshot.dataset, as_published=True, seed=self._seed)
            spam = spam[scan.user_places]
            weighted = partial(wikcf, train, weight=1 - spam[train.user], as_published=True)
        return {
            "item-knn": partial(item_knn, train, as_published=published),
            "wikcf": weighted,
            "npccf": partial(npccf, clean, weight=weight, as_published=published),
        }


def mean_shifts(case: Case, before: Scan, after: Scan) -> dict[str, float]:
    """How far the targets' scores moved in the attacker's direction."""
    shifts = {}
    for score in ("raw_mean", "trusted_mean"):
        old, new = (
            np.array([getattr(scan.items[item], score) for item in case.targets], dtype=float)
            for scan in (before, after)
        )
        if (rated := ~np.isnan(old + new)).any():
            directions = case.directions[rated].astype(float)
            shifts[f"{score}_shift"] = recommender_metrics.target_shift(
                old[rated], new[rated], directions
            )
    return shifts


def _cleaned(scan: Scan, as_published: bool, seed: int) -> Cleaned:
    dataset, verdicts = scan.snapshot.dataset, scan.generation
    suspect, malicious, weight = verdicts.suspect, verdicts.malicious, verdicts.weight
    if as_published:
        false_share = own_baseline_share(dataset)
        malicious, weight = false_share > 0.5, np.ones(dataset.n_users)
        suspect = (false_share > 0) & ~malicious
    plan = plan_prevention(
        dataset, suspect, malicious, weight, as_published=as_published, seed=seed
    )
    if as_published:
        (cleaned,) = dataset.map_users(clean_shard, plan)
    else:
        (cleaned,) = dataset.map_users(clean_by_verdict, plan, verdicts.verdicts)
    return replace(cleaned, ratings=scan.in_table_numbers(cleaned.ratings))


def _draw(counts: Floats, size: int, rng: np.random.Generator) -> Indices:
    """Distinct indices, in proportion to their counts."""
    size = min(size, int(np.count_nonzero(counts)))
    return rng.choice(len(counts), size, replace=False, p=counts / counts.sum()).astype(np.int32)


def _among(user: Indices, item: Indices, ratings: Ratings) -> Mask:
    def pairs(user: Indices, item: Indices) -> Counts:
        return user.astype(np.int64) * ratings.n_items + item

    found = np.isin(user, ratings.user)
    theirs = ratings.take(np.isin(ratings.user, user[found]))
    found[found] = np.isin(pairs(user[found], item[found]), pairs(theirs.user, theirs.item))
    return found
