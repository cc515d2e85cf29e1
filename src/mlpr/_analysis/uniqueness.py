"""The range of alpha in which there is provably one solution.

Let S be the sum of P over the d choices of the place that comes last, as in S[i, j, k] =
P[i, j, k] + P[i, k, j]. The Jacobian's column k is a mean of the columns S[:, h, k] over the other
places h. So half the largest 1-norm distance between two columns S[:, h, k₁] and S[:, h, k₂] is a
Lipschitz constant T of x → R(x ⊗ … ⊗ x) on the simplex.
"""

from __future__ import annotations

from functools import reduce
from typing import Any

import numpy as np

from mlpr._runtime.checks import Floats
from mlpr._runtime.cutoffs import FEW_STATES
from mlpr._tensor import Tensor, as_tensor, parts_of
from mlpr._tensor.storage import DenseStorage

#: The most entries that a sparse tensor is spread out to: those of 128 states at order 2.
_DENSIFIED_ENTRIES = 128**3


def unique_below(R: Any) -> float:
    """Return a bound such that the solution is unique for every smaller alpha and every v.

    Below it, ``x → alpha R (x ⊗ x) + (1 - alpha) v`` is a contraction in the 1-norm. Above it
    nothing is proven, and most problems still have one solution. Up to 64 states the best
    contraction factor is computed; larger tensors get a cheaper bound, which may be lower.
    At a higher order the best factor is replaced by a bound too.

    Parameters
    ----------
    R : array_like, sparse array or Tensor
        The transition probabilities, as for `solve`.

    Returns
    -------
    float
        From 1 / d, which holds for every tensor of order d, to 1.
        For alpha below this bound b, the 1-norm error of a result is at most
        ``result.residual / (1 - alpha / b)``.

    See Also
    --------
    all_solutions, trace

    Examples
    --------
    >>> import mlpr
    >>> mlpr.unique_below([[1, 0, 0, 0.25], [0, 1, 1, 0.75]])
    0.5
    >>> mlpr.unique_below([[1, 0.375, 0.375, 0.25], [0, 0.625, 0.625, 0.75]])
    0.8
    """
    tensor = as_tensor(R)
    n, order = tensor.n, parts_of(tensor).storage.order
    # The first-order part ignores the older states, so it moves columns 1 / d as far apart.
    constant = 1 + tensor.beta * (order - 1)
    if n == 1 or order == 1:
        return 1.0
    if n ** (order + 2) <= FEW_STATES**4:  # the exact constant costs half so many operations
        constant = min(constant, _exact_constant(_slices(tensor), order))
    elif tensor.storage == "dense" or n ** (order + 1) <= _DENSIFIED_ENTRIES:
        constant = min(constant, _bounded_constant(_slices(tensor), order))
    return 1 / max(constant, 1.0)


def _slices(tensor: Tensor) -> Floats:
    """One matrix for each next state, with a column for each current one.

    What empty columns send to v counts as one more state. Merging that state into the others, in
    any proportions, can only bring two columns closer.
    """
    storage = parts_of(tensor).storage
    matrix = storage.matrix if isinstance(storage, DenseStorage) else storage.to_matrix()
    return matrix.reshape(len(matrix), -1, tensor.n)


def _summed(P: Floats, order: int) -> Floats:
    """S for one next state, with a row for each k and a column for each h."""
    n = P.shape[1]
    terms = (P.reshape(n**place, n, -1).swapaxes(0, 1).reshape(n, -1) for place in range(order))
    return reduce(np.add, terms)


def _exact_constant(slices: Floats, order: int) -> float:
    S = np.array([_summed(P, order) for P in slices])
    distances = (np.abs(S[:, k + 1 :] - S[:, k, None]).sum(axis=0) for k in range(S.shape[1] - 1))
    return max((float(distance.max()) for distance in distances), default=0.0) / 2


def _bounded_constant(slices: Floats, order: int) -> float:
    """An upper bound in one pass: columns share a floor, and each is near to their mean."""
    floor, spread = np.zeros(slices.shape[1]), np.zeros(slices.shape[:0:-1])
    for P in slices:
        S = _summed(P, order)
        floor += S.min(axis=0)
        S -= S.mean(axis=0)
        spread += np.abs(S, out=S)
    by_mean = np.sort(spread, axis=0)[-2:].mean(axis=0)
    return float(np.minimum(order - floor, by_mean).max())
