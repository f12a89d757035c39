"""Each target on real ratings, as a function from a set to its figures."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
from benchmarks.platforms.scans import Outcome, RealSet, bombed
from tests.support.platforms import COMPLAINTS, Event, bitcoin_labels

from shillwatch.core.events import seconds_of
from shillwatch_models.core.arrays import Mask
from shillwatch_models.core.durations import DAY
from shillwatch_models.core.metrics import auc

WELL_RATED = 30
"""From this many ratings, an item's mean is expected to hold still."""
ESTABLISHED = 10
"""The earlier ratings that make a user established."""
LABEL_DRAWS = 3


@dataclass(frozen=True)
class Figure:
    what: str
    value: float
    limit: float | None
    """None where there is no target."""
    detail: str = ""
    at_least: bool = False
    style: str = "z.2%"

    @property
    def met(self) -> bool:
        if self.limit is None:
            return True
        return self.value >= self.limit if self.at_least else self.value <= self.limit

    @classmethod
    def share(cls, what: str, hits: Mask, limit: float | None) -> "Figure":
        return cls(what, float(hits.mean()), limit, f"{hits.sum():,} of {len(hits):,}")


def accused(real: RealSet) -> Iterator[Figure]:
    """Those who took part in a known campaign are counted apart."""
    apart = np.zeros(len(real.table.user_ids), bool)
    for event in real.events:
        if event.kind != "honest":
            apart |= real.took_part(event)
    # On bitcoin-otc fraud is known to be common, and not who all of the fraudsters are.
    limits = {"amazon-beauty": (0.02, 0.001), "bitcoin-otc": (None, None)}
    most, most_malicious = limits.get(real.name, (0.01, 0.001))
    yield Figure.share("accused", real.plain.accused[~apart], most)
    yield Figure.share("malicious", real.plain.malicious[~apart], most_malicious)
    if apart.any():
        yield Figure.share("accused within the campaign", real.plain.accused[apart], None)


def moved(real: RealSet) -> Iterator[Figure]:
    outcome = real.plain
    quiet = np.array([item.ratings >= WELL_RATED for item in outcome.items])
    quiet[[real.item_of(event) for event in real.events]] = False
    far = np.abs(outcome.trusted - outcome.raw)[quiet] > 0.025
    yield Figure.share("quiet items moved by over 2.5%", far, 0.03)
    with_incident = np.array([bool(item.incidents) for item in outcome.items])
    yield Figure.share("quiet items with an incident", with_incident[quiet], None)


def complaints(real: RealSet) -> Iterator[Figure]:
    if COMPLAINTS in real.events:
        yield Figure.share("complainers accused", real.plain.accused[real.took_part(COMPLAINTS)], 0)


def angry(real: RealSet) -> Iterator[Figure]:
    """200 established users give one well-liked film the lowest rating within a day."""
    if real.name != "movietweetings":
        return
    table, rng = real.table, np.random.default_rng(0)
    item, start = _film_and_day(real)
    earlier = np.bincount(table.user, np.asarray(table.time) < start)
    earlier[table.user[table.item == item]] = 0
    users = rng.choice(np.flatnonzero(earlier >= ESTABLISHED), 200, replace=False).astype(np.int32)
    outcome = Outcome.of(bombed(table, item, users, start + DAY * rng.random(len(users))))
    yield Figure.share("angry established users accused", outcome.accused[users], 0.02)


def bystanders(real: RealSet) -> Iterator[Figure]:
    """40,000 new accounts give one well-liked film the lowest rating within a day."""
    if real.name != "movietweetings":
        return
    others = len(real.table.user_ids)
    item, start = _film_and_day(real)
    users = np.arange(others, others + 40_000, dtype=np.int32)
    times = start + DAY * np.random.default_rng(0).random(len(users))
    outcome = Outcome.of(bombed(real.table, item, users, times))
    newly = outcome.accused[:others] & ~real.plain.accused
    yield Figure.share("others newly accused in a huge bomb", newly, 0.001)


def attacks(real: RealSet) -> Iterator[Figure]:
    for event in real.events:
        if event.kind != "attack":
            continue
        item, outcomes = real.item_of(event), [real.plain, *real.reordered]
        missed = np.array([not _is_reported(real, event, outcome) for outcome in outcomes])
        yield Figure.share(f"`{event.item}`: orders in which it is missed", missed, 0)
        toward = max(event.direction * (o.trusted[item] - o.raw[item]) for o in outcomes)
        means = real.plain.items[item]
        detail = f"{means.raw_mean:.2f} to {means.trusted_mean:.2f}"
        yield Figure(f"`{event.item}`: moved toward the attack", toward, 0.01, detail)


def order(real: RealSet) -> Iterator[Figure]:
    if real.reordered:
        moves = np.max([np.abs(o.trusted - real.plain.trusted) for o in real.reordered], axis=0)
        worst = int(moves.argmax())
        detail = f"`{real.table.item_ids[worst]}`" if moves[worst] >= 1e-4 else ""
        yield Figure("largest move under other ids and ties", moves[worst], 0.005, detail)


def ranking(real: RealSet) -> Iterator[Figure]:
    """With a tenth of the labels given, both scans are scored on the rest."""
    if real.name != "bitcoin-otc":
        return
    user_ids, labels = real.table.user_ids, bitcoin_labels(real.folder)
    truth = np.array([labels.get(user_id, "") for user_id in user_ids])
    known = np.flatnonzero(truth != "")
    unaided = auc(truth[known] == "fraud", -real.plain.reputation[known])
    yield Figure("AUC with no labels", unaided, 0.9, at_least=True, style=".3f")
    pairs = []
    for seed in range(LABEL_DRAWS):
        given, rest = np.split(np.random.default_rng(seed).permutation(known), [len(known) // 10])
        taught = Outcome.of(real.table, {user_ids[user]: str(truth[user]) for user in given})
        pairs.append(
            [auc(truth[rest] == "fraud", -o.reputation[rest]) for o in (real.plain, taught)]
        )
    without, with_labels = np.mean(pairs, axis=0)
    detail = ", ".join(f"{after:.3f}" for _, after in pairs)
    yield Figure("AUC with a tenth labelled", with_labels, max(without, 0.9), detail, True, ".3f")


def _film_and_day(real: RealSet) -> tuple[int, float]:
    """The most rated of the well-liked items, and a time by which it has most of its ratings."""
    table = real.table
    counts = np.bincount(table.item)
    liked = np.bincount(table.item, table.scale.to_unit(table.rating)) >= 0.75 * counts
    item = int(np.argmax(counts * liked))
    return item, float(np.quantile(np.asarray(table.time)[table.item == item], 0.8))


def _is_reported(real: RealSet, event: Event, outcome: Outcome) -> bool:
    """As an incident that way, or a contested one, during the event; or as a ring."""
    for incident in outcome.items[real.item_of(event)].incidents:
        days = np.arange(seconds_of(incident.start), seconds_of(incident.end) + 1, DAY)
        that_way = incident.contested or (incident.direction == "up") == (event.direction > 0)
        if that_way and event.covers(days).any():
            return True
    return bool(outcome.in_ring[real.took_part(event)].any())


MEASURES: dict[str, Callable[[RealSet], Iterator[Figure]]] = {
    measure.__name__: measure
    for measure in (accused, moved, complaints, angry, bystanders, attacks, order, ranking)
}
