"""Company and labels: what orders accounts beyond their own evidence."""

from functools import cache

import numpy as np
import pytest
from tests.support.accounts import accused, assessed, items_by_mean, platform, with_group, with_rows

from shillwatch_models.assessment.company import company_shift
from shillwatch_models.assessment.fusion import ACCOUNT, judge_accounts
from shillwatch_models.assessment.learning import honest_tail, learn
from shillwatch_models.assessment.regression import fit
from shillwatch_models.core.dataset import Dataset, Ratings
from shillwatch_models.core.durations import DAY
from shillwatch_models.core.evidence import Evidence, Wording
from shillwatch_models.core.metrics import auc
from shillwatch_models.core.scale import Scale
from shillwatch_models.lab.attacks import inject
from shillwatch_models.live.verdict import OK, SUSPECT, bar_of

NEWCOMER, END = platform().n_users, platform().time.max()


def auc_among(users, fraud, assessment):
    return auc(np.isin(users, fraud), -assessment.accounts["reputation"][users])


@cache
def hidden_group():
    """80 accounts that rate like anyone, but share some items that nobody else rates."""
    return with_group(
        platform(), 80, platform().n_items + np.arange(30), platform().value, part=0.2
    )


def judged(shift, bars):
    account = np.zeros(1, ACCOUNT)
    account["odds_shift"] = shift
    evidence = {"rating_style": Evidence(np.array([bars * bar_of(0.01)]), None)}
    judge_accounts(account, evidence, np.array([20.0]), 0.01)
    return account[0]


class TestCompany:
    def test_siding_with_a_ring_lowers_a_reputation_and_opposing_it_does_not(self):
        targets = items_by_mean()[-6:]
        ratings, _ = with_group(platform(), 30, targets, [0.0])
        first, early = ratings.n_users, END - 200 * DAY
        rows = [(first, targets[0], 0.0, early), (first + 1, targets[0], 0.75, early)]
        accounts = assessed(with_rows(ratings, rows))[1].accounts
        ally, fan = accounts["odds_shift"][first:]
        assert ally > 2
        assert fan < 0.5

    def test_an_account_is_not_its_own_company(self):
        user, item = np.array([[0, 1, 2, 3], [0, 1, 2, 2]], np.int32)
        dataset = Dataset.of(Ratings(user, item, np.ones(4), None, 4, 3))
        bad, good, beside_bad, beside_good = company_shift(dataset, np.array([0.0, 1.0, 1.0, 0.0]))
        assert bad == pytest.approx(0) == good
        assert beside_bad > 0 > beside_good

    def test_newcomers_are_not_marked_down_for_rating_with_newcomers(self):
        user, item = np.array([[0, 1, 2, 2, 3, 3], [0, 0, 1, 2, 1, 2]], np.int32)
        dataset = Dataset.of(Ratings(user, item, np.ones(6), None, 4, 3))
        assert company_shift(dataset, np.array([0.5, 0.5, 0.8, 0.8])) == pytest.approx(0)

    def test_a_shift_changes_the_reputation_and_never_the_status(self):
        worse, usual, better = (judged(shift, 0.5) for shift in (20.0, 0.0, -20.0))
        assert worse["reputation"] < usual["reputation"] < better["reputation"]
        assert worse["status"] == OK

    def test_nothing_vouches_for_an_accused_account(self):
        assert judged(-20.0, 1.01)["status"] == SUSPECT
        assert judged(-20.0, 1.01)["reputation"] == judged(0.0, 1.01)["reputation"]


class TestRegression:
    def test_many_labels_recover_the_true_weights(self):
        rng = np.random.default_rng(0)
        default, *columns = rng.normal(size=(3, 20_000))
        is_fraud = rng.logistic(size=20_000) < 2 * default + columns[0] - 3
        intercept, slope, weights = fit(default, np.column_stack(columns), is_fraud)
        assert [intercept, slope, *weights] == pytest.approx([-3, 2, 1, 0], abs=0.1)

    def test_features_that_say_nothing_get_no_weight(self):
        rng = np.random.default_rng(0)
        default = rng.normal(size=300)
        model = fit(default, rng.normal(size=(300, 20)), rng.logistic(size=300) < default)
        assert np.abs(model.weights).max() < 0.05


class TestFewLabels:
    def test_a_dozen_labels_teach_what_no_signal_sees_and_accuse_nobody(self):
        ratings, group = hidden_group()
        unseen = np.setdiff1d(np.arange(6, ratings.n_users), group[:6])
        default, taught = (
            assessed(ratings)[1],
            assessed(ratings, fraud=group[:6], honest=range(6))[1],
        )
        assert auc_among(unseen, group, taught) > auc_among(unseen, group, default) + 0.05
        assert not taught.accounts["learned_odds"].any()

    def test_fraud_labels_alone_teach_through_company(self):
        ratings, group = hidden_group()
        unseen = np.setdiff1d(np.arange(ratings.n_users), group[:5])
        default, taught = assessed(ratings)[1], assessed(ratings, fraud=group[:5])[1]
        assert taught.learned is None
        assert auc_among(unseen, group, taught) > auc_among(unseen, group, default) + 0.02

    @pytest.mark.parametrize(("fraud", "honest"), [(12, 12), (12, 0), (0, 12)])
    def test_labels_drawn_by_lot_leave_the_ranking_and_the_budget(self, fraud, honest):
        attacked = inject(platform(), "optimistic", size=40)
        users = np.random.default_rng(0).permutation(attacked.ratings.n_users)
        wrong, right, unseen = np.split(users, [fraud, fraud + honest])
        default, taught = (
            assessed(attacked.ratings, **labels)[1]
            for labels in ({}, {"fraud": wrong, "honest": right})
        )
        truth = np.flatnonzero(attacked.fraud)
        assert auc_among(unseen, truth, taught) > auc_among(unseen, truth, default) - 0.02
        assert accused(taught)[np.setdiff1d(unseen, truth)].mean() <= 0.01

    def test_a_held_out_label_reaches_no_feature(self):
        dataset, users, aucs = Dataset.of(platform()), np.arange(NEWCOMER), []
        for seed in range(4):
            rng = np.random.default_rng(seed)
            fraud, honest = (np.isin(users, s) for s in rng.choice(users, (2, 100), replace=False))
            learned = learn(dataset, [], rng.random(NEWCOMER), fraud, honest)
            assert not learned.odds.any()
            aucs.append(learned.learned_auc)
        assert np.mean(aucs) < 0.56

    def test_labels_of_one_attack_do_not_clear_another(self):
        ratings, group = hidden_group()
        ratings, ring = with_group(ratings, 20, items_by_mean()[-6:], [0.0], seed=1)
        _, taught = assessed(ratings, fraud=group, honest=range(80))
        assert taught.learned.learned_auc > 0.95
        assert accused(taught)[ring].all()
        assert auc_among(np.r_[80:NEWCOMER, ring], ring, taught) > 0.99


class TestAccusing:
    def test_hundreds_of_honest_labels_let_the_model_accuse_and_it_says_why(self):
        ratings, group = hidden_group()
        _, taught = assessed(ratings, fraud=group[:40], honest=range(400))
        assert not accused(assessed(ratings)[1])[group].any()
        assert accused(taught)[group[40:]].mean() > 0.7
        assert accused(taught)[400:NEWCOMER].mean() <= 0.01
        user = group[40:][accused(taught)[group[40:]]][0]
        wording = Wording(list(map(str, range(ratings.n_items))), Scale(1, 5))
        reason = taught.reasons(user, wording)[-1]
        assert reason.code == "learned"
        assert "440 labelled accounts, 40 of them fraudulent" in reason.text
        assert reason.figures["chance"] > 0.5

    def test_labels_that_vouch_only_for_veterans_accuse_no_newcomers(self):
        niche = items_by_mean()[10:16]
        ratings, newcomers = with_group(platform(), 600, niche, platform().value, part=0.4, cover=1)
        veterans = np.flatnonzero(platform().sum_by_user() >= 10)
        _, taught = assessed(ratings, fraud=newcomers[:60], honest=veterans)
        assert len(veterans) > 300
        assert taught.learned.learned_auc > taught.learned.default_auc + 0.01
        assert not taught.accounts["learned_odds"][newcomers].any()

    def test_the_tail_is_the_share_of_honest_labels_that_score_as_high(self):
        score, everyone = np.arange(12.0), np.ones(12, bool)
        tail = honest_tail(score, score, score < 9, np.zeros(12, int), everyone)
        assert tail[[0, 8, 11]] == pytest.approx([1.0, 0.2, 0.1])
        assert honest_tail(score, score, score < 9, score.astype(int) // 9, everyone)[11] == 1
