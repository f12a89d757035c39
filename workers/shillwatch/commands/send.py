"""Writes a file's ratings to the ratings topic."""

import sys
from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import msgspec
import numpy as np

from shillwatch.broker.topics import ensure_topics
from shillwatch.commands.rejected_rows import print_rejected
from shillwatch.commands.topic_records import RECORDS_PER_FLUSH, send_records
from shillwatch.config import Settings, variable
from shillwatch.config.names import Names
from shillwatch.core.progress_bar import progress_bar
from shillwatch.core.table import RatingTable
from shillwatch.intake.files import FileOptions, RatingsFile, read_ratings
from shillwatch.intake.mapping import FieldPath, field_paths


def send_file(settings: Settings, file: Path, options: FileOptions) -> None:
    topic, paths = Names.of(settings).ratings, field_paths(settings.map)
    options = replace(options, privacy=None).or_published(settings.published)
    ensure_topics(settings, only=[topic])
    with progress_bar() as progress:
        ratings = read_ratings(file, options, lambda done: progress("reading", done))
        count = len(ratings.table)

        def records() -> Iterator[tuple[bytes, bytes]]:
            for done, record in enumerate(rating_records(ratings, paths)):
                if done % RECORDS_PER_FLUSH == 0:
                    progress("sending", done / count)
                yield record

        send_records(settings, topic, records())
    print(*ratings.notes, f"Sent {count:,} ratings to {topic}.", sep="\n")
    print_rejected(ratings.rejected)
    _warn_of_scale(settings, ratings.table)
    _warn_of_undated(ratings.table)


def rating_records(
    ratings: RatingsFile, paths: Mapping[str, FieldPath]
) -> Iterator[tuple[bytes, bytes]]:
    """In the shape that the workers expect. Keyed by user, so that edits stay in order."""
    table, encode = ratings.table, msgspec.json.Encoder().encode
    time = table.time
    for row in table.loading_order():
        user_id = table.user_ids[table.user[row]]
        fields = {
            "user_id": user_id,
            "item_id": table.item_ids[table.item[row]],
            "rating": float(table.rating[row]),
            "timestamp": None if time is None or np.isnan(time[row]) else float(time[row]),
            "event_id": ratings.event_ids[row] if ratings.event_ids else None,
            "deleted": bool(table.deleted[row]) or None,
        } | {name: column[row].as_py() for name, column in table.columns.items() if name in paths}
        yield user_id.encode(), encode(_document(fields, paths))


def _document(fields: Mapping[str, object], paths: Mapping[str, FieldPath]) -> dict[str, Any]:
    document: dict[str, Any] = {}
    for field, value in fields.items():
        if value is not None:
            parent = document
            for key in paths[field][:-1]:
                parent = parent.setdefault(key, {})
            parent[paths[field][-1]] = value
    return document


def _warn_of_scale(settings: Settings, table: RatingTable) -> None:
    scale = settings.scale
    outside = ~table.deleted & ((table.rating < scale.low) | (table.rating > scale.high))
    if outside.any():
        print(
            f"{outside.sum():,} ratings are outside {scale}, and a worker on that scale refuses "
            f"them. For this file, it needs {variable('scale')}={table.scale}.",
            file=sys.stderr,
        )


def _warn_of_undated(table: RatingTable) -> None:
    if table.time is not None and (undated := np.isnan(table.time).sum()):
        print(
            f"{undated:,} rows have no time, so a worker takes them as given just now. "
            "`shillwatch backfill` loads history and leaves such rows undated.",
            file=sys.stderr,
        )
