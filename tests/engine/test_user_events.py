import numpy as np

from shillwatch.core.events import iso_time, short
from shillwatch.engine.user.events import all_iso, all_short


def test_many_scores_are_shortened_just_as_one_is():
    random = np.random.default_rng(0)
    decades = (10.0 ** np.arange(-9, 10)).astype(np.float32)
    edges = [*decades, *np.nextafter(decades, np.float32(0)), 0, -0.0, np.nan, 3e38, 1234567.5, 0.5]
    spread = random.normal(size=20_000) * 10.0 ** random.integers(-9, 10, 20_000)
    scores = np.array([*edges, *spread], np.float32).reshape(-1, 2)
    assert repr(all_short(scores)) == repr([list(map(short, row)) for row in scores.tolist()])


def test_many_times_are_written_just_as_one_is():
    edges = [0, -0.5, 0.999, np.nan, -62_135_596_800, 253_402_300_799.5]
    times = np.array([*edges, *np.random.default_rng(0).uniform(-1e9, 4e9, 1000)])
    assert all_iso(times) == list(map(iso_time, times.tolist()))
