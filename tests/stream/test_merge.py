"""Partitions are merged by time, and no clock or partition holds up the others for long."""

import numpy as np
import pytest

from shillwatch.core.packed_ids import PackedIds
from shillwatch.engine.frame_codec import decode, route
from shillwatch.engine.frames import RatingFrame, drop_repeats
from shillwatch.stream.merge import PATIENCE, Merge


def frame_of(sender, own, sent=0.0, first=0):
    rows = np.zeros(len(own), RatingFrame.ROW)
    rows["position"] = rows["key"] = 2 * (first + np.arange(len(own)))
    rows["time"], rows["sent"] = own, sent
    ids = [sender] * len(own)
    return RatingFrame(
        data=rows.tobytes(), sender=sender, item_ids=PackedIds.of(ids), user_ids=PackedIds.of(ids)
    )


def drained(own, sent):
    """Deal rows to four partitions, and fetch 500 of one a round. Gives the rows' new order."""
    dealt = np.random.default_rng(0).integers(4, size=len(own))
    left = {str(n): np.flatnonzero(dealt == n) for n in range(4)}
    places, merge, order, marks = dict(left), Merge(), [], {}
    while left:
        for name in list(left):
            part, left[name] = left[name][:500], left[name][500:]
            first = int(np.searchsorted(places[name], part[0]))
            merge.add(name, frame_of(name, own[part], sent[part], first))
            left = {name: rest for name, rest in left.items() if len(rest)}
            for frame in drop_repeats(filter(None, [merge.release(left)]), marks):
                offsets = frame.rows["position"] // 2
                order += [places[n][at] for n, at in zip(frame.user_ids, offsets, strict=True)]
    assert merge.waiting_from() == {}
    for its_places in places.values():
        assert [place for place in order if dealt[place] == dealt[its_places[0]]] == list(
            its_places
        )
    return np.array(order)


STEPS = np.arange(8000.0)
SHUFFLED = np.random.default_rng(1).permutation(STEPS)


@pytest.mark.parametrize(
    ("own", "sent"),
    [(STEPS, STEPS // 3000), (STEPS, SHUFFLED), (SHUFFLED, STEPS), (STEPS // 3000, STEPS)],
    ids=["a file", "the broker's times", "edits of old ratings", "dates only"],
)
def test_a_backlog_comes_out_in_order(own, sent):
    assert drained(own, sent).tolist() == STEPS.tolist()


@pytest.mark.parametrize("wrong", [-1e9, 1e9])
def test_a_wrong_clock_moves_other_rows_only_a_little(wrong):
    times = np.where(STEPS % 499 == 7, wrong, STEPS)
    assert np.abs(drained(times, times) - STEPS).max() < 100


def test_nothing_waits_for_a_partition_that_is_not_behind():
    merge = Merge()
    merge.add("a", frame_of("a", [1, 9]))
    merge.add("b", frame_of("b", [5]))
    merge.add("idle", frame_of("idle", []))
    assert list(merge.release([]).user_ids) == ["a", "b", "a"]


def test_a_partition_that_gives_nothing_is_waited_for_only_once():
    merge = Merge()
    merge.add("a", frame_of("a", [1, 2], first=10))
    for _ in range(PATIENCE + 1):
        assert merge.release(["lost"]) is None
        assert merge.waiting_from() == {"a": 10}
    assert len(merge.release(["lost"])) == 2
    merge.add("a", frame_of("a", [3], first=12))
    assert len(merge.release(["lost"])) == 1


def test_a_merged_frame_is_dropped_sender_by_sender():
    frames = [frame_of("a", [1, 3, 5]), frame_of("b", [2, 4])]
    ((_, value),) = route(RatingFrame.interleaved(frames, np.array([0, 3, 1, 4, 2])), 1)
    marks = {"a": 2}
    (fresh,) = drop_repeats([decode(value, "")] * 2, marks)
    assert (fresh.rows["time"].tolist(), marks) == ([2, 4, 5], {"a": 4, "b": 2})
