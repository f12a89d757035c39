"""The item agent: incidents, evidence and the live trusted mean."""

from dataclasses import replace

import numpy as np
import pytest
from tests.support.data import table_of

from shillwatch.commands.scan.table_scan import scan_table
from shillwatch.core.events import Incident
from shillwatch.core.incident_ids import IncidentId
from shillwatch.core.labels import Label
from shillwatch.engine.frames import ForgetFrame, RaterFrame, SnapshotFrame, TickFrame
from shillwatch.engine.item.agent import ItemAgent
from shillwatch.engine.local.driver import LocalPartition
from shillwatch.engine.packing import TablePacker, pack_labels
from shillwatch.engine.rater_flags import EVIDENCE, IMPORTED, REPEATED, VERDICT
from shillwatch.engine.tuning import Tuning
from shillwatch.scoring.generation import score
from shillwatch.scoring.ratings import rating_frames
from shillwatch.scoring.snapshot import Snapshot
from shillwatch_models.core.dataset import keys_of
from shillwatch_models.core.durations import DAY
from shillwatch_models.core.scale import Scale

NEW_YEAR = 1_767_225_600
KEY = keys_of(["film"])
HISTORY = [(f"old{n}", "film", [5, 4, 3, 4][n % 4], NEW_YEAR - (100 - n) * DAY) for n in range(100)]
BOMB = [(f"bot{n}", "film", 1, NEW_YEAR + 60 * n) for n in range(50)]
CALM = [(f"new{n}", "film", [5, 4, 3, 4][n % 4], NEW_YEAR + 3600 + n) for n in range(20)]
ID = str(IncidentId.of(KEY[0], -1, NEW_YEAR, BOMB[7][3]))
CLOSED = Incident(
    "closed", "down", False, "2026-01-01T00:00:00Z", "2026-01-01T00:49:00Z", 50, 50, 0.0, id=ID
)


def frame_of(rows, flags=0):
    return TablePacker(table_of(rows), flags=flags).pack(np.arange(len(rows)))


def generation_of(rows, number=1):
    table = table_of(rows)
    snapshot = replace(Snapshot.of(table, {}, rows[-1][3]), number=number)
    generation = score(snapshot, number, Tuning())
    return [*rating_frames(snapshot, generation), generation.items]


def mark(number=1):
    return SnapshotFrame.for_all(1, number=number)


def tick(time):
    return TickFrame(data=KEY.tobytes(), time=float(time))


def film(items):
    return next(items.describe(KEY))


@pytest.fixture
def items():
    partition = LocalPartition(ItemAgent(Scale(1, 5)))
    partition.step([frame_of(HISTORY)])
    return partition


def test_a_bomb_is_published_left_out_and_closed(items):
    events = [event for _, event in items.step([frame_of(BOMB + CALM)]).events]
    first = next(event for event in events if event.incidents)
    assert (first.incidents[0].state, first.ratings) == ("open", 108)
    assert events[-1].incidents == [CLOSED]
    assert film(items).raw_mean == pytest.approx(530 / 170)
    assert film(items).trusted_mean == pytest.approx(4, abs=0.001)


def test_each_rater_gets_evidence_after_their_rating_the_earlier_ones_too(items):
    (frame,) = items.step([frame_of(BOMB + CALM)]).frames
    frame = frame.take(np.flatnonzero(frame.rows["flags"] != VERDICT))
    evidence = frame.rows["flags"] & EVIDENCE != 0
    assert evidence.tolist()[:18] == [False] * 8 + [True] * 8 + [False, True]
    rows = frame.rows[evidence]
    assert rows["key"].tolist() == keys_of(user for user, *_ in BOMB).tolist()
    assert set(rows[["start", "direction"]].tolist()) == {(NEW_YEAR, -1)}
    assert rows[-1][["time", "size"]].tolist() == (BOMB[-1][3], 50)
    assert set(np.array([*frame.ids])[evidence]) == {"film"}
    assert np.array([*frame.ids])[~evidence].tolist() == [user for user, *_ in BOMB + CALM]


def test_the_clock_closes_an_incident_that_nobody_rates_after(items):
    quiet = BOMB[-1][3] + 2 * DAY
    assert items.step([frame_of(BOMB)]).wake == {KEY[0]: quiet}
    early = items.step([tick(quiet - 1)])
    assert (early.events, early.wake) == ([], {KEY[0]: quiet})
    due = items.step([tick(quiet)])
    assert (due.events[0][1].incidents, due.wake) == ([CLOSED], {KEY[0]: None})
    assert not items.step([tick(quiet + 1)]).events


def test_a_generation_closes_it_by_event_time(items):
    items.step([frame_of(BOMB)])
    items.step([*generation_of([*HISTORY, *BOMB, ("old1", "other", 3, NEW_YEAR + 3 * DAY)])])
    assert film(items).incidents == [CLOSED]


@pytest.mark.parametrize(
    ("seen", "arrived"), [(0, 0), (0, 30), (3, 4), (20, 20), (20, 40), (50, 50)]
)
def test_a_bomb_stays_out_wherever_a_generation_cuts_it(items, seen, arrived):
    """The snapshot holds `seen` of its ratings, and its scores come after `arrived` of them."""
    rest = BOMB[arrived:] + CALM
    before, after = ([frame_of(part)] if part else [] for part in (BOMB[:seen], BOMB[seen:arrived]))
    items.step([*before, mark(), *after])
    items.step([*generation_of(HISTORY + BOMB[:seen]), frame_of(rest)])
    assert film(items).trusted_mean == pytest.approx(4, abs=0.05)
    assert film(items).incidents == [CLOSED]


def test_ratings_after_the_snapshot_count_like_the_others(items):
    later = [(f"new{n}", "film", 5, NEW_YEAR + n * DAY) for n in range(4)]
    items.step([mark(), frame_of(later[:3]), *generation_of(HISTORY), frame_of(later[3:])])
    assert film(items).trusted_mean == pytest.approx(420 / 104)


def test_one_accounts_edits_count_once_before_and_after_a_generation(items):
    edits = [("fickle", "film", 2 - n % 2, NEW_YEAR + n) for n in range(300)]
    (frame,) = items.step([frame_of(edits)]).frames
    assert frame.rows["flags"].tolist() == [0] + [REPEATED] * 299
    assert film(items).trusted_mean == pytest.approx(401 / 101)
    for number, seen in enumerate([100, 300], 1):
        items.step([*generation_of(HISTORY + edits[:seen], number)])
        assert (film(items).ratings, film(items).incidents) == (101, [])
        assert film(items).raw_mean == pytest.approx(401 / 101)
        assert film(items).trusted_mean == pytest.approx(401 / 101, abs=0.03)


def test_a_bomb_in_imported_history_is_left_to_the_batch(items):
    output = items.step([frame_of(BOMB + CALM, IMPORTED)])
    assert (output.events, len(output.frames[0]), film(items).incidents) == ([], 70, [])
    items.step([*generation_of(HISTORY + BOMB + CALM)])
    (incident,) = film(items).incidents
    assert (incident.start, incident.end, incident.size) == (CLOSED.start, CLOSED.end, 50)
    assert film(items).trusted_mean == pytest.approx(4, abs=0.05)


def test_results_do_not_depend_on_where_batches_are_cut():
    rng = np.random.default_rng(0)
    waves = [
        (f"{user}-{wave}", item, rating, time + wave * 10 * DAY)
        for wave in range(3)
        for user, _, rating, time in BOMB + CALM[: wave * 10] + BOMB[45:]
        for item in ("film", "sequel")
    ]
    rows = HISTORY + [(user, "sequel", *rest) for user, _, *rest in HISTORY] + waves
    inputs = [frame_of(rows[:300]), mark(), frame_of(rows[300:330]), *generation_of(rows[:300])]
    labels = [
        Label("", "legitimate", incident_id=ID, expires=2e9),
        Label("bot3-0", "fraud"),
        Label("bot4-0", "remove", item_id="film"),
        Label("bot9-2", "keep", item_id="sequel"),
    ]
    edits = [(user, item, 2, time + 40 * DAY) for user, item, _, time in waves[::7]]
    inputs += [pack_labels(labels, [0] * 4, ""), frame_of(rows[330:400]), tick(2e9)]
    inputs += [frame_of(rows[400:]), frame_of(edits)]

    def run(cuts):
        items, events, passed, ids, wake = LocalPartition(ItemAgent(Scale(1, 5))), [], b"", [], {}
        pieces = [
            frame.take(index)
            for frame in inputs
            for index in np.split(np.arange(len(frame)), np.sort(rng.integers(400, size=cuts)))
            if len(index)
        ]
        while pieces:
            count = rng.integers(1, 4)
            output, pieces = items.step(pieces[:count]), pieces[count:]
            events += output.events
            wake |= output.wake
            for frame in output.frames:
                passed += frame.data
                if isinstance(frame, RaterFrame):
                    ids += zip(frame.ids, frame.notes or [b""] * len(frame), strict=True)
        return (
            items.header,
            [{k: v for k, v in store._values.items() if v} for store in items.stored.values()],
            events,
            passed,
            ids,
            wake,
        )

    whole = run(0)
    assert len(whole[2][-1][1].incidents) >= 3
    for cuts in (3, 30, 1000):
        assert run(cuts) == whole


def test_a_bomb_that_fans_answer_is_contested(items):
    fans = [(f"fan{n}", "film", 5, NEW_YEAR + 60 * n + 1) for n in range(20, 50)]
    items.step([frame_of(sorted(BOMB + fans, key=lambda row: row[3]))])
    (incident,) = film(items).incidents
    assert (incident.direction, incident.contested, incident.raters) == ("down", True, 80)
    assert film(items).trusted_mean == pytest.approx(4, abs=0.01)


def test_an_erased_user_leaves_no_trace(items):
    def stored():
        return b"".join(b"".join(store._values.values()) for store in items.stored.values())

    user, unseen = keys_of(["old99", "unseen"])
    assert user.tobytes() in stored()
    rows = np.array([(KEY[0], user, 0, 4e9), (unseen, user, 0, 4e9)], ForgetFrame.ROW)
    output = items.step([ForgetFrame(data=rows.tobytes())])
    assert user.tobytes() not in stored()
    assert (output.events, output.frames) == ([("film", film(items))], [])
    assert (film(items).ratings, film(items).raw_mean) == (99, 4)
    assert not items.stored["records"].get([unseen])[0]


def test_an_item_keeps_only_its_latest_incidents(items):
    sizes = []
    for wave in range(75):
        later = wave * 10 * DAY
        items.step([frame_of([(f"{u}-{wave}", i, r, t + later) for u, i, r, t in BOMB[:20]])])
        sizes.append(len(items.stored["records"].get(KEY.tolist())[0]))
    assert [incident.state for incident in film(items).incidents] == ["closed"] * 49 + ["open"]
    assert sizes[-1] == sizes[-10] < 6000  # With sixty ids.


def test_scan_lists_an_incident_once():
    (item,) = scan_table(table_of(HISTORY + BOMB + CALM)).items
    assert item.incidents == [CLOSED]
    assert item.trusted_mean == pytest.approx(4, abs=0.05)
