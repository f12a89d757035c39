"""Optional fields in Kafka records: plain JSON, Avro and Debezium's change events."""

import pytest

from shillwatch.core.errors import ShillwatchError
from shillwatch.core.values import MAX_TEXT_FIELD
from shillwatch.intake.records.schemas import Schema
from tests.intake.decoding import RATING, avro, avro_record, change, decode, encoded, stars
from tests.intake.samples import record
from tests.support.toy_fields import GOOD

pytestmark = pytest.mark.usefixtures("toy_fields")


def fields_of(*values, **options):
    """Decodes twice, since the fast path takes a field only after its first appearance."""
    decoder = stars(**options)
    records = [record(encoded(value)) for value in values]
    first, second = decoder.decode(records), decoder.decode(records)
    assert (first.fields, first.unreadable) == (second.fields, second.unreadable)
    assert len(first) == len(second) == len(values)
    return first.fields, first.unreadable


def test_each_kind_is_read_and_a_row_without_it_has_none():
    expected = {name: [None, value, None] for name, value in GOOD.items()}
    assert fields_of(RATING, RATING | GOOD, RATING | dict.fromkeys(GOOD, "")) == (expected, {})


def test_an_absent_field_gets_no_column():
    assert fields_of(RATING, RATING | {"review_id": None}) == ({}, {})


def test_a_known_field_keeps_records_on_the_fast_path(monkeypatch):
    decoder = stars()
    decode(RATING | GOOD, decoder=decoder)
    monkeypatch.delattr(type(decoder), "_with_odd_records")
    assert decode(RATING | GOOD, decoder=decoder).fields["toy_key"] == ["007"]


@pytest.mark.parametrize(
    ("name", "given", "read"),
    [
        ("review_id", 42, "42"),
        ("review_id", 42.0, "42"),
        ("review_id", {"$oid": "5f1a"}, "5f1a"),
        ("toy_flag", "N", False),
        ("toy_flag", 1, True),
        ("toy_number", "1e-1", 0.1),
        ("toy_number", 0, 0.0),
        ("toy_time", "2020-09-13T12:26:40Z", 1.6e9),
        ("toy_time", 1_600_000_000_000, 1.6e9),
        ("toy_text", "cut \ud83d\0", "cut \ufffd\ufffd"),
        pytest.param("toy_text", "x" * (MAX_TEXT_FIELD + 1), "x" * MAX_TEXT_FIELD, id="long"),
    ],
)
def test_other_spellings(name, given, read):
    assert fields_of(RATING | {name: given}) == ({name: [read]}, {})


@pytest.mark.parametrize(
    ("name", "given"),
    [
        ("review_id", ["a"]),
        ("review_id", True),
        ("review_id", "a\0"),
        ("review_id", "\ud83d"),
        ("review_id", {"scale": 0, "value": "?"}),
        pytest.param("review_id", "x" * 1025, id="long"),
        ("toy_flag", "perhaps"),
        ("toy_number", "many"),
        ("toy_number", float("nan")),
        ("toy_time", "yesterday"),
        ("toy_time", -5),
        ("toy_text", {"en": "good"}),
    ],
)
def test_an_unreadable_value_is_counted_and_its_rating_kept(name, given):
    assert fields_of(RATING | {name: given}, RATING) == ({}, {name: 1})


def test_a_refused_rating_leaves_no_value_and_no_count():
    decoder = stars()
    values = [RATING | {"rating": 9, "toy_flag": "?", "review_id": "x"}, RATING | {"review_id": 2}]
    for _ in range(2):
        decoded = decoder.decode([record(encoded(value)) for value in values])
        assert (decoded.fields, decoded.unreadable) == ({"review_id": ["2"]}, {})


def test_a_mapped_path_is_followed():
    values = (RATING | {"meta": {"id": 7}, "review_id": "other"}, RATING)
    assert fields_of(*values, mapping={"review_id": "meta.id"}) == ({"review_id": ["7", None]}, {})


def test_a_mapping_may_give_an_optional_fields_name_to_another_field():
    decoded = decode(RATING | {"review_id": "r"}, decoder=stars(mapping={"event_id": "review_id"}))
    assert (decoded.event_ids, decoded.fields) == (["r"], {})
    with pytest.raises(ShillwatchError, match="overlap"):
        stars(mapping={"review_id": "user_id"})


def test_avro():
    schema = avro_record(
        "Rating",
        user_id="string",
        item_id="string",
        rating="double",
        toy_key="bytes",
        toy_flag=["null", "boolean"],
        toy_time={"type": "int", "logicalType": "date"},
    )
    decoder = stars()
    decoder.add_schema(1, Schema(encoded(schema).decode()))
    datum = RATING | {"toy_key": b"\xab\x01", "toy_flag": False, "toy_time": 19_000}
    assert decode(avro(1, schema, datum), decoder=decoder).fields == {
        "toy_key": ["ab01"],
        "toy_flag": [False],
        "toy_time": [19_000 * 86_400],
    }


ZEROED = {"user_id": "", "item_id": "", "rating": 0, "toy_number": 0}
DECIMAL = {
    "field": "id",
    "name": "org.apache.kafka.connect.data.Decimal",
    "parameters": {"scale": "0"},
}
DECIMAL_KEY = {"schema": {"type": "struct", "fields": [DECIMAL]}, "payload": {"id": "Kg=="}}


@pytest.mark.parametrize(
    ("value", "key", "review_ids"),
    [
        (change("c", None, RATING), {"id": 42}, ["42"]),
        (change("c", None, RATING), b'"r-1"', ["r-1"]),
        (change("c", None, RATING), DECIMAL_KEY, ["42"]),
        (change("c", None, RATING), {"id": '{"$oid": "5f1a"}'}, ["5f1a"]),
        (change("c", None, RATING), {"shop": 1, "no": "a"}, ['{"no":"a","shop":1}']),
        (change("c", None, RATING | {"id": 42}), None, ["42"]),
        (change("c", None, RATING | {"review_id": "own"}), {"id": 42}, ["own"]),
        (change("c", None, RATING | {"review_id": None}), {"id": 42}, None),
        (change("c", None, RATING), {"user_id": "u"}, None),
        (RATING | {"__deleted": "false"}, {"id": 42}, ["42"]),
        (change("u", RATING, RATING | {"item_id": "b"}), {"id": 42}, ["42", "42"]),
        (change("d", ZEROED), {"id": 42}, ["42"]),
        (change("d", ZEROED | {"review_id": 42}), {"review_id": 42}, ["42"]),
        (change("d", ZEROED | {"review_id": 0}), {"id": 42}, None),
        (change("d", RATING | {"review_id": "own"}), {"id": 42}, ["own"]),
        (None, {"id": 42}, ["42"]),
    ],
)
def test_a_change_events_review_id_is_its_own_or_its_primary_key(value, key, review_ids):
    decoded = decode(value, key)
    assert len(decoded)
    assert decoded.fields == ({"review_id": review_ids} if review_ids else {})


def test_a_mapped_review_id_is_never_mixed_with_primary_keys():
    decoder = stars(mapping={"review_id": "after.ref"})
    created = decode(change("c", None, RATING | {"ref": "R9"}), {"id": 42}, decoder)
    assert created.fields == {"review_id": ["R9"]}
    assert decode(None, {"id": 42}, decoder).fields == {}
    assert decode(None, {"ref": "R9"}, decoder).fields == {"review_id": ["R9"]}


def test_debeziums_placeholder_for_an_unchanged_text_is_no_text():
    row = RATING | {"toy_text": "__debezium_unavailable_value"}
    assert decode(change("u", None, row)).fields == {}
