"""What a platform's programs use: lists, checks, decisions on ratings and incidents, notices.

The tests share one deployment, and run in this order. Every answer must fit the OpenAPI file.
"""

import json
import re
import time
from urllib.parse import quote, urlencode

import pytest
from tests.support.attacked import BOMB_START, BOMBERS, LIARS, RING, TARGETS, attacked_platform
from tests.support.bombs import CRITICS_AHEAD, FANS_AHEAD, fight
from tests.support.deployment import eventually, rating
from tests.support.documented import assert_documented
from tests.support.sites import BEN, READER, Console

from shillwatch.archive.labels import labels_in_force
from shillwatch.core.incident_ids import DIRECTIONS, IncidentId

ODD_ITEM = "=a/ratings"
DURING_BOMB = BOMB_START + 41 * 60
RATINGS = "/v1/items/{id}/ratings"


class Platform(Console):
    def get(self, route, key="", status=200, /, **query):
        path = route.format(id=quote(key, safe="")) + (f"?{urlencode(query)}" if query else "")
        got, body = self.worker.get(path)
        assert got == status, body
        assert_documented(route, status, body)
        return json.loads(body)

    def walk(self, route, field, key="", between=lambda: None, **query):
        page = self.get(route, key, **query)
        entries = page[field]
        while page["next_cursor"]:
            between()
            page = self.get(route, key, cursor=page["next_cursor"], **query)
            assert len(page[field]) <= query.get("limit", 100)
            entries += page[field]
        return entries

    def check(self, body, status=200, **headers):
        text = body if isinstance(body, bytes) else json.dumps(body)
        got, answer, _ = self.post("/v1/check", text, **headers)
        assert got == status, answer
        assert_documented("/v1/check", status, answer, "post")
        return json.loads(answer)

    def verdicts(self, item):
        return {each["user_id"]: each["verdict"] for each in self.walk(RATINGS, "ratings", item)}

    def stored(self):
        with self.redis() as client:
            keys = client.keys(f"{self.names.prefix}:*:[0-9]*}}:*")
            return {
                key: client.hgetall(key) if client.type(key) == b"hash" else client.zcard(key)
                for key in keys
            }

    def at_rest(self):
        """What is stored, once the agents have stopped answering each other."""
        found = self.stored()
        time.sleep(1.5)
        is_sending = any(b"outbox" in found[key] for key in found if key.endswith(b":meta"))
        return not is_sending and found == self.stored() and found

    def notice(self, user, *flags):
        return self.run("explain", user, "--notice", *flags)


@pytest.fixture(scope="module")
def live(kafka, redis_url, tmp_path_factory):
    rows = [*attacked_platform(), rating("ana", ODD_ITEM, 4), rating("ben", "=a", 2.5)]
    rows = [row | {"review_id": f"{row['user_id']} on {row['item_id']}"} for row in rows]
    with Platform(kafka, redis_url, tmp_path_factory.mktemp("programs")) as platform:
        platform.values |= {"published": "live"}
        platform.open()
        platform.send_in_order(rows)
        platform.users = sorted({row["user_id"] for row in rows})
        (platform.bomb,) = platform.worker.record("items", "film")["incidents"]
        yield platform


@pytest.fixture(scope="module")
def scored(live):
    live.batch()
    eventually(lambda: all(live.worker.user(user)["ring_id"] for user in RING))
    return live


def test_a_check_holds_what_joins_a_bomb_and_changes_nothing(live):
    before = eventually(live.at_rest)
    joins = rating("newcomer", "film", 1, DURING_BOMB, status="pending", text="🙁" * 9000)
    held = live.check(joins, Host="shop.example", Authorization=f"Bearer {READER}")
    assert (held["decision"], held["reasons"][0]["code"]) == ("hold", "incident")
    assert live.check(rating(BOMBERS[-1], "film", 1, BOMB_START + 39 * 60))["decision"] == "hold"
    for harmless in (
        joins | {"rating": 5},
        joins | {"deleted": True},
        rating("honest-300", "item-1", 4, None),
        {"user_id": "never seen", "item_id": "nor this", "rating": 1},
    ):
        answer = live.check(harmless)
        assert (answer["decision"], answer["reasons"]) == ("allow", [])
        assert answer["doubt"] < 0.5 <= held["doubt"]
    assert live.stored() == before


def test_a_check_foretells_the_verdict(live):
    live.decide(user_id="ana", label="fraud", reason="sold reviews")
    for row in (rating("late", "film", 1, DURING_BOMB), rating("ana", "book", 5, DURING_BOMB)):
        foretold, key = live.check(row), f'["{row["user_id"]}","{row["item_id"]}"]'
        live.produce([row])
        event = eventually(lambda key=key: live.latest(live.names.rating_verdicts).get(key))
        assert foretold == {"decision": "hold"} | {n: event[n] for n in ("doubt", "reasons")}
    live.users.append("late")


@pytest.mark.parametrize(
    ("body", "status", "words"),
    [
        (b"", 400, "not_json"),
        (b"\0\0\0\0\1avro", 400, "not_json"),
        (b"null", 400, "not_json"),
        (b"[" * 5000, 400, "too_large"),
        ({"item_id": "film", "rating": 1}, 400, "missing_field: user_id"),
        (rating("ana", "film", 6), 400, "off_scale"),
        (rating("ana", "film", 1, "yesterday"), 400, "bad_time"),
        (rating("ana", "film", 1, text="x" * 2**20), 413, "too large"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_a_check_names_what_is_wrong_with_a_rating(live, body, status, words):
    assert words in live.check(body, status)["error"]


def test_an_items_ratings_agree_with_its_counts_and_events(live):
    ratings = live.walk(RATINGS, "ratings", "film", limit=7)
    item = live.worker.record("items", "film")
    assert len({each["user_id"] for each in ratings}) == len(ratings) == item["ratings"] == 121
    hidden = live.walk(RATINGS, "ratings", "film", verdict="discount,remove", limit=9)
    assert hidden == [each for each in ratings if each["verdict"] != "keep"]
    assert {each["user_id"] for each in hidden} == {*BOMBERS, "late"}
    kept = live.walk(RATINGS, "ratings", "film", verdict="keep", limit=50)
    assert len(kept) == item["trusted_ratings"] == 80
    assert {each["review_id"] for each in kept} == {f"honest-{n} on film" for n in range(80)}
    (first,) = (each for each in hidden if each["user_id"] == BOMBERS[0])
    assert (first["rating"], first["review_id"]) == (1, f"{BOMBERS[0]} on film")
    assert (first["timestamp"], first["incident_id"]) == (live.bomb["start"], live.bomb["id"])


def test_an_item_whose_id_ends_like_the_list_is_still_an_item(live):
    for path in ("=a/ratings", "=a%2Fratings", "=a%2Fratings?verdict=keep"):
        assert json.loads(live.text(f"/v1/items/{path}"))["item_id"] == ODD_ITEM
    assert live.worker.get("/v1/items/film%2Fratings")[0] == 404
    assert [each["rating"] for each in live.get(RATINGS, "=a", limit=5)["ratings"]] == [2.5]
    assert live.verdicts(ODD_ITEM) == {"ana": "remove"}


def test_an_incident_is_listed_and_has_an_address(live):
    (listed,) = (i for i in live.walk("/v1/incidents", "incidents") if i["item_id"] == "film")
    assert listed == live.get("/v1/incidents/{id}", live.bomb["id"])
    assert listed not in live.walk("/v1/incidents", "incidents", state="settled")
    assert "Item film" in live.text(f"/console/incidents/{listed['id']}")


@pytest.mark.parametrize(
    ("route", "key", "query", "status", "words"),
    [
        ("/v1/users", "", {"status": "ok"}, 400, "suspect, malicious"),
        ("/v1/users", "", {"staus": "suspect"}, 400, "staus"),
        ("/v1/incidents", "", {"cursor": "0" * 17}, 400, "cursor"),
        ("/v1/rings", "", {"limit": 1001}, 400, "1 to 1000"),
        ("/v1/rings", "", {"limit": "²"}, 400, "1 to 1000"),
        (RATINGS, "film", {"verdict": "hide"}, 400, "keep, discount, remove"),
        (RATINGS, "unseen", {"verdict": "keep"}, 404, "item"),
        ("/v1/incidents/{id}", "no/such", {}, 404, "incident"),
        ("/v1/incidents/{id}", str(IncidentId.of(1, 1, 0, 1)), {}, 404, "incident"),
        ("/v1/rings/{id}", "no/such", {}, 404, "ring"),
    ],
)
def test_a_list_names_what_is_wrong_with_a_request(live, route, key, query, status, words):
    assert words in live.get(route, key, status, **query)["error"]


def test_a_ring_is_listed_with_all_its_members(scored):
    ring_id = scored.worker.user(RING[0])["ring_id"]
    rings = scored.walk("/v1/rings", "rings", limit=1)
    assert len(rings) == scored.get("/v1/rings")["total"]
    assert [ring["size"] for ring in rings if ring["id"] == ring_id] == [len(RING)]
    assert sorted(scored.walk("/v1/rings/{id}", "members", ring_id, limit=4)) == sorted(RING)
    targets = scored.get("/v1/rings/{id}", ring_id)["targets"]
    assert {each["item_id"]: each["rating"] for each in targets} == dict.fromkeys(TARGETS, 5)


def test_a_walk_meets_each_flagged_account_once_while_they_are_decided(scored):
    described = scored.described("user", scored.users)
    flagged = sorted(user for user, e in described.items() if e.status in ("suspect", "malicious"))
    assert {"ana", *RING} < set(flagged)
    waiting = RING[:4]

    def decide_one():
        if waiting:
            scored.decide(user_id=waiting.pop(), label="fraud", reason="a shill")

    listed = scored.walk("/v1/users", "users", between=decide_one, limit=3)
    assert sorted(user["user_id"] for user in listed) == flagged
    malicious = scored.walk("/v1/users", "users", status="malicious")
    assert {user["status"] for user in malicious} == {"malicious"}
    assert {"ana", *RING[:4]} <= {user["user_id"] for user in malicious}


def test_a_notice_gives_the_facts_and_nothing_else_away(scored):
    notice = scored.notice(RING[-1])
    assert "--template" in notice.stderr
    assert "An automated system made this decision" in notice.stdout
    assert all(f"(review {RING[-1]} on {item})" in notice.stdout for item in TARGETS)
    assert set(re.findall(r"shill-?\d+", notice.stdout)) == {RING[-1]}
    assert not re.search(r"ring-|\d\.\d|limit|accuses", notice.stdout)

    scored.decide(user_id=LIARS[0], label="fraud", reason="tip from cleo", expires="2090-01-02")
    template = scored.folder / "notice.txt"
    template.write_text("Dear {{ user_id }}, {{ reviews|length }}\n{{ statement }}\nTerms 4.2")
    text = scored.notice(LIARS[0], "--template", template).stdout
    assert text.startswith(f"Dear {LIARS[0]}, 20\n")
    assert text.endswith("detected this.\nTerms 4.2\n")
    assert "A person made this decision. It holds until 2090-01-02." in text
    assert not re.search(r"cleo|\bben\b", text)


def test_a_notice_says_when_no_machine_was_involved_and_when_there_is_nothing_to_say(scored):
    scored.decide(user_id="honest-7", item_id="film", label="discount", reason="off topic")
    notice = json.loads(scored.notice("honest-7", "--json").stdout)
    assert (notice["account"], notice["automated_detection"]) == (None, False)
    assert [(r["item_id"], r["decided_by"]) for r in notice["reviews"]] == [("film", "person")]
    scored.decide(user_id="honest-7", item_id="film", label="undecided", reason="a slip")
    eventually(lambda: scored.verdicts("film")["honest-7"] == "keep")
    refused = scored.notice("honest-7")
    assert (refused.returncode, refused.stdout) == (1, "")
    assert "nothing to give notice of" in refused.stderr


@pytest.mark.parametrize(
    ("body", "status", "words"),
    [
        ({"incident_id": "nonsense", "label": "attack"}, 404, "no such incident"),
        ({"incident_id": "nonsense", "label": "fraud"}, 400, "attack, legitimate, clear"),
        ({"user_id": "ben", "label": "legitimate"}, 400, "needs incident_id"),
        ({"user_id": "ben", "label": "remove"}, 400, "needs user_id and item_id"),
        ({"user_id": "ben", "item_id": "film", "label": "remove"}, 404, "no current rating"),
        ({"user_id": "ben", "item_id": "unseen", "label": "undecided"}, 404, "no current rating"),
        ({"user_id": "unseen", "item_id": "film", "label": "keep"}, 404, "no such user"),
    ],
)
def test_a_decision_names_what_is_wrong_with_it(scored, body, status, words):
    got, answer = scored.decide(**body, reason="why not")
    assert (got, words in answer["error"]) == (status, True), answer


def test_decisions_apply_and_are_in_the_audit_trail_until_an_erasure(scored):
    bomb, stubborn = scored.bomb["id"], BOMBERS[1]
    assert scored.decide(incident_id=bomb, label="legitimate", reason="a recall")[0] == 202
    assert scored.get("/v1/incidents/{id}", bomb)["decision"] == "legitimate"
    scored.label(stubborn, "remove", item_id="film", author="a program")
    scored.decide(BEN, user_id="ana", item_id=ODD_ITEM, label="keep", reason="this one is real")
    eventually(lambda: scored.verdicts("film")[stubborn] == "remove")
    assert list(scored.verdicts("film").values()).count("keep") == 120
    assert scored.verdicts(ODD_ITEM) == {"ana": "keep"}

    def trail():
        columns = "user_id", "item_id", "incident_id", "label", "author"
        return [tuple(map(row.get, columns)) for row in scored.trail()]

    expected = [
        ("ana", f"'{ODD_ITEM}", "", "keep", "ben"),
        (stubborn, "film", "", "remove", "a program"),
        ("", "", bomb, "legitimate", "ben"),
    ]
    assert (before := trail())[:3] == expected
    scored.update_archive()
    assert trail() == before
    assert all(text in scored.text("/console/audit") for text in (bomb, stubborn, "s rating of"))
    assert [entry["label"]["label"] for entry in scored.history("ana")] == ["fraud"]

    scored.label(stubborn, "erase")
    eventually(lambda: not scored.worker.user(stubborn))
    assert expected[1] not in trail()
    assert stubborn not in scored.verdicts("film")


def turned_launch(platform, item, between=lambda incident_id: None):
    """The id of a push that has become a bomb, and what `between` gave while it was a push."""
    rows = fight(item, BOMB_START, FANS_AHEAD + CRITICS_AHEAD)
    platform.send_in_order(rows[: len(FANS_AHEAD)])
    (push,) = platform.worker.record("items", item)["incidents"]
    seen = between(push["id"])
    platform.send_in_order(rows[len(FANS_AHEAD) :])
    bomb = platform.get("/v1/incidents/{id}", push["id"])
    assert (push["direction"], bomb["direction"], bomb["id"]) == ("up", "down", push["id"])
    return push["id"], seen


def assert_attack(platform, item, its_id, direction):
    def record():
        return platform.worker.record("items", item)

    eventually(lambda: record()["incidents"][0]["decision"])
    shown = [(x["id"], x["direction"], x["decision"]) for x in record()["incidents"]]
    assert shown == [(its_id, direction, "attack")]
    kept = {"1": 380} if direction == "up" else {"5": 160}
    assert record()["trusted_histogram"] == kept | {"3": 60}
    platform.update_archive()
    archived = [
        x for x in labels_in_force(platform.archive(), 0, "incident") if x.incident_id == its_id
    ]
    assert [label.direction for label in archived] == [DIRECTIONS[direction]]


@pytest.mark.parametrize("route", ["http", "kafka"])
@pytest.mark.parametrize("given", [{}, {"direction": "up"}])
def test_a_label_on_a_turned_launch_acts_on_the_shown_camp_unless_it_names_one(
    scored, route, given
):
    item = f"game-{route}-{len(given)}"
    its_id, _ = turned_launch(scored, item)
    label = {"incident_id": its_id, "label": "attack", "reason": "organised"} | given
    if route == "http":
        assert scored.decide(**label)[0] == 202
    else:
        scored.produce([label], scored.names.labels)
    assert_attack(scored, item, its_id, given.get("direction", "down"))


def test_a_form_acts_on_the_camp_that_its_page_showed(scored):
    def hidden_fields(its_id):
        page = scored.worker.get(f"/console/incidents/{its_id}", Cookie=cookie)[1]
        form = page.partition('action="/console/decisions"')[2].partition("</form>")[0]
        return dict(re.findall(r'type="hidden" name="(\w+)" value="([^"]*)"', form))

    form = {"Content-Type": "application/x-www-form-urlencoded"}
    signed_in = scored.post("/console/sign-in", urlencode({"token": BEN}), **form)
    cookie = signed_in[2]["Set-Cookie"].partition(";")[0]
    its_id, fields = turned_launch(scored, "game-form", hidden_fields)
    body = urlencode(fields | {"label": "attack", "reason": "bought praise"})
    assert scored.post("/console/decisions", body, Cookie=cookie, **form)[0] == 303
    assert_attack(scored, "game-form", its_id, "up")


def test_a_camp_that_an_incident_lacks_is_refused(scored):
    label = {"label": "attack", "reason": "a slip", "direction": "up"}
    status, answer = scored.decide(incident_id=scored.bomb["id"], **label)
    assert (status, "no such camp" in answer["error"]) == (409, True)
