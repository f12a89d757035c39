"""What makes a round cost per worker: shared round trips, and no fetch of frames taken early."""

import asyncio
import uuid

import pytest
from redis import ResponseError
from redis.asyncio import Redis

from shillwatch.batch.pace import BUSY_RATE, LONGEST_DELIVERY, Tally, pause_between
from shillwatch.core.batching import Batcher
from shillwatch.store.scripts import ScriptPipeline
from shillwatch.stream import lockstep
from shillwatch.stream.fetch_pause import LONGEST_PAUSE, PAUSE, QUIET, FetchPause
from shillwatch.stream.rounds import MOST_TICKS, TICK, Rounds


def test_turns_with_different_numbers_of_loads_commit_in_one_batch(monkeypatch):
    monkeypatch.setattr(lockstep, "PATIENCE", 60)
    batches = []

    async def send(requests):
        batches.append(sorted(requests))
        await asyncio.sleep(0)
        return requests

    async def turn(batcher, turns, loads):
        async with turns.together():
            for _ in range(loads):
                assert await batcher.submit("load") == "load"
        await batcher.submit("commit")

    async def round_of_three():
        batcher, turns = Batcher(send), lockstep.Lockstep()
        await asyncio.gather(*(turn(batcher, turns, loads) for loads in (0, 2, 1)))

    asyncio.run(round_of_three())
    assert batches == [["load", "load"], ["load"], ["commit"] * 3]


def test_a_turn_that_hangs_does_not_hold_the_others():
    async def turn(turns, load):
        async with turns.together():
            await load

    async def run():
        turns = lockstep.Lockstep()
        hanging = asyncio.create_task(turn(turns, asyncio.Future()))
        await asyncio.wait_for(turn(turns, asyncio.sleep(0)), 60)
        assert not hanging.done()

    asyncio.run(run())


def test_scripts_in_one_round_trip_are_loaded_and_fail_one_by_one(redis_url):
    async def run():
        async with Redis.from_url(redis_url) as redis:
            pipeline, unknown = ScriptPipeline(redis), f" -- {uuid.uuid4()}"
            echo = redis.register_script("return ARGV[1]" + unknown)
            fail = redis.register_script("return redis.error_reply('ERR no')" + unknown)
            for _ in ("before Redis has the scripts", "and after"):
                calls = (pipeline.call(s, [], [n]) for n, s in enumerate((echo, fail, echo)))
                first, failed, last = await asyncio.gather(*calls, return_exceptions=True)
                assert (first, type(failed), last) == (b"0", ResponseError, b"2")

    asyncio.run(run())


def test_fetching_pauses_only_while_every_frame_is_taken_early():
    pause, both = FetchPause(), ("busy", "idle")
    pause.note_fetch(10.0)
    assert pause.remaining(both, 10.0) <= 0  # An idle worker waits at the broker.
    pause.note_taken_early("busy", 10.25)
    assert pause.remaining(both, 10.25) == PAUSE - 0.25
    pause.note_taken_early("busy", 10.0 + PAUSE)
    assert pause.remaining(both, 10.0 + PAUSE) <= 0  # Another process may have written to "idle".

    assert pause.remaining((), 10.25) <= 0  # In the middle of a rebalance.

    pause.note_needed(20.0)
    for now, is_paused in ((20.0 + QUIET / 2, False), (20.0 + QUIET, True)):
        pause.note_fetch(now)
        pause.note_taken_early("busy", now)
        assert (pause.remaining(both, now) > 0) == is_paused


def test_a_worker_that_writes_to_every_partition_fetches_only_to_stay_in_its_group():
    pause = FetchPause()
    pause.note_fetch(0.0)
    for now, is_paused in ((LONGEST_PAUSE - 1, True), (LONGEST_PAUSE, False)):
        for partition in "ab":
            pause.note_taken_early(partition, now)
        assert (pause.remaining("ab", now) > 0) == is_paused


def test_rounds_grow_with_their_cost_up_to_a_limit_and_shrink_again():
    rounds, clock, cpu = Rounds(0.0), 1000.001, 0.0
    for cost, ticks in ((0.002, 1), (0.012, 2), (0.5, MOST_TICKS), (0.002, 1)):
        for _ in range(30):
            cpu += cost
            length = rounds.pause(clock, clock + 0.01, cpu) + 0.01
            clock += length
        assert length == pytest.approx(ticks * TICK)
    assert rounds.pause(clock, clock + 2 * TICK, cpu) == 0  # It is late already.


@pytest.mark.parametrize(
    ("rate", "frames", "pause"),
    [
        (0, 10, 0.05),
        (-500, 10, 0.05),  # Redis has lost writes.
        (BUSY_RATE // 2, 10, 0.55),
        (5 * BUSY_RATE, 10, 1.05),
        (BUSY_RATE, 100 * LONGEST_DELIVERY, 0.01),
    ],
)
def test_a_generation_slows_down_for_live_ratings_but_not_without_end(rate, frames, pause):
    before, now = Tally(1000, 10.0), Tally(1000 + 2 * rate, 12.0)
    assert pause_between(frames, before, now) == pytest.approx(pause)
