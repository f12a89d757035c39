"""A table's ratings, and labels, become frames."""

import numpy as np

from shillwatch.core.changes.flags import DELETED
from shillwatch.core.labels import Label
from shillwatch.core.packed_ids import PackedIds
from shillwatch.core.table import RatingTable
from shillwatch.engine.frames import LabelFrame, RatingFrame
from shillwatch_models.core.arrays import Counts


class TablePacker:
    """Packs chosen rows of a table, in the order given."""

    def __init__(self, table: RatingTable, sender: str = "", flags: int = 0) -> None:
        self._table = table
        self._sender = sender
        self._flags = flags
        self._sent = table.loading_times()
        self._packed = 0

    def pack(self, index: Counts) -> RatingFrame:
        table = self._table
        user, item = table.user[index], table.item[index]
        rows = np.zeros(len(index), RatingFrame.ROW)
        rows["key"] = table.item_keys[item]
        rows["position"] = self._packed + np.arange(len(index))
        rows["user"] = table.user_keys[user]
        rows["rating"] = table.rating[index]
        rows["time"] = np.nan if table.time is None else table.time[index]
        rows["changed"], rows["row_key"] = np.nan, table.row_keys(index)
        # Not the time of loading, which would let a second load bring an erased user back.
        rows["sent"] = 0 if self._sent is None else self._sent[index]
        rows["flags"] = table.deleted[index] * DELETED | self._flags
        self._packed += len(index)
        return RatingFrame(
            data=rows.tobytes(),
            sender=self._sender,
            item_ids=PackedIds.of(map(table.item_ids.__getitem__, item.tolist())),
            user_ids=PackedIds.of(map(table.user_ids.__getitem__, user.tolist())),
            fields=table.field_values(index),
            digests={name: column[index].tobytes() for name, column in table.digests.items()},
        )


def offset_of(position: int) -> int:
    """The Kafka offset of the record that a row came from. A record gives at most two rows."""
    return position // 2


def pack_labels(labels: list[Label], offsets: list[int], sender: str) -> LabelFrame:
    rows = np.zeros(len(labels), LabelFrame.ROW)
    rows["key"] = [label.key for label in labels]
    rows["position"] = np.multiply(offsets, 2)
    return LabelFrame(data=rows.tobytes(), sender=sender, labels=labels)
