"""People's labels on incidents and on ratings, in the numbers of a snapshot."""

from collections.abc import Sequence

import numpy as np

from shillwatch.core.labels import Label
from shillwatch_models.assessment.decided_ratings import RATING_DECISION
from shillwatch_models.core.arrays import Counts, Keys, Records
from shillwatch_models.core.dataset import Dataset, Ratings, keys_of
from shillwatch_models.incidents.decisions import ATTACK, DECISION, LEGITIMATE
from shillwatch_models.live.rating_verdict import DECIDED
from shillwatch_models.summaries.disputed import pairs_of

DECISIONS = {"attack": ATTACK, "legitimate": LEGITIMATE}


def incident_decisions(labels: Sequence[Label], dataset: Dataset) -> Records:
    """DECISION rows for those of the labels that are on an incident of one of these items."""
    named = [(incident, label) for label in labels if (incident := label.incident)]
    items = _places(dataset.item_keys, np.array([each.item for each, _ in named], np.uint64))
    rows = []
    for item, (each, label) in zip(items.tolist(), named, strict=True):
        if item >= 0:
            window = label.direction or each.direction, each.start, each.end
            rows.append((item, *window, DECISIONS[label.label], bool(label.direction)))
    return np.array(rows, DECISION)


def rating_decisions(labels: Sequence[Label], dataset: Dataset) -> Records:
    """RATING_DECISION rows for those of the labels that are on these users' ratings."""
    labels = [label for label in labels if label.subject == "rating"]
    rows = np.zeros(len(labels), RATING_DECISION)
    rows["user"] = _places(dataset.user_keys, keys_of(label.user_id for label in labels))
    rows["item"] = _places(dataset.item_keys, keys_of(label.item_id for label in labels))
    rows["ground"] = [DECIDED[label.label] for label in labels]
    return rows[(rows["user"] >= 0) & (rows["item"] >= 0)]


def on_these_ratings(labels: Sequence[Label], dataset: Dataset) -> list[Label]:
    """Those of the labels that name one of the dataset's ratings, or an incident on its items."""
    if not labels:
        return []
    item = _places(dataset.item_keys, np.array([label.key for label in labels], np.uint64))
    user = _places(dataset.user_keys, keys_of(label.user_id for label in labels))
    pairs = np.where((user >= 0) & (item >= 0), pairs_of(user, item, dataset.n_items), -1)
    is_rated = dataset.sum_users(_count_rated, pairs) > 0
    return [
        label
        for label, rated, place in zip(labels, is_rated, item, strict=True)
        if (place >= 0 if label.subject == "incident" else rated)
    ]


def _count_rated(shard: Ratings, pairs: Counts) -> Counts:
    return np.isin(pairs, pairs_of(shard.user, shard.item, shard.n_items)).astype(np.int64)


def _places(keys: Keys, wanted: Keys) -> Counts:
    """Where each of `wanted` stands among the keys, which are in any order, or -1."""
    if not len(wanted) or not len(keys):
        return np.full(len(wanted), -1)
    order = np.argsort(keys)
    place = order[np.searchsorted(keys, wanted, sorter=order).clip(max=len(keys) - 1)]
    return np.where(keys[place] == wanted, place, -1)
