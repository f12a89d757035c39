"""The rule for a rating's verdict, and which of an incident's ratings a generation discounts."""

from dataclasses import replace

import numpy as np
import pytest
from tests.support.incidents import one_item, rating_verdicts

from shillwatch_models.core.dataset import Dataset
from shillwatch_models.core.durations import DAY
from shillwatch_models.incidents.decisions import ATTACK, DECISION, LEGITIMATE, reach_of
from shillwatch_models.incidents.replay import find_incidents
from shillwatch_models.incidents.state import CLOSED, SETTLED
from shillwatch_models.live import rating_verdict as rule
from shillwatch_models.live.rating_reasons import Wave, rating_reasons
from shillwatch_models.live.rating_verdict import DISCOUNT, KEEP, REMOVE, doubt_of, verdict_of

GOOD = [1.0, 0.75, 0.5, 0.75]


@pytest.mark.parametrize(
    ("grounds", "verdict", "codes"),
    [
        (0, KEEP, []),
        (rule.IN_EXCESS, DISCOUNT, ["incident"]),
        (rule.BY_RING, DISCOUNT, ["ring"]),
        (rule.BY_SUSPECT | rule.IN_EXCESS, DISCOUNT, ["suspect_account", "incident"]),
        (rule.BY_SUSPECT | rule.BY_RING, REMOVE, ["ring", "suspect_account"]),
        (rule.BY_MALICIOUS, REMOVE, ["malicious_account"]),
        (rule.INCIDENT_ATTACK, DISCOUNT, ["decided_attack"]),
        (rule.INCIDENT_LEGITIMATE | rule.BY_MACHINE, KEEP, ["decided_legitimate"]),
        (rule.ACCOUNT_FRAUD | rule.INCIDENT_LEGITIMATE, REMOVE, ["labelled_fraud"]),
        (rule.ACCOUNT_HONEST | rule.INCIDENT_ATTACK, KEEP, ["labelled_honest"]),
        (rule.DECIDED_KEEP | rule.ACCOUNT_FRAUD, KEEP, ["decided_keep"]),
        (rule.DECIDED_DISCOUNT | rule.BY_MALICIOUS, DISCOUNT, ["decided_discount"]),
        (rule.DECIDED_REMOVE | rule.ACCOUNT_HONEST, REMOVE, ["decided_remove"]),
    ],
)
def test_the_nearest_decision_wins(grounds, verdict, codes):
    assert verdict_of(grounds) == verdict
    assert [reason.code for reason in rating_reasons(grounds)] == codes


@pytest.mark.parametrize(
    ("start", "end", "when"),
    [
        (3600, DAY, "from 1970-01-01 to 1970-01-02"),
        (3600, 3790, "on 1970-01-01 from 01:00 to 01:03 UTC"),
        (DAY, DAY, "on 1970-01-02"),
    ],
)
def test_a_reason_names_the_window_that_its_count_is_of(start, end, when):
    (reason,) = rating_reasons(rule.IN_EXCESS, Wave(-1, start, end, raters=21, size=20))
    assert f"one of 21 ratings in a bomb {when}, an estimated 20" in reason.text


@pytest.mark.parametrize(
    ("incidents", "reach"),
    [
        ([], 20),
        ([(0, 9), (30, 40), (50, 60)], 30),
        ([(15, 25), (30, 40)], 20),
        ([(21 + 2 * DAY, 3 * DAY)], 20),
    ],
)
def test_only_an_id_whose_incident_has_gone_reaches_the_next_one_nearby(incidents, reach):
    assert reach_of(10, 20, incidents) == reach


def test_doubt_never_contradicts_the_verdict():
    doubts = {KEEP: [], DISCOUNT: [], REMOVE: []}
    for grounds in range(2 * rule.DECIDED_REMOVE):
        doubts[verdict_of(grounds)] += [doubt_of(grounds, 0.0), doubt_of(grounds, 1.0)]
    assert (min(doubts[KEEP]), max(doubts[REMOVE])) == (0, 1)
    assert max(doubts[KEEP]) < min(doubts[DISCOUNT]) < max(doubts[DISCOUNT]) < min(doubts[REMOVE])


def kept(ratings, decided=None, **accounts):
    """`decided` is a decision, its direction, and a day of the incident."""
    decisions = []
    if decided:
        decision, direction, day = decided
        decisions = [(0, direction, day * DAY, (day + 0.1) * DAY, decision, True)]
    verdicts = rating_verdicts(Dataset.of(ratings), np.array(decisions, DECISION), **accounts)
    return verdicts.kept(ratings)


PUSH = one_item((GOOD * 25, 100), (([1.0] * 8 + GOOD) * 20, 2))
"""Of the 180 top ratings in the push, 20 are the item's usual share."""


def test_only_as_many_as_the_excess_are_discounted_and_the_accused_first():
    assert np.count_nonzero(~kept(PUSH)) == pytest.approx(160, abs=6)
    attacker = np.concatenate([np.zeros(100, bool), np.tile(np.arange(12) < 8, 20)])
    assert np.count_nonzero(kept(PUSH, suspect=attacker) == attacker) <= 3


def test_ids_and_the_order_of_rows_do_not_choose_among_equal_ratings():
    ratings = replace(PUSH, time=PUSH.time // 7200 * 7200)
    for seed in range(3):
        users = np.random.default_rng(seed).permutation(ratings.user)
        assert kept(replace(ratings, user=users)).tolist() == kept(ratings).tolist()


def test_a_slow_campaign_by_trusted_accounts_does_not_vouch_for_itself_once_it_is_over():
    campaign = (GOOD * 25, 100), ([0.0] * 80, 60)
    assert kept(one_item(*campaign)).all()
    assert np.flatnonzero(~kept(one_item(*campaign, (GOOD * 3, 12)))).tolist() == [*range(100, 180)]


def test_accounts_that_began_during_an_incident_do_not_vouch_for_it():
    campaign = one_item((GOOD * 25, 100), ([0.0] * 80, 60))
    assert np.flatnonzero(~kept(campaign, first_time=campaign.time)).tolist() == [*range(100, 180)]


LASTING = one_item((GOOD * 25, 100), ([0.0] * 200, 200), (GOOD * 5, 20))


def test_an_attack_neither_settles_nor_passes_as_a_change_of_opinion():
    dataset = Dataset.of(LASTING)
    assert find_incidents(dataset).incidents["state"][0] == SETTLED
    assert kept(LASTING)[100:300].all()

    decisions = np.array([(0, -1, 101 * DAY, 108 * DAY, ATTACK, True)], DECISION)
    incident = find_incidents(dataset, decisions).incidents[0]
    assert (incident["state"], incident["raters"]) == (CLOSED, 200)
    assert not kept(LASTING, (ATTACK, -1, 101))[100:300].any()


def test_calling_a_contested_launch_an_attack_discounts_that_camp_alone():
    launch = one_item(([0.0, 1.0, 0.0, 0.75, 0.0, 0.0, 0.0, 1.0] * 40, 2))
    assert kept(launch).all()
    left_out = ~kept(launch, (ATTACK, -1, 0))
    assert set(launch.value[left_out]) == {0.0}
    assert left_out.sum() > 100


def test_legitimate_covers_the_whole_incident_and_no_other():
    twice = one_item((GOOD * 25, 100), ([0.0] * 50, 1), (GOOD * 10, 40), ([0.0] * 20, 1))
    bombers = twice.value == 0
    left_out = ~kept(twice, (LEGITIMATE, -1, 100), malicious=bombers)
    assert np.flatnonzero(left_out).tolist() == [*range(190, 210)]
    assert kept(twice, (LEGITIMATE, 1, 100)).tolist() == (~bombers).tolist()


def test_a_decision_on_an_incident_that_hindsight_does_not_find_holds_for_its_window():
    few = one_item((GOOD * 25, 100), ([0.0] * 4, 0.05), (GOOD * 10, 40))
    assert kept(few).all()
    assert np.flatnonzero(~kept(few, (ATTACK, -1, 100))).tolist() == [100, 101, 102, 103]
