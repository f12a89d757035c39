"""Scans each case with each seed, and measures the result."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from shillwatch.commands.lab.cases import Case, Cases
from shillwatch.commands.lab.methods import has_status, suspicions
from shillwatch.commands.lab.robustness import Robustness, mean_shifts
from shillwatch.commands.scan.table_scan import Scan, scan_table
from shillwatch.core.errors import ShillwatchError
from shillwatch.core.events import FLAGGED
from shillwatch.engine.tuning import Tuning
from shillwatch_models.core import metrics
from shillwatch_models.core.arrays import Floats, Mask
from shillwatch_models.papers.relationship_clustering import BEST_RELATIONSHIPS

Figures = dict[str, float]
ROC_RATES = np.geomspace(0.001, 1, 31)
"""False-alarm rates, ten per decade, since only the low ones are of use in practice."""


@dataclass(frozen=True)
class Run:
    seeds: list[int]
    reveal: float
    k: int | None
    as_published: bool
    relationships: tuple[str, ...] = BEST_RELATIONSHIPS


@dataclass(frozen=True)
class Trial:
    case: str
    seed: int
    users: dict[str, int]
    """How many were scored as fraud and as honest, and how many were revealed."""
    methods: dict[str, Figures]
    roc: dict[str, Floats]
    """Recall at each of ROC_RATES."""
    verdicts: Figures
    recommenders: dict[str, Figures]


def trials(cases: Cases, run: Run, tuning: Tuning) -> Iterator[Trial]:
    # An attack that cannot be built should fail now, not after the others have run.
    for name in cases.names:
        _revealed(cases.build(name, run.seeds[0]), run.reveal, run.seeds[0])
    for seed in run.seeds:
        baseline = scan_table(cases.baseline, seed=seed, tuning=tuning)
        robustness = Robustness(baseline, run.as_published, seed)
        for name in cases.names:
            yield _trial(name, cases.build(name, seed), baseline, robustness, run, tuning, seed)


def _trial(
    name: str,
    case: Case,
    baseline: Scan,
    robustness: Robustness,
    run: Run,
    tuning: Tuning,
    seed: int,
) -> Trial:
    revealed = _revealed(case, run.reveal, seed)
    labels = {
        case.table.user_ids[user]: "fraud" if case.fraud[user] else "honest"
        for user in np.flatnonzero(revealed)
    }
    scan = scan_table(case.table, labels=labels, seed=seed, tuning=tuning)
    scored = case.known & ~revealed
    fraud = case.fraud[scored]
    scores = suspicions(scan, revealed & case.fraud, run.as_published, run.relationships, seed)
    accused = has_status(scan, *FLAGGED)[scored]
    malicious = has_status(scan, "malicious")[scored]
    return Trial(
        case=name,
        seed=seed,
        users={"fraud": int(fraud.sum()), "honest": int((~fraud).sum()), "revealed": len(labels)},
        methods={method: _figures(fraud, s[scored], run.k) for method, s in scores.items()},
        roc={method: metrics.roc(fraud, s[scored], ROC_RATES) for method, s in scores.items()},
        verdicts={
            "fraud_accused": float(accused[fraud].mean()),
            "fraud_malicious": float(malicious[fraud].mean()),
            "honest_accused": float(accused[~fraud].mean()),
            "honest_malicious": float(malicious[~fraud].mean()),
            **mean_shifts(case, baseline, scan),
        },
        recommenders=robustness.measure(case, scan),
    )


def _revealed(case: Case, share: float, seed: int) -> Mask:
    """Pick the labels that the methods may see: `share` of each kind, and at least one."""
    rng, revealed = np.random.default_rng(seed), np.zeros(len(case.fraud), bool)
    for kind, members in (("fraud", case.fraud), ("honest", ~case.fraud)) if share else ():
        users = np.flatnonzero(case.known & members)
        if (count := max(1, round(share * len(users)))) >= len(users):
            raise ShillwatchError(f"--reveal leaves no {kind} label to score against; lower it")
        revealed[rng.choice(users, count, replace=False)] = True
    return revealed


def _figures(fraud: Mask, suspicion: Floats, k: int | None) -> Figures:
    at_k = metrics.at_k(fraud, suspicion, k or int(fraud.sum()))
    return {
        "coverage": float(np.mean(~np.isnan(suspicion))),
        "auc": metrics.auc(fraud, suspicion),
        "average_precision": metrics.average_precision(fraud, suspicion),
        "recall_at_1_percent": metrics.recall_at_false_alarms(fraud, suspicion),
        **{f"{name}_at_k": value for name, value in at_k._asdict().items()},
    }
