"""The papers' per-user scores as evidence.

They have no null model, so each is compared with the scores of users about as active, and only a
far tail counts. They earn little weight: on real spammers most of them point the wrong way.
"""

from collections.abc import Mapping

import numpy as np

from shillwatch_models.core.arrays import Floats
from shillwatch_models.core.evidence import Finding, Reason, Wording

NAMES = {"svdpp": "SVD++ reputation", "gr": "group-based rank", "dr": "deviation-based rank"}
FEWEST_RATINGS = 5
FEWEST_PEERS = 30
TAIL = 3.0
"""Robust standard deviations below the peers' median, from where a score counts."""
MOST_EVIDENCE = 0.5
CLUSTER_EVIDENCE = 0.3
NEARNESS_WEIGHT = 4.0
"""An account whose every item was rated by seeds alone has a spam probability of a half, and so
gets one nat."""


def outlying_scores(scores: Mapping[str, Floats], counts: Floats) -> Finding:
    below = np.stack([_below_peers(scores[name], counts) for name in NAMES])

    def explain(user: int, wording: Wording) -> Reason:
        name = list(NAMES)[int(below[:, user].argmax())]
        score, gap = float(scores[name][user]), float(below[:, user].max())
        text = (
            f"Its {NAMES[name]} of {score:.3g} is {gap:.1f} standard deviations below that of "
            "accounts with about as many ratings."
        )
        figures = {"method": name, "score": round(score, 4), "deviations": round(gap, 1)}
        return Reason("outlying_score", text, figures)

    return Finding(MOST_EVIDENCE * np.tanh(np.maximum(below.max(axis=0) - TAIL, 0) / TAIL), explain)


def in_spam_cluster(cluster: Floats) -> Finding:
    inside = np.nan_to_num(cluster)
    accounts = int(inside.sum())

    def explain(user: int, wording: Wording) -> Reason:
        text = f"It is one of {accounts} accounts that relate to all other raters in the same way."
        return Reason("spam_cluster", text, {"accounts": accounts})

    return Finding(CLUSTER_EVIDENCE * inside, explain)


def near_fraud(probability: Floats) -> Finding:
    """A seed gets nothing, or it would be its own evidence."""
    reached = np.where(probability < 1, probability, 0.0)
    seeds = int(np.count_nonzero(probability == 1))

    def explain(user: int, wording: Wording) -> Reason:
        text = (
            f"It rates the same items as some of {seeds} known fraudulent accounts: its spam "
            f"probability by propagation is {reached[user]:.2f}."
        )
        figures = {"probability": round(float(reached[user]), 4), "seeds": seeds}
        return Reason("near_fraud", text, figures)

    return Finding(NEARNESS_WEIGHT * reached**2, explain)


def _below_peers(score: Floats, counts: Floats) -> Floats:
    """Peers have as many ratings, to within a factor of two."""
    band = np.where(np.isfinite(score) & (counts >= FEWEST_RATINGS), np.log2(counts + 1) // 1, 0)
    below = np.zeros(len(score))
    for each in np.unique(band[band > 0]):
        peers = band == each
        low, median, high = np.percentile(score[peers], [16, 50, 84])
        if np.count_nonzero(peers) >= FEWEST_PEERS and high > low:
            below[peers] = (median - score[peers]) / max(median - low, high - median)
    return below
