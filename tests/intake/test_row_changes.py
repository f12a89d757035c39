"""The rows that the ledger gets: their flags, keys and times."""

import json

import pytest

from shillwatch.core.changes.flags import DELETED, IMPORTED, INSERTED, UPDATED
from shillwatch.intake.records.packing import pack_records
from shillwatch.intake.records.schemas import Schema
from shillwatch_models.core.dataset import keys_of
from tests.intake.decoding import RATING, T, avro, avro_record, change, decode, outcome, rows, stars
from tests.intake.samples import NOW
from tests.intake.test_debezium import CHANGED_AT, KEY, ROW, ROW_KEY, wrapped

DEBEZIUM = [("__debezium.context.connectorName", b"postgresql")]
PENDING, PUBLISHED = ROW | {"status": "pending"}, ROW | {"status": "published"}


def packed(value, key=KEY, decoder=None, **about):
    decoded = decode(value, key, decoder, **about)
    assert not decoded.rejected
    return pack_records(decoded, "").rows


def keys(*texts):
    return tuple(int(keys_of([text])[0]) if text else 0 for text in texts)


def keys_in(*record, **about):
    return packed(*record, **about)[["row_key", "source_row"]].tolist()


def moderated(**options):
    return stars(published=["published", "1", "true"], **options)


@pytest.mark.parametrize(
    ("event", "flags", "time"),
    [
        (change("c", None, ROW), [INSERTED], T),
        (change("r", None, ROW), [INSERTED | IMPORTED], T),
        (change("r", None, ROW) | {"source": {"snapshot": "incremental"}}, [IMPORTED], T),
        (change("u", None, ROW), [UPDATED], T),
        (change("u", ROW, ROW | {"title": "new"}), [UPDATED], T),
        (change("u", ROW, ROW | {"rating": 1}), [0], CHANGED_AT),
        (change("u", ROW, ROW | {"rating": 1, "timestamp": T + 9}), [0], T + 9),
        (change("u", ROW, ROW | {"item_id": "b"}), [DELETED | UPDATED, UPDATED], T),
        (change("u", ROW, ROW | {"item_id": "b", "rating": 1}), [DELETED | UPDATED, 0], CHANGED_AT),
        (change("u", None, ROW | {"rating": None}), [DELETED], T),
        (change("u", ROW, ROW | {"deleted": True}), [DELETED], T),
        (change("u", PENDING, PUBLISHED), [0], T),
        (change("u", PUBLISHED, PENDING), [DELETED], T),
        (change("u", None, PENDING), [DELETED], T),
        (change("c", None, PENDING | {"rating": None}), [DELETED | INSERTED], T),
        (change("d", ROW), [DELETED], T),
        (ROW | {"__op": "r"}, [INSERTED | IMPORTED], T),
        (ROW | {"__op": "u"}, [UPDATED], T),
        (ROW | {"__deleted": "false"}, [0], T),
        (ROW, [0], T),
        (ROW | {"rating": None}, [DELETED], T),
    ],
)
def test_flags_and_times(event, flags, time):
    found = packed(event, decoder=moderated())
    assert (found["flags"].tolist(), found["time"][-1]) == (flags, time)
    assert found[["row_key", "source_row"]].tolist() == [keys("42", ROW_KEY)] * len(flags)


def test_a_rating_column_that_is_absent_is_no_delete():
    assert outcome(change("u", None, ROW), KEY, stars(mapping={"rating": "x"})) == "missing_field"


@pytest.mark.parametrize(
    ("event", "changed"),
    [
        (change("c", None, ROW | {"timestamp": None}), CHANGED_AT),
        (ROW | {"timestamp": None, "__op": "c", "__source_ts_ms": T * 1000 + 1}, T + 0.001),
        (RATING | {"timestamp": None}, NOW),
    ],
)
def test_a_row_without_a_time_has_that_of_its_change(event, changed):
    assert packed(event)[["time", "changed", "sent"]].tolist() == [(changed, changed, NOW)]


def test_the_row_key_is_the_primary_key_or_else_the_review_id():
    assert keys_in(change("c", None, ROW | {"review_id": "r"})) == [keys("42", ROW_KEY)]
    assert keys_in(RATING | {"review_id": 42}, None) == [keys("42", None)]
    assert keys_in(change("c", None, RATING), {"no": "a"}) == [keys("a", '{"no":"a"}')]


@pytest.mark.parametrize("mark", [{"deleted": True}, {"status": "removed"}])
def test_a_plain_delete_may_give_only_the_review_id(mark):
    value = {"review_id": 42} | mark
    assert outcome(value, None, moderated()) == [("", "", None, NOW)]
    assert keys_in(value, None, moderated()) == [keys("42", None)]
    assert outcome(mark | {"review_id": [42]}, None, moderated()) == "missing_field"


@pytest.mark.parametrize("key", [KEY, wrapped(KEY), b"Struct{id=42}"])
@pytest.mark.parametrize("tombstone", [None, b"null", wrapped(None)])
def test_flattened_rows_with_the_defaults(key, tombstone):
    assert keys_in(ROW, key) == keys_in(wrapped(ROW), key) == [keys("42", ROW_KEY)]
    assert outcome(tombstone, key) == [("", "", None, NOW)]
    assert keys_in(tombstone, key)[0][0] == keys("42")[0]
    assert decode(tombstone, key).lost_deletes == 0


def test_flattened_rows_in_avro():
    key = avro_record("Key", id="long")
    value = avro_record("Value", id="long", user_id="string", item_id="string", rating="double")
    decoder = stars()
    for number, schema in enumerate((key, value), 1):
        decoder.add_schema(number, Schema(json.dumps(schema)))
    for data in (avro(2, value, ROW), None):
        assert keys_in(data, avro(1, key, KEY), decoder) == [keys("42", ROW_KEY)]


@pytest.mark.parametrize("key", [{"no": 7}, {"no": 7, "shop": 1}])
def test_any_key_of_debeziums_own_is_a_primary_key(key):
    row, tombstone = (keys_in(value, key, headers=DEBEZIUM) for value in (RATING | key, None))
    assert row == tombstone
    assert all(row[0])


@pytest.mark.parametrize(
    "key",
    [b"u", b"42", {"user_id": "u"}, {"item_id": "a"}, {"order_id": 42}, b"Struct{order_id=42}"],
)
def test_an_ordinary_producer_is_not_taken_for_a_database(key):
    assert keys_in(ROW | {"order_id": 42, "review_id": 42}, key) == [keys("42", None)]
    assert not packed(None, key)["row_key"].any()
    assert decode(None, key).lost_deletes == 1


def test_an_id_that_is_another_field_or_is_not_in_the_row_is_no_primary_key():
    for field in ("item_id", "event_id"):
        assert keys_in(ROW, KEY, stars(mapping={field: "id"})) == [(0, 0)]
    assert keys_in(RATING, KEY) == keys_in(ROW, {"id": 7}) == [(0, 0)]


def test_a_key_that_is_text_and_names_the_user_is_no_row_key():
    assert keys_in(change("c", None, ROW), b"Struct{user_id=u}") == [keys("42", ROW_KEY)]
    assert keys_in(change("c", None, RATING), b"Struct{user_id=u}") == [(0, 0)]


def test_a_tombstone_keyed_by_user_and_item_deletes_that_rating():
    decoded = decode(None, {"user_id": "u", "item_id": "a"})
    assert (rows(decoded), decoded.lost_deletes) == ([("u", "a", None, NOW)], 0)


@pytest.mark.parametrize("status", ["published", " Published", 1, 1.0, True, None, ""])
def test_a_published_rating_counts_and_its_status_is_not_stored(status):
    decoded = decode(RATING | {"status": status}, decoder=moderated())
    assert (rows(decoded), decoded.fields) == ([("u", "a", 4.5, T)], {})


@pytest.mark.parametrize("status", ["removed", 0, False])
def test_any_other_status_withdraws_but_only_with_the_setting(status):
    value = RATING | {"status": status}
    assert outcome(value, decoder=moderated()) == [("u", "a", None, T)]
    assert outcome(value | {"rating": None}, decoder=moderated()) == [("u", "a", None, T)]
    assert (outcome(value), decode(value).fields) == ([("u", "a", 4.5, T)], {})


@pytest.mark.parametrize("status", [["removed"], "a\0"])
def test_an_unreadable_status_is_counted_and_its_rating_kept(status):
    decoded = decode(RATING | {"status": status}, decoder=moderated())
    assert (rows(decoded), decoded.fields) == ([("u", "a", 4.5, T)], {})
    assert decoded.unreadable == {"status": 1}


def test_a_status_may_be_mapped_or_give_its_name_away():
    value = RATING | {"mod": {"state": "removed"}, "status": False}
    assert decode(value, decoder=moderated(mapping={"status": "mod.state"})).deleted.all()
    assert not decode(value, decoder=moderated(mapping={"deleted": "status"})).deleted.any()


@pytest.mark.parametrize("key", [None, b"u", {"user_id": "u"}, KEY])
def test_ordinary_records_stay_on_the_fast_path(monkeypatch, key):
    monkeypatch.delattr(type(stars()), "_with_odd_records")
    assert len(decode(RATING | {"status": "published"}, key, moderated())) == 1
    assert len(decode(RATING | {"status": "removed"}, key)) == 1
