from tests.support.crowd import contrarian, honest_crowd
from tests.support.data import table_of

from shillwatch.commands.scan import table_scan
from shillwatch.commands.scan.table_scan import scan_table
from shillwatch.engine.local import driver, record_store
from shillwatch.engine.local.record_store import LARGE, RecordStore
from shillwatch.engine.local.tables import PackedTable


def test_values_come_back_from_memory_and_from_disk(monkeypatch):
    monkeypatch.setattr(record_store, "IN_MEMORY", 100)
    store, expected = RecordStore(), {}
    keys = [0, 2**64 - 1, *range(2**63 - 600, 2**63 + 600)]
    for turn in range(4):
        values = [bytes([turn]) * ((key + turn) % 3 * LARGE) for key in keys[turn:]]
        store.put(keys[turn:], values)
        expected |= zip(keys[turn:], values, strict=True)
        assert store.get([*keys, 7]) == [*expected.values(), None]
    assert sum(map(len, store._values.values())) < sum(map(len, expected.values())) / 2


def test_a_scan_on_disk_gives_the_same_events(monkeypatch):
    table = table_of(tuple(row.values()) for row in honest_crowd(40) + contrarian("liar"))
    in_memory, on_disk = [], []
    users = scan_table(table, publish=in_memory.append).users
    monkeypatch.setattr(record_store, "IN_MEMORY", 0)
    monkeypatch.setattr(record_store, "LARGE", 0)
    assert scan_table(table, publish=on_disk.append).users == users
    assert on_disk == in_memory


def test_users_in_an_array_give_the_same_events_as_packed_ones(monkeypatch):
    table = table_of(tuple(row.values()) for row in honest_crowd(40) + contrarian("liar"))
    options, in_array, packed = {"labels": {"honest-1": "fraud"}}, [], []
    monkeypatch.setattr(table_scan, "ROWS_PER_STEP", 50)
    users = list(scan_table(table, publish=in_array.append, **options).users_by_reputation())
    monkeypatch.setattr(driver, "ArrayTable", lambda dtype, keys: PackedTable(dtype))
    assert list(scan_table(table, publish=packed.append, **options).users_by_reputation()) == users
    assert packed == in_array
