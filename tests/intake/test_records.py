import json

import pytest

from shillwatch.core.errors import ShillwatchError
from shillwatch.core.values import MAX_ID_LENGTH, Rejected
from shillwatch.intake.json_text import MAX_NESTING, MAX_RECORD_BYTES
from shillwatch.intake.records.decoder import Label, RatingDecoder, decode_label
from shillwatch_models.core.scale import Scale
from tests.intake.decoding import RATING, T, change, decode, encoded, outcome, rows, stars
from tests.intake.samples import NOW, record

ISO = "2025-06-15T14:50:00"


def nested(levels):
    return json.loads("[" * levels + "]" * levels)


@pytest.mark.parametrize(
    "changed",
    [
        *({"timestamp": T * unit} for unit in [1, 1.0, 10**3, 10**6, 10**9]),
        *({"timestamp": ISO + zone} for zone in ["Z", "", ".000000000Z", "+00:00", " UTC"]),
        {"timestamp": "2025-06-15 20:20+0530"},
        {"timestamp": str(T * 1000)},
        {"rating": "4.5"},
        {"rating": "\x1d4.5\xa0"},
        {"deleted": False, "event_id": None},
        {"deleted": "false", "event_id": ""},
        {"schema": 1, "op": "rate", "source": "app", "payload": {}},
        {"review": "[{" * 1000, "more": nested(MAX_NESTING - 1)},
        {"review": "cut \ud83d", "score": float("nan")},
    ],
    ids=lambda changed: ascii(changed)[:50],
)
def test_forms_of_one_rating(changed):
    assert outcome(RATING | changed) == [("u", "a", 4.5, T)]


@pytest.mark.parametrize(
    ("given", "text"),
    [("007", "007"), (7, "7"), (7.0, "7"), ("NA", "NA"), (0, "0"), (10**25 + 1, f"{10**25 + 1}")],
)
def test_ids_are_text(given, text):
    decoded = decode(RATING | dict.fromkeys(["user_id", "item_id", "event_id"], given))
    assert decoded.user_ids == decoded.item_ids == decoded.event_ids == [text]


@pytest.mark.parametrize(
    ("value", "cause"),
    [
        *((value, "not_json") for value in [b"", b"{", b"[]", b"null", b"\xff", b"{}{}"]),
        *((RATING | {name: None}, "missing_field") for name in ["user_id", "item_id", "rating"]),
        (RATING | {"user_id": ""}, "missing_field"),
        *(
            (RATING | {field: bad}, "bad_id")
            for field in ["user_id", "item_id", "event_id"]
            for bad in [True, [], 1e20, "a\0", "\ud83d", "x" * 1025, 10**MAX_ID_LENGTH]
        ),
        *(
            (RATING | {"rating": bad}, "bad_rating")
            for bad in [True, "up", "4_5", "nan", float("nan"), float("inf"), 10**400, [4]]
        ),
        *((RATING | {"rating": bad}, "off_scale") for bad in [0.999, 5.001, -1]),
        *((RATING | {"timestamp": bad}, "bad_time") for bad in [-1, True, "1/2/2024", {}]),
        (RATING | {"timestamp": "0001-01-01T00:00:00+05:00"}, "bad_time"),
        *(
            (RATING | {"timestamp": bad}, "future_time")
            for bad in [NOW + 86401, "9999-12-31", 1e300]
        ),
        *((RATING | {"deleted": bad}, "bad_field") for bad in ["perhaps", 2, "9999-12-31"]),
        (RATING | {"more": nested(MAX_NESTING)}, "too_large"),
        (RATING | {"review": "x" * MAX_RECORD_BYTES}, "too_large"),
        (b"[" * 1_000_000, "too_large"),
    ],
    ids=lambda value: ascii(value)[-30:],
)
def test_a_bad_record_is_refused_and_its_neighbours_pass(value, cause):
    records = [record(encoded(v), offset=at) for at, v in enumerate([RATING, value, RATING])]
    decoded = stars().decode(records)
    assert (decoded.offset.tolist(), rows(decoded)) == ([0, 2], [("u", "a", 4.5, T)] * 2)
    [(refused, why)] = decoded.rejected
    assert (refused, why.cause) == (records[1], cause)
    assert 0 < len(why.detail.encode()) < 400


def test_the_records_time_stands_in():
    assert outcome(RATING | {"timestamp": None}) == [("u", "a", 4.5, NOW)]
    assert decode(RATING).record_time.tolist() == [NOW]


@pytest.mark.parametrize("own", [None, -1, NOW * 10**9])
def test_a_record_without_a_true_time(own):
    assert decode(RATING, timestamp=own).record_time.tolist() == [T]
    assert outcome(RATING | {"timestamp": None}, timestamp=own) == "missing_field"


def test_old_times_are_ordinary_and_the_lead_is_bounded():
    decoder = stars(max_ahead=60)
    for time in [0, 881250949, NOW + 60]:
        assert outcome(RATING | {"timestamp": time}, decoder=decoder) == [("u", "a", 4.5, time)]
    assert outcome(RATING | {"timestamp": NOW + 61}, decoder=decoder) == "future_time"


@pytest.mark.parametrize("rating", [None, 4, 0])
def test_a_delete_needs_no_rating(rating):
    assert outcome(RATING | {"rating": rating, "deleted": True}) == [("u", "a", None, T)]


@pytest.mark.parametrize(
    ("deleted_at", "rating"),
    [(None, 4.5), ("0000-00-00 00:00:00", 4.5), ("2025-06-15T14:50:00Z", None), (NOW * 1000, None)],
)
def test_a_time_of_deletion_deletes(deleted_at, rating):
    decoder, row = stars(mapping={"deleted": "deleted_at"}), RATING | {"deleted_at": deleted_at}
    for value in (row, change("u", after=row)):
        assert outcome(value, decoder=decoder) == [("u", "a", rating, T)]


@pytest.mark.parametrize(("thumb", "rating"), [(True, 1), (False, -1), ("Down", -1)])
def test_thumbs_count_on_a_scale_of_thumbs(thumb, rating):
    decoder = RatingDecoder(Scale(-1, 1))
    assert outcome(RATING | {"rating": thumb}, decoder=decoder) == [("u", "a", rating, T)]


@pytest.mark.parametrize(
    "value",
    [
        {"by": {"id": 7}, "sku": "a", "review": {"stars": 4}, "meta": {"at": T}},
        {"by": {"id": 7}, "sku": "a", "review": {"stars": "4"}, "meta": {"at": T}, "rating": 1},
        {"by": {"id": 7}, "sku": "a", "review": {"stars": 4}, "meta.at": T},
    ],
)
def test_nested_paths(value):
    paths = {"user_id": "by.id", "item_id": "sku", "rating": "review.stars", "timestamp": "meta.at"}
    assert outcome(value, decoder=stars(mapping=paths)) == [("7", "a", 4, T)]


def test_a_path_through_a_list_and_renamed_flat_fields():
    decoder = stars(mapping={"item_id": "items.1.id", "rating": "stars"})
    value = RATING | {"items": [{"id": "x"}, {"id": "y"}], "stars": 2}
    assert outcome(value, decoder=decoder) == [("u", "y", 2, T)]
    assert outcome(value, decoder=stars(mapping={"rating": "stars"})) == [("u", "a", 2, T)]


@pytest.mark.parametrize(
    "mapping", [{"stars": "x"}, {"rating": "a..b"}, {"rating": "user_id"}, {"rating": 'a"'}]
)
def test_a_wrong_mapping(mapping):
    with pytest.raises(ShillwatchError, match="map"):
        stars(mapping=mapping)


def test_no_records():
    assert len(stars().decode([])) == 0


def test_labels():
    full = {"user_id": 7, "label": "Fraud", "author": "ann", "reason": "paid", "expires": ISO}
    assert decode_label(record(encoded(full))) == Label("7", "fraud", "ann", "paid", T, NOW)
    bare = {"user_id": "u", "label": "erase"}
    assert decode_label(record(encoded(bare))) == Label("u", "erase", "", "", None, NOW)


@pytest.mark.parametrize(
    ("value", "cause"),
    [
        (None, "not_json"),
        ({"label": "fraud"}, "missing_field"),
        ({"user_id": "u"}, "missing_field"),
        ({"user_id": "u", "label": ["fraud"]}, "bad_label"),
        ({"user_id": "u", "label": "fraud", "expires": "soon"}, "bad_time"),
        ({"user_id": "u", "label": "fraud", "reason": {}}, "bad_field"),
    ],
)
def test_bad_labels(value, cause):
    with pytest.raises(Rejected) as refusal:
        decode_label(record(encoded(value)))
    assert refusal.value.cause == cause
