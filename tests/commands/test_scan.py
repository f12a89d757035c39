"""`shillwatch scan`, through the installed command."""

import csv
import json

import pytest
from tests.support.crowd import contrarian, honest_crowd
from tests.support.data import table_of
from tests.support.deployment import run

from shillwatch.commands.scan.command import write_results
from shillwatch.commands.scan.table_scan import scan_table
from shillwatch.core.errors import ShillwatchError
from shillwatch.intake.files import FileOptions

FILES = ("users.csv", "items.csv", "cleaned.csv", "events.jsonl", "rejected.csv", "report.html")


def read(path):
    with path.open(newline="") as file:
        return list(csv.DictReader(file))


@pytest.fixture(scope="module")
def scanned(tmp_path_factory):
    folder = tmp_path_factory.mktemp("scan")
    rows = [tuple(row.values()) for row in honest_crowd() + contrarian("=cmd()")]
    rows += [("007", "solo", 1, 1_700_000_500), ("007", "solo", 5, 1_700_000_000)]
    rows += [("7", "solo", 2, 1_700_000_000), ("7", "solo", 3, 1_700_000_000)]
    rows += [("NA", "solo", 5, 1_700_000_000), ("bad", "solo", "five-ish", 1_700_000_000)]
    with (folder / "ratings.csv").open("w", newline="") as file:
        csv.writer(file).writerows([("user_id", "item_id", "rating", "timestamp"), *rows])
    (folder / "labels.csv").write_text("user_id,label\n=cmd(),fraud\nstranger,honest\n")
    for out in ("first", "second"):
        result = run("scan", "ratings.csv", "--out", out, "--labels", "labels.csv", cwd=folder)
        assert result.returncode == 0, result.stderr
    assert result.stderr == ""  # The second has nothing to compile.
    return folder, result.stdout, len(rows)


def test_users_are_listed_least_trusted_first_with_ids_as_text(scanned):
    users = read(scanned[0] / "first/users.csv")
    assert ",".join(users[0]) == (
        "user_id,status,reputation,ratings,reasons,ring_id,"
        "ewma,frequency,svdpp,gr,dr,propagation,cluster"
    )
    assert (users[0]["user_id"], users[0]["status"]) == ("'=cmd()", "malicious")
    reputations = [float(user["reputation"]) for user in users]
    assert reputations == sorted(reputations)
    lone = {u["user_id"]: (u["status"], u["ratings"]) for u in users if len(u["user_id"]) < 4}
    assert lone == dict.fromkeys(["007", "7", "NA"], ("unknown", "1"))


def test_the_latest_time_wins_and_a_tie_goes_to_the_later_row(scanned):
    (solo,) = [item for item in read(scanned[0] / "first/items.csv") if item["item_id"] == "solo"]
    assert (solo["ratings"], float(solo["raw_mean"])) == ("3", (1 + 3 + 5) / 3)


def test_a_bad_row_is_listed_with_its_line_and_counted(scanned):
    folder, summary, rows = scanned
    (rejected,) = read(folder / "first/rejected.csv")
    assert (rejected["line"], rejected["cause"]) == (str(rows + 1), "bad_rating")
    assert "Rows rejected: 1 (1 bad_rating)" in summary
    assert "Labels: 1 fraud, 0 honest, 1 for users who are not in the ratings" in summary
    assert "Users: 1 malicious, 0 suspect, 120 ok, 3 unknown" in summary


def test_each_users_last_event_is_their_row(scanned):
    events = map(json.loads, (scanned[0] / "first/events.jsonl").read_text().splitlines())
    last = {event["user_id"]: event["status"] for event in events if "user_id" in event}
    users = read(scanned[0] / "first/users.csv")
    assert last == {user["user_id"].removeprefix("'"): user["status"] for user in users}


def test_the_same_input_gives_the_same_output(scanned):
    for name in FILES:
        assert (scanned[0] / "first" / name).read_bytes() == (
            scanned[0] / "second" / name
        ).read_bytes()


def test_results_never_overwrite_their_input(scanned):
    result = run("scan", "first/cleaned.csv", "--out", "first", cwd=scanned[0])
    assert (result.returncode, "would overwrite" in result.stderr) == (1, True)


def test_results_never_overwrite_their_input_under_another_name(tmp_path):
    file, rows = tmp_path / "ratings.csv", "user_id,item_id,rating\nana,film,4\n"
    file.write_text(rows)
    (tmp_path / "users.csv").hardlink_to(file)
    with pytest.raises(ShillwatchError, match="would overwrite"):
        write_results(file, tmp_path, None, FileOptions(), 0)
    assert file.read_text() == rows


@pytest.mark.parametrize(
    "rows",
    [[("a", "x", 5)], [("a", "x", 3, 0), ("b", "y", 3, 0)], [(f"u{n}", "x", 5) for n in range(50)]],
)
def test_tiny_and_constant_data_accuse_no_one(rows):
    for user in scan_table(table_of(rows)).users:
        assert (user.status, user.ratings) == ("unknown", 1)
        assert 0 < user.reputation < 1
        assert (user.scores.frequency is None) == (len(rows[0]) == 3)


def test_a_parent_column_joins_variants_and_the_summary_says_so(tmp_path):
    rows = [f"u{n},{colour},5,shirt" for n in range(20) for colour in ("red", "green", "blue")]
    file = tmp_path / "ratings.csv"
    file.write_text("\n".join(["user_id,asin,rating,parent_asin", *rows, "u0,hat,1,"]))
    summary = write_results(file, tmp_path, None, FileOptions(), 0)
    assert (
        "Variants: 3 items count as 1. Rows that repeat a review on another variant: 40" in summary
    )
    assert [item["ratings"] for item in read(tmp_path / "items.csv")] == ["20", "20", "20", "1"]
    assert len(read(tmp_path / "cleaned.csv")) == 61
