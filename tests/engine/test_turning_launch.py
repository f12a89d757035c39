"""A contested launch whose stronger camp changes: its id, and what a decision on it acts on."""

import numpy as np
import pytest
from tests.support.bombs import CRITICS_AHEAD, FANS_AHEAD
from tests.support.in_process import InProcess, change

from shillwatch.core.changes.flags import DELETED
from shillwatch.core.incident_ids import DIRECTIONS, IncidentId
from shillwatch.core.labels import Label
from shillwatch.engine.frames import IncidentIdFrame
from shillwatch.engine.packing import pack_labels

EARLY = [change(f"early{n}", "game", stars) for n, stars in enumerate(FANS_AHEAD)]
LATE = [change(f"late{n}", "game", stars) for n, stars in enumerate(CRITICS_AHEAD)]


@pytest.fixture
def live(tmp_path):
    live = InProcess(tmp_path)
    live.send(EARLY)
    live.id = shown(live).id
    return live


def shown(live):
    (incident,) = live.item("game").incidents
    return incident


def decide(live, label, direction):
    live.clock += 1
    decision = Label(
        "", label, time=live.clock, incident_id=live.id, direction=DIRECTIONS[direction]
    )
    live.queue(pack_labels([decision], [0], sender=""))
    live.run()


def discounted(live):
    game = live.item("game")
    return {x for x, count in game.histogram.items() if game.trusted_histogram.get(x) != count}


def assert_lasts(live, direction, decision, levels):
    """Live, and through two generations."""
    for _ in range(3):
        incident = shown(live)
        assert (incident.id, incident.direction, incident.decision) == (
            live.id,
            direction,
            decision,
        )
        assert (incident.raters, discounted(live)) == (540, levels)
        live.generation()


@pytest.mark.parametrize("is_scored_between", [False, True])
def test_it_stays_one_incident_and_only_its_direction_changes(live, is_scored_between):
    if is_scored_between:
        live.generation()
    assert shown(live).direction == "up"
    live.send(LATE)
    assert_lasts(live, "down", None, set())
    published = {(x.id, x.direction) for _, event in live.events["item"] for x in event.incidents}
    assert published == {(live.id, "up"), (live.id, "down")}


def test_it_keeps_its_id_and_its_decision_without_the_camp_that_began_it(live):
    live.send(LATE)
    decide(live, "legitimate", "down")
    live.send(x | {"flags": DELETED} for x in EARLY + LATE if x["rating"] == 5)
    live.send(change(f"old{n}", "game", 3 + n % 2, 1e9 + n * 86_400) for n in range(200))
    live.generation()
    incident = shown(live)
    assert (incident.id, incident.contested, incident.decision) == (live.id, False, "legitimate")


@pytest.mark.parametrize("is_scored_before", [False, True])
@pytest.mark.parametrize(("direction", "level"), [("down", "1"), ("up", "5")])
def test_an_attack_is_the_camp_that_was_named(live, direction, level, is_scored_before):
    live.send(LATE)
    if is_scored_before:
        live.generation()
    decide(live, "attack", direction)
    assert_lasts(live, direction, "attack", {level})


def test_a_named_camp_stays_out_though_it_is_no_larger_than_in_other_launches(tmp_path):
    live = InProcess(tmp_path)
    live.send(change(f"fan{n}", f"hit{n % 10}", 3 if n % 7 == 0 else 5) for n in range(600))
    live.send(change(f"u{n}", "game", x) for n, x in enumerate([1, 1, 3, 1, 5, 1, 3, 1] * 50))
    live.id = shown(live).id
    decide(live, "attack", "up")
    for _ in range(2):
        assert live.item("game").trusted_histogram == {"1": 250, "3": 100}
        live.generation()


@pytest.mark.parametrize(("label", "levels"), [("attack", {"5"}), ("legitimate", set())])
def test_a_decision_does_not_turn_with_the_fight(live, label, levels):
    decide(live, label, "up")
    live.send(LATE)
    assert_lasts(live, "up", label, levels)


@pytest.mark.parametrize(("label", "levels"), [("attack", {"1"}), ("clear", set())])
def test_a_later_label_in_the_other_direction_replaces_a_decision(live, label, levels):
    decide(live, "attack", "up")
    live.send(LATE)
    live.generation()
    decide(live, label, "down")
    assert discounted(live) == levels
    live.generation()
    assert_lasts(live, "down", "attack" if levels else None, levels)


def test_a_rebuild_keeps_the_camp(live, tmp_path_factory):
    rebuilt = InProcess(tmp_path_factory.mktemp("rebuilt"))
    rebuilt.id, rebuilt.clock = live.id, rebuilt.clock - 1
    decide(rebuilt, "attack", "down")
    rebuilt.send(EARLY + LATE)
    known = np.array([(*IncidentId.parse(live.id), -1)], IncidentIdFrame.ROW)
    rebuilt.queue(IncidentIdFrame(data=known.tobytes()))
    rebuilt.generation()
    assert_lasts(rebuilt, "down", "attack", {"1"})
