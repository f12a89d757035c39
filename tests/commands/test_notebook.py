"""`shillwatch.scan()`, against the command."""

import csv
import subprocess
import sys

import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from tests.support.browser import chromium
from tests.support.crowd import contrarian, honest_crowd

import shillwatch
from shillwatch.commands.scan.command import write_results
from shillwatch.commands.scan.results import FILES
from shillwatch.intake.files import FileOptions

ROWS = honest_crowd(users=60) + contrarian("<b>liar</b>")


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """With ratings.csv, and the command's results."""
    folder = tmp_path_factory.mktemp("notebook")
    with (folder / "ratings.csv").open("w", newline="") as file:
        csv.writer(file).writerows([ROWS[0], *(row.values() for row in ROWS)])
    write_results(folder / "ratings.csv", folder, None, FileOptions(), seed=0)
    return folder


def dated_pandas():
    frame = pd.DataFrame(ROWS).astype({"item_id": "category"}).set_index("user_id")
    return frame.assign(timestamp=pd.to_datetime(frame["timestamp"], unit="s", utc=True))


def dated_polars():
    columns = pl.from_epoch("timestamp"), pl.col("item_id").cast(pl.Categorical)
    return pl.DataFrame(ROWS).with_columns(*columns)


@pytest.mark.parametrize("table", [dated_pandas, dated_polars, lambda: pa.Table.from_pylist(ROWS)])
def test_a_table_gives_the_commands_files(folder, tmp_path, table):
    shillwatch.scan(table()).write(tmp_path)
    for name in set(FILES) - {"report.html"}:
        assert (tmp_path / name).read_bytes() == (folder / name).read_bytes(), name


def test_a_path_gives_tables_and_shows_as_the_report(folder):
    result = shillwatch.scan(str(folder / "ratings.csv"))
    (folder / "notebook.html").write_text(f"<p>A cell</p>{result._repr_html_()}")
    with chromium() as browser:
        page = browser.new_page()
        page.goto((folder / "notebook.html").as_uri())
        report = page.frames[1]
        report.get_by_role("link", name="Accounts", exact=True).click()
        report.wait_for_url("about:srcdoc#accounts", timeout=10_000)
        assert "<b>liar</b>" in report.inner_text("body")
    assert (result.users.num_rows, result.verdicts.num_rows) == (61, len(ROWS))
    assert (result.incidents.num_rows, result.sellers.num_rows) == (0, 0)
    assert result.sellers.column_names[:2] == ["seller_id", "items"]


def test_options_are_keywords_and_mixed_columns_are_read_as_text():
    frame = pd.DataFrame(
        {"who": [1, "b", "c", "d"], "what": "x", "n": [3, "4", 0, 2], "status": [*"ppph"]}
    )
    result = shillwatch.scan(
        frame,
        scale=(1, 10),
        map={"user_id": "who", "item_id": "what", "rating": 3},
        unrated=0,
        published=["p"],
        labels=pd.DataFrame({"user_id": [1], "is_fraud": [True]}),
    )
    rows = result.verdicts.select(["user_id", "rating", "verdict"]).to_pylist()
    assert [tuple(row.values()) for row in rows] == [("1", 3, "remove"), ("b", 4, "keep")]


ONE = pa.table({"user_id": ["u"], "item_id": ["i"], "rating": [3]})


@pytest.mark.parametrize("label", ["keep", "discount", "remove"])
def test_a_decision_on_the_only_rating(label):
    result = shillwatch.scan(ONE, scale="1:5", labels={("u", "i"): label})
    assert result.verdicts["verdict"].to_pylist() == [label]
    assert result.items["trusted_ratings"].to_pylist() == [int(label == "keep")]


@pytest.mark.parametrize(
    ("data", "options", "message"),
    [
        ("absent.csv", {}, "absent.csv"),
        ([1, 2], {}, "it is a list"),
        (ONE[:0], {}, "no ratings"),
        (ONE.drop_columns("rating"), {}, "the table: .*rating"),
        (ONE, {"scale": (5, 1)}, "scale"),
        (ONE, {"scale": 5}, "scale"),
        (ONE, {"seed": -1}, "seed"),
        (ONE, {"map": {"stars": "rating"}}, "FIELD is one of"),
        (ONE, {"map": 5}, "FIELD is one of"),
        (ONE, {"map": [5]}, "FIELD is one of"),
        (ONE, {"labels": 5}, "it is a"),
        (ONE, {"labels": {"u": "frod"}}, "the labels: .*frod"),
        (ONE, {"labels": {"inc-cut5short": "legitimate"}}, "is no incident's id"),
        (ONE, {"labels": {("u", "i"): "fraud"}}, "no decision on a rating"),
        (ONE, {"labels": {("u", "i", "r"): "keep"}}, "no decision on a rating"),
    ],
)
def test_bad_input_names_its_cause(data, options, message):
    with pytest.raises(shillwatch.ShillwatchError, match=message):
        shillwatch.scan(data, **options)


@pytest.mark.parametrize("is_kept", [False, True])
def test_the_report_quotes_reviews_only_with_keep_text(monkeypatch, is_kept):
    monkeypatch.setenv("SHILLWATCH_KEEP_TEXT", str(is_kept))
    table = pd.DataFrame(ROWS).assign(text="Quite unlike the picture")
    assert ("Quite unlike the picture" in shillwatch.scan(table)._repr_html_()) == is_kept


def test_results_never_overwrite_their_input(folder):
    with pytest.raises(shillwatch.ShillwatchError, match="would overwrite"):
        shillwatch.scan(folder / "cleaned.csv").write(folder)


def test_importing_the_package_loads_no_library():
    code = "import sys; before = {*sys.modules}; import shillwatch; print(*{*sys.modules} - before)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert {name.partition(".")[0] for name in loaded} - sys.stdlib_module_names == {"shillwatch"}
