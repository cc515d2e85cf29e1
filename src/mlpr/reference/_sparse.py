"""The product with a tensor given as coordinates, and the fixed-point iteration over it."""

from __future__ import annotations

from typing import Any, TypeAlias

import numpy as np

from ._iterations import iterate
from ._kernels import Array, norm1
from ._solve import TOL, Result, judge, run

Coo: TypeAlias = tuple[Any, ...]


def sparse_bilinear(coo: Coo, x: Array, y: Array, v: Array | None = None) -> Array:
    """Return R(x ⊗ y), where an empty column of R stands for v.

    Parameters
    ----------
    coo : tuple of ndarray
        ``(next, current, previous, weights)``, and above order 2 the list ``older``. Each column
        that has entries sums to 1.
    x, y : ndarray of shape (n,)
        The weights of the states before the current one, and of that.
    v : ndarray of shape (n,), optional
        Uniform by default.

    Examples
    --------
    >>> import numpy as np
    >>> from mlpr import reference
    >>> coo, x = (np.array([0]), np.array([1]), np.array([1]), np.array([1.0])), np.full(2, 0.5)
    >>> reference.sparse_bilinear(coo, x, x)
    array([0.625, 0.375])
    """
    next, current, previous, weights = coo[:4]
    terms, older = x[previous], coo[4] if len(coo) > 4 else ()
    for states in older:
        terms *= x[states]
    terms *= y[current]
    terms *= weights
    product = np.bincount(next, terms, len(x))
    # The full product sums to (1ᵀx)ᵈ⁻¹(1ᵀy); what is missing belongs to the empty columns.
    missing = x.sum() ** (1 + len(older)) * y.sum() - product.sum()
    return product + missing * (1 / len(x) if v is None else v)


def sparse_fixed_point(
    coo: Coo,
    n: int,
    alpha: float = 0.85,
    v: Array | None = None,
    *,
    shift: float = 0.0,
    tol: float = TOL,
    maxiter: int = 10_000,
) -> Result:
    """Run the fixed-point iteration over `sparse_bilinear`, on `n` states.

    The other parameters are those of `mlpr.solve`. Failure is reported in the result.

    Examples
    --------
    >>> from mlpr import gallery, reference
    >>> reference.sparse_fixed_point(gallery.random_coo(50, 5000), 50).success
    True
    """
    v = np.full(n, 1 / n) if v is None else v

    def product(x: Array) -> Array:
        # Rounding can leave the missing mass just below 0.
        return np.maximum(sparse_bilinear(coo, x, x, v), 0.0)

    x, nit, ending = run(iterate(product, alpha, v, v.copy(), tol, shift), v, maxiter)
    residual = norm1(alpha * product(x) + (1 - alpha) * v - x)
    return judge(x, residual, tol, nit, ending, "fixed-point", alpha)
