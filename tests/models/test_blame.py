"""Real customers in a crowd, and honest accounts that no model fits, are not accused."""

from dataclasses import replace

import numpy as np
import pytest
from benchmarks.odd_data import half_stars, heavy_raters
from tests.support.accounts import accused, assessed, items_by_mean, platform, with_rows
from tests.support.data import movielens

from shillwatch_models.core.dataset import Dataset
from shillwatch_models.core.durations import DAY
from shillwatch_models.lab.attacks import inject
from shillwatch_models.live.newcomers import real_chance
from shillwatch_models.live.verdict import bar_of
from shillwatch_models.signals.planted_ratings import planted_ratings
from shillwatch_models.summaries.empirical_null import SHARE, calibrated
from shillwatch_models.summaries.shared import Summaries

NEWCOMER, END, BAR = platform().n_users, platform().time.max(), bar_of(0.01)
LIKED = [item for item in items_by_mean()[::-1] if 40 <= platform().sum_by_item()[item] <= 150][:2]


def bombed(ratings, users, items):
    times = END + DAY * np.arange(len(users)) / len(users)
    rows = [(user, i, 0.0, time) for user, time in zip(users, times, strict=True) for i in items]
    return with_rows(ratings, rows)


def regulars(count):
    ratings = platform()
    others = ratings.user[np.isin(ratings.item, LIKED)]
    return np.setdiff1d(ratings.user[ratings.time < END - 30 * DAY], others)[:count]


def test_newcomers_count_only_beyond_those_whom_the_other_raters_lead_one_to_expect():
    # 90 regulars at odds of 1 to 9, doubled, bring 20 newcomers; and half a regular is added.
    assert real_chance(100.0, 90.0, 190.0, 0.1) == pytest.approx(2 / 9 * 90.5 / 100)
    assert real_chance(10.0, 90.0, 100.0, 0.1) == 1
    assert real_chance(1e4, 0.0, 1e4, 0.9) == pytest.approx(2 * 9 * 0.035)


@pytest.mark.parametrize("items", [LIKED[:1], LIKED])
def test_regulars_who_protest_are_not_accused(items):
    users = regulars(150)
    summaries, assessment = assessed(bombed(platform(), users, items))
    assert set(summaries.incidents.incidents["item"]) >= set(items)
    assert accused(assessment)[users].mean() <= 0.02


def test_a_rating_in_an_incident_adds_nothing_to_the_evidence_about_habits():
    users = regulars(150)
    before, after = (assessed(r)[1] for r in (platform(), bombed(platform(), users, LIKED[:1])))
    for code in ("rating_style", "own_past"):
        gain = after.evidence[code].per_user - before.evidence[code].per_user
        assert gain[users].max() < 0.1


@pytest.mark.parametrize("everyone_is_new", [False, True])
def test_fresh_bombers_are_accused_only_where_newcomers_are_rare(everyone_is_new):
    ratings = platform()
    if everyone_is_new:
        user = np.arange(len(ratings), dtype=np.int32)
        ratings = replace(ratings, user=user, n_users=len(user))
    bots = ratings.n_users + np.arange(60)
    summaries, assessment = assessed(bombed(ratings, bots, LIKED[:1]))
    assert np.isin(bots, summaries.incidents.raters["user"]).all()
    assert accused(assessment)[bots].mean() == (0 if everyone_is_new else 1)


@pytest.mark.parametrize("timed", [True, False])
def test_a_flood_on_one_item_gets_nobody_else_accused(timed):
    flooded = bombed(platform(), NEWCOMER + np.arange(8000), LIKED[:1])
    before, after = (
        assessed(r if timed else replace(r, time=None))[1] for r in (platform(), flooded)
    )
    assert not (accused(after)[:NEWCOMER] & ~accused(before)).any()
    styles = [each.evidence["rating_style"].per_user[:NEWCOMER] for each in (before, after)]
    assert np.quantile(np.abs(styles[1] - styles[0]), 0.99) < 0.25


def test_neither_camp_of_a_divided_item_has_planted_its_ratings():
    values = np.repeat([0.0, 0.25, 0.5, 0.75, 1.0], [430, 200, 100, 60, 210])
    rows = [(NEWCOMER + n, platform().n_items, value, END) for n, value in enumerate(values)]
    summaries = Summaries(Dataset.of(replace(with_rows(platform(), rows), time=None)))
    assert summaries.excess.planted[-1].any()
    assert not planted_ratings.run(summaries, {}).per_user[NEWCOMER:].any()


@pytest.mark.parametrize("attackers", [0.0, 0.05, 0.4])
def test_the_null_is_widened_for_the_histories_that_it_misfits(attackers):
    rng, users = np.random.default_rng(0), 20_000
    ratings = rng.choice([10.0, 1000.0], users)
    log_odds = rng.exponential(np.where(ratings > 100, 3.0, 1.0)) - 6
    fraud = rng.random(users) < attackers
    raw = np.logaddexp(0, np.where(fraud, 20.0, log_odds))
    evidence, long = calibrated(raw, ratings), ratings > 100
    assert np.mean(raw[long & ~fraud] >= BAR) > 0.04
    assert np.mean(evidence[long & ~fraud] >= BAR) < 2 * SHARE
    assert evidence[~long] == pytest.approx(raw[~long])
    assert (evidence[fraud] >= BAR).all()


def test_heavy_raters_who_use_the_scale_in_their_own_ways_stay_within_the_budget(test_data):
    ratings = half_stars(heavy_raters(movielens(test_data).current()))
    assert accused(assessed(ratings)[1]).mean() <= 0.01


def test_two_accounts_in_five_do_not_make_their_habit_the_norm(test_data):
    attacked = inject(movielens(test_data).current(), "malicious", size=600)
    blamed = accused(assessed(attacked.ratings)[1])
    assert blamed[attacked.fraud].mean() > 0.7
    assert blamed[~attacked.fraud].mean() <= 0.01
