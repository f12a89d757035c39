"""A file of labels: which users are known to be frauds, and which to be honest."""

from pathlib import Path

import numpy as np

from shillwatch.core.errors import ShillwatchError
from shillwatch.core.values import Cause, Rejected, parse_flag, show
from shillwatch.intake.files.cells import Faults, distinct, read_ids
from shillwatch.intake.files.columns import choose_columns
from shillwatch.intake.files.contents import read_contents
from shillwatch.intake.files.formats.detection import open_sheet
from shillwatch.intake.files.names import FRAUD_FLAG_NAMES, FRAUD_WORDS, LABEL_NAMES, Wanted, plain
from shillwatch.intake.files.sheet import text_of
from shillwatch.intake.files.source import open_source

_HONEST_WORDS = "honest genuine legit legitimate normal benign ok"
_LABELS = dict.fromkeys(FRAUD_WORDS.split(), "fraud") | dict.fromkeys(
    _HONEST_WORDS.split(), "honest"
)
_LABELS |= {"clear": "clear", "unknown": ""}


def read_labels(path: Path) -> dict[str, str]:
    """From user id to `fraud` or `honest`. As on the topic, a later row replaces an earlier one.

    One bad row fails the file: labels are few, and each one steers the result.
    """
    wanted = Wanted(LABEL_NAMES, ("user_id", "label"), {})
    with open_source(path) as source:
        sheet = open_sheet(source, wanted)
        places = choose_columns(sheet, wanted)
        contents = read_contents(sheet, places, lambda: None)
        if contents.broken:
            raise ShillwatchError(f"line {contents.broken[0].line}: {contents.broken[0].detail}")
        if not len(contents.lines):
            return {}
        faults = Faults(len(contents.lines))
        ids, users = read_ids(contents.cells["user_id"], "user_id", sheet.exact_ids, faults)
        is_flag = bool(sheet.names and plain(sheet.names[places["label"]]) in FRAUD_FLAG_NAMES)
        values, codes = distinct(contents.cells["label"])
        kinds = faults.judge(values, codes, lambda value: _label(value, is_flag), "")
        for row in np.flatnonzero(faults.of_row)[:1]:
            detail = faults.reasons[faults.of_row[row] - 1][1]
            raise ShillwatchError(f"line {contents.lines[row]}: {detail}")
    rows = zip(users.tolist(), codes.tolist(), strict=True)
    latest = {ids[user]: kinds[code] for user, code in rows if kinds[code]}
    return {user: label for user, label in latest.items() if label != "clear"}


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
