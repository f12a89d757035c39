"""What orders accounts beyond their own evidence and history: their company, and the labels."""

from collections.abc import Mapping

import numpy as np
from scipy.special import logit

from shillwatch_models.assessment.company import company_shift
from shillwatch_models.assessment.learning import LearnedModel, learn, too_few_labels
from shillwatch_models.core.arrays import Mask, Records
from shillwatch_models.core.dataset import Dataset
from shillwatch_models.core.durations import DAY
from shillwatch_models.core.evidence import Evidence
from shillwatch_models.live.verdict import HONEST, NO_LABEL, SOFTNESS

EVIDENCE_FLOOR = 0.01
"""Added before the learned model takes logarithms, so that no evidence is a finite input."""


def learn_from_labels(
    dataset: Dataset,
    accounts: Records,
    evidence: Mapping[str, Evidence],
    fraud: Mask,
    honest: Mask,
    *,
    seed: int,
) -> LearnedModel | None:
    """None with too few labels. `accounts` were judged on `evidence`, and with no labels."""
    if too_few_labels(fraud, honest):
        return None
    company = company_shift(dataset, accounts["reputation"])
    default = company - SOFTNESS * logit(accounts["reputation"])
    features = [company, *(np.log(each.per_user + EVIDENCE_FLOOR) for each in evidence.values())]
    days = accounts["active_days"], (accounts["last_time"] - accounts["first_time"]) // DAY
    histories = [np.log1p(each, dtype=float) for each in days]
    return learn(dataset, features, default, fraud, honest, histories=histories, seed=seed)


def set_shifts(dataset: Dataset, accounts: Records, learned: LearnedModel | None) -> None:
    """Fill in `odds_shift` and `learned_odds`, after which the accounts must be judged again.

    They were judged without their labels, which they now hold.
    """
    reputation, label = accounts["reputation"], accounts["label"]
    if learned:
        accounts["odds_shift"] = company_shift(dataset, reputation) + learned.shift
        accounts["learned_odds"] = learned.odds
    else:
        # No model can test these labels, so they count only as the worst or the best of company.
        reputation = np.where(label == NO_LABEL, reputation, label == HONEST)
        accounts["odds_shift"] = company_shift(dataset, reputation)
