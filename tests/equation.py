"""The equation in plain NumPy, as the judge of every solver."""

import numpy as np
from orders import order_of, power

TOL = 2.0**-26
METHODS = (
    "auto",
    "fixed-point",
    "inner-outer",
    "inverse",
    "newton",
    "perron",
    "perron-newton",
    "continuation",
    "arclength",
    "anderson",
)


def residual(R, alpha, x, v=None):
    v = np.full(len(x), 1 / len(x)) if v is None else np.asarray(v)
    return abs(alpha * (R @ power(x, order_of(R))) + (1 - alpha) * v - x).sum()


def assert_solves(R, alpha, x, v=None, tol=TOL):
    assert x.min() >= 0
    assert abs(x.sum() - 1) < 1e-14
    assert residual(R, alpha, x, v) <= tol + 1e-15


def random_vector(n, seed=0):
    return np.random.default_rng(seed).dirichlet(np.ones(n))
