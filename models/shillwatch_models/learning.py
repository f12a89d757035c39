"""Learning from people's labels: a small model over the signals, used only where it does better.

The model is a regularised logistic regression. Besides the signals it sees each account's plain
statistics, and how near it is to accounts labelled fraud and to those labelled honest. An
account's own label never reaches its features.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from shillwatch_models.arrays import Counts, Floats, Mask
from shillwatch_models.averages import item_means, ratio
from shillwatch_models.dataset import Dataset, Ratings, total
from shillwatch_models.lab.metrics import auc
from shillwatch_models.propagation import propagate
from shillwatch_models.user_sample import lots

FEWEST_LABELS = 15
"""Of each kind. With fewer, winning out of fold is too often luck."""
FOLDS = 5
ROUNDS = 3
"""Of propagation. The nearest labels say the most."""
LEAST_GAIN = 0.01
"""In AUC, over the default."""
STRENGTH = 0.2
"""scikit-learn's C, on standardised features."""
UNREACHED = 1e-4
MOST_LOG_ODDS = 30.0


@dataclass(frozen=True)
class Lesson:
    labels: int
    default_auc: float
    learned_auc: float
    """On the labelled accounts, out of fold."""
    odds: Floats | None
    """Of fraud, per user; None if the model did not beat the default."""


def learn(
    dataset: Dataset,
    signals: Sequence[Floats],
    default_suspicion: Floats,
    fraud: Mask,
    honest: Mask,
    *,
    seed: int = 0,
) -> Lesson | None:
    """None with too few labels. `signals` and `default_suspicion` must owe nothing to labels."""
    fraud, honest = (kind & (dataset.user_counts > 0) for kind in (fraud, honest))
    if min(np.count_nonzero(fraud), np.count_nonzero(honest)) < FEWEST_LABELS:
        return None
    fold = np.full(dataset.n_users, -1)
    for kind in (fraud, honest):
        users = np.flatnonzero(kind)
        fold[users[np.argsort(lots(dataset.user_keys[users], seed))]] = (
            np.arange(len(users)) % FOLDS
        )
    labelled = np.flatnonzero(fold >= 0)
    columns = [*signals, *_statistics(dataset)]
    columns += [*_company(dataset, fraud, honest), *_nearness(dataset, fraud, honest, fold)]
    known = np.column_stack([column[labelled] for column in columns])
    is_fraud, fold = fraud[labelled], fold[labelled]

    held_out = np.zeros(len(labelled))
    for each in range(FOLDS):
        weights, intercept = _fit(known[fold != each], is_fraud[fold != each])
        held_out[fold == each] = known[fold == each] @ weights + intercept
    default, learned = auc(is_fraud, default_suspicion[labelled]), auc(is_fraud, held_out)
    if learned < default + LEAST_GAIN:
        return Lesson(len(labelled), default, learned, None)
    weights, intercept = _fit(known, is_fraud)
    log_odds = total([weight * column for weight, column in zip(weights, columns, strict=True)])
    odds = np.exp(MOST_LOG_ODDS * np.tanh((log_odds + intercept) / MOST_LOG_ODDS))
    return Lesson(len(labelled), default, learned, odds)


def _fit(features: Floats, is_fraud: Mask) -> tuple[Floats, float]:
    # Importing scikit-learn takes a second, and most runs have no labels.
    from sklearn.linear_model import LogisticRegression

    mean, spread = features.mean(axis=0), features.std(axis=0)
    # A signal that hardly varies among the labels must not be blown up where it does.
    spread = np.maximum(spread, 0.05)
    model = LogisticRegression(C=STRENGTH, max_iter=500).fit((features - mean) / spread, is_fraud)
    weights = model.coef_[0] / spread
    return weights, float(model.intercept_[0] - weights @ mean)


def _nearness(dataset: Dataset, fraud: Mask, honest: Mask, fold: Counts) -> list[Floats]:
    """A labelled account is reached from the other folds; any other, from each such set in turn."""
    near = np.zeros((2, dataset.n_users))
    for each in range(FOLDS):
        for row, seeds in enumerate((fraud, honest)):
            reached = propagate(dataset, seeds & (fold != each), rounds=ROUNDS).users
            near[row] += np.where(fold < 0, 1 / FOLDS, fold == each) * reached
    share = (near[0] + UNREACHED) / (near.sum(axis=0) + 2 * UNREACHED)
    return [*np.sqrt(near), share]


def _company(dataset: Dataset, fraud: Mask, honest: Mask) -> list[Floats]:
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
