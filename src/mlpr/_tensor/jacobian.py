"""A tensor's Jacobian as a SciPy operator."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from mlpr._core import Operator
from mlpr._runtime.checks import Floats, vector

if TYPE_CHECKING:
    from scipy.sparse.linalg import LinearOperator


def jacobian_at(
    new_operator: Callable[[], Operator], alpha: float, x: Floats, v: Floats
) -> LinearOperator:
    from scipy.sparse.linalg import LinearOperator

    n = len(x)
    idle: list[Operator] = []  # linearised at x; each serves one thread at a time

    def times(z: Any, transposed: bool = False) -> Any:
        if np.iscomplexobj(z):
            return times(z.real, transposed) + 1j * times(z.imag, transposed)
        try:
            operator = idle.pop()
        except IndexError:
            operator = new_operator()
            operator.set_point(v, x)
        out = np.empty(n)
        operator.times(v, vector(z, n, "the vector"), transposed, out)
        idle.append(operator)
        return alpha * out

    products = {"matvec": times, "rmatvec": partial(times, transposed=True)}
    return LinearOperator((n, n), dtype=np.float64, **products)
