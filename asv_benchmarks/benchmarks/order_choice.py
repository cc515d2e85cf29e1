"""Choosing the order of click paths, against the same test in NumPy."""

import warnings

import numpy as np
import scipy.special

import mlpr
from mlpr import gallery

from .clicks import CLICKS
from .common import Threaded


def numpy_order(paths, max_order=4, significance=0.01):
    """One sort for each order, of grams packed in integers. It skips hopeless orders, as we do."""
    n, order = int(paths.max()) + 1, 1
    grams, walks = paths, np.ones(n)
    sources = targets = bound = shorter = None
    for length in range(1, max_order + 1):
        if length > 1:
            walks = np.bincount(targets, walks[sources], n)
            freedom = walks @ np.maximum(np.bincount(sources, minlength=n) - 1, 0)
            if scipy.special.chdtrc(freedom, bound) >= significance:
                break
        assert n ** (length + 1) < 2**63
        grams = grams[:, :-1].astype(np.int64, copy=False) * n + paths[:, length:]
        keys, counts = np.unique(grams, return_counts=True)
        context = np.cumsum(np.diff(keys // n, prepend=keys[0] // n) > 0)
        logs = np.log(counts / np.bincount(context, counts)[context])
        if length == 1:
            (sources, targets), bound = np.divmod(keys, n), -2 * counts @ logs
        else:
            before = shorter[1][np.searchsorted(shorter[0], keys % n**length)]
            if scipy.special.chdtrc(freedom, 2 * counts @ (logs - before)) < significance:
                order = length
        shorter = keys, logs
    return order


class AutomaticOrder(Threaded):
    """From the array of paths to the order. Our time includes building the tensor."""

    params = (CLICKS, ("compiled", "numpy"))
    param_names = ("clicks", "code")

    def prepare(self, clicks, code):
        paths = gallery.click_paths(max(clicks // 2000, 20), clicks // 10)
        self.expected = numpy_order(paths)
        warnings.filterwarnings("ignore", "order 2 was chosen")  # too few steps for order 3
        if code == "compiled":
            return lambda: mlpr.Tensor.from_sequences(paths, order="auto").order
        return lambda: numpy_order(paths)

    def is_right(self, result):
        return result == self.expected
