"""`shillwatch tail`: prints the verdicts on accounts or on ratings."""

import sys
from typing import Any

import msgspec

from shillwatch.commands.topic_records import read_topic
from shillwatch.config import Settings
from shillwatch.config.names import Names
from shillwatch.core.events import FLAGGED, RatingEvent, UserEvent
from shillwatch.core.terminal import printable


def print_verdicts(
    settings: Settings,
    *,
    new: bool,
    follow: bool,
    flagged: bool,
    as_json: bool,
    ratings: bool = False,
) -> None:
    names = Names.of(settings)
    topic, gone = (names.rating_verdicts, "gone") if ratings else (names.reputation, "erased")
    kind: Any = RatingEvent if ratings else UserEvent
    decode = msgspec.json.Decoder(kind).decode
    for records in read_topic(settings, topic, new=new, follow=follow):
        for record in records:
            if record.value is None:
                if not (flagged or as_json):
                    key = (record.key or b"").decode(errors="backslashreplace")
                    print(printable(f"{gone:<10} {key}"), flush=True)
                continue
            try:
                event = decode(record.value)
            except (ValueError, RecursionError):
                where = f"{record.topic}[{record.partition}] offset {record.offset}"
                print(f"{where} is not a verdict, and is left out.", file=sys.stderr)
                continue
            if not flagged or _is_flagged(event):
                print(record.value.decode() if as_json else verdict_line(event), flush=True)


def _is_flagged(event: UserEvent | RatingEvent) -> bool:
    return event.verdict != "keep" if isinstance(event, RatingEvent) else event.status in FLAGGED


def verdict_line(event: UserEvent | RatingEvent) -> str:
    reasons = " ".join(reason.message for reason in event.reasons)
    if isinstance(event, RatingEvent):
        review = f"  review {event.review_id}" if event.review_id else ""
        facts = f"item {event.item_id}{review}  doubt {event.doubt:.2f}"
        return printable(f"{event.verdict:<10} {event.user_id}  {facts}  {reasons}".rstrip())
    facts = f"reputation {event.reputation:.3f}  ratings {event.ratings}"
    return printable(f"{event.status:<10} {event.user_id}  {facts}  {reasons}".rstrip())
