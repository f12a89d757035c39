"""Zhang and others' tables 1 and 3 and figure 3, on the Amazon spammers."""

from collections.abc import Iterator

import numpy as np
from benchmarks.papers.common import STARS, Data, markdown
from scipy.sparse import csr_array
from sklearn.decomposition import TruncatedSVD
from sklearn.kernel_approximation import Nystroem
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import StratifiedKFold, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVC

from shillwatch_models.core.arrays import Floats, Mask
from shillwatch_models.core.dataset import Dataset
from shillwatch_models.core.metrics import at_k, auc
from shillwatch_models.papers.propagation import propagate

SEED_USERS, FACTORS, FOLDS = 300, 50, 5
PAPER_AT_K = {
    100: (0.983, 0.261, 0.413),
    300: (0.927, 0.726, 0.814),
    500: (0.588, 0.768, 0.666),
    700: (0.431, 0.789, 0.558),
    1000: (0.310, 0.809, 0.448),
    2000: (0.169, 0.880, 0.283),
}
PAPER_ACCURACY = {"SVM": (0.9306, 0.9408), "LR": (0.9295, 0.9764), "RBFN": (0.9306, 0.9426)}
CLASSIFIERS = {
    "SVM": lambda seed: [SVC()],
    "LR": lambda seed: [LogisticRegression(max_iter=1000)],
    # A layer of Gaussian units on sampled users, under a linear output.
    "RBFN": lambda seed: [Nystroem(random_state=seed), LogisticRegression(max_iter=1000)],
}


def tables(data: Data, seeds: range) -> Iterator[str]:
    runs = [_run(data, SEED_USERS, seed) for seed in seeds]
    scored = runs[0][0]

    def at(k: int, variant: int) -> str:
        return _three(np.mean([at_k(data.spammer[s], p[variant][s], k) for s, p in runs], axis=0))

    yield markdown(
        f"Precision / recall / F1 for {data.spammer[scored].sum()} spammers "
        f"among {scored.sum():,} users",
        ["k", "the paper", "as published", "by default"],
        ([k, _three(paper), at(k, 0), at(k, 1)] for k, paper in PAPER_AT_K.items()),
    )

    accuracy = np.mean([_accuracy(data, *runs[seed], seed) for seed in seeds], axis=0)
    yield markdown(
        "Accuracy of a classifier without and with the spam probability",
        [
            "classifier",
            "paper, without",
            "paper, with",
            "without",
            "with, as published",
            "with, by default",
        ],
        (
            [name, *PAPER_ACCURACY[name], *row]
            for name, row in zip(CLASSIFIERS, accuracy, strict=True)
        ),
    )

    def aucs(count: int) -> Floats:
        found = runs if count == SEED_USERS else [_run(data, count, seed) for seed in seeds]
        return np.mean([[auc(data.spammer[s], p[s]) for p in both] for s, both in found], axis=0)

    yield markdown(
        "AUC by the number of seed users",
        ["seed users", "as published", "by default"],
        ([count, *aucs(count)] for count in (30, 120, SEED_USERS, 360)),
    )


def _three(figures: Floats) -> str:
    return " / ".join(f"{figure:.3f}" for figure in figures)


def _run(data: Data, count: int, seed: int) -> tuple[Mask, list[Floats]]:
    """The users to score, and everyone's probability as published and by default."""
    seeds = np.zeros(len(data.spammer), bool)
    seeds[np.random.default_rng(seed).choice(np.flatnonzero(data.spammer), count, False)] = True
    dataset = Dataset.of(data.amazon)
    both = [propagate(dataset, seeds, as_published=published).users for published in (True, False)]
    return data.labelled & ~seeds, both


def _accuracy(data: Data, scored: Mask, probabilities: list[Floats], seed: int) -> list[object]:
    ratings = data.amazon
    matrix = csr_array((1 + STARS * ratings.value, (ratings.user, ratings.item)))
    factors = TruncatedSVD(FACTORS, random_state=seed).fit_transform(matrix)
    folds = StratifiedKFold(FOLDS, shuffle=True, random_state=seed)
    return [
        [
            cross_val_score(
                make_pipeline(StandardScaler(), *steps(seed)),
                np.column_stack([factors, feature])[scored],
                data.spammer[scored],
                cv=folds,
            ).mean()
            for feature in (np.ones(ratings.n_users), *probabilities)
        ]
        for steps in CLASSIFIERS.values()
    ]
