"""`scan` invents no time, and reads nothing into the order of rows."""

import csv
from dataclasses import replace

import numpy as np
import pytest
from tests.support.accounts import platform
from tests.support.data import table_of as table_of_rows

from shillwatch.commands.lab.tables import table_of
from shillwatch.commands.scan.command import write_results
from shillwatch.commands.scan.table_scan import scan_table
from shillwatch.core.csv_output import write_csv
from shillwatch.intake.files import FileOptions
from shillwatch_models.core.dataset import Dataset
from shillwatch_models.core.durations import DAY
from shillwatch_models.core.scale import Scale
from shillwatch_models.lab.attacks import inject
from shillwatch_models.summaries.shared import Summaries

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


def rows_of(ratings):
    times = [None if np.isnan(time) else int(time) for time in ratings.time]
    columns = ratings.user.tolist(), ratings.item.tolist(), ratings.value.tolist(), times
    return [(f"u{u}", f"i{i}", 1 + 4 * v, t) for u, i, v, t in zip(*columns, strict=True)]


def scanned(folder, rows):
    """The summary, and each CSV file's rows."""
    write_csv(folder / "ratings.csv", ("user_id", "item_id", "rating", "timestamp"), rows)
    summary = write_results(folder / "ratings.csv", folder / "out", None, FileOptions(), 0)
    return summary, {
        path.stem: list(csv.DictReader(path.read_text().splitlines()))
        for path in (folder / "out").glob("*.csv")
    }


def without_the_oldest_times(ratings):
    old = ratings.time < np.quantile(ratings.time, 0.4)
    return replace(ratings, time=np.where(old, np.nan, ratings.time))


def test_undated_rows_sorted_by_item_and_rating_are_no_attack(tmp_path):
    ratings = without_the_oldest_times(platform())
    rows = rows_of(ratings.take(np.lexsort((ratings.value, ratings.item))))
    summary, files = scanned(tmp_path, rows)

    undated = {row[:2] for row in rows if row[3] is None}
    assert any("without a time" in line and line.endswith(f" {len(undated):,}") for line in summary)
    assert {(r["user_id"], r["item_id"]) for r in files["cleaned"] if not r["timestamp"]} == undated
    assert sum(int(item["ratings"]) for item in files["items"]) == len(rows)
    assert not [item for item in files["items"] if item["incidents"] != "0"]
    assert np.mean([user["status"] in ("suspect", "malicious") for user in files["users"]]) <= 0.01


def test_what_needs_a_time_is_as_if_undated_ratings_were_not_there():
    ratings = without_the_oldest_times(inject(platform(), "bomb").ratings)
    whole, dated = (Summaries(Dataset.of(each, shards=2)) for each in (ratings, ratings.dated()))
    assert len(whole.incidents.incidents)
    assert whole.incidents.incidents.tobytes() == dated.incidents.incidents.tobytes()
    for name in ("first_time", "last_time", "active_days"):
        assert whole.histories[name].tolist() == dated.histories[name].tolist()
    for name in ("active", "active_ratings", "peak_count"):
        assert whole.live_checks.platform[name] == dated.live_checks.platform[name]


def test_a_ring_has_the_window_of_its_dated_ratings(tmp_path):
    ratings = inject(platform(), "group-optimistic", size=30).ratings
    ratings = replace(ratings, time=np.where(ratings.user % 2, np.nan, ratings.time))
    scan = scan_table(table_of(ratings, Scale(1, 5)))
    (ring,) = scan.generation.rings
    theirs = np.isin(scan.user_places[ratings.user], ring.members) & (ratings.value == 1)
    hits = ratings.time[theirs & np.isin(scan.item_places[ratings.item], ring.targets)]
    assert np.isnan(hits).any()
    assert ring.window == (np.nanmin(hits), np.nanmax(hits))
    scanned(tmp_path, rows_of(ratings))
    assert " nan" not in (tmp_path / "out/report.html").read_text().lower()


def test_an_undated_row_edits_the_rows_above_it_and_stays_undated():
    rows = [("a", "x", 1, 10), ("a", "x", 5, np.nan), ("a", "x", 2, 5), ("a", "y", 3, np.nan)]
    current = table_of_rows(rows).current()
    assert (current.value.tolist(), np.isnan(current.time).all()) == ([1.0, 0.5], True)


def test_the_order_of_rows_changes_only_the_order_of_results(tmp_path):
    ratings = inject(inject(platform(), "bomb").ratings, "group-optimistic").ratings
    rows = rows_of(replace(ratings, time=ratings.time // DAY * DAY))
    shuffled = [rows[row] for row in np.random.default_rng(0).permutation(len(rows))]
    (_, first), (_, second) = (scanned(tmp_path, each) for each in (rows, shuffled))
    assert first["users"] == second["users"]
    for name in ("items", "cleaned"):
        assert {tuple(r.values()) for r in first[name]} == {tuple(r.values()) for r in second[name]}

    assert [r["item_id"] for r in second["items"]] == list(dict.fromkeys(r[1] for r in shuffled))
    place = {user: n for n, user in enumerate(dict.fromkeys(row[0] for row in shuffled))}
    order = [(place[row["user_id"]], float(row["timestamp"])) for row in second["cleaned"]]
    assert order == sorted(order)
