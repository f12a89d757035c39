"""Learning from people's labels: a few reorder the accounts, and hundreds may also accuse.

The model (see `regression.py`) sees the signals, and the features of `features.py`. An account's
own label never reaches its features, and a held-out fold's labels reach nobody's: the model would
read them back from the neighbours, and seem to learn even labels drawn at random.

Its chance of fraud holds only among accounts like the labelled ones, so it decides no status. What
accuses is a score that hardly any account labelled honest reached while it was held out.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import expit

from shillwatch_models.assessment.features import co_raters, statistics
from shillwatch_models.assessment.regression import fit
from shillwatch_models.core.arrays import Counts, Floats, Mask
from shillwatch_models.core.dataset import Dataset
from shillwatch_models.core.evidence import Reason
from shillwatch_models.core.metrics import auc
from shillwatch_models.core.user_sample import random_keys
from shillwatch_models.live.verdict import ALL_PRIORS

FEWEST_LABELS = 2
"""Of each kind, so that one is left when the other is held out."""
FOLDS = 5
"""More folds train on more of the few labels, and each costs two passes over the ratings."""
DEFAULT_RANGE = 6.0
"""A soft cap on the default's log odds, so that one accused account labelled honest is no upset."""
MOST_DEVIATIONS = 3.0
"""A signal that is silent on nearly everyone must not be blown up where it is not."""
LEAST_SPREAD = 0.01
"""A feature that varies less than this holds little but rounding."""
MOST_RELIEF = 2.0
"""In log odds, for looking unlike the labelled fraud. About one fraudster in seven is taken to be
of a kind that the labels hold no example of, so the default's order still counts among those."""
WORTH_TELLING = 1.0
"""A smaller rise in the log odds gets no reason."""

LEAST_GAIN = 0.01
"""In AUC over the default, before the model may accuse. Less is not worth verdicts that are harder
to explain."""
ABOVE_CHANCE = 4.0
"""Standard errors by which the AUC must also exceed a half. Careless labels put the default's near
a half too, and noise would beat that every other time. Folds share their training data, which
widens the error by about 1.4, so this is three true ones."""
BUDGET_SHARE = 0.5
"""Of the false-alarm budget, for the model. The signals use much less than they are allowed."""
FEWEST_FRAUD_ITEMS = 2
"""An accused account must share so many items with labelled fraud. Resembling it is not enough,
and one item may be chance."""
THINNEST = 0.02
"""Unless this share of the honest labels have as few ratings as an account, they say nothing of how
honest accounts like it score."""


@dataclass(frozen=True)
class LearnedModel:
    fraud_labels: int
    honest_labels: int
    default_auc: float
    learned_auc: float
    """On the labelled accounts, out of fold."""
    chance: Floats
    """Of fraud, per user, among accounts like the labelled ones."""
    shift: Floats
    """Per user, what to add to the default's log odds."""
    odds: Floats
    """Per user, the evidence as odds; 0 where the model has none."""

    def reasons(self, user: int) -> list[Reason]:
        """One, if the model speaks against this account."""
        chance, labels = float(self.chance[user]), self.fraud_labels + self.honest_labels
        if not (self.odds[user] > 0 or (chance > 0.5 and self.shift[user] >= WORTH_TELLING)):
            return []
        shown = "over 99%" if chance > 0.99 else f"{chance:.0%}"
        text = (
            f"A model learned from {labels} labelled accounts, {self.fraud_labels} of them "
            f"fraudulent, estimates its chance of fraud at {shown} in such a mix."
        )
        figures = {
            "chance": round(chance, 4),
            "labels": labels,
            "fraud_labels": self.fraud_labels,
            "auc": round(self.learned_auc, 3),
            "default_auc": round(self.default_auc, 3),
        }
        return [Reason("learned", text, figures)]


def too_few_labels(fraud: Mask, honest: Mask) -> bool:
    return min(int(fraud.sum()), int(honest.sum())) < FEWEST_LABELS


def learn(
    dataset: Dataset,
    features: Sequence[Floats],
    default: Floats,
    fraud: Mask,
    honest: Mask,
    *,
    histories: Sequence[Floats] = (),
    seed: int = 0,
) -> LearnedModel | None:
    """None with too few labels. `features` and the `default` log odds must owe nothing to labels.

    `histories` are further features, which say how long each account's history is.
    """
    rated = dataset.user_counts > 0
    fraud, honest = fraud & rated, honest & rated
    if too_few_labels(fraud, honest):
        return None
    n_fraud, n_honest = int(fraud.sum()), int(honest.sum())
    default = DEFAULT_RANGE * np.tanh((default - np.median(default[rated])) / DEFAULT_RANGE)
    plain = [
        _beyond(default, each, rated) for each in (*features, *histories, *statistics(dataset))
    ]

    fold, labelled = _folds(dataset, fraud, honest, seed), fraud | honest
    held_out = np.zeros(dataset.n_users)
    for each in np.unique(fold[labelled]):
        tested = fold == each
        leanings = co_raters(dataset, fraud & ~tested, honest & ~tested).features
        columns = plain + [_beyond(default, leaning, rated) for leaning in leanings]
        trained = labelled & ~tested
        model = fit(default[trained], _rows(columns, trained), fraud[trained])
        weighted = _rows(columns, tested) @ model.weights
        held_out[tested] = model.log_odds(default[tested], weighted)

    leanings, fraud_items = co_raters(dataset, fraud, honest)
    columns = plain + [_beyond(default, leaning, rated) for leaning in leanings]
    model = fit(default[labelled], _rows(columns, labelled), fraud[labelled])
    weighted = np.zeros(dataset.n_users)
    for weight, column in zip(model.weights, columns, strict=True):
        weighted += weight * column
    log_odds, shift = model.log_odds(default, weighted), model.shift(weighted)
    relief = math.exp(-MOST_RELIEF)
    shift = np.log(relief + (1 - relief) * np.exp(shift - np.median(shift[honest])))

    default_auc, learned_auc = (auc(fraud[labelled], s[labelled]) for s in (default, held_out))
    # The standard deviation of a worthless score's AUC (Mann and Whitney).
    error = math.sqrt((n_fraud + n_honest + 1) / (12 * n_fraud * n_honest))
    odds = np.zeros(dataset.n_users)
    if learned_auc >= max(default_auc + LEAST_GAIN, 0.5 + ABOVE_CHANCE * error):
        strata = _strata([dataset.user_counts, *histories], rated)
        rarity = honest_tail(log_odds, held_out, honest, strata, rated & ~fraud)
        odds = ALL_PRIORS * BUDGET_SHARE / rarity
        odds *= (odds > 1) & (fraud_items >= FEWEST_FRAUD_ITEMS)
        odds *= dataset.user_counts >= np.quantile(dataset.user_counts[honest], THINNEST)
    return LearnedModel(n_fraud, n_honest, default_auc, learned_auc, expit(log_odds), shift, odds)


def honest_tail(
    score: Floats, held_out: Floats, honest: Mask, strata: Counts, population: Mask
) -> Floats:
    """Per user, the share of honest accounts that score as high: a weighted conformal p-value.

    Reviewers vouch for some kinds of account more than others, so each label stands for its share
    of the `population` in its stratum. Where labels are few, no account can be shown to be rare.
    See Tibshirani and others, "Conformal Prediction Under Covariate Shift" (NeurIPS 2019).
    """
    accounts, labels = (np.bincount(strata, among) for among in (population, honest))
    weight = (np.maximum(accounts, 1) / accounts.sum() / (labels + 1))[strata]
    order = np.argsort(held_out[honest])
    at_least = np.append(np.cumsum(weight[honest][order][::-1])[::-1], 0.0)
    tail: Floats = weight + at_least[np.searchsorted(held_out[honest][order], score)]
    return np.where(labels[strata] > 0, tail, 1.0)


def _strata(histories: Sequence[Floats], rated: Mask) -> Counts:
    """Each account's stratum: by how many measures its history is longer than the median."""
    return np.asarray(np.sum([each > np.median(each[rated]) for each in histories], axis=0))


def _folds(dataset: Dataset, fraud: Mask, honest: Mask, seed: int) -> Counts:
    """Each kind of label is dealt evenly. An account with no label gets -1."""
    fold = np.full(dataset.n_users, -1)
    for kind in (fraud, honest):
        users = np.flatnonzero(kind)
        order = np.argsort(random_keys(dataset.user_keys[users], seed))
        fold[users[order]] = np.arange(len(users)) % FOLDS
    return fold


def _beyond(default: Floats, feature: Floats, rated: Mask) -> Floats:
    """The feature, standardised, less what the default already says. So it cannot undo that."""
    spread = max(float(feature[rated].std()), LEAST_SPREAD)
    standard = ((feature - feature[rated].mean()) / spread).clip(-MOST_DEVIATIONS, MOST_DEVIATIONS)
    centred = default[rated] - default[rated].mean()
    slope = centred @ standard[rated] / max(centred @ centred, 1.0)
    return np.asarray(standard - slope * default)


def _rows(columns: Sequence[Floats], users: Mask) -> Floats:
    return np.column_stack([column[users] for column in columns])
