"""The archive's tables, and how frames become their rows."""

from collections.abc import Sequence
from itertools import chain

import numpy as np
import pyarrow as pa

from shillwatch.core.labels import Label
from shillwatch.engine.frames import RatingFrame
from shillwatch_models.core.dataset import keys_of

RATINGS = pa.schema(
    [
        ("user_id", pa.string()),
        ("item_id", pa.string()),
        ("rating", pa.float64()),
        ("time", pa.float64()),
        ("sent", pa.float64()),
        ("flags", pa.uint8()),
        ("user", pa.uint64()),
        ("item", pa.uint64()),
        ("source_row", pa.uint64()),
        ("position", pa.int64()),
    ]
)
"""`user` and `item` are the ids' keys."""

# Rows that have left the archive stay in the live counters, so a generation needs their totals.
RETIRED_ITEMS = pa.schema(
    [("item", pa.uint64()), ("item_id", pa.string()), ("count", pa.int64()), ("sum", pa.float64())]
)
RETIRED_USERS = pa.schema(
    [("user", pa.uint64()), ("user_id", pa.string()), ("count", pa.int64()), ("sent", pa.float64())]
)

LABELS = pa.schema(
    [
        ("user_id", pa.string()),
        ("label", pa.string()),
        ("author", pa.string()),
        ("reason", pa.string()),
        ("expires", pa.float64()),
        ("time", pa.float64()),
        ("user", pa.uint64()),
    ]
)

ERASURES = pa.schema([("user", pa.uint64()), ("time", pa.float64())])


def rating_rows(frames: Sequence[RatingFrame]) -> pa.Table:
    rows = np.frombuffer(b"".join(frame.data for frame in frames), RatingFrame.ROW)
    columns = {name: rows[name] for name in rows.dtype.names or ()} | {
        "item": rows["key"],
        "user_id": list(chain.from_iterable(frame.user_ids for frame in frames)),
        "item_id": list(chain.from_iterable(frame.item_ids for frame in frames)),
    }
    return pa.table({name: columns[name] for name in RATINGS.names}, RATINGS)


def rating_frame(table: pa.Table) -> RatingFrame:
    rows = np.zeros(len(table), RatingFrame.ROW)
    rows["key"] = table["item"].to_numpy()
    for name in set(rows.dtype.names or ()).intersection(RATINGS.names):
        rows[name] = table[name].to_numpy()
    user_ids, item_ids = table["user_id"].to_pylist(), table["item_id"].to_pylist()
    return RatingFrame(data=rows.tobytes(), user_ids=user_ids, item_ids=item_ids)


def label_rows(labels: Sequence[Label]) -> pa.Table:
    columns = {name: [getattr(label, name) for label in labels] for name in Label.__struct_fields__}
    return pa.table(columns | {"user": keys_of(columns["user_id"])}, LABELS)
