"""Measure the reputation end to end through `scan`, for docs/evidence/detection.md."""

import argparse
from collections.abc import Iterator
from dataclasses import astuple, dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
from benchmarks.disguises import Disguise, hedged, ordinary, untimed
from benchmarks.odd_data import SHAPES
from benchmarks.papers.common import markdown
from tests.support.data import amazon, amazon_labels, movielens, movietweetings

from shillwatch.commands.lab.tables import table_of
from shillwatch.commands.scan.table_scan import Scan, scan_table
from shillwatch.engine.tuning import Tuning
from shillwatch_models.assessment.fusion import judge_accounts
from shillwatch_models.core.arrays import Mask, Records
from shillwatch_models.core.dataset import Ratings
from shillwatch_models.core.durations import DAY
from shillwatch_models.core.metrics import auc, recall_at_false_alarms
from shillwatch_models.core.scale import Scale
from shillwatch_models.lab.attacks import KINDS, inject
from shillwatch_models.lab.platform import synthetic_platform
from shillwatch_models.live.verdict import MALICIOUS, SUSPECT
from shillwatch_models.signals.catalogue import SIGNALS

FIRST_SEED = 1001
"""The signals were developed on seeds below 10."""
LONE = [name for name, kind in KINDS.items() if not kind.targets]
TARGETED = [name for name, kind in KINDS.items() if kind.targets]
RINGS = ["group-optimistic", "average", "takeover", "slow-ring"]
NEW_RINGS = ["group-optimistic", "average", "slow-ring"]
STYLES = ["random", "optimistic", "pessimistic"]
ABLATED = [code for code, signal in SIGNALS.items() if signal.measure or signal.live_field]
"""The signals whose evidence is kept apart, so that it can be left out."""


@dataclass(frozen=True)
class Scenario:
    name: str
    kinds: list[str]
    options: dict[str, Any] = field(default_factory=dict)
    disguises: tuple[Disguise, ...] = ()


HARDER = [
    Scenario("rings of 10", RINGS, {"size": 10}),
    Scenario("rings of 500", RINGS, {"size": 500}),
    Scenario("500 lone accounts", STYLES, {"size": 500}),
    Scenario("evasive, with targets", [*RINGS, "bomb"], {"evasive": True}),
    Scenario("evasive, lone", STYLES, {"evasive": True}),
    Scenario("ordinary profiles, with targets", NEW_RINGS, disguises=(ordinary,)),
    Scenario("ordinary profiles, lone", LONE, disguises=(ordinary,)),
    Scenario("mixed ratings, no times", RINGS, disguises=(hedged, untimed)),
    Scenario("one target", RINGS, {"targets": 1}),
    Scenario("one target, no times", ["average", "bomb"], {"targets": 1}, (untimed,)),
    Scenario("three accounts taken over", ["takeover"], {"size": 3, "direction": -1}),
]


@dataclass(frozen=True)
class Result:
    auc: float
    recall: float
    """At 1% false alarms."""
    caught: float
    """The share of attackers who are suspect or malicious."""
    wronged: float
    length_auc: float
    """Of the number of ratings alone, in whichever direction is better: a control."""

    @classmethod
    def of(cls, users: Records, fraud: Mask) -> "Result":
        suspicion, accused = -users["reputation"], users["status"] >= SUSPECT
        return cls(
            auc(fraud, suspicion),
            recall_at_false_alarms(fraud, suspicion),
            float(accused[fraud].mean()),
            float(accused[~fraud].mean()),
            max(auc(fraud, sign * users["ratings"]) for sign in (-1.0, 1.0)),
        )

    @classmethod
    def mean(cls, results: list["Result"]) -> "Result":
        return cls(*np.mean([astuple(result) for result in results], axis=0))

    def cells(self) -> list[str]:
        return [
            f"{self.auc:.3f}",
            f"{self.recall:.2f}",
            f"{self.caught:.0%}",
            f"{self.wronged:.2%}",
            f"{self.length_auc:.2f}",
        ]


Results = dict[str, Result]
"""Under "scan" the published verdicts; under "all" and each signal's name, those of `without`."""
Groups = dict[str, list[Results]]
COLUMNS = ["AUC", "recall at 1%", "attackers accused", "honest accused", "AUC of length"]


def records(scan: Scan) -> Records:
    """In the order of the table's ids."""
    accounts = scan.generation.assessment.accounts
    users = np.zeros(len(accounts), [*accounts.dtype.descr, ("ratings", "<f8")])
    users[list(accounts.dtype.names)], users["ratings"] = (
        accounts,
        scan.snapshot.dataset.user_counts,
    )
    return users[scan.user_places]


def without(signal: str, users: Records, scan: Scan) -> Records:
    """The final records judged afresh, with one signal's evidence left out."""
    users = users[np.argsort(scan.user_places)]
    if signal in SIGNALS and (live_field := SIGNALS[signal].live_field):
        users[live_field] = 0
    evidence = {k: v for k, v in scan.generation.assessment.evidence.items() if k != signal}
    judge_accounts(users, evidence, scan.snapshot.dataset.user_counts, Tuning().false_alarm_budget)
    return users[scan.user_places]


def measure(scan: Scan, fraud: Mask, scored: Mask) -> Results:
    users = records(scan)
    variants = {"scan": users} | {name: without(name, users, scan) for name in ["all", *ABLATED]}
    return {name: Result.of(each[scored], fraud[scored]) for name, each in variants.items()}


def attack(ratings: Ratings, scale: Scale, scenario: Scenario, seeds: range) -> Iterator[Results]:
    for kind in scenario.kinds:
        for seed in seeds:
            attacked = inject(ratings, kind, seed=seed, **scenario.options)
            for disguise in scenario.disguises:
                attacked = replace(
                    attacked, ratings=disguise(attacked, np.random.default_rng(seed))
                )
            scan = scan_table(table_of(attacked.ratings, scale))
            yield measure(scan, attacked.fraud, np.ones_like(attacked.fraud))


def all_at_once(ratings: Ratings, scale: Scale, seed: int) -> Results:
    """All 15 attacks on one platform, by a third of its accounts in all."""
    fraud, size = np.zeros(ratings.n_users, bool), ratings.n_users // (2 * len(KINDS))
    for kind in KINDS:
        attacked = inject(ratings, kind, size=size, seed=seed)
        ratings, fraud = (
            attacked.ratings,
            attacked.fraud | (attacked.origin >= 0) & fraud[attacked.origin],
        )
    return measure(scan_table(table_of(ratings, scale)), fraud, np.ones_like(fraud))


def mean(runs: list[Results], variant: str = "scan") -> Result:
    return Result.mean([run[variant] for run in runs])


def sparse_platform() -> Ratings:
    """Two users in three rated once, and times are whole days."""
    ratings = synthetic_platform(
        users=12_000, items=300, ratings=20_000, days=1500, seed=FIRST_SEED
    ).ratings
    assert ratings.time is not None
    return replace(ratings, time=ratings.time // DAY * DAY)


def accused_when_clean(ratings: Ratings, scale: Scale) -> str:
    scan = scan_table(table_of(ratings, scale))
    status = records(scan)["status"]
    shares = (f"{np.mean(status >= least):.2%}" for least in (MALICIOUS, SUSPECT))
    return " / ".join([*shares, str(len(scan.generation.rings))])


def amazon_runs(folder: Path, share: float, seeds: range) -> Iterator[Results]:
    """`share` of all users are labelled for the scan, and are not scored."""
    table, labels = amazon(folder), amazon_labels(folder)
    truth = np.array([labels.get(user, "") for user in table.user_ids])
    for seed in seeds:
        scored = truth != ""
        given = np.random.default_rng(seed).permutation(np.flatnonzero(scored))[
            : round(share * len(truth))
        ]
        scored[given] = False
        scan = scan_table(table, labels={table.user_ids[user]: str(truth[user]) for user in given})
        yield measure(scan, truth == "fraud", scored)


def ablation_row(signal: str, usual: Groups, harder: Groups) -> list[str]:
    def gain(runs: list[Results]) -> tuple[float, float]:
        whole, rest = mean(runs, "all"), mean(runs, signal)
        return whole.auc - rest.auc, whole.caught - rest.caught

    def cell(runs: list[Results]) -> str:
        more_auc, more_caught = gain(runs)
        return f"{more_auc:+z.3f} / {100 * more_caught:+z.0f}"

    best = max(harder, key=lambda name: sum(gain(harder[name])))
    most = f"{cell(harder[best])}, {best}" if sum(gain(harder[best])) >= 0.001 else "none"
    return [f"`{signal}`", *map(cell, usual.values()), most]


def show(title: str, header: list[str], rows: list[list[str]]) -> None:
    print(markdown(title, header, rows), end="\n\n", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.detection", description=__doc__)
    parser.add_argument("data", type=Path, help="the folder of real ratings")
    parser.add_argument("--seeds", type=int, default=2, help="per attack; harder cases take one")
    parser.add_argument("--first-seed", type=int, default=FIRST_SEED)
    options = parser.parse_args()
    seeds = range(options.first_seed, options.first_seed + options.seeds)
    real = {
        "MovieLens 100K": movielens(options.data),
        "MovieTweetings": movietweetings(options.data),
    }
    show(
        "No attack: malicious / with suspect / rings",
        ["data", *real],
        [
            [name, *(accused_when_clean(shape(t.current()), t.scale) for t in real.values())]
            for name, shape in SHAPES.items()
        ],
    )

    unlabelled = list(amazon_runs(options.data, 0.0, seeds[:1]))
    labelled = list(amazon_runs(options.data, 0.1, range(seeds.start, seeds.start + 5)))
    show(
        "Amazon",
        ["labels", *COLUMNS],
        [["none", *mean(unlabelled).cells()], ["10%", *mean(labelled).cells()]],
    )

    groups: Groups = {"lone": [], "with targets": []}
    for name, table in real.items():
        by_kind = {
            k: list(attack(table.current(), table.scale, Scenario(k, [k]), seeds)) for k in KINDS
        }
        lone, targeted = ([run for k in kinds for run in by_kind[k]] for kinds in (LONE, TARGETED))
        groups["lone"] += lone
        groups["with targets"] += targeted
        by_kind |= {"with targets": targeted, "all 15": lone + targeted}
        show(name, ["attack", *COLUMNS], [[k, *mean(runs).cells()] for k, runs in by_kind.items()])

    harder: Groups = {}
    rows = []

    def add(case: str, data: str, runs: list[Results]) -> None:
        rows.append([case, data, *mean(runs).cells()])
        harder.setdefault(case, []).extend(runs)

    for scenario in HARDER:
        for name, table in real.items():
            add(
                scenario.name, name, list(attack(table.current(), table.scale, scenario, seeds[:1]))
            )
    for name, table in real.items():
        add("a third fraudulent", name, [all_at_once(table.current(), table.scale, seeds.start)])
    synthetic = {
        "J-shaped": synthetic_platform(seed=FIRST_SEED).ratings,
        "sparse": sparse_platform(),
    }
    for name, ratings in synthetic.items():
        for scenario in (Scenario("with targets", TARGETED), Scenario("lone", LONE)):
            runs = list(attack(ratings, Scale(1, 5), scenario, seeds[:1]))
            add(f"{name}, {scenario.name}", "synthetic", runs)
    show("Harder cases", ["case", "data", *COLUMNS], rows)

    groups["Amazon"] = unlabelled
    show(
        "What each signal adds: AUC / points of attackers accused",
        ["signal", *groups, "most, in a harder case"],
        [ablation_row(signal, groups, harder) for signal in ABLATED],
    )


if __name__ == "__main__":
    main()
