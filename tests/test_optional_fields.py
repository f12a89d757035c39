"""A declared field travels through frames and the archive to `Dataset`, with no other code."""

import copy

import numpy as np
import pytest
from schemas import inputs

from shillwatch.archive.archive import Archive, Manifest
from shillwatch.archive.folder import Folder
from shillwatch.archive.tables import RATINGS, rating_frame, rating_rows
from shillwatch.commands.upkeep.replay import archived_frames
from shillwatch.core.changes.flags import IMPORTED
from shillwatch.core.fields import OPTIONAL_FIELDS
from shillwatch.core.personal.privacy import IN_MEMORY
from shillwatch.engine.agent import merged
from shillwatch.engine.frame_codec import decode, route
from shillwatch.engine.frames import RatingFrame
from shillwatch.engine.packing import TablePacker
from shillwatch.intake.files import FileOptions, read_ratings
from shillwatch.intake.mapping import FIXED_FIELDS
from shillwatch.intake.records.packing import pack_records
from shillwatch.scoring.archive_snapshot import snapshot_of
from shillwatch_models.core.dataset import keys_of
from shillwatch_models.core.scale import Scale
from tests.intake.decoding import RATING, encoded, stars
from tests.intake.samples import record
from tests.support.toy_fields import GOOD

pytestmark = pytest.mark.usefixtures("toy_fields")

PLAIN = [RATING | {"user_id": f"old{n}", "item_id": f"i{n % 3}"} for n in range(6)]
FULL = [
    RATING | GOOD | {"user_id": f"u{n}", "item_id": f"i{n % 4}", "review_id": f"r{n}"}
    for n in range(12)
]
CHANGES = [FULL[0] | {"review_id": "edited", "toy_flag": False}, FULL[1] | {"deleted": True}]


def frame_of(ratings):
    return pack_records(stars(privacy=IN_MEMORY).decode([record(encoded(r)) for r in ratings]), "")


def archive_of(folder, *batches):
    archive = Archive(Folder(str(folder)), Manifest.blank("test", "1:5", "", 1))
    for batch in batches:
        frames = [decode(value, "") for _, value in route(frame_of(batch), 3)]
        archive.append("ratings", rating_rows(frames))
    return archive


def test_names_clash_with_nothing():
    names = [*{*FIXED_FIELDS, *RATINGS.names}, *(field.name for field in OPTIONAL_FIELDS)]
    assert len(set(names)) == len(names)
    assert all(map(str.isidentifier, names))


def test_absent_fields_take_no_bytes():
    for frame in (frame_of(PLAIN), frame_of(PLAIN + FULL).take(np.arange(len(PLAIN)))):
        assert not any(b"fields" in value for _, value in route(frame, 1))
        assert rating_rows([frame]).schema == RATINGS


def test_frames_with_and_without_fields_are_joined():
    (frame,) = merged([frame_of(PLAIN[:2]), frame_of(FULL[:2]), frame_of(PLAIN[:1])])
    assert frame.fields["review_id"] == [None, None, "r0", "r1", None]


def test_a_rebuild_replays_the_values_as_they_came(tmp_path):
    frames = archived_frames(archive_of(tmp_path, PLAIN, FULL))
    (frame,) = (frame for frame in frames if isinstance(frame, RatingFrame) and len(frame))
    replayed = {
        user: {name: column[row] for name, column in frame.fields.items() if column[row]}
        for row, user in enumerate(frame.user_ids)
    }
    assert replayed["old0"] == {}
    assert replayed["u7"] == GOOD | {"review_id": "r7"}


def test_digests_stay_with_their_rows_through_frames_and_the_archive():
    text = "One review in enough different words to be given a fingerprint."
    personal = frame_of([PLAIN[0], PLAIN[1] | {"ip": "203.0.113.7", "text": text}])
    rows = rating_rows([frame_of(PLAIN[:3]), personal.take(np.array([1, 0]))])
    assert rows["ip"].null_count == rows["text_fingerprint"].null_count == 4
    assert rating_frame(rows[2:]).take(np.array([0, 1])).digests == personal.digests


def test_a_files_fields_are_packed_for_backfill(tmp_path):
    frame = TablePacker(table_of(tmp_path, PLAIN + FULL)).pack(np.array([8, 0]))
    assert frame.fields == {name: [v, None] for name, v in (GOOD | {"review_id": "r2"}).items()}


def table_of(folder, ratings):
    (folder / "file").write_bytes(b"\n".join(map(encoded, ratings)))
    return read_ratings(folder / "file", FileOptions(Scale(1, 5))).table


def assert_current_values(dataset, user_ids):
    assert dataset.fields == {"review_id", *GOOD}
    missing = [0, 0, np.nan, np.nan, np.nan, ""]
    expected = {rating["user_id"]: missing for rating in PLAIN}
    for rating in [CHANGES[0], *FULL[2:]]:
        keys = keys_of([rating["review_id"], "007"]).tolist()
        expected[rating["user_id"]] = [*keys, rating["toy_flag"], 0.25, 1.6e9, GOOD["toy_text"]]
    for shards in (dataset.map_users(copy.copy), dataset.map_items(copy.copy)):
        found = {
            user_ids[user]: [shard.columns[name].tolist()[row] for name in ("review_id", *GOOD)]
            for shard in shards
            for row, user in enumerate(shard.user)
        }
        np.testing.assert_equal(found, expected)


@pytest.mark.parametrize("shards", [1, 3, 40])
def test_the_archives_dataset_has_each_current_ratings_values(tmp_path, shards):
    snapshot = snapshot_of(archive_of(tmp_path, PLAIN, FULL, CHANGES), 3e9, shards=shards)
    assert_current_values(snapshot.dataset, snapshot.user_ids)


def test_a_files_dataset_has_the_same(tmp_path):
    table = table_of(tmp_path, PLAIN + FULL + CHANGES)
    assert_current_values(table.dataset(), table.user_ids)


def test_history_that_is_loaded_again_gains_the_fields_that_it_lacked(tmp_path):
    archive = archive_of(tmp_path)
    for more in ({}, {"device_id": "phone", "toy_key": "007"}):
        table = table_of(tmp_path, [rating | more for rating in PLAIN])
        frame = TablePacker(table, flags=IMPORTED).pack(np.arange(len(PLAIN)))
        archive.append("ratings", rating_rows([frame]))
    (shard,) = snapshot_of(archive, 3e9).dataset.map_users(copy.copy)
    assert shard.columns["device_id"].tolist() == table.digests["device_id"].tolist()


def test_a_dataset_without_fields_has_none(tmp_path):
    assert snapshot_of(archive_of(tmp_path, PLAIN), 3e9).dataset.fields == set()
    assert table_of(tmp_path, PLAIN).dataset().fields == set()


def test_the_json_schema_lists_them():
    assert inputs.rating()["properties"]["toy_flag"] == {
        "type": ["boolean", "null"],
        "description": "A flag.",
    }
