"""Sends the scenario's ratings, prints verdicts as they come, and compares them with the truth."""

import textwrap
import time
from collections import Counter
from collections.abc import Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path
from shutil import get_terminal_size
from typing import TypeVar

import msgspec

from shillwatch.commands.scan.command import write_results
from shillwatch.commands.scan.results import writing_to
from shillwatch.commands.tail import verdict_line
from shillwatch.commands.topic_records import read_topic, send_records
from shillwatch.config.names import Names
from shillwatch.console.web.context import CONSOLE
from shillwatch.core.errors import ShillwatchError
from shillwatch.core.events import FLAGGED, ItemEvent, RatingEvent, UserEvent
from shillwatch.demo.deployment import DemoDeployment, start_deployment
from shillwatch.demo.product_page import product_page
from shillwatch.demo.scenario import ATTACKS, Scenario, build_scenario
from shillwatch.intake.files import FileOptions

RESULTS = Path("demo-results")
SHOWN_PER_REASON = 2
"""Verdicts printed for each kind of reason. An attack's accounts all read much alike."""
GENERATION_TIMEOUT = 300.0
"""Seconds. The demo takes far less, unless the numeric kernels still have to be compiled."""

_Event = TypeVar("_Event", ItemEvent, RatingEvent)


def run_demo(stay: bool) -> None:
    scenario = build_scenario()
    with start_deployment(len(scenario.rows)) as deployment, ThreadPoolExecutor(1) as sender:
        print(f"Starting a worker on {deployment.kafka} and {deployment.redis}.")
        print(f"Sending a year of a simulated platform: {len(scenario.rows):,} ratings.")
        print("Hidden among them:", *(f"{n} {what}" for _, n, what in ATTACKS), sep="\n  ")
        topic = Names.of(deployment.settings).ratings
        sending = sender.submit(send_records, deployment.settings, topic, scenario.records())
        verdicts = _print_verdicts(_events(deployment, sending), len(scenario.attack_of))
        print("", *_outcome(scenario, verdicts), sep="\n", flush=True)
        page = product_page(scenario, *_pages(deployment, {row[1] for row in scenario.rows}))
        print("", *page, sep="\n", flush=True)
        report = _write_report(scenario, RESULTS)
        if not stay:
            print("\nTo stay up with the console, run `make demo ARGS=--stay`.")
        print(f"\nThe report on these ratings: {report.resolve().as_uri()}", flush=True)
        if stay:
            _stay(deployment)


def _write_report(scenario: Scenario, folder: Path) -> Path:
    with writing_to(folder):
        scenario.save(folder / "ratings.csv")
    write_results(folder / "ratings.csv", folder, None, FileOptions(), seed=0)
    return folder / "report.html"


def _stay(deployment: DemoDeployment) -> None:
    print(f"The console: http://{deployment.settings.http}{CONSOLE}")
    if deployment.token:
        print(f"To confirm or clear accounts, sign in with the token {deployment.token}")
    print("Ctrl-C ends the demo.", flush=True)
    with suppress(KeyboardInterrupt):
        deployment.worker.wait()
        deployment.check_worker()


def _events(deployment: DemoDeployment, sending: Future[None]) -> Iterator[UserEvent]:
    deadline = time.monotonic() + GENERATION_TIMEOUT
    topic = Names.of(deployment.settings).reputation
    # The embedded broker leaves the checksum of its transaction markers blank.
    for records in read_topic(deployment.settings, topic, follow=True, checksums=False):
        deployment.check_worker()
        deployment.check_batch()
        if sending.done():
            sending.result()
        if time.monotonic() > deadline:
            raise ShillwatchError(
                f"no generation came. The worker's log:\n{deployment.log.read_text()}"
            )
        yield from (msgspec.json.decode(record.value, type=UserEvent) for record in records)


def _pages(
    deployment: DemoDeployment, item_ids: set[str]
) -> tuple[dict[str, ItemEvent], list[RatingEvent]]:
    """The generation's items and the ratings to hide, once the two topics agree."""
    names, deadline = Names.of(deployment.settings), time.monotonic() + GENERATION_TIMEOUT
    while time.monotonic() < deadline:
        deployment.check_worker()
        events = _newest(deployment, names.item_reputation, ItemEvent)
        items = {item.item_id: item for item in events if item.generation}
        verdicts = _newest(deployment, names.rating_verdicts, RatingEvent)
        hidden = [event for event in verdicts if event.verdict != "keep"]
        left_out = sum(item.ratings - (item.trusted_ratings or 0) for item in items.values())
        if items.keys() == item_ids and left_out == len(hidden):
            return items, hidden
    raise ShillwatchError("the ratings' verdicts never came to agree with the items' counts.")


def _newest(deployment: DemoDeployment, topic: str, kind: type[_Event]) -> list[_Event]:
    parts = read_topic(deployment.settings, topic, checksums=False)
    values = {record.key: record.value for records in parts for record in records}
    return [msgspec.json.decode(value, type=kind) for value in values.values() if value]


def _print_verdicts(events: Iterator[UserEvent], users: int) -> dict[str, UserEvent]:
    """Print some verdicts as they come. Return each user's once the generation has reached all."""
    live: dict[str, str] = {}
    scored: dict[str, UserEvent] = {}
    shown: Counter[tuple[int | None, str]] = Counter()
    print("\nLive verdicts (a few of each kind, with the leading reason):", flush=True)
    while len(scored) < users:
        event = next(events)
        if event.generation and not scored:
            flagged = sum(status in FLAGGED for status in live.values())
            print(f"  {flagged} accounts were flagged before any batch.")
            print(f"\nGeneration {event.generation} has scored the whole history. New verdicts:")
        if event.generation:
            scored[event.user_id] = event
        if event.status in FLAGGED and event.status != live.get(event.user_id) and event.reasons:
            shown[kind := (event.generation, event.reasons[0].code)] += 1
            if shown[kind] <= SHOWN_PER_REASON:
                width = min(get_terminal_size().columns, 120)
                line = verdict_line(msgspec.structs.replace(event, reasons=event.reasons[:1]))
                print(textwrap.fill(f"  {line}", width, subsequent_indent=" " * 13), flush=True)
        live[event.user_id] = event.status
    return scored


def _outcome(scenario: Scenario, verdicts: dict[str, UserEvent]) -> Iterator[str]:
    sizes = Counter(scenario.attack_of.values())
    flagged = Counter(
        scenario.attack_of[user] for user, e in verdicts.items() if e.status in FLAGGED
    )
    honest, false_alarms = sizes.pop(None), flagged.pop(None, 0)
    yield f"Attackers caught: {flagged.total()} of {sizes.total()}"
    yield from (f"  {flagged[kind]} of {size} {what}" for kind, size, what in ATTACKS)
    yield f"Honest users flagged: {false_alarms} of {honest:,}"
