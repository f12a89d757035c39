"""Gives each label on an incident the direction that the incident is shown with.

Intake does this before it sends a label on, so the item agent and the archive get the same one.
"""

from msgspec.structs import replace

from shillwatch.console.cases.live import LiveRecords
from shillwatch.core.labels import Label
from shillwatch.engine.frames import LabelFrame
from shillwatch.engine.item.reads import shown_direction
from shillwatch.services import Services


async def with_directions(services: Services, frame: LabelFrame) -> LabelFrame:
    live = LiveRecords(services)
    return replace(frame, labels=[await _directed(live, label) for label in frame.labels])


async def _directed(live: LiveRecords, label: Label) -> Label:
    if label.direction or not label.incident_id or not (named := label.incident):
        return label
    items = await live.table("item", [named.item])
    return replace(label, direction=shown_direction(items, 0, named))
