"""What any release has stored opens whole in this one."""

import asyncio
import json
import time
import uuid

import msgspec
import numpy as np
import pytest
from redis.asyncio import Redis
from tests.formats.fixtures import FIXTURES, extract, restore, unpack

from shillwatch.archive import generations
from shillwatch.archive.archive import Archive, read_manifest
from shillwatch.archive.casebook import Casebook
from shillwatch.archive.folder import Folder
from shillwatch.archive.writer import Archiver
from shillwatch.config import Settings
from shillwatch.core.errors import ShillwatchError
from shillwatch.engine.agent import RECORDS
from shillwatch.engine.agents import AGENTS, agent_for
from shillwatch.engine.formats import FORMAT
from shillwatch.engine.frame_codec import decode
from shillwatch.engine.frames import RatingFrame
from shillwatch.engine.local.driver import LocalPartition
from shillwatch.engine.state import Table
from shillwatch.scoring.archive_snapshot import snapshot_of
from shillwatch.store.batch_state import BatchState
from shillwatch.store.deployment import read_deployment
from shillwatch.store.partition import PartitionStore
from shillwatch_models.core.dataset import keys_of


@pytest.fixture(params=FIXTURES, ids=lambda path: path.stem)
def stored(request, tmp_path):
    return extract(request.param, tmp_path)


def published(stored, agent):
    return json.loads((stored / "events.json").read_text())[agent]


def facts(found, recorded):
    """As much of an event as was recorded, but for the wording of reasons, which may change."""
    if isinstance(found, dict) and isinstance(recorded, dict):
        names = recorded.keys() - {"message", "figures"}
        return {name: facts(found[name], recorded[name]) for name in names}
    if isinstance(found, list) and isinstance(recorded, list) and len(found) == len(recorded):
        return list(map(facts, found, recorded))
    return found


def test_there_is_a_fixture():
    assert FIXTURES


def test_redis_state_gives_the_events_that_were_published(stored, redis_url):
    async def check(redis, prefix):
        await restore(stored, redis, prefix)
        assert (await read_deployment(redis, prefix)).scale == "1:5"
        assert (await BatchState(redis, prefix).read()).generation == 1
        for name in AGENTS:
            agent, events = agent_for(Settings(), name), published(stored, name)
            store = PartitionStore(redis, prefix, name, 0)
            assert (await store.read()).header.generation == 1
            keys = np.sort(keys_of(events))
            table = Table(agent.record, keys, await store.load(RECORDS, keys))
            described = agent.describe(table)
            found = [described[slot] for slot in table.slots(keys_of(events))]
            found, recorded = json.loads(msgspec.json.encode(found)), list(events.values())
            assert facts(found, recorded) == facts(recorded, recorded)
        assert int(keys_of(["honest-1"])[0]) in await store.due(float("inf"), 10)

    async def connect():
        async with Redis.from_url(redis_url) as redis:
            await check(redis, uuid.uuid4().hex)

    asyncio.run(connect())


@pytest.mark.parametrize("name", AGENTS)
def test_frames_replay_to_the_same_counts(stored, name):
    partition, events = LocalPartition(agent_for(Settings(), name)), published(stored, name)
    for value in unpack(stored / "frames.msgpack")[name]:
        partition.step([decode(value, "the fixture")])
    counts = [event and event.ratings for event in partition.describe(keys_of(events))]
    assert counts == [event and event["ratings"] for event in events.values()]


def test_the_archive_gives_the_same_snapshot_and_remembers_event_ids(stored):
    folder = Folder(str(stored / "archive"))
    archive = Archive(folder, read_manifest(folder))
    snapshot = snapshot_of(archive, time.time())
    counts = dict(zip(snapshot.user_ids, snapshot.dataset.user_counts, strict=True))
    live = {user: event["ratings"] for user, event in published(stored, "user").items() if event}
    assert live.pop("retired", 0) == 0  # Retention has taken this user out of the archive.
    assert counts == live
    assert np.array(snapshot.user_ids)[snapshot.fraud].tolist() == ["honest-1"]
    assert keys_of(["honest-1"])[0] in generations.accused_keys(archive)
    cases = Casebook.decode(archive.get_state(generations.CASES))
    assert keys_of(["honest-1"])[0] in [case.key for case in cases.accounts]

    frames = [decode(value, "") for value in unpack(stored / "frames.msgpack")["item"]]
    last = [f for f in frames if isinstance(f, RatingFrame) and f.rows["event"].any()][-1]
    retry, archiver = last.take(np.flatnonzero(last.rows["event"])), Archiver(archive)
    rows = sum(file.rows for file in archive.files("ratings"))
    retry.sender = "another"
    archiver.add(0, retry)
    archiver.flush()
    assert sum(file.rows for file in archive.files("ratings")) == rows


def test_newer_frames_manifests_and_cases_are_refused_by_name(tmp_path):
    with pytest.raises(ShillwatchError, match=r"format 99\. If a newer shillwatch wrote it"):
        decode(b"\x63anything", "somewhere")
    (tmp_path / "manifest.json").write_text('{"format": 99}')
    with pytest.raises(ShillwatchError, match="has format 99"):
        read_manifest(Folder(str(tmp_path)))
    with pytest.raises(ShillwatchError, match="has format 99"):
        Casebook.decode(msgspec.msgpack.encode({"format": 99, "rings": "of another kind"}))


def test_newer_state_in_redis_is_refused_by_name(redis_url):
    async def check(prefix):
        async with Redis.from_url(redis_url) as redis:
            store, keys = PartitionStore(redis, prefix, "user", 0), keys_of(["ana"])
            await redis.set(f"{prefix}:{{deployment}}:record", '{"format": 99}')
            await redis.hset(f"{prefix}:{{user:0}}:meta", "header", b"\x63anything")
            record = msgspec.msgpack.encode([99, "anything"])
            await redis.hset(f"{prefix}:{{user:0}}:records", keys.tobytes(), record)
            for read in (read_deployment(redis, prefix), store.read(), store.load(RECORDS, keys)):
                with pytest.raises(ShillwatchError, match="has format 99"):
                    await read

    asyncio.run(check(uuid.uuid4().hex))


@pytest.mark.parametrize("value", [None, b"", b"\x00", b"\x01", b"\x01\x05", b"\x01\x80", b"\x02!"])
def test_a_record_that_is_no_frame_is_named(value):
    with pytest.raises(ShillwatchError, match="the record at offset 7 is not a frame"):
        decode(value, "offset 7")


def test_a_commit_raises_the_manifest_and_each_state_file_keeps_its_own_format(stored):
    folder = Folder(str(stored / "archive"))
    archive = Archive(folder, read_manifest(folder))
    first = archive.manifest.format
    archive.put_state(generations.ACCUSED, b"")
    archive.commit()
    archive = Archive(folder, read_manifest(folder))
    assert archive.manifest.format == archive.state_format(generations.ACCUSED) == FORMAT
    assert archive.state_format(generations.MEMORY) == first
