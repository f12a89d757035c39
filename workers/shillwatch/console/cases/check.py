"""What would become of a rating if it came now: the live steps, on a copy of the state."""

import math
from collections.abc import Iterable
from typing import Literal

import msgspec
import numpy as np

from shillwatch.console.cases.archived import ArchivedCases
from shillwatch.console.cases.patterns import LatestPatterns
from shillwatch.console.cases.ratings import judged, read_ratings
from shillwatch.core.events import Reason
from shillwatch.engine.agent import RECORDS
from shillwatch.engine.agents import agent_for
from shillwatch.engine.frames import Frame, LinkFrame, RatingFrame, SightingFrame
from shillwatch.engine.item import sightings
from shillwatch.engine.item.incidents import incidents_of
from shillwatch.engine.item.reads import keys_for
from shillwatch.engine.state import Table
from shillwatch.engine.traits import numbers_of
from shillwatch.engine.tuning import Tuning
from shillwatch.engine.user.agent import UserAgent
from shillwatch.engine.user.links import notes_of
from shillwatch.engine.user.reasons import link_reason
from shillwatch.services import Services
from shillwatch.store.dry_run import DryRun
from shillwatch_models.core.sides import sides_of
from shillwatch_models.incidents.state import OPEN, bin_of
from shillwatch_models.live import rating_verdict as ground
from shillwatch_models.live.account import ONE_RATING
from shillwatch_models.live.links import HIGH_RISK, LINKED
from shillwatch_models.signals.platform_risk import risk_evidence

Advice = Literal["allow", "hold"]


class Check(msgspec.Struct, frozen=True):
    """Whether to hold a review before it is published."""

    decision: Advice
    """`hold` if its verdict would be `discount` or `remove`, or it is like a ring's ratings."""
    doubt: float
    """From 0 to 1. The score to rank by: it is no probability."""
    reasons: list[Reason]


ALLOWED = Check("allow", 0.0, [])
FIELDS = ("parent_id", "seller_id", "verified", "account_created", "risk")
"""The optional fields that a check reads, beside the digests of the personal ones."""
DECISIONS = ground.ON_RATING | ground.ON_ACCOUNT | ground.INCIDENT_LEGITIMATE
TIE_EVIDENCE = 2 * ONE_RATING
"""The evidence of each likeness to a ring. It changes a held rating's doubt, and no decision."""


class Checker:
    def __init__(self, services: Services, archived: ArchivedCases) -> None:
        settings = self._settings = services.settings
        self._redis = services.redis
        self._item_stores, self._user_stores = services.stores("item"), services.stores("user")
        self._item_agent = agent_for(settings, "item")
        self._user_agent = UserAgent(Tuning.of(settings), has_lists=False)
        self._patterns = LatestPatterns(archived)

    async def check(self, frame: RatingFrame) -> Check:
        """Judge the frame's last row."""
        partitions, rows = self._settings.partitions, frame.rows[-1:].copy()
        # These keys only tell which earlier rows a rating replaces, and each costs a table.
        rows["event"] = rows["row_key"] = rows["source_row"] = 0
        rating = RatingFrame(
            data=rows.tobytes(),
            item_ids=frame.item_ids.take(slice(-1, None)),
            user_ids=frame.user_ids.take(slice(-1, None)),
            fields={name: frame.fields[name][-1:] for name in FIELDS if name in frame.fields},
            digests={name: frame.digest(name)[-1:].tobytes() for name in frame.digests},
        )
        item, user = rows[["key", "user"]].item()
        items = self._item_run(item)
        users = DryRun(self._user_agent, self._user_stores[user % partitions])
        of_item = {RECORDS: rows["key"], **keys_for(item, user)}
        await DryRun.start(self._redis, {items: of_item, users: {RECORDS: rows["user"]}})

        passed_on = _about(user, (await items.step([rating])).frames)
        answers = (await users.step(passed_on)).frames if passed_on else []
        if about_account := _about(item, answers):
            await items.step(about_account)

        grounds, plain = await self._verdict(items, users, item, user)
        if grounds & DECISIONS or not (rating.fields or rating.digests):
            return plain
        patterns, value = await self._patterns.get(), self._settings.scale.to_unit(rows["rating"])
        is_new_account = bool((await users.record(user))["ratings"] <= 1)
        ties = patterns.reasons(rating, int(sides_of(value)[0]), is_new_account)
        if not any(reason.code == LINKED for reason in ties):
            ties += await self._live_link(user, answers)
        in_wave = bool(grounds & ground.IN_EXCESS) or await _joins_wave(items, item, value[0])
        signs = _warning_signs(rating, in_wave, patterns.watchlist.customary)
        grounds |= ground.BY_RING * bool(ties) | ground.IN_EXCESS * (in_wave and bool(signs))
        return _with_evidence(plain, grounds, [(TIE_EVIDENCE, reason) for reason in ties] + signs)

    def _item_run(self, key: int) -> DryRun:
        return DryRun(self._item_agent, self._item_stores[key % self._settings.partitions])

    async def _verdict(
        self, items: DryRun, users: DryRun, item: int, user: int
    ) -> tuple[int, Check]:
        """The rating's grounds after the steps, and the answer that they give."""
        if (await items.record(item))["grounds"]:  # Few items have anything against a rating.
            found, _ = await read_ratings(items, self._settings.scale, item, None, user - 1, 1)
            if found and found[0].user == user and found[0].note.grounds:
                result = judged(found[0], "", "", None)
                decision: Advice = "allow" if result.verdict == "keep" else "hold"
                return found[0].note.grounds, Check(decision, result.doubt, result.reasons)
        account = await users.record(user)
        suspicion = 1 - float(account["reputation"]) if account["version"] else 0.0
        return 0, Check("allow", round(ground.doubt_of(0, suspicion), 4), [])

    async def _live_link(self, user: int, answers: list[Frame]) -> list[Reason]:
        """The reason, if the user agent's sightings of the rating would link its account."""
        sighted = (frame for frame in answers if isinstance(frame, SightingFrame))
        rows = [frame.take(np.array([row])) for frame in sighted for row in range(len(frame))]
        runs = {self._item_run(int(row.rows["key"][0])): row for row in rows}
        if runs:
            buckets = {run: sightings.buckets_of(row.rows["key"]) for run, row in runs.items()}
            await DryRun.start(self._redis, {r: {sightings.TABLE: b} for r, b in buckets.items()})
        for run, row in runs.items():
            for links in _about(user, (await run.step([row])).frames):
                assert isinstance(links, LinkFrame)
                return [link_reason(notes_of(links)[0])]
        return []


def _about(key: int, frames: Iterable[Frame]) -> list[Frame]:
    """Only this key's rows: a rating that opens an incident sends rows to all its raters."""
    parts = (frame.take(np.flatnonzero(frame.rows["key"] == key)) for frame in frames)
    return [part for part in parts if len(part)]


def _with_evidence(plain: Check, grounds: int, found: list[tuple[float, Reason]]) -> Check:
    """Add these reasons. Their evidence raises the doubt toward the most that `grounds` allow."""
    if not found:
        return plain
    least, most = max(plain.doubt, ground.doubt_of(grounds, 0.0)), ground.doubt_of(grounds, 1.0)
    doubt = most - (most - least) * math.exp(-sum(nats for nats, _ in found))
    decision: Advice = "allow" if ground.verdict_of(grounds) == ground.KEEP else "hold"
    return Check(decision, round(doubt, 4), plain.reasons + [reason for _, reason in found])


async def _joins_wave(items: DryRun, key: int, value: float) -> bool:
    """Whether an open incident is of such ratings, even one that discounts none of them."""
    if (await items.record(key))["watch"]["incident"]["state"] != OPEN:
        return False
    table = await items.load(RECORDS, np.array([key], np.uint64))
    assert isinstance(table, Table)
    item, value_bin = table.records[0], bin_of(value)
    return any(
        each.state == OPEN and each.decision != "legitimate" and each.attack_bins >> value_bin & 1
        for each in incidents_of(key, item, item["watch"], table.notes[0])
    )


def _warning_signs(
    rating: RatingFrame, is_in_wave: bool, customary: list[str]
) -> list[tuple[float, Reason]]:
    """Pairs of evidence and a reason. Outside an incident, they never get a rating held."""
    signs, risk = [], numbers_of(rating, "risk")
    if risk[0] >= HIGH_RISK and "risky" not in customary:
        words = f"The platform gave it a risk of {risk[0]:g}."
        reason = Reason("platform_risk", words, {"risk": float(risk[0])})
        signs.append((float(risk_evidence(risk, 0.0)[0]), reason))
    if is_in_wave and numbers_of(rating, "verified")[0] == 0 and "unverified" not in customary:
        words = "It has no verified purchase, and joins an unusual wave of such ratings."
        signs.append((ONE_RATING, Reason("unverified", words, {})))
    return signs
