"""Lee and Kim's comparison: recall of DR and GR over the spammers' share p and activity q."""

from collections.abc import Iterator

import numpy as np
from benchmarks.papers.common import Data, markdown

from shillwatch_models.core.dataset import Dataset, Ratings
from shillwatch_models.core.metrics import at_k
from shillwatch_models.lab.attacks import inject
from shillwatch_models.papers.deviation_ranking import deviation_ranking
from shillwatch_models.papers.group_ranking import group_ranking

SHARES = (0.02, 0.1, 0.3, 0.5)
ACTIVITIES = (0.01, 0.05, 0.1)


def tables(data: Data, seeds: range) -> Iterator[str]:
    yield markdown(
        "Recall of DR / GR among as many lowest-ranked users as there are spammers",
        ["spammers", "q", *(f"p = {p}" for p in SHARES)],
        (
            [kind, str(q), *(_recalls(data.movielens, kind, p, q, seeds) for p in SHARES)]
            for kind in ("malicious", "random")
            for q in ACTIVITIES
        ),
    )


def _recalls(ratings: Ratings, kind: str, p: float, q: float, seeds: range) -> str:
    size, found = round(ratings.n_users * p / (1 - p)), []
    for seed in seeds:
        attacked = inject(ratings, kind, size=size, filler=q, seed=seed)
        dataset = Dataset.of(attacked.ratings)
        rankings = (deviation_ranking(dataset), group_ranking(dataset))
        found.append([at_k(attacked.fraud, -ranking, size).recall for ranking in rankings])
    return "{:.2f} / {:.2f}".format(*np.mean(found, axis=0))
