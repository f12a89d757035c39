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
from shillwatch.core.incident_ids import DIRECTIONS, IncidentId
from shillwatch.engine.frames import IncidentIdFrame


class _Incident(msgspec.Struct):
    id: str = ""
    direction: str = ""


class _Item(msgspec.Struct):
    incidents: list[_Incident]


def known_ids(settings: Settings, archive: Archive) -> IncidentIdFrame:
    """Those in each item's last event, and then those that people have decided on."""
    decode, latest = msgspec.json.Decoder(_Item).decode, dict[bytes | None, list[_Incident]]()
    for records in read_topic(settings, Names.of(settings).item_reputation):
        for record in records:
            # Someone else's record must not block the last resort.
            with suppress(UnicodeDecodeError, msgspec.DecodeError):
                if incidents := record.value and decode(record.value).incidents:
                    latest[record.key] = incidents
                else:
                    latest.pop(record.key, None)
    known = [(x.id, DIRECTIONS.get(x.direction, 0)) for own in latest.values() for x in own]
    labels = labels_in_force(archive, time.time(), "incident")
    known += ((label.incident_id, label.direction) for label in labels)
    ids = [(*named, camp) for text, camp in known if (named := IncidentId.parse(text))]
    return IncidentIdFrame(data=np.array(ids, IncidentIdFrame.ROW).tobytes())
