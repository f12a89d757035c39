"""What is news, with real workers. The tests share a deployment, and run in order."""

import asyncio
import json
import signal
import time
from operator import itemgetter

import pytest
from tests.formats.release import released_python
from tests.support.attacked import RING, attacked_platform
from tests.support.bombs import CRITICS_AHEAD, DAY, FANS_AHEAD, bomb, calm, fight, past
from tests.support.deployment import COMMAND, Deployment, eventually
from tests.support.receiver import Receiver

from shillwatch.news.watch import Watch
from shillwatch.services import connect

NOW = int(time.time())


@pytest.fixture(scope="module")
def live(kafka, redis_url, tmp_path_factory):
    folder = tmp_path_factory.mktemp("news")
    with Receiver() as receiver, Deployment(kafka, redis_url, folder) as deployment:
        deployment.values |= receiver.settings | {"breaker_share": 1}
        deployment.receiver, deployment.worker = receiver, deployment.start()
        deployment.shadow = deployment.start(shadow=True, archive=folder / "shadow")
        deployment.worker.ready(), deployment.shadow.ready()
        yield deployment


def send(live, ratings):
    live.produce_keyed((b"in order", json.dumps(row).encode()) for row in ratings)
    eventually(lambda: live.worker.user(ratings[-1]["user_id"]))


def incidents(live, item):
    return live.worker.record("items", item).get("incidents")


def about(live, item):
    return [post for post in live.receiver.posts() if post["data"].get("item_id") == item]


def ring_until(end, prefix):
    """A platform with a ring and no bomb, under ids of its own."""
    rows = [row for row in attacked_platform() if not row["user_id"].startswith("bomber")]
    shift = end - max(row["timestamp"] for row in rows if row["user_id"] in RING)
    moved = [
        {name: prefix + row[name] for name in ("user_id", "item_id")}
        | {"rating": row["rating"], "timestamp": row["timestamp"] + shift}
        for row in rows
    ]
    return sorted((row for row in moved if row["timestamp"] <= end), key=itemgetter("timestamp"))


def test_of_all_that_a_generation_finds_only_what_is_fresh_and_came_live_is_posted(live):
    imported = past("imported", NOW) + bomb("imported", NOW - 3600) + ring_until(NOW - 60, "i-")
    (live.folder / "history.jsonl").write_text("\n".join(map(json.dumps, imported)))
    assert live.run("backfill", "history.jsonl").returncode == 0
    send(live, past("backlog", NOW - 3 * DAY) + bomb("backlog", NOW - 3 * DAY))
    send(live, ring_until(NOW - 8 * DAY, "b-") + ring_until(NOW - 60, "live-"))
    # Its past comes after the bomb, so the live check has nothing to compare the bomb with.
    send(live, bomb("late", NOW - 3600) + past("late", NOW - DAY) + calm("late", NOW - 1800))
    eventually(lambda: incidents(live, "backlog"))
    assert not incidents(live, "late")

    live.batch()
    (found,) = eventually(lambda: live.receiver.posts("ring.found"))
    eventually(lambda: len(about(live, "late")) == 2 and incidents(live, "imported"))
    members = [prefix + RING[0] for prefix in ("live-", "i-", "b-")]
    eventually(lambda: all(live.worker.user(user)["ring_id"] for user in members))
    assert found["data"]["ring_id"] == live.worker.user(members[0])["ring_id"]
    assert found["data"]["members"] == len(RING)
    assert [post["event"] for post in about(live, "late")] == ["incident.opened", "incident.closed"]
    assert len(live.receiver.posts()) == 3
    assert live.worker.metric("shillwatch_incidents_total") == 1
    assert live.worker.metric("shillwatch_rings_total") == 1
    for post in live.receiver.posts():
        assert live.worker.get(post["url"].partition(str(live.worker.port))[2])[0] == 200


def test_a_shadow_counts_an_incident_and_posts_nothing(live):
    send(live, past("film", NOW) + bomb("film", NOW - 900))
    eventually(lambda: about(live, "film") and live.shadow.metric("shillwatch_incidents_total"))
    assert live.shadow.metric("shillwatch_shadow") == 1
    assert live.shadow.metric("shillwatch_webhook_waiting") == 0
    assert live.shadow.metric("shillwatch_webhook_posts_total") == 0
    assert live.shadow.stop() == 0


def test_a_silent_receiver_holds_up_nothing_and_its_post_outlives_the_worker(live):
    live.receiver.answer = lambda post: None
    send(live, past("game", NOW) + bomb("game", NOW - 900))
    (unanswered,) = eventually(lambda: about(live, "game"))
    send(live, calm("film", NOW - 300))
    # The receiver still has the first attempt open.
    eventually(lambda: live.worker.metric("shillwatch_webhook_waiting") == 2)
    assert live.worker.metric("shillwatch_webhook_posts_total", outcome="failed") == 0
    live.worker.stop(signal.SIGKILL)

    live.receiver.answer = lambda post: (200, {})
    workers = [live.start(), live.start()]
    live.worker = workers[0].ready()
    eventually(lambda: len(about(live, "film")) == 2)
    assert live.receiver.attempts().count(unanswered) == 2
    opened, closed = (post["data"] for post in about(live, "film"))
    assert opened["incident_id"] == closed["incident_id"] == incidents(live, "film")[0]["id"]
    assert (closed["incident"]["state"], closed["incident"]["raters"]) == ("closed", 40)
    items = ("imported", "backlog", "late", "film", "game")
    open_now = [item for item in items if incidents(live, item)[-1]["state"] == "open"]
    assert "game" in open_now
    for worker in workers:
        assert worker.ready().metric("shillwatch_incidents_open") == len(open_now)
        assert worker.metric("shillwatch_incidents_total") == 3
    assert not any("s3cret" in worker.log for worker in live.workers)


def test_a_launch_whose_stronger_camp_changes_is_posted_once(live):
    rows = fight("launch", NOW - 900, FANS_AHEAD + CRITICS_AHEAD)
    send(live, rows[: len(FANS_AHEAD)])
    eventually(lambda: about(live, "launch"))
    send(live, rows[len(FANS_AHEAD) :])
    assert incidents(live, "launch")[0]["direction"] == "down"
    send(live, past("next", NOW) + bomb("next", NOW - 900))
    eventually(lambda: about(live, "next"))
    assert [post["data"]["incident"]["direction"] for post in about(live, "launch")] == ["up"]


def test_a_bomb_that_goes_on_after_its_import_is_news(live):
    more = [row | {"user_id": "more-" + row["user_id"]} for row in bomb("imported", NOW - 3000)]
    send(live, more)
    eventually(lambda: about(live, "imported"))


def test_what_was_found_before_anything_was_announced_is_not_news(live):
    """As after a rebuild into an empty Redis."""
    live.kill_workers()
    with live.redis() as client:
        client.delete(*client.keys(f"{live.names.prefix}:{{news}}:*"))

    async def take_over():
        async with connect(live.settings) as services:
            await (watch := Watch(services)).begin()
            await watch.look_at_incidents()
            await watch.look_at_rings()
            return (await services.news.read()).incidents, await services.news.backlog()

    assert asyncio.run(take_over()) == (0, 0)


def test_an_upgrade_in_the_middle_of_a_bomb_posts_nothing(kafka, redis_url, tmp_path, receiver):
    with Deployment(kafka, redis_url, tmp_path, (*released_python(), "-m", "shillwatch")) as old:
        old.worker = old.start().ready()
        send(old, past("film", NOW) + bomb("film", NOW - 900) + ring_until(NOW - 60, ""))
        eventually(lambda: incidents(old, "film"))
        assert old.worker.stop() == 0

        new, old.command = old, (COMMAND,)
        new.worker = new.start(**receiver.settings).ready()
        eventually(lambda: "scored" in new.run("batch", breaker_share=1).stdout)
        eventually(lambda: new.worker.user(RING[0])["ring_id"])
        send(new, past("game", NOW) + bomb("game", int(time.time())))
        eventually(receiver.posts)
        assert [post["data"].get("item_id") for post in receiver.posts()] == ["game"]
