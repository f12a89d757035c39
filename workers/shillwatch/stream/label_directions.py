"""Gives each label on an incident the direction that the incident is shown with.

Intake does this before it sends a label on, so the item agent and the archive get the same one.
"""

import numpy as np
from msgspec.structs import replace

from shillwatch.core.labels import Label
from shillwatch.engine.agent import RECORDS
from shillwatch.engine.agents import agent_for
from shillwatch.engine.frames import LabelFrame
from shillwatch.engine.item.reads import shown_direction
from shillwatch.engine.state import Table
from shillwatch.services import Services


async def with_directions(services: Services, frame: LabelFrame) -> LabelFrame:
    return replace(frame, labels=[await _directed(services, label) for label in frame.labels])


async def _directed(services: Services, label: Label) -> Label:
    if label.direction or not label.incident_id or not (named := label.incident):
        return label
    keys = np.array([named.item], np.uint64)
    store = services.store("item", named.item % services.settings.partitions)
    record = agent_for(services.settings, "item").record
    items = Table(record, keys, await store.load(RECORDS, keys))
    return replace(label, direction=shown_direction(items, 0, named))
