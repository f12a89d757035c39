"""Finds anything by its exact id, and cases by a part of theirs."""

import unicodedata
from typing import NamedTuple

from shillwatch.archive.casebook import Casebook
from shillwatch.console.cases.lists import find_incident
from shillwatch.console.cases.live import LiveRecords, key_of
from shillwatch.console.cases.queue_entries import KINDS, Entry, read_entries
from shillwatch.console.cases.selection import DECIDED, Selection


class Hit(NamedTuple):
    kind: str
    key: int | str
    id: str
    entry: Entry | None = None


async def exact_hits(live: LiveRecords, book: Casebook, asked: str) -> list[Hit]:
    # An id may begin or end with a space, but more often a space was pasted along with it.
    texts = {asked, asked.strip()}
    texts |= {unicodedata.normalize(form, text) for form in ("NFC", "NFD") for text in texts}
    keys, own_id = set(map(key_of, texts)), asked.strip().lower()
    hits = [Hit("ring", ring.id, ring.id) for ring in book.all_rings if ring.id == own_id]
    if incident := await find_incident(live, own_id):
        hits.append(Hit("incident", incident.id, incident.id))
    for kind, agent in (("item", "item"), ("account", "user")):
        hits += (Hit(kind, *found) for found in (await live.ids(agent, keys)).items())
    return hits or [Hit("seller", each.key, each.id) for each in book.sellers if each.key in keys]


async def partial_hits(live: LiveRecords, book: Casebook, asked: str) -> tuple[list[Hit], int]:
    """Among the cases, decided ones too; and how many keys of the live lists were not read.

    An incident is also found by its item's id.
    """
    part, hits = _folded(asked.strip()), list[Hit]()
    # With this outcome, the lists of decided cases are read as well as the others.
    found = await read_entries(live, book, Selection(outcome=DECIDED), KINDS)
    for entries, _ in found.values():
        hits += (
            Hit(entry.kind, entry.key, entry.id, entry)
            for entry in sorted(entries, key=lambda entry: entry.id)
            if part in _folded(entry.id) or (entry.item and part in _folded(entry.item.item_id))
        )
    hits += (Hit("seller", s.key, s.id) for s in book.sellers if part in _folded(s.id))
    return hits, found["accounts"].unread + found["items"].unread


def _folded(text: str) -> str:
    return unicodedata.normalize("NFC", unicodedata.normalize("NFD", text).casefold())
