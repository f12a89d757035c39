"""A file of labels: what people have decided on accounts, on ratings and on incidents."""

from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import cast

from shillwatch.core.errors import ShillwatchError
from shillwatch.core.incident_ids import IncidentId
from shillwatch.core.labels import KINDS, WITHDRAWALS, Label, LabelKind
from shillwatch.core.values import Cause, Rejected, parse_flag, show
from shillwatch.intake.files.cells import Faults, distinct, read_ids
from shillwatch.intake.files.columns import choose_columns
from shillwatch.intake.files.contents import Contents, read_contents
from shillwatch.intake.files.formats.detection import open_sheet
from shillwatch.intake.files.names import (
    FRAUD_FLAG_NAMES,
    FRAUD_WORDS,
    LABEL_NAMES,
    RATING_NAMES,
    Wanted,
    plain,
)
from shillwatch.intake.files.sheet import SAMPLE_ROWS, Block, Places, RejectedRow, Sheet, text_of
from shillwatch.intake.files.source import open_source
from shillwatch.intake.records.labels import parse_direction

_HONEST_WORDS = "honest genuine legit legitimate normal benign ok"
_LABELS = dict.fromkeys(FRAUD_WORDS.split(), "fraud") | dict.fromkeys(
    _HONEST_WORDS.split(), "honest"
)
_LABELS |= {"clear": "clear", "unknown": ""}
_INCIDENT_ID = frozenset({"incidentid"})
_SUBJECTS = Wanted(
    {
        "item_id": RATING_NAMES["item_id"],
        "incident_id": (_INCIDENT_ID,),
        "direction": (frozenset({"direction"}),),
    },
    (),
    {},
)
_REQUIRED = ("user_id", "label")
LABEL_COLUMNS = Wanted(
    {**LABEL_NAMES, "user_id": (*LABEL_NAMES["user_id"], _INCIDENT_ID)}, _REQUIRED, {}
)
"""What a header is known by. In a file of incidents alone, theirs is the only id."""


@dataclass(frozen=True)
class LabelsFile:
    accounts: dict[str, str] = field(default_factory=dict)
    """From user id to `fraud` or `honest`."""
    decisions: list[Label] = field(default_factory=list)
    """Those on ratings and on incidents, in the file's order."""
    notes: list[str] = field(default_factory=list)
    """Sentences for the person."""


def read_labels(path: Path) -> dict[str, str]:
    """Only those on accounts."""
    return read_labels_file(path).accounts


def read_labels_file(path: Path) -> LabelsFile:
    with open_source(path) as source:
        return labels_in(open_sheet(source, LABEL_COLUMNS))


def labels_in(sheet: Sheet) -> LabelsFile:
    """As on the topic, a later row replaces an earlier one on the same subject.

    One bad row fails the file: labels are few, and each one steers the result.
    """
    places = _places(sheet)
    contents = read_contents(sheet, places, lambda: None, partial(_fail_early, sheet, places))
    labels = _labels(sheet, places, contents)
    notes = [f"In the labels file: {note}" for note in sheet.notes]
    if not (labels.accounts or labels.decisions):
        notes.append("The labels file holds no labels.")
    return replace(labels, notes=notes)


def _fail_early(sheet: Sheet, places: Places, block: Block) -> tuple[float, list[RejectedRow]]:
    """Judge a block's first rows, so that a huge file of bad ones is not read to its end."""
    cells = {name: [column[:SAMPLE_ROWS]] for name, column in block.cells.items()}
    _labels(sheet, places, Contents(block.lines[:SAMPLE_ROWS], cells, [], []))
    return 0, []


def _labels(sheet: Sheet, places: Places, contents: Contents) -> LabelsFile:
    if contents.broken:
        raise ShillwatchError(f"line {contents.broken[0].line}: {contents.broken[0].detail}")
    if not len(contents.lines):
        return LabelsFile()
    faults = Faults(len(contents.lines))

    def ids(name: str) -> list[str]:
        if name not in places:
            return [""] * len(contents.lines)
        # A bad item or incident fails only a row that needs it, as missing.
        own = faults if name == "user_id" else Faults(len(contents.lines))
        found, codes = read_ids(contents.cells[name], name, sheet.exact_ids, own, optional=True)
        return [found[code] for code in codes.tolist()]

    is_flag = bool(sheet.names and plain(sheet.names[places["label"]]) in FRAUD_FLAG_NAMES)
    values, codes = distinct(contents.cells["label"])
    subjects = zip(
        ids("user_id"), ids("item_id"), ids("incident_id"), ids("direction"), strict=True
    )
    accounts: dict[str, str] = {}
    decisions: dict[tuple[str, str, str], Label] = {}
    for row, (user, item, incident, direction) in enumerate(subjects):
        try:
            if faults.of_row[row]:
                raise Rejected(*faults.reasons[faults.of_row[row] - 1])
            if decision := _decision(user, item, incident, direction, values[codes[row]]):
                decisions.pop(decision.ids, None)
                decisions[decision.ids] = decision
            elif user and (kind := _label(values[codes[row]], is_flag)):
                accounts[user] = kind
        except Rejected as why:
            raise ShillwatchError(f"line {contents.lines[row]}: {why.detail}") from None
    return LabelsFile(
        {user: kind for user, kind in accounts.items() if kind != "clear"},
        [decision for decision in decisions.values() if decision.label not in WITHDRAWALS],
    )


def _places(sheet: Sheet) -> Places:
    """The columns that only decisions need are found by name, and the best name wins."""
    places, names = {}, sheet.names or []
    for name in _SUBJECTS.vocabulary:
        ranks = {at: rank for at, own in enumerate(names) if (rank := _SUBJECTS.rank(name, own))}
        if ranks:
            places[name] = min(ranks, key=ranks.__getitem__)
    wanted = Wanted(LABEL_NAMES, ("label",) if "incident_id" in places else _REQUIRED, {})
    return places | choose_columns(sheet, wanted)


def _decision(user: str, item: str, incident: str, direction: str, value: object) -> Label | None:
    """None for a row that is about an account, or that has no label."""
    kind = cast(LabelKind, plain(text_of(value)))
    if user and kind in KINDS["rating"]:
        if not item:
            raise Rejected(Cause.MISSING_FIELD, f"{kind} is for a rating, but item_id is missing")
        return Label(user, kind, item_id=item)
    if not user and not incident:
        raise Rejected(Cause.MISSING_FIELD, "user_id is missing")
    if user or not text_of(value).strip():
        return None
    if IncidentId.parse(incident) is None:
        raise Rejected(Cause.BAD_ID, f"{show(incident)} is no incident's id: see incidents.csv")
    if kind not in KINDS["incident"]:
        raise Rejected(
            Cause.BAD_LABEL, f"an incident is an attack or legitimate, and not {show(value)}"
        )
    return Label("", kind, incident_id=incident, direction=parse_direction(direction))


def _label(value: object, is_flag: bool) -> str:
    text = text_of(value).strip()
    if not text or plain(text) in _LABELS:
        return _LABELS.get(plain(text), "")
    if is_flag:
        return "fraud" if parse_flag(text, "the label") else "honest"
    # Data sets disagree on whether 1 is the fraud, so only the column's name can say.
    raise Rejected(
        Cause.BAD_LABEL,
        f"the label {show(value)} is neither fraud nor honest. Write one of those, "
        "or name the column is_fraud if it holds 1 and 0",
    )
