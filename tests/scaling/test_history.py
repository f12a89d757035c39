"""However the archive is cut into files and shards, the snapshot is that of a plain reading."""

import math

import pyarrow as pa
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from shillwatch.archive import retention
from shillwatch.archive.archive import Archive, Manifest
from shillwatch.archive.folder import Folder
from shillwatch.archive.tables import RATINGS
from shillwatch.core.changes.flags import DELETED, IMPORTED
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
        "flags": st.sampled_from([IMPORTED, IMPORTED, IMPORTED, IMPORTED | DELETED]),
        "source_row": st.just(0),
        "position": st.integers(0, 2),
    }
)


def archive_of(folder, files):
    """With the columns of format 1."""
    schema = pa.schema(field for field in RATINGS if field.name not in ("changed", "row_key"))
    archive = Archive(Folder(str(folder)), Manifest.blank("test", "1:5", "", 1))
    for rows in files:
        columns = {name: [row[name] for row in rows] for name in rows[0]}
        keys = {name: keys_of(columns[f"{name}_id"]) for name in ("user", "item")}
        archive.append("ratings", pa.table(columns | keys, schema))
    return archive


def current_ratings(rows):
    """Per user and item, the share of the scale and the time."""
    current = {}
    for row in rows:
        pair, time = (row["user_id"], row["item_id"]), row["time"]
        rating, latest = current.get(pair, (None, 0.0))
        if row["flags"] & DELETED and not time < latest:
            current[pair] = None, latest if math.isnan(time) else time
        elif not time < latest and not (math.isnan(time) and rating == row["rating"]):
            current[pair] = row["rating"], 0.0 if math.isnan(time) else time
    return {
        pair: ((rating - 1) / 4, time or None) for pair, (rating, time) in current.items() if rating
    }


def ratings_in(snapshot):
    return {
        (snapshot.user_ids[shard.user[row]], snapshot.item_ids[shard.item[row]]): (
            shard.value[row],
            None if shard.time is None or math.isnan(shard.time[row]) else shard.time[row],
        )
        for shard in snapshot.dataset.map_users(lambda shard: shard)
        for row in range(len(shard))
    }


@settings(max_examples=60)
@given(st.lists(st.lists(ROW, min_size=1, max_size=8), max_size=6), st.integers(1, 4))
def test_edits_deletes_and_missing_times(tmp_path_factory, files, shards):
    rows = [row for file in files for row in file]
    snapshot = snapshot_of(archive_of(tmp_path_factory.mktemp("archive"), files), 9, shards=shards)
    counted = [row for row in rows if not row["flags"] & DELETED]
    if not counted:
        assert snapshot is None
        return
    assert ratings_in(snapshot) == current_ratings(rows)
    assert snapshot.dataset.n_ratings == len(current_ratings(rows))
    assert snapshot.as_of == max(row["sent"] for row in rows)
    for name, ids in (("user", snapshot.user_ids), ("item", snapshot.item_ids)):
        assert set(ids) == {row[f"{name}_id"] for row in counted}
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


def test_retention_works_file_by_file_and_keeps_the_names(tmp_path):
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
    assert (snapshot.user_ids, sorted(snapshot.item_ids)) == (["busy"], ["x", "y", "z"])
