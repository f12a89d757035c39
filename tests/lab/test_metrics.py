import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sklearn.metrics import average_precision_score, roc_auc_score

from shillwatch_models.core import metrics
from shillwatch_models.lab import recommender_metrics

tied_scores = st.lists(st.tuples(st.booleans(), st.integers(0, 4)), max_size=30).map(
    lambda rows: [*rows, (True, 2), (False, 1)]
)


def arrays(rows):
    fraud, suspicion = zip(*rows, strict=True)
    return np.array(fraud), np.array(suspicion, dtype=float)


@given(tied_scores)
def test_auc_and_average_precision_agree_with_scikit_learn(rows):
    fraud, suspicion = arrays(rows)
    assert metrics.auc(fraud, suspicion) == pytest.approx(roc_auc_score(fraud, suspicion))
    assert metrics.average_precision(fraud, suspicion) == pytest.approx(
        average_precision_score(fraud, suspicion)
    )


def test_a_constant_score_does_as_well_as_chance():
    fraud, suspicion = np.arange(1000) < 100, np.zeros(1000)
    assert metrics.auc(fraud, suspicion) == 0.5
    assert metrics.recall_at_false_alarms(fraud, suspicion) == pytest.approx(0.01)
    assert metrics.at_k(fraud, suspicion, 100) == pytest.approx((0.1, 0.1, 0.1))


def test_recall_counts_all_fraud_above_the_first_false_alarm_too_many():
    fraud = np.array([True, False, True, True, False, True] + [False] * 98)
    assert metrics.recall_at_false_alarms(fraud, -np.arange(104.0)) == 0.75


def test_precision_recall_and_f1_at_k():
    fraud, suspicion = np.array([1, 0, 1, 0, 1, 1], dtype=bool), -np.arange(6.0)
    assert metrics.at_k(fraud, suspicion, 3) == pytest.approx((2 / 3, 1 / 2, 4 / 7))
    assert metrics.at_k(fraud, suspicion, 99) == pytest.approx((2 / 3, 1, 0.8))


def test_an_undefined_score_accuses_nobody():
    assert metrics.auc(np.array([True, False]), np.array([np.nan, -5.0])) == 0


def test_one_kind_of_user_cannot_be_scored():
    with pytest.raises(ValueError, match="both fraudulent and honest"):
        metrics.auc(np.array([True, True]), np.zeros(2))


def test_shifts_in_opposite_directions_do_not_cancel():
    before, after = np.array([3.0, 3.0]), np.array([4.0, 2.5])
    assert recommender_metrics.prediction_shift(before, after) == 0.75
    assert recommender_metrics.target_shift(before, after, np.array([1, -1])) == 0.75
    assert recommender_metrics.target_shift(before, after, np.array([-1, -1])) == -0.25


def test_tied_items_share_the_last_places_of_a_top_n():
    user, score = np.array([1, 0, 0, 0, 0]), np.array([1.0, 3, 5, 3, 1])
    assert recommender_metrics.top_n_chance(user, score, 2).tolist() == [1, 0.5, 1, 0.5, 0]


def test_hit_ratio_is_the_mean_overlap_of_top_lists():
    user, actual = np.repeat([0, 2], 4), np.array([4.0, 3, 2, 1] * 2)
    predicted = np.array([4.0, 3, 2, 1, 4, 1, 3, 2])
    assert recommender_metrics.hit_ratio(user, actual, predicted, 2) == 0.75
