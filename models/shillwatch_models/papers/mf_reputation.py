"""Reputation from plain matrix factorisation, after Ling, King and Lyu (IJCAI 2013).

The SVD++ paper calls this baseline "Guang's". It is that paper's reputation without the implicit
factors and without the frequency factor.
"""

from shillwatch_models.core.arrays import Floats
from shillwatch_models.core.dataset import Dataset
from shillwatch_models.papers.svdpp import Training
from shillwatch_models.papers.svdpp_reputation import svdpp_reputation


def mf_reputation(dataset: Dataset, *, as_published: bool = False, seed: int = 0) -> Floats:
    """From 0 to 1. Higher is more trustworthy; NaN without ratings."""
    plain = Training(implicit=False)
    return svdpp_reputation(dataset, as_published=as_published, seed=seed, training=plain)
