"""Whole solves on dense tensors, through the public interface."""

import itertools
from functools import partial

import numpy as np

import mlpr
from mlpr import gallery, reference

from . import peers
from .common import SMALL, TOL, Solving, Threaded, Timed, memory_of

CODES = ("compiled", "reference")
NAMES = "auto fixed-point inner-outer inverse newton perron perron-newton arclength anderson"
METHODS = {name: {"method": name} for name in NAMES.split()}
METHODS["PN-EXT"] = {"method": "continuation", "corrector": "perron-newton", "predictor": "ext"}
METHODS["N-T1"] = {"method": "continuation", "corrector": "newton", "predictor": "t1"}


def solver(R, alpha, method, code):
    """A solve with nothing left to prepare: the compiled code gets a checked Tensor."""
    if code == "reference":
        return partial(reference.solve, R, alpha, **METHODS[method])
    return partial(mlpr.solve, mlpr.Tensor(R, storage="dense"), alpha, **METHODS[method])


def small_problem(n, alpha, index, order=2):
    """A tensor like the published ones, among those that Newton's method solves."""
    tensors = (gallery.random_pattern(n, seed, order=order) for seed in itertools.count())
    newton = partial(reference.solve, alpha=alpha, method="newton", maxiter=50, strict=False)
    return next(itertools.islice((R for R in tensors if newton(R).success), index, None))


class SmallSolve(Timed):
    """One solve from a raw array, input checks included."""

    params = (
        ("newton", "PN-EXT", "auto"),
        (3,) if SMALL else (3, 4, 5, 6),
        (0.9,) if SMALL else (0.9, 0.99),
        (0,) if SMALL else (0, 1),
        CODES,
    )
    param_names = ("method", "n", "alpha", "problem", "code")

    def prepare(self, method, n, alpha, problem, code):
        solve = mlpr.solve if code == "compiled" else reference.solve
        return partial(solve, small_problem(n, alpha, problem), alpha, **METHODS[method])


class SmallDefault(Timed):
    """The default solve of those, beside the reference and a loop with no checks or options."""

    params = (*SmallSolve.params[1:-1], ("compiled", "reference", "numpy"))
    param_names = SmallSolve.param_names[1:]

    def prepare(self, n, alpha, problem, code):
        self.R, self.alpha = small_problem(n, alpha, problem), alpha
        if code == "compiled":
            return partial(mlpr.solve, self.R, alpha)
        if code == "reference":
            return partial(reference.solve, self.R, alpha, method="newton")
        return partial(peers.numpy_newton, self.R, alpha, np.full(n, 1 / n), TOL)

    def is_right(self, result):
        x = getattr(result, "x", result)
        image = self.alpha * self.R @ np.kron(x, x) + (1 - self.alpha) / len(x)
        return x.min() >= 0 and abs(image - x).sum() <= 1.01 * TOL


class Method(Solving):
    """Each method, on a tensor with 0/1-patterned columns."""

    params = (tuple(METHODS), (6,) if SMALL else (4, 16, 64, 256), CODES)
    param_names = ("method", "n", "code")

    def prepare(self, method, n, code):
        return solver(gallery.random_pattern(n), 0.9, method, code)


class EverySize(Threaded):
    """Sizes close enough to show a dip where the kernels, the LU or the threading change."""

    params = (
        ("newton", "auto"),
        (8,) if SMALL else (8, 12, 16, 23, 32, 48, 64, 90, 128, 181, 256, 400),
        CODES,
    )
    param_names = ("method", "n", "code")

    def prepare(self, method, n, code):
        return solver(gallery.random_dense(n), 0.9, method, code)


class BuildDense(Threaded):
    params = ((16,) if SMALL else (330,), ("compiled", "copy"))
    param_names = ("n", "code")

    def prepare(self, n, code):
        R = gallery.random_dense(n)
        return R.copy if code == "copy" else partial(mlpr.Tensor, R)


class LinearSolver(Solving):
    """A whole solve with each LU, which decides where "auto" changes from one to the other."""

    params = ((8,) if SMALL else (8, 32, 64, 100, 140, 200, 280, 400, 512), ("builtin", "lapack"))
    param_names = ("n", "linear_solver")

    def prepare(self, n, linear_solver):
        tensor = mlpr.Tensor(gallery.random_pattern(n), storage="dense")
        return partial(mlpr.solve, tensor, 0.9, linear_solver=linear_solver)


class SolveMemory:
    """A C-ordered float64 matrix is not copied, so the extra memory grows as n², not n³."""

    params = (("newton", "PN-EXT", "auto"), (16,) if SMALL else (200, 400))
    param_names = ("method", "n")
    unit = "bytes / n²"

    def track_extra(self, method, n):
        solve = partial(mlpr.solve, gallery.random_dense(n), 0.9, **METHODS[method])
        solve()  # threads and LAPACK take their memory once
        return memory_of(solve)[1] / n**2


class SeveralSolutions(Threaded):
    params = (("trace", "all_solutions"), (4,) if SMALL else (4, 6, 8, 10))
    param_names = ("function", "n")

    def prepare(self, function, n):
        R = gallery.random_pattern(n)
        if function == "trace":
            return partial(mlpr.trace, R)
        return partial(mlpr.all_solutions, R, 0.99)
