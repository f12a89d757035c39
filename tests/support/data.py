"""Real ratings for tests and benchmarks, read without the product's own file reader."""

import csv

import numpy as np

from shillwatch.core.table import RatingTable
from shillwatch_models.core.scale import Scale


def table_of(rows, scale=None):
    """A table from (user, item, rating) or (user, item, rating, time) tuples."""
    users, items, ratings, *times = zip(*rows, strict=True)
    user_ids, user = np.unique(users, return_inverse=True)
    item_ids, item = np.unique(items, return_inverse=True)
    return RatingTable(
        user_ids=user_ids.tolist(),
        item_ids=item_ids.tolist(),
        user=user.astype(np.int32),
        item=item.astype(np.int32),
        rating=np.array(ratings, dtype=float),
        time=np.array(times[0], dtype=float) if times else None,
        deleted=np.zeros(len(ratings), dtype=bool),
        scale=scale or Scale(1, 5),
    )


def movielens(folder):
    lines = (folder / "ml-100k/ml-100k.inter").read_text().splitlines()
    return table_of(line.split("\t") for line in lines[1:])


def movietweetings(folder):
    lines = (folder / "movietweetings/ratings.dat").read_text().splitlines()
    return table_of((line.split("::") for line in lines), Scale(0, 10))


def amazon(folder):
    lines = (folder / "amazon-spam/ratings.csv").read_text().splitlines()
    return table_of(csv.reader(lines[1:]))


def amazon_labels(folder):
    lines = (folder / "amazon-spam/labels.csv").read_text().splitlines()
    return dict(csv.reader(lines[1:]))
