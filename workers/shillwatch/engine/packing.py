"""Decoded ratings and labels become frames."""

from collections.abc import Sequence

import numpy as np

from shillwatch.engine.frames import DELETED, LabelFrame, RatingFrame
from shillwatch.intake.labels import Label
from shillwatch.intake.records import Decoded
from shillwatch.table import RatingTable
from shillwatch_models.arrays import Counts, Keys
from shillwatch_models.dataset import digest_of, keys_of

REMEMBERED_IDS = 50_000


class _RecentKeys(dict[str, bytes]):
    """Ids recur. Unlike `lru_cache`, this reorders nothing on a hit."""

    def __missing__(self, text: str) -> bytes:
        if len(self) >= REMEMBERED_IDS:
            self.clear()
        key = self[text] = digest_of(text)
        return key


_recent_keys = _RecentKeys()


def pack_records(decoded: Decoded, sender: str) -> RatingFrame:
    rows = np.zeros(len(decoded), RatingFrame.ROW)
    rows["key"] = _recurring_keys(decoded.item_ids)
    # One record may hold two rows: an update that moves a rating deletes the old one.
    rows["position"] = 2 * decoded.offset + (np.diff(decoded.offset, prepend=-1) == 0)
    rows["user"] = _recurring_keys(decoded.user_ids)
    rows["rating"] = decoded.rating
    rows["time"] = decoded.time
    rows["sent"] = decoded.record_time
    rows["event"] = _optional_keys(decoded.event_ids)
    rows["source_row"] = _optional_keys(decoded.row_keys)
    rows["flags"] = decoded.deleted * DELETED
    return RatingFrame(
        data=rows.tobytes(), sender=sender, item_ids=decoded.item_ids, user_ids=decoded.user_ids
    )


class TablePacker:
    """Packs chosen rows of a table, in the order given."""

    def __init__(self, table: RatingTable, sender: str = "", flags: int = 0) -> None:
        self._table = table
        self._sender = sender
        self._flags = flags
        self._user_keys = keys_of(table.user_ids)
        self._item_keys = keys_of(table.item_ids)
        self._time = table.filled_time()
        self._packed = 0

    def pack(self, index: Counts) -> RatingFrame:
        table = self._table
        user, item = table.user[index], table.item[index]
        rows = np.zeros(len(index), RatingFrame.ROW)
        rows["key"] = self._item_keys[item]
        rows["position"] = self._packed + np.arange(len(index))
        rows["user"] = self._user_keys[user]
        rows["rating"] = table.rating[index]
        rows["time"] = np.nan if self._time is None else self._time[index]
        # Not the time of loading, which would let a second load bring an erased user back.
        rows["sent"] = np.nan_to_num(rows["time"])
        rows["flags"] = table.deleted[index] * DELETED | self._flags
        self._packed += len(index)
        return RatingFrame(
            data=rows.tobytes(),
            sender=self._sender,
            item_ids=[table.item_ids[place] for place in item.tolist()],
            user_ids=[table.user_ids[place] for place in user.tolist()],
        )


def offset_of(position: int) -> int:
    """The Kafka offset of the record that a row came from."""
    return position // 2


def pack_labels(labels: list[Label], offsets: list[int], sender: str) -> LabelFrame:
    rows = np.zeros(len(labels), LabelFrame.ROW)
    rows["key"] = keys_of(label.user_id for label in labels)
    rows["position"] = np.multiply(offsets, 2)
    return LabelFrame(data=rows.tobytes(), sender=sender, labels=labels)


def _recurring_keys(ids: Sequence[str]) -> Keys:
    return np.frombuffer(b"".join(map(_recent_keys.__getitem__, ids)), "<u8")


def _optional_keys(ids: list[str | None]) -> Keys:
    keys = np.zeros(len(ids), np.uint64)
    if any(ids):
        keys[[bool(text) for text in ids]] = keys_of(filter(None, ids))
    return keys
