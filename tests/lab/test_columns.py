"""Each paper's column, alone, finds the fraud that its paper is about."""

import numpy as np
import pytest
from tests.support.data import amazon, amazon_labels, movielens

from shillwatch.commands.lab.methods import suspicions
from shillwatch.commands.lab.tables import table_of
from shillwatch.commands.scan.table_scan import scan_table
from shillwatch_models.core.metrics import auc
from shillwatch_models.lab.attacks import inject


def column(scan, name):
    return np.array([getattr(user.scores, name) for user in scan.users], dtype=float)


def attack(test_data, kind):
    real = movielens(test_data)
    attacked = inject(real.current(), kind, size=round(0.1 * len(real.user_ids)))
    return attacked.fraud, scan_table(table_of(attacked.ratings, real.scale))


@pytest.fixture(scope="module")
def malicious(test_data):
    return attack(test_data, "malicious")


def test_svdpp_finds_malicious_raters(malicious):
    fraud, scan = malicious
    assert auc(fraud, -column(scan, "svdpp")) >= 0.95


def test_ewma_finds_malicious_raters(malicious):
    fraud, scan = malicious
    assert auc(fraud, column(scan, "ewma")) >= 0.80


def test_cluster_finds_a_bandwagon_attack(test_data):
    fraud, scan = attack(test_data, "bandwagon")
    assert auc(fraud, column(scan, "cluster")) >= 0.80
    # As in the paper, one relationship alone does worse.
    alone = suspicions(scan, fraud, False, ("in_sim",), 0)["cluster"]
    assert auc(fraud, alone) < auc(fraud, column(scan, "cluster")) - 0.1


def test_propagation_finds_amazon_spammers_with_a_tenth_of_users_labelled(test_data):
    table, labels = amazon(test_data), amazon_labels(test_data)
    # With this draw, the fraud labels alone fall short.
    chosen = np.random.default_rng(2).choice(sorted(labels), len(table.user_ids) // 10, False)
    revealed = {user: labels.pop(user) for user in chosen.tolist()}
    scan = scan_table(table, labels=revealed)
    truth = np.array([labels.get(user, "") for user in table.user_ids])
    assert auc(truth[truth != ""] == "fraud", column(scan, "propagation")[truth != ""]) >= 0.85
