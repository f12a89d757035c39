"""What the commit loop, or `scan`, needs of an agent."""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import groupby
from typing import Any, Generic, Protocol

import numpy as np

from shillwatch.core.events import Event, RatingEvent
from shillwatch.engine.frames import (
    Frame,
    RaterFrame,
    RatingFrame,
    RatingScoreFrame,
    ScoreFrame,
    SightingFrame,
    drop_repeats,
)
from shillwatch.engine.state import Blobs, Header, Load, Result, Table
from shillwatch_models.core.arrays import Floats, Keys, Mask, Records

RECORDS = "records"
"""The name of an agent's main table."""
QUEUE, DECIDED = "queue", "decided"
"""Lists for the console: the keys that wait for review, and those that a person has labelled."""
OPEN_INCIDENTS = "open"
"""A list of the items that have one."""


@dataclass
class Output:
    frames: list[Frame] = field(default_factory=list)
    """For the other agent. A rating's verdict never calls for an answer, so the exchange ends."""
    events: list[tuple[str, Event | None]] = field(default_factory=list)
    """Id and event, oldest first. None is a tombstone."""
    verdicts: list[tuple[str, RatingEvent | None]] = field(default_factory=list)
    """The same for the topic of ratings' verdicts."""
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

        One table's content can decide the next one's keys. If it asks for a table several times,
        only the last answer is committed.
        """

    def describe(self, table: Table) -> list[Event | None]:
        """Each key of the main table as an event, or None if it is unseen."""

    def has_evidence(self, table: Table) -> Mask:
        """Per key of the main table, whether it holds any that a generation must replace."""


class Loading(Generic[Result]):
    """Iterating over it runs a `Load`, and sets `output`."""

    output: Result

    def __init__(self, load: Load[Result]) -> None:
        self.tables: dict[str, Table | Blobs] = {}
        self._load = load

    def __iter__(self) -> Iterator[tuple[str, Keys]]:
        """The names and keys to load. Each table must be in `tables` before the next is asked."""
        try:
            name, keys = next(self._load)
            while True:
                yield name, keys
                name, keys = self._load.send(self.tables[name])
        except StopIteration as done:
            self.output = done.value


class Stepping(Loading[Output]):
    """One step over the rows that are no repeats."""

    def __init__(self, agent: Agent, header: Header, frames: Sequence[Frame]) -> None:
        super().__init__(agent.step(header, drop_repeats(frames, header.marks)))


def distinct(keys: Iterable[Keys]) -> Keys:
    ordered = np.sort(np.concatenate([np.empty(0, np.uint64), *keys]))
    first = np.ones(len(ordered), bool)
    first[1:] = ordered[1:] != ordered[:-1]
    return ordered[first]


def merged(frames: Sequence[Frame]) -> Iterator[Frame]:
    """Join neighbouring frames of ratings, so that a step pays its fixed costs once."""
    for kind, group in groupby(frames, type):
        first, *others = group
        if issubclass(kind, RatingFrame | RaterFrame | SightingFrame) and others:
            yield first.followed_by(others)
        else:
            yield from (first, *others)


def is_outdated(header: Header, frame: ScoreFrame | RatingScoreFrame) -> bool:
    """Whether a newer generation has come. It also stands for the keys that it left out."""
    return frame.generation < header.generation


def reseed(header: Header, platform: Records, frame: ScoreFrame) -> None:
    """Copy a generation's platform-wide figures into the partition, unless it has them already."""
    if frame.generation > header.generation:
        header.generation = frame.generation
        for name, value in frame.platform.items():
            platform[name] = value
