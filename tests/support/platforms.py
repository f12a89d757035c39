"""Real platforms' ratings, and what is known to have happened on them.

The events were read from volume and text, and are model-labelled. A set with no known campaign is
not certified clean. docs/guides/development.md has the sources.
"""

import csv
import gzip
from dataclasses import dataclass
from datetime import UTC, datetime

from shillwatch_models.core.durations import DAY
from shillwatch_models.core.scale import Scale
from tests.support.data import movielens, movietweetings, table_of


@dataclass(frozen=True)
class Event:
    item: str
    direction: int
    """-1 is down, and 1 is up."""
    first_day: str
    last_day: str
    kind: str
    """`attack`, which must be reported; `likely`, a campaign that need not be; or `honest`."""

    def covers(self, time):
        first, last = (
            datetime.fromisoformat(day).replace(tzinfo=UTC).timestamp()
            for day in (self.first_day, self.last_day)
        )
        return (time >= first) & (time < last + DAY)


@dataclass(frozen=True)
class Platform:
    scale: Scale
    events: tuple[Event, ...] = ()


THUMBS = Scale(0, 1)
COMPLAINTS = Event("591960", -1, "2025-01-14", "2025-01-16", "honest")
PLATFORMS = {
    "amazon-beauty": Platform(Scale(1, 5)),
    "metacritic": Platform(
        Scale(0, 10), (Event("acnh", -1, "2020-03-24", "2020-05-03", "attack"),)
    ),
    "films": Platform(
        Scale(1, 10), (Event("maid_in_malacanang@imdb", 1, "2022-08-03", "2022-08-12", "attack"),)
    ),
    "bitcoin-otc": Platform(Scale(-10, 10)),
    "steam-flops": Platform(
        THUMBS,
        (
            Event("spacebase", -1, "2014-09-01", "2014-09-30", "honest"),
            Event("towns", -1, "2014-05-01", "2014-05-31", "honest"),
        ),
    ),
    "steam-month": Platform(
        THUMBS,
        (
            Event("65540", -1, "2025-01-10", "2025-01-18", "attack"),
            Event("39500", -1, "2025-01-10", "2025-01-18", "attack"),
            COMPLAINTS,
        ),
    ),
    "steam-games": Platform(THUMBS),
    "movielens": Platform(Scale(1, 5)),
    "movietweetings": Platform(
        Scale(0, 10), (Event("0091042", 1, "2013-07-20", "2013-07-23", "likely"),)
    ),
}


def platform(folder, name):
    if reader := {"movielens": movielens, "movietweetings": movietweetings}.get(name):
        return reader(folder)
    with gzip.open(folder / f"platforms/{name}.csv.gz", "rt", encoding="utf-8", newline="") as file:
        _, *rows = csv.reader(file)
    return table_of((row[:4] for row in rows), PLATFORMS[name].scale)


def bitcoin_labels(folder):
    lines = (folder / "platforms/bitcoin-otc.labels.csv").read_text().splitlines()
    return dict(csv.reader(lines[1:]))
