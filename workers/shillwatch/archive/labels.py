"""Reads the labels in the archive."""

from shillwatch.archive.archive import Archive
from shillwatch.archive.tables import LABELS
from shillwatch.core.labels import Label, is_in_force


def labels_in_force(archive: Archive, now: float) -> list[Label]:
    rows = archive.read("labels", LABELS).drop_columns("user").sort_by("time").to_pylist()
    latest = {row["user_id"]: Label(**row) for row in rows}
    return [label for label in latest.values() if is_in_force(label, now)]
