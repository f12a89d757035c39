"""The report and the console behind one interface, so that a test reads a case on either."""

import asyncio
import csv
import http.client
import io
import json
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

from shillwatch.archive.archive import Archive, read_manifest
from shillwatch.archive.folder import Folder
from shillwatch.archive.generations import CASES
from shillwatch.batch.inbox_reader import read_inbox
from shillwatch.commands.scan.command import write_results
from shillwatch.console.cases.live import key_of
from shillwatch.console.web.context import address
from shillwatch.core.personal.privacy import Privacy
from shillwatch.intake.files import FileOptions
from tests.support.deployment import Deployment, eventually

SECRET = "a secret that is long enough, surely"
ANA, BEN, READER = "anas-token-0123456789", "bens-token-0123456789", "reader-token-0123456789"
TOKENS = {"reviewer_tokens": f"ana:{ANA},ben:{BEN}", "reader_tokens": READER}


class Report:
    def __init__(self, folder, rows):
        path, self.folder = folder / "ratings.jsonl", folder
        path.write_text("\n".join(map(json.dumps, rows)))
        write_results(path, folder, None, FileOptions(privacy=Privacy(SECRET, True)), 0)
        self.url = (folder / "report.html").as_uri()

    def table(self, name):
        with (self.folder / f"{name}.csv").open(newline="") as file:
            return list(csv.DictReader(file))

    def verdicts(self):
        """By user and item."""
        return {(row["user_id"], row["item_id"]): row for row in self.table("verdicts")}

    def ring_of(self, user):
        return next(row["ring_id"] for row in self.table("users") if row["user_id"] == user)

    def case(self, page, kind, name):
        if page.url != self.url:
            page.goto(self.url)
        return page.locator(f"#{name}" if kind == "ring" else f"#{kind}-{key_of(name):x}")


def beside_playwright(coroutine):
    """Its event loop holds this thread."""
    with ThreadPoolExecutor(1) as thread:
        return thread.submit(asyncio.run, coroutine).result()


class Console(Deployment):
    def open(self):
        self.worker, self.sent = self.start(**TOKENS).ready(), 0
        self.url = f"http://127.0.0.1:{self.worker.port}"

    def send_in_order(self, rows):
        self.produce_keyed((b"one key", json.dumps(row).encode()) for row in rows)
        self.sent += len(rows)
        eventually(lambda: self.worker.metric("shillwatch_ratings_total") >= self.sent)

    def score(self, rows):
        self.values |= {"identifier_key": SECRET, "keep_text": True}
        self.open()
        self.send_in_order(rows)
        self.batch()
        users = {row["user_id"] for row in rows}
        eventually(lambda: all(e.generation for e in self.described("user", users).values()))

    def described(self, name, ids):
        """On another thread, since Playwright's event loop holds this one."""
        with ThreadPoolExecutor(1) as thread:
            return thread.submit(super().described, name, ids).result()

    def ring_of(self, user):
        return self.worker.user(user)["ring_id"]

    def case(self, page, kind, name):
        page.goto(self.url + address(kind, name if kind in ("ring", "incident") else key_of(name)))
        return page.locator("main")

    def post(self, path, body, port=None, **headers):
        port = port or self.worker.port
        with closing(http.client.HTTPConnection("127.0.0.1", port)) as connection:
            connection.request("POST", path, body, headers)
            response = connection.getresponse()
            return response.status, response.read().decode(), response.headers

    def decide(self, token=BEN, **body):
        status, text, _ = self.post("/v1/labels", json.dumps(body), Authorization=f"Bearer {token}")
        return status, json.loads(text)

    def text(self, path):
        status, body = self.worker.get(path)
        assert status == 200, body
        return body

    def trail(self):
        return list(csv.DictReader(io.StringIO(self.text("/console/audit.csv"), newline="")))

    def history(self, user):
        return self.worker.record("explanations", user)["history"]

    def statuses(self, users):
        return [self.worker.user(user)["status"] for user in users]

    def archive(self):
        folder = Folder(self.values["archive"])
        return Archive(folder, read_manifest(folder))

    def stored_cases(self):
        return self.archive().get_state(CASES)

    def update_archive(self):
        """With no generation, which would write new cases anyway."""

        async def update(archive):
            async for _ in read_inbox(self.settings, archive):
                archive.commit()

        beside_playwright(update(self.archive()))


def sign_in(page, console, token):
    page.goto(f"{console.url}/console/sign-in")
    page.get_by_label("Token").fill(token)
    page.keyboard.press("Enter")
    page.wait_for_url("**/console")


def link(page, name):
    return page.get_by_role("link", name=name, exact=True).first


def text_of(part):
    """With what is folded, and with single spaces."""
    return " ".join(part.text_content().split())


def facts_of(case):
    pairs = (case.locator(f".facts {tag}").all_text_contents() for tag in ("dt", "dd"))
    return dict(zip(*pairs, strict=True))


def rows_of(table):
    """The cells' texts, without the head."""
    script = "rows => rows.map(row => [...row.cells].map(cell => cell.textContent))"
    rows = table.locator("tr:has(td)").evaluate_all(script)
    return [[" ".join(cell.split()) for cell in row] for row in rows]
