"""Archive files with different columns, as releases and optional fields leave them, read as one."""

import pyarrow as pa
import pytest

from shillwatch.archive.archive import SMALL_FILES, Archive, Manifest
from shillwatch.archive.folder import Folder
from shillwatch.archive.labels import labels_in_force
from shillwatch.archive.tables import label_rows
from shillwatch.core.labels import Label

SCHEMA = pa.schema([("user", pa.uint64()), ("note", pa.string())])
NARROW = pa.table({"user": pa.array([1, 2], pa.uint64())})
WIDE = pa.table({"note": ["new"], "user": pa.array([3], pa.uint64())})


@pytest.fixture
def archive(tmp_path):
    return Archive(Folder(str(tmp_path)), Manifest.blank("test", "1:5", "", 1))


def test_a_column_that_a_file_lacks_reads_as_null(archive):
    archive.folder.write_table("narrow", NARROW)
    assert archive.folder.read_table("narrow", ["note"]).to_pydict() == {"note": [None, None]}
    assert archive.folder.read_table("narrow", ["note", "user"]).column_names == ["note", "user"]


def test_a_table_has_its_schema_whatever_its_files_hold(archive):
    archive.append("labels", NARROW)
    assert archive.read("labels", SCHEMA).schema == SCHEMA
    archive.append("labels", WIDE)
    assert archive.read("labels", SCHEMA).to_pydict() == {
        "user": [1, 2, 3],
        "note": [None, None, "new"],
    }


def test_small_files_with_different_columns_are_merged(archive):
    for table in [NARROW] * SMALL_FILES + [WIDE]:
        archive.append("labels", table)
    assert len(archive.files("labels")) == 1
    assert archive.read("labels", SCHEMA)["note"].to_pylist() == [None] * 2 * SMALL_FILES + ["new"]


def test_a_labels_field_that_its_file_lacks_has_its_default(archive):
    label = Label("ana", "fraud", author="support", time=5.0)
    archive.append("labels", label_rows([label]).drop_columns("reason"))
    assert labels_in_force(archive, 10.0) == [label]
