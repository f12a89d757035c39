"""Labels on accounts, ratings and incidents, from the topic into the archive and out again."""

import json

import numpy as np
import pytest

from shillwatch.archive import retention
from shillwatch.archive.archive import Archive, Manifest
from shillwatch.archive.folder import Folder
from shillwatch.archive.labels import labels_in_force, read_labels
from shillwatch.archive.writer import Archiver
from shillwatch.core.incident_ids import IncidentId
from shillwatch.core.labels import Label
from shillwatch.core.packed_ids import PackedIds
from shillwatch.core.values import Rejected
from shillwatch.engine.frames import RatingFrame
from shillwatch.engine.packing import pack_labels
from shillwatch.intake.records.labels import decode_label
from shillwatch_models.core.dataset import keys_of
from shillwatch_models.core.durations import DAY
from tests.intake.samples import record

ANA, FILM = keys_of(["ana", "film"]).tolist()
BOMB = str(IncidentId.of(FILM, -1, 1000, 2000))
RATING = {"user_id": "ana", "item_id": "film"}


def decoded(fields):
    return decode_label(record(json.dumps(fields).encode()))


@pytest.mark.parametrize(
    ("fields", "subject", "key"),
    [
        (RATING | {"label": " Remove"}, "rating", FILM),
        (RATING | {"label": "undecided", "incident_id": BOMB}, "rating", FILM),
        ({"incident_id": BOMB, "label": "legitimate", "item_id": "film"}, "incident", FILM),
        ({"incident_id": BOMB, "label": "clear", "user_id": None}, "incident", FILM),
        (RATING | {"label": "fraud"}, "account", ANA),
        (RATING | {"label": "erase", "item_id": ["anything"]}, "account", ANA),
        (RATING | {"label": "clear", "incident_id": "our own ticket"}, "account", ANA),
    ],
)
def test_the_label_picks_its_subject_and_its_partition(fields, subject, key):
    label = decoded(fields)
    assert (label.subject, pack_labels([label], [0], "").rows["key"].tolist()) == (subject, [key])


@pytest.mark.parametrize(
    ("fields", "cause", "words"),
    [
        ({"user_id": "ana", "label": "keep"}, "bad_label", "needs user_id and item_id"),
        (RATING | {"label": "attack"}, "bad_label", "needs incident_id"),
        (RATING | {"label": "hide"}, "bad_label", "keep, discount, remove, undecided"),
        ({"incident_id": BOMB, "label": "fraud"}, "bad_label", "needs user_id"),
        ({"incident_id": BOMB, "label": "bad"}, "bad_label", "one of attack, legitimate, clear"),
        ({"incident_id": BOMB[:-1], "label": "attack"}, "bad_id", "no incident's id"),
        ({"incident_id": BOMB, "label": "attack", "direction": [1]}, "bad_field", "down nor up"),
        ({"incident_id": 7, "label": "attack"}, "bad_id", "no incident's id"),
        (RATING | {"label": "keep", "item_id": {}}, "bad_id", "item_id"),
        ({"item_id": "film", "label": "keep"}, "missing_field", "user_id"),
    ],
)
def test_a_refusal_names_the_cause(fields, cause, words):
    with pytest.raises(Rejected, match=words) as refusal:
        decoded(fields)
    assert refusal.value.cause == cause


@pytest.fixture
def archive(tmp_path):
    return Archive(Folder(str(tmp_path)), Manifest.blank("test", "1:5", "", 1))


def give(archive, *labels, ratings=()):
    """`ratings` are a user, an item and a time each."""
    archiver, rows = Archiver(archive), np.zeros(len(ratings), RatingFrame.ROW)
    if ratings:
        users, items, rows["sent"] = map(list, zip(*ratings, strict=True))
        rows["user"], rows["key"] = keys_of(users), keys_of(items)
        archiver.add(
            0,
            RatingFrame(
                data=rows.tobytes(), user_ids=PackedIds.of(users), item_ids=PackedIds.of(items)
            ),
        )
    archiver.add(0, pack_labels(list(labels), [0] * len(labels), ""))
    archiver.flush()


def test_each_subject_has_its_own_latest_label_until_an_erasure(archive):
    account = Label("ana", "fraud", time=1.0)
    film, book = (Label("ana", "keep", time=2.0, item_id=item) for item in ("film", "book"))
    incident = Label("", "attack", time=3.0, incident_id=BOMB)
    give(archive, account, film, book, incident, Label("ana", "undecided", "", "", None, 4, "book"))

    def in_force():
        return [labels_in_force(archive, 9.0, s) for s in ("account", "rating", "incident")]

    assert in_force() == [[account], [film], [incident]]
    give(archive, Label("ana", "erase", time=5.0))
    assert in_force() == [[], [], [incident]]
    assert read_labels(archive)["user_id"].to_pylist() == [""]


def test_an_old_decision_leaves_with_its_rating(archive):
    items = "old", "edited", "decided lately"
    ratings = [("ana", item, DAY) for item in items] + [("ana", "edited", 9 * DAY)]
    labels = [Label("ana", "remove", time=2 * DAY, item_id=item) for item in items]
    labels += [Label("ana", "keep", time=9 * DAY, item_id="decided lately")]
    labels += [Label("ana", "fraud", time=DAY), Label("", "attack", time=DAY, incident_id=BOMB)]
    give(archive, *labels, ratings=ratings)
    retention.drop_old_ratings(archive, 5, 10 * DAY)
    assert read_labels(archive)["item_id"].to_pylist() == [label.item_id for label in labels[1:]]


def test_an_idle_user_is_erased_only_with_all_decisions_on_their_ratings(archive):
    times = {"idle": 2 * DAY, "never rated": 2 * DAY, "decided lately": 9 * DAY}
    labels = [Label(user, "remove", time=time, item_id="film") for user, time in times.items()]
    give(archive, *labels, ratings=[("idle", "film", DAY), ("decided lately", "film", DAY)])
    give(archive, *retention.idle_users(archive, 5, 10 * DAY))
    assert read_labels(archive)["user_id"].to_pylist() == ["decided lately"]
