"""Compiles the steps before the worker joins its groups, where the pause would miss heartbeats."""

from typing import Any

import msgspec
import numpy as np

from shillwatch.broker.record_batches import unpack_batches
from shillwatch.core.id_hashes import kafka_hashes, keys_of_packed
from shillwatch.core.incident_ids import IncidentId
from shillwatch.core.labels import Label
from shillwatch.core.packed_ids import PackedIds
from shillwatch.engine.frames import (
    Frame,
    ItemScoreFrame,
    RaterFrame,
    RatingFrame,
    TickFrame,
    UserScoreFrame,
    VerdictNote,
)
from shillwatch.engine.key_search import FEW, find_keys
from shillwatch.engine.local.driver import LocalEngine
from shillwatch.engine.packing import pack_labels
from shillwatch.engine.rater_flags import ABSOLVED, EVIDENCE, VERDICT
from shillwatch.engine.tuning import Tuning
from shillwatch_models.core.arrays import Records
from shillwatch_models.core.dataset import keys_of
from shillwatch_models.core.durations import DAY
from shillwatch_models.core.scale import Scale
from shillwatch_models.live.account import chart_evidence
from shillwatch_models.live.rating_verdict import DECIDED_REMOVE

_ONE_ID = PackedIds.of("?")


def warm_up() -> None:
    engine = LocalEngine(Scale(0, 1), Tuning(), lambda event: None)
    rating = np.zeros(1, RatingFrame.ROW)
    rating["source_row"] = rating["event"] = 1
    engine.to_items(RatingFrame(data=rating.tobytes(), item_ids=_ONE_ID, user_ids=_ONE_ID))
    evidence = np.zeros(1, RaterFrame.ROW)
    evidence["flags"], evidence["strength"] = EVIDENCE, 1.0
    engine.to_users(RaterFrame(data=evidence.tobytes(), ids=_ONE_ID))
    judged = np.zeros(3, RaterFrame.ROW)
    judged["item"], judged["flags"] = 1, (0, VERDICT, ABSOLVED)
    note = msgspec.msgpack.encode(VerdictNote(DECIDED_REMOVE, 1.0, 0, 0.0))
    ids = PackedIds.of("???")
    engine.to_users(RaterFrame(data=judged.tobytes(), ids=ids, notes=[b"", note, b""]))
    engine.to_items(pack_labels([Label("?", "fraud")], [0], "?"))
    scores: dict[str, Any] = {
        "ids": ["?"],
        "notes": [b""],
        "generation": 1,
        "as_of": 0.0,
        "platform": {},
    }
    engine.to_items(ItemScoreFrame(data=_row(ItemScoreFrame), **scores))
    engine.to_users(UserScoreFrame(data=_row(UserScoreFrame), **scores))
    for send in (engine.to_items, engine.to_users):
        send(TickFrame(data=_row(TickFrame), time=0.0))
    list(engine.items.describe(np.zeros(1, np.uint64)))
    _judge_a_bomb(engine)
    _link_a_farm(engine)
    chart_evidence(0.0)
    unpack_batches(b"", 0, 0, 1)
    kafka_hashes(_ONE_ID)
    find_keys(np.zeros(1, np.uint64), np.zeros(FEW + 1, np.uint64))


def _judge_a_bomb(engine: LocalEngine) -> None:
    """Verdicts and decisions call kernels that plain ratings do not reach."""
    users, key = [str(n) for n in range(80)], keys_of(["bombed"])
    rows, number = np.zeros(len(users), RatingFrame.ROW), np.arange(len(users))
    rows["rating"] = number < 60
    rows["time"] = DAY * np.minimum(number, 60) + number
    engine.to_items(_ratings(rows, ["bombed"] * 80, users))
    incident = str(IncidentId.of(key[0], -1, np.nan, np.nan))
    labels = [Label("", "attack", incident_id=incident), Label(users[0], "fraud")]
    engine.to_items(pack_labels(labels, [0, 0], ""))
    engine.to_items(TickFrame(data=key.tobytes(), time=365 * DAY))


def _link_a_farm(engine: LocalEngine) -> None:
    users, items = [f"linked {n // 2}" for n in range(40)], ["one", "other"] * 20
    rows = np.zeros(len(users), RatingFrame.ROW)
    rows["rating"] = 1
    frame = _ratings(rows, items, users)
    frame.fields, frame.digests = {"seller_id": ["?"] * 40}, {"device_id": b"a device" * 40}
    engine.to_items(frame)


def _ratings(rows: Records, items: list[str], users: list[str]) -> RatingFrame:
    item_ids, user_ids = PackedIds.of(items), PackedIds.of(users)
    rows["key"], rows["user"] = keys_of_packed(item_ids), keys_of_packed(user_ids)
    return RatingFrame(data=rows.tobytes(), item_ids=item_ids, user_ids=user_ids)


def _row(kind: type[Frame]) -> bytes:
    return np.zeros(1, kind.ROW).tobytes()
