"""Reads the labels in the archive."""

import msgspec
import pyarrow as pa

from shillwatch.archive.archive import Archive
from shillwatch.archive.tables import LABELS
from shillwatch.core.labels import Label, is_in_force


def read_labels(archive: Archive) -> pa.Table:
    """Every label. A field that Label gained after a file was written has its default there."""
    table = archive.read("labels", LABELS)
    for field in msgspec.structs.fields(Label):
        if not field.required:
            filled = table[field.name].fill_null(field.default)
            table = table.set_column(LABELS.get_field_index(field.name), field.name, filled)
    return table


def labels_in_force(archive: Archive, now: float) -> list[Label]:
    rows = read_labels(archive).drop_columns("user").sort_by("time").to_pylist()
    latest = {row["user_id"]: Label(**row) for row in rows}
    return [label for label in latest.values() if is_in_force(label, now)]
