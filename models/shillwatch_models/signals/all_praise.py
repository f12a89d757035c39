"""Nearly every rating is the highest: the commonest paid habit, and a common honest one too.

An account's share of top ratings is beta-distributed, around the platform's if it is honest. Where
most ratings are the top one, `rating_style` sees nothing in this, and yet fraud hides there.
"""

import numpy as np
from scipy.special import betaln

from shillwatch_models.core.arrays import Floats
from shillwatch_models.core.dataset import Ratings
from shillwatch_models.core.evidence import (
    Evidence,
    Explanation,
    Wording,
    at_most,
    counted,
    evidence_of,
)
from shillwatch_models.signals.declaration import Overlap, Signal
from shillwatch_models.summaries.rating_counts import RatingCounts
from shillwatch_models.summaries.shared import Summaries

PRIOR = 0.08
"""The odds before looking are this times the platform's share of top ratings, the fraud's cover."""
PAID = (9.0, 1.5)
"""A paid account's beta: six ratings in seven are the highest."""
HONEST_CONCENTRATION = 4.0
"""People differ widely in how freely they praise."""
MOST_EVIDENCE = 0.3
"""People do rate only what they love, so this orders accounts and accuses nobody."""


@Signal("all_praise", "Nothing but praise", Overlap.HINT)
def all_praise(summaries: Summaries) -> Evidence | None:
    counts, ends = summaries.dataset.user_counts, summaries.ends
    usual = float(summaries.expectation.rating_counts.shares[-1])
    if usual >= PAID[0] / sum(PAID):
        return None
    highest = summaries.dataset.sum_users(_highest, summaries.rating_counts)

    def log_likelihood(a: float, b: float) -> Floats:
        result: Floats = betaln(a + highest, b + counts - highest) - betaln(a, b)
        return result

    honest = log_likelihood(HONEST_CONCENTRATION * usual, HONEST_CONCENTRATION * (1 - usual))
    evidence = evidence_of(np.log(PRIOR * usual) + log_likelihood(*PAID) - honest)

    def explain(user: int, wording: Wording) -> Explanation:
        top, count, share = int(ends.counts[0, user]), int(counts[user]), float(ends.shares[0])
        text = (
            f"It gave a {wording.rating(ends.values[0]):g} in {top} of its "
            f"{counted(count, 'rating')}, against {share:.0%} on the platform."
        )
        figures = {"ratings": count, "highest": top, "platform_share": round(share, 3)}
        return text, figures

    return Evidence(at_most(evidence, MOST_EVIDENCE), explain)


def _highest(shard: Ratings, rating_counts: RatingCounts) -> Floats:
    return shard.sum_by_user(
        rating_counts.levels.index(shard.value) == len(rating_counts.levels) - 1
    )
