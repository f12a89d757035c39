"""Erasures that the ledger has yet to follow.

Only the archive knows which items a user rated, so their entries go at its next update. Until then
the header lists the user. Otherwise their first new rating of an item could pass for a repeat.
"""

import numpy as np

from shillwatch.engine.frames import ErasedFrame, LabelFrame
from shillwatch.engine.state import Erasure, Header
from shillwatch_models.core.arrays import Floats, Keys, Mask

MOST_PENDING = 500
"""Users, and items for each, since every commit rewrites the header. Past this, the next generation
corrects a returning user's count."""


def note_requests(header: Header, frame: LabelFrame) -> None:
    for key, label in zip(frame.rows["key"].tolist(), frame.labels, strict=True):
        known = header.erasures.get(key)
        # One without an id is a rebuild's, whose ledger never held the user.
        if label.label == "erase" and label.user_id and (not known or label.time > known.time):
            header.erasures[key] = Erasure(label.time, [])
            if len(header.erasures) > MOST_PENDING:
                del header.erasures[next(iter(header.erasures))]


def note_done(header: Header, frame: ErasedFrame) -> None:
    for user, time in frame.rows[["user", "time"]].tolist():
        if user in header.erasures and header.erasures[user].time <= time:
            del header.erasures[user]


def screen(header: Header, users: Keys, items: Keys, sent: Floats) -> tuple[Mask, Mask]:
    """The rows that an erasure covers, and those that are the first on their item since one."""
    covered, first = np.zeros((2, len(users)), bool)
    for row in _pending(header, users):
        erasure = header.erasures.get(int(users[row]))
        if erasure and sent[row] <= erasure.time:
            covered[row] = True
        elif erasure and int(items[row]) not in erasure.items:
            first[row] = True
            erasure.items.append(int(items[row]))
            if len(erasure.items) > MOST_PENDING:
                del header.erasures[int(users[row])]
    return covered, first


def rated_since(header: Header, users: Keys, items: Keys) -> Mask:
    """The pairs whose entries belong to the user's new history."""
    since = np.zeros(len(users), bool)
    for row in _pending(header, users):
        since[row] = int(items[row]) in header.erasures[int(users[row])].items
    return since


def _pending(header: Header, users: Keys) -> list[int]:
    return list(np.flatnonzero(np.isin(users, np.fromiter(header.erasures, np.uint64))).tolist())
