"""Many small problems at once. Times are per problem."""

from functools import cache, partial

import numpy as np

import mlpr
from mlpr import gallery, reference

from . import loops, peers
from .common import SMALL, TOL, Threaded

ALPHA = 0.9
PROBLEMS = 200 if SMALL else 100_000


@cache
def stack(n):
    rng = np.random.default_rng(0)
    return np.array([gallery.random_dense(n, rng) for _ in range(PROBLEMS)])


class Batch(Threaded):
    """Newton's method on 10⁵ tensors; the loop over the reference gets the first 1,000."""

    params = ((4,) if SMALL else (3, 4, 6), ("compiled", "reference", "stacked", "numba"))
    param_names = ("n", "code")

    def prepare(self, n, code):
        R = self.R = stack(n)[:1000] if code == "reference" else stack(n)
        self.units = len(R)
        if code == "compiled":
            return lambda: mlpr.solve_many(R, ALPHA, method="newton").x
        if code == "reference":
            return lambda: np.array([reference.solve(one, ALPHA, method="newton").x for one in R])
        if code == "numba":
            return partial(loops.many, R, ALPHA, True)
        return partial(peers.stacked_newton, R, ALPHA, np.full(n, 1 / n), TOL)

    def is_right(self, result):
        return result.min() >= 0 and self.track_residual() <= TOL + 1e-15

    def track_residual(self, *params):
        x = self.result
        count, n = x.shape
        product = np.einsum("bikj,bk,bj->bi", self.R.reshape(count, n, n, n), x, x)
        return float(np.abs(ALPHA * product + (1 - ALPHA) / n - x).sum(axis=1).max())

    track_residual.unit = "1-norm"

    def peakmem_process(self, *params):
        self.work()
