"""The current format's fixture has something of all that is stored. If not, extend story.py."""

import re
from pathlib import Path

import pytest
from tests.formats.fixtures import CURRENT, extract, unpack

from shillwatch import store
from shillwatch.archive import cleaned_tables, generations
from shillwatch.archive.archive import KINDS, Archive, read_manifest
from shillwatch.archive.folder import Folder
from shillwatch.archive.tables import ratings_schema
from shillwatch.archive.writer import EVENTS
from shillwatch.engine.formats import FORMAT
from shillwatch.engine.formats.upgrades import TABLES
from shillwatch.engine.frame_codec import ROWS, decode
from shillwatch.store.partition import _LISTS

OTHER_KEYS = {
    "deployment": ["record", "identifier-key"],
    "batch": ["record"],
    "decisions": ["entries", "order", "unapplied"],
    "access": ["sessions:support", "guesses"],
    "news": ["record", "known", "open", "imported", "waiting", "posts"],
}
"""All but the locks, which expire in seconds."""


@pytest.fixture
def stored(tmp_path):
    return extract(CURRENT, tmp_path)


def test_it_has_every_table_list_and_family_of_keys(stored):
    source = "".join(path.read_text() for path in Path(store.__file__).parent.glob("*.py"))
    assert set(re.findall(r":\{\{(\w+)\}\}:", source)) == set(OTHER_KEYS)
    users_lists = [name for name in _LISTS if not name.startswith("open")]
    names = OTHER_KEYS | {
        "item:0": ["meta", *TABLES["item"], *_LISTS],
        "user:0": ["meta", *TABLES["user"], *users_lists],
    }
    redis = unpack(stored / "redis.msgpack")
    assert set(redis) == {f"shillwatch:{{{f}}}:{name}" for f in names for name in names[f]}
    meta = redis["shillwatch:{user:0}:meta"]
    assert {name for name in meta if meta[name]} == set(
        b"cursor epoch header outbox filled".split()
    )


def test_it_has_every_kind_of_frame(stored):
    values = [value for inbox in unpack(stored / "frames.msgpack").values() for value in inbox]
    assert {value[0] for value in values} == {FORMAT}
    kinds = {decode(value, "the fixture").__struct_config__.tag for value in values}
    # A rebuild gives these straight to its own steps, so Kafka never has one.
    assert kinds == ROWS.keys() - {"incident-ids"}


def test_it_has_every_kind_of_file_and_every_optional_column(stored):
    folder = Folder(str(stored / "archive"))
    archive = Archive(folder, read_manifest(folder))
    assert {kind for kind in KINDS if archive.files(kind)} == set(KINDS) - {"state"}
    results = generations.ACCUSED, generations.MEMORY, generations.HELD, generations.CASES
    assert archive.manifest.state_formats == dict.fromkeys([*results, f"{EVENTS}0"], FORMAT)
    assert (stored / "archive" / cleaned_tables.name_of(1) / cleaned_tables.SUCCESS).exists()
    ratings = archive.read("ratings", ratings_schema())
    assert [n for n in ratings.column_names if ratings[n].null_count == len(ratings)] == []
