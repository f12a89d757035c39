"""Membership of a spam cluster (see `papers/relationship_clustering.py`)."""

import numpy as np

from shillwatch_models.core.arrays import Floats
from shillwatch_models.core.evidence import Evidence, Explanation, Wording
from shillwatch_models.signals.declaration import Signal
from shillwatch_models.summaries.shared import Summaries

CLUSTER_EVIDENCE = 0.3
"""Clustering has no null model, so this orders accounts and is far below what accuses one."""


@Signal("spam_cluster", "Spam clusters", scores=("cluster",))
def spam_cluster(summaries: Summaries, cluster: Floats) -> Evidence:
    inside = np.nan_to_num(cluster)
    accounts = int(inside.sum())

    def explain(user: int, wording: Wording) -> Explanation:
        text = f"It is one of {accounts} accounts that relate to all other raters in the same way."
        return text, {"accounts": accounts}

    return Evidence(CLUSTER_EVIDENCE * inside, explain)
