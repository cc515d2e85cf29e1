"""Dense work through the public interface, beside the best bare loop for it."""

import timeit
from functools import partial

import numpy as np

import mlpr
from mlpr import gallery, kernels, reference

from . import loops, paper_loops
from .common import SMALL, Threaded, wait_until_idle
from .dense import METHODS

ALPHAS = {"easy": 0.85, "slow": 0.99}


def quickest(*calls):
    times = []
    for call in calls:
        wait_until_idle()
        once = min(timeit.repeat(call, number=1, repeat=2))
        repeat = 1 if SMALL or once > 0.1 else 5
        number = int(1e-3 / once) + 1
        times.append(min(timeit.repeat(call, number=number, repeat=repeat)) / number)
    return calls[np.argmin(times)]


def residuals(R, alpha, x):
    """Of one problem, or of a stack."""
    n = x.shape[-1]
    image = R.reshape(*x.shape[:-1], -1, n)
    while image.shape[-2] > n:
        image = (image @ x[..., None]).reshape(*x.shape[:-1], -1, n)
    return abs(alpha * (image @ x[..., None])[..., 0] + (1 - alpha) / n - x).sum(axis=-1)


class Dense(Threaded):
    def is_right(self, result):
        return residuals(self.R, self.alpha, getattr(result, "x", result)).max() < 1e-7


class OneProblem(Dense):
    """The default solve, with its checks and its verdict."""

    tiny = (3,) if SMALL else (3, 4, 5, 6, 7)
    larger = (20,) if SMALL else (8, 9, 12, 16, 17, 23, 32, 45, 64, 90, 128, 200)
    params = (tuple(ALPHAS), tiny + larger, ("compiled", "tensor", "loop"))
    param_names = ("kind", "n", "code")

    def prepare(self, kind, n, code):
        R, alpha = self.R, self.alpha = (
            loops.problem(kind, n, np.random.default_rng(n)),
            ALPHAS[kind],
        )
        if code != "loop":
            return partial(mlpr.solve, mlpr.Tensor(R) if code == "tensor" else R, alpha)
        rivals = loops.numpy_fixed_point, loops.fixed_point, loops.newton
        return quickest(*(partial(loop, R, alpha) for loop in rivals))


class ManyProblems(Dense):
    """`solve_many` on 128 MB of tensors, for each. "read" only sums them, on as many threads."""

    params = (tuple(ALPHAS), (9,) if SMALL else (4, 7, 8, 9, 12, 16, 17, 24, 40))
    params += (("compiled", "loop", "read"),)
    param_names = ("kind", "n", "code")

    def prepare(self, kind, n, code):
        self.units = 16 if SMALL else min(2**24 // n**3, 100_000)
        R = self.R = loops.problem(kind, n, np.random.default_rng(n), self.units)
        alpha = self.alpha = ALPHAS[kind]
        if code == "compiled":
            return partial(mlpr.solve_many, R, alpha)
        if code == "read":
            return partial(loops.total, R.ravel())
        return quickest(*(partial(loops.many, R, alpha, by_newton) for by_newton in (False, True)))

    def is_right(self, result):
        return isinstance(result, float) or super().is_right(result)


class PaperMethod(Dense):
    """The Perron methods, and the default at order 3, on tensors with 0/1 columns."""

    params = (("perron", "perron-newton", "PN-EXT", "order 3"), (4,) if SMALL else (4, 12, 30, 100))
    params += (("compiled", "loop"),)
    param_names = ("method", "n", "code")

    def prepare(self, method, n, code):
        R = self.R = gallery.random_pattern(n, order=3 if method == "order 3" else 2)
        alpha = self.alpha = 0.9
        if code == "compiled":
            return partial(mlpr.solve, R, alpha, **METHODS.get(method, {}))
        if method == "order 3":
            return partial(paper_loops.fixed_point_of_order_3, R, alpha)
        if method == "PN-EXT":
            return partial(paper_loops.continuation, R, alpha)
        return partial(paper_loops.perron, R, alpha, method == "perron-newton")


class PaperKernel(Threaded):
    """R(x ⊗ I), P_y, and the Perron vector that a Perron step needs."""

    params = (("left", "perron_matrix", "perron_vector"), *PaperMethod.params[1:])
    param_names = ("kernel", "n", "code")

    def prepare(self, kernel, n, code):
        R, (x, y) = gallery.random_dense(n), np.random.default_rng(0).dirichlet(np.ones(n), 2)
        arguments = {
            "left": (R, x),
            "perron_matrix": (R, 0.9, x, y),
            "perron_vector": (kernels.left(R, x),),
        }[kernel]
        self.expected = getattr(reference, kernel)(*arguments)
        return partial(getattr(kernels if code == "compiled" else paper_loops, kernel), *arguments)

    def is_right(self, result):
        return np.allclose(result, self.expected, rtol=1e-8, atol=1e-12)
