"""Learning from people's labels: a small model over the signals, used only where it does better.

The model is a regularised logistic regression. Besides the signals it sees each account's plain
statistics, and how near it is to accounts labelled fraud and to those labelled honest. An
account's own label never reaches its features, and a held-out fold's labels reach nobody's: the
model would read them back from the neighbours, and seem to learn even labels drawn at random.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from shillwatch_models.core.arrays import Counts, Floats, Mask
from shillwatch_models.core.averages import item_means, ratio
from shillwatch_models.core.dataset import Dataset, Ratings, total
from shillwatch_models.core.metrics import auc
from shillwatch_models.core.user_sample import random_keys
from shillwatch_models.papers.propagation import propagate

FEWEST_LABELS = 15
"""Of each kind. With fewer, winning out of fold is too often luck."""
FOLDS = 5
"""More folds train on more of the few labels, and each costs two more propagations and a fit."""
ROUNDS = 3
"""Of propagation. The nearest labels say the most."""
LEAST_GAIN = 0.01
"""In AUC, over the default. A smaller gain is not worth verdicts that are harder to explain."""
ABOVE_CHANCE = 4.0
"""Standard errors by which the AUC must also exceed a half. Careless labels put the default's near
a half too, and noise would beat that every other time. Folds share their training data, which
widens the error by about 1.4, so this is three true ones."""
INVERSE_PENALTY = 0.2
"""scikit-learn's C, on standardised features. Below its default of 1, since labels may be as few as
the features."""
UNREACHED = 1e-4
"""Added to both kinds' reach, so that an account which no label reaches gets an even share."""
MOST_LOG_ODDS = 30.0
"""A soft cap, which keeps the stored odds within single precision."""


@dataclass(frozen=True)
class LearnedModel:
    """The result of learning from labels, whether or not the model is used."""

    labels: int
    default_auc: float
    learned_auc: float
    """On the labelled accounts, out of fold."""
    odds: Floats | None
    """Of fraud, per user; None if the model did not beat the default."""


def learn(
    dataset: Dataset,
    features: Sequence[Floats],
    default_suspicion: Floats,
    fraud: Mask,
    honest: Mask,
    *,
    seed: int = 0,
) -> LearnedModel | None:
    """None with too few labels. `features` and `default_suspicion` must owe nothing to labels."""
    fraud, honest = (kind & (dataset.user_counts > 0) for kind in (fraud, honest))
    if min(np.count_nonzero(fraud), np.count_nonzero(honest)) < FEWEST_LABELS:
        return None
    fold = np.full(dataset.n_users, -1)
    for kind in (fraud, honest):
        users = np.flatnonzero(kind)
        fold[users[np.argsort(random_keys(dataset.user_keys[users], seed))]] = (
            np.arange(len(users)) % FOLDS
        )
    labelled = np.flatnonzero(fold >= 0)
    plain = [*features, *_statistics(dataset)]
    reach, near = _reach(dataset, fraud, honest, fold)
    is_fraud, held_out = fraud[labelled], np.zeros(len(labelled))
    for each in range(FOLDS):
        co_raters = _co_raters(dataset, fraud & (fold != each), honest & (fold != each))
        nearness = _nearness(_from_other_folds(reach, fold[labelled], hidden=each))
        known = np.column_stack([*(column[labelled] for column in plain + co_raters), *nearness])
        tested = fold[labelled] == each
        weights, intercept = _fit(known[~tested], is_fraud[~tested])
        held_out[tested] = known[tested] @ weights + intercept
    default, learned = auc(is_fraud, default_suspicion[labelled]), auc(is_fraud, held_out)
    if learned < max(default + LEAST_GAIN, 0.5 + ABOVE_CHANCE * _chance_error(is_fraud)):
        return LearnedModel(len(labelled), default, learned, None)

    near[:, labelled] = _from_other_folds(reach, fold[labelled])
    columns = [*plain, *_co_raters(dataset, fraud, honest), *_nearness(near)]
    weights, intercept = _fit(np.column_stack([column[labelled] for column in columns]), is_fraud)
    log_odds = total([weight * column for weight, column in zip(weights, columns, strict=True)])
    odds = np.exp(MOST_LOG_ODDS * np.tanh((log_odds + intercept) / MOST_LOG_ODDS))
    return LearnedModel(len(labelled), default, learned, odds)


def _fit(features: Floats, is_fraud: Mask) -> tuple[Floats, float]:
    # Importing scikit-learn takes a second, and most runs have no labels.
    from sklearn.linear_model import LogisticRegression

    mean, spread = features.mean(axis=0), features.std(axis=0)
    # A signal that hardly varies among the labels must not be blown up where it does.
    spread = np.maximum(spread, 0.05)
    model = LogisticRegression(C=INVERSE_PENALTY, max_iter=500).fit(
        (features - mean) / spread, is_fraud
    )
    weights = model.coef_[0] / spread
    return weights, float(model.intercept_[0] - weights @ mean)


def _chance_error(is_fraud: Mask) -> float:
    """The standard deviation of a worthless score's AUC (Mann and Whitney)."""
    pairs = np.count_nonzero(is_fraud) * np.count_nonzero(~is_fraud)
    return math.sqrt((len(is_fraud) + 1) / (12 * pairs))


def _reach(dataset: Dataset, fraud: Mask, honest: Mask, fold: Counts) -> tuple[Floats, Floats]:
    """How much each fold's labels of each kind reach labelled accounts; and the mean, for all."""
    reach, mean = np.zeros((FOLDS, 2, np.count_nonzero(fold >= 0))), np.zeros((2, dataset.n_users))
    for each in range(FOLDS):
        for row, seeds in enumerate((fraud, honest)):
            reached = propagate(dataset, seeds & (fold == each), rounds=ROUNDS).users
            reach[each, row] = reached[fold >= 0]
            mean[row] += reached / FOLDS
    return reach, mean


def _from_other_folds(reach: Floats, fold: Counts, hidden: int = -1) -> Floats:
    """The mean reach of the folds that are neither an account's own nor hidden."""
    source = np.arange(FOLDS)[:, None, None]
    usable = (source != fold) & (source != hidden)
    mean: Floats = (reach * usable).sum(axis=0) / usable.sum(axis=0)
    return mean


def _nearness(mean_reach: Floats) -> list[Floats]:
    near = FOLDS * mean_reach
    share = (near[0] + UNREACHED) / (near.sum(axis=0) + 2 * UNREACHED)
    return [*np.sqrt(near), share]


def _co_raters(dataset: Dataset, fraud: Mask, honest: Mask) -> list[Floats]:
    """How the other labelled raters of an account's items lean: in log odds, and as a share."""
    usual = np.count_nonzero(fraud) / np.count_nonzero(fraud | honest)
    by_item = dataset.sum_users(_labelled_raters, fraud, honest)
    log_odds, share = dataset.sum_users(_leanings, fraud, honest, by_item, usual)
    return [
        ratio(log_odds, np.sqrt(dataset.user_counts), 0.0),
        ratio(share, dataset.user_counts, 0.0),
    ]


def _labelled_raters(shard: Ratings, fraud: Mask, honest: Mask) -> Floats:
    return np.stack([shard.sum_by_item(kind[shard.user]) for kind in (fraud, honest)])


def _leanings(shard: Ratings, fraud: Mask, honest: Mask, by_item: Floats, usual: float) -> Floats:
    bad, good = (
        by_item[0, shard.item] - fraud[shard.user],
        by_item[1, shard.item] - honest[shard.user],
    )
    log_odds = np.log1p(bad / usual) - np.log1p(good / (1 - usual))
    share = (bad - good) / (bad + good + 0.5)
    return np.stack([shard.sum_by_user(log_odds), shard.sum_by_user(share)])


def _statistics(dataset: Dataset) -> list[Floats]:
    counts = dataset.user_counts
    sums = dataset.sum_users(_sums, np.nan_to_num(item_means(dataset)), dataset.item_counts)
    return [np.log1p(counts), *(ratio(column, counts, 0.0) for column in sums)]


def _sums(shard: Ratings, means: Floats, raters: Floats) -> Floats:
    value, mean = shard.value, means[shard.item]
    columns = (
        value,
        value == 1,
        value == 0,
        mean,
        np.abs(value - mean),
        np.log(raters[shard.item]),
    )
    return np.stack([shard.sum_by_user(column) for column in columns])
