import numpy as np

from shillwatch.core.csv_output import write_csv
from shillwatch.intake.files import FileOptions, read_labels, read_ratings

IDS = ["=1+1", "'=1+1", "''@x", "+1555", "-2+3", "-5", "'quoted", 'a,"b"\nc', "zoë", "007", "NA"]


def test_cells(tmp_path):
    path = tmp_path / "out.csv"
    row = [None, np.nan, 0.1 + 0.2, np.float64(4), np.float32(0.1), -1.5, np.int64(3), "é"]
    write_csv(path, ["=h"], [row, ["=x", "+x", "-x", "@x", "\tx", " =x", "-5", "a=b"]])
    assert path.read_text("utf-8").splitlines() == [
        "'=h",
        ",,0.30000000000000004,4,0.1,-1.5,3,é",
        "'=x,'+x,'-x,'@x,'\tx,' =x,-5,a=b",
    ]


def test_ids_read_back_unchanged(tmp_path):
    path = tmp_path / "out.csv"
    write_csv(path, ["user_id", "item_id", "rating", "label"], [(i, i, 4, "fraud") for i in IDS])
    table = read_ratings(path, FileOptions()).table
    assert table.user_ids == table.item_ids == list(read_labels(path)) == IDS


def test_in_a_file_that_escapes_nothing_an_apostrophe_is_part_of_the_id(read):
    assert read("user,item,rating\n=x,a,4\n'=x,a,4\n").table.user_ids == ["=x", "'=x"]
