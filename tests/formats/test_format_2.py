"""What format 2 added to Redis and the archive opens, and the agents go on from it."""

import asyncio
import json
import uuid

import msgspec
import numpy as np
import pytest
from redis.asyncio import Redis
from tests.formats.fixtures import FIXTURES, extract, restore, unpack
from tests.formats.story import FARM, LONG_LIST, SETTINGS, farmed
from tests.support.deployment import rating
from tests.support.in_process import InProcess

from shillwatch.archive import generations
from shillwatch.archive.archive import Archive, read_manifest
from shillwatch.archive.casebook import Casebook
from shillwatch.archive.folder import Folder
from shillwatch.archive.labels import read_labels
from shillwatch.config import Settings
from shillwatch.config.privacy import privacy_of
from shillwatch.core.labels import Label
from shillwatch.engine.frame_codec import decode
from shillwatch.engine.packing import pack_labels
from shillwatch.news.posts import Notice, Post
from shillwatch.store.decision_log import DecisionLog
from shillwatch.store.identifier_key import key_mismatch
from shillwatch.store.news import NewsStore
from shillwatch.store.partition import PartitionStore
from shillwatch.store.sessions import OpenSessions
from shillwatch.stream.commit_loop import Outbox
from shillwatch_models.core.dataset import keys_of


@pytest.fixture
def stored(tmp_path):
    return extract(FIXTURES[1], tmp_path)


@pytest.fixture
def on_redis(stored, redis_url):
    """Runs a coroutine function with a client, and the prefix under which the fixture is."""

    async def run(use):
        async with Redis.from_url(redis_url) as redis:
            await restore(stored, redis, prefix := uuid.uuid4().hex)
            return await use(redis, prefix)

    return lambda use: asyncio.run(run(use))


@pytest.fixture
def live(stored, on_redis, tmp_path):
    """Both agents, with every value that the fixture has, read as a worker reads it."""
    live, content = InProcess(tmp_path / "later", partitions=1), unpack(stored / "redis.msgpack")
    live.identifier_key = SETTINGS["identifier_key"]

    async def load(redis, prefix):
        for agent, (partition,) in live.partitions.items():
            store = PartitionStore(redis, prefix, agent, 0)
            partition.header = (await store.read()).header
            for name, table in partition.stored.items():
                keys = np.frombuffer(b"".join(content[f"shillwatch:{{{agent}:0}}:{name}"]), "<u8")
                table.put(keys.tolist(), await store.load(name, keys))

    on_redis(load)
    live.clock = last_moment(stored)
    return live


def last_moment(stored):
    return float(unpack(stored / "redis.msgpack")["shillwatch:{batch}:record"][b"archived"]) + 60


def decide(live, user, label, **subject):
    live.queue(pack_labels([Label(user, label, time=live.clock, **subject)], [0], sender=""))
    live.run()


def verdicts(live):
    """The new events, by user and item. None is a tombstone."""
    return {tuple(json.loads(key)): event and event.verdict for key, event in live.verdicts}


def test_the_ledger_knows_repeats_edits_and_deletes_by_key_alone(live):
    before = live.item("film")
    live.send_rows(
        [
            rating("viewer-8", "film", 5, live.clock, review_id="r8"),
            rating("viewer-12", "film", 4, live.clock, review_id="r12"),
            {"review_id": "r16", "deleted": True},
            rating("second-try", "item-2", 3, event_id="once"),
        ]
    )
    changes = {
        stars: n - before.histogram[stars] for stars, n in live.item("film").histogram.items()
    }
    assert {stars: n for stars, n in changes.items() if n} == {"5": -2, "4": 1}
    assert live.user("viewer-16").ratings == 0
    assert live.user("second-try") is None


def test_a_label_reaches_each_listed_rating(live):
    decide(live, "critic", "fraud")
    assert verdicts(live) == {("critic", f"item-{n}"): "remove" for n in range(LONG_LIST)}


def test_decisions_and_published_verdicts_can_be_taken_back(live):
    (incident,) = live.item("film").incidents
    assert incident.decision == "attack"
    decide(live, "viewer-3", "undecided", item_id="film")
    live.send_rows([{"user_id": "film-bot0", "item_id": "film", "deleted": True}])
    assert verdicts(live) == {("viewer-3", "film"): "keep", ("film-bot0", "film"): None}
    decide(live, "", "legitimate", incident_id=incident.id)
    assert {verdicts(live)[f"film-bot{n}", "film"] for n in range(1, 40)} == {"keep"}


def test_one_more_account_on_a_sighted_device_is_linked(live):
    live.send_rows([farmed("newcomer", live.clock)])
    figures = {reason.code: reason.figures for reason in live.user("newcomer").reasons}
    assert figures["linked_accounts"]["accounts"] == len(FARM) + 1


def test_the_pending_output_decisions_news_sessions_and_key_open(stored, on_redis):
    async def check(redis, prefix):
        saved = await PartitionStore(redis, prefix, "user", 0).read()
        outbox = msgspec.msgpack.decode(saved.outbox, type=Outbox)
        ((key, event),) = outbox.verdicts
        assert (json.loads(key), json.loads(event)["verdict"]) == (["viewer-4", "film"], "remove")

        log, news = DecisionLog(redis, prefix), NewsStore(redis, prefix)
        assert [each.label for each in await log.acknowledged()] == ["remove", "attack", "remove"]
        assert len(await log.unapplied()) == 1

        announced = await news.open_incidents()
        assert {"book", "game"} <= set(announced.values())
        assert await news.known(list(announced)) == set(announced)
        assert (await news.read()).incidents == len(announced)
        assert all((await news.imported(keys_of(["item-3"]).tolist())).values())
        assert msgspec.json.decode(await news.due_post(float("inf")), type=Post)
        assert msgspec.json.decode((await news.waiting(1))[0], type=Notice)

        ((session, expiry),) = unpack(stored / "redis.msgpack")[
            "shillwatch:{access}:sessions:support"
        ]
        assert await OpenSessions(redis, prefix).is_open("support", session.decode(), int(expiry))
        for key, is_same in ((SETTINGS["identifier_key"], True), ("quite another long key", False)):
            privacy = privacy_of(Settings(identifier_key=key))
            assert (await key_mismatch(redis, prefix, privacy) is None) == is_same

    on_redis(check)


def test_the_archives_decisions_rings_and_held_generation_open(stored, live):
    folder = Folder(str(stored / "archive"))
    archive = Archive(folder, read_manifest(folder))
    labels = {
        (x["label"], x["item_id"], x["incident_id"]) for x in read_labels(archive).to_pylist()
    }
    assert {("remove", "film", ""), ("attack", "", live.item("film").incidents[0].id)} <= labels
    held = generations.held(archive)
    for cases in (held.cases, archive.get_state(generations.CASES)):
        assert Casebook.decode(cases).rings
    for agent, records in held.records():
        for _, value in records:
            live.queue(decode(value, "the held generation"), agent)
    live.run()
    assert live.user("liar-0").generation == live.item("film").generation == held.number == 2
