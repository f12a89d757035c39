"""How well a score ranks fraudulent accounts above honest ones.

A higher `suspicion` means more likely fraud. NaN, a method's "undefined", ranks below every
number, since such a user is never accused. Ties are split evenly, so row order never matters.
"""

from typing import NamedTuple

import numpy as np

from shillwatch_models.core.arrays import Floats, Mask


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
