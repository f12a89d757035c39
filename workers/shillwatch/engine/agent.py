"""What the commit loop, or `scan`, needs of an agent."""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import groupby
from typing import Any, Protocol

import numpy as np

from shillwatch.core.events import Event
from shillwatch.engine.frames import Frame, RaterFrame, RatingFrame, ScoreFrame
from shillwatch.engine.state import Header, Load, Table
from shillwatch_models.core.arrays import Floats, Keys, Records

RECORDS = "records"
"""The name of an agent's main table."""
QUEUE, DECIDED = "queue", "decided"
"""Lists for the console: the keys that wait for review, and those that a person has labelled."""


@dataclass
class Output:
    frames: list[Frame] = field(default_factory=list)
    """For the user agent."""
    events: list[tuple[str, Event | None]] = field(default_factory=list)
    """Id and event, oldest first. None is a tombstone."""
    wake: dict[int, float | None] = field(default_factory=dict)
    """Per key, the time at which it wants a tick, or None for no longer."""
    listed: dict[tuple[str, int], float | None] = field(default_factory=dict)
    """Per list and key, the time that orders it there, or None to take it off."""
    counts: Counter[tuple[str, ...]] = field(default_factory=Counter)
    """For metrics: a counter's name and labels, and how much it rose."""
    sent_times: list[Floats] = field(default_factory=list)
    """For metrics: when each applied rating entered Kafka."""


class Agent(Protocol):
    """A pure step. State and outputs depend on the order of rows, never on where it was cut."""

    name: str
    record: np.dtype[Any]
    """The type of the main table's records."""
    tables: Mapping[str, np.dtype[Any] | None]
    """The record type of each table that the agent keeps, or None for plain bytes."""

    def step(self, header: Header, frames: Sequence[Frame]) -> Load[Output]:
        """Apply frames that hold no repeats, changing `header` and the loaded tables in place.

        It asks for each table once at most, so one table's content can decide the next one's keys.
        """

    def describe(self, table: Table) -> list[Event | None]:
        """Each key of the main table as an event, or None if it is unseen."""


def distinct(keys: Iterable[Keys]) -> Keys:
    ordered = np.sort(np.concatenate([np.empty(0, np.uint64), *keys]))
    first = np.ones(len(ordered), bool)
    first[1:] = ordered[1:] != ordered[:-1]
    return ordered[first]


def merged(frames: Sequence[Frame]) -> Iterator[Frame]:
    """Join neighbouring frames of ratings, so that a step pays its fixed costs once."""
    for kind, group in groupby(frames, type):
        first, *others = group
        if issubclass(kind, RatingFrame | RaterFrame) and others:
            yield first.followed_by(others)
        else:
            yield from (first, *others)


def reseed(header: Header, platform: Records, frame: ScoreFrame) -> None:
    """Copy a generation's platform-wide figures into the partition, unless it has them already."""
    if frame.generation > header.generation:
        header.generation = frame.generation
        for name, value in frame.platform.items():
            platform[name] = value
