"""Decodes a record of the labels topic."""

from collections.abc import Mapping

from shillwatch.core.incident_ids import DIRECTIONS, IncidentId
from shillwatch.core.labels import KINDS, SUBJECT_IDS, Label, LabelKind, Subject
from shillwatch.core.values import Cause, Rejected, parse_id, parse_moment, show
from shillwatch.intake.json_text import parse_object
from shillwatch.intake.records.kafka_record import KafkaRecord, time_of

MAX_NOTE_LENGTH = 2000
"""Characters kept of an author or a reason, since both are stored with the user."""
LAST_EXPIRY = 253_402_300_799.0
"""The end of the year 9999. A later time means never, and cannot be written as a date."""


def decode_label(record: KafkaRecord) -> Label:
    """Raises Rejected, and nothing else."""
    fields = parse_object(record.value or b"")
    subject, kind = _subject(fields)
    expires = fields.get("expires")
    return Label(
        user_id="" if subject == "incident" else parse_id(fields.get("user_id"), "user_id"),
        item_id=parse_id(fields["item_id"], "item_id") if subject == "rating" else "",
        incident_id=_incident_id(fields["incident_id"]) if subject == "incident" else "",
        direction=parse_direction(fields.get("direction")) if subject == "incident" else 0,
        label=kind,
        author=_note(fields.get("author"), "author"),
        reason=_note(fields.get("reason"), "reason"),
        expires=None if expires in (None, "") else _expiry(expires),
        time=time_of(record) or 0.0,
    )


def parse_direction(value: object) -> int:
    """0 if none is given. Raises Rejected."""
    word = value.strip().lower() if isinstance(value, str) else value
    if word in (None, ""):
        return 0
    if isinstance(word, str) and word in DIRECTIONS:
        return DIRECTIONS[word]
    raise Rejected(Cause.BAD_FIELD, f"direction {show(value)} is neither down nor up")


def _subject(fields: Mapping[str, object]) -> tuple[Subject, LabelKind]:
    """What a label is about. An account's labels mean the account, whatever ids come beside it."""
    given = {name for name, value in fields.items() if value not in (None, "")}
    named = [subject for subject, ids in SUBJECT_IDS.items() if given.issuperset(ids)]
    if not named:
        raise Rejected(Cause.MISSING_FIELD, "user_id or incident_id is missing or empty")
    if (value := fields.get("label")) is None:
        raise Rejected(Cause.MISSING_FIELD, "label is missing")
    word = value.strip().lower() if isinstance(value, str) else None
    for subject in named:
        for kind in KINDS[subject]:
            if word == kind:
                return subject, kind
    for subject, kinds in KINDS.items():
        if word in kinds:
            ids = " and ".join(SUBJECT_IDS[subject])
            raise Rejected(Cause.BAD_LABEL, f"label {word!r} is for {subject}s, and needs {ids}")
    choices = ", ".join(dict.fromkeys(kind for subject in named for kind in KINDS[subject]))
    raise Rejected(Cause.BAD_LABEL, f"label {show(value)} is not one of {choices}")


def _incident_id(value: object) -> str:
    if not (isinstance(value, str) and IncidentId.parse(value)):
        raise Rejected(Cause.BAD_ID, f"incident_id {show(value)} is no incident's id")
    return value


def _expiry(value: object) -> float:
    return min(max(parse_moment(value, "expires"), 0.0), LAST_EXPIRY)


def _note(value: object, field: str) -> str:
    if value is None:
        return ""
    if not isinstance(value, str | int | float):
        raise Rejected(Cause.BAD_FIELD, f"{field} must be text, not {show(value)}")
    return str(value)[:MAX_NOTE_LENGTH].encode(errors="replace").decode()
