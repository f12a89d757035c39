"""What `send` writes is what a worker with the same settings reads."""

import pytest

from shillwatch.commands.send import rating_records
from shillwatch.intake.mapping import field_paths
from tests.intake.decoding import rows, stars
from tests.intake.samples import NAMES, ROWS, record, table


@pytest.mark.parametrize(
    "mapping",
    [
        {},
        {"user_id": "by.id", "item_id": "items.0.sku", "timestamp": "by.at", "deleted": "gone"},
        {"user_id": "payload.after.who", "rating": "payload.after.stars", "event_id": "id"},
    ],
)
def test_records_follow_the_deployments_mapping(read, mapping):
    lines = [(*row, f"e{n}", n == 3) for n, row in enumerate(ROWS)]
    file = read(table(lines[::-1], [*NAMES, "event_id", "deleted"]))
    records = [record(value, key) for key, value in rating_records(file, field_paths(mapping))]
    decoded = stars(mapping=mapping).decode(records)
    assert rows(decoded) == [*ROWS[:3], ("NA", "a3", None, ROWS[3][3])]
    assert decoded.event_ids == ["e0", "e1", "e2", "e3"]


def test_no_time_is_made_up_for_a_row_without_one(read):
    file = read("user_id,item_id,rating,timestamp\na,x,1,1700000000\nb,x,5,\n")
    records = [value for _, value in rating_records(file, field_paths({}))]
    assert [b"timestamp" in value for value in records] == [True, False]
