"""Trials summed up over seeds, and written as JSON."""

import json
import statistics
from collections.abc import Iterable
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import numpy as np

from shillwatch.commands.lab.attack_settings import AttackSettings
from shillwatch.commands.lab.evaluation import ROC_RATES, Figures, Run, Trial
from shillwatch.commands.lab.source import Source

SCHEMA = 1


@dataclass(frozen=True)
class Estimate:
    mean: float
    spread: float | None
    """The sample standard deviation over seeds; None with one seed."""
    by_seed: list[float]

    @classmethod
    def of(cls, by_seed: list[float]) -> "Estimate":
        spread = statistics.stdev(by_seed) if len(by_seed) > 1 else None
        return cls(statistics.fmean(by_seed), spread, by_seed)


Estimates = dict[str, Estimate]


@dataclass(frozen=True)
class Summary:
    users: dict[str, int]
    """The counts of the first trial."""
    methods: dict[str, Estimates]
    """Empty for a method that never gave a score. One that only sometimes did is at chance in
    the other trials, since leaving those out would flatter it."""
    verdicts: Estimates
    recommenders: dict[str, Estimates]


@dataclass(frozen=True)
class Results:
    schema: int
    data: dict[str, Any]
    run: Run
    attack: AttackSettings | None
    """None when scoring against labels."""
    overall: Summary
    """Each seed's mean over the cases in which a figure is defined."""
    cases: dict[str, Summary]
    false_alarm_rates: list[float]
    roc: dict[str, list[float]]
    """Per method, the mean recall at each of those rates."""


def summarise(
    trials: list[Trial], source: Source, run: Run, attack: AttackSettings | None
) -> Results:
    overall = _summary(trials)
    scoring = [method for method, estimates in overall.methods.items() if estimates]
    return Results(
        schema=SCHEMA,
        data={
            "name": source.name,
            "ratings": len(source.ratings),
            "scale": str(source.table.scale),
        },
        run=run,
        attack=attack,
        overall=overall,
        cases={
            name: _summary([trial for trial in trials if trial.case == name])
            for name in dict.fromkeys(trial.case for trial in trials)
        },
        false_alarm_rates=ROC_RATES.tolist(),
        roc={m: np.mean([trial.roc[m] for trial in trials], axis=0).tolist() for m in scoring},
    )


def _summary(trials: list[Trial]) -> Summary:
    first = trials[0]
    methods = {m: _estimates((t.seed, t.methods[m]) for t in trials) for m in first.methods}
    return Summary(
        users=first.users,
        methods={m: found if found["coverage"].mean else {} for m, found in methods.items()},
        verdicts=_estimates((trial.seed, trial.verdicts) for trial in trials),
        recommenders={
            name: _estimates((trial.seed, trial.recommenders[name]) for trial in trials)
            for name in first.recommenders
        },
    )


def _estimates(measured: Iterable[tuple[int, Figures]]) -> Estimates:
    values: dict[str, dict[int, list[float]]] = {}
    for seed, figures in measured:
        for name, value in figures.items():
            values.setdefault(name, {}).setdefault(seed, []).append(value)
    return {
        name: Estimate.of([statistics.fmean(cases) for cases in by_seed.values()])
        for name, by_seed in values.items()
    }


def write_json(results: Results, path: Path) -> None:
    path.write_text(json.dumps(asdict(results), indent=2, allow_nan=False) + "\n")
