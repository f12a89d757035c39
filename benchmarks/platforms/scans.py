"""Scans of a real set: as it is, under other ids, and with ratings added."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path

import numpy as np
from tests.support.platforms import PLATFORMS, Event, platform

from shillwatch.commands.scan.table_scan import scan_table
from shillwatch.core.events import ItemEvent
from shillwatch.core.table import RatingTable
from shillwatch_models.core.arrays import Floats, Indices, Mask


@dataclass(frozen=True)
class Outcome:
    """What a scan published, in the order of the table's ids. Means are shares of the scale."""

    accused: Mask
    malicious: Mask
    reputation: Floats
    in_ring: Mask
    items: list[ItemEvent]
    raw: Floats
    trusted: Floats

    @classmethod
    def of(cls, table: RatingTable, labels: dict[str, str] | None = None) -> "Outcome":
        scan = scan_table(table, labels=labels)
        user_of = {user.user_id: user for user in scan.users}
        item_of = {item.item_id: item for item in scan.items}
        users = [user_of[user_id] for user_id in table.user_ids]
        items = [item_of[item_id] for item_id in table.item_ids]
        return cls(
            accused=np.array([user.status in ("suspect", "malicious") for user in users]),
            malicious=np.array([user.status == "malicious" for user in users]),
            reputation=np.array([user.reputation for user in users]),
            in_ring=np.array([user.ring_id is not None for user in users]),
            items=items,
            raw=table.scale.to_unit(np.array([item.raw_mean for item in items], float)),
            trusted=table.scale.to_unit(np.array([item.trusted_mean for item in items], float)),
        )


@dataclass
class RealSet:
    folder: Path
    name: str
    orders: int = 1
    """How many scans under other ids and another order of ties stand beside the plain one."""
    events: tuple[Event, ...] = field(init=False)

    def __post_init__(self) -> None:
        self.events = PLATFORMS[self.name].events

    @cached_property
    def table(self) -> RatingTable:
        table: RatingTable = platform(self.folder, self.name)
        return table

    @cached_property
    def plain(self) -> Outcome:
        return Outcome.of(self.table)

    @cached_property
    def reordered(self) -> list[Outcome]:
        return [Outcome.of(disguised(self.table, seed)) for seed in range(self.orders)]

    def item_of(self, event: Event) -> int:
        return self.table.item_ids.index(event.item)

    def took_part(self, event: Event) -> Mask:
        """Per user: rated the event's item during it, in its half of the scale."""
        table = self.table
        that_way = event.direction * (table.scale.to_unit(table.rating) - 0.5) > 0
        rows = (table.item == self.item_of(event)) & event.covers(table.time) & that_way
        return np.bincount(table.user[rows], minlength=len(table.user_ids)) > 0


def disguised(table: RatingTable, seed: int) -> RatingTable:
    """The same ratings under other ids, with equal times in another order."""
    assert table.time is not None
    # A repeat of a user and item is an edit, and which one stands does depend on the order.
    rows = np.random.default_rng(seed).permutation(table.current_rows())
    rows = rows[np.argsort(table.time[rows], kind="stable")]
    return replace(
        table,
        user_ids=[f"{seed}-{user_id}" for user_id in table.user_ids],
        item_ids=[f"{seed}-{item_id}" for item_id in table.item_ids],
        user=table.user[rows],
        item=table.item[rows],
        rating=table.rating[rows],
        time=table.time[rows],
        deleted=table.deleted[rows],
    )


def bombed(table: RatingTable, item: int, users: Indices, times: Floats) -> RatingTable:
    """These users give the item the lowest rating. Those beyond the table's are new accounts."""
    assert table.time is not None
    new = range(len(table.user_ids), int(users.max()) + 1)
    return replace(
        table,
        user_ids=table.user_ids + [f"new-{user}" for user in new],
        user=np.append(table.user, users).astype(np.int32),
        item=np.append(table.item, np.full(len(users), item)).astype(np.int32),
        rating=np.append(table.rating, np.full(len(users), table.scale.low)),
        time=np.append(table.time, times),
        deleted=np.append(table.deleted, np.zeros(len(users), bool)),
    )
