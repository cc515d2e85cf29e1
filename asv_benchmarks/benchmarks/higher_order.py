"""Higher-order PageRank of click paths, against SciPy on the chain of pairs, and by order."""

from functools import cache, partial

import numpy as np

import mlpr

from . import baselines
from .baselines import ALPHA
from .clicks import CLICKS, CODES, chains_of, is_near, paths_of
from .common import Threaded, memory_of


@cache
def ranking_of(clicks):
    return baselines.higher_order(*chains_of(clicks))(1e-9)


def rank(paths, order=2):
    return mlpr.higher_order_pagerank(mlpr.Tensor.from_sequences(paths, order=order), ALPHA)


class HigherOrder(Threaded):
    """From the array of paths to the ranking: each side builds what it needs."""

    params = (CLICKS, CODES)
    param_names = ("clicks", "code")

    def prepare(self, clicks, code):
        paths, self.expected = paths_of(clicks), ranking_of(clicks)
        if code == "compiled":
            return lambda: rank(paths).x
        return lambda: baselines.higher_order(*baselines.chains_of_array(paths))()

    def is_right(self, result):
        return is_near(result, self.expected)


def grams_in(paths, order):
    """How many distinct runs of 2 to ``order + 1`` states there are."""
    grams, total = paths, 0
    for length in range(1, order + 1):
        longer = grams[:, :-1] * (paths.max() + 1) + paths[:, length:]
        distinct, grams = np.unique(longer, return_inverse=True)
        grams, total = grams.reshape(longer.shape), total + len(distinct)
    return total


class ByOrder(Threaded):
    """From the array of paths to the exact ranking, for a walker who remembers so many states."""

    params = ((2, 3, 4), CLICKS)
    param_names = ("order", "clicks")

    def prepare(self, order, clicks):
        return partial(rank, paths_of(clicks), order)

    def is_right(self, result):
        return result.success

    def track_peak(self, order, clicks):
        return memory_of(self.prepare(order, clicks))[1] / grams_in(paths_of(clicks), order)

    track_peak.unit = "bytes / gram"


class ByStorage(Threaded):
    """A ranking of a built tensor of paths that are over so few pages that "auto" is dense."""

    params = (
        ("higher_order_pagerank", "solve"),
        ((48, 2), (80, 2), (30, 3), (10, 4)),
        ("auto", "dense", "sparse"),
    )
    param_names = ("call", "pages and order", "storage")

    def prepare(self, call, shape, storage):
        pages, order = shape
        paths = mlpr.gallery.click_paths(pages, 30_000)
        tensor = mlpr.Tensor.from_sequences(paths, order=order, storage=storage)
        return partial(getattr(mlpr, call), tensor, ALPHA)

    def is_right(self, result):
        return result.success
