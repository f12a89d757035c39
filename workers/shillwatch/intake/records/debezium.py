"""Debezium's change events become ratings and deletes."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from shillwatch.core import values
from shillwatch.core.changes.flags import DELETED, IMPORTED, INSERTED, UPDATED
from shillwatch.core.values import Cause, Rejected
from shillwatch.intake.json_text import parse_object
from shillwatch.intake.mapping import FieldPath
from shillwatch.intake.records.kafka_record import time_of
from shillwatch.intake.records.primary_keys import RecordKey, RowId
from shillwatch.intake.records.rating_fields import (
    PAIR,
    REVIEW_ID,
    Change,
    FieldRules,
    RatingFields,
)
from shillwatch.intake.records.typed_values import schema_at

_UNTOLD = "untold"
"""The operation of a flattened row without `__op`. It may be new, old or from a snapshot."""
_REREAD = "reread"
"""An incremental snapshot repairs what was missed, so its rows may have moved."""
_FLAGS = {"c": INSERTED, "r": INSERTED | IMPORTED, _REREAD: IMPORTED, "u": UPDATED, _UNTOLD: 0}


def without_wrapper(document: Any) -> tuple[Any, Any]:
    """The payload and the schema, if Kafka Connect wrapped them together."""
    if isinstance(document, dict) and "payload" in document:
        schema = document.get("schema", "")
        is_connect = schema is None or (isinstance(schema, dict) and "type" in schema)
        if is_connect or is_envelope(document["payload"]):
            return document["payload"], schema or None
    return document, None


def is_envelope(document: Any) -> bool:
    if not isinstance(document, dict) or not isinstance(document.get("op"), str):
        return False
    if document["op"] in ("m", "t"):  # A message and a truncate have no rows.
        return "source" in document
    return "after" in document or "before" in document


def is_flattened(document: dict[str, Any]) -> bool:
    """Whether this is a row that Debezium's ExtractNewRecordState took out of its envelope."""
    return "__deleted" in document or "__op" in document


def row_paths(paths: Mapping[str, FieldPath]) -> Mapping[str, FieldPath]:
    """Paths count from the row, whether or not they were written with `payload.after.`."""
    for prefix in ("payload", "after"):
        paths = {f: p[1:] if p[0] == prefix and p[1:] else p for f, p in paths.items()}
    return paths


@dataclass(slots=True)
class ChangeEvent:
    """The changes in one record."""

    rules: FieldRules
    key: RecordKey
    changed: float | None = None

    def of_tombstone(self) -> list[Change]:
        """A delete by key. It is all that a flattened stream has, or that compaction leaves."""
        columns = self.key.columns()
        row = RatingFields(self.rules, columns, self.key.schema)
        row_id = self.key.row_id(RatingFields(self.rules, None))
        if not columns or not row_id.source:
            return []
        if not self.key.names_one_row():
            row_id = row_id._replace(key=None)  # Order 5 is not review 5.
        return [self._delete(row, row_id)]

    def of_flattened(self, document: dict[str, Any], schema: Any) -> list[Change]:
        deleted = values.parse_flag(document.get("__deleted"), "__deleted")
        operation = "d" if deleted else document.get("__op") or _UNTOLD
        row = RatingFields(self.rules, document, schema, typed=True)
        self.changed = _first_time(document.get("__source_ts_ms"), document.get("__ts_ms"))
        before = row if operation == "d" else RatingFields(self.rules, None)
        return self._changes(operation, document.get("__source_snapshot"), before, row)

    def of_envelope(self, envelope: dict[str, Any], schema: Any) -> list[Change]:
        before, after = (
            self._side(envelope, schema, "before"),
            self._side(envelope, schema, "after"),
        )
        source = envelope.get("source")
        source = source if isinstance(source, dict) else {}
        self.changed = _first_time(source.get("ts_ms"), envelope.get("ts_ms"))
        return self._changes(envelope["op"], source.get("snapshot"), before, after)

    def _side(self, envelope: dict[str, Any], schema: Any, side: str) -> RatingFields:
        row = envelope.get(side)
        if isinstance(row, str):  # MongoDB's rows come as JSON inside a string.
            row = parse_object(row.encode(errors="replace"))
        return RatingFields(self.rules, row, schema and schema_at(schema, (side,)), typed=True)

    def _changes(
        self, operation: object, snapshot: object, before: RatingFields, after: RatingFields
    ) -> list[Change]:
        if operation == "m":  # A logical message, about no row.
            return []
        if operation == "d":
            return [self._delete(before, self.key.row_id(before))]
        if not isinstance(operation, str) or operation not in _FLAGS:
            name = "a truncate" if operation == "t" else f"the operation {values.show(operation)}"
            raise Rejected(Cause.BAD_FIELD, f"{name} is not applied: delete the rows one by one")
        if operation == "r" and snapshot == "incremental":
            operation = _REREAD
        row_id, is_edit = self.key.row_id(after), operation in ("u", _UNTOLD)
        if is_edit and after.value("rating") is None and before.value("rating") is not None:
            return [self._delete(before, row_id)]  # The rating was taken back, and the row stays.
        new = after.change(null_withdraws=is_edit)
        new.fields = row_id.fields | new.fields
        self._identify(new, row_id)
        if not is_edit:
            new.flags |= _FLAGS[operation]
            return [new]
        new.event_id = None  # The row keeps it, so the edit would seem a retry.
        new.flags = new.flags or _FLAGS[operation]
        old = self._full_delete(before, row_id) if before.document else None
        return [new] if old is None else self._edit(before, old, new)

    def _edit(self, before: RatingFields, old: Change, new: Change) -> list[Change]:
        """An update that tells its old row, whose delete is `old`."""
        has_moved = (old.user_id, old.item_id) != (new.user_id, new.item_id)
        if not has_moved and new.time and old.time:
            new.time = max(new.time, old.time)  # Without a key, the latest time wins.
        if new.flags == UPDATED:
            earlier = _counted_rating(before)
            # A moved row may tell only its key's columns, so a missing rating proves nothing.
            if earlier != new.rating and not (has_moved and earlier is None):
                new.flags = 0
            is_time_kept = new.time and old.time and new.time <= old.time
            if earlier not in (None, new.rating) and is_time_kept and new.source_row:
                new.time = max(new.time or 0, self.changed or time_of(self.key.record) or 0)
        old.flags |= UPDATED
        return [old, new] if has_moved else [new]

    def _delete(self, before: RatingFields, row_id: RowId) -> Change:
        if delete := self._full_delete(before, row_id, trust_zero=row_id.source is None):
            return delete
        if row_id.source is None:
            raise Rejected(
                Cause.MISSING_FIELD,
                "the delete has neither user and item nor a key: use REPLICA IDENTITY FULL",
            )
        return self._withdrawal("", "", None, before, row_id)

    def _full_delete(
        self, before: RatingFields, row_id: RowId, trust_zero: bool = False
    ) -> Change | None:
        """The delete of what a row held, if the event tells that much.

        Where PostgreSQL logs only the key, Debezium fills the other columns with 0 or ''.
        The delete has the row's own time, so that it undoes this rating and no later one.
        """
        try:
            user, item = (before.id(field) for field in PAIR)
        except Rejected:
            return None
        own = None
        with suppress(Rejected):
            own = before.time()
        if "0" in (user, item) and not trust_zero:
            return None
        return self._withdrawal(user, item, own or None, before, row_id)

    def _withdrawal(
        self, user: str, item: str, time: float | None, before: RatingFields, row_id: RowId
    ) -> Change:
        # Its only optional field is the review id, since its columns may be filled with zeros.
        own = before.optional_values().get(REVIEW_ID)
        fields = row_id.fields if own in (None, "", 0) else {REVIEW_ID: own}
        delete = Change(user, item, self.rules.scale.low, time, DELETED, fields)
        self._identify(delete, row_id)
        return delete

    def _identify(self, change: Change, row_id: RowId) -> None:
        change.row_key, change.source_row, change.changed = row_id.key, row_id.source, self.changed


def _counted_rating(row: RatingFields) -> float | None:
    with suppress(Rejected):
        return None if row.is_withdrawn({}) else row.rating()
    return None


def _first_time(*milliseconds: object) -> float | None:
    """When the database made the change, or else when Debezium saw it."""
    for value in milliseconds:
        if isinstance(value, int) and 0 < value < 1000 * values.LATEST_TIME:
            return value / 1000
    return None
