"""One item under the incident detector, for tests that feed it rating by rating."""

from dataclasses import replace

import numpy as np

from shillwatch_models.assessment.trusted_mean import Verdicts, weigh, weighted_sums
from shillwatch_models.core.dataset import Dataset
from shillwatch_models.core.durations import DAY
from shillwatch_models.incidents.detector import expire, observe, withdraw
from shillwatch_models.incidents.replay import find_incidents
from shillwatch_models.incidents.state import OPEN, OUTCOME, PLATFORM, WATCH, bin_of

START = 1_700_000_000.0
BELL = [0.06, 0.11, 0.27, 0.35, 0.21]
J_SHAPE = [0.1, 0.05, 0.08, 0.17, 0.6]


def draw(rng, shares, count):
    return rng.choice(np.linspace(0, 1, len(shares)), count, p=np.divide(shares, sum(shares)))


class Item:
    def __init__(self, platform=BELL, seed=0):
        self.rng = np.random.default_rng(seed)
        self.watch, self.outcome = np.zeros(1, WATCH), np.zeros(1, OUTCOME)
        self.platform = np.zeros(1, PLATFORM)
        for value, share in zip(np.linspace(0, 1, len(platform)), platform, strict=True):
            self.platform["counts"][0, bin_of(value)] += 10_000 * share / sum(platform)
        self.records = self.watch[0], self.platform[0], self.outcome[0]
        self.ratings = {}
        self.now, self.users = START, 0
        self.evidence, self.opened_by, self.excess = [], [], 0.0

    def rate(self, user, value, time):
        watch, platform, outcome = self.records
        if user in self.ratings:
            withdraw(watch, platform, np.uint64(user), *self.ratings[user], outcome)
            self.excess += outcome["excess"]
        self.ratings[user] = float(value), float(time)
        observe(watch, platform, np.uint64(user), float(value), float(time), np.bool_(1), outcome)
        self.evidence.extend(outcome["evidence"][: outcome["n_evidence"]].copy())
        self.excess += outcome["excess"]
        if outcome["changed"] and self.is_open:
            self.opened_by.append(user)
        return outcome

    def receive(self, values, days):
        """New users give these ratings, evenly over so many days. Returns the users."""
        users = range(self.users + 1, self.users + 1 + len(values))
        for user, value in zip(users, values, strict=True):
            self.now += days * DAY / len(values)
            self.rate(user, value, self.now)
        self.users += len(values)
        return list(users)

    def honest(self, shares, count, days):
        return self.receive(draw(self.rng, shares, count), days)

    def expire(self, now):
        expire(self.watch[0], now, self.outcome[0])

    @property
    def incident(self):
        return self.watch["incident"][0]

    @property
    def is_open(self):
        return self.incident["state"] == OPEN

    @property
    def accused(self):
        return [int(row["user"]) for row in self.evidence]


def trusted_means(ratings, shards=1, **changes):
    """With every account `ok`, but for these changes to the verdicts."""
    no, nobody = np.zeros(ratings.n_users, bool), np.zeros(0, np.int32)
    plain = Verdicts(no + 0.5, ~no, no, no, no, np.full(len(no), -1, np.int32), nobody, nobody)
    dataset = Dataset.of(ratings, shards=shards)
    weights = weigh(dataset, find_incidents(dataset), replace(plain, **changes))
    return weighted_sums(dataset, weights).means()
