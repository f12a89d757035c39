"""Everything that a batch concludes about accounts, from the ratings, the papers and the labels."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from shillwatch_models.assessment.learning import LearnedModel, learn
from shillwatch_models.core.arrays import Counts, Floats, Mask, Records
from shillwatch_models.core.compiled import compiled
from shillwatch_models.core.durations import DAY
from shillwatch_models.core.evidence import WORTH_TELLING, Finding, Reason, Wording
from shillwatch_models.live import account, verdict
from shillwatch_models.live.verdict import CORROBORATED, FRAUD, HONEST, bar_of, judge
from shillwatch_models.papers.propagation import Propagation, propagate
from shillwatch_models.signals.catalogue import DETECTORS, HABIT, IMPACT
from shillwatch_models.signals.incident_raters import bystanders
from shillwatch_models.signals.paper_scores import in_spam_cluster, near_fraud, outlying_scores
from shillwatch_models.summaries.shared import Summaries

ACCOUNT = np.dtype(
    account.HISTORY_FIELDS
    + account.LIVE_EVIDENCE_FIELDS
    + verdict.BATCH_FIELDS
    + verdict.VERDICT_FIELDS
    + verdict.HINDSIGHT_FIELDS
)


@dataclass(frozen=True)
class Assessment:
    accounts: Records
    """ACCOUNT rows, judged on the batch's own evidence and the labels."""
    findings: dict[str, Finding]
    propagation: Propagation
    learned: LearnedModel | None

    def worth_explaining(self, budget: float) -> Mask:
        """The accounts that are accused, or that live evidence or an earlier verdict may accuse."""
        accounts = self.accounts
        evidence = accounts["habit_evidence"] + accounts["impact_evidence"]
        evidence = np.maximum(
            evidence + accounts["other_evidence"], np.log1p(accounts["learned_odds"])
        )
        worth: Mask = evidence >= verdict.RELEASE * bar_of(budget)
        if incident := self.findings.get("incident"):
            # Live evidence may add to theirs, and they were told only the incident's size so far.
            worth |= incident.evidence >= WORTH_TELLING
        return worth

    def reasons(self, user: int, wording: Wording) -> list[Reason]:
        """The strongest first."""
        ranked = sorted(self.findings.values(), key=lambda finding: -finding.evidence[user])
        reasons = [f.explain(user, wording) for f in ranked if f.evidence[user] >= WORTH_TELLING]
        odds = float(self.accounts["learned_odds"][user])
        if self.learned and odds > 1:
            chance, labels = odds / (1 + odds), self.learned.labels
            text = (
                f"A model learned from {labels} labelled accounts gives it a {chance:.1%} chance "
                "of being fraudulent."
            )
            figures = {
                "chance": round(chance, 4),
                "labels": labels,
                "auc": round(self.learned.learned_auc, 3),
                "default_auc": round(self.learned.default_auc, 3),
            }
            reasons.append(Reason("learned", text, figures))
        return reasons


def assess(
    summaries: Summaries,
    scores: Mapping[str, Floats],
    fraud: Mask,
    honest: Mask,
    *,
    budget: float = verdict.FALSE_ALARM_BUDGET,
    seed: int = 0,
) -> Assessment:
    """`scores` holds the papers' `svdpp`, `gr`, `dr` and `cluster`. The masks are labels."""
    dataset = summaries.dataset
    found = {name: detector(summaries) for name, detector in DETECTORS.items()}
    findings = {name: finding for name, finding in found.items() if finding}
    findings["outlying_score"] = outlying_scores(scores, dataset.user_counts)
    findings["spam_cluster"] = in_spam_cluster(scores["cluster"])
    accounts = _histories(summaries)
    weigh_up(accounts, findings, dataset.user_counts, budget)

    signals = [np.log(finding.evidence + 0.01) for finding in findings.values()]
    signals += [np.log1p(accounts["active_days"], dtype=float)]
    signals += [np.log1p((accounts["last_time"] - accounts["first_time"]) / DAY)]
    learned = learn(dataset, signals, -accounts["reputation"], fraud, honest, seed=seed)
    if learned and learned.odds is not None:
        accounts["learned_odds"] = learned.odds

    seeds = fraud if fraud.any() else (accounts["rule"] == CORROBORATED) & ~honest
    propagation = propagate(dataset, seeds, honest=honest & ~seeds)
    findings["near_fraud"] = near_fraud(propagation.users)
    accounts["label"] = np.where(fraud, FRAUD, honest * HONEST)
    weigh_up(accounts, findings, dataset.user_counts, budget)
    return Assessment(accounts, findings, propagation, learned)


def _histories(summaries: Summaries) -> Records:
    """ACCOUNT rows with no evidence yet."""
    accounts = np.zeros(summaries.dataset.n_users, ACCOUNT)
    accounts["honest_ratings"] = summaries.dataset.user_counts
    accounts["active_days"], accounts["first_time"], accounts["last_time"] = summaries.lifetimes
    cleared = bystanders(summaries) | summaries.pardons.full
    accounts["bystander_until"] = np.where(cleared, accounts["last_time"], np.nan)
    return accounts


def weigh_up(
    accounts: Records, findings: Mapping[str, Finding], ratings: Floats, budget: float
) -> None:
    """Replace the accounts' batch evidence with that of these findings, and judge them afresh."""
    habit, impact, other, witnesses = np.zeros((4, len(accounts)))
    for name, finding in findings.items():
        if name in HABIT:
            habit += finding.evidence
        elif name in IMPACT:
            np.maximum(impact, finding.evidence, out=impact)
        else:
            other += finding.evidence
            witnesses += finding.evidence >= bar_of(budget)
    accounts["habit_evidence"], accounts["impact_evidence"] = habit, impact
    accounts["other_evidence"], accounts["other_witnesses"] = other, witnesses
    accounts["machine_status"] = verdict.UNKNOWN
    _judge_all(accounts, ratings.astype(np.int64), budget)


@compiled
def _judge_all(accounts: Records, ratings: Counts, budget: float) -> None:
    for user in range(len(accounts)):
        judge(accounts[user], ratings[user], False, budget)
