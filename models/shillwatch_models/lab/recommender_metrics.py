"""How accurate a recommender is, and how far an attack moves it."""

import numpy as np

from shillwatch_models.core.arrays import Floats, Indices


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
