"""A score from one of the papers' methods that lies far below those of similar accounts.

These scores have no null model, so each is compared with the scores of users about as active, and
only a far tail counts. They earn little weight: on real spammers most of them point the wrong way.
"""

import numpy as np

from shillwatch_models.core.arrays import Floats
from shillwatch_models.core.evidence import Evidence, Explanation, Wording
from shillwatch_models.papers.score_names import SCORE_NAMES
from shillwatch_models.signals.declaration import Overlap, Signal
from shillwatch_models.summaries.shared import Summaries

SCORES = ("svdpp", "gr", "dr")
FEWEST_RATINGS = 5
"""A score from fewer ratings is mostly noise."""
FEWEST_PEERS = 30
"""With fewer, the percentiles that measure the peers' spread rest on a handful of accounts."""
TAIL = 3.0
"""Robust standard deviations below the peers' median, from where a score counts."""
MOST_EVIDENCE = 0.5
"""Enough to order accounts, and far below what accuses one."""


@Signal("outlying_score", "Outlying scores", Overlap.HINT, scores=SCORES)
def outlying_score(summaries: Summaries, *columns: Floats) -> Evidence:
    scores, counts = dict(zip(SCORES, columns, strict=True)), summaries.dataset.user_counts
    below = np.stack([_below_peers(scores[name], counts) for name in SCORES])

    def explain(user: int, wording: Wording) -> Explanation:
        name = SCORES[int(below[:, user].argmax())]
        score, gap = float(scores[name][user]), float(below[:, user].max())
        text = (
            f"Its score for {SCORE_NAMES[name].lower()} is below that of accounts with about as "
            f"many ratings, by an estimated {gap:.1f} times as much as theirs usually vary."
        )
        figures = {"method": name, "score": round(score, 4), "deviations": round(gap, 1)}
        return text, figures

    return Evidence(
        MOST_EVIDENCE * np.tanh(np.maximum(below.max(axis=0) - TAIL, 0) / TAIL), explain
    )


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
