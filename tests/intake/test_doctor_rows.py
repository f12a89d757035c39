"""What `doctor` says of the sampled records' forms and columns."""

import pytest

from shillwatch.commands.doctor.report import Report
from shillwatch.commands.doctor.rows import check_rows
from shillwatch.config import Settings
from tests.intake.decoding import RATING, T, change, encoded, stars
from tests.intake.samples import record
from tests.intake.test_debezium import KEY, ROW
from tests.intake.test_row_changes import DEBEZIUM, PENDING, PUBLISHED

UNTIMED = {"id": 1_700_000_000, "user_id": "u", "item_id": "a", "rating": 4}


@pytest.mark.parametrize(
    ("values", "given", "warning"),
    [
        ([RATING, PUBLISHED, b"{"], {"key": b"u"}, None),
        ([change("c", None, ROW), change("d", ROW), None], {"key": b"42"}, None),
        ([ROW | {"__op": "c"}, b"null"], {}, None),
        ([ROW, b"null"], {}, "add.fields=op,source.ts_ms"),
        ([ROW], {"key": b"42", "headers": DEBEZIUM}, "changes of user or item are lost"),
        ([ROW, None], {"key": b"42"}, "1 tombstone would delete nothing"),
        ([change("r", None, UNTIMED)], {}, None),
        ([change("r", None, UNTIMED | {"updated_at": T, "created_at": T})], {}, "=created_at"),
        ([UNTIMED | {"written": "2024-01-15T10:00:00Z"}], {}, "timestamp=written"),
        ([change("r", None, UNTIMED | {"at": T})], {"map": "timestamp=after.at"}, None),
        ([PENDING, PUBLISHED], {"key": None}, "SHILLWATCH_PUBLISHED"),
        ([PENDING, PUBLISHED], {"key": None, "published": "published"}, None),
        ([PENDING, PUBLISHED], {"key": None, "published": "live"}, "No rating counts"),
        ([RATING], {"published": "live"}, "status=COLUMN"),
    ],
)
def test_warnings(capsys, values, given, warning):
    given, report = dict(given), Report()
    key, headers = encoded(given.pop("key", KEY)), given.pop("headers", ())
    settings = Settings(**given)
    records = [record(encoded(value), key, headers=headers) for value in values]
    check_rows(settings, stars(mapping=settings.map), records, report)
    assert report.warnings == bool(warning)
    assert (warning or "") in capsys.readouterr().out
