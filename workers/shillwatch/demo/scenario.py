"""The simulated platform, and who really attacks it."""

from dataclasses import dataclass
from pathlib import Path

import msgspec
import numpy as np

from shillwatch.core.csv_output import write_csv
from shillwatch_models.core.scale import Scale
from shillwatch_models.lab.attacks import inject
from shillwatch_models.lab.platform import synthetic_platform

SCALE = Scale(1, 5)
FIELDS = ("user_id", "item_id", "rating", "timestamp")
ATTACKS = (
    ("bomb", 40, "one-rating accounts that bomb an item in a day"),
    ("bandwagon", 30, "accounts that push items under cover of popular ones"),
    ("malicious", 10, "lone accounts that give only extremes"),
)


@dataclass(frozen=True)
class Scenario:
    rows: list[tuple[str, str, float, float]]
    """FIELDS, in time order."""
    attack_of: dict[str, str | None]
    """Per user id: the attack that they are part of, if any. The worker never sees this."""

    def records(self) -> list[tuple[bytes, bytes]]:
        """Keys and values for the ratings topic."""
        return [
            (row[0].encode(), msgspec.json.encode(dict(zip(FIELDS, row, strict=True))))
            for row in self.rows
        ]

    def save(self, path: Path) -> None:
        write_csv(path, FIELDS, self.rows)


def build_scenario() -> Scenario:
    ratings = synthetic_platform(users=1000, items=400, ratings=20_000).ratings
    roles: list[str | None] = [None] * ratings.n_users
    for kind, size, _ in ATTACKS:
        attacked = inject(ratings, kind, size=size)
        ratings = attacked.ratings
        roles = [roles[origin] if origin >= 0 else kind for origin in attacked.origin.tolist()]
    assert ratings.time is not None
    rows = zip(
        (f"user-{user}" for user in ratings.user),
        (f"item-{item}" for item in ratings.item),
        SCALE.from_unit(ratings.value).tolist(),
        ratings.time.tolist(),
        strict=True,
    )
    return Scenario(
        list(rows),
        {f"user-{user}": roles[user] for user in np.unique(ratings.user)},
    )
