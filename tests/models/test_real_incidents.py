"""Incidents on real platforms' ratings: what is found, in any order, and that its figures count."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from tests.support.incidents import trusted_means
from tests.support.platforms import PLATFORMS, platform

from shillwatch_models.core.dataset import Dataset, Ratings, joined
from shillwatch_models.core.durations import DAY
from shillwatch_models.incidents.replay import find_incidents
from shillwatch_models.incidents.state import bins_of

QUICK = ["metacritic", "films", "steam-month", "steam-flops", "amazon-beauty"]


@cache
def real(folder, name):
    table = platform(folder, name)
    return table.current(), table.item_ids


def incidents_of(ratings):
    return find_incidents(Dataset.of(ratings)).incidents


def raw_means(ratings):
    return ratings.sum_by_item(ratings.value) / np.maximum(ratings.sum_by_item(), 1)


@pytest.mark.parametrize("name", ["metacritic", "films", "steam-month"])
def test_known_attacks_are_reported_and_no_mean_moves_toward_them(test_data, name):
    ratings, ids = real(test_data, name)
    incidents, moves = incidents_of(ratings), trusted_means(ratings) - raw_means(ratings)
    for event in (event for event in PLATFORMS[name].events if event.kind == "attack"):
        item = ids.index(event.item)
        first = incidents[incidents["item"] == item][0]
        assert event.covers(np.arange(first["start"], first["end"], DAY)).any()
        assert first["direction"] == event.direction
        if name == "steam-month":
            assert moves[item] > 0.1
        else:
            assert first["undecided"]
            assert moves[item] == pytest.approx(0)


@pytest.mark.parametrize("name", QUICK)
def test_no_order_of_ties_changes_an_incident(test_data, name):
    ratings, _ = real(test_data, name)
    ratings = replace(ratings, time=ratings.time // DAY * DAY)
    # Users break ties, so these sort each day by rating.
    orders = np.argsort(ratings.value), np.argsort(-ratings.value)
    own = np.arange(len(ratings), dtype=np.int32)
    up, down = (replace(ratings.take(order), user=own, n_users=len(own)) for order in orders)
    assert len(incidents_of(up))
    assert incidents_of(up).tobytes() == incidents_of(down).tobytes()
    assert trusted_means(up) == pytest.approx(trusted_means(down))


@pytest.mark.parametrize("name", [*QUICK, "bitcoin-otc"])
def test_every_figure_can_be_counted_in_the_input(test_data, name):
    ratings, _ = real(test_data, name)
    history, time = find_incidents(Dataset.of(ratings)), np.floor(ratings.time)
    assert len(history.incidents)
    for number, incident in enumerate(history.incidents):
        own = ratings.item == incident["item"]
        that_way = incident["band"] >> bins_of(ratings.value) & 1 == 1
        within = own & that_way & (time >= incident["start"]) & (time <= incident["end"])
        earlier = that_way[own & (time < incident["start"])]
        assert 7 < incident["size"] <= incident["raters"] == within.sum()
        assert incident["usual_share"] == pytest.approx(earlier.sum() / max(len(earlier), 1))
        raters = history.raters[history.raters["incident"] == number]
        assert set(raters["user"]) == set(() if incident["undecided"] else ratings.user[within])
        for side in (raters["value"] < 0.5, raters["value"] > 0.5):
            assert np.all(raters["size"][side] <= side.sum())


def test_honest_turns_of_opinion_leave_the_score_alone(test_data):
    ratings, _ = real(test_data, "steam-flops")
    assert trusted_means(ratings) == pytest.approx(raw_means(ratings), abs=0.025)


def test_only_known_events_are_incidents_among_liked_games(test_data):
    for name in ("metacritic", "steam-month"):
        ratings, ids = real(test_data, name)
        found = {ids[item] for item in incidents_of(ratings)["item"]}
        assert found == {event.item for event in PLATFORMS[name].events}


def test_half_stars_added_to_the_scale_are_no_incidents(test_data):
    ratings, _ = real(test_data, "movielens")
    is_half = np.random.default_rng(0).random(len(ratings)) < 0.45
    stars = 1 + 4 * ratings.value - 0.5 * (is_half & (ratings.time > np.median(ratings.time)))
    assert len(incidents_of(replace(ratings, value=(stars - 0.5) / 4.5))) == 0


def changed_to_thumbs(ratings):
    is_later = ratings.time > np.median(ratings.time)
    return replace(ratings, value=np.where(is_later, ratings.value > 0.6, ratings.value))


@pytest.mark.parametrize("name", ["movielens", "movietweetings"])
def test_a_change_to_thumbs_moves_next_to_no_means(test_data, name):
    ratings = changed_to_thumbs(real(test_data, name)[0])
    moves = (trusted_means(ratings) - raw_means(ratings))[ratings.sum_by_item() >= 30]
    assert np.mean(np.abs(moves) > 0.025) <= 0.03
    assert not incidents_of(ratings)["undecided"].any()


def test_bombs_on_a_few_items_are_found_just_after_a_change_to_thumbs(test_data):
    ratings = changed_to_thumbs(real(test_data, "movielens")[0])
    targets = np.argsort(ratings.sum_by_item(ratings.value))[-5:]
    item = np.repeat(targets, 50).astype(np.int32)
    users = ratings.n_users + len(item)
    time = np.median(ratings.time) + DAY * (2 + np.random.default_rng(0).random(len(item)))
    user = np.arange(ratings.n_users, users, dtype=np.int32)
    bombs = Ratings(user, item, np.zeros(len(item)), time, users, ratings.n_items)
    incidents = incidents_of(joined([replace(ratings, n_users=users), bombs]))
    assert set(targets) <= set(incidents["item"][incidents["direction"] < 0])


def test_a_prompt_to_rate_on_every_item_is_next_to_no_incidents(test_data):
    """The same ratings on a few of the items alone are pushes."""
    ratings, _ = real(test_data, "movietweetings")
    rng, start = np.random.default_rng(0), np.median(ratings.time)
    more = ratings.take(rng.choice(np.flatnonzero(ratings.time < start), 15_000))
    users = ratings.n_users + len(more)
    more = replace(
        more,
        user=np.arange(ratings.n_users, users, dtype=np.int32),
        value=np.where(rng.random(len(more)) < 0.7, 1.0, more.value),
        time=start + 7 * DAY * rng.random(len(more)),
    )
    ratings, more = (replace(part, n_users=users) for part in (ratings, more))
    assert len(incidents_of(joined([ratings, more]))) <= 10
    few = np.argsort(more.sum_by_item())[-4:]
    pushed = joined([ratings, more.take(np.isin(more.item, few))])
    assert set(few) <= set(incidents_of(pushed)["item"])
