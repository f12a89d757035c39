"""Compares what a deployment holds and has published with what its workload must leave."""

import json
import statistics
from collections import Counter, defaultdict
from dataclasses import dataclass

from tests.support.deployment import assert_events_agree

DUE = {
    "keep": ("keep", "decided_keep"),
    "discount": ("discount", "decided_discount"),
    "remove": ("remove", "decided_remove"),
    "fraud": ("remove", "labelled_fraud"),
    "honest": ("keep", "labelled_honest"),
    "legitimate": ("keep", "decided_legitimate"),
}
"""The verdict and the reason that each label gives."""
BY_PEOPLE = {reason for _, reason in DUE.values()} | {"decided_attack"}


@dataclass
class Outcome:
    users: dict
    items: dict
    """The live records in Redis, by id."""
    reputation: list
    item_reputation: list
    rating_verdicts: list
    """The committed records of each topic."""

    @classmethod
    def of(cls, deployment, workload):
        names = deployment.names
        return cls(
            deployment.described("user", {user for user, _ in workload.latest}),
            deployment.described("item", {item for _, item in workload.latest}),
            deployment.records(names.reputation),
            deployment.records(names.item_reputation),
            deployment.records(names.rating_verdicts),
        )


def audit(outcome, workload):
    """Each check's name, and all that fails it."""
    current = workload.current()
    verdicts = {tuple(json.loads(k)): e for k, e in _last_events(outcome.rating_verdicts).items()}
    sent = Counter(user for user, _ in current)
    counted = Counter({user: record.ratings for user, record in outcome.users.items()})
    values, kept = defaultdict(list), Counter()
    for pair, value in current.items():
        values[pair[1]].append(value)
        kept[pair[1]] += pair not in verdicts or verdicts[pair]["verdict"] == "keep"
    topics = "reputation", "item_reputation", "rating_verdicts"
    return {
        "ratings lost": list((sent - counted).elements()),
        "ratings counted twice": list((counted - sent).elements()),
        "items with a wrong count or raw mean": [
            item
            for item in values.keys() | outcome.items.keys()
            if not _sums_up(outcome.items.get(item), values[item])
        ],
        "ratings with a wrong verdict": list(_misjudged(workload, current, verdicts)),
        "deleted ratings that still have a verdict": list(verdicts.keys() - current.keys()),
        "items whose trusted count disagrees with the verdicts": [
            item for item, record in outcome.items.items() if record.trusted_ratings != kept[item]
        ],
        "labelled accounts with a wrong status": list(_wrong_statuses(outcome, workload)),
        "incidents with a wrong decision": list(_wrong_decisions(outcome, workload)),
        "topics where a version has two contents, or a key's last event is not its newest": [
            topic for topic in topics if not _agree(getattr(outcome, topic))
        ],
    }


def _last_events(records):
    last = {record.key: record.value for record in records}
    return {key.decode(): json.loads(value) for key, value in last.items() if value}


def _sums_up(record, values):
    if not record or record.ratings != len(values):
        return False
    return not values or abs(record.raw_mean - statistics.fmean(values)) <= 1e-5


def _misjudged(workload, current, verdicts):
    """By the order of docs/reference/verdicts.md. The machine's own verdicts are not known."""
    bombs = {
        (user, item): label
        for item, label in workload.incidents.items()
        for user in workload.bombers[item]
    }
    for pair in current:
        labels = workload.ratings.get(pair), workload.accounts.get(pair[0]), bombs.get(pair)
        event = verdicts.get(pair)
        if not (event or any(labels)):
            continue
        verdict = event["verdict"] if event else "keep"
        # A kept rating gets no event when only its reasons change.
        reasons = set() if verdict == "keep" else {each["code"] for each in event["reasons"]}
        if due := next((DUE[label] for label in labels if label in DUE), None):
            is_right = verdict == due[0] and (verdict == "keep" or reasons == {due[1]})
        else:
            is_right = reasons & BY_PEOPLE == ({"decided_attack"} if "attack" in labels else set())
        if not is_right:
            yield pair, labels, verdict, reasons


def _wrong_statuses(outcome, workload):
    events = _last_events(outcome.reputation)
    for user, label in workload.accounts.items():
        event = events.get(user, {"status": None, "reasons": []})
        if due := {"fraud": "malicious", "honest": "ok"}.get(label):
            is_right = event["status"] == due
        else:
            is_right = not BY_PEOPLE & {each["code"] for each in event["reasons"]}
        if not is_right:
            yield user, label, event


def _wrong_decisions(outcome, workload):
    events = _last_events(outcome.item_reputation)
    for item in workload.bombers:
        label = workload.incidents.get(item, "clear")
        found = [each["decision"] for each in events.get(item, {"incidents": []})["incidents"]]
        if found != [None if label == "clear" else label]:
            yield item, label, found


def _agree(records):
    try:
        assert_events_agree(records)
    except AssertionError:
        return False
    return True
