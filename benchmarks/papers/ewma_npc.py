"""Basugade and Bag: NPC against PCC and NR over the blend, and the chart's three kinds of user."""

from collections.abc import Iterator

import numpy as np
from benchmarks.papers.common import STARS, Data, markdown, split

from shillwatch_models.core.dataset import Dataset, Ratings
from shillwatch_models.lab.attacks import inject
from shillwatch_models.lab.recommender_metrics import mae
from shillwatch_models.papers.own_baseline_chart import own_baseline_share
from shillwatch_models.recommend.npccf import npccf

BLENDS = (0.1, 0.3, 0.5, 0.7, 0.9, 1.0)
PAPER = {
    "pcc": (4.328, 4.1595, 4.008, 3.8565, 3.7049, 3.6303),
    "nr": (4.2837, 4.1, 3.9164, 3.7327, 3.5677, 3.4946),
    "npc": (4.2933, 4.1014, 3.9096, 3.7177, 3.5258, 3.4314),
}
ATTACKER_SHARE = 0.1


def tables(data: Data, seeds: range) -> Iterator[str]:
    rows = [["the paper's books", measure.upper(), *PAPER[measure]] for measure in PAPER]
    for name, ratings in (("MovieLens", data.movielens), ("Amazon", data.amazon)):
        rows += [[name, m.upper(), *_errors(ratings, m, True, seeds)] for m in PAPER]
        rows.append([name, "NPC by default", *_errors(ratings, "npc", False, seeds)])
    yield markdown("MAE of NPCCF", ["data", "similarity", *(f"λ = {b:g}" for b in BLENDS)], rows)

    size, found = round(ATTACKER_SHARE * data.movielens.n_users), []
    for seed in seeds:
        attacked = inject(data.movielens, "malicious", size=size, seed=seed)
        share = own_baseline_share(Dataset.of(attacked.ratings))
        kinds = (share == 0, (share > 0) & (share <= 0.5), share > 0.5)
        found.append([[k[who].mean() for k in kinds] for who in (attacked.fraud, ~attacked.fraud)])
    yield markdown(
        "What the chart as published calls each user",
        ["users", "true", "partially malicious", "totally malicious"],
        (
            [name, *(f"{share:.0%}" for share in shares)]
            for name, shares in zip(("malicious", "honest"), np.mean(found, axis=0), strict=True)
        ),
    )


def _errors(ratings: Ratings, measure: str, as_published: bool, seeds: range) -> list[float]:
    found = []
    for seed in seeds:
        train, test = split(ratings, seed)
        by_item, by_user = (
            npccf(train, test.user, test.item, blend=b, measure=measure, as_published=as_published)
            for b in (0.0, 1.0)
        )
        found.append([STARS * mae(test.value, b * by_user + (1 - b) * by_item) for b in BLENDS])
    return np.mean(found, axis=0).tolist()
