"""Checks a signal against the platform's own accounts, and widens its null where it misfits.

If the honest model fits, accounts thin out quickly as the odds against them grow. So those just
short of being accused show how many honest ones lie beyond: the tail is taken to go on thinning at
the same rate. Where too many would, the evidence is divided until they no longer do. Accounts
beyond the bar play no part, so attackers who stand out do not become the null, however many.

Misfit adds up over a history, so each account is compared with those of about its length.
"""

import numpy as np

from shillwatch_models.core.arrays import Floats
from shillwatch_models.core.compiled import compiled
from shillwatch_models.live.verdict import ALL_PRIORS, FALSE_ALARM_BUDGET, widened

STEP = ALL_PRIORS / FALSE_ALARM_BUDGET
"""The odds that accuse by default. Accounts are counted within this factor on either side of 1."""
SHARE = FALSE_ALARM_BUDGET / 5
"""The honest accounts that one signal may bring to those odds. Three such signals share the budget,
and the rest is for incidents, rings and luck."""
SLOWEST_THINNING = 0.5
"""Per step. A tail that thins more slowly than this holds fraud, and is not believed."""
REACH = 2.5
"""In doublings of a history's length: how far its peers may differ. Nearer ones count more."""


def widening_of(evidence: Floats, ratings: Floats, honest: Floats | None = None) -> Floats:
    """Per user, the argument of `verdict.widened`. It is 0 where the signal fits.

    `honest` is the weight of each account in the check, where some are known to be fraud.
    """
    length = np.log2(np.maximum(ratings, 1))
    band = np.rint(length).astype(np.int64)
    weight = (ratings > 0) * (1.0 if honest is None else honest)
    step = np.digitize(evidence, np.log1p([1 / STEP, 1, STEP]))
    bands = np.arange(band.max(initial=0) + 1)
    counts = np.bincount(band * 4 + step, weight, 4 * len(bands)).reshape(-1, 4)
    peers = np.maximum(1 - np.abs(bands[:, None] - bands) / REACH, 0) @ counts
    clear, lower, upper, _ = peers.T

    # One account more in the lower step keeps a single one in the upper from looking like a tail.
    thinning = np.clip(upper / (lower + 1), 1e-9, SLOWEST_THINNING)
    beyond = upper * thinning / (1 - thinning) / np.maximum(clear + lower + upper, 1)
    steps = np.log(SHARE / np.maximum(beyond, SHARE)) / np.log(thinning)
    return np.asarray(np.interp(length, bands, np.abs(steps)))


def calibrated(evidence: Floats, ratings: Floats, honest: Floats | None = None) -> Floats:
    """The evidence that is left once its null has been widened."""
    return all_widened(np.ascontiguousarray(evidence), widening_of(evidence, ratings, honest))


@compiled
def all_widened(evidence: Floats, widening: Floats) -> Floats:
    left = np.zeros(len(evidence))
    for user in range(len(evidence)):
        left[user] = widened(evidence[user], widening[user])
    return left
