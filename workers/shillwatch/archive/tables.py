"""The archive's tables, and how frames become their rows."""

from collections.abc import Container, Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from shillwatch.core.field_columns import arrow_type, digest_column, model_column, stored_columns
from shillwatch.core.fields import Kind
from shillwatch.core.labels import Label
from shillwatch.core.packed_ids import PackedIds
from shillwatch.engine.formats.upgrades import time_of_change
from shillwatch.engine.frames import RatingFrame
from shillwatch_models.core.dataset import keys_of

RATINGS = pa.schema(
    [
        ("user_id", pa.string()),
        ("item_id", pa.string()),
        ("rating", pa.float64()),
        ("time", pa.float64()),
        ("changed", pa.float64()),
        ("sent", pa.float64()),
        ("flags", pa.uint8()),
        ("user", pa.uint64()),
        ("item", pa.uint64()),
        ("row_key", pa.uint64()),
        ("source_row", pa.uint64()),
        ("position", pa.int64()),
    ]
)
"""The fixed columns of a file of ratings. `user` and `item` are the ids' keys."""

# Users and items whose ratings have left the archive still have live records to be scored.
RETIRED_ITEMS = pa.schema([("item", pa.uint64()), ("item_id", pa.string())])
RETIRED_USERS = pa.schema([("user", pa.uint64()), ("user_id", pa.string()), ("sent", pa.float64())])

LABELS = pa.schema(
    [
        ("user_id", pa.string()),
        ("label", pa.string()),
        ("author", pa.string()),
        ("reason", pa.string()),
        ("expires", pa.float64()),
        ("time", pa.float64()),
        ("user", pa.uint64()),
        ("item_id", pa.string()),
        ("incident_id", pa.string()),
        ("direction", pa.int8()),
    ]
)

ERASURES = pa.schema([("user", pa.uint64()), ("time", pa.float64())])


def ratings_schema(fields: Container[str] | None = None) -> pa.Schema:
    """RATINGS and a column for each of these optional ones, or by default for every one."""
    optional = [
        pa.field(name, arrow_type(stored))
        for name, stored in stored_columns().items()
        if fields is None or name in fields
    ]
    return pa.schema([*RATINGS, *optional])


def rating_rows(frames: Sequence[RatingFrame]) -> pa.Table:
    """An optional field gets a column only if one of the frames has it."""
    frame = RatingFrame(data=b"", item_ids=PackedIds(), user_ids=PackedIds()).followed_by(frames)
    rows, schema = frame.rows, ratings_schema({*frame.fields, *frame.digests})
    columns: dict[str, object] = {name: rows[name] for name in rows.dtype.names or ()}
    columns |= {"item": rows["key"], "user_id": [*frame.user_ids], "item_id": [*frame.item_ids]}
    columns |= frame.fields
    columns |= {name: digest_column(frame.digest(name)) for name in frame.digests}
    return pa.table({name: columns[name] for name in schema.names}, schema)


def upgraded(rows: pa.Table) -> pa.Table:
    """Fill in the fixed columns that a file of format 1 lacks, where they were read."""
    for name in {"row_key", "changed"}.intersection(rows.column_names):
        if rows[name].null_count:
            column = rows[name].cast(RATINGS.field(name).type)
            filler = (
                time_of_change(rows["sent"].to_numpy(), rows["flags"].to_numpy())
                if name == "changed"
                else np.zeros(len(rows), np.uint64)
            )
            rows = rows.set_column(rows.column_names.index(name), name, pc.coalesce(column, filler))
    return rows


def rating_frame(table: pa.Table) -> RatingFrame:
    rows, table = np.zeros(len(table), RatingFrame.ROW), upgraded(table)
    rows["key"] = table["item"].to_numpy()
    for name in set(rows.dtype.names or ()).intersection(RATINGS.names):
        rows[name] = table[name].to_numpy()
    user_ids, item_ids = (PackedIds.of(table[name].to_pylist()) for name in ("user_id", "item_id"))
    frame = RatingFrame(data=rows.tobytes(), user_ids=user_ids, item_ids=item_ids)
    for name, stored in stored_columns().items():
        if name not in table.column_names or table[name].null_count == len(table):
            continue
        if isinstance(stored, Kind):
            frame.fields[name] = table[name].to_pylist()
        else:
            frame.digests[name] = model_column(stored, table[name]).tobytes()
    return frame


def label_rows(labels: Sequence[Label]) -> pa.Table:
    columns = {name: [getattr(label, name) for label in labels] for name in Label.__struct_fields__}
    return pa.table(columns | {"user": keys_of(columns["user_id"])}, LABELS)
