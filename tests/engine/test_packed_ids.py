"""Columns of ids, their hashes and the search for keys, against the libraries that they replace."""

import random

import numpy as np
import pytest
from aiokafka.partitioner import murmur2

from shillwatch.core.id_hashes import kafka_hashes, keys_of_packed
from shillwatch.core.packed_ids import PackedIds
from shillwatch.engine.key_search import FEW, find_keys
from shillwatch_models.core.dataset import keys_of

_CHANCE = random.Random(0)
IDS = [
    "".join(_CHANCE.choices(letters, k=size))
    for letters in ("ab1", "aé€😀\n")
    for size in range(257)
]


def test_packed_ids_behave_like_their_list():
    packed, order = PackedIds.of(IDS), np.random.default_rng(0).integers(len(IDS), size=900)
    assert list(packed) == [packed[row] for row in range(len(packed))] == IDS
    assert list(packed.take(order)) == [IDS[row] for row in order]
    assert list(packed.take(slice(-1, None))) == [packed[-1]] == IDS[-1:]
    assert PackedIds.joined([packed, PackedIds(), packed]) == PackedIds.of(IDS * 2)
    assert list(PackedIds().take(order[:0])) == []
    with pytest.raises(IndexError):
        packed.take(np.array([len(IDS)]))


def test_an_id_with_a_nul_is_not_taken_for_two():
    with pytest.raises(ValueError, match="NUL"):
        PackedIds.of(["a\0b"])


@pytest.mark.parametrize("ids", [IDS, IDS[:1], []])
def test_hashes_are_those_of_hashlib_and_of_kafkas_clients(ids):
    packed = PackedIds.of(ids)
    assert keys_of_packed(packed).tolist() == keys_of(ids).tolist()
    assert kafka_hashes(packed).tolist() == [murmur2(id_.encode()) & 0x7FFFFFFF for id_ in ids]


@pytest.mark.parametrize("count", [0, 1, 5000])
@pytest.mark.parametrize("highest", [50, 2**64 - 1])
def test_keys_are_found_as_by_a_binary_search(count, highest):
    drawn = np.random.default_rng(0).integers(highest, size=count + 2 * FEW, dtype=np.uint64)
    known, sought = np.unique(drawn[:count]), np.append(drawn, np.array([0, highest], np.uint64))
    assert np.array_equal(find_keys(known, sought), np.searchsorted(known, sought))
