"""Items with no past, live and after a generation."""

import numpy as np
import pytest
from tests.support.in_process import NOW, InProcess, change

from shillwatch.core.changes.flags import DELETED
from shillwatch.core.events import FLAGGED
from shillwatch_models.core.durations import DAY

BOMBED = [1, 5, 1, 4, 1, 2, 1, 5, 1, 1, 3, 5]
LOVED = [5] * 16 + [4, 4, 3, 1]


def launch(stars, name="fan", days_ago=2):
    return [change(f"{name}{n}", "game", s, NOW - days_ago * DAY + n) for n, s in enumerate(stars)]


@pytest.fixture
def live(tmp_path):
    return InProcess(tmp_path)


def live_and_scored(live):
    yield live.item("game")
    live.generation()
    yield live.item("game")


def test_a_launch_with_two_camps_is_corrected_neither_way(live):
    live.send(launch(BOMBED * 25))
    assert not any(live.user(f"fan{n}").status in FLAGGED for n in range(300))
    for game in live_and_scored(live):
        (fight,) = game.incidents
        assert (fight.contested, fight.direction, fight.raters) == (True, "down", 225)
        assert (fight.usual_share, 0 < fight.size <= 225) == (0, True)
        assert game.trusted_mean == pytest.approx(game.raw_mean)
        # The means without the fives, and without the ones.
        assert (game.trusted_low, game.trusted_high) == pytest.approx((15 / 9, 4), abs=0.2)
        assert game.trusted_low < 15 / 9 < 4 < game.trusted_high


def test_dissent_from_a_pushed_launch_is_not_taken_for_the_attack(live):
    live.send(launch([5] * 99 + [4] + [5] * 100, days_ago=3) + launch([1] * 60, "critic"))
    for game in live_and_scored(live):
        assert [incident.contested for incident in game.incidents] == [True]
        assert game.trusted_mean == pytest.approx(game.raw_mean)


def test_a_bomb_after_an_ordinary_start_is_left_out(live):
    live.send(launch([5, 4, 3, 4] * 25, days_ago=3) + launch([1] * 100, "bot"))
    widths = []
    for game in live_and_scored(live):
        assert [(i.contested, i.size) for i in game.incidents] == [(False, 100)]
        assert game.trusted_low < 4 < game.trusted_high
        widths.append(game.trusted_high - game.trusted_low)
    assert widths == pytest.approx([0.64, 0.12], abs=0.01)


def test_a_loved_launch_with_a_few_haters_is_no_incident(live):
    live.send(launch(np.tile(LOVED, 30).tolist()))
    assert [game.incidents for game in live_and_scored(live)] == [[], []]


def test_deleting_one_camp_takes_it_out_of_the_figures_and_the_range(live):
    live.send(rows := launch(BOMBED * 25))
    live.send(row | {"flags": DELETED, "time": None} for row in rows if row["rating"] == 1)
    game = live.item("game")
    assert [(i.raters, i.withdrawn) for i in game.incidents] == [(75, 150)]
    assert (game.trusted_mean, game.trusted_high) == pytest.approx((4, 4.26), abs=0.01)


@pytest.mark.parametrize(("push_days", "contested"), [(20, True), (0.5, False)])
def test_a_slow_recovery_from_a_rush_of_low_ratings_is_no_push_but_a_fast_one_is(
    live, push_days, contested
):
    def spread(stars, name, days_ago, days):
        times = NOW - DAY * np.linspace(days_ago, days_ago - days, len(stars))
        return [change(f"{name}{n}", "game", s, times[n]) for n, s in enumerate(stars)]

    live.send(spread(([1] * 19 + [2]) * 15, "bomber", 62, 2))
    live.send(spread([5] * 150, "player", 21, push_days))
    live.generation()
    game = live.item("game")
    assert [(i.direction, i.contested) for i in game.incidents] == [("up", contested)]
    if contested:
        assert game.trusted_mean == pytest.approx(game.raw_mean)
        assert (game.trusted_low, game.trusted_high) == pytest.approx((1, 5), abs=0.1)
    else:
        assert game.trusted_mean < 1.2
