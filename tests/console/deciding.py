"""Reviewers who get in each other's way, on two workers behind a TLS proxy.

The tests of the console mix this in, so that it shares their deployment.
"""

import json
import re
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, asynccontextmanager
from dataclasses import replace
from typing import NamedTuple
from urllib.parse import urlencode

import pytest
from deploy.local.server import free_port
from playwright.sync_api import expect
from redis.asyncio import Redis
from tests.support.attacked import BOMBERS, RING
from tests.support.browser import overflows
from tests.support.deployment import eventually
from tests.support.proxy import in_a_thread, tls_proxy
from tests.support.sites import ANA, BEN, READER, TOKENS

from shillwatch.config import Settings
from shillwatch.console.cases import decider
from shillwatch.console.cases.live import key_of
from shillwatch.console.web.context import address
from shillwatch.console.web.server import serving
from shillwatch.console.web.throttle import MISTAKES
from shillwatch.core.errors import ShillwatchError
from shillwatch.services import connect

MEMBERS = [user for user in RING if user != RING[2]]
"""An earlier test erases that one."""
ACCOUNT = address("account", key_of(MEMBERS[0]))
FILM = address("item", key_of("film"))


class Case(NamedTuple):
    path: str
    accuse: str
    absolve: str
    """The texts of two buttons."""
    tick: str = ""

    def open(self, page):
        page.goto(self.path)
        if self.tick:
            page.get_by_label(self.tick).check()


def decide(page, button, reason):
    page.get_by_label("Reason").first.fill(reason)
    page.get_by_role("button", name=button).first.click()


def form_of(page, **fields):
    """What the page's decision form would send."""
    script = "form => [...new FormData(form)]"
    sent = page.locator("form[action='/console/decisions']").first.evaluate(script)
    return urlencode(
        [(name, value) for name, value in sent if name not in fields] + [*fields.items()]
    )


def cookie_of(page):
    (cookie,) = page.context.cookies()
    return f"{cookie['name']}={cookie['value']}"


def bomb_of(console):
    (incident,) = console.worker.record("items", "film")["incidents"]
    return incident["id"]


def status(page):
    return expect(page.get_by_role("status").first)


@asynccontextmanager
async def console_alone(deployment, **broken):
    """Gives the port of one more console, which has no worker behind it."""
    port = free_port()
    settings = Settings(**deployment.values | TOKENS | {"http": f"127.0.0.1:{port}"})
    async with connect(settings) as services, serving(replace(services, **broken), None, None):
        yield port


class DecidingTogether:
    @pytest.fixture(scope="class")
    @classmethod
    def site(cls, scored):
        """The proxy's URL."""
        second = scored.start(**TOKENS).ready()
        scored.ports = scored.worker.port, second.port
        with in_a_thread(tls_proxy(scored.ports)) as url:
            yield url

    @pytest.fixture(scope="class")
    @classmethod
    def browsers(cls, browser, site):
        with ExitStack() as stack:
            options = {"base_url": site, "ignore_https_errors": True}
            yield [stack.enter_context(browser.new_context(**options)).new_page() for _ in "ab"]

    @pytest.fixture
    def ana(self, browsers):
        return self.signed_in(browsers[0], ANA)

    @pytest.fixture
    def ben(self, browsers):
        return self.signed_in(browsers[1], BEN)

    def signed_in(self, page, token):
        if not page.context.cookies():
            page.goto("/console/audit")
            page.get_by_label("Token").fill(token)
            page.keyboard.press("Enter")
            expect(page.locator("h1")).to_have_text("Audit trail")
        return page

    @pytest.fixture(autouse=True)
    def undecided(self, scored, site):
        scored.decide(ring_id=scored.ring, label="clear", reason="Start anew")
        eventually(lambda: set(self.labels(scored).values()) == {None})

    def labels(self, scored):
        """The author of each member's label, as the workers have applied it."""
        firsts = {user: scored.worker.user(user)["reasons"][:1] for user in MEMBERS}
        return {
            user: own[0]["figures"].get("author") if own else None for user, own in firsts.items()
        }

    @pytest.fixture(params=["account", "ring", "incident", "rating"])
    def case(self, request, scored):
        return {
            "account": Case(ACCOUNT, "Confirm the account", "Clear the account"),
            "ring": Case(address("ring", scored.ring), "Confirm the ring", "Clear the ring"),
            "incident": Case(address("incident", bomb_of(scored)), "an attack", "legitimate"),
            "rating": Case(f"{FILM}/ratings", "Remove", "Keep", f"Select {BOMBERS[-1]} on film"),
        }[request.param]

    def test_a_session_that_was_signed_out_is_refused_by_every_worker(self, scored, ana):
        ana.goto(ACCOUNT)
        assert ana.context.cookies()[0]["secure"]
        cookie, form = cookie_of(ana), form_of(ana, label="honest", reason="Too late")
        ana.get_by_role("button", name="Sign out").click()
        expect(ana.get_by_label("Token")).to_be_visible()
        for port in scored.ports:
            for path in ("/console/decisions", ACCOUNT):
                assert scored.post(path, form, port, Cookie=cookie)[0] == 401
        assert not [row for row in scored.trail() if row["reason"] == "Too late"]

    def test_a_reason_outlasts_the_session(self, scored, ana):
        ana.goto(ACCOUNT)
        ana.context.clear_cookies()
        decide(ana, "Clear the account", "\nA long story")
        assert not overflows(ana)
        expect(ana.get_by_role("alert")).to_contain_text("signed out. Enter your token")
        assert MEMBERS[0] not in ana.content()
        for token, problem in [("a slip", "not known"), (READER, "yours is a reader's"), (ANA, "")]:
            expect(ana.get_by_label("Reason")).to_have_value("\nA long story")
            ana.get_by_label("Token").fill(token)
            ana.get_by_role("button", name="Clear the account").click()
            if problem:
                expect(ana.get_by_role("alert")).to_contain_text(problem)
        status(ana).to_contain_text("in force for 1 account")
        assert self.labels(scored)[MEMBERS[0]] == "ana"

    def test_withdrawing_a_ring_takes_only_its_own_labels(self, scored, ana, ben):
        ana.goto(ACCOUNT)
        decide(ana, "Clear the account", "Receipts checked")
        status(ana).to_contain_text("in force")
        only_anas = dict.fromkeys(MEMBERS) | {MEMBERS[0]: "ana"}
        ben.goto(address("ring", scored.ring))
        decide(ben, "Confirm the ring", "One card")
        status(ben).to_contain_text("left the earlier decision on 1 member alone")
        decide(ben, "Withdraw", "Wrong ring")
        status(ben).to_contain_text("The machine decides again on")
        status(ben).not_to_contain_text("in force")
        assert self.labels(scored) == only_anas

        ben.get_by_label("Also overrule").check()
        decide(ben, "Confirm the ring", "Forged receipts")
        status(ben).to_contain_text("in force")
        assert set(self.labels(scored).values()) == {"ben"}
        decide(ben, "Withdraw", "They were real")
        status(ben).to_contain_text("had overruled is back for 1 account")
        assert self.labels(scored) == only_anas
        assert scored.history(MEMBERS[0])[-1]["label"] == {
            "label": "honest",
            "author": "ana",
            "reason": "Restored by ben: Receipts checked",
            "expires": None,
        }
        ring = {"ring_id": scored.ring, "label": "clear", "reason": "By a program"}
        assert scored.decide(**ring, overrule=False) == (202, {"labelled": 0})
        assert scored.decide(**ring) == (202, {"labelled": 1})

    def test_a_newer_decision_is_shown_before_it_is_overwritten(self, scored, case, ana, ben):
        case.open(ana)
        case.open(ben)
        decide(ana, case.absolve, "I know them")
        status(ana).to_contain_text("in force")
        decide(ben, case.accuse, "I do not")
        expect(ben.get_by_role("alert")).to_contain_text("A newer decision was taken")
        expect(ben.locator(".history")).to_contain_text(
            re.compile("by ana.*I know them", re.DOTALL)
        )
        assert not overflows(ben)
        assert scored.trail()[0]["author"] == "ana"
        ben.get_by_role("button", name=case.accuse).first.click()
        if "ring" in case.accuse:
            expect(ben.get_by_role("alert")).to_contain_text("tick “Also overrule”")
            ben.get_by_label("Also overrule").check()
            ben.get_by_role("button", name=case.accuse).click()
        status(ben).to_contain_text("in force")
        assert scored.trail()[0]["reason"].startswith("I do not")
        ana.reload()
        status(ana).to_contain_text(re.compile("A newer decision has replaced it.* by ben"))
        status(ana).not_to_contain_text("in force")
        case.open(ben)
        decide(ben, "Withdraw", "Never mind")
        status(ben).to_contain_text("Withdrawn:")

    def test_a_double_click_is_one_decision(self, scored, case, ana):
        case.open(ana)
        before = len(scored.trail())
        ana.get_by_label("Reason").first.fill("Twice")
        button = ana.get_by_role("button", name=case.accuse).first
        form = form_of(ana, label=button.get_attribute("value"))
        cookie = cookie_of(ana)
        with ThreadPoolExecutor() as threads:
            answers = list(
                threads.map(
                    lambda port: scored.post("/console/decisions", form, port, Cookie=cookie),
                    scored.ports,
                )
            )
        assert [answer[0] for answer in answers] == [303, 303]
        button.dblclick()
        added = eventually(lambda: len(scored.trail()) - before)
        status(ana).to_contain_text(f"in force for {added} ")
        rows = scored.trail()[:added]
        assert len({(row["user_id"], row["incident_id"]) for row in rows}) == added
        case.open(ana)
        decide(ana, "Withdraw", "Never mind")
        status(ana).to_contain_text("Withdrawn:")

    def test_of_two_decisions_at_one_moment_one_is_refused(self, scored, ana, ben):
        posts = []
        for page, port, label in zip((ana, ben), scored.ports, ("honest", "fraud"), strict=True):
            page.goto(ACCOUNT)
            posts.append((form_of(page, label=label, reason="Mine"), port, cookie_of(page)))

        def post(form, port, cookie):
            return scored.post("/console/decisions", form, port, Cookie=cookie)[0]

        with ThreadPoolExecutor() as threads:
            assert sorted(threads.map(post, *zip(*posts, strict=True))) == [303, 409]

    def test_a_decision_counts_while_the_workers_lag(self, scored, ana, ben, monkeypatch):
        """This console holds its labels back, as if the workers had not read them yet."""
        held = []

        async def hold(_, labels):
            if labels[0].reason == "Kafka is away":
                raise ShillwatchError("Kafka did not acknowledge the decision")
            held.extend(labels)
            return [label.time for label in labels]

        monkeypatch.setattr(decider, "send_labels", hold)
        monkeypatch.setattr(decider, "APPLY_TIMEOUT", 0)
        ana.goto(ACCOUNT)
        ben.goto(ACCOUNT)
        with in_a_thread(console_alone(scored)) as port:
            sent = {"port": port, "Cookie": cookie_of(ana)}
            form = form_of(ana, label="honest", reason="Kafka is away")
            code, text, _ = scored.post("/console/decisions", form, **sent)
            assert (code, "Kafka is away</textarea>" in text) == (503, True)
            form = form_of(ana, label="honest", reason="Slow")
            ana.goto(scored.post("/console/decisions", form, **sent)[2]["Location"])
            status(ana).to_contain_text("the workers have not reached it yet")
            ana.goto(f"{ACCOUNT}/ratings")
            ana.get_by_label("Select").first.check()
            scored.post("/console/decisions", form_of(ana, label="keep", reason="Slow"), **sent)
        ana.reload()
        expect(ana.get_by_role("row").nth(1)).to_contain_text("Not applied yet: kept by ana")
        expect(ana.get_by_text("Not applied yet")).to_have_count(1)
        decide(ben, "Confirm the account", "Quick")
        expect(ben.locator(".history")).to_contain_text(
            re.compile("by ana.*not applied", re.DOTALL)
        )
        scored.decide(ring_id=scored.ring, label="fraud", reason="All of them")
        assert self.labels(scored) == dict.fromkeys(MEMBERS, "ben") | {MEMBERS[0]: None}
        scored.label(held[0].user_id, held[0].label, author="ana", reason="Slow")
        eventually(lambda: self.labels(scored)[MEMBERS[0]] == "ana")

    def test_without_redis_nothing_is_decided_and_no_reason_is_lost(self, scored, ana):
        ana.goto(ACCOUNT)
        form, cookie = form_of(ana, label="honest", reason="Redis is away"), cookie_of(ana)
        nowhere = Redis.from_url(f"redis://127.0.0.1:{free_port()}")
        with in_a_thread(console_alone(scored, redis=nowhere)) as port:
            code, text, _ = scored.post("/console/decisions", form, port, Cookie=cookie)
            assert (code, "Redis is away</textarea>" in text) == (503, True)
            code, text, _ = scored.post("/console/sign-out", "", port, Cookie=cookie)
            assert (code, "a copy of its cookie would work" in text) == (503, True)
        assert self.labels(scored)[MEMBERS[0]] is None

    def test_many_ratings_are_one_decision_and_one_entry(self, scored, ana, ben):
        wave = Case(
            f"{address('incident', bomb_of(scored))}/ratings", "", "", "listed on this page"
        )
        wave.open(ana)
        wave.open(ben)
        decide(ana, "Keep", "A real protest")
        status(ana).to_contain_text(f"in force for {len(BOMBERS)} ratings")
        decide(ben, "Remove", "A bomb")
        expect(ben.get_by_text("A real protest")).to_have_count(len(BOMBERS))
        assert {row["user_id"] for row in scored.trail()[: len(BOMBERS)]} == set(BOMBERS)
        ben.get_by_role("button", name="Withdraw").click()
        status(ben).to_contain_text(f"The machine decides again on {len(BOMBERS)} ratings")
        ana.goto("/console/audit")
        entry = ana.locator(".history > li").nth(1)
        expect(entry).to_contain_text(re.compile(rf"{len(BOMBERS)} ratings\s+kept by ana"))
        expect(entry.locator(".names li")).to_have_count(len(BOMBERS))
        assert not overflows(ana)

    def test_the_upheld_page_counts_the_decisions_in_force(self, scored, ana):
        def counts():
            ana.goto("/console/upheld")
            rows = (row.split("\t") for row in ana.locator("tr:has(a)").all_inner_texts())
            return {row[0]: (int(row[1]), int(row[2])) for row in rows}

        before = counts()
        scored.decide(incident_id=bomb_of(scored), label="attack", reason="Plainly")
        scored.decide(user_id=MEMBERS[0], label="fraud", reason="At first sight")
        scored.decide(user_id=MEMBERS[0], label="honest", reason="On appeal")
        confirmed = scored.decide(ring_id=scored.ring, label="fraud", reason="The rest")[1]
        expected = confirmed["labelled"], 1
        assert "Member of a ring" not in before
        eventually(lambda: counts().get("Member of a ring") == expected)
        assert counts()["Bombs"] == (1, 0)
        ana.get_by_role("link", name="Member of a ring").click()
        expect(ana.locator("#listed li")).to_have_count(sum(expected))
        expect(ana.locator("#listed li").first).to_contain_text(f"{MEMBERS[0]} cleared by ben")
        assert not overflows(ana)

    def test_guesses_add_up_over_workers_and_lock_nobody_out(self, scored, ana, ben):
        ben.context.clear_cookies()
        body = json.dumps({"user_id": MEMBERS[0], "label": "honest", "reason": "Let me in"})
        for n in range(MISTAKES):
            guess = {"Authorization": f"Bearer guess-{n}", "X-Forwarded-For": f"192.0.2.{n}"}
            assert scored.post("/v1/labels", body, scored.ports[0], **guess)[0] in (401, 429)
        code, _, headers = scored.post("/console/sign-in", "token=guess", scored.ports[1])
        assert (code, int(headers["Retry-After"]) > 0) == (429, True)
        self.signed_in(ben, BEN)
        assert ana.goto("/console/audit").status == 200
        assert scored.post("/v1/labels", body, Authorization=f"Bearer {ANA}")[0] == 202
