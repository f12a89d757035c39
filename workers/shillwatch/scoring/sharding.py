"""The archive's rows become shards of current ratings, wherever a runner holds them.

Files are in order of arrival. Their rows are dealt out by ranges of user keys, and each shard then
applies its users' edits and deletes. Rows that came from a database are first dealt out by their
row key, because a later change to that row may name another user, or none.
"""

from dataclasses import dataclass
from functools import partial

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from shillwatch.archive.folder import Folder, concatenate
from shillwatch.archive.retirement import counted, item_rows, item_totals
from shillwatch.core.current_rows import fill_times, is_current
from shillwatch.core.field_columns import ARROW_TYPES, model_column
from shillwatch.core.fields import Kind
from shillwatch.engine.frames import DELETED
from shillwatch_models.core.arrays import Floats, Indices, Keys
from shillwatch_models.core.dataset import Ratings
from shillwatch_models.core.ordering import order_by
from shillwatch_models.core.runner import Part, Runner
from shillwatch_models.core.scale import Scale

VERSION_COLUMNS = ["source_row", "sent", "position"]
"""A database row, and what orders the changes to it."""
_OPTIONAL = "optional:"
"""Starts the name of an optional field's column here, so that it cannot clash with another."""


@dataclass(frozen=True)
class Bundle:
    """Consecutive files, which are read together."""

    folder: Folder
    names: list[str]
    number: int
    first_row: int

    def read(self, columns: list[str]) -> pa.Table:
        return concatenate([self.folder.read_table(name, columns) for name in self.names])


@dataclass(frozen=True)
class Extent:
    """What a bundle's rows cover. The times are NaN if no rating has one."""

    first_time: float
    last_time: float
    last_sent: float
    from_database: bool
    fields: dict[str, Kind]
    """The optional fields that any of the rows has."""


@dataclass(frozen=True)
class Layout:
    """What every task needs to know about the whole archive."""

    item_keys: Keys
    scale: Scale
    shards: int
    from_database: bool
    time_before: Floats
    """Per bundle: the latest time in those before it, or else the earliest of all."""
    fields: dict[str, Kind]

    @classmethod
    def of(cls, extents: list[Extent], item_keys: Keys, scale: Scale, shards: int) -> "Layout":
        earliest = np.fmin.reduce([extent.first_time for extent in extents])
        before = np.fmax.accumulate([earliest, *(extent.last_time for extent in extents[:-1])])
        fields = {name: kind for extent in extents for name, kind in extent.fields.items()}
        return cls(item_keys, scale, shards, any(e.from_database for e in extents), before, fields)

    @property
    def timed(self) -> bool:
        return not np.isnan(self.time_before[0])


@dataclass(frozen=True)
class _Shard:
    users: pa.Table
    """By key: `user`, `user_id` and the `count` of ratings received."""
    ratings: Ratings
    """A user's index is their row in `users`. A missing time is minus infinity."""

    def __sizeof__(self) -> int:
        return int(self.users.nbytes) + self.ratings.__sizeof__()


def totals_and_extent(
    bundle: Bundle, scale: Scale, fields: dict[str, Kind]
) -> tuple[pa.Table, Extent]:
    """The bundle's totals per item, and its extent. `fields` are the optional ones to look for."""
    rows = bundle.read(
        ["item", "item_id", "rating", "flags", "time", "sent", "source_row", *fields]
    )
    items, time = item_totals(), counted(rows.select(["flags", "time"]))["time"].to_numpy()
    items.add(item_rows(rows, scale))
    return items.table(), Extent(
        first_time=np.fmin.reduce(time, initial=np.nan),
        last_time=np.fmax.reduce(time, initial=np.nan),
        last_sent=float(np.nanmax(rows["sent"].to_numpy())),
        from_database=bool(rows["source_row"].to_numpy().any()),
        fields={name: kind for name, kind in fields.items() if rows[name].null_count < len(rows)},
    )


def by_user(runner: Runner, bundles: list[Bundle], layout: Layout) -> list[Part]:
    """Shards of current ratings, to be passed to `summary` and `numbered`."""
    count, current = layout.shards, partial(_current, layout.fields)
    if not layout.from_database:
        return runner.exchange(_read_by_user, current, bundles, count, layout)
    marked = runner.exchange(_read_by_row_key, _mark_superseded, bundles, count, layout)
    return runner.exchange(_cut_by_user, current, marked, count, layout)


def summary(shard: _Shard) -> tuple[pa.Table, int]:
    return shard.users, len(shard.ratings)


def numbered(shard: _Shard, user_keys: Keys, layout: Layout) -> Ratings:
    """The shard's ratings, with each user's index in the whole dataset."""
    ratings, own = shard.ratings, shard.users["user"].to_numpy()
    first = int(np.searchsorted(user_keys, own[0])) if len(own) else 0
    assert ratings.time is not None
    # Only loaded history lacks times. Put among live ratings, all of it would look like one attack.
    time = np.maximum(ratings.time, layout.time_before[0] - 1) if layout.timed else None
    sizes = len(user_keys), len(layout.item_keys)
    return Ratings(ratings.user + first, ratings.item, ratings.value, time, *sizes, ratings.columns)


def places(known: Keys, keys: Keys) -> Indices:
    """Each key's place among the `known` ones, or -1."""
    found = pc.index_in(keys, value_set=pa.array(known)).fill_null(-1)
    return np.asarray(found.to_numpy())


def _read(bundle: Bundle, layout: Layout) -> pa.Table:
    versions = VERSION_COLUMNS if layout.from_database else []
    rows = bundle.read(
        ["user", "user_id", "item", "rating", "time", "flags", *versions, *layout.fields]
    )
    deleted, time = rows["flags"].to_numpy() & DELETED != 0, rows["time"].to_numpy()
    undated = np.isnan(time)
    time = fill_times(time, layout.time_before[bundle.number], ignored=deleted)
    columns = {name: rows[name] for name in ("user", *versions)} | {
        "user_id": rows["user_id"].cast(pa.large_string()),
        "item": places(layout.item_keys, rows["item"].to_numpy()),
        "value": layout.scale.to_unit(rows["rating"].to_numpy()),
        "time": time if layout.timed else np.zeros(len(rows)),
        "deleted": deleted,
        "undated": undated,
    }
    for name, kind in layout.fields.items():
        columns[_OPTIONAL + name] = rows[name].cast(ARROW_TYPES[kind])
    if layout.from_database:
        columns["row"] = bundle.first_row + np.arange(len(rows))
    return pa.table(columns).combine_chunks()


def _cut(rows: pa.Table, keys: Keys, count: int) -> list[pa.Table]:
    """Into equal ranges of keys, keeping the order within each."""
    shard = ((keys >> np.uint64(32)) * np.uint64(count)) >> np.uint64(32)
    ends = np.cumsum(np.bincount(shard.view(np.int64), minlength=count))
    return [rows.take(piece) for piece in np.split(order_by(shard), ends[:-1])]


def _cut_by_user(rows: pa.Table, layout: Layout) -> list[pa.Table]:
    return _cut(rows, rows["user"].to_numpy(), layout.shards)


def _read_by_user(bundle: Bundle, layout: Layout) -> list[pa.Table]:
    return _cut_by_user(_read(bundle, layout), layout)


def _read_by_row_key(bundle: Bundle, layout: Layout) -> list[pa.Table]:
    rows = _read(bundle, layout)
    row_key = rows["source_row"].to_numpy()
    return _cut(rows, np.where(row_key, row_key, rows["user"].to_numpy()), layout.shards)


def _mark_superseded(pieces: list[pa.Table]) -> pa.Table:
    """Mark all but the last change to each database row, so that a delete needs only its key."""
    rows = pa.concat_tables(pieces).combine_chunks()
    row_key, sent, position = (rows[name].to_numpy() for name in VERSION_COLUMNS)
    order = order_by(row_key, sent, position)
    superseded = np.zeros(len(rows), bool)
    superseded[order[:-1]] = np.diff(row_key[order]) == 0
    superseded &= row_key != 0
    return rows.drop_columns(VERSION_COLUMNS).append_column("superseded", pa.array(superseded))


def _current(fields: dict[str, Kind], pieces: list[pa.Table]) -> _Shard:
    """Apply the edits and deletes of one shard's users."""
    rows = pa.concat_tables(pieces)
    from_database = "superseded" in rows.column_names
    if from_database:
        rows = rows.take(order_by(rows["row"].to_numpy()))
    keys, deleted = rows["user"].to_numpy(), rows["deleted"].to_numpy()
    received = np.flatnonzero(~deleted)
    received = received[np.argsort(keys[received])]
    first = np.flatnonzero(np.diff(keys[received], prepend=~keys[received[:1]]))
    users = rows.select(["user", "user_id"]).take(received[first])
    users = users.append_column("count", pa.array(np.diff(first, append=len(received))))

    user, item = places(keys[received[first]], keys), rows["item"].to_numpy()
    kept = (user >= 0) & (item >= 0)
    if from_database:
        kept &= ~rows["superseded"].to_numpy()
    value, time = rows["value"].to_numpy(), rows["time"].to_numpy()
    current = np.flatnonzero(kept)[is_current(user[kept], item[kept], time[kept], deleted[kept])]
    time = np.where(rows["undated"].to_numpy(), -np.inf, time)
    current = current[order_by(user[current], time[current], item[current])]
    columns = {name: model_column(kind, rows[_OPTIONAL + name]) for name, kind in fields.items()}
    return _Shard(users, Ratings(user, item, value, time, len(users), 0, columns).take(current))
