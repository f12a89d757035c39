"""A review bomb on real Kafka and Redis, from its first rating to the generation after it."""

import json
from operator import itemgetter

import pytest
from tests.support.deployment import eventually, rating

DAY = 86_400
NEW_YEAR = 1_735_689_600
USUAL = [5, 4, 3, 4]
BOTS = [f"bot{n}" for n in range(40)]


def test_a_bomb_opens_an_incident_with_no_batch_marks_its_raters_and_closes(deployment):
    worker = deployment.start().ready()
    sent = 0

    def send(ratings):
        nonlocal sent
        deployment.produce(ratings)
        sent += len(ratings)
        eventually(lambda: worker.metric("shillwatch_ratings_total") == sent)

    def film():
        return deployment.latest(deployment.names.item_reputation).get("film", {})

    def codes(user):
        return [reason["code"] for reason in worker.user(user)["reasons"]]

    send([rating(f"old{n}", "film", USUAL[n % 4], NEW_YEAR - (n + 1) * DAY) for n in range(80)])
    bomb = [rating(bot, "film", 1, NEW_YEAR + 60 * n) for n, bot in enumerate(BOTS)]
    send(bomb[:3])
    assert worker.record("items", "film")["incidents"] == []
    assert codes("bot0") == []

    send(bomb[3:])
    (incident,) = eventually(lambda: film().get("incidents"))
    assert (incident["state"], incident["direction"]) == ("open", "down")
    eventually(lambda: all("incident" in codes(bot) for bot in BOTS))
    assert "film" in json.dumps(worker.user("bot0")["reasons"])
    assert worker.user("bot0")["reputation"] < worker.user("old0")["reputation"]

    send([rating(f"new{n}", "film", USUAL[n % 4], NEW_YEAR + 3600 + n) for n in range(20)])
    eventually(lambda: film()["incidents"][0]["state"] == "closed")
    closed = film()
    assert closed["generation"] is None
    assert [(i["start"], i["end"], i["size"]) for i in closed["incidents"]] == [
        ("2025-01-01T00:00:00Z", "2025-01-01T00:39:00Z", 40)
    ]
    live = worker.record("items", "film")
    assert live["raw_mean"] == pytest.approx(440 / 140)
    assert live["trusted_mean"] == pytest.approx(4, abs=0.01)
    assert codes("new0") == codes("old0") == []

    assert deployment.run("batch").returncode == 0
    eventually(lambda: film()["generation"] == 1)
    assert film() == worker.record("items", "film")
    figures = itemgetter("state", "start", "end", "size", "raters")
    assert list(map(figures, film()["incidents"])) == list(map(figures, closed["incidents"]))
    assert film()["trusted_mean"] == pytest.approx(4, abs=0.05)
