"""JSON Schemas of the records that shillwatch reads, in the form that a producer should write.

Intake takes more spellings than these, and has no struct from which they could be derived.
"""

from schemas.structs import Schema
from shillwatch.core.fields import STATUS, Kind, optional_fields
from shillwatch.core.incident_ids import DIRECTIONS, PREFIX
from shillwatch.core.labels import KINDS, SUBJECT_IDS
from shillwatch.core.values import MAX_ID_LENGTH
from shillwatch.intake.mapping import FIXED_FIELDS, REQUIRED
from shillwatch.intake.records.labels import MAX_NOTE_LENGTH

ID: Schema = {
    "type": ["string", "integer"],
    "minLength": 1,
    "maxLength": MAX_ID_LENGTH,
    "pattern": r"^[^\u0000]*$",
}
MOMENT: Schema = {
    "type": ["string", "number", "null"],
    "pattern": r"^[0-9]{4}-[0-9]{2}-[0-9]{2}",
    "minimum": 0,
}
_MOMENT_FORMS = "ISO 8601, in UTC unless it has a zone, or an epoch in seconds, ms, us or ns."
_BY_KIND: dict[Kind, Schema] = {
    Kind.KEY: ID | {"type": ["string", "integer", "null"]},
    Kind.FLAG: {"type": ["boolean", "null"]},
    Kind.NUMBER: {"type": ["number", "null"]},
    Kind.TIME: MOMENT,
    Kind.TEXT: {"type": ["string", "null"]},
    Kind.IDENTIFIER: {"type": ["string", "integer", "null"]},
    Kind.ADDRESS: {"type": ["string", "integer", "null"]},
}


def rating() -> Schema:
    fields = {
        "user_id": ID,
        "item_id": ID,
        "rating": {"type": "number", "description": "On the deployment's SCALE."},
        "timestamp": MOMENT | {"description": f"{_MOMENT_FORMS} By default the record's time."},
        "event_id": ID | {"description": "A retry with the same id counts once."},
        "deleted": {"type": "boolean", "description": "Withdraws the rating, and needs none."},
    }
    optional = {
        name: _BY_KIND[field.kind] | {"description": field.description}
        for name, field in optional_fields().items()
    }
    optional[STATUS.name] = {"description": STATUS.description}
    is_deleted = {"deleted": {"const": True}}
    return {
        "title": "Rating",
        "description": "A user's rating of an item. It replaces their earlier one.",
        "type": "object",
        "properties": {field: fields[field] for field in FIXED_FIELDS} | optional,
        "anyOf": [
            {"required": list(REQUIRED)},
            {
                "required": ["deleted" if field == "rating" else field for field in REQUIRED],
                "properties": is_deleted,
            },
            {"required": ["review_id", "deleted"], "properties": is_deleted},
        ],
    }


def label() -> Schema:
    note = {"type": "string", "description": f"The first {MAX_NOTE_LENGTH} characters are kept."}
    incident_id = {"type": "string", "pattern": f"^{PREFIX}[a-z2-7]{{31}}$"}
    ids = {"user_id": ID, "item_id": ID, "incident_id": incident_id}
    return {
        "title": "Label",
        "description": (
            "A person's decision on an account, a rating or an incident. It beats the machine's "
            "until it expires. An account's labels mean the account, whatever ids come beside them."
        ),
        "type": "object",
        "properties": {
            "user_id": ID,
            "item_id": {"description": "With `user_id`, it names a rating."},
            "incident_id": {"description": "The `id` of an incident."},
            "direction": {"description": "The camp of the incident. By default its `direction`."},
            "label": {
                "enum": list(dict.fromkeys(kind for kinds in KINDS.values() for kind in kinds)),
                "description": "`clear` and `undecided` withdraw, and `erase` removes the user.",
            },
            "author": note,
            "reason": note,
            "expires": MOMENT | {"description": f"{_MOMENT_FORMS} By default never."},
        },
        "required": ["label"],
        "anyOf": [
            {
                "title": subject.capitalize(),
                "required": list(names),
                "properties": {"label": {"enum": list(KINDS[subject])}}
                | {name: ids[name] for name in names}
                | ({"direction": {"enum": list(DIRECTIONS)}} if subject == "incident" else {}),
            }
            for subject, names in SUBJECT_IDS.items()
        ],
    }
