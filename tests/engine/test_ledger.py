"""Edits, repeats and deletes are exact at once, and the archive agrees with the ledger."""

import random
from collections import Counter, defaultdict

import msgspec
import numpy as np
import pytest
from tests.support.in_process import NOW, InProcess, change

from shillwatch.archive import retention
from shillwatch.core.changes.flags import DELETED, IMPORTED, INSERTED, UPDATED
from shillwatch.core.events import FLAGGED
from shillwatch.core.labels import Label
from shillwatch.engine.frames import ForgetFrame, RefilledFrame
from shillwatch.engine.item import ledger, row_index
from shillwatch.engine.local.driver import LocalPartition
from shillwatch.engine.packing import pack_labels
from shillwatch.scoring.archive_snapshot import refill_frames
from shillwatch_models.core.durations import DAY


def history(count=100, **more):
    return [
        change(f"old{n}", "film", [5, 4, 3, 4][n % 4], NOW - (count - n) * DAY, review=n, **more)
        for n in range(count)
    ]


BOMB = [change(f"bot{n}", "film", 1, NOW + n, review=1000 + n) for n in range(50)]


@pytest.fixture
def live(tmp_path):
    return InProcess(tmp_path)


def everything(live):
    users = [f"{kind}{n}" for kind in ("old", "bot") for n in range(100)]
    return live.item("film"), [live.user(user) for user in users], repr(live.events)


def flagged(live, kind):
    users = filter(None, (live.user(f"{kind}{n}") for n in range(300)))
    return sum(user.status in FLAGGED for user in users)


def ratings_in(snapshot):
    return {
        (snapshot.user_ids[user], snapshot.item_ids[item]): (1 + 4 * value, time)
        for shard in snapshot.dataset.map_users(lambda shard: shard)
        for user, item, value, time in zip(
            shard.user, shard.item, shard.value, shard.time, strict=True
        )
    }


def assert_counts(live, expected, users, items):
    """`expected` has a rating for each user and item."""
    by_user, by_item = Counter(user for user, _ in expected), defaultdict(list)
    for (_, item), rating in expected.items():
        by_item[item].append(rating)
    assert {u: e.ratings for u in users if (e := live.user(u)) and e.ratings} == by_user
    found = {i: (e.ratings, e.raw_mean) for i in items if (e := live.item(i)) and e.ratings}
    assert found == {i: (len(r), pytest.approx(np.mean(r))) for i, r in by_item.items()}


@pytest.mark.parametrize("time", ["kept", "moved", "none"])
def test_an_update_of_the_title_changes_nothing(live, time):
    live.send(rows := history(database=True, flags=INSERTED))
    before, archived = everything(live), ratings_in(live.snapshot())
    times = {"kept": {}, "moved": {"time": NOW}, "none": {"time": None}}[time]
    live.send(row | times | {"flags": UPDATED} for row in rows if row["rating"] == 5)
    assert everything(live) == before
    assert ratings_in(live.snapshot()) == archived


@pytest.mark.parametrize("ids", [{}, {"review": None}])
def test_the_same_ratings_again_change_nothing(live, ids):
    live.send(rows := [row | ids for row in history() + BOMB])
    before = everything(live)
    assert len(before[0].incidents) == 1
    live.send(rows * 2)
    assert everything(live) == before


@pytest.mark.parametrize("new_ids", [False, True])
def test_repeats_count_once(live, new_ids):
    live.send(history())
    live.send(
        change(f"bot{n % 70}", "film", 1, review=1000 + n if new_ids else None) for n in range(7000)
    )
    assert live.item("film").ratings == 170
    assert live.item("film").trusted_mean == pytest.approx(4, abs=0.02)


@pytest.mark.parametrize("in_waves", [False, True])
def test_a_bomb_behind_edits_is_caught_like_a_plain_one(live, in_waves):
    live.send(history())
    steps = [(step, n) for n in range(300) for step in range(3)]
    live.send(
        change(f"bot{n}", "film", (4, 5, 1)[step])
        for step, n in (sorted(steps) if in_waves else steps)
    )
    film = live.item("film")
    (bomb,) = [incident for incident in film.incidents if incident.raters]
    assert (film.ratings, bomb.direction, bomb.raters) == (400, "down", 300)
    assert film.trusted_mean == pytest.approx(4, abs=0.05)


@pytest.mark.parametrize("kind", [{}, {"database": True, "flags": UPDATED}])
def test_a_changed_rating_has_the_time_of_its_change(live, kind):
    live.send(rows := history(300, database=bool(kind)))
    for rating in (2, 1):
        live.send(row | kind | {"rating": rating} for row in rows[:100])
    film = live.item("film")
    (bomb,) = [incident for incident in film.incidents if incident.raters]
    assert (film.ratings, bomb.state, bomb.raters) == (300, "open", 100)
    assert film.trusted_mean == pytest.approx(4, abs=0.05)
    assert ratings_in(live.snapshot())["old99", "film"] == (1, live.clock)


@pytest.mark.parametrize("place", [0, 2, 20])
def test_one_backdated_rating_does_not_settle_an_incident(live, place):
    live.send(history()[:40:8] + [change(f"x{n}", "other", 4) for n in range(50)])
    live.send([*BOMB[:place], change("late", "film", 1, NOW - 200 * DAY), *BOMB[place:]])
    (incident,) = live.item("film").incidents
    assert (incident.state, incident.start[:10]) == ("open", "2027-01-15")


def test_a_delete_without_a_time_removes_a_rating_from_the_future(live):
    live.send([change("a", "film", 5, NOW + 5 * 3600), change("a", "film", flags=DELETED)])
    assert (live.item("film").ratings, live.user("a").ratings) == (0, 0)
    assert ratings_in(live.snapshot()) == {}


@pytest.mark.parametrize("when", ["open", "closed", "scored"])
@pytest.mark.parametrize("by_id", [False, True])
def test_deleting_a_bomb_restores_the_means_at_once(live, when, by_id):
    calm = [change(f"new{n}", "film", [5, 4, 3, 4][n % 4], NOW + 99) for n in range(80)]
    # Being new counts against the bombers only where the usual raters are not new.
    chance, regulars = random.Random(0), [row["user"] for row in history() + calm]
    for week in range(12):
        then = NOW - (200 - 7 * week) * DAY
        live.send(change(user, f"other{week}", chance.randint(3, 5), then) for user in regulars)
    live.send(history() + BOMB + (calm if when != "open" else []))
    if when == "scored":
        live.generation()
    accused = flagged(live, "bot")
    names = {"user": "", "item": ""} if by_id else {}
    live.send(row | names | {"flags": DELETED, "time": None} for row in BOMB)
    film = live.item("film")
    assert (film.raw_mean, film.trusted_mean) == (4, pytest.approx(4, abs=0.02))
    assert [(i.state, i.size, i.raters, i.withdrawn) for i in film.incidents] == [
        ("closed", 0, 0, 50)
    ]
    assert live.events["item"][-1] == ("film", film)
    assert flagged(live, "bot") == accused > 40


def test_a_bomb_that_is_posted_again_is_caught_again(live):
    live.send(history() + BOMB + [row | {"flags": DELETED, "time": None} for row in BOMB])
    live.send(row | {"time": None} for row in BOMB)
    assert live.item("film").ratings == 150
    assert live.item("film").trusted_mean == pytest.approx(4, abs=0.02)


def test_a_database_deletes_a_row_that_came_by_backfill(live):
    live.send(history(8, flags=IMPORTED))
    live.send([change("", "", review=0, database=True, flags=DELETED)])
    assert (live.item("film").ratings, live.user("old0").ratings) == (7, 0)
    assert len(ratings_in(live.snapshot())) == 7


@pytest.mark.parametrize(("database", "flags"), [(True, IMPORTED), (False, IMPORTED), (False, 0)])
def test_a_delete_by_key_holds_against_old_rows_but_not_a_new_one(live, database, flags):
    rows = history(8, flags=flags)
    live.send([*rows, change("", "", review=0, database=database, flags=DELETED), *rows])
    assert (live.item("film").ratings, live.user("old0").ratings) == (7, 0)
    assert len(ratings_in(live.snapshot())) == 7

    live.send([change("old0", "film", 2, review=0, database=database)])
    assert live.item("film").ratings == 8
    assert ratings_in(live.snapshot())["old0", "film"][0] == 2


@pytest.mark.parametrize("ends_away", [False, True])
@pytest.mark.parametrize("way", ["deleted", "moved"])
def test_a_second_backfill_follows_a_row_that_went_and_came_back(live, way, ends_away):
    def backfill():
        frame = live.frame_of(history(8, flags=IMPORTED))
        rows = frame.rows.copy()
        rows["sent"] = rows["time"]
        live.queue(msgspec.structs.replace(frame, data=rows.tobytes()))
        live.run()

    back = history(8, database=True, flags=UPDATED)[0]
    away = back | ({"item": "x"} if way == "moved" else {"user": "", "item": "", "flags": DELETED})
    backfill()
    live.send([away, back, *[away] * ends_away])
    backfill()
    assert (("old0", "film") in ratings_in(live.snapshot())) is not ends_away


def test_a_rating_that_is_deleted_by_key_is_judged_as_it_was_last_edited(live):
    edits = [change("a", "film", stars, NOW - 9 - stars, review=99) for stars in (5, 1)]
    live.send([*history(8), *edits, change("", "", review=99, flags=DELETED)])
    assert live.snapshot().withdrawn.value.tolist() == [0]


def test_a_generation_retracts_an_incident_that_the_archive_does_not_bear_out(live):
    """Ordinary ratings that arrive sorted by stars look like a bomb."""
    rows = [change(f"u{n}", "film", [5, 4, 1, 4][n % 4], NOW - DAY + n) for n in range(400)]
    live.send(sorted(rows, key=lambda row: -row["rating"]))
    assert live.item("film").incidents
    live.generation()
    assert live.events["item"][-1][1].incidents == []
    assert live.item("film").trusted_mean == pytest.approx(3.5, abs=0.05)


def random_table(chance, steps, users, items, told):
    """A table's changes, as a database tells them with or without the old rows, and its end."""
    table, changes = {}, []
    for step in range(steps):
        key, roll = chance.choice(list(table)) if table else None, chance.random()
        if key is None or roll < 0.45:
            table[step] = {"user": chance.choice(users), "item": chance.choice(items)}
            table[step] |= {"rating": chance.randint(1, 5), "time": NOW - 10**6 + step}
            changes.append(change(**table[step], review=step, database=True, flags=INSERTED * told))
            continue
        old, row = dict(table[key]), {"review": key, "database": True}
        if roll < 0.6:
            del table[key]
            changes.append(
                change(**(old if told else {"user": "", "item": ""}), **row, flags=DELETED)
            )
            continue
        field = chance.choice(["title", "rating", "user", "item"])
        choices = {"rating": range(1, 6), "user": users, "item": items}
        if field in choices:
            table[key][field] = chance.choice(choices[field])
        if table[key]["rating"] != old["rating"]:
            table[key]["time"] = NOW - 10**6 + step
        if told and (old["user"], old["item"]) != (table[key]["user"], table[key]["item"]):
            changes.append(change(**old, **row, flags=DELETED | UPDATED))
        changes.append(change(**table[key], **row, flags=UPDATED * told))
    by_time = sorted(table.values(), key=lambda row: row["time"])
    return changes, {(row["user"], row["item"]): (row["rating"], row["time"]) for row in by_time}


@pytest.mark.parametrize("seed", range(6))
def test_any_changes_to_a_table_give_its_counts_live_and_its_rows_in_the_archive(tmp_path, seed):
    users = [f"u{n}" for n in range(400 if seed % 3 else 40)]
    items = [f"i{n}" for n in range(4 if seed % 3 else 40)]
    changes, table = random_table(random.Random(seed), 2500, users, items, told=seed % 2)
    runs = [InProcess(tmp_path / str(cuts), seed=cuts) for cuts in range(2)]
    for live in runs:
        live.send(changes)
    assert_counts(live, {pair: row[0] for pair, row in table.items()}, users, items)
    assert ratings_in(live.snapshot(shards=1 + seed % 3)) == table
    assert sorted(map(repr, runs[0].events["item"])) == sorted(map(repr, live.events["item"]))


@pytest.mark.parametrize("seed", range(3))
def test_plain_records_may_come_in_any_order_and_any_number_of_times(live, seed):
    chance, users, items = random.Random(seed), [f"u{n}" for n in range(150)], ["x", "y"]
    changes = [
        change(chance.choice(users), chance.choice(items), chance.randint(1, 3), NOW - 9 + n / 500)
        | {"flags": DELETED * (chance.random() < 0.2)}
        for n in range(1500)
    ]
    last = {(row["user"], row["item"]): row for row in changes}
    table = {pair: (r["rating"], r["time"]) for pair, r in last.items() if not r["flags"]}
    live.send(chance.sample(changes * 2, 3000))
    assert_counts(live, {pair: row[0] for pair, row in table.items()}, users, items)
    assert ratings_in(live.snapshot()) == table


def test_changes_during_a_generation_are_added_to_it(live):
    live.send(history())
    snapshot = live.snapshot()
    live.send([change("old0", "film", flags=DELETED), change("old1", "film", 2)])
    live.send([change("old2", "other", 2), change("new", "film", 5)])
    live.generation(snapshot)
    assert (live.item("film").ratings, live.item("film").raw_mean) == (100, 3.98)
    assert [live.user(user).ratings for user in ("old0", "old1", "old2", "new")] == [0, 1, 2, 1]


def stored(live, table):
    values = (part.stored[table]._values.values() for part in live.partitions["item"])
    return [value for part in values for value in part if value]


def test_a_large_item_is_kept_in_small_buckets_and_retention_empties_them(live):
    live.send(change(f"u{n}", "film", 4, NOW - n, review=n) for n in range(20_000))
    for table, size in ((ledger.TABLE, 20), (row_index.TABLE, 14)):
        assert sum(len(value) - 2 for value in stored(live, table)) == 20_000 * size
        assert max(map(len, stored(live, table))) < 4000
    live.update_archive()
    rows = retention.drop_old_ratings(live.archive, 1, live.clock + DAY - 4.5)
    live.queue(ForgetFrame(data=rows.tobytes(), is_erasure=False))
    live.run()
    assert (live.item("film").ratings, live.user("u0").ratings) == (5, 0)
    assert sum(len(value) - 2 for value in stored(live, ledger.TABLE)) == 5 * 20
    assert sum(len(value) - 2 for value in stored(live, row_index.TABLE)) == 5 * 14


def test_an_erased_user_who_rates_the_same_item_again_starts_afresh(tmp_path):
    live = InProcess(tmp_path, partitions=1)
    live.send(change("a", item, 5, NOW - DAY) for item in "xy")
    live.queue(pack_labels([Label("a", "erase", time=live.clock)], [0], "labels"))
    live.send([change("a", "x", 5, NOW - DAY)] * 2)
    assert live.user("a").ratings == 1
    live.update_archive()
    assert_counts(live, {("a", "x"): 5}, "a", "xy")
    assert live.partitions["item"][0].header.erasures == {}
    live.send([change("a", "x", flags=DELETED)])
    assert_counts(live, {}, "a", "xy")


def test_a_refill_yields_to_what_came_after_the_upgrade(live):
    def as_format_1(frame):
        rows = frame.rows.copy()
        rows["row_key"] = 0
        frame.data = rows.tobytes()
        return frame

    rows = history(8, database=True)
    live.queue(as_format_1(live.frame_of(rows)))
    live.queue(live.frame_of([change(user, "film", 3, NOW - DAY) for user in "abc"]))
    live.update_archive()
    for partition in live.partitions["item"]:
        blank = LocalPartition(partition.agent)
        partition.stored, partition.header = blank.stored, blank.header
        partition.header.needs_refill, partition.header.sent = True, 1000
    refill = list(refill_frames(live.archive))

    key_only = {"user": "", "item": "", "flags": DELETED}
    live.send(
        [rows[0] | key_only, rows[1] | {"item": "sequel"}, change("a", "film", flags=DELETED)]
    )
    for frame in (*refill, RefilledFrame.for_all(3)):
        live.queue(frame)
    live.generation()
    live.send([rows[0] | key_only, rows[2] | key_only, rows[3], change("b", "film", 3, NOW - DAY)])
    live.send([change("c", "film", flags=DELETED), change("a", "film", flags=DELETED)])
    expected = {(r["user"], "film"): r["rating"] for r in rows[3:]}
    expected |= {("old1", "sequel"): 4, ("b", "film"): 3}
    assert_counts(live, expected, [*"abc", *(r["user"] for r in rows)], ["film", "sequel"])
    assert ratings_in(live.snapshot()).keys() == expected.keys()
