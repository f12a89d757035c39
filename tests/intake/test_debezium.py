import json

import pytest

from tests.intake.decoding import RATING, T, change, decode, outcome, rows, stars
from tests.intake.samples import NOW

ROW = {"id": 42} | RATING
KEY = {"id": 42}
ROW_KEY = '{"id":42}'
CHANGED_AT = NOW - 5
DECIMAL = {"type": "bytes", "name": "org.apache.kafka.connect.data.Decimal"}


def wrapped(payload, **scales):
    columns = [DECIMAL | {"field": f, "parameters": {"scale": str(s)}} for f, s in scales.items()]
    sides = [{"type": "struct", "field": side, "fields": columns} for side in ("before", "after")]
    return {"schema": {"type": "struct", "fields": sides + columns}, "payload": payload}


@pytest.fixture(params=["bare", "wrapped"])
def send(request):
    wrap = wrapped if request.param == "wrapped" else lambda payload: payload
    return lambda event, key=KEY: decode(event and wrap(event), key and wrap(key))


@pytest.mark.parametrize(
    "event",
    [
        change("c", None, ROW),
        change("r", None, ROW),
        change("u", None, ROW),
        change("u", ROW | {"rating": 1, "timestamp": T - 9}, ROW),
        change("u", ROW | {"timestamp": T}, ROW | {"timestamp": T - 50}),
        ROW | {"__deleted": "false"},
    ],
)
def test_inserts_snapshots_and_updates(send, event):
    decoded = send(event)
    assert (rows(decoded), decoded.source_rows) == ([("u", "a", 4.5, T)], [ROW_KEY])


@pytest.mark.parametrize(("moved", "to"), [({"user_id": "v"}, "va"), ({"item_id": "b"}, "ub")])
def test_an_update_that_moves_a_rating_deletes_the_old_one(send, moved, to):
    decoded = send(change("u", ROW, ROW | moved))
    assert rows(decoded) == [("u", "a", None, T), (*to, 4.5, T)]
    assert (decoded.offset.tolist(), decoded.source_rows) == ([0, 0], [ROW_KEY] * 2)


def test_an_update_is_not_taken_for_a_retry(send):
    row = ROW | {"event_id": "e"}
    assert send(change("c", None, row)).event_ids == ["e"]
    assert send(change("u", row, row)).event_ids == send(change("d", row)).event_ids == [None]


@pytest.mark.parametrize(
    "event",
    [
        change("d", ROW),
        change("d", ROW | {"rating": 99}),
        change("u", ROW, ROW | {"rating": None}),
        ROW | {"__deleted": "true"},
    ],
)
def test_a_delete_with_its_row(send, event):
    assert rows(send(event)) == [("u", "a", None, T)]


@pytest.mark.parametrize(
    "before",
    [
        KEY,
        None,
        KEY | dict.fromkeys(RATING),
        KEY | dict.fromkeys(RATING, 0),
        KEY | dict.fromkeys(RATING, ""),
    ],
)
def test_a_delete_with_only_its_key(send, before):
    decoded = send(change("d", before))
    assert (rows(decoded), decoded.source_rows) == ([("", "", None, CHANGED_AT)], [ROW_KEY])


def test_a_key_of_user_and_item(send):
    pair = {"user_id": "u", "item_id": "a"}
    assert rows(send(change("d", pair), pair)) == [("u", "a", None, CHANGED_AT)]
    backwards = dict(reversed(pair.items()))
    assert send(None, backwards).source_rows == send(change("c", None, RATING), pair).source_rows


@pytest.mark.parametrize("key", [None, b"u", {"user_id": "u"}])
def test_a_key_that_many_rows_share_is_no_row_key(key):
    assert decode(change("c", None, ROW), key).source_rows == [ROW_KEY]
    assert decode(change("c", None, RATING), key).source_rows == [None]


def test_a_delete_that_names_nothing_is_refused():
    assert outcome(change("d", {})) == "missing_field"


@pytest.mark.parametrize("value", [None, {"schema": None, "payload": None}])
def test_a_tombstone_deletes_its_row(value):
    decoded = decode(value, wrapped(KEY))
    assert (rows(decoded), decoded.source_rows) == ([("", "", None, NOW)], [ROW_KEY])


@pytest.mark.parametrize(("value", "key"), [(None, None), (None, b"u"), (change("m"), KEY)])
def test_records_about_no_row_are_skipped(value, key):
    decoded = decode(value, key)
    assert (len(decoded), decoded.rejected, decoded.skipped) == (0, [], 1)


def test_a_truncate_is_not_passed_over_in_silence():
    assert outcome(change("t")) == "bad_field"


@pytest.mark.parametrize(
    ("event", "options"),
    [
        (wrapped(change("c", None, ROW | {"rating": "LQ=="}), rating=1), {}),
        (wrapped(change("c", None, ROW | {"rating": "AcI="}), rating=2), {"decimal_scale": 1}),
        (wrapped(change("c", None, ROW), rating=1), {}),
        (wrapped(ROW | {"rating": "LQ=="}, rating=1), {}),
        (change("c", None, ROW | {"rating": {"scale": 1, "value": "LQ=="}}), {}),
        (change("c", None, ROW | {"rating": "LQ=="}), {"decimal_scale": 1}),
        (change("c", None, ROW | {"rating": "4.50"}), {"decimal_scale": 1}),
    ],
)
def test_decimals(event, options):
    assert outcome(event, decoder=stars(**options)) == [("u", "a", 4.5, T)]


def test_decimals_that_are_ids_negative_or_of_unknown_scale():
    event = change("c", None, ROW | {"user_id": "AQA="})
    assert decode(wrapped(event, user_id=0)).user_ids == ["256"]
    event = change("c", None, ROW | {"rating": "0w=="})
    assert "-4.5 is off the scale" in decode(wrapped(event, rating=1)).rejected[0][1].detail
    assert "SHILLWATCH_DECIMAL_SCALE" in decode(event).rejected[0][1].detail


@pytest.mark.parametrize(
    ("value", "time"),
    [
        (19737, 1705276800),
        *((T * unit, T) for unit in [10**3, 10**6, 10**9]),
        ("2024-01-15T01:00:00.000000+01:00", 1705276800),
        (None, CHANGED_AT),
    ],
)
def test_time_types(send, value, time):
    assert send(change("c", None, ROW | {"timestamp": value})).time.tolist() == [time]


@pytest.mark.parametrize("path", ["stars", "after.stars", "payload.after.stars"])
def test_paths_count_from_the_row(path):
    event = change("u", ROW, ROW | {"stars": 2, "item_id": "b"})
    for value in (event, wrapped(event)):
        found = outcome(value, KEY, stars(mapping={"rating": path}))
        assert found == [("u", "a", None, T), ("u", "b", 2, T)]


def test_mongodb():
    row = RATING | {"user_id": {"$oid": "65a5"}, "timestamp": {"$date": T * 1000}}
    assert outcome(change("c", None, json.dumps(row))) == [("65a5", "a", 4.5, T)]
