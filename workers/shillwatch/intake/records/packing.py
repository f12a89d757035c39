"""Decoded records become a frame."""

from typing import cast

import numpy as np

from shillwatch.core.id_hashes import keys_of_packed
from shillwatch.core.packed_ids import PackedIds
from shillwatch.engine.frames import RatingFrame
from shillwatch.intake.records.decoder import Decoded
from shillwatch_models.core.arrays import Keys
from shillwatch_models.core.dataset import keys_of


def pack_records(decoded: Decoded, sender: str) -> RatingFrame:
    rows = np.zeros(len(decoded), RatingFrame.ROW)
    items, users = PackedIds.of(decoded.item_ids), PackedIds.of(decoded.user_ids)
    rows["key"], rows["user"] = keys_of_packed(items), keys_of_packed(users)
    # One record may hold two rows: an update that moves a rating deletes the old one.
    rows["position"] = 2 * decoded.offset + (np.diff(decoded.offset, prepend=-1) == 0)
    rows["rating"] = decoded.rating
    rows["time"] = decoded.time
    rows["changed"], rows["sent"] = decoded.changed, decoded.record_time
    rows["event"] = _optional_keys(decoded.event_ids)
    rows["source_row"] = _optional_keys(decoded.source_rows)
    row_keys = decoded.row_keys
    if review_ids := cast("list[str | None]", decoded.fields.get("review_id")):
        origins = zip(decoded.source_rows, row_keys, review_ids, strict=True)
        row_keys = [key if is_row else review_id for is_row, key, review_id in origins]
    rows["row_key"], rows["flags"] = _optional_keys(row_keys), decoded.flags
    return RatingFrame(
        data=rows.tobytes(),
        sender=sender,
        item_ids=items,
        user_ids=users,
        fields=decoded.fields,
        digests={name: column.tobytes() for name, column in decoded.digests.items()},
    )


def _optional_keys(ids: list[str | None]) -> Keys:
    keys = np.zeros(len(ids), np.uint64)
    if any(ids):
        keys[[bool(text) for text in ids]] = keys_of(filter(None, ids))
    return keys
