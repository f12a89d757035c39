"""The part of a step that is about single ratings: the users' lists, and the verdicts' events."""

from collections import defaultdict
from collections.abc import Sequence

import msgspec
import numpy as np

from shillwatch.engine.agent import Output
from shillwatch.engine.columns import zipped
from shillwatch.engine.frames import Frame, LabelFrame, RaterFrame, UserScoreFrame, VerdictNote
from shillwatch.engine.rater_flags import ABSOLVED, EVIDENCE, REPEATED, RESTORED, VERDICT, WITHDRAWN
from shillwatch.engine.state import Blobs, Load, Table
from shillwatch.engine.user import published, rated
from shillwatch.engine.user.published import Published, pair_key
from shillwatch.engine.user.rated import RatedLists, Review, sorted_keys
from shillwatch_models.core.arrays import Counts, Mask
from shillwatch_models.live.rating_verdict import KEEP, verdict_of

decode_note = msgspec.msgpack.Decoder(VerdictNote).decode


def load_ratings(users: Table, frames: Sequence[Frame], output: Output) -> Load["Ratings"]:
    """Ask for all that these frames can touch."""
    pages = yield rated.TABLE, sorted_keys(_wanted_pages(users, frames))
    assert isinstance(pages, Blobs)
    lists = RatedLists(users, pages)
    verdicts = yield published.TABLE, sorted_keys(_wanted_verdicts(users, frames, lists))
    assert isinstance(verdicts, Blobs)
    return Ratings(users, lists, verdicts, output)


class Ratings:
    def __init__(self, users: Table, lists: RatedLists, verdicts: Blobs, output: Output) -> None:
        self.lists = lists
        self._users = users
        self._table = verdicts
        self._verdicts = dict(zip(verdicts.keys.tolist(), verdicts.values, strict=True))
        self._output = output

    def apply(self, frame: RaterFrame, slots: Counts, counted: Mask, version: int) -> None:
        """Follow the frame's verdicts, and those of its ratings that were `counted`."""
        rows = frame.rows
        counted = counted & (rows["item"] != 0)  # Format 1 named none. The refill lists those.
        is_change = _are_lookups(frame) & (counted | (rows["flags"] & VERDICT != 0))
        new = np.flatnonzero(counted & ~is_change & (rows["flags"] & (WITHDRAWN | REPEATED) == 0))
        # Each user's new ratings are listed together, but for those that a change must follow.
        places = np.sort(slots[new] * len(rows) + new)
        new = places % len(rows)
        review_ids = frame.notes and [frame.notes[row] for row in new.tolist()]
        entries = rated.entries_of(rows["item"][new], rows["note_tag"][new], review_ids)
        offsets = np.concatenate([[0], entries.ends])
        bounds = offsets[places.searchsorted(np.arange(len(self._users.keys) + 1) * len(rows))]
        unlisted, changes = bounds[:-1].tolist(), np.flatnonzero(is_change)
        before = offsets[places.searchsorted(slots[changes] * len(rows) + changes)]
        for row, slot, end in zipped(changes, slots[changes], before):
            self.lists.extend(slot, entries, unlisted[slot], end)
            unlisted[slot] = end
            self._change(frame, row, slot, version + row)
        owners = np.flatnonzero(bounds[1:] > bounds[:-1])
        for slot, end in zipped(owners, bounds[1:][owners]):
            self.lists.extend(slot, entries, unlisted[slot], end)

    def erase(self, slot: int) -> None:
        if self._users.records["has_verdicts"][slot]:
            for item in sorted(self.lists.current(slot)):
                self._forget(slot, item)
        self.lists.clear(slot)

    def store(self) -> None:
        self.lists.store()
        self._table.replace(
            sorted_keys(self._verdicts), [v for _, v in sorted(self._verdicts.items())]
        )

    def _change(self, frame: RaterFrame, row: int, slot: int, version: int) -> None:
        rater, note = frame.rows[row], frame.notes[row] if frame.notes else b""
        flags, item = int(rater["flags"]), int(rater["item"])
        held = self.lists.reviews(slot, item)
        if flags & VERDICT:
            if held:  # Otherwise its user was erased, which the item's ledger learns later.
                ids = self._users.ids[slot], frame.ids[row], _id(held)
                new = Published(*ids, version, int(rater["snapshot"]), decode_note(note))
                self._judge(slot, item, new, was_published=bool(flags & RESTORED))
        elif flags & WITHDRAWN:
            self.lists.replace(slot, item, [])
            self._forget(slot, item)
        elif held or not np.isnan(rater["value"]):
            reviews = _revised(held, Review(int(rater["note_tag"]), note), int(rater["tag"]))
            if reviews != held:
                self.lists.replace(slot, item, reviews)
            last = self._last(slot, item)
            if last and last.review_id != _id(reviews) and verdict_of(last.note.grounds) != KEEP:
                last.review_id, last.version = _id(reviews), version
                self._publish(slot, item, last)

    def _judge(self, slot: int, item: int, new: Published, was_published: bool) -> None:
        """`was_published` is a rebuild's word that the topic has an event, which needs an heir."""
        last = self._last(slot, item)
        if was_published:
            is_due = not last
        else:
            before = verdict_of(last.note.grounds) if last else KEEP
            is_due = before != KEEP or verdict_of(new.note.grounds) != KEEP
        if is_due:
            self._publish(slot, item, new)

    def _publish(self, slot: int, item: int, verdict: Published) -> None:
        self._verdicts[self._key(slot, item)] = verdict.encode()
        self._users.records["has_verdicts"][slot] = True
        event = verdict.event()
        self._output.verdicts.append((verdict.key, event))
        self._output.counts["rating_verdicts", event.verdict] += 1

    def _forget(self, slot: int, item: int) -> None:
        if last := self._last(slot, item):
            self._verdicts[self._key(slot, item)] = b""
            self._output.verdicts.append((last.key, None))

    def _last(self, slot: int, item: int) -> Published | None:
        stored = self._verdicts.get(self._key(slot, item))
        return Published.decode(stored) if stored else None

    def _key(self, slot: int, item: int) -> int:
        return pair_key(int(self._users.keys[slot]), item)


def _revised(held: list[Review], given: Review, current_tag: int) -> list[Review]:
    """A user's reviews of an item after a change to one. The current one comes last."""
    by_tag = {review.tag: review for review in (*held, given) if review.id}
    if not (current_tag or given.id):
        return held or [Review(0, b"")]
    current = by_tag.pop(current_tag or given.tag, Review(0, b""))
    return [*by_tag.values(), current][-rated.MOST_REVIEWS :]


def _id(reviews: list[Review]) -> str | None:
    return reviews[-1].id.decode() or None


def _are_lookups(frame: RaterFrame) -> Mask:
    """The rows that may change a rating that is listed already. A plain repeat does not."""
    rows = frame.rows
    is_lookup: Mask = rows["flags"] & (VERDICT | WITHDRAWN) != 0
    if (is_repeat := rows["flags"] & REPEATED != 0).any():
        is_edit = ~np.isnan(rows["value"]) | (rows["tag"] != 0) | (_note_sizes(frame) > 0)
        is_lookup |= is_repeat & is_edit
    return is_lookup


def _note_sizes(frame: RaterFrame) -> Counts:
    if not frame.notes:
        return np.zeros(len(frame), np.int64)
    return np.fromiter(map(len, frame.notes), np.int64, len(frame))


def _wanted_pages(users: Table, frames: Sequence[Frame]) -> set[int]:
    has_pages, wanted = users.records["pages"] > 0, set[int]()
    if not has_pages.any():
        return wanted
    for frame in frames:
        # Whatever may change what an account is has to reach all of its ratings.
        keys = frame.rows["key"]
        if isinstance(frame, RaterFrame):
            keys = keys[frame.rows["flags"] & ABSOLVED != 0]
        slots = users.slots(keys)
        if isinstance(frame, UserScoreFrame):
            slots = slots[users.records["has_absolved"][slots]]
        for slot in set(slots[has_pages[slots]].tolist()):
            wanted.update(rated.all_pages(users, slot))
    if raters := [frame for frame in frames if isinstance(frame, RaterFrame)]:
        joined = raters[0].followed_by(raters[1:]) if raters[1:] else raters[0]
        wanted |= _pages_for_ratings(users, joined, has_pages)
    return wanted


def _pages_for_ratings(users: Table, frame: RaterFrame, has_pages: Mask) -> set[int]:
    wanted = set[int]()
    rows, slots = frame.rows, users.slots(frame.rows["key"])
    may_add = rows["flags"] & (EVIDENCE | VERDICT | ABSOLVED | WITHDRAWN) == 0
    # An edit may add an entry for its own review, and one for a current review without an id.
    most = np.where(rows["flags"] & REPEATED, 2, 1) * rated.ENTRY_BYTES + _note_sizes(frame)
    added = np.bincount(slots, most * may_add, len(users.keys)).astype(np.int64)
    tails = np.fromiter(map(len, users.attached), np.int64, len(users.keys))
    may_spill = has_pages & (added > 0) & (tails + added > rated.TAIL_BYTES)
    whole = may_spill & (users.records["pages"] <= rated.FEW_PAGES)
    for slot in np.flatnonzero(whole).tolist():
        wanted.update(rated.all_pages(users, slot))
    for slot in np.flatnonzero(may_spill & ~whole).tolist():
        wanted.update(rated.pages_for_spilling(users, slot, int(added[slot])))
    items = defaultdict(list)
    chosen = (has_pages & ~whole)[slots] & (_are_lookups(frame) | (may_add & may_spill[slots]))
    for slot, item in zip(slots[chosen].tolist(), rows["item"][chosen].tolist(), strict=True):
        items[slot].append(item)
    return wanted.union(*(rated.pages_holding(users, *pair) for pair in items.items()))


def _wanted_verdicts(users: Table, frames: Sequence[Frame], lists: RatedLists) -> set[int]:
    wanted, has_verdicts = set[int](), users.records["has_verdicts"]
    for frame in frames:
        rows = frame.rows
        if isinstance(frame, RaterFrame):
            chosen = _are_lookups(frame)
            if chosen.any():
                rows = rows[chosen]
                chosen = (rows["flags"] & VERDICT != 0) | has_verdicts[users.slots(rows["key"])]
                wanted.update(pair_key(*pair) for pair in rows[["key", "item"]][chosen].tolist())
        elif isinstance(frame, LabelFrame):
            for slot, label in zip(users.slots(rows["key"]).tolist(), frame.labels, strict=True):
                if label.label == "erase" and has_verdicts[slot]:
                    user = int(users.keys[slot])
                    wanted.update(pair_key(user, item) for item in lists.current(slot))
    return wanted
