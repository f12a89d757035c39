"""Warns of sampled records that lack a change's kind, or whose time or status is not mapped."""

from collections import Counter
from collections.abc import Sequence
from contextlib import suppress

from shillwatch.commands.doctor.fields import Row, check_fields
from shillwatch.commands.doctor.report import Report
from shillwatch.config import Settings, variable
from shillwatch.console.views.wording import counted
from shillwatch.core import values
from shillwatch.core.fields import STATUS
from shillwatch.core.values import Rejected, show
from shillwatch.intake.files.names import RATING_NAMES, Wanted
from shillwatch.intake.mapping import field_paths, value_at
from shillwatch.intake.records.debezium import row_paths
from shillwatch.intake.records.decoder import KafkaRecord, RatingDecoder
from shillwatch.intake.records.forms import Form, Opened
from shillwatch.intake.records.primary_keys import has_debezium_headers
from shillwatch.intake.status import Published

LISTED_STATUSES = 6

_ADD_FIELDS = "Give ExtractNewRecordState add.fields=op,source.ts_ms"
_REWRITE = "delete.tombstone.handling.mode=rewrite"


def check_rows(
    settings: Settings, decoder: RatingDecoder, records: Sequence[KafkaRecord], report: Report
) -> None:
    opened = []
    for record in records:
        with suppress(Rejected):
            opened.append((record, decoder.reader.open(record)))
    _check_flattening(decoder, opened, report)
    paths = row_paths(field_paths(settings.map))
    found = (o.document.get("after") if o.form is Form.ENVELOPE else o.document for _, o in opened)
    if not (rows := [row for row in found if isinstance(row, dict)]):
        return
    check_fields(settings, decoder.decode(records), rows, report)
    if all(value_at(row, paths["timestamp"]) is None for row in rows):
        _suggest_time(rows, report)
    if STATUS.name in paths:
        _check_status(settings, [value_at(row, paths[STATUS.name]) for row in rows], report)


def _check_flattening(
    decoder: RatingDecoder, opened: list[tuple[KafkaRecord, Opened]], report: Report
) -> None:
    rows = [o.document for _, o in opened if o.form is Form.FLATTENED]
    unkeyed = sum(o.form is Form.PLAIN and has_debezium_headers(record) for record, o in opened)
    if lacking := sum("__op" not in row for row in rows):
        report.warning(
            f"Flattened database rows without __op: {lacking:,}. Inserts, updates and a snapshot "
            "look alike, so old ratings are checked as if they were new.",
            f"{_ADD_FIELDS}.",
        )
    if unkeyed:
        report.warning(
            f"Flattened database rows whose key is not plainly a primary key: {unkeyed:,}. "
            "Their deletes and changes of user or item are lost.",
            f"{_ADD_FIELDS} and {_REWRITE}.",
        )
    # After a delete that has its own record, the tombstone is only for compaction.
    has_envelopes = any(o.form is Form.ENVELOPE for _, o in opened)
    if not has_envelopes and not any("__deleted" in row for row in rows):
        tombstones = [record for record, o in opened if o.form is Form.TOMBSTONE]
        if lost := decoder.decode(tombstones).lost_deletes:
            report.warning(
                f"{counted(lost, 'tombstone')} would delete nothing: the key is no review's id.",
                f'{_ADD_FIELDS} and {_REWRITE}. Any other producer should send "deleted": true.',
            )


def _suggest_time(rows: list[Row], report: Report) -> None:
    wanted = Wanted(RATING_NAMES, (), {})
    times = Counter(name for row in rows for name, value in row.items() if _is_time(value))
    ranks = {
        name: rank
        for name, count in times.items()
        if 2 * count > len(rows) and not name.startswith("__")
        # A large number under an unknown name may as well be an id.
        if (rank := wanted.rank("timestamp", name) or _unnamed_rank(rows, name))
    }
    if ranks:
        name = min(ranks, key=ranks.__getitem__)
        report.warning(
            f"No rating has a time, but {show(name)} holds times. Each rating gets the time at "
            "which it was sent, so old ones seem to have come all at once.",
            f"Add timestamp={name} to {variable('map')}.",
        )


def _unnamed_rank(rows: list[Row], name: str) -> tuple[int, int] | None:
    is_date = any(isinstance(cell := row.get(name), str) and "-" in cell for row in rows)
    return (len(RATING_NAMES["timestamp"]), 0) if is_date or name.endswith("_at") else None


def _is_time(value: object) -> bool:
    with suppress(Rejected):
        return (values.parse_time(value) or 0) >= values.EARLIEST_LIKELY_EPOCH
    return False


def _check_status(settings: Settings, statuses: list[object], report: Report) -> None:
    texts = (str(status).strip() for status in statuses if isinstance(status, str | int))
    seen = Counter(t for t in texts if t.isprintable() and 0 < len(t) <= values.MAX_ID_LENGTH)
    listed = ", ".join(show(status) for status, _ in seen.most_common(LISTED_STATUSES))
    if settings.published and not seen:
        report.warning(
            f"{variable('published')} is set, but no rating has a status, so all of them count.",
            f"Add status=COLUMN to {variable('map')}.",
        )
    elif settings.published and all(map(Published(settings.published).withdraws, seen)):
        report.warning(
            f"No rating counts, since their statuses are {listed}.",
            f"Check {variable('published')}.",
        )
    elif not settings.published and len(seen) > 1:
        report.warning(
            f"Ratings have the statuses {listed}, and all of them count.",
            f"If only some should, list those in {variable('published')}.",
        )
