"""A fixed point of a map S on the simplex, to the same relative accuracy in every entry."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from scipy.sparse.linalg import LinearOperator, gmres

from mlpr._runtime.checks import Floats

#: Stands for an entry that underflows, so that a trap there can still grow.
LEAST = 1e-290

_STEPS = 40
_DIFFERENCE = 1e-7  # in log x, for a derivative
_MOST_GAIN = 1e4  # of the inverse Jacobian, beyond which such a derivative may be all error
_EPSILON = 2.0**-52


class UnknownError(Exception):
    """The map tells nothing, at a fair price."""


def fixed_point(
    S: Callable[[Floats], Floats], x: Floats, constant: bool = False
) -> tuple[Floats, float]:
    """The point and its error: by plain steps while they gain, and else by Newton's on log x."""
    n, before, image = len(x), np.inf, x if constant else S(x)
    noise = (8 + n**0.5) * _EPSILON
    for _ in range(_STEPS):
        residual = _log_ratio(image, x)
        gap = abs(residual).max()
        if gap <= 256 * noise:
            # A random right-hand side excites every slow mode, if only by 1 / √n.
            probe = np.random.default_rng(0).uniform(-1, 1, n) * (x > 0)
            spread = probe if constant else _newton_step(S, x, image, probe)
            if (gain := max(abs(spread).max() / abs(probe).max(), 1)) > _MOST_GAIN:
                break
            error = gain * (gap + noise) + n * _EPSILON
            return np.where(image > 1e10 * LEAST, image, 0), float(error)
        trials = []
        if before / 8 < gap < np.inf:
            step = _newton_step(S, x, image, residual)
            if (
                gap < 1e-3 or step @ residual > 0
            ):  # a step against the flow seeks a root that repels
                trials = [x * np.exp(np.clip(step / 2**cuts, -600, 600)) for cuts in range(8)]
        for trial in [*trials, image]:
            x = np.where(trial > 0, np.maximum(trial / trial.sum(), LEAST), 0)
            image = S(x)
            if abs(_log_ratio(image, x)).max() < gap:
                break
        before = gap
    raise UnknownError


def _log_ratio(a: Floats, b: Floats) -> Floats:
    return np.where(a == b, 0, np.log(a / b))


def _newton_step(S: Callable[[Floats], Floats], x: Floats, image: Floats, b: Floats) -> Floats:
    """Solve with the Jacobian of log x - log S(x)."""

    def times(u: Floats) -> Floats:
        h = _DIFFERENCE / max(abs(u).max(), 1e-100)
        return u - _log_ratio(S(x * np.exp(h * u)), image) / h

    n, size = len(x), np.linalg.norm(b)
    jacobian = LinearOperator((n, n), times, dtype=float)
    step, failed = gmres(jacobian, b / size, restart=50, maxiter=1, atol=0)  # to 1e-5
    if failed or not np.isfinite(step).all():
        raise UnknownError
    return size * step
