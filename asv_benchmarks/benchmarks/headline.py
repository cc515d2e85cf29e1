"""The few benchmarks that the dashboard follows over many commits; a run takes three minutes.

They use only what the first release had, so they run on every commit since. Times belong to one
machine; the speed-ups over plain NumPy and SciPy can be compared between machines.
"""

import abc
import math
import timeit
from functools import partial

import numpy as np

import mlpr
from mlpr import gallery, reference

from . import baselines, logs
from .common import SAMPLE_SECONDS, SMALL, Threaded, wait_until_idle
from .reading import log_of, write_log


def wall_times(*works, rounds=1 if SMALL else 5):
    """The median seconds of a call of each function; they are timed in turns."""
    once = [min(timeit.repeat(work, number=1, repeat=2)) for work in works]
    loops = [math.ceil(SAMPLE_SECONDS / seconds) for seconds in once]
    samples = np.empty((rounds, len(works)))
    for row, column in np.ndindex(samples.shape):
        wait_until_idle()
        samples[row, column] = timeit.timeit(works[column], number=loops[column]) / loops[column]
    return np.median(samples, axis=0)


def solve_each(solve, tensors, alpha, **keywords):
    return lambda: [solve(R, alpha, **keywords) for R in tensors]


class Headline(Threaded):
    """Our work, and the same by the reference."""

    rounds = 2  # so that a comparison takes the two commits in turns
    repeat = (5, 10, 1.0)
    reference_share = 1  # of the problems, where the reference is too slow for all

    @abc.abstractmethod
    def pair(self):
        """Return the two functions to time."""

    def prepare(self):
        ours, self.by_reference = self.pair()
        return ours

    def track_speedup(self):
        ours, theirs = wall_times(self.work, self.by_reference)
        return float(theirs / self.reference_share / ours)

    track_speedup.unit = "× the NumPy reference"


class Small(Headline):
    """The default solve of raw arrays like the published ones, per problem."""

    units = 20

    def pair(self):
        tensors = [gallery.random_pattern(3 + seed % 4, seed) for seed in range(self.units)]
        return [solve_each(solve, tensors, 0.9) for solve in (mlpr.solve, reference.solve)]


class PerronContinuation(Headline):
    """Meini and Poloni's PN-EXT at alpha = 0.99, per problem."""

    units = 8

    def pair(self):
        tensors = [gallery.random_pattern(3 + seed % 4, seed) for seed in range(self.units)]
        method = {"method": "continuation", "corrector": "perron-newton", "predictor": "ext"}
        return [solve_each(f, tensors, 0.99, **method) for f in (mlpr.solve, reference.solve)]


class Batch(Headline):
    """`solve_many` on 20,000 tensors of four states, per problem."""

    units = 200 if SMALL else 20_000
    reference_share = 0.01

    def pair(self):
        rng = np.random.default_rng(0)
        R = np.array([gallery.random_dense(4, rng) for _ in range(self.units)])
        some = R[: round(self.reference_share * self.units)]
        return partial(mlpr.solve_many, R, 0.9), solve_each(reference.solve, some, 0.9)

    def is_right(self, result):
        return result.success.all()


class Dense(Headline):
    """The default solve of a raw array of 200 states."""

    def pair(self):
        R = gallery.random_pattern(16 if SMALL else 200)
        return [partial(solve, R, 0.9) for solve in (mlpr.solve, reference.solve)]


class SparseProduct(Headline):
    """R(x ⊗ x) for 2 × 10⁶ entries at random places, on 2 × 10⁵ states."""

    def pair(self):
        n = 1000 if SMALL else 200_000
        coo, x = gallery.random_coo(n, 10 * n), np.random.default_rng(0).dirichlet(np.ones(n))
        by_reference = partial(reference.sparse_bilinear, coo, x, x)
        return partial(mlpr.Tensor.from_coo(*coo, n=n).bilinear, x, x), by_reference

    def is_right(self, result):
        return np.allclose(result, self.by_reference(), rtol=1e-9, atol=0)


class SlowChain(Headline):
    """The default solve of a slowly mixing chain with 10⁵ nonzeros, against the fixed point."""

    def pair(self):
        n = 30 if SMALL else 316
        coo = gallery.slow_chain(n, n * n)
        tensor = mlpr.Tensor.from_coo(*coo, n=n, storage="sparse")
        return partial(mlpr.solve, tensor, 0.99), partial(
            reference.sparse_fixed_point, coo, n, 0.99
        )

    def is_right(self, result):
        return result.success


def walks():
    """10⁶ clicks in paths of ten, over 50,000 pages that each have eight links."""
    rng, count = np.random.default_rng(0), 1000 if SMALL else 100_000
    links = (count // 2 * rng.random((count // 2, 8)) ** 2).astype(np.int64)
    steps = [rng.integers(len(links), size=count)]
    while len(steps) < 10:
        steps.append(links[steps[-1], rng.geometric(0.45, count) % 8])
    return np.column_stack(steps)


class _Ranking(Headline):
    """Clicks to a ranking. The reference is the fastest that we know without mlpr."""

    def is_right(self, result):
        return abs(np.sort(result.x) - np.sort(self.by_reference())).sum() < 1e-6


class ClickArray(_Ranking):
    """From an integer array of 10⁶ clicks to their ranking."""

    def pair(self):
        paths = walks()
        return (
            lambda: mlpr.solve(mlpr.Tensor.from_sequences(paths), baselines.ALPHA),
            lambda: baselines.multilinear(*baselines.chains_of_array(paths))(),
        )


class ClickLog(_Ranking):
    """From a CSV log of 10⁶ rows to its ranking."""

    def pair(self):
        write_log(log_of(walks()), "log.csv")  # asv runs it in a temporary folder
        roles = dict(zip(("by", "state", "time"), logs.NAMES, strict=True))
        return (
            lambda: mlpr.solve(mlpr.read("log.csv", **roles), baselines.ALPHA),
            lambda: logs.ranking(logs.by_pyarrow, "log.csv"),
        )


class OneSeed(_Ranking):
    """The ranking from a single seed, on a built tensor of 10⁶ clicks."""

    def pair(self):
        tensor = mlpr.Tensor.from_sequences(paths := walks())
        v = np.eye(1, tensor.n)[0]
        by_scipy = baselines.multilinear(*baselines.chains_of_array(paths))
        seed = {int(paths.min()): 1}
        return partial(mlpr.solve, tensor, baselines.ALPHA, seed), partial(by_scipy, v)
