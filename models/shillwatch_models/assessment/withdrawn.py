"""Deleting ratings does not wash an account.

An account with deleted ratings is also judged as if nobody had deleted anything. Where that verdict
is the harsher one, it stands. No other account, and no item, is judged on deleted ratings.
"""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from shillwatch_models.assessment.fusion import Assessment, Withdrawn, assess
from shillwatch_models.core.arrays import Floats, Mask
from shillwatch_models.core.dataset import Ratings
from shillwatch_models.live.verdict import SUSPECT
from shillwatch_models.summaries.shared import Summaries


def with_withdrawn(
    assessment: Assessment,
    summaries: Summaries,
    withdrawn: Ratings,
    scores: Mapping[str, Floats],
    fraud: Mask,
    honest: Mask,
    *,
    budget: float,
    seed: int,
) -> Assessment:
    """The arguments are those that gave `assessment`, and the deleted ratings."""
    if not len(withdrawn):
        return assessment
    ever = replace(summaries, dataset=summaries.dataset.with_ratings(withdrawn))
    before = assess(ever, scores, fraud, honest, budget=budget, seed=seed)
    counts = (ever.dataset.user_counts - summaries.dataset.user_counts).astype(np.int64)
    status = before.accounts["machine_status"]
    stands = (counts > 0) & (status >= SUSPECT) & (status > assessment.accounts["machine_status"])
    if not stands.any():
        return assessment
    accounts = np.where(stands, before.accounts, assessment.accounts)
    return replace(assessment, accounts=accounts, withdrawn=Withdrawn(counts * stands, before))
