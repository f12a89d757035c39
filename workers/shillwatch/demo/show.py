"""Sends the story, prints verdicts as they come, and scores them against the truth."""

import textwrap
import time
from collections import Counter
from collections.abc import Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path
from shutil import get_terminal_size

import msgspec

from shillwatch.commands.scan.command import write_results
from shillwatch.commands.send import send_records
from shillwatch.commands.tail import read_topic, verdict_line
from shillwatch.config.names import Names
from shillwatch.console.web.context import CONSOLE
from shillwatch.core.errors import ShillwatchError
from shillwatch.core.events import FLAGGED, UserEvent
from shillwatch.demo.stage import Stage, set_stage
from shillwatch.demo.story import ATTACKS, Story, write_story
from shillwatch.intake.files import FileOptions

RESULTS = Path("demo-results")
SHOWN_PER_REASON = 2
PATIENCE = 300.0
"""Seconds. It takes far less, unless the hot loops have not been compiled yet."""


def run_demo(stay: bool) -> None:
    story = write_story()
    with set_stage(len(story.rows)) as stage, ThreadPoolExecutor(1) as sender:
        print(f"Starting a worker on {stage.kafka} and {stage.redis}.")
        print(f"Sending a year of a simulated platform: {len(story.rows):,} ratings.")
        print("Hidden among them:", *(f"{n} {what}" for _, n, what in ATTACKS), sep="\n  ")
        topic = Names.of(stage.settings).ratings
        sending = sender.submit(send_records, stage.settings, topic, story.records())
        verdicts = _narrate(_events(stage, sending), len(story.attack_of))
        print("", *_outcome(story, verdicts), sep="\n", flush=True)
        report = _write_report(story, RESULTS)
        if not stay:
            print("\nTo stay up with the console, run `make demo ARGS=--stay`.")
        print(f"\nThe report on these ratings: {report.resolve().as_uri()}", flush=True)
        if stay:
            _stay(stage)


def _write_report(story: Story, folder: Path) -> Path:
    try:
        folder.mkdir(parents=True, exist_ok=True)
        story.save(folder / "ratings.csv")
    except OSError as error:
        raise ShillwatchError(f"cannot write to {folder}: {error.strerror}") from None
    write_results(folder / "ratings.csv", folder, None, FileOptions(), seed=0)
    return folder / "report.html"


def _stay(stage: Stage) -> None:
    print(f"The console: http://{stage.settings.http}{CONSOLE}")
    if stage.token:
        print(f"To confirm or clear accounts, sign in with the token {stage.token}")
    print("Ctrl-C ends the demo.", flush=True)
    with suppress(KeyboardInterrupt):
        stage.worker.wait()
        stage.check_worker()


def _events(stage: Stage, sending: Future[None]) -> Iterator[UserEvent]:
    deadline = time.monotonic() + PATIENCE
    topic = Names.of(stage.settings).reputation
    # The embedded broker leaves the checksum of its transaction markers blank.
    for records in read_topic(stage.settings, topic, follow=True, checksums=False):
        stage.check_worker()
        if sending.done():
            sending.result()
        if time.monotonic() > deadline:
            raise ShillwatchError(f"no generation came. The worker's log:\n{stage.log.read_text()}")
        yield from (msgspec.json.decode(record.value, type=UserEvent) for record in records)


def _narrate(events: Iterator[UserEvent], users: int) -> dict[str, UserEvent]:
    """Return each user's verdict once the generation has reached them all."""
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


def _outcome(story: Story, verdicts: dict[str, UserEvent]) -> Iterator[str]:
    sizes = Counter(story.attack_of.values())
    flagged = Counter(story.attack_of[user] for user, e in verdicts.items() if e.status in FLAGGED)
    honest, wronged = sizes.pop(None), flagged.pop(None, 0)
    yield f"Attackers caught: {flagged.total()} of {sizes.total()}"
    yield from (f"  {flagged[kind]} of {size} {what}" for kind, size, what in ATTACKS)
    yield f"Honest users flagged: {wronged} of {honest:,}"
