import json

import pytest

from shillwatch.core.errors import ShillwatchError
from shillwatch.core.incident_ids import IncidentId
from shillwatch.core.labels import Label
from shillwatch.intake.files import contents, read_labels, read_labels_file, source
from tests.intake.samples import parquet, xlsx

LABELS = {"007": "fraud", "7": "honest"}
BOMB, PUSH = str(IncidentId(1, -1, 2, 3)), str(IncidentId(1, 1, 4, 5))


@pytest.fixture
def labels_in(tmp_path):
    def labels_in(content):
        path = tmp_path / "labels"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_labels(path)

    return labels_in


@pytest.mark.parametrize(
    "content",
    [
        "user_id,label\n007,fraud\n7,honest\n",
        "007\tfraud\n7\thonest\n",
        "Known accounts\n\nLabel;Note;User ID\r\n FRAUD ;x;007\r\nHonest;y;7\r\n;z;8".encode(
            "utf-16"
        ),
        "id,is_spam\n007,1\n7,0\n",
        "user_id,item_id,incident_id,label\n007,i,case-1,fraud\n7,,case-2,legitimate\n",
        "user,label\n007,spam\n7,genuine\n",
        "user_id,label\n007,honest\n8,fraud\n007,fraud\n7,honest\n8,clear\n",
        json.dumps([{"user_id": user, "label": label} for user, label in LABELS.items()]),
        parquet({"userId": ["007", "7"], "is_fraud": [True, False]}),
        xlsx(s=[["user_id", "label"], ["007", "fraud"], [7, "honest"]]),
    ],
    ids=lambda content: "form",  # A workbook holds the time, and ids must not vary.
)
def test_forms(labels_in, content):
    assert labels_in(content) == LABELS


def test_one_file_holds_decisions_on_accounts_ratings_and_incidents(tmp_path):
    rows = ["u,,,fraud", "u,i,,Keep", "v,i,,remove", "v,i,,undecided"]
    rows += [f",,{BOMB},attack", f",,{PUSH},attack", f",i,{BOMB},legitimate", f",,{PUSH},clear"]
    (tmp_path / "labels").write_text("\n".join(["user_id,item_id,incident_id,label", *rows]))
    labels = read_labels_file(tmp_path / "labels")
    assert labels.accounts == {"u": "fraud"}
    assert labels.decisions == [
        Label("u", "keep", item_id="i"),
        Label("", "legitimate", incident_id=BOMB),
    ]


def test_a_header_alone_is_no_labels(labels_in):
    assert labels_in("user_id,label\n") == {}


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("user_id,label\nu,fraud\n\nv,frod\n", "line 4: the label 'frod'"),
        ("user_id,label\nu,1\n", "line 2: .*is_fraud"),
        ("user_id,label\n,fraud\n", "line 2: user_id is missing"),
        ("user_id,label\nu,v,fraud\n", "line 2: the row has 3 cells"),
        ("user_id,label\nu,keep\n", "line 2: keep is for a rating, but item_id is missing"),
        (f"incident_id,direction,label\n{BOMB},left,attack\n", "line 2: direction 'left' is"),
        ("incident_id,label\ninc-1,attack\n", "line 2: 'inc-1' is no incident's id"),
        (f"incident_id,label\n{BOMB},fraud\n", "line 2: an incident is an attack or legitimate"),
        ("user_id,note\nu,fraud\n", "no column was found for label"),
    ],
)
def test_a_bad_label_fails_the_file(labels_in, content, message):
    with pytest.raises(ShillwatchError, match=message):
        labels_in(content)


@pytest.mark.parametrize("rows", ["", "u,\nv,unknown\n"])
def test_a_file_without_labels_says_so(tmp_path, rows):
    (tmp_path / "labels").write_text("user_id,label\n" + rows)
    assert read_labels_file(tmp_path / "labels").notes == ["The labels file holds no labels."]


def test_endless_bad_labels_are_not_read_to_their_end(labels_in, monkeypatch):
    monkeypatch.setattr(source, "CHUNK_CHARACTERS", 2000)
    monkeypatch.setattr(contents, "HOPELESS_ROWS", 100)
    with pytest.raises(ShillwatchError, match="line 2: the label 'x'"):
        labels_in("user_id,label\n" + "u,x\n" * 9000 + "a,broken,row\n")
