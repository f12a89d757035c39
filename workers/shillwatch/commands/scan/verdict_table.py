"""Every current rating of a scan with its verdict, the most doubtful first."""

from collections.abc import Iterator

import numpy as np
import pyarrow as pa

from shillwatch.commands.scan.table_scan import Scan
from shillwatch.core.arrow_output import text_array
from shillwatch.core.events import Incident, seconds_of
from shillwatch.core.incident_ids import DIRECTIONS
from shillwatch_models.core.arrays import Indices, Records
from shillwatch_models.core.ordering import order_by
from shillwatch_models.live.rating_reasons import Wave, rating_reasons
from shillwatch_models.live.rating_verdict import VERDICTS

SCHEMA = pa.schema(
    {
        "user_id": pa.string(),
        "item_id": pa.string(),
        "review_id": pa.string(),
        "rating": pa.float64(),
        "timestamp": pa.float64(),
        "verdict": pa.string(),
        "doubt": pa.float64(),
        "reasons": pa.string(),
        "incident_id": pa.string(),
        "ring_id": pa.string(),
    }
)
ROWS_AT_ONCE = 50_000
"""Bounds the memory for ids and reasons as text."""
DOUBT_DIGITS = 6
"""A doubt is an estimate, so more digits would only make the file larger."""


def verdict_tables(scan: Scan) -> Iterator[pa.Table]:
    """In parts of ROWS_AT_ONCE."""
    table, verdicts, rows = scan.table, scan.generation.verdicts, scan.current_rows
    doubt = np.zeros(len(rows), np.int32)
    for first in range(0, len(rows), ROWS_AT_ONCE):
        part = slice(first, first + ROWS_AT_ONCE)
        doubt[part] = np.rint(verdicts.of(scan.ratings_at(rows[part])).doubt * 10**DOUBT_DIGITS)
    # Equal doubts go by key, so that the order of the file's rows changes nothing.
    order = order_by(-doubt, scan.user_places[table.user[rows]], scan.item_places[table.item[rows]])

    user_ids, item_ids = text_array(table.user_ids), text_array(table.item_ids)
    incidents = [incident for _, incident in scan.incidents]
    incident_ids = text_array([incident.id for incident in incidents])
    ring_ids = text_array([ring.id for ring in scan.generation.rings])
    review_ids = table.columns.get("review_id")
    for first in range(0, len(rows), ROWS_AT_ONCE):
        places = order[first : first + ROWS_AT_ONCE]
        own, incident = rows[places], scan.incident_places[places]
        judged, nothing = verdicts.of(scan.ratings_at(own)), pa.nulls(len(own))
        columns = [
            user_ids.take(table.user[own]),
            item_ids.take(table.item[own]),
            nothing if review_ids is None else review_ids.take(own),
            table.rating[own],
            nothing if table.time is None else pa.array(table.time[own], from_pandas=True),
            pa.array(VERDICTS).take(judged.verdict),
            doubt[places] / 10**DOUBT_DIGITS,
            _reasons(judged.grounds, incident, incidents),
            incident_ids.take(pa.array(incident, mask=incident < 0)),
            ring_ids.take(pa.array(judged.ring, mask=judged.ring < 0)),
        ]
        yield pa.table(columns, names=SCHEMA.names).cast(SCHEMA)


def _reasons(grounds: Records, incident: Indices, incidents: list[Incident]) -> pa.Array:
    kinds, kind = np.unique(incident.astype(np.int64) << 16 | grounds, return_inverse=True)
    texts = []
    for place, its_grounds in (divmod(each, 1 << 16) for each in kinds.tolist()):
        reasons = rating_reasons(its_grounds, _wave(incidents[place]) if place >= 0 else None)
        texts.append(" | ".join(f"{reason.code}: {reason.text}" for reason in reasons))
    return pa.array(texts, pa.string()).take(kind)


def _wave(incident: Incident) -> Wave:
    direction, window = DIRECTIONS[incident.direction], (incident.start, incident.end)
    start, end = map(seconds_of, window)
    return Wave(direction, start, end, incident.raters, incident.size)
