"""The archive's tables, and how frames become their rows."""

from collections.abc import Sequence
from itertools import chain

import numpy as np
import pyarrow as pa

from shillwatch.engine.frames import RatingFrame
from shillwatch.intake.labels import Label
from shillwatch_models.dataset import keys_of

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
    ]
)
"""`user` and `item` are the ids' keys. An erased user's rows keep only the item and the rating,
which the item's live counter still holds and a generation must subtract."""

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


def label_rows(labels: Sequence[Label]) -> pa.Table:
    columns = {name: [getattr(label, name) for label in labels] for name in Label.__struct_fields__}
    return pa.table(columns | {"user": keys_of(columns["user_id"])}, LABELS)
