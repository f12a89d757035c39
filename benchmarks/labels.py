"""Measure what labels do to the ranking of the other accounts, for docs/evidence/detection.md."""

import argparse
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from benchmarks.papers.common import markdown
from tests.support.data import amazon, amazon_labels
from tests.support.platforms import bitcoin_labels, platform

from shillwatch.commands.scan.table_scan import scan_table
from shillwatch.core.table import RatingTable
from shillwatch.engine.user_scores import BATCH_SCORES
from shillwatch_models.assessment.fusion import assess
from shillwatch_models.core.arrays import Counts, Floats, Mask
from shillwatch_models.core.metrics import auc
from shillwatch_models.summaries.shared import Summaries

FEW = 24
"""A tenth of bitcoin-otc's labels."""
WAYS = (
    "at random",
    "from the lower half by reputation",
    "fraud only",
    "honest only",
    "a fifth of them wrong",
    "shuffled",
)


def draw(way: str, fraud: Mask, reputation: Floats, seed: int) -> tuple[Counts, Mask]:
    """The accounts that get a label, and which of those labels say fraud."""
    rng = np.random.default_rng(seed)
    among = {
        "from the lower half by reputation": reputation <= np.median(reputation),
        "fraud only": fraud,
        "honest only": ~fraud,
    }.get(way, np.ones_like(fraud))
    given = rng.choice(np.flatnonzero(among), FEW, replace=False)
    if way == "shuffled":
        return given, rng.permutation(fraud[given])
    return given, fraud[given] ^ (way == "a fifth of them wrong" and rng.random(FEW) < 0.2)


def rows(table: RatingTable, labels: dict[str, str], draws: int) -> Iterator[list[str]]:
    """Only the assessment depends on labels, so one scan serves every draw."""
    scan = scan_table(table)
    known = scan.user_places[[user in labels for user in table.user_ids]]
    fraud = np.array([labels[user] == "fraud" for user in table.user_ids if user in labels])
    unaided = scan.generation.assessment.accounts["reputation"][known]
    yield ["none", f"{auc(fraud, -unaided):.3f}", "", ""]

    summaries, users = Summaries(scan.snapshot.dataset), np.arange(len(table.user_ids))
    scores = dict(
        zip(BATCH_SCORES, scan.generation.users.rows["scores"].T.astype(float), strict=True)
    )
    for way in WAYS:
        pairs = []
        for seed in range(draws):
            given, said = draw(way, fraud, unaided, seed)
            kinds = (np.isin(users, known[given[kind]]) for kind in (said, ~said))
            taught = assess(summaries, scores, *kinds).accounts["reputation"][known]
            rest = np.delete(np.arange(len(known)), given)
            pairs.append([auc(fraud[rest], -each[rest]) for each in (unaided, taught)])
        before, after = np.transpose(pairs)
        gain = after - before
        yield [way, f"{after.mean():.3f}", f"{gain.mean():+z.3f}", f"{gain.min():+z.3f}"]


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.labels", description=__doc__)
    parser.add_argument("data", type=Path, help="the folder of real ratings")
    parser.add_argument("--draws", type=int, default=20)
    options = parser.parse_args()
    sets = {
        "bitcoin-otc": (platform(options.data, "bitcoin-otc"), bitcoin_labels(options.data)),
        "Amazon": (amazon(options.data), amazon_labels(options.data)),
    }
    for name, (table, labels) in sets.items():
        header = [f"{FEW} labels", "AUC", "mean gain", "gain in the worst draw"]
        print(markdown(name, header, list(rows(table, labels, options.draws))), end="\n\n")


if __name__ == "__main__":
    main()
