"""Frames: many rows in one Kafka record, because Faust's cost is per record."""

from collections.abc import Callable, Iterable, Sequence
from functools import reduce
from operator import iadd, itemgetter
from typing import Any, ClassVar, Self

import msgspec
import numpy as np

from shillwatch.core.field_columns import digest_types
from shillwatch.core.fields import Value
from shillwatch.core.labels import Label
from shillwatch.core.packed_ids import PackedIds
from shillwatch.engine.item.totals import TOTALS
from shillwatch.engine.user_scores import USER_SCORES
from shillwatch_models.core.arrays import Counts, Mask, Records
from shillwatch_models.incidents.launch import DEFAULT_BARS
from shillwatch_models.incidents.state import BINS
from shillwatch_models.live.rating_reasons import Wave
from shillwatch_models.live.sightings import FINDING_FIELDS, KINDS, SIGHTING_FIELDS

SENDER_PLACE = np.dtype("<u2")
TRAITS = np.dtype(
    [("identifiers", "<u8", (len(KINDS),)), ("item", "<u4"), ("target", "<u4"), ("signs", "u1")]
)
"""See traits.py."""
Pick = Callable[[list[Any]], list[Any]]
"""Gives the chosen rows of a column."""


class Frame(msgspec.Struct, tag_field="kind", kw_only=True):
    """Rows of type ROW, packed in `data`. Every list, and all ids, have one entry per row.

    A row's `key` picks its partition. A frame with a `sender` has a rising `position` in each row,
    by which its receiver drops repeats.
    """

    ROW: ClassVar[np.dtype[Any]]
    MOST_ROWS: ClassVar[int] = 20_000
    """Rows in one Kafka record. It bounds a step's arrays, and how long other partitions wait."""
    data: bytes
    sender: str = ""

    @property
    def rows(self) -> Records:
        return np.frombuffer(self.data, self.ROW)

    def __len__(self) -> int:
        return len(self.data) // self.ROW.itemsize

    def take(self, index: Counts | slice) -> Self:
        """A frame of these rows, in this order."""
        rows = np.frombuffer(self.data, f"V{self.ROW.itemsize}")
        rows = rows[index] if isinstance(index, slice) else rows.take(index)
        return msgspec.structs.replace(self, data=rows.tobytes(), **self._taken(_picker(index)))

    def followed_by(self, others: Sequence[Self]) -> Self:
        """One frame of this one's rows and then the others'. It keeps this one's sender."""
        data = b"".join(frame.data for frame in (self, *others))
        return msgspec.structs.replace(self, data=data, **self._joined([self, *others]))

    def _lists(self) -> list[str]:
        return [name for name in self.__struct_fields__ if isinstance(getattr(self, name), list)]

    def _taken(self, pick: Pick) -> dict[str, Any]:
        return {name: pick(getattr(self, name)) for name in self._lists()}

    def _joined(self, frames: Sequence[Self]) -> dict[str, Any]:
        return {name: _chained(getattr(frame, name) for frame in frames) for name in self._lists()}


def _picker(index: Counts | slice) -> Pick:
    if isinstance(index, slice):
        return itemgetter(index)
    return lambda column: [column[place] for place in index.tolist()]


def _chained(columns: Iterable[Sequence[Any]]) -> list[Any]:
    return reduce(iadd, columns, [])


class RatingFrame(Frame, tag="ratings", omit_defaults=True):
    """From intake to the item agent and the archive, keyed by item."""

    ROW = np.dtype(
        [
            ("key", "<u8"),
            ("position", "<i8"),
            ("user", "<u8"),
            ("rating", "<f8"),
            ("time", "<f8"),
            ("changed", "<f8"),  # When the database changed the row, or else `sent`. NaN in a file.
            ("sent", "<f8"),  # The time of the Kafka record.
            ("event", "<u8"),  # The key of the event id, or 0.
            ("row_key", "<u8"),  # The key of a database row's primary key or a review id, or 0.
            ("source_row", "<u8"),  # The key of that primary key with its columns' names, or 0.
            ("flags", "u1"),  # See core/changes/flags.py.
        ]
    )
    item_ids: PackedIds
    user_ids: PackedIds
    fields: dict[str, list[Value]] = {}
    """The optional fields that any row has, by name. A row without a value has None."""
    digests: dict[str, bytes] = {}
    """Packed columns in place of the personal fields. A row without a value has zeros."""
    senders: tuple[str, ...] = ()
    """In place of `sender`, where intake has merged several partitions' rows."""
    sender_of_row: bytes = b""
    """Each row's place in `senders`, as SENDER_PLACE."""

    @classmethod
    def interleaved(cls, frames: Sequence[Self], order: Counts) -> Self:
        """Several senders' rows. `order` counts through all frames, and must keep each's order."""
        joined = frames[0].followed_by(frames[1:])
        places = np.repeat(np.arange(len(frames), dtype=SENDER_PLACE), list(map(len, frames)))
        joined.sender, joined.senders = "", tuple(frame.sender for frame in frames)
        joined.sender_of_row = places.tobytes()
        return joined.take(order)

    def digest(self, name: str) -> Records:
        """One of `digests`, as `Ratings.columns` has it. All zeros if no row has a value."""
        dtype = digest_types()[name]
        return np.frombuffer(self.digests.get(name) or bytes(len(self) * dtype.itemsize), dtype)

    def take(self, index: Counts | slice) -> Self:
        taken = super().take(index)
        taken.item_ids, taken.user_ids = self.item_ids.take(index), self.user_ids.take(index)
        if self.digests:
            taken.digests = {name: self.digest(name)[index].tobytes() for name in self.digests}
        if self.senders:
            taken.sender_of_row = np.frombuffer(self.sender_of_row, SENDER_PLACE)[index].tobytes()
        return taken

    def _taken(self, pick: Pick) -> dict[str, Any]:
        picked = {name: pick(column) for name, column in self.fields.items()}
        fields = {name: c for name, c in picked.items() if any(v is not None for v in c)}
        return {"fields": fields}

    def _joined(self, frames: Sequence[Self]) -> dict[str, Any]:
        no_value: list[Value] = [None]
        fields = {
            name: _chained(f.fields.get(name) or no_value * len(f) for f in frames)
            for name in dict.fromkeys(name for frame in frames for name in frame.fields)
        }
        digests = {
            name: b"".join(f.digests.get(name) or f.digest(name).tobytes() for f in frames)
            for name in dict.fromkeys(name for frame in frames for name in frame.digests)
        }
        return {
            "item_ids": PackedIds.joined(frame.item_ids for frame in frames),
            "user_ids": PackedIds.joined(frame.user_ids for frame in frames),
            "fields": fields,
            "digests": digests,
            "senders": (),
            "sender_of_row": b"",
        }


class RefillFrame(RatingFrame, tag="refill"):
    """The archive's current ratings, for the empty ledger of a deployment that was upgraded."""

    MOST_ROWS = 2000  # Live ratings wait meanwhile.


class RaterFrame(Frame, tag="raters"):
    """From the item agent to the user agent, keyed by user.

    Ratings, evidence and verdicts share one frame, because their order matters.
    """

    ROW = np.dtype(
        [
            ("key", "<u8"),
            ("position", "<i8"),
            ("time", "<f8"),
            ("sent", "<f8"),
            ("value", "<f4"),
            ("expected", "<f4"),
            ("flags", "u1"),  # See rater_flags.py.
            ("snapshot", "<u4"),  # The latest one that was taken before this row.
            # An evidence row's incident, so far. Its window ends at `time`.
            ("start", "<f8"),
            ("strength", "<f4"),  # The chance that the user's rating is one of its excess.
            ("size", "<i4"),
            ("direction", "i1"),
            ("item", "<u8"),
            ("tag", "<u4"),  # Of the review that is now current. See core/changes/ledger.py.
            ("note_tag", "<u4"),  # Of the review whose id is in the note.
        ]
    )
    ids: PackedIds
    """A rating's user id, if it came with one. Any other row has its item's id."""
    notes: list[bytes] = []
    """A rating's review id in UTF-8, or a verdict's `VerdictNote`. Empty if no row has either."""
    traits: bytes = b""
    """TRAITS for each row. Empty if no row has an identifier."""

    def take(self, index: Counts | slice) -> Self:
        taken = super().take(index)
        taken.ids = self.ids.take(index)
        if self.traits:
            taken.traits = np.frombuffer(self.traits, f"V{TRAITS.itemsize}")[index].tobytes()
        return taken

    def _taken(self, pick: Pick) -> dict[str, Any]:
        return {"notes": self.notes and pick(self.notes)}

    def _joined(self, frames: Sequence[Self]) -> dict[str, Any]:
        joined = super()._joined(frames) | {"ids": PackedIds.joined(frame.ids for frame in frames)}
        if joined["notes"]:
            joined["notes"] = _chained(f.notes or [b""] * len(f) for f in frames)
        if any(frame.traits for frame in frames):
            joined["traits"] = b"".join(f.traits or bytes(len(f) * TRAITS.itemsize) for f in frames)
        return joined


class VerdictNote(msgspec.Struct, array_like=True, gc=False):
    """What a row with the flag VERDICT says of its rating. See live/rating_verdict.py."""

    grounds: int
    doubt: float
    generation: int
    """The item's latest, or 0."""
    as_of: float
    incident_id: str = ""
    ring_id: str = ""
    wave: Wave | None = None


class AccountFrame(Frame, tag="accounts"):
    """From the user agent back to the item agent: what a rating's account now is. Keyed by item."""

    MOST_ROWS = 2000  # Each may make an event, and live ratings wait meanwhile.
    ROW = np.dtype(
        [
            ("key", "<u8"),
            ("position", "<i8"),
            ("user", "<u8"),
            ("replaces", "<u2"),  # The rating's grounds that this row speaks of,
            ("grounds", "<u2"),  # and those of them that hold. See live/rating_verdict.py.
            ("suspicion", "<f4"),  # 1 minus the account's reputation.
            ("time", "<f8"),  # When its cause entered Kafka.
            ("snapshot", "<u4"),  # The latest one that was taken before its cause.
        ]
    )


_CAUSED = [("key", "<u8"), ("position", "<i8"), ("sent", "<f8"), ("snapshot", "<u4")]
"""The last two are those of the rating that led to the row."""


class SightingFrame(Frame, tag="sightings"):
    """From the user agent to the item agent, keyed by identifier. See live/sightings.py."""

    ROW = np.dtype([*_CAUSED, ("kind", "u1"), *SIGHTING_FIELDS])


class LinkFrame(Frame, tag="links"):
    """From the item agent to the user agent: this account is linked to others. Keyed by user."""

    MOST_ROWS = 2000  # Each may make an event, and live ratings wait meanwhile.
    ROW = np.dtype([*_CAUSED, *FINDING_FIELDS])


class LabelFrame(Frame, tag="labels"):
    """Passes through the item agent, so that the archive has one topic to read."""

    ROW = np.dtype([("key", "<u8"), ("position", "<i8"), ("snapshot", "<u4")])
    labels: list[Label]


class ForgetFrame(Frame, tag="forget"):
    """These ratings have left the archive, and so leave the ledger, unless later than `until`."""

    ROW = np.dtype([("key", "<u8"), ("user", "<u8"), ("row_key", "<u8"), ("until", "<f8")])
    time: float = 0.0
    is_erasure: bool = True
    """Then the user agent has dropped them already. Otherwise they were too old to keep."""
    is_in_snapshot: bool = False
    """The latest snapshot is without them already."""


class ErasedFrame(Frame, tag="erased"):
    """Follows the ForgetFrames for these erasures. A row's key is a partition's number."""

    ROW = np.dtype([("key", "<u8"), ("user", "<u8"), ("time", "<f8")])


class Marker(Frame):
    """Marks a place in every partition. A row's key is a partition's number."""

    ROW = np.dtype([("key", "<u8")])

    @classmethod
    def for_all(cls, partitions: int, **fields: Any) -> Self:
        return cls(data=np.arange(partitions, dtype="<u8").tobytes(), **fields)


class SnapshotFrame(Marker, tag="snapshot"):
    """The snapshot with this number holds exactly the frames before it."""

    number: int


class RefilledFrame(Marker, tag="refilled"):
    """Follows the last RefillFrame."""


class TickFrame(Frame, tag="tick"):
    """Wakes keys at the time that they asked for. Agents have no other access to the clock."""

    ROW = np.dtype([("key", "<u8")])
    time: float


class ScoreFrame(Frame):
    """Part of a generation. Each key takes it once, and never after a later generation."""

    MOST_ROWS = 250  # Each may make an event, and live ratings wait meanwhile.
    ids: list[str]
    notes: list[bytes]
    generation: int
    as_of: float
    platform: dict[str, float]
    """New values for fields of the partition's platform record."""
    snapshot: int = 0
    """The number of the snapshot that was scored. Format 1 numbered none."""


class UserScoreFrame(ScoreFrame, tag="user-scores"):
    ROW = USER_SCORES


class ItemScoreFrame(ScoreFrame, tag="item-scores"):
    """An item's notes are the incidents that the batch found, as INCIDENT records."""

    MOST_ROWS = 50  # Each may change the verdicts on many ratings.
    ROW = np.dtype(
        [
            ("key", "<u8"),
            ("totals", TOTALS),
            ("propagation", "<f4"),
            ("carried_mean", "<f8"),  # Only in format 1, which had no verdicts: the trusted mean.
        ]
    )
    kept_mean: float = 0.5
    """Of the whole platform, for an item with no kept rating."""
    first_ratings: tuple[float, ...] = (0.0,) * BINS
    """The incident detector's prior."""
    launch_bars: tuple[float, ...] = (0.0,) * len(DEFAULT_BARS)
    """How other items began. See `incidents/launch.py`."""


class RatingScoreFrame(Frame, tag="rating-scores"):
    """A generation's ratings that have any grounds, keyed by item.

    These come before its ItemScoreFrame, which then ends the grounds of the item's other ratings.
    """

    MOST_ROWS = 1000  # Live ratings wait meanwhile.
    ROW = np.dtype(
        [
            ("key", "<u8"),
            ("user", "<u8"),
            ("value", "<f8"),  # From 0 to 1.
            ("time", "<f8"),
            ("grounds", "<u2"),  # See live/rating_verdict.py.
            ("suspicion", "<f4"),
        ]
    )
    ring_ids: list[str]
    """Empty for a rating in no ring."""
    generation: int
    snapshot: int


class IncidentIdFrame(Frame, tag="incident-ids"):
    """The ids that were published before a rebuild, each item's oldest first. Keyed by item."""

    ROW = np.dtype(
        [("key", "<u8"), ("direction", "i1"), ("start", "<u4"), ("end", "<u4"), ("camp", "i1")]
    )
    """An IncidentId, and the direction that its incident was shown with, or 0."""


def drop_repeats(frames: Iterable[Frame], marks: dict[str, int]) -> list[Frame]:
    """Drop the rows that were delivered before.

    `marks` holds the highest position seen from each sender, and is updated in place.
    """
    fresh = []
    for frame in frames:
        if isinstance(frame, RatingFrame) and frame.senders:
            is_new = _new_rows(frame, marks)
            if not is_new.any():
                continue
            if not is_new.all():
                frame = frame.take(np.flatnonzero(is_new))
        elif frame.sender and len(frame):
            position = frame.rows["position"]
            mark = marks.get(frame.sender, -1)
            if position[-1] <= mark:
                continue
            marks[frame.sender] = int(position[-1])
            if position[0] <= mark:
                frame = frame.take(np.flatnonzero(position > mark))
        fresh.append(frame)
    return fresh


def _new_rows(frame: RatingFrame, marks: dict[str, int]) -> Mask:
    """`drop_repeats` for a frame of several senders."""
    places, position = np.frombuffer(frame.sender_of_row, SENDER_PLACE), frame.rows["position"]
    highest = np.array([marks.get(sender, -1) for sender in frame.senders])
    is_new: Mask = position > highest[places]
    np.maximum.at(highest, places, position)
    marks.update(pair for pair in zip(frame.senders, highest.tolist(), strict=True) if pair[1] >= 0)
    return is_new
