"""A scan's verdicts on ratings, its incidents, and the decisions that overrule them."""

import csv
from collections import Counter, defaultdict

import pyarrow as pa
import pytest
from tests.support.attacked import BOMB_START, BOMBERS, RING, TARGETS, attacked_platform
from tests.support.bombs import CRITICS_AHEAD, FANS_AHEAD, fight
from tests.support.crowd import DAY
from tests.support.deployment import rating

import shillwatch
from shillwatch.core.csv_output import unescape_formula
from shillwatch.core.incident_ids import IncidentId

ROWS = [row | {"review_id": f"r{n}"} for n, row in enumerate(attacked_platform())]


def scan(rows=ROWS, labels=None):
    return shillwatch.scan(pa.Table.from_pylist(rows), scale=(1, 5), labels=labels)


def by(table, *columns):
    return {tuple(map(row.get, columns)): row for row in table.to_pylist()}


def verdicts(result, users, item="film"):
    rows = by(result.verdicts, "user_id", "item_id")
    return Counter(rows[user, item]["verdict"] for user in users)


def statuses(result, users):
    rows = by(result.users, "user_id")
    return Counter(rows[user,]["status"] for user in users)


def film(result):
    return by(result.items, "item_id")["film",]


def incident_on(result, item):
    (incident,) = [each for each in result.incidents.to_pylist() if each["item_id"] == item]
    return incident


def assert_means_are_those_of_the_kept(result):
    kept = defaultdict(list)
    for row in result.verdicts.to_pylist():
        if row["verdict"] == "keep":
            kept[row["item_id"]].append(row["rating"])
    for item in result.items.to_pylist():
        own = kept[item["item_id"]]
        assert item["trusted_ratings"] == len(own)
        assert item["trusted_mean"] == pytest.approx(sum(own) / len(own), abs=1e-4)


@pytest.fixture(scope="module")
def plain():
    return scan()


def test_every_rating_has_a_row_and_the_most_doubtful_come_first(plain):
    fields = "user_id", "item_id", "review_id", "rating", "timestamp"
    assert by(plain.verdicts, *fields).keys() == {tuple(map(row.get, fields)) for row in ROWS}
    doubts = plain.verdicts["doubt"].to_pylist()
    assert doubts == sorted(doubts, reverse=True)
    assert_means_are_those_of_the_kept(plain)


def test_a_bomb_is_discounted_and_a_rings_ratings_are_removed(plain):
    incident = incident_on(plain, "film")
    assert (incident["direction"], incident["size"], incident["raters"]) == ("down", 40, 40)
    assert (film(plain)["trusted_mean"], film(plain)["attacked"]) == (4.5, True)
    rows = by(plain.verdicts, "user_id", "item_id")
    for bomb in (rows[user, "film"] for user in BOMBERS):
        assert (bomb["verdict"], bomb["incident_id"]) == ("discount", incident["incident_id"])
        assert "incident: It is one of 40 ratings in a bomb" in bomb["reasons"]
    ring_id = by(plain.users, "user_id")[RING[0],]["ring_id"]
    planted = [rows[user, item] for user in RING for item in TARGETS]
    assert {(row["verdict"], row["ring_id"]) for row in planted} == {("remove", ring_id)}
    honest = Counter(row["verdict"] for (user, _), row in rows.items() if "honest" in user)
    assert honest["keep"] >= 0.99 * honest.total()


def test_the_files_hold_the_tables_and_are_safe_in_a_spreadsheet(plain, tmp_path):
    plain.write(tmp_path)
    for name in ("users", "items", "verdicts", "incidents"):
        with (tmp_path / f"{name}.csv").open(newline="") as file:
            header, *rows = csv.reader(file)
        table = getattr(plain, name)
        assert header == table.column_names
        assert not any(cell.startswith("=") for row in rows for cell in row)
        for cells, column in zip(zip(*rows, strict=True), table.columns, strict=True):
            read = unescape_formula if column.type == pa.string() else float
            values = [None if value == "" else value for value in column.to_pylist()]
            assert [read(cell) if cell else None for cell in cells] == values

    with (tmp_path / "cleaned.csv").open(newline="") as file:
        weights = {(row[0], row[1]): row[4] for row in csv.reader(file)}
    assert {weights[user, "film"] for user in BOMBERS} == {"0"}
    assert not weights.keys() & {(user, item) for user in RING for item in TARGETS}


def test_legitimate_restores_the_score_and_clears_the_raters_even_of_later_ratings(plain):
    assert statuses(plain, BOMBERS) == {"suspect": 40}
    later = [rating(f"late-{n}", "film", 1, BOMB_START + 3000 + n) for n in range(20)]
    incident_id = incident_on(plain, "film")["incident_id"]
    result = scan(ROWS + later, {incident_id: "legitimate"})
    raters = BOMBERS + [row["user_id"] for row in later]
    assert verdicts(result, raters) == {"keep": 60}
    assert statuses(result, raters) == {"unknown": 60}
    assert (film(result)["trusted_mean"], film(result)["attacked"]) == (3.0, False)
    assert incident_on(result, "film")["incident_id"] == incident_id
    assert verdicts(result, RING, TARGETS[0]) == {"remove": len(RING)}
    assert_means_are_those_of_the_kept(result)


@pytest.mark.parametrize("gone", [BOMBERS, BOMBERS[:20], BOMBERS[20:]])
def test_legitimate_covers_raters_who_have_since_deleted_their_ratings(plain, gone):
    whole = IncidentId.parse(incident_on(plain, "film")["incident_id"])
    first_noticed = str(whole._replace(end=whole.start + 1))
    deletes = [rating(user, "film", 1, BOMB_START + DAY) | {"deleted": True} for user in gone]
    rows = [row | {"deleted": False} for row in attacked_platform()] + deletes
    result, left = scan(rows, {first_noticed: "legitimate"}), set(BOMBERS) - set(gone)
    assert statuses(result, BOMBERS) == {"unknown": 40}
    assert verdicts(result, left) == Counter(keep=len(left))


def test_legitimate_also_ends_a_ring_that_was_built_on_the_incidents():
    items, buyers = ["item-1", "item-3", "item-5", "item-7"], [f"buyer-{n}" for n in range(30)]
    rows = ROWS + [
        rating(user, item, 1, BOMB_START + DAY + 60 * n)
        for n, user in enumerate(buyers)
        for item in items
    ]
    before = scan(rows)
    assert verdicts(before, buyers, items[0]) == {"remove": 30}
    after = scan(rows, {incident_on(before, item)["incident_id"]: "legitimate" for item in items})
    assert verdicts(after, buyers, items[0]) == {"keep": 30}
    users = by(after.users, "user_id")
    facts = {(users[u,]["ring_id"], users[u,]["reasons"], users[u,]["ratings"]) for u in buyers}
    assert facts == {(None, "", 4)}


def test_decisions_on_accounts_and_ratings_win_inside_an_incident():
    labels = dict.fromkeys(BOMBERS[:10], "honest") | {
        (BOMBERS[0], "film"): "remove",
        (BOMBERS[10], "film"): "keep",
        ("honest-1", "film"): "discount",
        (RING[0], TARGETS[0]): "keep",
        ("nobody", "film"): "remove",
    }
    result = scan(labels=labels)
    assert verdicts(result, BOMBERS) == {"remove": 1, "keep": 10, "discount": 29}
    assert verdicts(result, ["honest-1"]) == {"discount": 1}
    assert verdicts(result, RING, TARGETS[0]) == {"keep": 1, "remove": len(RING) - 1}
    assert statuses(result, [BOMBERS[10]]) == {"unknown": 1}
    assert film(result)["trusted_mean"] == pytest.approx((80 * 4.5 - 5 + 10) / 89)
    assert "0 on incidents, 4 on ratings, 1 on items or ratings that are not" in repr(result)
    assert_means_are_those_of_the_kept(result)


def test_a_small_incident_on_half_of_a_reviews_variants_discounts_it_on_none():
    rows = [row | {"parent_id": "film"} for row in ROWS if row["user_id"] not in BOMBERS[12:]]
    rows = [row for row in rows if row["item_id"] == "film"]
    rows += [row | {"item_id": "film-4k", "review_id": None} for row in rows[:85]]
    result = scan(rows)
    assert incident_on(result, "film")["size"] == 12
    assert verdicts(result, BOMBERS[:5]) == verdicts(result, BOMBERS[:5], "film-4k") == {"keep": 5}
    assert verdicts(result, BOMBERS[5:12]) == {"discount": 7}


def test_a_review_has_one_verdict_on_all_variants():
    rows = [row | {"parent_id": "film" if row["item_id"] == "film" else None} for row in ROWS]
    # Too few of the bomb's reviews reach the second variant to make an incident there.
    shared = [row for row in rows if row["parent_id"] and row["user_id"] not in BOMBERS[5:]]
    rows += [row | {"item_id": "film-4k", "review_id": None} for row in shared]
    labels = dict.fromkeys([("honest-2", "film")], "remove")
    result = scan(rows, labels)
    assert verdicts(result, BOMBERS[:5], "film-4k") == {"discount": 5}
    assert verdicts(result, ["honest-2"], "film-4k") == {"remove": 1}
    assert_means_are_those_of_the_kept(result)

    result = scan(rows, {incident_on(result, "film")["incident_id"]: "legitimate"})
    assert verdicts(result, BOMBERS[:5], "film-4k") == {"keep": 5}
    assert_means_are_those_of_the_kept(result)


def test_an_attack_is_the_camp_that_the_scan_showed_and_stays_listed():
    early, rows = (fight("game", DAY, x) for x in (FANS_AHEAD, FANS_AHEAD + CRITICS_AHEAD))
    push, bomb = incident_on(scan(early), "game"), incident_on(scan(rows), "game")
    assert (push["direction"], bomb["direction"]) == ("up", "down")
    its_id = bomb["incident_id"]
    assert push["incident_id"] == its_id
    for given, direction, stars in (("up", "up", 5), ("down", "down", 1), ("", "down", 1)):
        labels = pa.table({"incident_id": [its_id], "direction": [given], "label": ["attack"]})
        result = scan(rows, labels)
        judged = result.verdicts.to_pylist()
        assert {row["rating"] for row in judged if row["verdict"] != "keep"} == {stars}
        assert incident_on(result, "game") == bomb | {"direction": direction}
