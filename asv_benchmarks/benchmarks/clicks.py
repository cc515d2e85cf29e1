"""Click paths to their ranking, against NumPy and SciPy and, at beta = 0, graph libraries."""

from functools import cache, lru_cache

import numpy as np

import mlpr
from mlpr import gallery

from . import baselines
from .baselines import ALPHA, TOL
from .common import SMALL, Threaded

CLICKS = (10**4,) if SMALL else (10**6, 10**7)
CODES = "compiled", "scipy"


@cache
def paths_of(clicks):
    """Paths of 10 clicks, over a twentieth as many pages."""
    return gallery.click_paths(clicks // 20, clicks // 10)


@cache
def tensor_of(clicks):
    return mlpr.Tensor.from_sequences(paths_of(clicks))


@cache
def chains_of(clicks):
    return baselines.chains_of_array(paths_of(clicks))


@cache
def scores_of(clicks):
    return np.sort(baselines.multilinear(*chains_of(clicks))(tol=1e-10))


def is_near(x, expected):
    return x.shape == expected.shape and abs(x - expected).sum(axis=-1).max() < 1e-6


def has_scores(x, clicks):
    """Whether this is the ranking of the clicks, however its pages are numbered."""
    return is_near(np.sort(x), scores_of(clicks))


class FromPaths(Threaded):
    """From the user's paths to their ranking. The strings are shared, as a dict would give them."""

    params = (("array", "integers", "strings"), CLICKS, CODES)
    param_names = ("form", "clicks", "code")

    def prepare(self, form, clicks, code):
        self.clicks, paths = clicks, given(form, clicks)
        if code == "compiled":
            return lambda: mlpr.solve(mlpr.Tensor.from_sequences(paths), ALPHA).x
        if form == "strings":
            return lambda: baselines.multilinear(*baselines.chains_of_strings(paths))()
        if form == "integers":
            return lambda: baselines.multilinear(*baselines.chains_of_lists(paths))()
        return lambda: baselines.multilinear(*baselines.chains_of_array(paths))()

    def is_right(self, result):
        return has_scores(result, self.clicks)


@lru_cache(1)  # the lists are large
def given(form, clicks):
    paths = paths_of(clicks)
    if form == "strings":
        paths = np.array([f"/p/{page}" for page in range(paths.max() + 1)], object)[paths]
    return paths if form == "array" else paths.tolist()


@cache
def seeds_of(clicks, count):
    """Teleportation vectors that each have one page."""
    n = tensor_of(clicks).n
    vectors = np.zeros((count, n))
    vectors[np.arange(count), np.random.default_rng(0).choice(n, count, replace=False)] = 1
    return vectors


class Multilinear(Threaded):
    """From what each side has built to a ranking: for a uniform v, or for each of some seeds."""

    params = ((0, 1, 16), CLICKS, CODES)
    param_names = ("seeds", "clicks", "code")

    def prepare(self, seeds, clicks, code):
        tensor, vectors = tensor_of(clicks), seeds_of(clicks, seeds) if seeds else [None]
        vectors = vectors[3::4] if code == "scipy" and seeds > 4 else vectors  # it is slow
        by_scipy, self.units = baselines.multilinear(*chains_of(clicks)), len(vectors)
        self.expected = by_scipy(vectors[-1], 1e-10)
        if code == "scipy":
            return lambda: [by_scipy(v) for v in vectors]
        if seeds > 1:
            return lambda: mlpr.solve_many(tensor, ALPHA, vectors, strict=True).x
        return lambda: [mlpr.solve(tensor, ALPHA, vectors[0]).x]

    def is_right(self, result):
        return is_near(result[-1], self.expected)


def igraph_pagerank(Q):
    import igraph

    graph = igraph.Graph(Q.shape[0], np.column_stack([Q.col, Q.row]), directed=True)
    graph.es["weight"] = Q.data.tolist()
    return lambda: np.array(graph.pagerank(damping=ALPHA, weights="weight"))


def networkit_pagerank(Q):
    import networkit

    graph = networkit.Graph(Q.shape[0], weighted=True, directed=True)
    graph.addEdges((Q.data, (Q.col.astype(np.uint64), Q.row.astype(np.uint64))))

    def solve():
        ranking = networkit.centrality.PageRank(graph, ALPHA, TOL)
        ranking.norm = networkit.centrality.Norm.L1_NORM
        return np.array(ranking.run().scores())

    return solve


class FirstOrder(Threaded):
    """Ordinary PageRank, which is beta = 0. No side's time includes building its graph."""

    params = (CLICKS, (*CODES, "igraph", "networkit"))
    param_names = ("clicks", "code")

    def prepare(self, clicks, code):
        links = chains_of(clicks)[0]
        by_scipy = baselines.first_order(links)
        self.expected = by_scipy()
        if code == "compiled":
            tensor = mlpr.Tensor.from_sequences(paths_of(clicks), beta=0)
            return lambda: mlpr.solve(tensor, ALPHA).x
        if code == "scipy":
            return by_scipy
        peer = igraph_pagerank if code == "igraph" else networkit_pagerank
        return peer(baselines.every_column(links).tocoo())

    def is_right(self, result):
        return is_near(result, self.expected)
