"""Optional fields in files of every format, and in what `send` makes of them."""

import csv
import io
import json

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from shillwatch.commands.send import rating_records
from shillwatch.intake.mapping import field_paths
from tests.intake.decoding import stars
from tests.intake.samples import record
from tests.support.toy_fields import GOOD

pytestmark = pytest.mark.usefixtures("toy_fields")


def ratings(*extras):
    rows = [{"user_id": f"u{n}", "item_id": "a", "rating": 1 + n % 5} for n in range(len(extras))]
    blank = {name: None for extra in extras for name in extra}
    return [blank | row | extra for row, extra in zip(rows, extras, strict=True)]


def as_csv(rows):
    out = io.StringIO()
    csv.writer(out).writerows([rows[0], *(row.values() for row in rows)])
    return out.getvalue()


def as_json_lines(rows):
    return "\n".join(map(json.dumps, rows))


def as_json_columns(rows):
    return json.dumps({name: [row[name] for row in rows] for name in rows[0]})


def as_parquet(rows):
    out = io.BytesIO()
    pq.write_table(pa.Table.from_pylist(rows), out)
    return out.getvalue()


FORMATS = [as_csv, as_json_lines, json.dumps, as_json_columns, as_parquet]


def columns_of(file):
    return {name: column.to_pylist() for name, column in file.table.columns.items()}


@pytest.mark.parametrize("saved", FORMATS)
def test_each_kind_is_read(read, saved):
    file = read(saved(ratings({}, GOOD, {"review_id": None})))
    assert columns_of(file) == {name: [None, value, None] for name, value in GOOD.items()}


def test_the_column_that_was_taken_for_a_field_is_named(read):
    file = read(as_csv(ratings({"Rating ID": "r1"}, {"Rating ID": "r2"})))
    assert file.notes[0].endswith("rating is 'rating', review_id is 'Rating ID'.")


@pytest.mark.parametrize("saved", FORMATS)
def test_unreadable_cells_are_counted_and_their_rows_kept(read, saved):
    bad = {"review_id": "x" * 1025, "toy_flag": "perhaps", "toy_number": "1,234", "toy_time": "?"}
    good = {"review_id": "-r 1", "toy_flag": "no", "toy_number": "0,125", "toy_time": "2020-01-01"}
    file = read(saved(ratings(bad, good, bad, dict.fromkeys(bad, "NULL"))))
    assert (len(file.table), file.rejected) == (4, [])
    expected = dict(zip(good, ["-r 1", False, 0.125, 1_577_836_800], strict=True))
    assert columns_of(file) == {name: [None, value, None, None] for name, value in expected.items()}
    assert file.notes[-4:] == [
        f"Unreadable values of {name}, whose ratings were kept: 2." for name in bad
    ]


def test_values_of_the_wrong_type_cost_no_row(read):
    wrong = [{"review_id": value, "toy_text": [1]} for value in (True, [1], 1e300)]
    file = read(as_json_lines(ratings(*wrong, {"review_id": 7.0}, {"rating": "x", "review_id": 8})))
    assert columns_of(file) == {"review_id": [None, None, None, "7"]}
    assert [row.line for row in file.rejected] == [5]
    assert "Unreadable values of toy_text, whose ratings were kept: 3." in file.notes


@pytest.mark.parametrize("ids", [[7, None], [7.0, float("nan")]])
def test_parquets_numbers_are_ids(read, ids):
    file = read(as_parquet(ratings(*({"review_id": id} for id in ids))))
    assert columns_of(file) == {"review_id": ["7", None]}


def test_dates_in_an_unclear_order_cost_only_their_column(read):
    text = as_csv(ratings({"toy_time": "01/02/2020"}, {"toy_time": "03/04/2020"}))
    assert columns_of(read(text)) == {}
    assert "toy_time was left out: dates like" in read(text).notes[-1]
    assert columns_of(read(text, dates="mdy"))["toy_time"][0] == 1_577_923_200


@pytest.mark.parametrize("heading", ["Review ID", "reviewId", "review.id", "recommendationid"])
def test_headings(read, heading):
    file = read(as_csv(ratings({heading: " r1 "}, {heading: "'=r2"})))
    assert columns_of(file) == {"review_id": ["r1", "=r2"]}


def test_a_field_is_found_in_json_long_after_the_first_rows(read):
    rows = ratings(*[{}] * 600)
    rows[-1]["review_id"] = "late"
    assert columns_of(read(as_json_lines(rows))) == {"review_id": [None] * 599 + ["late"]}


def test_an_alias_never_takes_a_fixed_fields_column(read):
    file = read(as_csv(ratings({"event_id": "e", "created_at": "2020-01-01"})))
    assert (file.event_ids, file.table.time.tolist()) == (["e"], [1_577_836_800])
    assert columns_of(file) == {}
    file = read(as_csv(ratings({"review_id": "r"})), map=["event_id=review_id"])
    assert (file.event_ids, columns_of(file)) == (["r"], {})


def test_two_likely_columns_are_no_error(read):
    text = as_csv(ratings({"review_id": "a", "ReviewID": "b"}))
    assert columns_of(read(text)) == {}
    assert any("review_id was left out" in note for note in read(text).notes)
    assert columns_of(read(text, map=["review_id=ReviewID"])) == {"review_id": ["b"]}


def test_map_finds_or_ignores_a_column(read):
    file = read("r1,u1,a,5\nr2,u2,a,1\n", map=["review_id=1"])
    assert (file.table.user_ids, columns_of(file)) == (["u1", "u2"], {"review_id": ["r1", "r2"]})
    assert columns_of(read(as_csv(ratings({"review_id": "r"})), map=["review_id="])) == {}


@pytest.mark.parametrize("mapping", [{}, {"toy_key": "meta.key", "event_id": "review_id"}])
def test_send_writes_what_a_worker_reads(read, mapping):
    file = read(as_csv(ratings(GOOD, {"toy_flag": False})))
    records = [record(value, key) for key, value in rating_records(file, field_paths(mapping))]
    assert stars(mapping=mapping).decode(records).fields == columns_of(file)
