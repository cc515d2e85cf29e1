"""Through networkx, PyTorch and JAX, against what each does alone; and the cost of a gradient."""

import importlib.util
from functools import cache, partial
from typing import ClassVar

import numpy as np

import mlpr
from mlpr import gallery

from .clicks import tensor_of
from .common import SMALL, TOL, Threaded


def sticky(n):
    """A random tensor whose walker mostly stays put: the fixed point takes about 100 steps."""
    R = 0.05 * gallery.random_pattern(n)
    R.reshape(n, n, n)[np.arange(n), :, np.arange(n)] += 0.95
    return R


def installed(library):
    return importlib.util.find_spec(library) is not None


def load(library):
    if not installed(library):
        raise NotImplementedError(f"no {library}")
    return importlib.import_module(library)


@cache
def web_graph(edges):
    """So many distinct weighted edges from click paths."""
    paths = gallery.click_paths(edges // 4, edges // 2)
    codes, counts = np.unique(paths[:, :-1] * edges + paths[:, 1:], return_counts=True)
    kept = np.random.default_rng(0).choice(len(codes), edges, replace=False)
    graph = load("networkx").DiGraph()
    columns = *np.divmod(codes[kept], edges), counts[kept]
    graph.add_weighted_edges_from(zip(*(column.tolist() for column in columns), strict=True))
    return graph


class Networkx(Threaded):
    """From a graph to its dict of ranks. networkx stops at its default, which is far less exact."""

    params = ((2000,) if SMALL else (200, 10**4, 10**6), ("compiled", "networkx"))
    param_names = ("edges", "code")

    def prepare(self, edges, code):
        networkx = load("networkx")
        if "mlpr" not in networkx.config.backends:
            raise NotImplementedError("no backend")
        backend = "mlpr" if code == "compiled" else "networkx"
        return partial(networkx.pagerank, web_graph(edges), backend=backend)


def dense(kind, n):
    return (sticky(n), 0.96) if kind == "slow" else (gallery.random_pattern(n), 0.85)


class Gradient(Threaded):
    """The derivatives in alpha and v, and the factors of that in a dense R, beside the solve."""

    storages: ClassVar = {
        "dense": {
            "n = 4": lambda: dense("easy", 4),
            "n = 30": lambda: dense("easy", 30),
            "n = 200": lambda: dense("easy", 200),
            "n = 200, slow": lambda: dense("slow", 200),
            "order 3": lambda: (gallery.random_dense(20).repeat(20, axis=1), 0.85),
        },
        "sparse": {
            "clicks": lambda: (tensor_of(10**4 if SMALL else 10**6), 0.85),
            "clicks, order 1": lambda: (clicks_of_order(1), 0.85),
            "clicks, order 3": lambda: (clicks_of_order(3), 0.85),
            "slow chain": lambda: (mlpr.Tensor.from_coo(*gallery.slow_chain(316, 10**5)), 0.99),
        },
    }
    problems = storages["dense"] | storages["sparse"]
    params = (("n = 4", "clicks") if SMALL else tuple(problems), ("gradient", "solve"))
    param_names = ("problem", "call")

    def prepare(self, problem, call):
        R, alpha = self.problems[problem]()
        if call == "solve":
            return partial(mlpr.solve, R, alpha)
        x = mlpr.solve(R, alpha).x
        return partial(mlpr.gradient, R, alpha, x, np.random.default_rng(0).standard_normal(len(x)))


def clicks_of_order(order):
    return mlpr.Tensor.from_sequences(gallery.click_paths(50_000, 100_000), order=order)


def step(R, alpha, v, x):
    """Of the fixed-point iteration, for a tensor or a stack, in any of the array libraries."""
    pairs = (x[..., :, None] * x[..., None, :]).reshape(*x.shape[:-1], -1)
    image = R @ pairs if R.ndim == 2 else (R @ pairs[..., None])[..., 0]
    x = alpha * image + (1 - alpha) * v
    return x / x.sum(-1)[..., None]


def steps_needed(R, alpha, v):
    x, steps = v, 1
    while abs((new := step(R, alpha, v, x)) - x).sum(-1).max() > TOL:
        x, steps = new, steps + 1
    return steps


class ValueAndGradient(Threaded):
    """Of gᵀx in R, in double precision. The loop is told beforehand how many steps reach `TOL`."""

    problems: ClassVar = {
        "n = 12": lambda: dense("easy", 12),
        "n = 100": lambda: dense("easy", 100),
        "n = 100, slow": lambda: dense("slow", 100),
        "1,000 of n = 6": lambda: (
            np.array([gallery.random_pattern(6, seed) for seed in range(1000)]),
            0.85,
        ),
    }
    params = (("torch", "jax"), ("n = 12",) if SMALL else tuple(problems), ("compiled", "unrolled"))
    param_names = ("library", "problem", "code")

    def prepare(self, library, problem, code):
        R, alpha = self.problems[problem]()
        v = np.full(R.shape[:-1], 1 / R.shape[-2])
        g = np.random.default_rng(0).standard_normal(v.shape)
        first = R.reshape(-1, *R.shape[-2:])[0]
        self.R = first
        self.expected = mlpr.gradient(
            first, alpha, mlpr.solve(first, alpha).x, g.ravel()[: len(first)]
        ).R
        steps = steps_needed(R, alpha, v) if code == "unrolled" else None
        work = {"torch": in_torch, "jax": in_jax}[library](load(library), R, alpha, v, g, steps)
        work()  # imports and compiles
        return work

    def is_right(self, result):
        """The loop does not rescale columns, so its derivative is off by a constant in each."""
        slope = np.asarray(result).reshape(-1, *self.R.shape)[0]
        error = slope - (slope * self.R).sum(axis=0) - self.expected
        return abs(error).max() < 1e-3 * abs(self.expected).max()


def in_torch(torch, R, alpha, v, g, steps):
    R, v, g = torch.tensor(R, requires_grad=True), torch.tensor(v), torch.tensor(g)

    def work():
        x = v if steps else mlpr.torch.solve(R, alpha, v)
        for _ in range(steps or 0):
            x = step(R, alpha, v, x)
        return torch.autograd.grad((g * x).sum(), R)[0]

    return work


def in_jax(jax, R, alpha, v, g, steps):
    jax.config.update("jax_enable_x64", True)

    def value(R, v, g):
        if not steps:
            return (g * mlpr.jax.solve(R, alpha, v)).sum()
        # Written out step by step, it is slower to run and far slower to compile.
        return (g * jax.lax.fori_loop(0, steps, lambda _, x: step(R, alpha, v, x), v)).sum()

    compiled, arguments = jax.jit(jax.value_and_grad(value)), jax.device_put((R, v, g))
    return lambda: jax.block_until_ready(compiled(*arguments))[1]
