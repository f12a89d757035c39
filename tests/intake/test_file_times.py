import pytest

from shillwatch.core.errors import ShillwatchError
from tests.intake.samples import refusals, table

MIDNIGHT = 1705276800  # 15 January 2024
MOMENT = MIDNIGHT + 13 * 3600 + 30 * 60


def dated(*cells):
    return table([("u", at, 4, cell) for at, cell in enumerate(cells)], separator="\t")


@pytest.mark.parametrize(
    "cell",
    [
        *(f"{MOMENT}{zeros}" for zeros in ["", ".0", ",0", "000", "000000", "000000000"]),
        "1.7053254e9",
        "1,705,325,400",
        "2024-01-15T13:30:00Z",
        "2024-01-15t13:30:00z",
        "2024-01-15 13:30",
        "2024-01-15 13:30:00.000000000",
        "2024-01-15 13:30:00 UTC",
        "2024-01-15 19:00:00+05:30",
        "2024-01-15 14:30:00+01",
        "2024-01-15 08:30:00 -0500",
        "2024-01-15T14:30:00+01:00[Europe/Paris]",
        "20240115T133000Z",
        "20240115133000",
        "202401151330",
        "45306.5625",
        "2024/1/15 13:30",
        "15/01/2024 13:30",
        "15/01/24 13:30",
        "1/15/2024 1:30:00 PM",
        "1/15/24, 1:30\u202fp.m.",
        "15.01.2024 13:30",
        "15-Jan-24 13:30",
        "January 15th, 2024 at 5:30am PST",
        "Mon, 15 Jan 2024 13:30:00 GMT",
        "Mon Jan 15 13:30:00 +0000 2024",
        "Mon Jan 15 2024 14:30:00 GMT+0100 (Central European Standard Time)",
        "2024年1月15日 13:30",
    ],
)
def test_spellings_of_one_moment(read, cell):
    assert read(dated(cell)).table.time.tolist() == [MOMENT]


@pytest.mark.parametrize(
    "cell",
    ["2024-01-15", "20240115", "45306", "01 15, 2024", "15 Jan. 2024", "1/15/2024 12:00 AM"],
)
def test_spellings_of_one_day(read, cell):
    assert read(dated(cell)).table.time.tolist() == [MIDNIGHT]


def test_spellings_may_be_mixed_and_times_may_be_missing(read):
    file = read(dated(MOMENT, f"{MOMENT}250", "2024-01-15T13:30:00.5Z", "Jan 15, 2024", "", "NULL"))
    assert file.table.time[:4].tolist() == [MOMENT, MOMENT + 0.25, MOMENT + 0.5, MIDNIGHT]
    assert str(file.table.time[4:]) == "[nan nan]"


@pytest.mark.parametrize(
    "content",
    [
        "user,item,rating,date,time\nu,a,4,2024-01-15,13:30\n",
        "u,a,4,2024-01-15,13:30\n",
        "u a 4 2024-01-15 13:30:00\n",
        "user item rating time\nu a 4 15/01/2024 13:30\n",
    ],
)
def test_a_time_of_day_apart_from_its_date(read, content):
    assert read(content).table.time.tolist() == [MOMENT]


def test_one_date_settles_the_order_for_the_whole_file(read):
    file = read(dated(*["02/01/2024"] * 600, "15/01/2024"))
    assert file.table.time[0] == MIDNIGHT - 13 * 86400
    assert "Dates are read day first." in file.notes


@pytest.mark.parametrize(
    ("cell", "order", "days"),
    [("02/01/2024", "dmy", -13), ("02/01/2024", "mdy", 17), ("24-01-15", "ymd", 0)],
)
def test_an_open_order_is_left_to_the_person(read, cell, order, days):
    with pytest.raises(ShillwatchError, match=f"'{cell}' could be .*--dates {order}"):
        read(dated(cell))
    assert read(dated(cell), dates=order).table.time.tolist() == [MIDNIGHT + days * 86400]


def test_dates_in_two_orders(read):
    with pytest.raises(ShillwatchError, match="two orders"):
        read(dated("15/01/2024", "01/16/2024"))


@pytest.mark.parametrize(
    ("cell", "cause"),
    [
        ("2024-02-30", "bad_time"),
        ("2024-01-15 25:00", "bad_time"),
        ("2024-01-15 13:30 IST", "bad_time"),
        ("yesterday", "bad_time"),
        ("13:30", "bad_time"),
        ("0001-01-01T00:00:00Z", "bad_time"),
        ("-1", "bad_time"),
        ("9999-12-31", "future_time"),
        ("1e999", "future_time"),
    ],
)
def test_a_bad_time_costs_only_its_row(read, cell, cause):
    file = read(dated("2024-01-15", cell, "2024-01-15"))
    assert (file.table.time.tolist(), refusals(file)) == ([MIDNIGHT] * 2, [(3, cause)])
