"""Reputation from how well SVD++ predicts a user's ratings.

From Liu, Niu and Liu, "Collaborative Filtering Based Spammer Detection and User Reputation
Estimation in Rating System". With ratings from 0 to 1,

    s(user) = mean over the user's ratings of (rating - prediction) ** 2
    reputation = 1 - s

The paper measures errors on the ratings that the model was fitted to, which lets fraud teach the
model what to expect. By default each rating is predicted without it: the item factors come from
the users of the other folds, and the user's own factors from their other ratings. The rest of a
group would still teach from the other folds, so users with copies are weighted down.
"""

from dataclasses import replace

import numpy as np

from shillwatch_models.core.arrays import Floats, Mask
from shillwatch_models.core.averages import ratio, weighted_item_totals
from shillwatch_models.core.dataset import Dataset, Ratings
from shillwatch_models.core.item_means import ITEM_PRIOR_RATINGS
from shillwatch_models.core.levels import Levels
from shillwatch_models.core.user_sample import UserSample, random_keys, sample_users
from shillwatch_models.papers.copies import estimate_copies
from shillwatch_models.papers.fold_in import squared_errors
from shillwatch_models.papers.svdpp import STARS, ItemFactors, Training, fit_svdpp

FOLDS = 3
"""Each is one more fit. Two thirds of the users already teach the items nearly all they can."""
SAMPLE_RATINGS = 1_000_000
"""The most ratings that item factors are fitted on. It bounds the fit's time and memory."""


def svdpp_reputation(
    dataset: Dataset, *, as_published: bool = False, seed: int = 0, training: Training | None = None
) -> Floats:
    """From 0 to 1, before the frequency penalty. Higher is more trustworthy; NaN if no ratings."""
    sample = sample_users(dataset, max_ratings=SAMPLE_RATINGS, seed=seed)
    errors = _fitted_errors if as_published else _out_of_fold_errors
    return 1 - ratio(errors(dataset, sample, training or Training(), seed), dataset.user_counts)


def _out_of_fold_errors(
    dataset: Dataset, sample: UserSample, training: Training, seed: int
) -> Floats:
    # Squared, so that a whole group of copies has less say than one independent user.
    weight = 1 / (1 + estimate_copies(sample, Levels.of(dataset))) ** 2
    fold = random_keys(dataset.user_keys, seed) % np.uint64(FOLDS)
    errors = np.zeros(dataset.n_users)
    for held_out in range(FOLDS):
        others = sample.ratings.take((fold[sample.users] != held_out)[sample.ratings.user])
        items = fit_svdpp(others, training, user_weight=weight, seed=seed).items
        if len(sample.ratings) < dataset.n_ratings:
            items = _with_unsampled_items(dataset, items, others, fold != held_out)
        errors += dataset.sum_users(squared_errors, items, np.flatnonzero(fold == held_out))
    return errors


def _with_unsampled_items(
    dataset: Dataset, items: ItemFactors, fitted: Ratings, training_users: Mask
) -> ItemFactors:
    """Give the items that the sample missed a bias, or whoever rates the long tail looks odd."""
    counts, sums = dataset.sum_users(weighted_item_totals, np.where(training_users, 1.0, 0.0))
    bias = (STARS * sums - items.mean * counts) / (counts + ITEM_PRIOR_RATINGS)
    return replace(items, bias=np.where(fitted.sum_by_item() > 0, items.bias, bias.astype("f4")))


def _fitted_errors(dataset: Dataset, sample: UserSample, training: Training, seed: int) -> Floats:
    ratings = sample.ratings
    model = fit_svdpp(ratings, training, seed=seed)
    unsampled = np.setdiff1d(np.arange(dataset.n_users), sample.users)
    errors = dataset.sum_users(squared_errors, model.items, unsampled)
    predicted = model.predict(ratings.user, ratings.item)
    errors[sample.users] = ratings.sum_by_user((ratings.value - predicted) ** 2)
    return errors
