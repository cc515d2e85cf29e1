"""The interface of Gleich's MATLAB class ``tensorpr3``, for porting scripts."""

from __future__ import annotations

import numbers
import warnings
from collections.abc import Iterator
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from mlpr._analysis.stability import Walk
from mlpr._result import Iterate
from mlpr._runtime.checks import (
    Floats,
    check_alpha,
    check_choice,
    check_entries,
    check_number,
    distribution,
    require_memory,
    vector,
)
from mlpr._solvers.options import settings
from mlpr._solvers.solve import solve
from mlpr._tensor import as_tensor, parts_of
from mlpr._tensor.prepare import require_order_2

__all__ = ["tensorpr3"]

_Outcome: TypeAlias = tuple[Floats, Floats, int]


class tensorpr3:
    """The problem ``x = alpha R (x ⊗ x) + (1 - alpha) v``, with the methods of the MATLAB class.

    Every solver takes `tol`, `maxiter` and `x0` as `mlpr.solve` does, and returns
    ``(x, hist, flag)``. `hist` holds the 1-norm of the residual after each iteration, or of the
    start if there was none. `flag` is 1 if the residual is at most `tol` and a true solution is
    near; otherwise it is 0, x is the last iterate, and there is a `RuntimeWarning`. As in MATLAB, a
    number may be a 1 x 1 array, and `x0` may be one number.

    Parameters
    ----------
    R : array_like, sparse array or Tensor
        The transition probabilities, of shape (n, n²) or (n, n, n), indexed as in MATLAB.
    alpha : float
        The damping factor, from 0 to 1.
    v : array_like, optional
        The teleportation vector, which may be a row or a column; uniform by default.

    Attributes
    ----------
    R, alpha, v
        Each can be assigned to. `R` reads as a dense n x n² matrix that cannot be edited in place.

    Examples
    --------
    >>> from mlpr.compat import tensorpr3
    >>> x, hist, flag = tensorpr3([[1, 1, 1, 0], [0, 0, 0, 1]], 0.8).newton()
    >>> x.round(4), flag
    (array([0.8904, 0.1096]), 1)
    """

    def __init__(self, R: Any, alpha: float = 0.5, v: Any = None) -> None:
        self.R = R
        self.alpha = alpha
        self.v = v
        self.v = self._teleport().copy()

    @property
    def alpha(self) -> float:
        return vars(self)["alpha"]  # the name that pickles have

    @alpha.setter
    def alpha(self, alpha: float) -> None:
        vars(self)["alpha"] = check_alpha(_scalar(alpha))

    @property
    def R(self) -> Floats:
        matrix = self._tensor.to_dense(self.v)
        matrix.flags.writeable = False
        return matrix

    @R.setter
    def R(self, R: Any) -> None:
        tensor = as_tensor(R)
        require_order_2(tensor.order, "tensorpr3")
        self._tensor = tensor

    def solve(self, *, tol: float = 1e-8, maxiter: int = 10_000, x0: Any = None) -> _Outcome:
        """Solve by the default method of `mlpr.solve`."""
        return self._run("auto", tol, maxiter, x0)

    def power(self, *, tol: float = 1e-8, maxiter: int = 10_000, x0: Any = None) -> _Outcome:
        """Iterate ``x ← G(x)``."""
        return self._run("fixed-point", tol, maxiter, x0)

    def shifted(
        self, gamma: float = 1, *, tol: float = 1e-8, maxiter: int = 10_000, x0: Any = None
    ) -> _Outcome:
        """Iterate ``x ← (G(x) + gamma x) / (1 + gamma)``."""
        return self._run("fixed-point", tol, maxiter, x0, shift=_scalar(gamma))

    def inverseiter(self, *, tol: float = 1e-8, maxiter: int = 1000, x0: Any = None) -> _Outcome:
        """Run the inverse iteration, in which each step is an ordinary PageRank problem."""
        return self._run("inverse", tol, maxiter, x0)

    def newton(self, *, tol: float = 1e-8, maxiter: int = 1000, x0: Any = None) -> _Outcome:
        """Run Newton's method, with each iterate put back on the simplex."""
        return self._run("newton", tol, maxiter, x0)

    def innout(self, *, tol: float = 1e-8, maxiter: int = 1000, x0: Any = None) -> _Outcome:
        """Run the inner-outer iteration; `hist` and `maxiter` count outer steps."""
        return self._run("inner-outer", tol, maxiter, x0)

    def dynsys(
        self,
        *,
        tol: float = 1e-8,
        maxiter: int = 100_000,
        x0: Any = None,
        method: str = "euler",
        h: float = 0.1,
    ) -> tuple[Floats, Floats, Floats]:
        """Follow the spacey walk, ``dx/dt = markov_residual(x)``, up to the time ``maxiter * h``.

        Returns ``(xhist, thist, hist)``: the points as columns, their times and their residuals.
        It ends early once the residual is at most `tol`. `method` is ``"euler"``, with the step
        `h` and from `v`, or ``"ode45"``, with adaptive steps and from the uniform vector.
        """
        tol, maxiter = settings("auto", _scalar(tol), _scalar(maxiter), {})[1:3]
        adaptive = check_choice(method, "method", ("ode45", "euler", "feuler", "forward")) == 0
        h, start = check_number(_scalar(h), "h"), self._start(x0)
        if not 0 < h < np.inf or (h > 1 and not adaptive):
            raise ValueError(f"h must be positive, and for Euler's method at most 1; got {h!r}")
        start = self.v if start is None and not adaptive else start
        x = distribution(start, self._tensor.n, self._tensor.labels, "x0")
        steps = self._runge_kutta(x, maxiter * h, tol) if adaptive else self._euler(x, maxiter, h)
        points, times, residuals = [], [], []
        for time, x in steps:
            points.append(x)
            times.append(time)
            residuals.append(abs(self.residual(x)).sum())
            if residuals[-1] <= tol:
                break
        else:
            warnings.warn(f"did not settle by the time {maxiter * h:g}", RuntimeWarning, 2)
        return np.reshape(points, (-1, len(x))).T, np.array(times), np.array(residuals)

    def markov_residual(self, x: ArrayLike) -> Floats:
        """Return the PageRank vector of the chain R(x ⊗ I), less x."""
        x = vector(x, self._tensor.n, "x")
        check_entries(abs(x), "x")
        operator = parts_of(self._tensor).operator(None)
        return Walk(operator, self.alpha, self._teleport(), x).stationary() - x

    def residual(self, x: ArrayLike) -> Floats:
        """Return the vector G(x) - x."""
        alpha, v, x = self.alpha, self._teleport(), vector(x, self._tensor.n, "x")
        return alpha * self._tensor.bilinear(x, x, v) + (1 - alpha) * v - x

    def jacobian(self, x: ArrayLike) -> Floats:
        """Return the n x n matrix G'(x) = alpha (R(x ⊗ I) + R(I ⊗ x))."""
        n = self._tensor.n
        require_memory(16 * n**2, f"the Jacobian of {n:,} states")
        operator = self._tensor.jacobian(self.alpha, x, self.v)
        return np.column_stack([operator.matvec(np.eye(1, n, j)[0]) for j in range(n)])

    def markov(self) -> Floats:
        """Return ``P[next, current, previous]``, the tensor with teleportation folded in."""
        alpha, v, n = self.alpha, self._teleport(), self._tensor.n
        P = self._tensor.to_dense(v).reshape(n, n, n).transpose(0, 2, 1)
        P *= alpha
        P += (1 - alpha) * v[:, None, None]
        return P

    def markov2(self) -> Floats:
        """Return the column-stochastic n² x n² matrix of the chain on pairs of states.

        The pair (previous, current) has the index ``previous * n + current``.
        """
        n = self._tensor.n
        require_memory(8 * n**4, f"the chain on the pairs of {n:,} states")
        P, chain = self.markov(), np.zeros((n, n, n, n))
        for current in range(n):
            chain[current, :, :, current] = P[:, current, :]
        return chain.reshape(n * n, n * n)

    def _teleport(self) -> Floats:
        return distribution(self.v, self._tensor.n, self._tensor.labels)

    def _start(self, x0: Any) -> Any:
        """MATLAB spreads one number over the states, and from 0 its first step leads to v."""
        x0 = _scalar(x0)
        if isinstance(x0, numbers.Real):
            return np.full(self._tensor.n, x0) if x0 else self._teleport()
        return x0

    def _euler(self, x: Floats, count: int, h: float) -> Iterator[tuple[float, Floats]]:
        for step in range(1, count + 1):
            x = x + h * self.markov_residual(x)
            yield step * h, x

    def _runge_kutta(self, x: Floats, end: float, tol: float) -> Iterator[tuple[float, Floats]]:
        from scipy.integrate import RK45

        # Near a solution the steps leave errors as large as their tolerance.
        accuracy = max(tol / 100 / len(x), 3e-14)
        path = RK45(lambda _, x: self.markov_residual(x), 0, x, end, rtol=accuracy, atol=accuracy)
        yield 0.0, x
        while path.status == "running":
            path.step()
            yield path.t, path.y

    def _run(self, method: str, tol: float, maxiter: int, x0: Any, **options: Any) -> _Outcome:
        history = []

        def record(iterate: Iterate) -> None:
            # On the way along the curve, the solver's residual is that of a smaller alpha.
            on_target = iterate.alpha == self.alpha
            history.append(iterate.residual if on_target else abs(self.residual(iterate.x)).sum())

        tol, maxiter, x0 = _scalar(tol), _scalar(maxiter), self._start(x0)
        options.update(method=method, tol=tol, maxiter=maxiter, x0=x0, callback=record)
        result = solve(self._tensor, self.alpha, self.v, strict=False, **options)
        if not result.success:
            warnings.warn(
                f"did not converge: {result.message}. After {result.nit:,} iterations the "
                f"residual is {result.residual:.2g}, and tol is {float(tol):.2g}",
                RuntimeWarning,
                stacklevel=3,
            )
        # The last entry is measured at the x that is returned.
        return result.x, np.array([*history[:-1], result.residual]), int(result.success)


def _scalar(value: Any) -> Any:
    """The number in a 1 x 1 array, which is how `scipy.io.loadmat` gives it."""
    return value.item() if isinstance(value, np.ndarray) and value.size == 1 else value
