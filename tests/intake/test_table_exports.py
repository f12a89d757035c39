"""An export of a reviews table: its statuses and its `id` column."""

import pytest

from shillwatch.core.errors import ShillwatchError
from shillwatch.intake.files import FileOptions, read_ratings
from tests.intake.samples import parquet

EXPORT = """id,user_id,item_id,rating,status
11,ana,a,5,published
12,bob,a,,pending
13,ana,a,1,removed
14,cy,a,3,Approved
15,di,a,4,
"""


def current(file):
    return [
        (file.table.user_ids[file.table.user[n]], file.table.rating[n])
        for n in file.table.current_rows()
    ]


def review_ids(file):
    return file.table.columns["review_id"].to_pylist() if file.table.columns else None


def test_only_published_rows_count(read):
    file = read(EXPORT, published="published, approved")
    assert (current(file), file.rejected) == ([("ana", 5), ("cy", 3), ("di", 4)], [])
    assert "Rows that do not count, by status: 'pending' (1), 'removed' (1)." in file.notes
    assert list(file.table.columns) == ["review_id"]


def test_without_the_option_a_status_is_ignored(read):
    file = read(EXPORT)
    assert (current(file), len(file.rejected)) == ([("ana", 1), ("cy", 3), ("di", 4)], 1)
    assert list(file.table.columns) == ["review_id"]


@pytest.mark.parametrize(
    ("statuses", "published"),
    [([True, False], "true"), ([1, 0], "1"), ([1.0, 2.0], "1"), (["1.0", "0.0"], "1")],
)
def test_statuses_of_other_types(read, statuses, published):
    columns = {"user_id": ["u", "v"], "item_id": ["a", "a"], "rating": [5, 1], "shown": statuses}
    file = read(parquet(columns), published=published, map=["status=shown"])
    assert current(file) == [("u", 5)]


@pytest.mark.parametrize(
    ("text", "published", "said"),
    [
        (EXPORT.replace("status", "other"), "published", "--map status=COLUMN"),
        (EXPORT.replace("4,\n", "4,spam\n"), "live", "no row has the status 'live'. It has 'pub"),
        (EXPORT, "a,,b", "write it like"),
    ],
)
def test_an_option_that_cannot_be_meant_is_refused(read, text, published, said):
    with pytest.raises(ShillwatchError, match=said):
        read(text, published=published)


def test_a_deployments_statuses_need_no_column(tmp_path):
    (tmp_path / "a.csv").write_text("user_id,item_id,rating\nu,a,5\n")
    file = read_ratings(tmp_path / "a.csv", FileOptions().or_published(["published"]))
    assert current(file) == [("u", 5)]
    assert "There is no status column, so every row counts." in file.notes


@pytest.mark.parametrize(
    ("text", "mapping", "expected"),
    [
        ("ID,user,item,rating\n7,u,a,5\n8,v,a,4\n", [], ["7", "8"]),
        ("id,user,item,rating\n7,u,a,5\n8,v,a,4\n", ["review_id="], None),
        ("id,user,item,rating\n7,u,a,5\n7,v,a,4\n", [], None),
        ("id,user,item,rating\n7,u,a,5\n,v,a,4\n", [], None),
        ("id,user,item,rating\na,u,a,5\nb,v,b,4\n", [], None),
        ("id,user,rating\n7,u,5\n8,v,4\n", ["item_id=id"], None),
        ("id,review_id,user,item,rating\n7,x,u,a,5\n8,y,v,a,4\n", [], ["x", "y"]),
        ("id,user,item,rating,deleted\n7,u,a,5,true\n8,u,a,4,false\n", [], ["7", "8"]),
    ],
)
def test_a_bare_id_is_the_reviews_only_where_each_row_has_its_own(read, text, mapping, expected):
    file = read(text, map=mapping)
    assert review_ids(file) == expected
    assert any("review_id is 'id'" in note for note in file.notes) == (expected == ["7", "8"])


def test_a_numbered_log_still_deletes(read):
    assert current(read("id,user,item,rating,deleted\n1,u,a,5,\n2,v,a,4,\n3,u,a,,true\n")) == [
        ("v", 4)
    ]
