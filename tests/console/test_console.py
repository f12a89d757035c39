"""The console of a real worker, in Chromium. The tests tell one story, in order."""

import json
import re
import socket
from pathlib import Path
from urllib.parse import quote, urlencode

import pytest
from deploy.local.server import free_port
from playwright.sync_api import expect
from tests.console.deciding import DecidingTogether
from tests.support.attacked import BOMBERS, LIARS, RING, TARGETS, attacked_platform
from tests.support.browser import overflows, tab_to
from tests.support.crowd import slow_ring
from tests.support.deployment import eventually, rating
from tests.support.sites import ANA, BEN, READER, Console, beside_playwright, link, sign_in

from shillwatch.archive.folder import Folder
from shillwatch.broker.label_producer import send_labels
from shillwatch.config import Settings
from shillwatch.console.cases.live import key_of
from shillwatch.console.web.context import address
from shillwatch.core.csv_output import unescape_formula
from shillwatch.core.errors import ShillwatchError
from shillwatch.core.labels import Label
from shillwatch.core.terminal import printable

ODD_REASON = '=1+1 </textarea><img src="x"> "q"\nsecond line'


@pytest.fixture(scope="module")
def live(kafka, redis_url, tmp_path_factory):
    with Console(kafka, redis_url, tmp_path_factory.mktemp("console")) as console:
        console.open()
        console.send_in_order(attacked_platform())
        yield console


@pytest.fixture(scope="module")
def scored(live):
    live.batch()
    eventually(lambda: all(live.worker.user(user)["ring_id"] for user in RING))
    live.ring = live.worker.user(RING[0])["ring_id"]
    return live


def test_live_flags_reach_the_queue_before_any_generation(page, live):
    page.goto(live.url)
    expect(page.get_by_text("Rings come with the first generation")).to_be_visible()
    link(page, "film").click()
    expect(page.locator("dd.raw")).to_have_text("3.33")
    expect(page.get_by_role("img", name="The raw and the trusted mean")).to_be_visible()
    expect(page.get_by_text(f"{len(BOMBERS)} accounts gave a rating of 1")).to_be_visible()
    link(page, "Accounts").click()
    link(page, "..").click()
    expect(page.get_by_role("img", name="Control chart")).to_be_visible()
    expect(page.locator(".history")).to_contain_text("The machine judged a new rating")
    expect(page.get_by_text("Sign in with a reviewer's token")).to_be_visible()


def test_from_queue_to_ring_to_clearing_an_account_to_the_event_by_keyboard(page, scored):
    sign_in(page, scored, ANA)
    tab_to(page, scored.ring)
    page.keyboard.press("Enter")
    expect(page.locator("h1")).to_have_text(scored.ring)
    assert sorted(page.locator(".matrix td a").all_inner_texts()) == TARGETS
    tab_to(page, RING[0])
    page.keyboard.press("Enter")
    expect(page.locator("h1")).to_have_text(f"Account {RING[0]}")
    tab_to(page, "reason")
    page.keyboard.type("Receipts checked")
    page.get_by_label("Expires").fill("2099-01-02")
    page.get_by_label("Expires").press("Enter")
    page.locator("#reason").focus()
    tab_to(page, "Clear the account")
    page.keyboard.press("Enter")
    expect(page.get_by_role("status")).to_contain_text("in force for 1 account")
    expect(page.locator(".history li").first).to_contain_text("ana cleared it until 2099-01-02")

    eventually(lambda: scored.latest()[RING[0]]["status"] == "ok")
    (reason,) = scored.latest()[RING[0]]["reasons"]
    assert (reason["code"], reason["figures"]) == (
        "label_honest",
        {"author": "ana", "reason": "Receipts checked", "expires": "2099-01-02T00:00:00Z"},
    )
    assert len(scored.records(scored.names.labels)) == 1


def test_a_decision_on_a_ring_spares_earlier_ones_unless_told(page, scored):
    sign_in(page, scored, BEN)
    link(page, scored.ring).click()
    page.get_by_label("Reason").fill("One payment card")
    page.get_by_role("button", name="Confirm the ring").click()
    expect(page.get_by_role("status")).to_contain_text(f"for {len(RING) - 1} accounts")
    assert scored.statuses(RING) == ["ok"] + ["malicious"] * (len(RING) - 1)
    page.goto(f"{scored.url}/console/rings?outcome=mixed")
    expect(page.locator("tr", has_text=scored.ring)).to_contain_text("partly cleared")
    link(page, "Audit").click()
    expect(page.locator(".history > li").first).to_contain_text(f"{scored.ring} confirmed by ben")

    again = {"ring_id": scored.ring, "label": "fraud", "reason": "The receipts were forged"}
    assert scored.decide(**again) == (202, {"labelled": 0})
    assert scored.decide(**again, overrule=True) == (202, {"labelled": len(RING)})
    eventually(lambda: scored.statuses(RING[:1]) == ["malicious"])


def test_a_decision_on_a_ring_spares_one_from_the_moment_before(scored):
    member = {"user_id": RING[-1], "reason": "Second thoughts"}
    assert scored.decide(**member, label="clear") == (202, {"labelled": 1})
    ring = {"ring_id": scored.ring, "label": "fraud", "reason": "As before"}
    assert scored.decide(**ring) == (202, {"labelled": 1})
    assert scored.decide(**ring) == (202, {"labelled": 0})


def test_odd_ids_and_reasons_stay_text(page, scored):
    sign_in(page, scored, ANA)
    for user in LIARS:
        page.goto(f"{scored.url}/console/search?q={quote(user)}")
        expect(page.locator("h1 bdi")).to_have_text(printable(user))
        page.get_by_label("Reason").fill(ODD_REASON)
        page.get_by_role("button", name="Confirm the account").click()
        expect(page.get_by_role("status")).to_contain_text("in force")
        assert page.locator("ol.history .faint").first.inner_text() == ODD_REASON
        assert page.locator("script, img").count() == 0
    link(page, "Accounts").click()
    expect(page.locator("td a")).to_have_text([re.compile("bomber-")] * len(BOMBERS))
    rows = scored.trail()[: len(LIARS)]
    assert [unescape_formula(row["user_id"]) for row in rows] == LIARS[::-1]
    assert (rows[0]["user_id"], rows[0]["reason"]) == ("'=cmd()", f"'{ODD_REASON}")


def test_a_refused_form_keeps_what_was_typed(page, scored):
    sign_in(page, scored, ANA)
    page.goto(scored.url + address("account", key_of(BOMBERS[0])))
    page.get_by_label("Reason").fill(ODD_REASON)
    page.get_by_label("Expires").fill("2001-01-01")
    page.get_by_role("button", name="Clear the account").click()
    expect(page.get_by_role("alert")).to_contain_text("The expiry must be in the future")
    expect(page.get_by_label("Reason")).to_have_value(ODD_REASON)


def test_search_and_every_page_fit_a_phone(page, scored):
    long_id = "x" * 1024
    scored.produce([rating(long_id, long_id, 3)])
    eventually(lambda: scored.worker.user(long_id))
    sign_in(page, scored, READER)
    for asked, title in [
        (" film ", "Item film"),
        (scored.ring, scored.ring),
        (RING[1], f"Account {RING[1]}"),
        ("BOMBER-1", "Search for BOMBER-1"),
        (long_id, "Search for xxx"),
    ]:
        page.get_by_label("Search by id").fill(asked)
        page.keyboard.press("Enter")
        expect(page.locator("h1")).to_contain_text(title)
        assert not overflows(page), asked
        assert page.locator("textarea").count() == 0
    assert page.locator("td a").count() == 2
    expect(page.locator("td.kind").first).to_have_css("white-space", "nowrap")
    page.locator("td a").first.click()
    expect(page.locator("h1 bdi")).to_have_text(f"{'x' * 53}…{'x' * 26}")
    expect(page.locator("details.lead bdi")).to_have_text(long_id)
    for path in ("", "/rings", "/items?order=newest", "/accounts?page=99", "/audit", "/nothing"):
        page.goto(f"{scored.url}/console{path}")
        assert not overflows(page), path
    page.get_by_role("button", name="Sign out").click()
    expect(link(page, "Sign in")).to_be_visible()


def test_the_manuals_example_clears_an_account(scored):
    body = re.search(
        r"-d '(.+)'", (Path(__file__).parents[2] / "docs/guides/console.md").read_text()
    )[1]
    scored.produce([rating("ben", "item-1", 4)])
    eventually(lambda: scored.worker.user("ben"))
    assert scored.post("/v1/labels", body, Authorization=f"Bearer {ANA}")[0] == 202
    eventually(lambda: scored.statuses(["ben"]) == ["ok"])


def test_a_decision_that_kafka_does_not_take_is_an_error(live):
    nowhere = Settings(**live.values | {"kafka_brokers": f"127.0.0.1:{free_port()}"})
    with pytest.raises(ShillwatchError, match="Kafka did not acknowledge the decision"):
        beside_playwright(send_labels(nowhere, [Label(BOMBERS[0], "fraud")]))


def test_nothing_changes_without_a_reviewer_and_their_own_form(scored):
    before, path = len(scored.records(scored.names.labels)), address("ring", scored.ring)

    def session(token):
        form = urlencode({"token": token, "next": "//elsewhere.example"})
        status, _, headers = scored.post("/console/sign-in", form)
        assert (status, headers["Location"]) == (303, "/console")
        assert {"HttpOnly", "SameSite=Lax"} < set(headers["Set-Cookie"].split("; "))
        return headers["Set-Cookie"].partition(";")[0]

    ana, ben, reader = map(session, (ANA, BEN, READER))
    hidden = dict(
        re.findall(r'name="(form_key|seen)" value="(\w+)"', scored.worker.get(path, Cookie=ana)[1])
    )

    def submit(changes, **headers):
        form = hidden | {"label": "honest", "reason": "why not", "overrule": "on"} | changes
        return scored.post(path, urlencode(form), **headers)[0]

    assert submit({}) == 401
    assert submit({}, Cookie=reader) == submit({}, Cookie=ben) == 403
    assert submit({"form_key": ""}, Cookie=ana) == 403
    assert submit({}, Cookie=ana, Origin="http://elsewhere.example") == 403
    assert submit({"seen": "0"}, Cookie=ana) == 409
    assert submit({"label": "erase"}, Cookie=ana) == 400
    assert scored.post("/console/sign-in", "token=wrong")[0] == 401

    good = {"user_id": RING[1], "label": "honest", "reason": "why not"}
    assert [scored.decide(token, **good)[0] for token in ("", READER)] == [401, 403]
    assert scored.post("/v1/labels", json.dumps(good), Cookie=ana)[0] == 401
    for change, status in [
        ({"reason": " "}, 400),
        ({"label": "erase"}, 400),
        ({"ring_id": scored.ring}, 400),
        ({"author": "ana"}, 400),
        ({"expires": 1e300}, 400),
        ({"user_id": "nobody"}, 404),
        ({"reason": "r" * 100_000}, 413),
    ]:
        assert scored.decide(**good | change)[0] == status, change
    assert len(scored.records(scored.names.labels)) == before


def test_under_another_name_the_console_asks_for_a_token(scored):
    for path in ("/console", "/console/audit.csv", address("ring", scored.ring)):
        status, body = scored.worker.get(path, Host="shop.example")
        assert (status, 'name="token"' in body, RING[1] in body) == (401, True, False)
        assert (
            scored.worker.get(path, Host="shop.example", Authorization=f"Bearer {READER}")[0] == 200
        )


def test_no_token_reaches_the_log(scored):
    with socket.create_connection(("127.0.0.1", scored.worker.port)) as connection:
        # As from a token file with Windows line ends.
        connection.sendall(
            f"GET /console HTTP/1.1\r\nAuthorization: Bearer {ANA}\r\r\n\r\n".encode()
        )
        assert b" 400 " in connection.recv(100)
    assert '"reviewer": "ana"' in scored.worker.log.replace('":"', '": "')
    assert "token-0123" not in scored.worker.log


def test_explain_answers_an_appeal(scored):
    as_json = json.loads(scored.run("explain", RING[0], "--json").stdout)
    assert as_json == scored.worker.record("explanations", RING[0])
    assert as_json["verdict"] == scored.worker.user(RING[0])
    assert (as_json["decided_by"], as_json["rule"]) == ("person", "labelled_fraud")
    *flagged, cleared, confirmed = as_json["history"]
    assert {entry["label"] for entry in flagged} == {None}
    assert any(scored.ring in text for text in flagged[-1]["evidence"])
    assert [(e["label"]["author"], e["status"]) for e in (cleared, confirmed)] == [
        ("ana", "ok"),
        ("ben", "malicious"),
    ]
    farthest = as_json["farthest_ratings"][: len(TARGETS)]
    assert sorted((far["item_id"], far["rating"]) for far in farthest) == [(t, 5) for t in TARGETS]

    text = scored.run("explain", "two\nlines").stdout
    assert text.startswith("Account     two\\nlines\nStatus      malicious\nDecided by  a person")
    assert "ana confirmed fraud" in text
    assert scored.worker.record("explanations", BOMBERS[0])["decided_by"] == "machine"


def test_a_held_generations_cases_appear_when_it_is_released(scored):
    scored.send_in_order(slow_ring([f"late-{n}" for n in range(30)]))
    eventually(lambda: scored.worker.user("late-29").get("ratings") == 12)
    assert "held back" in scored.batch(breaker_share=0.001)
    assert "holds back generation 2" in scored.text("/console")
    assert scored.text("/console/rings").count('<td><a href="/console/rings/') == 0
    scored.batch("--release")
    assert scored.text("/console/rings").count('<td><a href="/console/rings/') == 1


def test_an_erased_user_leaves_cases_history_and_audit_trail(scored):
    user, key, cases = RING[2], key_of(RING[2]), scored.stored_cases
    pages = (
        "/console/audit",
        "/console/audit.csv",
        address("ring", scored.ring),
        "/console/search?q=shill",
    )
    assert key.to_bytes(8) in cases()
    assert all(user in scored.text(path) for path in pages[:3])
    scored.label(user, "erase")
    eventually(lambda: not scored.worker.user(user))
    assert not any(user in scored.text(path) for path in pages)
    assert scored.worker.get(address("account", key))[0] == 404
    assert not any(user.encode() in value for value in scored.stored_values())
    with scored.redis() as redis:
        lists = [
            k
            for name in ("queue", "decided")
            for k in redis.keys(f"{scored.names.prefix}:*:{name}")
        ]
        assert {redis.zscore(name, key) for name in lists} == {None}
    scored.update_archive()
    assert key.to_bytes(8) not in cases()
    folder = Folder(scored.values["archive"])
    assert not any(
        user in folder.read_table(n)["user_id"].to_pylist() for n in folder.names_in("labels")
    )


def test_decisions_and_their_trail_survive_a_rebuild(scored):
    assert scored.decide(user_id="..", label="clear", reason="Wrong account")[0] == 202
    eventually(lambda: scored.trail()[0]["label"] == "clear")
    trail = scored.trail()
    assert scored.worker.stop() == 0
    scored.lose_redis()
    assert scored.run("rebuild").returncode == 0
    scored.open()
    assert scored.trail() == trail
    assert [e["label"]["author"] for e in scored.history(RING[0]) if e["label"]] == ["ana", "ben"]
    assert scored.worker.record("explanations", RING[0])["decided_by"] == "person"
    assert scored.worker.record("explanations", "..")["decided_by"] == "machine"
    assert address("account", key_of("..")) in scored.text("/console/accounts")
    assert "14 confirmed" in scored.text(address("ring", scored.ring))


class TestDecidingTogether(DecidingTogether):
    pass
