"""Working the queue of a real worker. The tests share one deployment, and run in this order."""

import html
import json
import re
import time
import unicodedata
from statistics import mean
from types import SimpleNamespace
from urllib.parse import quote

import pytest
from playwright.sync_api import expect
from tests.support.attacked import BOMB_START, BOMBERS, LIARS, RING, attacked_platform
from tests.support.browser import overflows
from tests.support.crowd import DAY, START
from tests.support.deployment import eventually, rating
from tests.support.sites import ANA, Console, beside_playwright, link, sign_in

from shillwatch.archive.casebook import Casebook
from shillwatch.console.cases.live import key_of
from shillwatch.console.cases.queue import read_queue
from shillwatch.console.cases.selection import Selection
from shillwatch.console.web.context import address
from shillwatch.core.events import Incident, iso_time

REGULARS = [f"honest-{n}" for n in range(100, 400)]
MOB = [unicodedata.normalize("NFD", f"café-{n}") for n in range(130)]
MARKUP = '<img src="x"> \u202egnitar eurt a\u202c </td>{{ 7 * 7 }}'
FAMILY = "For all of us 👨\u200d👩\u200d👧"
LONG = "w" * 900 + "\nThe end"
NOW = int(time.time())


def platform():
    """Besides the bomb on `film`: one by regulars on `series`, and one on `app` an hour ago."""
    rows = attacked_platform()
    for item, gap in (("series", DAY // 2), ("app", DAY // 3)):
        rows += [rating(f"honest-{n}", item, 4 + n % 2, START + 1 + n * gap) for n in range(100)]
    for n, user in enumerate(REGULARS):
        rows.append(rating(user, "series", 2 if n % 10 == 5 else 1, BOMB_START + DAY + 30 * n))
    rows += [
        rating(f"late-{n}", "series", 4 + n % 2, BOMB_START + (5 + n) * DAY) for n in range(80)
    ]
    for n, user in enumerate(MOB):
        text = {0: MARKUP, 1: FAMILY, 2: LONG}.get(n, f"Words of number {n}.")
        review = f"review-{n}" if n % 2 else None
        rows.append(rating(user, "app", 1, NOW - 3600 + 10 * n, text=text, review_id=review))
    return sorted(rows, key=lambda row: row["timestamp"])


ROWS = platform()


class Reviewed(Console):
    def pages(self, path):
        while path:
            yield (text := self.text(path))
            following = re.search(r'rel="next" href="([^"#]+)', text)
            path = following and html.unescape(following[1])

    def rows(self, path):
        """The cells of the last table on each of a list's pages, as text."""
        tables = (text.rpartition("<table")[2].partition("</table")[0] for text in self.pages(path))
        return [
            [plain(cell) for cell in row.split("<td")[1:]]
            for table in tables
            for row in table.split("<tr")[2:]
        ]

    def ids(self, path):
        return [row[0].split()[0] for row in self.rows(path)]

    def incident(self, item):
        return max(self.worker.record("items", item)["incidents"], key=lambda each: each["raters"])

    def incident_page(self, item):
        return address("incident", self.incident(item)["id"])

    def tiles(self):
        found = re.findall(r'href="(/console/\w+)"><b>(\d+)</b>', self.text("/console"))
        assert len(found) == 3
        return {path: int(count) for path, count in found}


def plain(markup):
    return " ".join(html.unescape(re.sub(r"^[^<]*>|<[^>]*>", "", markup)).split())


def ratings_of(kind, its_id):
    return f"{address(kind, key_of(its_id))}/ratings"


@pytest.fixture(scope="module")
def console(kafka, redis_url, tmp_path_factory):
    with Reviewed(kafka, redis_url, tmp_path_factory.mktemp("queue")) as made:
        made.values["keep_text"] = True
        made.open()
        made.send_in_order(ROWS)
        eventually(lambda: made.statuses(MOB[-1:]) == ["suspect"])
        yield made


def assert_incidents_are_as_in_the_input(console):
    for item, raters in (("series", REGULARS), ("app", MOB), ("film", BOMBERS)):
        own = [row for row in ROWS if row["item_id"] == item]
        given = [row for row in own if row["user_id"] in raters]
        path, start = console.incident_page(item), given[0]["timestamp"]
        listed = [(who.split()[0], value, when) for who, value, when, *_ in console.rows(path)]
        assert listed == [
            (row["user_id"], str(row["rating"]), iso_time(row["timestamp"])[:16].replace("T", " "))
            for row in reversed(given)
        ]
        text, earlier = (
            plain(console.text(path)),
            [r["rating"] for r in own if r["timestamp"] < start],
        )
        assert f"Its ratings{len(raters)} " in text
        assert f"{sum(row['rating'] == 1 for row in given)} accounts gave 1" in text
        assert f"had {len(earlier)} ratings, with a mean of {mean(earlier):.2f}, and none" in text
        assert f"{'None' if raters is REGULARS else len(raters)} of its raters" in text


def test_an_incident_lists_all_its_ratings_live_and_after_a_generation(console):
    assert_incidents_are_as_in_the_input(console)
    console.batch()
    eventually(lambda: all(console.worker.user(user)["generation"] for user in [*RING, *MOB[:9]]))
    eventually(
        lambda: all(console.worker.record("items", i)["generation"] for i in ("app", "series"))
    )
    assert_incidents_are_as_in_the_input(console)


def test_lists_of_ratings_agree_with_the_input_and_the_verdicts(console):
    path, event = ratings_of("item", "series"), console.worker.record("items", "series")
    listed = console.worker.get("/v1/items/series/ratings?limit=1000")[1]
    verdicts = {each["user_id"]: each["verdict"] for each in json.loads(listed)["ratings"]}
    assert console.ids(path) == [r["user_id"] for r in reversed(ROWS) if r["item_id"] == "series"]
    for verdict in ("keep", "discount", "remove"):
        wanted = [user for user in verdicts if verdicts[user] == verdict]
        assert sorted(console.ids(f"{path}?verdict={verdict}")) == sorted(wanted)
    doubted = console.ids(address("item", key_of("series")))
    assert len(doubted) == event["ratings"] - event["trusted_ratings"] >= 290
    for user in (REGULARS[0], RING[0]):
        given = [[r["item_id"], str(r["rating"])] for r in reversed(ROWS) if r["user_id"] == user]
        assert [row[:2] for row in console.rows(ratings_of("account", user))] == given


def test_each_tile_counts_its_list_and_age_divides_it(console):
    tiles = console.tiles()
    assert tiles == {path: len(console.rows(path)) for path in tiles}
    assert {*MOB, *BOMBERS} < (waiting := set(console.ids("/console/accounts")))
    assert waiting.isdisjoint(RING)
    recent, older = (console.rows(f"/console/incidents?age={age}") for age in ("day", "older"))
    assert [row[1] for row in recent] == ["app"]
    assert len(older) == tiles["/console/incidents"] - 1
    oldest = [row[1] for row in console.rows("/console/incidents?order=oldest")]
    assert oldest.index("film") < oldest.index("series") < oldest.index("app")


def test_search_pages_its_hits_in_either_unicode_form(page, console):
    for form in ("NFC", "NFD"):
        asked = unicodedata.normalize(form, "CAFÉ-")
        assert console.ids(f"/console/search?q={quote(asked)}") == sorted(MOB)
        whole = quote(unicodedata.normalize(form, MOB[7]))
        assert f"Account {MOB[7]}" in console.text(f"/console/search?q={whole}")
    incident = console.incident("series")["id"]
    assert "Bomb on series" in plain(console.text(f"/console/search?q={incident}"))
    assert {incident, "series"} <= set(console.ids("/console/search?q=serie"))
    page.goto(f"{console.url}/console/search?q=café-")
    link(page, "Next").click()
    expect(page.get_by_label("Search by id")).to_have_value("café-")
    expect(page.get_by_label("Pages")).to_contain_text(f"51 to 100 of {len(MOB)}")


def test_a_reviews_text_stays_text(page, console):
    page.goto(f"{console.url}{console.incident_page('app')}?page=3")
    quotes = page.locator("blockquote").all_text_contents()
    assert quotes[-2:] == [FAMILY, MARKUP.replace("\u202e", "\\u202e").replace("\u202c", "\\u202c")]
    assert quotes[0] == "Words of number 29."
    assert page.locator("img").count() == 0
    page.get_by_text(f"All {len(LONG)} characters").click()
    assert page.locator("details blockquote").inner_text() == LONG
    assert not overflows(page)


def test_twenty_cases_take_four_keys_each_beside_the_reason(page, console):
    path = "/console/accounts?outcome=waiting&age=any&order=oldest"
    listed, decided = console.ids(path), {}
    sign_in(page, console, ANA)
    page.goto(console.url + path)

    def press(*keys):
        for key in keys:
            page.keyboard.press(key)

    expect(link(page, "Review the first")).to_be_focused()
    press("Enter")
    for number in range(20):
        expect(link(page, "Decide")).to_be_focused()
        user = page.locator("h1 bdi").inner_text()
        # An Enter too many only starts a new line.
        press("Enter", *["Enter"] * (number == 0))
        page.keyboard.type("Seen")
        decided[user] = "honest" if number % 2 else "fraud"
        with page.expect_navigation(url=re.compile("decided=[^#]+$")):
            press(*["Tab"] * (1 + number % 2), "Enter")
    assert list(decided) == listed[:20]
    expect(page.get_by_role("status")).to_contain_text(f"Cleared: the account {listed[19]}")
    with page.expect_navigation():
        link(page, "Skip").click()
    expect(page.locator("h1 bdi")).to_have_text(listed[21])
    link(page, "Back to the list").click()
    expect(page).to_have_url(console.url + path)
    assert console.ids(path) == listed[20:]
    for outcome in ("fraud", "honest"):
        wanted = sorted(user for user in decided if decided[user] == outcome)
        assert sorted(console.ids(f"/console/accounts?outcome={outcome}")) == wanted


def test_a_bomb_takes_one_decision_from_its_items_page(page, console):
    before = console.tiles()
    mob = set(console.ids("/console/accounts")).intersection(MOB)
    sign_in(page, console, ANA)
    page.goto(console.url + address("item", key_of("app")))
    link(page, "Decide on it").click()
    page.get_by_label("Reason").fill("A forum called for it")
    page.get_by_role("button", name="Call it an attack").click()
    expect(page.get_by_role("status")).to_contain_text("in force for 1 incident")
    after = console.tiles()
    assert [before[path] - after[path] for path in before] == [0, 1, len(mob)]
    assert [row[1] for row in console.rows("/console/incidents?outcome=attack")] == ["app"]
    assert set(console.ids("/console/accounts?outcome=attack")) == mob
    page.get_by_role("link", name=f"{len(mob)} are flagged").click()
    expect(page.locator("h1")).to_have_text(f"Accounts {len(mob)}")


def test_all_ratings_that_match_are_decided_at_once_across_pages(page, console):
    path = f"{console.incident_page('series')}/ratings"
    sign_in(page, console, ANA)
    page.goto(f"{console.url}{path}?by=machine")
    for user in REGULARS[-2:]:
        page.get_by_label(f"Select {user}").check()
    page.get_by_label("Reason").fill("Real viewers")
    page.get_by_role("button", name="Keep").click()
    expect(page.get_by_role("status")).to_contain_text("2 ratings")
    # Other ratings have moved up into the rows that were ticked.
    page.go_back()
    expect(page.get_by_label("Reason")).to_have_value("Real viewers")
    expect(page.locator("input:checked")).to_have_count(0)
    link(page, "Decide all 298 that match").click()
    page.get_by_label("All 298 ratings").check()
    page.get_by_label("Reason").fill("Never watched it")
    page.get_by_role("button", name="Remove").click()
    expect(page.get_by_role("status")).to_contain_text("298 ratings")
    eventually(lambda: console.ids(f"{path}?by=machine") == [])
    for verdict, users in (("keep", REGULARS[-2:]), ("remove", REGULARS[:-2])):
        assert sorted(console.ids(f"/console/ratings?verdict={verdict}")) == users


def test_the_last_case_leads_back_to_its_list(page, console):
    sign_in(page, console, ANA)
    link(page, "Rings").click()
    *others, ring = console.ids("/console/rings")
    link(page, ring).click()
    page.get_by_label("Reason").fill("One owner")
    page.get_by_role("button", name="Confirm the ring").click()
    expect(page.locator("main")).to_contain_text("That was the last case of this list")
    assert console.ids("/console/rings") == others
    assert console.ids("/console/rings?outcome=honest") == []
    assert console.ids("/console/rings?outcome=fraud") == [ring]


@pytest.mark.parametrize(
    "query",
    ["from=//elsewhere.example/x&at=1_x", "from=/console&at=x_y", "from=http://[&at=1", "at=1"],
)
def test_a_broken_place_in_the_queue_leads_to_the_queue(console, query):
    assert "<h1>Queue</h1>" in console.text(f"/console/next?{query}")
    assert 'href="//' not in console.text(f"{address('account', key_of(LIARS[0]))}?{query}")


def test_an_erased_or_replaced_review_is_not_shown(page, console):
    paths = ratings_of("item", "app"), console.incident_page("app"), "/console/search?q=caf"

    def shown():
        return "".join(text for path in paths for text in console.pages(path))

    gone = (MOB[77], "number 77.", "number 78.", "number 79.")
    assert all(text in shown() for text in gone)
    sign_in(page, console, ANA)
    page.goto(f"{console.url}{paths[0]}?rows=all")
    for user in MOB[76:79]:
        page.get_by_label(f"Select {user} on").check()
    for user in MOB[77:79]:
        console.label(user, "erase")
    eventually(lambda: not any(map(console.worker.user, MOB[77:79])))
    page.get_by_label("Reason").fill("Two of them have just left")
    page.get_by_role("button", name="Remove").click()
    expect(page.get_by_role("status")).to_contain_text("2 ratings have been erased")
    again = rating(MOB[78], "app", 1, NOW - 3600 + 780), rating(MOB[79], "app", 3, NOW)
    console.produce(again)
    eventually(lambda: console.rows(ratings_of("account", MOB[79]))[0][1] == "3")
    eventually(lambda: console.worker.user(MOB[78]))
    assert [text for text in gone if text in shown()] == []


def test_a_settled_change_of_opinion_is_no_attack():
    def item(name, state, decision=None):
        incident = Incident(state, "down", False, None, None, 9, 9, 0.0, 0, name, decision)
        return SimpleNamespace(
            item_id=name, incidents=[incident], ratings=20, raw_mean=3.0, trusted_mean=4.0
        )

    class Listed:
        async def latest(self, *_):
            return dict.fromkeys(range(3), 0.0), 3

        async def events(self, *_):
            own = item("a", "closed"), item("b", "settled"), item("c", "closed", "legitimate")
            return dict(enumerate(own))

    def ids(kind, outcome="waiting"):
        queue = beside_playwright(read_queue(Listed(), Casebook(), Selection(kind, outcome)))
        return [entry.id for entry in queue.lists[kind].entries]

    assert ids("incidents") == ids("items") == ["a"]
    assert (ids("incidents", "settled"), ids("incidents", "decided")) == (["b"], ["c"])
