import json
import statistics

import numpy as np
import pytest
from tests.lab.commands import refusal, succeed
from tests.support.data import table_of

from shillwatch.cli.evaluate import evaluate
from shillwatch.cli.simulate import simulate
from shillwatch.commands.lab import evaluation
from shillwatch.commands.lab.cases import labelled_cases
from shillwatch.commands.lab.source import Source
from shillwatch.engine.tuning import Tuning

SMALL = ("--users", 150, "--items", 100, "--ratings", 3000)
PLOTS = ("methods.png", "attacks.png", "roc.png", "recommenders.png")


@pytest.fixture(scope="module")
def simulated(tmp_path_factory):
    out = tmp_path_factory.mktemp("simulated")
    simulate(out, attack=["malicious"], size="40", users=300, items=200, ratings=6000)
    return out


def test_simulated_attacks_give_a_table_json_and_plots(tmp_path):
    attacks = ("--attack", "malicious", "--attack", "group-pessimistic", "--size", 20)
    printed = succeed("evaluate", "--out", tmp_path, *attacks, "--seeds", 2, *SMALL)
    results = json.loads((tmp_path / "results.json").read_text())

    malicious, group = results["cases"]["malicious"], results["cases"]["group-pessimistic"]
    assert malicious["users"] == {"fraud": 20, "honest": 150, "revealed": 0}
    for method in ("svdpp", "mf", "l1avg", "l2avg", "ewma"):
        assert malicious["methods"][method]["auc"]["mean"] > 0.65, method
    assert group["verdicts"]["raw_mean_shift"]["mean"] > 0.5
    assert group["recommenders"]["item-knn"]["target_prediction_shift"]["mean"] > 0.2
    assert "target_prediction_shift" not in malicious["recommenders"]["item-knn"]

    auc = results["overall"]["methods"]["svdpp"]["auc"]
    by_case = [case["methods"]["svdpp"]["auc"]["by_seed"] for case in (malicious, group)]
    assert auc["by_seed"] == pytest.approx(np.mean(by_case, axis=0))
    assert auc["spread"] == statistics.stdev(auc["by_seed"]) > 0
    rows = {line.split()[0]: line.split() for line in printed.splitlines() if line.strip()}
    assert rows["svdpp"][1].startswith(f"{auc['mean']:.2f}±")
    assert all(len(rows[method]) == 7 for method in results["overall"]["methods"])
    for name in PLOTS:
        assert (tmp_path / name).read_bytes().startswith(b"\x89PNG")


def test_labels_as_published_leave_seeds_and_unlabelled_users_unscored(simulated, tmp_path):
    lines = (simulated / "labels.csv").read_text().splitlines()
    fraud, honest = ([line for line in lines if kind in line] for kind in ("fraud", "honest"))
    labels = tmp_path / "labels.csv"
    labels.write_text("\n".join([lines[0], *fraud, *honest[:100], "stranger,fraud"]))
    options = ("--labels", labels, "--reveal", "25%", "--k", 10, "--seeds", 1, "--as-published")
    printed = succeed("evaluate", simulated / "ratings.csv", "--out", tmp_path, *options)

    found = json.loads((tmp_path / "results.json").read_text())["cases"]["labels"]
    assert found["users"] == {"fraud": 30, "honest": 75, "revealed": 35}
    at_k = found["methods"]["l2avg"]
    assert at_k["recall_at_k"]["mean"] == pytest.approx(at_k["precision_at_k"]["mean"] / 3)
    assert found["methods"]["propagation"]["coverage"]["mean"] == 1
    # The published chart cannot see a user who only ever gives the extremes.
    assert found["methods"]["ewma"]["auc"]["mean"] <= 0.5
    assert "as published" in printed
    assert "Ignored 1 labels" in printed


def test_random_labels_cannot_be_learnt_from_the_revealed_ones(tmp_path):
    rng = np.random.default_rng(0)
    table = table_of(
        (f"u{user}", f"i{item}", rng.integers(1, 6))
        for user in range(400)
        for item in rng.choice(100, 8, replace=False)
    )
    labels = [f"{user},{rng.choice(['fraud', 'honest'])}" for user in table.user_ids]
    (tmp_path / "labels.csv").write_text("\n".join(["user_id,label", *labels]))
    cases = labelled_cases(Source("test", table, table.current(), []), tmp_path / "labels.csv")
    (trial,) = evaluation.trials(cases, evaluation.Run([0], 0.5, None, False), Tuning())
    for method in ("reputation", "propagation"):
        assert trial.methods[method]["auc"] == pytest.approx(0.5, abs=0.12)


def test_the_detection_settings_count(tmp_path, monkeypatch):
    monkeypatch.setenv("SHILLWATCH_FALSE_ALARM_BUDGET", "1e-300")
    monkeypatch.setattr("shillwatch.commands.lab.plots.write_plots", lambda *_: None)
    evaluate(tmp_path, attack=["bomb"], size="20", seeds=1, users=150, items=100, ratings=3000)
    verdicts = json.loads((tmp_path / "results.json").read_text())["overall"]["verdicts"]
    assert verdicts["fraud_accused"]["mean"] == 0


def test_bad_options_name_their_cause(simulated, tmp_path):
    def refused(*arguments):
        return refusal(evaluate, "--out", tmp_path / "out", *arguments)

    ratings, labels = simulated / "ratings.csv", ("--labels", simulated / "labels.csv")
    assert "needs the ratings FILE" in refused(*labels)
    assert "not both" in refused(ratings, *labels, "--attack", "bomb")
    assert "below 100%" in refused(ratings, *labels, "--reveal", "100%")
    assert "leaves no fraud label" in refused(ratings, *labels, "--reveal", "99%")
    assert "any of in_sim,r_sim,l_depd" in refused(ratings, "--relationships", "cosine")
    assert "takeover attack" in refused(ratings, "--size", 500)
    (tmp_path / "other.csv").write_text("user_id,label\nstranger,fraud\nu1,honest\n")
    assert "same user ids" in refused(ratings, "--labels", tmp_path / "other.csv")
