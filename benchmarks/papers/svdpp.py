"""Liu, Niu and Liu's tables 1 and 2: AUC of four reputations against five attacks."""

from collections.abc import Iterator

import numpy as np
from benchmarks.papers.common import Data, markdown

from shillwatch_models.core.arrays import Floats
from shillwatch_models.core.dataset import Dataset
from shillwatch_models.core.metrics import auc
from shillwatch_models.lab.attacks import inject
from shillwatch_models.papers.average_distance import l1avg, l2avg
from shillwatch_models.papers.link_function import linked_reputation
from shillwatch_models.papers.mf_reputation import mf_reputation
from shillwatch_models.papers.svdpp_reputation import svdpp_reputation

METHODS = ["L1AVG", "L2AVG", "plain MF", "SVD++ with link", "SVD++ alone"]
PAPER = {
    "pessimistic": (0.9745, 0.9791, 0.9798, 0.9879),
    "optimistic": (0.9327, 0.9433, 0.9632, 0.9802),
    "group-pessimistic": (0.8956, 0.8834, 0.9237, 0.9456),
    "group-optimistic": (0.8803, 0.8815, 0.9095, 0.9378),
    "mixed-group": (0.8431, 0.8479, 0.8862, 0.9124),
}
ATTACKER_SHARE = 0.1
SMALL_GROUP = 10
MANY_TARGETS = 50
"""About half of an average profile, like the share of extremes in the lone attacks."""


def tables(data: Data, seeds: range) -> Iterator[str]:
    def row(kind: str, size: int, targets: int | None) -> list[str]:
        found = []
        for seed in seeds:
            attacked = inject(data.movielens, kind, size=size, targets=targets, seed=seed)
            dataset = Dataset.of(attacked.ratings)
            both = (_suspicions(dataset, published, seed) for published in (True, False))
            found.append([[auc(attacked.fraud, score) for score in scores] for scores in both])
        return [f"{published:.2f} / {ours:.2f}" for published, ours in np.mean(found, axis=0).T]

    yield markdown(
        "The paper's AUC",
        ["attack", *METHODS[:4]],
        ([kind, *(f"{figure:.4f}" for figure in figures)] for kind, figures in PAPER.items()),
    )
    usual = round(ATTACKER_SHARE * data.movielens.n_users)
    cases = [(kind, kind, usual, None) for kind in PAPER]
    cases += [
        (f"{kind}, {size} accounts, {MANY_TARGETS} targets", kind, size, MANY_TARGETS)
        for size in (usual, SMALL_GROUP)
        for kind in PAPER
        if "group" in kind
    ]
    yield markdown(
        "Our AUC, as published / by default",
        ["attack", *METHODS],
        ([name, *row(*case)] for name, *case in cases),
    )


def _suspicions(dataset: Dataset, as_published: bool, seed: int) -> list[Floats]:
    svdpp = svdpp_reputation(dataset, as_published=as_published, seed=seed)
    return [
        l1avg(dataset, as_published=as_published),
        l2avg(dataset, as_published=as_published),
        -mf_reputation(dataset, as_published=as_published, seed=seed),
        -linked_reputation(dataset, svdpp, as_published=as_published),
        -svdpp,
    ]
