"""Runs the worker's own steps and one generation over a table of ratings."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import cast

import numpy as np

from shillwatch.core.changes.ledger import CURRENT
from shillwatch.core.events import Event, Incident, ItemEvent, UserEvent, seconds_of
from shillwatch.core.labels import Label, LabelKind
from shillwatch.core.table import RatingTable
from shillwatch.engine.local.driver import ROWS_PER_STEP, LocalEngine
from shillwatch.engine.packing import TablePacker, pack_labels
from shillwatch.engine.tuning import Tuning
from shillwatch.scoring.decisions import on_these_ratings
from shillwatch.scoring.generation import Generation, score
from shillwatch.scoring.ratings import rating_frames
from shillwatch.scoring.snapshot import Snapshot
from shillwatch_models.core.arrays import Counts, Indices
from shillwatch_models.core.dataset import Ratings
from shillwatch_models.core.ordering import order_by
from shillwatch_models.live.rating_verdict import INCIDENT_ATTACK, INCIDENT_LEGITIMATE
from shillwatch_models.variants.products import review_numbers

Progress = Callable[[str, float | None], None]
"""Takes a stage's name, and the share of it that is done if that is known."""


@dataclass
class Scan:
    table: RatingTable
    snapshot: Snapshot
    generation: Generation
    engine: LocalEngine
    user_places: Indices
    """For each of the table's users, their index in the snapshot and the generation."""
    item_places: Indices
    current_rows: Counts
    """The table's rows that no later edit or delete has replaced."""

    def users_by_reputation(self) -> Iterator[UserEvent]:
        """Every user's final record, the least trusted first."""
        keys = self.snapshot.dataset.user_keys
        order = order_by(self.engine.users.column("reputation", keys), keys)
        return cast(Iterator[UserEvent], self.engine.users.describe(keys[order]))

    def in_table_numbers(self, ratings: Ratings) -> Ratings:
        """Ratings from the snapshot, with users and items numbered as in the table."""
        users, items = (
            np.argsort(p).astype(np.int32) for p in (self.user_places, self.item_places)
        )
        return replace(ratings, user=users[ratings.user], item=items[ratings.item])

    def each_item(self) -> Iterator[ItemEvent]:
        """Every item's final record, in the order of the table's ids."""
        events = self.engine.items.describe(self.snapshot.dataset.item_keys[self.item_places])
        return cast(Iterator[ItemEvent], events)

    @cached_property
    def users(self) -> list[UserEvent]:
        """Every user's final record, in the order of the table's ids."""
        events = self.engine.users.describe(self.snapshot.dataset.user_keys[self.user_places])
        return cast(list[UserEvent], list(events))

    @cached_property
    def items(self) -> list[ItemEvent]:
        return list(self.each_item())

    @cached_property
    def incidents(self) -> list[tuple[int, Incident]]:
        """As the items' events list them, each with its item's index in the snapshot."""
        items = np.unique(self.generation.history.incidents["item"])
        events = self.engine.items.describe(self.snapshot.dataset.item_keys[items])
        pairs = zip(items.tolist(), cast(Iterator[ItemEvent], events), strict=True)
        return [(item, incident) for item, event in pairs for incident in event.incidents]

    def ratings_at(self, rows: Counts) -> Ratings:
        """These rows of the table, numbered as in the generation."""
        table = self.table
        return Ratings(
            user=self.user_places[table.user[rows]],
            item=self.item_places[table.item[rows]],
            value=table.scale.to_unit(table.rating[rows]),
            time=None if table.time is None else table.time[rows],
            n_users=len(table.user_ids),
            n_items=len(table.item_ids),
        )

    @cached_property
    def incident_places(self) -> Indices:
        """Per current rating, its place in `incidents`, or -1. A review's copies share one."""
        table = self.table
        places, lead = np.full(len(self.current_rows), -1, np.int32), self.snapshot.products.lead
        attacked = np.isin(lead, lead[[item for item, _ in self.incidents]])[self.item_places]
        rows = np.flatnonzero(attacked[table.item[self.current_rows]])
        rows = rows[np.argsort(self.item_places[table.item[self.current_rows[rows]]])]
        ratings = self.ratings_at(self.current_rows[rows])
        if ratings.time is None:
            return places
        judged = self.generation.verdicts.of(ratings)
        is_decided = judged.grounds & (INCIDENT_ATTACK | INCIDENT_LEGITIMATE) != 0
        took_part, time = is_decided | (judged.incident >= 0), ratings.time // 1
        for place, (item, incident) in enumerate(self.incidents):
            own = slice(*np.searchsorted(ratings.item, [item, item + 1]))
            start, end = seconds_of(incident.start), seconds_of(incident.end)
            places[rows[own][took_part[own] & (time[own] >= start) & (time[own] <= end)]] = place
        review, of_review = review_numbers(ratings, lead), np.full(len(rows), -1, np.int32)
        np.maximum.at(of_review, review, places[rows])
        places[rows] = np.where(places[rows] < 0, of_review[review], places[rows])
        return places


def scan_table(
    table: RatingTable,
    *,
    labels: dict[str, str] | None = None,
    decisions: Sequence[Label] = (),
    seed: int = 0,
    tuning: Tuning | None = None,
    publish: Callable[[Event], None] = lambda event: None,
    progress: Progress = lambda stage, done: None,
) -> Scan:
    """`labels` are on accounts, and `decisions` on incidents and ratings, the oldest first.

    Those on anything that the table does not have are left out.
    """
    tuning = tuning or Tuning()
    labels = {user: labels[user] for user in table.user_ids if user in labels} if labels else {}
    fates = table.fates()

    # Scoring comes first, so that its temporary arrays are gone before the agents' state grows.
    snapshot = Snapshot.of(table, labels, table.latest_time(), fates=fates)
    snapshot = replace(snapshot, decisions=on_these_ratings(decisions, snapshot.dataset))
    generation = score(snapshot, 1, tuning, seed=seed, announce=lambda stage: progress(stage, None))

    engine = LocalEngine(table.scale, tuning, publish, snapshot.dataset.user_keys)
    given = [Label(user, cast(LabelKind, label)) for user, label in labels.items()]
    given += snapshot.decisions
    if given:
        engine.to_items(pack_labels(given, list(range(len(given))), "labels"))
    user_places, item_places = (
        np.argsort(np.argsort(keys)).astype(np.int32) for keys in (table.user_keys, table.item_keys)
    )
    packer, rows = TablePacker(table), np.flatnonzero(fates == CURRENT)
    # Equal times go by key, so that the order of the file's rows changes nothing.
    time = None if table.time is None else table.time[rows]
    rows = rows[order_by(time, user_places[table.user[rows]], item_places[table.item[rows]])]
    for start in range(0, len(rows), ROWS_PER_STEP):
        progress("live checks", start / len(rows))
        engine.to_items(packer.pack(rows[start : start + ROWS_PER_STEP]))

    progress("verdicts", None)
    for ratings in rating_frames(snapshot, generation):
        engine.to_items(ratings)
    engine.to_items(generation.items)
    for frame in generation.users.frames():
        engine.to_users(frame)
    return Scan(table, snapshot, generation, engine, user_places, item_places, rows)
