"""However the archive is cut into files and shards, the snapshot is that of a plain reading."""

import math
from collections import Counter

import pyarrow as pa
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from shillwatch.archive import retention
from shillwatch.archive.archive import Archive, Manifest
from shillwatch.archive.folder import Folder
from shillwatch.archive.tables import RATINGS
from shillwatch.engine.frames import DELETED
from shillwatch.scoring.archive_snapshot import snapshot_of
from shillwatch_models.core.dataset import keys_of
from shillwatch_models.incidents.replay import find_incidents

DAY = 86_400
ROW = st.fixed_dictionaries(
    {
        "user_id": st.sampled_from("abcde"),
        "item_id": st.sampled_from("xyz"),
        "rating": st.integers(1, 5),
        "time": st.sampled_from([math.nan, 1.0, 2.0, 3.0]),
        "sent": st.integers(1, 3),
        "flags": st.sampled_from([0, 0, 0, DELETED]),
        "source_row": st.sampled_from([0, 0, 0, 1, 2**63, 2**64 - 1]),
        "position": st.integers(0, 2),
    }
)


def archive_of(folder, files):
    archive = Archive(Folder(str(folder)), Manifest.blank("test", "1:5", "", 1))
    for rows in files:
        columns = {name: [row[name] for row in rows] for name in rows[0]}
        keys = {name: keys_of(columns[f"{name}_id"]) for name in ("user", "item")}
        archive.append("ratings", pa.table(columns | keys, RATINGS))
    return archive


def current_ratings(rows):
    """Per user and item, the share of the scale and the time."""
    times = [row["time"] for row in rows if not row["flags"] and not math.isnan(row["time"])]
    latest, changes, current = min(times, default=None), {}, {}
    for row in sorted(rows, key=lambda row: (row["sent"], row["position"])):
        changes[row["source_row"]] = row
    for row in rows:
        time = latest if math.isnan(row["time"]) or not times else row["time"]
        if times and not row["flags"]:
            latest = max(latest, time)
        pair = row["user_id"], row["item_id"]
        superseded = row["source_row"] and changes[row["source_row"]] is not row
        if not superseded and (pair not in current or not times or time >= current[pair][1]):
            current[pair] = row, time
    before_all = min(times) - 1 if times else None
    return {
        pair: ((row["rating"] - 1) / 4, before_all if math.isnan(row["time"]) else time)
        for pair, (row, time) in current.items()
        if not row["flags"]
    }


def ratings_in(snapshot):
    return {
        (snapshot.user_ids[shard.user[row]], snapshot.item_ids[shard.item[row]]): (
            shard.value[row],
            None if shard.time is None else shard.time[row],
        )
        for shard in snapshot.dataset.map_users(lambda shard: shard)
        for row in range(len(shard))
    }


@settings(max_examples=60)
@given(st.lists(st.lists(ROW, min_size=1, max_size=8), max_size=6), st.integers(1, 4))
def test_edits_deletes_and_missing_times(tmp_path_factory, files, shards):
    rows = [row for file in files for row in file]
    snapshot = snapshot_of(archive_of(tmp_path_factory.mktemp("archive"), files), 9, shards=shards)
    counted = [row for row in rows if not row["flags"]]
    if not counted:
        assert snapshot is None
        return
    assert ratings_in(snapshot) == current_ratings(rows)
    assert snapshot.dataset.n_ratings == len(current_ratings(rows))
    assert snapshot.as_of == max(row["sent"] for row in rows)
    for name, ids in (("user", snapshot.user_ids), ("item", snapshot.item_ids)):
        received = dict(zip(ids, getattr(snapshot.received, f"by_{name}"), strict=True))
        assert received == Counter(row[f"{name}_id"] for row in counted)
        assert getattr(snapshot.dataset, f"{name}_keys").tolist() == keys_of(ids).tolist()


@pytest.mark.parametrize("loaded_first", [True, False])
def test_history_without_times_is_no_incident_of_its_own(tmp_path, loaded_first):
    """A film that was loved once, and that today's raters find ordinary."""

    def row(user, item, rating, time):
        usual = {"sent": 0, "flags": 0, "source_row": 0, "position": 0}
        return usual | {"user_id": user, "item_id": item, "rating": rating, "time": time}

    history = [row(f"old-{n}", "film", 5, math.nan) for n in range(300)]
    live = [row(f"new-{n}", "film", 2 + n % 3, (100 + n) * DAY) for n in range(60)]
    files = [history, live] if loaded_first else [live, history]
    snapshot = snapshot_of(archive_of(tmp_path, files), 200 * DAY)
    raters = find_incidents(snapshot.dataset).raters["user"]
    assert not [user for user in raters if snapshot.user_ids[user].startswith("old")]


def test_retention_works_file_by_file_and_keeps_the_totals(tmp_path):
    def row(user, item, day):
        usual = {"rating": 4, "flags": 0, "source_row": 0, "position": 0}
        return usual | {"user_id": user, "item_id": item, "time": day * DAY, "sent": day * DAY}

    files = [
        [row("idle", "x", 1), row("busy", "x", 1)],
        [row("idle", "y", 2), row("busy", "y", 2)],
        [row("busy", "z", 9)],
    ]
    archive = archive_of(tmp_path, files)
    for days in (8.5, 5):
        retention.drop_old_ratings(archive, days, 10 * DAY)
        assert [label.user_id for label in retention.idle_users(archive, 5, 10 * DAY)] == ["idle"]
    snapshot = snapshot_of(archive, 10 * DAY)
    assert ratings_in(snapshot) == {("busy", "z"): (0.75, 9 * DAY)}
    assert snapshot.received.by_user.tolist() == [3]
    sums = dict(zip(snapshot.item_ids, snapshot.received.sum_by_item, strict=True))
    assert sums == pytest.approx({"x": 1.5, "y": 1.5, "z": 0.75})
