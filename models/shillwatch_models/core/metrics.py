"""How well a score finds fraud, and how far an attack moves a recommender.

A higher `suspicion` means more likely fraud. NaN, a method's "undefined", ranks below every
number, since such a user is never accused. Ties are split evenly, so row order never matters.
"""

from typing import NamedTuple

import numpy as np

from shillwatch_models.core.arrays import Floats, Indices, Mask


class AtK(NamedTuple):
    precision: float
    recall: float
    f1: float


def _accused(fraud: Mask, suspicion: Floats) -> tuple[Floats, Floats]:
    """Fraudulent and honest users accused as the threshold falls, from none to all."""
    if fraud.all() or not fraud.any():
        raise ValueError("scoring needs both fraudulent and honest users")
    _, rank = np.unique(-np.where(np.isnan(suspicion), -np.inf, suspicion), return_inverse=True)
    caught, wronged = (np.cumsum(np.bincount(rank + 1, kind)) for kind in (fraud, ~fraud))
    return caught.astype(np.float64), wronged.astype(np.float64)


def auc(fraud: Mask, suspicion: Floats) -> float:
    """The chance that a fraudulent user ranks above an honest one."""
    caught, wronged = _accused(fraud, suspicion)
    return float(np.trapezoid(caught, wronged) / (caught[-1] * wronged[-1]))


def average_precision(fraud: Mask, suspicion: Floats) -> float:
    caught, wronged = _accused(fraud, suspicion)
    return float(np.diff(caught) @ (caught[1:] / (caught + wronged)[1:]) / caught[-1])


def roc(fraud: Mask, suspicion: Floats, rates: Floats) -> Floats:
    """The share of fraud caught when each of these shares of the honest users is accused."""
    caught, wronged = _accused(fraud, suspicion)
    allowed = rates * wronged[-1]
    last = np.searchsorted(wronged, allowed, side="right") - 1
    beyond = np.minimum(last + 1, len(caught) - 1)
    into_tie = (allowed - wronged[last]) / np.maximum(wronged[beyond] - wronged[last], 1)
    return np.asarray((caught[last] + into_tie * (caught[beyond] - caught[last])) / caught[-1])


def recall_at_false_alarms(fraud: Mask, suspicion: Floats, rate: float = 0.01) -> float:
    return float(roc(fraud, suspicion, np.array([rate]))[0])


def at_k(fraud: Mask, suspicion: Floats, k: int) -> AtK:
    """Precision, recall and F1 among the `k` most suspect users."""
    caught, wronged = _accused(fraud, suspicion)
    k = min(k, len(fraud))
    hits, frauds = float(np.interp(k, caught + wronged, caught)), float(caught[-1])
    return AtK(hits / k, hits / frauds, 2 * hits / (k + frauds))


def mae(actual: Floats, predicted: Floats) -> float:
    return float(np.abs(actual - predicted).mean())


def prediction_shift(before: Floats, after: Floats) -> float:
    """Gao and others: the mean absolute change of the predictions for all test ratings."""
    return mae(before, after)


def target_shift(before: Floats, after: Floats, directions: Floats) -> float:
    """The mean change of the predictions for attacked items, in the attacker's direction."""
    return float(((after - before) * directions).mean())


def top_n_chance(user: Indices, score: Floats, n: int) -> Floats:
    """Per row, the chance of being among its user's `n` highest scores if ties fall at random."""
    order = np.lexsort((-score, user))
    new_user = np.diff(user[order], prepend=-1) != 0
    new_tie = new_user | (np.diff(score[order], prepend=np.inf) != 0)
    tie = np.cumsum(new_tie) - 1
    above = np.flatnonzero(new_tie)[tie] - np.flatnonzero(new_user)[np.cumsum(new_user) - 1]
    chance = np.empty(len(user))
    chance[order] = ((n - above) / np.bincount(tie)[tie]).clip(0, 1)
    return chance


def hit_ratio(user: Indices, actual: Floats, predicted: Floats, n: int = 10) -> float:
    """Gao and others: the share of a user's top `n` test items that is predicted to be there."""
    wanted = top_n_chance(user, actual, n)
    hits = np.bincount(user, wanted * top_n_chance(user, predicted, n))
    places = np.bincount(user, wanted)
    return float((hits[places > 0] / places[places > 0]).mean())
