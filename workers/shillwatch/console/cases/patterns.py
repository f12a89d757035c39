"""Matches one rating against the last released generation's watchlist."""

import asyncio
import math
import time
from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from shillwatch.archive.watchlist import Pattern, Watchlist
from shillwatch.config.logs import log
from shillwatch.console.cases.archived import ArchivedCases
from shillwatch.core.errors import ShillwatchError
from shillwatch.core.events import Reason
from shillwatch.engine.frames import RatingFrame
from shillwatch.engine.traits import numbers_of, sellers_of
from shillwatch_models.core.minhash import HASHES
from shillwatch_models.core.sides import HIGH
from shillwatch_models.live.links import HIGH_RISK, IDENTIFIERS, LINKED, NOUNS
from shillwatch_models.summaries.copies.texts import ALIKE, FINGERPRINTS
from shillwatch_models.summaries.links.search import PERIOD
from shillwatch_models.summaries.sellers.customers import YOUNG_UNTIL
from shillwatch_models.summaries.warning_signs import SPANS

FRESH = 1.0
"""Seconds. An older watchlist is read again, in the background."""
STALE, LONGEST_WAIT = 5.0, 0.25
"""Seconds. With a watchlist older than STALE, a check waits up to LONGEST_WAIT for that read."""


class Patterns:
    def __init__(self, watchlist: Watchlist) -> None:
        self.watchlist = watchlist
        self._aimed: defaultdict[tuple[str, int, int], set[int]] = defaultdict(set)
        for number, pattern in enumerate(watchlist.patterns):
            for kind, keys in (("item", pattern.items), ("seller", pattern.sellers)):
                for key in keys:
                    self._aimed[kind, key, pattern.side].add(number)
        self._copiers = [pattern for pattern in watchlist.patterns if pattern.text]
        texts = b"".join(pattern.text for pattern in self._copiers)
        self._texts = np.frombuffer(texts, np.uint8).reshape(-1, HASHES)

    def reasons(self, rating: RatingFrame, side: int, is_new_account: bool) -> list[Reason]:
        """A reason for each way in which a rating is like a ring's. The frame has one row."""
        targets = {"item": rating.rows["key"][0], "seller": sellers_of(rating)[0]}
        numbers = (self._aimed.get((kind, int(key), side), ()) for kind, key in targets.items())
        aimed = [self.watchlist.patterns[number] for number in sorted(set().union(*numbers))]
        campaigns = (_campaign(p) for p in aimed if p.signs and _fits(p, rating, is_new_account))
        kinds = _links(aimed, rating), self._copies(aimed, rating, side), campaigns
        return [reason for found in kinds if (reason := next(found, None))]

    def _copies(self, aimed: list[Pattern], rating: RatingFrame, side: int) -> Iterator[Reason]:
        if FINGERPRINTS not in rating.digests:
            return
        agreeing = (self._texts == np.frombuffer(rating.digests[FINGERPRINTS], np.uint8)).sum(1)
        for place in np.flatnonzero(agreeing >= ALIKE).tolist():
            pattern = self._copiers[place]
            # A buyer who pastes it under something else has more likely just read it.
            if pattern.side == side and (pattern in aimed or numbers_of(rating, "verified") != 1):
                words = f"Its text is the same or nearly the same as that of {_ring(pattern)}."
                yield Reason("copied_text", words, _figures(pattern))


class LatestPatterns:
    """Follows the archive in the background, so that a slow or lost one fails no check."""

    def __init__(self, archived: ArchivedCases) -> None:
        self._archived = archived
        self._patterns = Patterns(Watchlist())
        self._read_at = -math.inf
        self._reading: asyncio.Task[None] | None = None

    async def get(self) -> Patterns:
        age = time.monotonic() - self._read_at
        if age > FRESH and not self._reading:
            self._reading = asyncio.create_task(self._read())
        if age > STALE and self._reading:
            await asyncio.wait([self._reading], timeout=LONGEST_WAIT)
        return self._patterns

    async def _read(self) -> None:
        try:
            watchlist = (await self._archived.casebook()).watchlist
            if watchlist is not self._patterns.watchlist:
                self._patterns = await asyncio.to_thread(Patterns, watchlist)
        except (OSError, ShillwatchError) as error:
            log.warning("checks go on with the rings that were last read", cause=str(error))
        finally:
            self._reading, self._read_at = None, time.monotonic()


def _links(aimed: list[Pattern], rating: RatingFrame) -> Iterator[Reason]:
    for pattern in aimed:
        known = pattern.identifiers
        shared = [n for n in IDENTIFIERS if n in known and int(rating.digest(n)[0]) in known[n]]
        # A ring on one address says nothing of its neighbours, and buyers share addresses.
        if len(known.get("ip", ())) == len(known.get("network", ())):
            shared = [name for name in shared if name != "network"]
        if set(shared) - ({"ip", "network"} if numbers_of(rating, "verified") == 1 else set()):
            nouns = " and ".join(NOUNS[name][0] for name in shared)
            words = f"It shares its {nouns} with {_ring(pattern)} that rated {_aim(pattern)}."
            yield Reason(LINKED, words, _figures(pattern) | {"fields": shared})


def _fits(campaign: Pattern, rating: RatingFrame, is_new_account: bool) -> bool:
    """Whether it shows all of the campaign's signs that one rating can show."""
    verified, risk, created = (
        float(numbers_of(rating, name)[0]) for name in ("verified", "risk", "account_created")
    )
    when = float(rating.rows["time"][0])
    is_in_batch = any(abs(created - other) <= SPANS[0] for other in campaign.created)
    shown = {
        "single_purpose": is_new_account,
        "several_items": True,
        "unverified": verified == 0,
        "risky": risk >= HIGH_RISK,
        "young": when - created < YOUNG_UNTIL,
        "created_together": is_in_batch,
        "stockpiled": is_in_batch,
    }
    if campaign.end and when > campaign.end + PERIOD:
        return False
    # Every new customer shows the first two, and a buyer who complains is no campaigner.
    is_marked = verified == 0 or not set(campaign.signs) <= {"single_purpose", "several_items"}
    is_complaint = verified == 1 and campaign.side != HIGH
    return is_marked and not is_complaint and all(shown[sign] for sign in campaign.signs)


def _campaign(pattern: Pattern) -> Reason:
    words = f"It fits the profile of {_ring(pattern)} that rated {_aim(pattern)}."
    return Reason("seller_campaign", words, _figures(pattern) | {"signs": pattern.signs})


def _ring(pattern: Pattern) -> str:
    return f"a group of {pattern.accounts} accounts"


def _aim(pattern: Pattern) -> str:
    return f"this item or its seller {'high' if pattern.side == HIGH else 'low'}"


def _figures(pattern: Pattern) -> dict[str, object]:
    return {"ring_id": pattern.ring_id, "accounts": pattern.accounts}
