"""A dataset with the summaries that several signals share, each computed once."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from shillwatch_models.core.arrays import Keys, Mask
from shillwatch_models.core.dataset import Dataset
from shillwatch_models.incidents.replay import IncidentHistory, find_incidents
from shillwatch_models.summaries.excess import Excess, find_excess
from shillwatch_models.summaries.expectation import Expectation
from shillwatch_models.summaries.lifetimes import Lifetimes
from shillwatch_models.summaries.opinion_changes import Pardons, find_pardons
from shillwatch_models.summaries.rating_counts import Crowd
from shillwatch_models.summaries.rings.cells import Cells, sample_cells
from shillwatch_models.summaries.rings.ring import Ring, find_rings


@dataclass(frozen=True)
class Summaries:
    dataset: Dataset
    earlier_rings: Mapping[str, Keys] = field(default_factory=dict)
    """The members' keys of each ring of the generation before, by its id."""

    @cached_property
    def crowd(self) -> Crowd:
        return Crowd.of(self.dataset)

    @cached_property
    def expectation(self) -> Expectation:
        return Expectation.of(self.dataset, self.crowd)

    @cached_property
    def excess(self) -> Excess:
        return find_excess(self.crowd, self.dataset.item_keys)

    @cached_property
    def cells(self) -> Cells:
        return sample_cells(self.dataset, self.crowd, self.excess.log_odds.max(axis=1))

    @cached_property
    def incidents(self) -> IncidentHistory:
        return find_incidents(self.dataset)

    @cached_property
    def lifetimes(self) -> Lifetimes:
        return Lifetimes.of(self.dataset)

    @cached_property
    def pardons(self) -> Pardons:
        return find_pardons(self.dataset, self.incidents, self.lifetimes)

    @cached_property
    def rings(self) -> list[Ring]:
        return find_rings(self.dataset, self.crowd, self.excess, self.cells, self.earlier_rings)

    @cached_property
    def in_ring(self) -> Mask:
        member = np.zeros(self.dataset.n_users, bool)
        for ring in self.rings:
            member[ring.members] = True
        return member
