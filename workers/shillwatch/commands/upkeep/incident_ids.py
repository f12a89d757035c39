"""Finds the ids that incidents had before a rebuild, whose replay may notice them otherwise."""

import time
from contextlib import suppress

import msgspec
import numpy as np

from shillwatch.archive.archive import Archive
from shillwatch.archive.labels import labels_in_force
from shillwatch.commands.topic_records import read_topic
from shillwatch.config import Settings
from shillwatch.config.names import Names
from shillwatch.core.incident_ids import IncidentId
from shillwatch.engine.frames import IncidentIdFrame


class _Incident(msgspec.Struct):
    id: str = ""


class _Item(msgspec.Struct):
    incidents: list[_Incident]


def known_ids(settings: Settings, archive: Archive) -> IncidentIdFrame:
    """Those in each item's last event, and then those that people have decided on."""
    decode, latest = msgspec.json.Decoder(_Item).decode, dict[bytes | None, list[str]]()
    for records in read_topic(settings, Names.of(settings).item_reputation):
        for record in records:
            # Someone else's record must not block the last resort.
            with suppress(UnicodeDecodeError, msgspec.DecodeError):
                if incidents := record.value and decode(record.value).incidents:
                    latest[record.key] = [incident.id for incident in incidents]
                else:
                    latest.pop(record.key, None)
    texts = [text for ids in latest.values() for text in ids]
    texts += (label.incident_id for label in labels_in_force(archive, time.time(), "incident"))
    ids = [tuple(found) for found in map(IncidentId.parse, dict.fromkeys(texts)) if found]
    return IncidentIdFrame(data=np.array(ids, IncidentIdFrame.ROW).tobytes())
