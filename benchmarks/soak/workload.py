"""The ratings and decisions that the soak sends, and what they must leave behind."""

from itertools import count, islice

import msgspec
from benchmarks.rig import encoded, movietweetings
from tests.support.bombs import DAY
from tests.support.deployment import rating

from shillwatch.core.labels import KINDS

DECISIONS = 100
"""On accounts in each round, and as many on single ratings."""
PROBES = 40
"""Enough keys to pass through every partition of every topic."""
USUAL, PAST, BOMBERS = (9, 8, 7, 8), 80, 40


class Workload:
    """Gives Kafka records, and counts each as sent."""

    def __init__(self, data, copies, hot, rounds, chance):
        self.records = 0
        self.latest = {}
        """The time and value of each user's and item's latest row. A delete's value is None."""
        self.accounts, self.ratings, self.incidents = {}, {}, {}
        """The latest label on each user, on each user and item, and on each bombed item."""
        self.bombers = {}
        """By bombed item."""
        self._real, self._hot = movietweetings(data, copies), _hot_ratings()
        self._shares = -(-copies * 100_000 // rounds), 2 * hot // rounds
        self._chance, self._newest, self._incident_ids, self._probes = chance, [], {}, count()

    def next_ratings(self):
        """New ratings, changes to the last round's, and a bomb on an item of its own."""
        changes = list(self._changes())
        self._newest = list(islice(self._real, self._shares[0]))
        rows = [*self._newest, *changes, *islice(self._hot, self._shares[1])]
        self._chance.shuffle(rows)
        records, item = self._count(rows), f"bombed-{len(self.bombers)}"
        # Under one key, which keeps the order that the live check needs.
        bomb = [(item.encode(), value) for _, value in self._count(self._bomb(item))]
        middle = self._chance.randrange(len(records) + 1)
        return records[:middle] + bomb + records[middle:]

    def next_labels(self):
        """Decisions on this round's ratings, which may overtake them, and second thoughts."""
        on_accounts = self._second_thoughts(self.accounts, "fraud", "honest", "clear")
        on_accounts |= {user: "fraud" for user, _ in self._some_new()}
        on_ratings = self._second_thoughts(self.ratings, *KINDS["rating"])
        theirs = [pair for pair in map(_pair, self._newest) if pair[0] in on_accounts]
        for pair in self._some_new() + theirs[: DECISIONS // 10]:
            on_ratings[pair] = self._chance.choice(["keep", "discount", "remove"])
        on_incidents = self._second_thoughts(self.incidents, *KINDS["incident"])
        for number, item in enumerate(self._incident_ids):
            if item not in self.incidents:
                on_incidents[item] = ("legitimate", "attack")[number % 2]
        self.accounts |= on_accounts
        self.ratings |= on_ratings
        self.incidents |= on_incidents
        return _labels(
            *({"user_id": user, "label": label} for user, label in on_accounts.items()),
            *({"user_id": u, "item_id": i, "label": label} for (u, i), label in on_ratings.items()),
            *({"incident_id": self._incident_ids[i], "label": x} for i, x in on_incidents.items()),
        )

    def notice(self, item, incident_id):
        """The next round decides on this bombed item's incident."""
        self._incident_ids[item] = incident_id

    def next_probes(self):
        """New users, a rating by each of an item with the same id, and a label that removes it."""
        users = [f"probe-{next(self._probes)}" for _ in range(PROBES)]
        self.accounts |= dict.fromkeys(users, "fraud")
        labels = _labels(*({"user_id": user, "label": "fraud"} for user in users))
        return users, self._count([rating(user, user, 5) for user in users]), labels

    def current(self):
        return {pair: value for pair, (_, value) in self.latest.items() if value is not None}

    def _count(self, rows):
        self.records += len(rows)
        for row in rows:
            pair = _pair(row)
            if pair not in self.latest or row["timestamp"] >= self.latest[pair][0]:
                self.latest[pair] = row["timestamp"], None if row.get("deleted") else row["rating"]
        return encoded(rows)

    def _changes(self):
        """An edit, a repeat or a delete for a tenth of the newest ratings."""
        for row in self._chance.sample(self._newest, len(self._newest) // 10):
            later = row | {"timestamp": row["timestamp"] + 1}
            yield self._chance.choice(
                [row, later | {"rating": 10 - row["rating"]}, later | {"deleted": True}]
            )

    def _bomb(self, item):
        # Days apart, or so many bombs would pass for a change of the whole platform.
        start = 1_500_000_000 + 5 * DAY * len(self.bombers)
        self.bombers[item] = [f"{item}-bomber-{n}" for n in range(BOMBERS)]
        return [
            rating(f"{item}-viewer-{n}", item, USUAL[n % len(USUAL)], start - (PAST - n) * DAY)
            for n in range(PAST)
        ] + [rating(user, item, 0, start + 10 * n) for n, user in enumerate(self.bombers[item])]

    def _some_new(self):
        return list(
            map(_pair, self._chance.sample(self._newest, min(DECISIONS, len(self._newest))))
        )

    def _second_thoughts(self, decided, *labels):
        again = self._chance.sample(list(decided), min(-(-len(decided) // 10), DECISIONS))
        return {subject: self._chance.choice(labels) for subject in again}


def _hot_ratings():
    for n in count():
        yield rating("hot-account", f"hot-{n % 5000}", 7, 1_400_000_000 + n)
        yield rating(f"fan-{n}", "hot-item", 7, 1_400_000_000 + n)


def _pair(row):
    return row["user_id"], row["item_id"]


def _labels(*labels):
    return [(b"%d" % n, msgspec.json.encode(label)) for n, label in enumerate(labels)]
