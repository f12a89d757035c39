"""Reads the labels in the archive."""

import msgspec
import pyarrow as pa

from shillwatch.archive.archive import Archive
from shillwatch.archive.tables import LABELS
from shillwatch.core.labels import Label, Subject, is_in_force


def read_labels(archive: Archive) -> pa.Table:
    """Every label. A field that Label gained after a file was written has its default there."""
    table = archive.read("labels", LABELS)
    for field in msgspec.structs.fields(Label):
        if not field.required:
            filled = table[field.name].fill_null(field.default)
            table = table.set_column(LABELS.get_field_index(field.name), field.name, filled)
    return table


def labels_in_force(archive: Archive, now: float, subject: Subject = "account") -> list[Label]:
    """The latest label on each subject of this kind, oldest first, unless withdrawn or expired."""
    return [label for label in latest_labels(archive, subject) if is_in_force(label, now)]


def latest_labels(archive: Archive, subject: Subject) -> list[Label]:
    """The latest label on each subject of this kind, oldest first."""
    rows = read_labels(archive).drop_columns("user").sort_by("time").to_pylist()
    labels = (label for row in rows if (label := Label(**row)).subject == subject)
    latest = {label.ids: label for label in labels}
    return sorted(latest.values(), key=lambda x: x.time)
