"""The targets on real platforms' ratings, for the sets that scan in seconds."""

from functools import cache

import pytest
from benchmarks.platforms.measures import MEASURES
from benchmarks.platforms.scans import RealSet

# bitcoin-otc misses the target of `moved`: see docs/evidence/platforms.md.
TARGETS = {
    "amazon-beauty": ["accused", "moved", "order"],
    "metacritic": ["accused", "moved", "attacks", "order"],
    "films": ["accused", "moved", "attacks", "order"],
    "bitcoin-otc": ["order", "ranking"],
    "steam-flops": ["accused", "moved"],
    "steam-month": ["accused", "moved", "complaints", "attacks", "order"],
    "movielens": ["accused", "moved", "order"],
    "movietweetings": ["accused", "moved", "angry", "bystanders"],
}
real_set = cache(RealSet)


@pytest.mark.parametrize(
    ("name", "measure"), [(name, measure) for name in TARGETS for measure in TARGETS[name]]
)
def test_the_target_is_met(test_data, name, measure):
    figures = list(MEASURES[measure](real_set(test_data, name)))
    assert any(figure.limit is not None for figure in figures)
    assert [figure for figure in figures if not figure.met] == []
