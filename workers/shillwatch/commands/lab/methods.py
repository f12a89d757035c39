"""Every method's score per user, with its sign set so that higher means more suspect."""

import numpy as np

from shillwatch.commands.scan.table_scan import Scan
from shillwatch.core.errors import ShillwatchError
from shillwatch_models.core.arrays import Floats, Mask
from shillwatch_models.papers.average_distance import l1avg, l2avg
from shillwatch_models.papers.link_function import linked_reputation
from shillwatch_models.papers.mf_reputation import mf_reputation
from shillwatch_models.papers.own_baseline_chart import own_baseline_share
from shillwatch_models.papers.propagation import propagate
from shillwatch_models.papers.relationship_clustering import BEST_RELATIONSHIPS, spam_cluster
from shillwatch_models.papers.relationships import SLOTS
from shillwatch_models.papers.svdpp_reputation import svdpp_reputation

FINAL = "reputation"
CONTROL = "length"
"""The number of ratings. A method that does no better may only have noticed long profiles."""


def parse_relationships(text: str) -> tuple[str, ...]:
    names = {name.strip().lower() for name in text.split(",")}
    if not names <= SLOTS.keys():
        raise ShillwatchError(f"--relationships {text!r}: list any of {','.join(SLOTS)}")
    return tuple(name for name in SLOTS if name in names)


def has_status(scan: Scan, *statuses: str) -> Mask:
    return np.array([user.status in statuses for user in scan.users])


def suspicions(
    scan: Scan, fraud_seeds: Mask, as_published: bool, relationships: tuple[str, ...], seed: int
) -> dict[str, Floats]:
    """Each method's scores. Where the options allow, they are read from the scan's columns."""
    dataset, in_table = scan.snapshot.dataset, np.argsort(scan.user_places)
    users = [scan.users[user] for user in in_table]

    def column(name: str) -> Floats:
        return np.array([getattr(user.scores, name) for user in users], dtype=float)

    if as_published:
        svdpp = svdpp_reputation(dataset, as_published=True, seed=seed)
        ewma = own_baseline_share(dataset)
        seeds = fraud_seeds if fraud_seeds.any() else has_status(scan, "malicious")
        propagation = propagate(dataset, seeds[in_table], as_published=True).users
    else:
        svdpp, ewma, propagation = map(column, ("svdpp", "ewma", "propagation"))
    cluster = column("cluster")
    if as_published or relationships != BEST_RELATIONSHIPS:
        cluster = spam_cluster(
            dataset, relationships=relationships, as_published=as_published, seed=seed
        )
    scores = {
        FINAL: -np.array([user.reputation for user in users]),
        "svdpp": -svdpp,
        "svdpp+link": -linked_reputation(dataset, svdpp, as_published=as_published),
        "frequency": column("frequency"),
        "mf": -mf_reputation(dataset, as_published=as_published, seed=seed),
        "l1avg": l1avg(dataset, as_published=as_published),
        "l2avg": l2avg(dataset, as_published=as_published),
        "gr": -column("gr"),
        "dr": -column("dr"),
        "ewma": ewma,
        "cluster": cluster,
        "propagation": propagation,
        CONTROL: dataset.user_counts,
    }
    return {name: score[scan.user_places] for name, score in scores.items()}
