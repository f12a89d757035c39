"""However a table was reached, a generation leaves the worker with what `scan` makes of it."""

import random
from dataclasses import replace

import msgspec
import numpy as np
import pytest
from tests.support.in_process import NOW, InProcess, change
from tests.support.verdicts import topic

from shillwatch.commands.lab.tables import table_of
from shillwatch.commands.scan.table_scan import scan_table
from shillwatch.commands.scan.verdict_table import verdict_tables
from shillwatch.core.changes.flags import DELETED, INSERTED, UPDATED
from shillwatch.core.events import FLAGGED
from shillwatch.scoring.cleaned import write_cleaned_csv
from shillwatch_models.core.durations import DAY
from shillwatch_models.core.scale import Scale
from shillwatch_models.lab.attacks import inject
from shillwatch_models.lab.platform import synthetic_platform


def attacked_table(seed):
    ratings = synthetic_platform(users=250, items=60, ratings=3000, seed=seed).ratings
    for kind in ("bomb", "malicious", "group-pessimistic"):
        ratings = inject(ratings, kind, size=20, seed=seed).ratings
    return table_of(replace(ratings, time=ratings.time.round()), Scale(1, 5))


def rows_of(table):
    columns = (column.tolist() for column in (table.user, table.item, table.rating, table.time))
    return [
        change(table.user_ids[user], table.item_ids[item], rating, time, review=n)
        for n, (user, item, rating, time) in enumerate(zip(*columns, strict=True))
    ]


def detours(row, chance, table, database):
    """One row's changes in their order: drafts, a stay on another item, and idle updates."""
    drafts = [
        row | {"rating": (row["rating"] + step) % 5 + 1, "time": row["time"] - DAY * (2 - step)}
        for step in range(chance.choice([0, 0, 0, 1, 2]))
    ]
    changes = [*drafts, *[row] * chance.choice([1, 1, 2, 3])]
    if not database:
        return [each | {"review": None} for each in changes]
    if chance.random() < 0.1:
        changes.insert(0, changes[0] | {"item": chance.choice(table.item_ids)})
    return [
        each | {"database": True, "flags": UPDATED if n else INSERTED}
        for n, each in enumerate(changes)
    ]


def journey(table, chance, database):
    """A database keeps each row's changes in order. Plain records come in any."""
    stories = [detours(row, chance, table, database) for row in rows_of(table)]
    turns = [n for n, story in enumerate(stories) for _ in story]
    if chance.random() < 0.5:
        chance.shuffle(turns)
    else:  # By stars, which looks like a bomb and a push on every item.
        turns.sort(key=lambda n: stories[n][-1]["rating"])
    return [stories[n].pop(0 if database else chance.randrange(len(stories[n]))) for n in turns]


def cleaned(path, snapshot, generation):
    write_cleaned_csv(path, snapshot, generation, 0)
    return sorted(path.read_text().splitlines())


def unnamed(incidents):
    """An id depends on when the incident was first noticed."""
    return [msgspec.structs.replace(incident, id="") for incident in incidents]


def counts(item):
    return item.ratings, item.trusted_ratings, item.histogram, item.trusted_histogram


def doubted(rows):
    return {
        (x["user_id"], x["item_id"]): (x["verdict"], bool(x["incident_id"]), bool(x["ring_id"]))
        for x in rows
        if x["verdict"] != "keep"
    }


@pytest.mark.parametrize("seed", range(4))
def test_a_generation_leaves_what_scan_makes_of_the_final_table(tmp_path, seed):
    table, live = attacked_table(seed), InProcess(tmp_path / "archive", seed=seed)
    changes = journey(table, random.Random(seed), database=seed % 2)
    live.send(changes[:2500])
    early = live.snapshot()
    live.send(changes[2500:3500])
    live.generation(early)
    live.send(changes[3500:])
    snapshot = live.snapshot()
    generation = live.generation(snapshot)

    scan = scan_table(table)
    assert sum(user.status in FLAGGED for user in scan.users) > 40
    assert any(item.incidents for item in scan.items)
    told = {key: event for agent in live.events for key, event in live.events[agent]}
    for expected in scan.users:
        user = live.user(expected.user_id)
        assert (user.status, user.ratings) == (expected.status, expected.ratings)
        assert user.reputation == pytest.approx(expected.reputation)
        assert user.reasons == expected.reasons
        assert told[user.user_id].status == expected.status
    for expected in scan.items:
        item = live.item(expected.item_id)
        assert item.incidents == told[item.item_id].incidents
        assert unnamed(item.incidents) == unnamed(expected.incidents)
        assert item.trusted_mean == pytest.approx(expected.trusted_mean)
        assert counts(item) == counts(told[item.item_id]) == counts(expected)
    scanned = doubted(row for part in verdict_tables(scan) for row in part.to_pylist())
    assert len(scanned) > 100
    assert doubted(map(msgspec.structs.asdict, topic(live).values())) == scanned
    path = tmp_path / "cleaned.csv"
    assert cleaned(path, snapshot, generation) == cleaned(path, scan.snapshot, scan.generation)


@pytest.fixture
def attacked(tmp_path):
    table, live = attacked_table(0), InProcess(tmp_path)
    rows = sorted(rows_of(table), key=lambda row: row["time"])
    live.send(rows)
    return table, live, rows


@pytest.mark.parametrize("is_scored_first", [False, True])
def test_deleting_washes_no_account_and_changes_no_other(attacked, is_scored_first):
    table, live, rows = attacked
    accused = {user.user_id for user in scan_table(table).users if user.status in FLAGGED}
    if is_scored_first:
        live.generation()
    live.send(row | {"flags": DELETED, "time": None} for row in rows if row["user"] in accused)
    for _ in range(2):
        generation = live.generation()
    users = list(map(live.user, table.user_ids))
    assert {user.user_id for user in users if user.status in FLAGGED} >= accused
    for user in map(live.user, accused):
        assert user.ratings == 0
        assert "withdrawn" in [reason.code for reason in user.reasons]
    assert np.count_nonzero(generation.suspect | generation.malicious) <= len(accused) + 3
    assert not [item for item in map(live.item, table.item_ids) if item.incidents]


ITEMS = {f"item{n}": 5 - n % 2 * 4 for n in range(20)}
"""What nearly everyone gives each."""


@pytest.fixture
def crowded(tmp_path):
    live, chance = InProcess(tmp_path), random.Random(0)
    live.send(
        change(
            f"user{n}", item, chance.choice([stars, stars, (stars + 3) / 2]), NOW - DAY * (300 - n)
        )
        for n in range(200)
        for item, stars in chance.sample(list(ITEMS.items()), 8)
    )
    return live


def contrary(user):
    return [change(user, item, 6 - stars) for item, stars in ITEMS.items()]


def test_a_generation_clears_what_was_corrected_and_keeps_what_came_later(crowded):
    crowded.send(contrary("clumsy"))
    assert crowded.user("clumsy").status in FLAGGED
    meant = [stars if n % 3 else (stars + 3) / 2 for n, stars in enumerate(ITEMS.values())]
    crowded.send(change("clumsy", *each) for each in zip(ITEMS, meant, strict=True))
    crowded.send([change("troll", "another", 4)])
    snapshot = crowded.snapshot()
    crowded.send(contrary("troll"))
    crowded.generation(snapshot)
    assert (crowded.user("clumsy").status, crowded.user("clumsy").reasons) == ("ok", [])
    assert crowded.user("troll").status in FLAGGED


def test_the_batch_weighs_an_account_by_its_live_checks_too(crowded):
    crowded.send(contrary("troll"))
    snapshot = crowded.snapshot()
    generation, troll = crowded.generation(snapshot), snapshot.user_ids.index("troll")
    assert "far_from_crowd" in [reason.code for reason in crowded.user("troll").reasons]
    assert generation.assessment.accounts["reputation"][troll] == crowded.user("troll").reputation
    assert generation.weight[troll] < 0.05
