"""Measure incidents and trusted means through the engine, for docs/evidence/items.md."""

import argparse
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cache, cached_property
from pathlib import Path
from typing import Any

import numpy as np
from benchmarks.papers.common import markdown
from tests.support.data import movielens, movietweetings

from shillwatch.commands.lab.tables import table_of
from shillwatch.commands.scan.table_scan import Scan, scan_table
from shillwatch.core.events import Event, ItemEvent
from shillwatch.engine.local.driver import LocalEngine
from shillwatch.engine.packing import TablePacker
from shillwatch.engine.tuning import Tuning
from shillwatch_models.core.arrays import Floats, Indices
from shillwatch_models.core.dataset import Ratings, keys_of
from shillwatch_models.core.durations import DAY
from shillwatch_models.core.scale import Scale
from shillwatch_models.lab.attacks import KINDS, inject
from shillwatch_models.lab.platform import synthetic_platform

ACCOUNTS = 50
EARLIER_RATINGS = 50
BOMBS_PER_SEED = 40
ESTABLISHED_RATINGS = 10
AIMED = [name for name, kind in KINDS.items() if kind.targets]
CROWD = 200
"""Raters in an honest surge or change of opinion."""


@dataclass(eq=False)
class Platform:
    name: str
    ratings: Ratings
    scale: Scale
    step: float

    @cached_property
    def scan(self) -> Scan:
        return scan_table(table_of(self.ratings, self.scale))


def stream(ratings: Ratings, scale: Scale) -> tuple[list[ItemEvent], LocalEngine]:
    """The item events of the live path alone, with no batch."""
    assert ratings.time is not None
    events: list[Event] = []
    engine = LocalEngine(scale, Tuning(), events.append)
    packer = TablePacker(table_of(ratings, scale))
    engine.to_items(packer.pack(np.argsort(ratings.time, kind="stable")))
    return [event for event in events if isinstance(event, ItemEvent)], engine


def added(ratings: Ratings, user: Indices, item: Indices, value: Floats, time: Floats) -> Ratings:
    assert ratings.time is not None
    return Ratings(
        np.concatenate([ratings.user, user]).astype(np.int32),
        np.concatenate([ratings.item, item]).astype(np.int32),
        np.concatenate([ratings.value, value]),
        np.concatenate([ratings.time, time]),
        max(ratings.n_users, int(user.max()) + 1),
        ratings.n_items,
    )


def delays(platform: Platform, value: float, seed: int) -> Iterator[float]:
    """Attack random items within a day each. Yields the attack ratings until each incident."""
    ratings, rng = platform.ratings, np.random.default_rng(seed)
    assert ratings.time is not None
    known = np.flatnonzero(ratings.sum_by_item() > EARLIER_RATINGS)
    items = rng.choice(known, BOMBS_PER_SEED, replace=False)
    honest = [np.sort(ratings.time[ratings.item == item]) for item in items]
    starts = np.array([rng.choice(times[EARLIER_RATINGS:]) for times in honest])
    times = starts[:, None] + 1 + np.floor(DAY * rng.random((len(items), ACCOUNTS)))
    users = ratings.n_users + np.arange(times.size, dtype=np.int32)
    values = np.full(times.size, value)
    attacked = added(ratings, users, np.repeat(items, ACCOUNTS), values, times.ravel())
    events, _ = stream(attacked, platform.scale)
    direction = "up" if value > 0.5 else "down"
    for item, real, false in zip(items, honest, times, strict=True):
        is_false = np.argsort(np.concatenate([real, false]), kind="stable") >= len(real)
        so_far = np.cumsum(is_false)
        noticed = (
            so_far[event.ratings - 1]
            for event in events
            if event.item_id == f"i{item}"
            and any((i.state, i.direction) == ("open", direction) for i in event.incidents)
        )
        yield next(filter(None, noticed), np.inf)


def delay_table(platforms: list[Platform], seeds: range) -> str:
    def cell(platform: Platform, value: float) -> str:
        found = np.array([delay for seed in seeds for delay in delays(platform, value, seed)])
        return f"{np.median(found):.0f} ({np.isfinite(found).mean():.0%})"

    return markdown(
        "Median attack ratings until the incident opens (share of attacks noticed)",
        ["data", "lowest", "one step above", "one step below", "highest"],
        ([p.name, *(cell(p, v) for v in (0.0, p.step, 1 - p.step, 1.0))] for p in platforms),
    )


def clean_table(platforms: list[Platform], seeds: range) -> str:
    def count(platform: Platform, **changes: Floats) -> int:
        scan = scan_table(table_of(replace(platform.ratings, **changes), platform.scale))
        return sum(len(item.incidents) for item in scan.items)

    def row(platform: Platform) -> list[object]:
        time, value = platform.ratings.time, platform.ratings.value
        assert time is not None
        variants = [{}, {"time": time // DAY * DAY}, {"value": (value > 0.6) * 1.0}]
        items = f"{platform.ratings.n_items:,}"
        return [platform.name, items, *(count(platform, **changes) for changes in variants)]

    header = ["data", "items", "as it is", "times cut to days", "ratings cut to thumbs"]
    return markdown("Incidents with no attack added", header, map(row, platforms))


def rescaled_table(platforms: list[Platform], seeds: range) -> str:
    def row(platform: Platform) -> list[object]:
        time, value = platform.ratings.time, platform.ratings.value
        assert time is not None
        thumbs = np.where(time > np.median(time), value > 0.6, value)
        ratings = replace(platform.ratings, value=thumbs)
        live = {event.item_id for event in stream(ratings, platform.scale)[0] if event.incidents}
        items = scan_table(table_of(ratings, platform.scale)).items
        known: list[Any] = [item for item in items if item.ratings >= 30]
        moves = np.array([item.trusted_mean - item.raw_mean for item in known])
        moved = f"{np.sum(np.abs(moves) > 0.025 * platform.scale.span)} of {len(known)}"
        return [platform.name, len(live), sum(len(item.incidents) for item in items), moved]

    header = ["data", "items with a live incident", "incidents after a generation", "moved"]
    return markdown("The later half of the ratings become thumbs", header, map(row, platforms))


@cache
def outcomes(platform: Platform, kind: str, evasive: bool, seed: int) -> Floats:
    """Per target of an attack, live and after a batch, as shares of the scale: how far the raw and
    the trusted mean moved, whether the range holds the honest ratings' mean, and its width."""
    attacked = inject(platform.ratings, kind, size=ACCOUNTS, evasive=evasive, seed=seed)
    keys = keys_of(f"i{item}" for item in attacked.targets)
    live = list(stream(attacked.ratings, platform.scale)[1].items.describe(keys))
    scan = scan_table(table_of(attacked.ratings, platform.scale), seed=seed)
    span = platform.scale.span

    def figures(event: Any, truth: Any, before: Any) -> list[float]:
        raw, trusted = abs(event.raw_mean - truth), abs(event.trusted_mean - before)
        low, high = event.trusted_low, event.trusted_high
        return [raw / span, trusted / span, low <= truth <= high, (high - low) / span]

    rows = []
    for item, now in zip(attacked.targets, live, strict=True):
        clean = platform.scan.items[item]
        after = figures(scan.items[item], clean.raw_mean, clean.trusted_mean)
        rows.append([figures(now, clean.raw_mean, clean.raw_mean), after])
    return np.array(rows)


def targets_of(platform: Platform, kinds: list[str], evasive: bool, seeds: range) -> Floats:
    return np.concatenate([outcomes(platform, kind, evasive, s) for kind in kinds for s in seeds])


def shift_table(platforms: list[Platform], seeds: range, evasive: bool = False) -> str:
    left = np.zeros((len(AIMED), len(platforms), 2))
    for row, column in np.ndindex(left.shape[:2]):
        moved = targets_of(platforms[column], [AIMED[row]], evasive, seeds).sum(axis=0)
        left[row, column] = moved[:, 1] / moved[:, 0]
    return markdown(
        f"Share of {'an evasive' if evasive else 'the'} attack's shift left: live / after a batch",
        ["attack", *(platform.name for platform in platforms)],
        (
            [name, *("{:.0%} / {:.0%}".format(*pair) for pair in shares)]
            for name, shares in zip([*AIMED, "mean"], [*left, left.mean(axis=0)], strict=True)
        ),
    )


def range_table(platforms: list[Platform], seeds: range) -> str:
    def row(platform: Platform, evasive: bool) -> list[object]:
        found = targets_of(platform, AIMED, evasive, seeds)
        shares = found[:, :, 2].mean(axis=0), np.median(found[:, :, 3], axis=0)
        cells = ("{:.0%} / {:.0%}".format(*pair) for pair in shares)
        return [platform.name, "evasive" if evasive else "plain", len(found), *cells]

    return markdown(
        "Targets whose range holds the mean of their honest ratings: live / after a batch",
        ["data", "attacker", "targets", "covered", "median width"],
        (row(platform, evasive) for platform in platforms for evasive in (False, True)),
    )


def honest_crowd(platform: Platform, sour: bool, days: float, seed: int) -> Floats:
    """Established users rate a liked item at the end of the data, as others did or very low.

    Returns its incidents, how many of them became malicious, and the raw and trusted mean's move.
    """
    ratings, rng = platform.ratings, np.random.default_rng(seed)
    assert ratings.time is not None
    counts, sums = ratings.sum_by_item(), ratings.sum_by_item(ratings.value)
    item = rng.choice(np.flatnonzero((counts >= 100) & (counts <= 200) & (sums > 0.7 * counts)))
    own = ratings.item == item
    established = ratings.sum_by_user() >= ESTABLISHED_RATINGS
    established[ratings.user[own]] = False
    users = rng.choice(np.flatnonzero(established), CROWD, replace=False)
    values = rng.choice([0.0, 0.0, 0.0, platform.step] if sour else ratings.value[own], CROWD)
    times = ratings.time.max() + np.floor(days * DAY * rng.random(CROWD))
    scan = scan_table(
        table_of(added(ratings, users, np.full(CROWD, item), values, times), platform.scale)
    )
    before, after = platform.scan, scan
    accused = sum(
        after.users[user].status == "malicious" != before.users[user].status for user in users
    )
    moves = [
        getattr(after.items[item], mean) - getattr(before.items[item], mean)
        for mean in ("raw_mean", "trusted_mean")
    ]
    return np.array([len(after.items[item].incidents), accused, *moves])


def honest_table(platforms: list[Platform], seeds: range) -> str:
    cases = {
        "a surge, in a day": (False, 1),
        "all turn against it, in a day": (True, 1),
        "all turn against it, over 60 days": (True, 60),
    }

    def row(case: str, platform: Platform) -> list[object]:
        sour, days = cases[case]
        incidents, accused, raw, trusted = np.sum(
            [honest_crowd(platform, sour, days, seed) for seed in seeds], axis=0
        )
        followed = f"{trusted / raw:z.0%}" if sour else ""
        return [case, platform.name, int(incidents), int(accused), followed]

    return markdown(
        f"{CROWD} established users rate one item, totals of {len(seeds)} runs",
        ["case", "data", "incidents", "made malicious", "move followed"],
        (row(case, platform) for case in cases for platform in platforms),
    )


TABLES = {
    "delay": delay_table,
    "clean": clean_table,
    "rescaled": rescaled_table,
    "shift": shift_table,
    "evasive": lambda platforms, seeds: shift_table(platforms, seeds, evasive=True),
    "range": range_table,
    "honest": honest_table,
}


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.incidents", description=__doc__)
    parser.add_argument("data", type=Path, help="a folder with ml-100k/ and movietweetings/")
    parser.add_argument("--table", choices=TABLES, action="append", help="default: all")
    parser.add_argument("--seeds", type=int, default=3, help="runs behind each figure (3)")
    parser.add_argument("--first-seed", type=int, default=100)
    arguments = parser.parse_args()
    if arguments.seeds < 1:
        parser.error("--seeds must be at least 1")
    try:
        films, tweets = movielens(arguments.data), movietweetings(arguments.data)
    except OSError as error:
        parser.error(
            f"cannot read {error.filename}; docs/guides/development.md says where to get it"
        )
    platforms = [
        Platform("MovieLens 100K", films.current(), films.scale, 0.25),
        Platform("MovieTweetings", tweets.current(), tweets.scale, 0.1),
        Platform("synthetic, J-shaped", synthetic_platform().ratings, Scale(1, 5), 0.25),
    ]
    seeds = range(arguments.first_seed, arguments.first_seed + arguments.seeds)
    for name in arguments.table or TABLES:
        print(TABLES[name](platforms, seeds), end="\n\n", flush=True)


if __name__ == "__main__":
    main()
