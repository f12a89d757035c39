"""Each kind of case, in the report and in the console, against counts of the input."""

import re
from collections import Counter, defaultdict
from datetime import UTC, datetime
from statistics import mean

import pytest
from tests.support.deployment import eventually
from tests.support.market import START, catalogue
from tests.support.sites import Console, Report, facts_of, rows_of, text_of
from tests.support.troubled import BOMBED, LOVED, ODD_TEXT, TroubledMarket

from shillwatch.console.views.drawing import SIDE
from shillwatch_models.core.durations import DAY

MARKET = TroubledMarket()
ROWS, FARM = list(MARKET.rows.values()), MARKET.farm
TARGETS = catalogue("s3") + catalogue("s4")
JARGON = r"\de-\d|\d\dT\d\d:|\b(GR|DR|EWMA|SVD|Propagation|accuses|None(?! of)|nan|of control)\b"


@pytest.fixture(scope="module")
def report(tmp_path_factory):
    return Report(tmp_path_factory.mktemp("report"), ROWS)


@pytest.fixture(scope="module")
def console(kafka, redis_url, tmp_path_factory):
    with Console(kafka, redis_url, tmp_path_factory.mktemp("console")) as console:
        console.score(ROWS)
        eventually(lambda: has_published_all(console))
        yield console


@pytest.fixture(params=["report", "console"])
def site(request):
    return request.getfixturevalue(request.param)


def left_out(site):
    return {pair for pair, each in site.verdicts().items() if each and each["verdict"] != "keep"}


def has_published_all(console):
    items = console.described("item", {row["item_id"] for row in ROWS}).values()
    doubted = sum(item.ratings - item.trusted_ratings for item in items)
    return all(item.generation for item in items) and len(left_out(console)) == doubted


def ratings(rows=ROWS, without=(), **wanted):
    rows = (row for row in rows if (row["user_id"], row["item_id"]) not in without)
    return [row["rating"] for row in rows if wanted.items() <= row.items()]


def minute(row):
    return f"{datetime.fromtimestamp(row['timestamp'], UTC):%Y-%m-%d %H:%M}"


def assert_means(case, given, kept):
    facts = facts_of(case)
    assert (facts["Ratings"], facts["Not counted"]) == (
        f"{len(given)}",
        f"{len(given) - len(kept)}",
    )
    assert float(facts["Raw mean"]) == pytest.approx(mean(given), abs=0.0051)
    assert float(facts["Trusted mean"]) == pytest.approx(mean(kept), abs=0.0051)


def assert_chart_ends_at(case, look, expected):
    for path in case.locator(f"path.{look}.later, path.{look}.mean").all():
        height = 1 - int(re.findall(r"[ML]\d+ (\d+)", path.get_attribute("d"))[-1]) / SIDE
        assert 1 + 4 * height == pytest.approx(expected, abs=0.005)
    assert case.locator(f"path.{look}.mean").count() == 1


def before_the_bomb():
    start = MARKET.rows[MARKET.bombers[0], BOMBED]["timestamp"]
    return ratings([row for row in ROWS if row["timestamp"] < start], item_id=BOMBED)


def bomb_sentence():
    bomb, before = [MARKET.rows[user, BOMBED] for user in MARKET.bombers], before_the_bomb()
    return (
        rf"A bomb from {minute(bomb[0])} to {minute(bomb[-1])}: {len(bomb)} accounts gave a rating "
        rf"of 1 or 2, an estimated \d+ more than usual. Before it, "
        rf"{sum(rating <= 2 for rating in before) / len(before):.0%} of the item's raters did."
    )


def test_an_item(page, site):
    case, doubted = site.case(page, "item", BOMBED), left_out(site)
    given, kept = ratings(item_id=BOMBED), ratings(without=doubted, item_id=BOMBED)
    assert len(given) - len(kept) > 100
    assert_means(case, given, kept)
    assert re.search(bomb_sentence(), text_of(case))
    assert_chart_ends_at(case, "raw", mean(given))
    assert_chart_ends_at(case, "trusted", mean(kept))
    first, last = case.locator(".timeline .axis.x span").all_text_contents()[:2]
    days = [minute(row)[:10] for row in ROWS if row["item_id"] == BOMBED]
    charted = int(re.search(rf"The bars hold (\d+) of its {len(given)} ", text_of(case))[1])
    assert sum(first < day < last for day in days) <= charted
    assert charted <= sum(first <= day <= last for day in days) < len(given)


def test_a_ring(page, site):
    case = site.case(page, "ring", site.ring_of(FARM[0]))
    given = Counter(r["item_id"] for r in ROWS if r["user_id"] in FARM and r["rating"] == 5)
    assert facts_of(case) == {
        "Accounts": f"{len(FARM)}",
        "Targets": f"{len(TARGETS)}",
        "Its ratings of them": f"{given.total()}",
    }
    doubted, targets = left_out(site), rows_of(case.locator(".matrix, .targets"))
    assert {row[0]: row[-2] for row in targets} == {item: f"5 by {given[item]}" for item in TARGETS}
    for item, *_, shift in targets:
        means = mean(ratings(item_id=item)), mean(ratings(without=doubted, item_id=item))
        assert list(map(float, shift.split("→"))) == pytest.approx(means, abs=0.0051)
    assert rows_of(case.locator(".shared")) == [
        ["4 devices", "108 of 108"],
        ["3 payment ids", "90 of 108"],
    ]
    assert "for the surest 60 of 108" in text_of(case)
    assert text_of(case.locator(".legend")) == "Gave 5Did not rate"
    sold = sum(given[item] for item in catalogue("s3"))
    assert f"Seller s3 gains: the ring gave it {sold} high ratings" in text_of(case)


def test_an_account(page, site, report):
    page.goto(report.url)
    user = page.locator("#accounts ~ details h3").first.text_content()
    case = site.case(page, "account", user)
    assert facts_of(case)["Ratings"] == f"{len(ratings(user_id=user))}"
    shown = {item: rest[:2] for item, *rest in rows_of(case.locator(".farthest"))}
    assert shown.popitem() == (f"lone-{user}", ["3", "nobody else"])
    assert len(shown) == 4
    for item, (gave, others_gave) in shown.items():
        others = ratings(without={(user, item)}, item_id=item)
        assert [int(gave)] == ratings(user_id=user, item_id=item)
        assert list(map(float, others_gave.split("by"))) == pytest.approx(
            [mean(others), len(others)], abs=0.0051
        )

    accounts, shared = {row["user_id"]: row for row in ROWS}, defaultdict(list)
    for field, kind in [("device_id", "device"), ("payment_id", "payment id")]:
        for other in accounts.keys() - {user}:
            if accounts[other][field] == accounts[user][field]:
                shared[other].append(kind)
    assert shared == {
        other: text_of(group.locator("h4")).removeprefix("By the same ").split(" and ")
        for group in case.locator(".linked").all()
        for other in group.locator("bdi").all_text_contents()
    }
    assert f"Linked accounts: {len(shared)}" in text_of(case)
    assert "secret-" not in page.content()


def test_a_seller(page, site):
    case, doubted = site.case(page, "seller", "s3"), left_out(site)
    assert_means(case, ratings(seller_id="s3"), ratings(without=doubted, seller_id="s3"))
    assert facts_of(case)["Items"] == f"{len(catalogue('s3'))}"
    counts = Counter(item for _, item in doubted)
    assert {row[0]: row[2] for row in rows_of(case.locator(".matrix"))} == {
        item: f"{counts[item]} of {len(ratings(item_id=item))}" for item in catalogue("s3")
    }
    assert "This seller gains" in text_of(case)
    assert case.get_by_role("link", name=site.ring_of(FARM[0]), include_hidden=True).count() == 1


def test_pages_use_plain_words(page, site):
    ring = site.ring_of(FARM[0])
    for kind, name in [("item", BOMBED), ("account", FARM[0]), ("ring", ring), ("seller", "s3")]:
        site.case(page, kind, name)
        assert not re.findall(JARGON, text_of(page.locator("main")))


def test_an_incident_in_the_report_names_old_accounts_and_says_where_it_stops(page, report):
    listed = report.case(page, "item", BOMBED).locator(".verdicts", has_text="in the bomb")
    verdicts = {u: row["verdict"] for (u, i), row in report.verdicts().items() if i == BOMBED}
    counts = Counter(verdicts[user] for user in MARKET.bombers)
    stated = re.findall(r"(\d+) to (\w+)", text_of(listed.locator("summary")))
    assert {verdict: int(count) for count, verdict in stated} == counts
    rows = rows_of(listed)
    assert len({row[0] for row in rows[::2]} & set(MARKET.bombers)) == 100
    for (user, *facts), (text,) in zip(rows[::2], rows[1::2], strict=True):
        assert facts == [verdicts[user], "1", minute(MARKET.rows[user, BOMBED])]
        assert text == f"{ODD_TEXT} {user}"
    assert f"the 100 most doubtful of {len(MARKET.bombers)}" in text_of(listed)


def test_an_incident_in_the_console(page, console):
    incidents = console.worker.record("items", BOMBED)["incidents"]
    (bomb,) = [each["id"] for each in incidents if each["direction"] == "down"]
    case, doubted = console.case(page, "incident", bomb), left_out(console)
    facts, size = facts_of(case), len(MARKET.bombers)
    assert int(facts["Its ratings"]) == size
    assert int(facts["Not counted"]) == sum((user, BOMBED) in doubted for user in MARKET.bombers)
    assert f"{size} accounts gave 1." in text_of(case)
    before = before_the_bomb()
    assert (
        f"had {len(before)} ratings, with a mean of {mean(before):.2f}, and {before.count(1)} of"
    ) in text_of(case)
    assert_chart_ends_at(case, "raw", mean(ratings(item_id=BOMBED)))
    assert not re.findall(JARGON, text_of(case))


def test_the_reports_lists_are_whole_and_in_the_order_that_it_claims(page, report):
    members = report.case(page, "ring", report.ring_of(FARM[0])).locator(".names li")
    assert sorted(members.all_text_contents()) == sorted(FARM)
    reputation = {row["user_id"]: float(row["reputation"]) for row in report.table("users")}
    shown = [reputation[u] for u in page.locator("#accounts ~ details h3").all_text_contents()]
    assert len(shown) >= 3
    assert shown == sorted(shown)
    assert shown[0] == min(reputation.values())


def test_a_change_of_opinion_is_no_attack(page, report):
    attacked = {row["item_id"] for row in report.table("items") if row["attacked"] == "1"}
    assert attacked == {BOMBED, *TARGETS}
    assert "counts as a change of opinion" in text_of(report.case(page, "item", LOVED))
    assert f"Found {len(attacked)} attacked items" in text_of(page.locator("h1"))
    titles = page.locator("h2, h3").all_text_contents()
    opinions = titles.index("Changes of opinion")
    assert (set(titles[1:opinions]), titles[opinions + 1]) == (attacked, LOVED)


def test_the_consoles_item_follows_later_ratings_and_decisions(page, console):
    later = [
        {"user_id": f"late{n}", "item_id": BOMBED, "rating": 4 + n % 2}
        | {"timestamp": START + (260 + n) * int(DAY)}
        for n in range(80)
    ]
    cleared = MARKET.bombers[0]
    console.send_in_order(later)
    console.label(cleared, "honest", expires="2099-01-02")
    eventually(lambda: (cleared, BOMBED) not in left_out(console) and has_published_all(console))
    case = console.case(page, "item", BOMBED)
    given, kept = (ratings(ROWS + later, out, item_id=BOMBED) for out in ((), left_out(console)))
    assert_means(case, given, kept)
    assert_chart_ends_at(case, "raw", mean(given))
    assert case.locator("path.doubted").get_attribute("d")
    heading = console.case(page, "account", cleared).locator(".row").first
    assert "ok by a person until 2099-01-02" in text_of(heading)


def test_an_erased_farm_leaves_its_links_and_then_its_seller(page, console):
    seller = console.worker.record("sellers", "s3")
    (reason,) = [reason for reason in seller["reasons"] if reason["code"] == "ring_push"]
    bought = len([row for row in ROWS if row["user_id"] in FARM and row["seller_id"] == "s3"])
    assert (seller["role"], seller["items"], reason["figures"]["ratings"]) == ("gains", 8, bought)
    assert sum(item["doubted_ratings"] for item in seller["doubted_items"]) >= bought
    assert console.worker.record("sellers", "lone")["ratings"] == len(FARM)
    assert ">s3<" in console.worker.get("/console/sellers")[1]
    assert console.worker.get("/console/sellers/" + "0" * 16)[0] == 404

    def erase(users):
        console.produce([{"user_id": u, "label": "erase"} for u in users], console.names.labels)
        eventually(lambda: not console.counts(users))

    ring = console.ring_of(FARM[0])
    erase(FARM[2:])
    assert "Linked accounts" not in text_of(console.case(page, "account", FARM[0]))
    assert facts_of(console.case(page, "ring", ring))["Accounts"] == "2"
    assert page.locator(".shared").count() == 0
    erase(FARM[:2])
    console.batch()
    after = console.worker.record("sellers", "s3")
    assert (after["ratings"], after["role"]) == (seller["ratings"] - bought, None)
    assert console.worker.get("/v1/sellers/lone")[0] == 404
