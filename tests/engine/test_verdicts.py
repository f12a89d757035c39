"""Statuses and reputations as the user agent publishes them."""

from dataclasses import replace
from itertools import count, groupby, permutations

import numpy as np
import pytest
from tests.support.accounts import items_by_mean, platform, with_group, with_rows
from tests.support.data import table_of as table_of_rows

from shillwatch.commands.lab.tables import table_of
from shillwatch.commands.scan.table_scan import scan_table
from shillwatch.core.events import UserEvent
from shillwatch.core.labels import Label
from shillwatch.engine.frames import TickFrame
from shillwatch.engine.local.driver import LocalEngine
from shillwatch.engine.packing import TablePacker, pack_labels
from shillwatch.engine.tuning import Tuning
from shillwatch.scoring.generation import score
from shillwatch_models.core.dataset import keys_of
from shillwatch_models.core.durations import DAY
from shillwatch_models.core.scale import Scale

START = 1_767_225_600.0
QUALITY = np.tile([4.4, 1.8, 4.0, 3.2], 100)
ACCUSED = {"suspect", "malicious"}


class Live:
    """The live path alone, after a crowd has rated every item."""

    def __init__(self):
        self.rng, self.events, self.now = np.random.default_rng(0), [], START
        self.engine = LocalEngine(Scale(1, 5), Tuning(), self.events.append)
        self.unrated = {}
        crowd = [(f"crowd{n % 997}", n % 400, self.honest(n % 400)) for n in range(8000)]
        self.send(crowd, pause=600)

    def honest(self, item):
        return float(np.clip(np.round(self.rng.normal(QUALITY[item], 0.8)), 1, 5))

    def send(self, rows, pause):
        timed = [
            (user, str(item), stars, self.now + n * pause)
            for n, (user, item, stars) in enumerate(rows)
        ]
        self.now += len(rows) * pause
        self.engine.to_items(TablePacker(table_of_rows(timed)).pack(np.arange(len(rows))))

    def rate(self, user, how, ratings, pause=DAY):
        items = self.unrated.setdefault(user, count())
        self.send(
            [(user, item, how(item)) for _, item in zip(range(ratings), items, strict=False)], pause
        )
        return self.user(user)

    def user(self, user):
        return next(self.engine.users.describe(keys_of([user])))

    def statuses(self, user):
        own = [e.status for e in self.events if isinstance(e, UserEvent) and e.user_id == user]
        return [status for status, _ in groupby(own)]

    def label(self, *args, **fields):
        self.engine.to_items(pack_labels([Label(*args, time=self.now, **fields)], [0], ""))


def contrary(item):
    return 1.0 if QUALITY[item] > 3 else 5.0


@pytest.fixture
def live():
    return Live()


def test_reputation_starts_middling_and_is_earned(live):
    first = live.rate("ann", live.honest, 1)
    assert (first.status, first.reputation) == ("unknown", 0.5)
    hasty, steady = live.rate("bob", live.honest, 60, pause=1), live.rate("ann", live.honest, 59)
    assert (hasty.status, steady.status) == ("ok", "ok")
    assert 0.5 < hasty.reputation < steady.reputation < 1


def test_one_false_rating_makes_nobody_suspect(live):
    assert live.rate("new", contrary, 1).status == "unknown"
    live.rate("old", live.honest, 20)
    assert live.rate("old", contrary, 1).status == "ok"


def test_frequency_alone_accuses_nobody(live):
    user = live.rate("binger", live.honest, 300, pause=5)
    assert (user.status, user.scores.frequency) == ("ok", 1.0)


def test_a_harsh_critic_alarms_the_chart_and_is_not_accused(live):
    user = live.rate("critic", lambda item: max(live.honest(item) - 1.5, 1) // 1, 150)
    assert user.scores.ewma > 0.05
    assert live.statuses("critic") == ["ok"]


def test_a_choosy_rater_is_not_accused_where_nearly_all_thumbs_are_up():
    rng, events = np.random.default_rng(0), []
    rows = [(f"crowd{n % 997}", str(n % 400), rng.random() < 0.94, START + n) for n in range(8000)]
    rows += [("choosy", str(n), rng.random() < 0.6, START + DAY + n) for n in range(200)]
    engine = LocalEngine(Scale(0, 1), Tuning(), events.append)
    engine.to_items(TablePacker(table_of_rows(rows, Scale(0, 1))).pack(np.arange(len(rows))))
    assert {e.status for e in events if getattr(e, "user_id", "") == "choosy"} == {"ok"}


def test_a_contrarian_is_suspect_at_once_and_recovers_only_by_rating(live):
    user = live.rate("troll", contrary, 12, pause=5)
    assert user.status == "suspect"
    assert [reason.code for reason in user.reasons] == ["far_from_crowd", "high_frequency", "rule"]
    assert user.reasons[-1].figures["rule"] == "strong_evidence"
    live.now += 1000 * DAY
    assert live.rate("troll", live.honest, 1).status == "suspect"
    recovered = live.rate("troll", live.honest, 60)
    assert (recovered.status, recovered.reasons) == ("ok", [])
    assert recovered.reputation > 0.5


def test_a_status_does_not_flap_around_the_bar(live):
    live.rate("wobbly", contrary, 10)
    rules = set()
    for _ in range(40):
        *_, rule = live.user("wobbly").reasons
        rules.add(rule.figures["rule"])
        above = rule.figures["evidence"] >= rule.figures["bar"]
        live.rate("wobbly", live.honest if above else contrary, 1)
    assert rules == {"strong_evidence", "still_suspect"}
    assert live.statuses("wobbly") == ["ok", "suspect"]


def test_a_bomb_accuses_new_accounts_and_only_marks_established_ones(live):
    veterans = [f"veteran{n}" for n in range(5)]
    live.send([(user, item, live.honest(item)) for item in range(1, 9) for user in veterans], DAY)
    before = live.user(veterans[0]).reputation
    bots = [f"bot{n}" for n in range(30)]
    live.send([(user, 0, 1.0) for user in [veterans[0], *bots[:15], *veterans[1:], *bots[15:]]], 60)
    for bot in map(live.user, ("bot0", "bot29")):
        assert bot.status == "suspect"
        assert (bot.reasons[0].figures["items"], bot.reasons[0].figures["kind"]) == (["0"], "bomb")
    veteran = live.user(veterans[0])
    assert (veteran.status, veteran.reasons[0].code) == ("ok", "incident")
    assert veteran.reputation < 0.2 < before


def test_newcomers_in_a_protest_of_regulars_are_not_accused(live):
    live.send([(f"walk-in{n}", n + 1, live.honest(n + 1)) for n in range(200)], 600)
    protest = [f"new{n}" if n % 10 == 9 else f"crowd{n}" for n in range(100, 200)]
    live.send([(user, 0, 1.0) for user in protest], 60)
    assert live.user("new199").reasons[0].code == "incident"
    assert not ACCUSED.intersection(live.user(user).status for user in protest)


def test_being_new_accuses_nobody_where_nearly_everyone_is_new(live):
    live.send([(f"walk-in{n}", n % 400, live.honest(n % 400)) for n in range(4000)], 600)
    live.send([(f"new{n}", 0, 1.0) for n in range(200)], 60)
    assert live.user("new199").reasons[0].code == "incident"
    assert not ACCUSED.intersection(live.user(f"new{n}").status for n in range(200))


def test_a_huge_bomb_does_not_make_newcomers_the_custom(live):
    live.send([(f"bot{n}", 0, 1.0) for n in range(4000)], 1)
    assert live.user("bot3999").status == "suspect"


def test_every_incident_reaches_the_record_but_only_news_is_published(live):
    bots, items = [f"bot{n}" for n in range(30)], [0, 4, 8, 12]
    for item in items:
        live.send([(bot, item, 1.0) for bot in bots], 60)
    assert live.user("bot7").reasons[0].figures["items"] == ["12", "8", "4", "0"]
    events = [e for e in live.events if isinstance(e, UserEvent) and e.user_id == "bot7"]
    told = [r.figures["items"] for e in events for r in e.reasons if r.code == "incident"]
    assert ["0"] in told
    assert len(told) < len(items)
    assert live.user("bot7").reputation < events[-1].reputation


def test_a_label_beats_the_machine_until_it_expires(live):
    live.rate("troll", contrary, 12)
    live.label("troll", "honest", expires=live.now + DAY)
    assert live.rate("troll", contrary, 5, pause=1).status == "ok"
    live.engine.to_users(TickFrame(data=keys_of(["troll"]).tobytes(), time=live.now + DAY))
    assert live.user("troll").status == "suspect"


@pytest.mark.parametrize(
    ("labels", "status"),
    [
        ([("fraud", 1), ("erase", 2)], None),
        ([("fraud", 2), ("erase", 2)], None),
        ([("honest", 1), ("erase", 2), ("fraud", 3)], "malicious"),
        ([("erase", 1), ("fraud", 2), ("erase", 3)], None),
    ],
)
def test_labels_and_erasures_end_alike_in_any_order(labels, status):
    for order in permutations(labels):
        engine = LocalEngine(Scale(1, 5), Tuning(), lambda event: None)
        for kind, time in order:
            engine.to_items(pack_labels([Label("ann", kind, time=START + time)], [0], ""))
        event = next(engine.users.describe(keys_of(["ann"])))
        assert (event and event.status) == status, order


def test_a_removed_label_leaves_no_trace(live):
    before = live.rate("ann", live.honest, 10)
    live.label("ann", "fraud")
    assert (live.user("ann").status, live.user("ann").reputation) == ("malicious", 0.0)
    live.label("ann", "clear")
    assert (live.user("ann").status, live.user("ann").reputation) == ("ok", before.reputation)


@pytest.fixture(scope="module")
def ring():
    ratings, members = with_group(platform(), 30, items_by_mean()[-5:], [0.0], days=20)
    return ratings, members, scan_table(table_of(ratings, Scale(1, 5)))


def test_a_generation_gives_a_ring_its_id_status_and_reasons(ring):
    _, members, scan = ring
    (found,) = scan.generation.rings
    assert [n for n, user in enumerate(scan.users) if user.ring_id == found.id] == members.tolist()
    for user in (scan.users[member] for member in members):
        assert user.status == "malicious"
        assert {"ring", "incident"} <= {reason.code for reason in user.reasons}
        assert user.reasons[-1].figures["rule"] == "corroborated"
    assert sum(user.status in ACCUSED for user in scan.users) <= len(members) + 5


def test_a_coincidental_rater_is_cleared_once_the_ring_is_found():
    targets = items_by_mean()[5:10]
    ratings, members = with_group(platform(), 150, targets, [1.0], cover=0, days=2)
    fan, now = members[-1] + 1, ratings.time.max()
    own = [(fan, item, 1.0 - n % 3 / 4, now - DAY) for n, item in enumerate(items_by_mean()[-20:])]
    others = [(fan + n, targets[0], 0.25, now - DAY - n * 3600) for n in range(1, 7)]
    ratings = with_rows(ratings, [*own, *others, (fan, targets[0], 1.0, now - DAY)])
    events, table = [], table_of(ratings, Scale(1, 5))
    scan = scan_table(table, publish=events.append)
    fan_id = table.user_ids[fan]
    told = [e.status for e in events if isinstance(e, UserEvent) and e.user_id == fan_id]
    assert "suspect" in told
    assert scan.users[fan].status == "ok"


def turned_against(old, new, days):
    """So many old and new accounts give a liked item the lowest rating. Their events, and its."""
    ratings = platform()
    end = ratings.time.max()
    item = next(i for i in items_by_mean()[::-1] if ratings.sum_by_item()[i] >= 50)
    veterans = np.setdiff1d(
        ratings.user[ratings.time < end - 200 * DAY], ratings.user[ratings.item == item]
    )
    groups = veterans[:old], ratings.n_users + np.arange(new)
    rows = [(u, item, 0.0, end + days * DAY * n / len(g)) for g in groups for n, u in enumerate(g)]
    scan = scan_table(table_of(with_rows(ratings, rows), Scale(1, 5)))
    return *([scan.users[user] for user in group] for group in groups), scan.items[item]


def test_a_lasting_change_of_opinion_is_not_held_against_old_or_new_accounts():
    old, new, item = turned_against(100, 25, days=130)
    assert item.incidents
    assert np.median([user.reputation for user in old]) > 0.4
    assert {user.status for user in new} == {"unknown"}


def test_old_accounts_cannot_vouch_for_new_ones_in_a_campaign_of_some_weeks():
    _, new, _ = turned_against(50, 15, days=45)
    assert {user.status for user in new} == {"suspect"}


def test_a_long_campaign_that_no_old_account_joins_is_not_pardoned():
    _, new, item = turned_against(0, 80, days=100)
    assert item.incidents[0].state == "settled"
    assert np.mean([user.status == "suspect" for user in new]) > 0.8


def test_after_a_generation_every_rater_is_told_the_whole_incident():
    old, _, item = turned_against(60, 0, days=1)
    (incident,) = item.incidents
    told = [r.figures for user in old for r in user.reasons if r.code == "incident"]
    assert [(each["size"], each["end"]) for each in told] == [(incident.size, incident.end)] * 60


def test_a_learned_model_does_not_clear_a_bomb_that_the_labels_never_showed():
    niche = platform().n_items + np.arange(30)
    ratings, group = with_group(platform(), 40, niche, platform().value, part=0.2)
    ratings, bots = with_group(ratings, 15, items_by_mean()[-1:], [0.0], cover=0, days=1)
    table = table_of(ratings, Scale(1, 5))
    labels = {table.user_ids[u]: "fraud" if u in group else "honest" for u in [*range(80), *group]}
    scan = scan_table(table, labels=labels)
    assert scan.generation.assessment.learned.learned_auc > 0.95
    assert {scan.users[bot].status for bot in bots} == {"suspect"}


def test_a_ring_id_is_handed_from_one_generation_to_the_next(ring):
    _, _, scan = ring
    old_id = scan.generation.rings[0].id.encode()
    renamed = replace(
        scan.snapshot, previous=scan.generation.memory.replace(old_id, b"ring-0123456789")
    )
    assert score(renamed, 2, Tuning()).rings[0].id == "ring-0123456789"


def test_a_linear_change_of_scale_changes_nothing(ring):
    ratings, _, scan = ring
    other = scan_table(table_of(ratings, Scale(-10, 10)))
    verdicts = [[(u.status, u.reputation, u.ring_id) for u in each.users] for each in (scan, other)]
    assert verdicts[0] == verdicts[1]
