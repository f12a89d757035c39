"""Bad rows keep their true lines, limits hold, and damage never crashes the reader."""

import gzip
import io
import json
import random
import sys
from contextlib import suppress

import openpyxl
import pyarrow as pa
import pytest

from shillwatch.core.errors import ShillwatchError
from shillwatch.intake.files import source
from shillwatch.intake.files.formats import delimited
from shillwatch.intake.json_text import MAX_NESTING, MAX_RECORD_BYTES
from tests.intake.samples import NAMES, OBJECTS, ROWS, parquet, refusals, rows_of, table, xlsx
from tests.intake.test_file_formats import FORMS, JSON_LINES

MESSY = (
    f"""\
Export

user,item,rating,review
u1,a,5,"two
lines"

u2,a,five,
,a,4,
u3,a,4,"and
three
lines"
u4,a,4,5,shifted
u5,a,3,"never closed
u6,a,nan,"bad,
twice"
{"x" * 1025},a,4,
u7,a
u8,a,1
"""
    + "u9,a,2,\n" * 3
)


@pytest.mark.parametrize("chunk", [1, 7, 40, 1 << 21])
def test_true_lines_wherever_the_file_is_cut_into_chunks(read, monkeypatch, chunk):
    # The header must be in the first chunk, as it always is at the real size.
    monkeypatch.setattr(source, "CHUNK_CHARACTERS", chunk + 20)
    file = read(MESSY)
    assert file.table.user_ids == ["u1", "u3", "u5", "u8", "u9"]
    assert refusals(file) == [
        (7, "bad_rating"),
        (8, "missing_field"),
        (12, "bad_row"),
        (14, "bad_rating"),
        (16, "bad_id"),
        (17, "missing_field"),
    ]
    assert file.rejected[3].text == 'u6,a,nan,"bad,\ntwice"'


BAD = OBJECTS[0] | {"rating": None}


@pytest.mark.parametrize(
    ("content", "line"),
    [
        (JSON_LINES + "\n" + json.dumps(BAD), 6),
        (json.dumps({"rows": [*OBJECTS, BAD]}, indent=1), 27),
        (parquet(pa.Table.from_pylist([*OBJECTS, BAD]), row_group_size=2), 5),
        (xlsx(s=[[], NAMES, *ROWS, [], list(BAD.values())]), 8),
    ],
    ids=["lines", "document", "parquet", "xlsx"],
)
def test_true_lines_in_other_formats(read, content, line):
    file = read(content)
    assert (rows_of(file), refusals(file)) == (ROWS, [(line, "missing_field")])
    assert "007" in file.rejected[0].text


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ('{"user_id": "u", "item_id"', "not_json"),
        ("[1]", "not_json"),
        (json.dumps(BAD | {"rating": float("nan")}), "bad_rating"),
        (json.dumps(BAD | {"rating": [4]}), "bad_rating"),
        (json.dumps(OBJECTS[0] | {"user_id": True}), "bad_id"),
        (json.dumps(OBJECTS[0] | {"user_id": ["u"]}), "bad_id"),
        (json.dumps(OBJECTS[0] | {"user_id": "\ud83d"}), "bad_id"),
        ('{"x": ' + "[" * MAX_NESTING + "]" * MAX_NESTING + "}", "too_large"),
        (json.dumps(OBJECTS[0] | {"x": "y" * 2 * MAX_RECORD_BYTES}), "too_large"),
    ],
    ids=lambda value: value[:30],
)
@pytest.mark.parametrize("first", [True, False])
def test_a_bad_json_line_costs_only_itself(read, row, cause, first):
    file = read(JSON_LINES * (not first) + row + "\n" + JSON_LINES)
    assert refusals(file) == [(1 if first else 5, cause)]
    assert rows_of(file)[-4:] == ROWS


def test_an_endless_line_costs_only_itself(read):
    file = read(table() + "u,a,4," + "9" * 3 * MAX_RECORD_BYTES + "\n" + table(names=None))
    assert (rows_of(file), refusals(file)) == (ROWS * 2, [(6, "too_large")])


def test_rows_between_two_stray_quotes_are_pointed_out(read):
    file = read('user,item,rating,text\nu,a,4,"Great\nv,a,2,fine\nw,a,1,all of 15"\n')
    assert any("line 2 holds lines that look like rows" in note for note in file.notes)


def far_corners():
    book = openpyxl.Workbook()
    book.active["A1"] = book.active["CA1048576"] = 1
    out = io.BytesIO()
    book.save(out)
    return out.getvalue()


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: gzip.compress(table().encode()) + gzip.compress(b"x" * 10**7) * 900, "unpacks"),
        (lambda: parquet(dict.fromkeys(NAMES, pa.nulls(4_000_000, pa.int8()))), "unpacks"),
        (lambda: "[" * 100_000, "nested"),
        (lambda: table() + 'a","b\n' * 100_000, "never close"),
        (lambda: table() + "1,2,3,4,5\n" * 110_000, "rows cannot be used"),
        (lambda: "x" * 2 * MAX_RECORD_BYTES, "line 1: the row is longer"),
        (lambda: "1," * 20_000, "columns"),
        pytest.param(
            far_corners,
            "GiB",
            marks=pytest.mark.skipif(sys.platform != "linux", reason="the memory cap needs Linux"),
        ),
    ],
)
def test_a_file_past_a_limit_is_refused(read, make, message):
    with pytest.raises(ShillwatchError, match=message):
        read(make())


def damaged(content, rng):
    data = bytearray(content.encode() if isinstance(content, str) else content)
    for _ in range(rng.randint(1, 3)):
        at = rng.randrange(len(data))
        insert = rng.choice([b"", b'"', b"\n", b",", b"{", b"]", b"\0", b"-", rng.randbytes(2)])
        data[at : at + rng.choice([0, 1, len(insert), 9])] = insert
    return bytes(data)


def test_damage_gives_a_result_or_a_message(read):
    rng = random.Random(0)
    results = 0
    for form in FORMS:
        for _ in range(1 if "xlsx" in form else 6):
            with suppress(ShillwatchError):
                t = read(damaged(FORMS[form], rng)).table
                assert ((t.rating >= t.scale.low) & (t.rating <= t.scale.high)).all()
                results += 1
    assert results > len(FORMS)


def test_no_line_is_lost_in_silence(read):
    rng = random.Random(0)
    for _ in range(60):
        lines = [f"u{at},a,4,1705314600".encode() for at in range(12)]
        for at in rng.sample(range(12), 4):
            lines[at] = b"u" + damaged(lines[at], rng).translate(None, b'\r\n"')
        lines[rng.randrange(12)] += b',"'
        file = read(table([]).encode() + b"\n".join(lines), scale="1:5")
        assert len(file.table) + len(file.rejected) == 12


def test_arrow_and_python_split_alike(read, monkeypatch):
    rng = random.Random(0)
    cells = ["u", "4", "4", "4", "", " ", '"4"', '""', '"a,b"', '"x\n\ny"', '"""q"""', "\0"]

    def outcome(content):
        file = read(content, scale="1:5")
        return rows_of(file), file.rejected, file.notes

    monkeypatch.setattr(source, "CHUNK_CHARACTERS", 60)
    for _ in range(40):
        rows = [rng.choices([*cells, 'a"b'], k=rng.choice([3] * 20 + [1, 4])) for _ in range(20)]
        content = table([*rows, *[("u", "a", 4)] * 20], NAMES[:3])
        with monkeypatch.context() as only_python:
            only_python.setattr(delimited, "regular_block", lambda *job: None)
            expected = outcome(content)
        assert outcome(content) == expected
