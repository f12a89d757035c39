"""Similarities and neighbour polls as the papers write them, on {item: rating} profiles."""

from math import isnan, nan, sqrt
from statistics import mean


def shared(a, b):
    return [(a[key], b[key]) for key in a if key in b]


def cosine(pairs):
    lengths = sqrt(sum(x * x for x, _ in pairs) * sum(y * y for _, y in pairs))
    return sum(x * y for x, y in pairs) / lengths if lengths else nan


def pcc(a, b):
    if not (pairs := shared(a, b)):
        return nan
    a_mean, b_mean = map(mean, zip(*pairs, strict=True))
    return cosine([(x - a_mean, y - b_mean) for x, y in pairs])


def normalised(rated):
    """None for a constant rater."""
    low, high = min(rated.values(), default=0), max(rated.values(), default=0)
    return {key: (r - low) / (high - low) for key, r in rated.items()} if high > low else None


def nr(a, b):
    a, b = normalised(a), normalised(b)
    if not (a and b and shared(a, b)):
        return nan
    return 1 - sqrt(mean((x - y) ** 2 for x, y in shared(a, b)))


def npc(a, b):
    if not isnan(correlation := pcc(a, b)):
        return (correlation + 1) / 2
    if not isnan(recovered := nr(a, b)):
        return recovered
    return 1 - mean([abs(x - y) for x, y in shared(a, b)] or [nan])


def nearest(candidates, count):
    """The (similarity, opinion) pairs of highest positive similarity; ties go to the first."""
    rounded = [(round(similarity, 9), opinion) for similarity, opinion in candidates]
    return sorted((pair for pair in rounded if pair[0] > 0), key=lambda pair: -pair[0])[:count]


def weighted_mean(pairs):
    return sum(w * x for w, x in pairs) / sum(w for w, _ in pairs) if pairs else nan
