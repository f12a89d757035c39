"""Applies the ledger's rules to the archive's rows, a shard at a time."""

import numpy as np
import pyarrow as pa

from shillwatch.core.changes.fates import fates
from shillwatch.core.changes.flags import COPY, DELETED
from shillwatch.core.changes.ledger import CHANGE, tag_of
from shillwatch.core.changes.row_keys import are_claims, displaced, row_keys_of
from shillwatch_models.core.arrays import Counts, Floats, Keys, Mask, Records
from shillwatch_models.core.ordering import order_by
from shillwatch_models.core.scale import Scale


def under_each_key(rows: pa.Table) -> tuple[pa.Table, Keys]:
    """The rows and a key to deal each out by. A claim is copied for its key of format 1."""
    keyed = _keyed(rows)
    keys, former = row_keys_of(keyed), keyed["source_row"]
    copied = np.flatnonzero(are_claims(keyed) & (former != 0) & (former != keys))
    copies = rows.take(copied)
    for name, column in (("flags", keyed["flags"][copied] | COPY), ("row_key", former[copied])):
        copies = copies.set_column(rows.column_names.index(name), name, pa.array(column))
    keys = np.concatenate([np.where(keys, keys, keyed["user"]), former[copied]])
    return pa.concat_tables([rows, copies]), keys


def mark_displaced(pieces: list[pa.Table]) -> pa.Table:
    """Add the column `action`: what a later claim does to each row's entry, or 0.

    The last row before a claim also gets its time, and whether it is a database's. On an earlier
    row, these would shut out the edits in between.
    """
    rows = pa.concat_tables(pieces)
    rows = rows.take(order_by(*(rows[name].to_numpy() for name in ("sent", "position", "row"))))
    keyed, action = _keyed(rows), np.zeros(len(rows), np.uint8)
    found = displaced(keyed)
    action[found.holders] = found.actions
    holders, claimants = found.holders, found.claimants
    groups = claimants, keyed["key"][holders], keyed["user"][holders], row_keys_of(keyed)[holders]
    order = order_by(*groups)
    last = order[_ends_of_runs(groups, order)]
    holders, claimants = holders[last], claimants[last]
    time, by_database = np.full(len(rows), np.nan), np.zeros(len(rows), bool)
    time[holders] = rows["time"].to_numpy()[claimants]
    by_database[holders] = keyed["source_row"][claimants] != 0
    own = np.flatnonzero(keyed["flags"] & COPY == 0)
    rows = rows.take(own)
    newest = own[_newest_so_far(rows)]
    for name, column in (("action", action), ("claim_time", time), ("by_database", by_database)):
        rows = rows.append_column(name, pa.array(column[newest]))
    return rows


def _newest_so_far(rows: pa.Table) -> Counts:
    """For each row, the last in this table among the versions of its review that had come by then.

    That is the row itself, except for a late backfill, which is dated long before it came. Claims
    that the newer version has overtaken must not reach it.
    """
    keyed = _keyed(rows)
    review = row_keys_of(keyed), keyed["key"], keyed["user"]
    order = order_by(*review, rows["row"].to_numpy())
    ends = _ends_of_runs(review, order)
    floor = (np.cumsum(ends) - ends) * len(rows)
    newest = np.empty(len(rows), np.int64)
    newest[order] = np.maximum.accumulate(floor + order) - floor
    return newest


def _ends_of_runs(columns: tuple[Records, ...], order: Counts) -> Mask:
    ends = np.ones(len(order), bool)
    ends[:-1] = np.any([np.diff(column[order]) != 0 for column in columns], axis=0)
    return ends


def settle(rows: pa.Table, scale: Scale) -> tuple[pa.Table, Records, Floats]:
    """Some users' rows in order of arrival, with each one's fate and the time that it counts at."""
    # A delete of what was never rated has no item.
    rows = rows.filter(rows["item"].to_numpy() >= 0)
    source, action = np.arange(len(rows)), np.zeros(len(rows), np.uint8)
    if "action" in rows.column_names:
        rows = rows.take(order_by(rows["row"].to_numpy()))
        # Entries with different tags are independent, so a claim may as well follow at once.
        marked = rows["action"].to_numpy()
        source = source.repeat(1 + (marked != 0))
        action = np.where(np.diff(source, prepend=-1) == 0, marked[source], 0).astype(np.uint8)

    def changes_of(index: Counts) -> Records:
        part, changes = rows.take(source[index]), np.zeros(len(index), CHANGE)
        for name in ("item", "user", "time", "changed", "flags"):
            changes[name] = part[name].to_numpy()
        changes["value"], changes["action"] = (
            scale.to_unit(part["rating"].to_numpy()),
            action[index],
        )
        if "row_key" in part.column_names:
            keyed = _keyed(part)
            changes["tag"] = tag_of(row_keys_of(keyed))
            changes["former_tag"] = tag_of(keyed["source_row"])
        if len(claims := np.flatnonzero(action[index])):
            changes["time"][claims] = part["claim_time"].to_numpy()[claims]
            by_database = part["by_database"].to_numpy()[claims]
            changes["former_tag"][claims] = changes["tag"][claims] * by_database
        return changes

    user, item, flags = (rows[name].to_numpy()[source] for name in ("user", "item", "flags"))
    fate, judged, final_time = fates(user, item, flags & DELETED == 0, changes_of)
    time = rows["time"].to_numpy()[source]
    time[judged] = final_time
    return rows, fate[action == 0], time[action == 0]


def _keyed(rows: pa.Table) -> dict[str, Records]:
    columns = {name: rows[name].to_numpy() for name in ("user", "row_key", "source_row", "flags")}
    return columns | {"key": rows["item"].to_numpy()}
