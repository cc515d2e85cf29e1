"""Fitting a spacey walk, against EM in Numba to the same proven gap."""

import math
import os
from functools import cache, partial
from pathlib import Path

import numba
import numpy as np

import mlpr
from mlpr import gallery

from .common import SMALL, Threaded

DATA = Path(os.environ.get("MLPR_DATA", Path(__file__).parents[3] / "shared" / "data")).absolute()
TAXIS = DATA / "real" / "porto_taxi_52.csv"
WALKS = ("3 states",) if SMALL else ("3 states", "4 states", "5 states")
GAP = 0.1  # nats


@cache
def paths_of(name):
    """Arrays of states from 0."""
    if name != "taxis":
        R = gallery.random_dense(int(name[0]))
        return gallery.spacey_paths(R, 30 if SMALL else 1500, length=60)
    if not TAXIS.exists():
        raise NotImplementedError
    lines = TAXIS.read_text().splitlines()[: 2 if SMALL else None]
    trips = [np.array(line.split()[1:], int) for line in lines]
    states = np.unique(np.concatenate(trips))
    return [states.searchsorted(trip) for trip in trips]


@numba.njit(cache=True)
def pasts_by_link(states, offsets, n):
    """Where each link's steps start, and their pasts for kappa = 1: n runs, one for each state."""
    first = np.zeros(n * n + 1, np.int64)
    for path in range(len(offsets) - 1):
        for t in range(offsets[path], offsets[path + 1] - 1):
            first[states[t] * n + states[t + 1] + 1] += 1
    first = first.cumsum()
    pasts, at = np.empty((n, first[-1]), np.float32), first.copy()
    for path in range(len(offsets) - 1):
        visits = np.ones(n, np.float32)
        for t in range(offsets[path], offsets[path + 1] - 1):
            link = states[t] * n + states[t + 1]
            visits[states[t]] += 1
            for k in range(n):
                pasts[k, at[link]] = visits[k]
            at[link] += 1
    return first, pasts


@numba.njit(cache=True, fastmath=True, error_model="numpy")
def add_gradient(pasts, start, stop, P, g, chances):
    """For one link, by blocks of steps that stay in cache. The loops over steps are vectorised."""
    for low in range(start, stop, len(chances)):
        count = min(len(chances), stop - low)
        chances[:count] = 0
        for k in range(len(P)):
            past, share = pasts[k, low : low + count], P[k]
            for t in range(count):
                chances[t] += share * past[t]
        for t in range(count):
            chances[t] = 1 / chances[t]
        for k in range(len(P)):
            past, total = pasts[k, low : low + count], 0.0
            for t in range(count):
                total += chances[t] * past[t]
            g[k] += total


@numba.njit(cache=True, parallel=True)
def em(first, pasts, gap):
    """P[j, i, k] for prior = 1. Threads take the states j; each stops at its share of the gap."""
    n = len(pasts)
    tensor = np.empty((n, n, n))
    for j in numba.prange(n):
        em_of_state(first[j * n : (j + 1) * n + 1], pasts, gap / (first[-1] + n * n), tensor[j])
    return tensor


@numba.njit(cache=True, fastmath=True, error_model="numpy")
def em_of_state(first, pasts, accuracy, P):
    n, steps = len(P), first[-1] - first[0]
    Q = (first[1:] - first[:-1] + 1 / n) / (steps + 1)
    h, chances, largest, sums = np.empty((n, n)), np.empty(512), np.empty(n), np.empty(n)
    for i in range(n):
        P[i] = Q[i]
    while True:
        largest[:] = sums[:] = 0
        for i in range(n):
            for k in range(n):
                h[i, k] = Q[i] / P[i, k]
            add_gradient(pasts, first[i], first[i + 1], P[i], h[i], chances)
            for k in range(n):
                largest[k] = max(largest[k], h[i, k])
                sums[k] += P[i, k] * h[i, k]
        if math.log(largest.sum() / (steps + n)) <= accuracy:
            return
        for i in range(n):
            for k in range(n):
                P[i, k] *= h[i, k] / sums[k]


def by_numba(paths):
    states, offsets = np.concatenate(paths), np.cumsum([0, *map(len, paths)])
    with numba.parallel_chunksize(1):
        return em(*pasts_by_link(states, offsets, states.max() + 1), GAP).transpose(1, 0, 2)


def by_mlpr(paths):
    tensor = mlpr.fit_spacey(paths, tol=GAP).tensor
    return tensor.to_dense().reshape((tensor.n,) * 3, order="F")


class Spacey(Threaded):
    """From paths to P[i, j, k]: 1,500 walks of 60 steps, or Porto's taxis where they are found."""

    params = ((*WALKS, "taxis"), ("compiled", "numba"))
    param_names = ("paths", "code")

    def prepare(self, name, code):
        self.paths = paths_of(name)
        return partial(by_mlpr if code == "compiled" else by_numba, self.paths)

    def is_right(self, result):
        found, best = (mlpr.solve(P).x for P in (result, mlpr.fit_spacey(self.paths).tensor))
        return abs(found - best).sum() < 0.02
