"""Hashes of a whole column of ids. A library's call for one id costs several times its hash."""

import numpy as np

from shillwatch.core.packed_ids import PackedIds
from shillwatch.core.spans import Bytes
from shillwatch_models.core.arrays import Counts, Keys
from shillwatch_models.core.compiled import compiled
from shillwatch_models.core.dataset import keys_of

# BLAKE2b's initial vector and message schedule, from RFC 7693.
_IV = np.array(
    [
        0x6A09E667F3BCC908, 0xBB67AE8584CAA73B, 0x3C6EF372FE94F82B, 0xA54FF53A5F1D36F1,
        0x510E527FADE682D1, 0x9B05688C2B3E6C1F, 0x1F83D9ABFB41BD6B, 0x5BE0CD19137E2179,
    ],
    np.uint64,
)  # fmt: skip
_SCHEDULE = (
    "0123456789abcdef ea489fd61c02b753 b8c052fdae367194 7931dcbe265a40f8 905724afe1bc683d "
    "2c6a0b834d75fe19 c51fed4a0763928b db7ec13950f4862a 6fe9b308c2d714a5 a2847615fb9e3cd0"
)
_SIGMA = np.array([[int(digit, 16) for digit in row] for row in _SCHEDULE.split()])
_START = np.concatenate([_IV, _IV])
_START[0] ^= np.uint64(0x01010008)  # A digest of 8 bytes, with no key.
_START[14] = ~_START[14]  # The last block.
_BLOCK = 128
_LANES = 128
"""Ids that are hashed side by side, which lets the compiler use SIMD."""

_MURMUR_SEED, _MURMUR_FACTOR, _LOW_32 = 0x9747B28C, 0x5BD1E995, 0xFFFFFFFF


def keys_of_packed(ids: PackedIds) -> Keys:
    """The same as `keys_of`."""
    keys, work = np.empty(len(ids), np.uint64), np.empty((2, 16 * _LANES), np.uint64)
    _blake2b(np.frombuffer(ids.packed, np.uint8), ids.bounds, work[0], work[1], keys)
    if (is_long := np.diff(ids.bounds) > _BLOCK + 1).any():
        keys[is_long] = keys_of(ids.take(np.flatnonzero(is_long)))
    return keys


def kafka_hashes(keys: PackedIds) -> Counts:
    """What Kafka's own clients choose a partition by: MurmurHash2, without its sign."""
    hashes = np.empty(len(keys), np.int64)
    _murmur2(np.frombuffer(keys.packed, np.uint8), keys.bounds, hashes)
    return hashes


@compiled
def _blake2b(data: Bytes, bounds: Counts, v: Keys, m: Keys, keys: Keys) -> None:
    """Of each id's first block. `v` and `m` are the RFC's, with each word repeated per lane."""
    for first in range(0, len(keys), _LANES):
        lanes = min(_LANES, len(keys) - first)
        for word in range(16):
            for lane in range(lanes):
                v[word * _LANES + lane], m[word * _LANES + lane] = _START[word], 0
        for lane in range(lanes):
            start = bounds[first + lane]
            size = min(bounds[first + lane + 1] - start - 1, _BLOCK)
            v[12 * _LANES + lane] ^= np.uint64(size)
            for at in range(size):
                byte = np.uint64(data[start + at])
                m[(at >> 3) * _LANES + lane] |= byte << np.uint64(8 * (at & 7))
        for number in range(12):
            for step in range(8):
                _mix(v, m, step, _SIGMA[number % 10], lanes)
        for lane in range(lanes):
            keys[first + lane] = _START[0] ^ v[lane] ^ v[8 * _LANES + lane]


@compiled
def _mix(v: Keys, m: Keys, step: int, sigma: Counts, lanes: int) -> None:
    """The RFC's G, on a column of `v` in steps 0 to 3 and on a diagonal after that."""
    slant = step >> 2
    va = v[(step & 3) * _LANES :]
    vb = v[(4 + (step + slant & 3)) * _LANES :]
    vc = v[(8 + (step + 2 * slant & 3)) * _LANES :]
    vd = v[(12 + (step + 3 * slant & 3)) * _LANES :]
    x, y = m[sigma[2 * step] * _LANES :], m[sigma[2 * step + 1] * _LANES :]
    for lane in range(lanes):
        a = va[lane] + vb[lane] + x[lane]
        d = _rotate(vd[lane] ^ a, 32)
        c = vc[lane] + d
        b = _rotate(vb[lane] ^ c, 24)
        a += b + y[lane]
        d = _rotate(d ^ a, 16)
        c += d
        va[lane], vb[lane], vc[lane], vd[lane] = a, _rotate(b ^ c, 63), c, d


@compiled
def _rotate(word: np.uint64, bits: int) -> np.uint64:
    return word >> np.uint64(bits) | word << np.uint64(64 - bits)


@compiled
def _murmur2(data: Bytes, bounds: Counts, hashes: Counts) -> None:
    for row in range(len(hashes)):
        start, end = bounds[row], bounds[row + 1] - 1
        state = _MURMUR_SEED ^ (end - start)
        for first in range(start, end, 4):
            word = 0
            for at in range(min(4, end - first)):
                word |= int(np.int64(data[first + at])) << 8 * at
            if first + 4 <= end:
                word = word * _MURMUR_FACTOR & _LOW_32
                state = (state * _MURMUR_FACTOR ^ (word ^ word >> 24) * _MURMUR_FACTOR) & _LOW_32
            else:
                state = (state ^ word) * _MURMUR_FACTOR & _LOW_32
        state = (state ^ state >> 13) * _MURMUR_FACTOR & _LOW_32
        hashes[row] = (state ^ state >> 15) & 0x7FFFFFFF
