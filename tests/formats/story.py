"""A short life for a deployment, after which it holds something of all that it can store."""

import asyncio
import json
import os
import signal
import time
from contextlib import suppress
from http.client import HTTPConnection
from unittest import mock

from deploy.local.server import HOST, free_port
from tests.support import bombs
from tests.support.crowd import DAY, START, contrarian, honest_crowd, slow_ring
from tests.support.deployment import environment, eventually, rating

from shillwatch.archive.archive import Archive, read_manifest
from shillwatch.archive.folder import Folder
from shillwatch.batch.supervisor import run_now
from shillwatch.engine.frames import RefilledFrame
from shillwatch.scoring.archive_snapshot import refill_frames

TOKEN = "a-reviewer-of-the-fixture"
SETTINGS = {
    "namespace": "",
    "scale": "1:5",
    "partitions": 1,
    "identifier_key": "the key of the fixture's hashes",
    "keep_text": True,
    "reviewer_tokens": f"support:{TOKEN}",
    "console_url": "https://shillwatch.example.com",
    "archive_retention_days": 365,
}
LONG_LIST = 300
"""Ratings, which are too many to travel with their user's or their item's record."""
FARM = [f"farmer-{n}" for n in range(20)]
NEVER = "2090-01-01"


def farmed(user, time):
    return rating(user, "gadget", 5, time, device_id="one", verified=False, risk=0.9)


def live(deployment):
    # Nothing listens there, so the news stays queued.
    deployment.values |= SETTINGS | {"webhook_url": f"http://{HOST}:{free_port()}"}
    worker = deployment.start().ready()
    _rate(deployment)
    _import(deployment)
    _decide(deployment, worker)
    deployment.batch(breaker_share=1)
    eventually(lambda: worker.user("retrier").get("generation"))
    _refill(deployment)
    deployment.produce([row for n in range(25) for row in contrarian(f"liar-{n}", 12)])
    assert "held back" in deployment.batch(breaker_share=0.001)
    _attack_after_the_last_snapshot(deployment, worker)
    _sign_in(worker)
    with mock.patch.dict(os.environ, environment(**deployment.values), clear=True):
        asyncio.run(run_now(deployment.settings, "archive"))
    assert worker.stop() == 0
    _die_with_output_pending(deployment)


def _rate(deployment):
    ratings = honest_crowd(users=40, each=30) + contrarian("liar")
    ratings += slow_ring([f"ringer-{n}" for n in range(10)])
    ratings += [rating("gone", "its-own", 3), rating("retrier", "item-2", 3, event_id="once")]
    ratings += [rating("critic", f"item-{n}", 3, START + n * DAY // 4) for n in range(LONG_LIST)]
    ratings += [
        rating(f"viewer-{n}", "film", bombs.USUAL[n % 4], START + n * DAY // 4, review_id=f"r{n}")
        for n in range(LONG_LIST)
    ]
    ratings += bombs.bomb("film", START + 95 * DAY)
    described = {
        "parent_id": "series",
        "seller_id": "shop",
        "verified": True,
        "account_created": START - DAY,
        "device_id": "a-phone",
        "ip": "203.0.113.7",
        "payment_id": "a-card",
        "text": "It came on time, and has worked without a fault for a whole month now.",
        "risk": 0.1,
    }
    ratings.append(rating("buyer", "gadget", 4, START, review_id="bought", **described))
    deployment.produce(sorted(ratings, key=lambda row: row["timestamp"]))
    deployment.produce(
        [
            rating("viewer-1", "film", 2, START + 96 * DAY, review_id="r1"),
            {"user_id": "viewer-2", "item_id": "film", "deleted": True},
        ]
    )


def _import(deployment):
    """One rating that is recent, and one that retention takes."""
    file = deployment.folder / "history.csv"
    rows = f"recent,item-3,4,{time.time() - DAY:.0f}", f"retired,antique,4,{START - 900 * DAY}"
    file.write_text("\n".join(["user_id,item_id,rating,timestamp", *rows]))
    done = deployment.run("backfill", file)
    assert done.returncode == 0, done.stderr


def _decide(deployment, worker):
    (incident,) = eventually(lambda: _get(worker, "items/film").get("incidents"))
    deployment.label("honest-1", "fraud", author="support", expires=NEVER)
    deployment.label("honest-2", "fraud", expires=time.time() + 3)
    deployment.label("gone", "erase")
    why = {"reason": "A brigade"}
    for decision in (
        {"user_id": "viewer-3", "item_id": "film", "label": "remove", "expires": NEVER} | why,
        {"incident_id": incident["id"], "label": "attack"} | why,
    ):
        status, body = worker.get("/v1/labels", decision, Authorization=f"Bearer {TOKEN}")
        assert status == 202, body
    for is_in_force in (True, False):
        eventually(lambda due=is_in_force: _is_malicious(worker, "honest-2") == due)


def _refill(deployment):
    """As after an upgrade. A ledger that has these ratings already takes no notice."""
    folder = Folder(deployment.values["archive"])
    frames = [*refill_frames(Archive(folder, read_manifest(folder))), RefilledFrame.for_all(1)]
    deployment.send_frames(deployment.names.by_item, frames)


def _attack_after_the_last_snapshot(deployment, worker):
    """A snapshot empties the sightings, and only an attack of today is news."""
    now = int(time.time()) - 600
    for item in ("book", "game"):
        deployment.produce(bombs.past(item, now) + bombs.bomb(item, now))
    customers = [
        rating(f"customer-{n}", f"item-{n}", 3, now, device_id=f"phone-{n}", verified=True)
        for n in range(60)
    ]
    deployment.produce(customers + [farmed(user, now + n) for n, user in enumerate(FARM)])
    eventually(lambda: _get(worker, f"users/{FARM[-1]}").get("status") == "suspect")
    with deployment.redis() as redis:
        queues = "shillwatch:{news}:waiting", "shillwatch:{news}:posts"
        eventually(lambda: redis.exists(*queues) == len(queues))


def _sign_in(worker):
    for token in (TOKEN, "a wrong token"):
        connection = HTTPConnection(HOST, worker.port)
        headers = {"Origin": f"http://{HOST}:{worker.port}"}
        connection.request("POST", "/console/sign-in", f"token={token}", headers)
        assert (connection.getresponse().status < 400) == (token == TOKEN)
        connection.close()


def _die_with_output_pending(deployment):
    worker = deployment.start(fault=("SIGKILL", "before-acknowledge")).ready()
    decision = {"user_id": "viewer-4", "item_id": "film", "label": "remove", "reason": "Abuse"}
    with suppress(OSError):  # The worker dies before it has seen the decision applied.
        worker.get("/v1/labels", decision, Authorization=f"Bearer {TOKEN}")
    assert worker.process.wait(timeout=90) == -signal.SIGKILL


def _is_malicious(worker, user):
    return _get(worker, f"users/{user}").get("status") == "malicious"


def _get(worker, path):
    return json.loads(worker.get(f"/v1/{path}", Authorization=f"Bearer {TOKEN}")[1])
