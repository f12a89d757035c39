"""A generation's cases, and their stored form.

Users and items are named by key alone. Their ids and verdicts come from their current records, so
a page is never staler than those, and no id makes a case larger. Ratings are on the unit scale.
"""

from collections.abc import Container

import msgspec

from shillwatch.core.formats import refuse_newer

FORMAT = 1


class Target(msgspec.Struct):
    key: int
    value: float
    """The ring's rating."""
    holders: int
    """How many members gave it."""


class RingCase(msgspec.Struct):
    id: str
    impact: float
    members: list[int]
    """All of them, surest first, since a decision on a ring is one on each."""
    n_targets: int
    targets: list[Target]
    given: list[list[float]]
    """Per member from the first, and per target: their rating, or NaN."""
    window: tuple[float, float] | None

    def remove(self, users: Container[int]) -> None:
        pictured = zip(self.members, self.given, strict=False)
        self.given = [row for key, row in pictured if key not in users]
        self.members = [key for key in self.members if key not in users]


class Bars(msgspec.Struct):
    """An item's ratings in equal steps from `start` to `end`, of time or else of the scale."""

    start: float
    end: float
    ratings: list[int]
    doubted: list[float]
    """How many of them are a flagged account's, a ring's, or an incident's excess."""
    raw: list[float] = []
    """The mean of all ratings up to the end of each step of time. NaN outside its life."""
    trusted: list[float] = []


class Rater(msgspec.Struct):
    key: int
    value: float
    time: float


class ItemCase(msgspec.Struct):
    key: int
    bars: Bars
    rings: list[str]
    n_flagged: int
    flagged: list[Rater]
    """Flagged raters, the farthest from the trusted mean first."""


class Rated(msgspec.Struct):
    key: int
    value: float
    expected: float
    time: float


class AccountCase(msgspec.Struct):
    key: int
    ratings: int
    alarms: int
    skipped: int
    """How many ratings come before the first point."""
    points: bytes
    """POINT records: the stretch of the control chart with the most alarms."""
    farthest: list[Rated]
    """The ratings that are farthest from what others gave."""


class Limitation(msgspec.Struct):
    check: str
    cause: str


class Casebook(msgspec.Struct, kw_only=True):
    format: int = FORMAT
    generation: int = 0
    as_of: float = float("nan")
    n_rings: int = 0
    n_attacked: int = 0
    """These two count what was found, of which the lists below hold the greatest."""
    rings: list[RingCase] = []
    items: list[ItemCase] = []
    accounts: list[AccountCase] = []
    limitations: list[Limitation] = []

    @classmethod
    def decode(cls, stored: bytes) -> "Casebook":
        if not stored:
            return cls()
        refuse_newer("the archive's case data", stored, msgspec.msgpack.decode, FORMAT)
        return msgspec.msgpack.decode(stored, type=cls)

    def encode(self) -> bytes:
        return msgspec.msgpack.encode(self)

    def remove(self, users: Container[int]) -> None:
        self.accounts = [account for account in self.accounts if account.key not in users]
        for item in self.items:
            item.flagged = [rater for rater in item.flagged if rater.key not in users]
        for ring in self.rings:
            ring.remove(users)
