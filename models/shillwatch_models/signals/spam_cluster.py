"""Membership of a spam cluster (see `papers/relationship_clustering.py`)."""

import numpy as np

from shillwatch_models.core.arrays import Floats
from shillwatch_models.core.evidence import Evidence, Explanation, Wording, counted
from shillwatch_models.signals.declaration import Overlap, Signal
from shillwatch_models.summaries.shared import Summaries

CLUSTER_EVIDENCE = 0.3
"""Clustering has no null model, so this orders accounts and is far below what accuses one."""


@Signal("spam_cluster", "Spam clusters", Overlap.HINT, scores=("cluster",))
def spam_cluster(summaries: Summaries, cluster: Floats) -> Evidence:
    inside = np.nan_to_num(cluster)
    accounts = int(inside.sum())

    def explain(user: int, wording: Wording) -> Explanation:
        text = (
            f"It is in a cluster of {counted(accounts, 'account')}, which a model found by how "
            "they relate to all other raters."
        )
        return text, {"accounts": accounts}

    return Evidence(CLUSTER_EVIDENCE * inside, explain)
