import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from tests.support.accounts import accused, assessed, items_by_mean, platform, with_group, with_rows

from shillwatch_models.core.dataset import Dataset, Ratings
from shillwatch_models.core.durations import DAY
from shillwatch_models.core.evidence import Wording
from shillwatch_models.core.metrics import auc
from shillwatch_models.core.scale import Scale
from shillwatch_models.lab.attacks import inject
from shillwatch_models.live.verdict import MALICIOUS, OK, RULES, bar_of
from shillwatch_models.signals.catalogue import SIGNALS
from shillwatch_models.signals.outlying_score import outlying_score
from shillwatch_models.summaries.shared import Summaries

NEWCOMER, END = platform().n_users, platform().time.max()


def suspicion(assessment):
    return -assessment.accounts["reputation"]


def test_an_honest_platform_stays_within_the_budget():
    _, assessment = assessed(platform())
    assert accused(assessment).mean() <= 0.01
    assert not (assessment.accounts["status"] == MALICIOUS).any()
    assert np.isnan(assessment.propagation.users).all()


def test_a_larger_budget_accuses_more():
    ratings = inject(platform(), "random").ratings
    strict, usual, loose = (accused(assessed(ratings, budget=b)[1]) for b in (0.001, 0.01, 0.1))
    assert strict.sum() < usual.sum() < loose.sum()
    assert loose[strict].all()


@pytest.mark.parametrize(
    ("kind", "signal"),
    [
        ("random", "item_choice"),
        ("malicious", "rating_style"),
        ("exchange", "rating_style"),
        ("pessimistic", "rating_style"),
        ("bomb", "incident"),
        ("bomb", "planted_ratings"),
    ],
)
def test_each_signal_finds_its_attack(kind, signal):
    attacked = inject(platform(), kind, size=40, filler=0.1)
    _, assessment = assessed(attacked.ratings)
    assert auc(attacked.fraud, assessment.evidence[signal].per_user) > 0.9
    assert auc(attacked.fraud, suspicion(assessment)) > 0.93


def test_nothing_but_praise_lowers_a_reputation_and_accuses_nobody():
    items = items_by_mean()[-40:]
    rows = [(NEWCOMER, items[0], 1.0, END), (NEWCOMER + 1, items[0], 0.75, END)]
    rows += [(NEWCOMER + 2, item, 1.0, END) for item in items]
    _, assessment = assessed(with_rows(platform(), rows))
    gushing, measured, devoted = assessment.accounts[NEWCOMER:]
    assert gushing["reputation"] < measured["reputation"] - 0.02
    assert devoted["status"] == OK


def test_twins_corroborate_a_ring_but_accuse_nobody_alone():
    items = items_by_mean()[5:25]
    ratings, pair = with_group(platform(), 4, items, [1.0], cover=0)
    ratings, ring = with_group(ratings, 12, items_by_mean()[-20:], [0.0], cover=0)
    evidence = assessed(ratings)[1].evidence["twins"].per_user
    assert evidence[:NEWCOMER].max() < evidence[pair].min()
    assert evidence[pair].max() < bar_of(0.01) < evidence[ring].min()


@pytest.mark.parametrize(("days", "cleared"), [(1, False), (90, True)])
def test_old_accounts_are_cleared_for_a_change_of_opinion_that_lasts(days, cleared):
    ratings = platform()
    item = next(i for i in items_by_mean()[::-1] if ratings.sum_by_item()[i] >= 50)
    users = np.setdiff1d(
        ratings.user[ratings.time < END - 200 * DAY], ratings.user[ratings.item == item]
    )[:80]
    rows = [(user, item, 0.0, END + days * DAY * n / 80) for n, user in enumerate(users)]
    accounts = assessed(with_rows(ratings, rows))[1].accounts[users]
    assert (np.median(accounts["impact_evidence"]) < 0.3) == cleared
    assert not (accounts["status"] == MALICIOUS).any()


def test_an_account_that_breaks_from_its_past_is_found_alone():
    ratings = platform()
    kind = ratings.sum_by_user(ratings.value == 0) == 0
    victim = int(np.argmax(ratings.sum_by_user() * kind))
    unrated = [item for item in items_by_mean() if item not in ratings.item[ratings.user == victim]]
    rows = [(victim, item, 0.0, END + DAY + n) for n, item in enumerate(unrated[-6:])]
    _, assessment = assessed(with_rows(ratings, rows))
    assert accused(assessment)[victim]
    reason = assessment.reasons(victim, Wording([], Scale(1, 5)))[0]
    assert reason.code == "own_past"
    assert (reason.figures["run"], reason.figures["rating"]) == (6, 1.0)
    assert reason.figures["earlier_ratings"] == np.count_nonzero(ratings.user == victim)


def test_a_harsh_critic_who_rates_a_hundred_items_in_one_sitting_is_ok():
    ratings, rng = platform(), np.random.default_rng(0)
    rows = rng.choice(len(ratings), 160, replace=False)
    means = ratings.sum_by_item(ratings.value) / ratings.sum_by_item().clip(1)
    values = (np.round(4 * rng.normal(means[ratings.item[rows]] - 0.4, 0.25)) / 4).clip(0, 1)
    added = [(NEWCOMER, ratings.item[row], values[n], END + n) for n, row in enumerate(rows)]
    assert assessed(with_rows(ratings, added))[1].accounts["status"][NEWCOMER] == OK


def test_an_account_that_gives_everything_the_lowest_rating_is_accused():
    rows = [(NEWCOMER, item, 0.0, END + item * DAY) for item in items_by_mean()[::5]]
    assert accused(assessed(with_rows(platform(), rows))[1])[NEWCOMER]


def test_a_second_camp_with_the_opposite_taste_is_not_accused():
    ratings = platform()
    camp = np.arange(ratings.n_users) % 4 == 0
    mirrored = replace(
        ratings, value=np.where(camp[ratings.user], 1 - ratings.value, ratings.value)
    )
    assert accused(assessed(mirrored)[1])[camp].mean() < 0.05


def test_a_ring_member_recovers_by_rating_but_not_by_waiting_or_in_one_sitting():
    ratings, (member, *_) = with_group(platform(), 20, items_by_mean()[5:9], [1.0], cover=0)
    rows = np.random.default_rng(0).choice(np.flatnonzero(ratings.user < NEWCOMER), 500)
    rows = rows[~np.isin(ratings.item[rows], items_by_mean()[5:9])]

    def still_accused(user, pause):
        later = [
            (user, ratings.item[r], ratings.value[r], END + DAY + n * pause)
            for n, r in enumerate(rows)
        ]
        return accused(assessed(with_rows(ratings, later))[1])[member]

    assert still_accused(user=0, pause=DAY)
    assert still_accused(user=member, pause=1)
    assert not still_accused(user=member, pause=DAY)


def test_propagation_is_seeded_by_labels_or_else_by_corroborated_verdicts():
    attacked = inject(platform(), "group-pessimistic", size=30)
    _, unlabelled = assessed(attacked.ratings)
    seeds = unlabelled.propagation.users == 1
    assert seeds.sum() >= 15
    assert attacked.fraud[seeds].all()
    assert not unlabelled.evidence["near_fraud"].per_user[seeds].any()
    _, labelled = assessed(attacked.ratings, fraud=[3])
    assert np.flatnonzero(labelled.propagation.users == 1).tolist() == [3]


def test_a_paper_score_counts_only_far_below_equally_active_users():
    score = np.random.default_rng(0).normal(size=200)
    score[:100] -= 20
    score[[0, 100]] -= 8
    user, item = np.array(np.nonzero(np.arange(100) < np.repeat([8, 100], 100)[:, None]), np.int32)
    summaries = Summaries(Dataset.of(Ratings(user, item, np.ones(len(user)), None, 200, 100)))
    evidence = outlying_score.run(summaries, dict.fromkeys(["svdpp", "gr", "dr"], score)).per_user
    assert np.flatnonzero(evidence > 0.1).tolist() == [0, 100]


def test_the_docs_list_every_rule_and_every_reason_with_its_figures():
    page = (Path(__file__).parents[2] / "docs/reference/detection.md").read_text()
    rules, reasons = (
        page.split(f"## {name}\n")[1].split("\n## ")[0] for name in ("Status", "Reasons")
    )
    assert re.findall(r"^\| `(\w+)` \|", rules, re.M) == list(reversed(RULES))
    rows = dict(re.findall(r"^\| `(\w+)` \| (.+)$", reasons, re.M))
    ratings = inject(platform(), "takeover", size=20).ratings
    wording = Wording(list(map(str, range(ratings.n_items))), Scale(1, 5))
    assert set(SIGNALS) <= set(rows)
    for code, evidence in assessed(ratings)[1].evidence.items():
        _, figures = evidence.explain(int(evidence.per_user.argmax()), wording)
        assert set(figures) <= set(re.findall(r"`(\w+)`", rows[code]))


def test_shards_change_nothing():
    attacked = inject(inject(platform(), "takeover", size=20).ratings, "mixed-group", size=20)
    labels = {
        "fraud": np.flatnonzero(attacked.fraud),
        "honest": np.flatnonzero(~attacked.fraud)[:40],
    }
    (one, whole), (three, split) = (assessed(attacked.ratings, shards=n, **labels) for n in (1, 3))
    assert len(one.rings) == 2
    assert [(r.id, set(r.members)) for r in one.rings] == [
        (r.id, set(r.members)) for r in three.rings
    ]
    for name, each in whole.evidence.items():
        np.testing.assert_allclose(split.evidence[name].per_user, each.per_user, atol=1e-9)
    np.testing.assert_allclose(split.accounts["reputation"], whole.accounts["reputation"], 1e-5)


@pytest.mark.filterwarnings("error::RuntimeWarning")
@settings(max_examples=30)
@given(
    users=st.integers(0, 40),
    items=st.integers(1, 12),
    levels=st.sampled_from([1, 2, 5, 101]),
    density=st.sampled_from([0.0, 0.1, 0.5, 1.0]),
    seconds=st.sampled_from([None, 0.0, 1e8]),
)
def test_any_data_gets_finite_scores_and_reasons(users, items, levels, density, seconds):
    rng = np.random.default_rng(users)
    user, item = np.array(np.nonzero(rng.random((users, items)) < density), np.int32)
    value = rng.choice(np.linspace(1, 0, levels), len(user))
    time = None if seconds is None else seconds * rng.normal(size=len(user))
    _, assessment = assessed(Ratings(user, item, value, time, users, items), shards=2)
    reputation = assessment.accounts["reputation"]
    assert ((reputation > 0) & (reputation < 1)).all()
    wording = Wording(list(map(str, range(items))), Scale(-1, 1))
    assert all(r.text for each in range(users) for r in assessment.reasons(each, wording))
