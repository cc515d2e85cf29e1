"""The range of alpha in which there is provably one solution.

With S[i, j, k] = P[i, j, k] + P[i, k, j], half the largest 1-norm distance between two columns
S[:, j, k₁] and S[:, j, k₂] is a Lipschitz constant T of x → R(x ⊗ x) on the simplex.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from mlpr._runtime.checks import Floats
from mlpr._runtime.cutoffs import FEW_STATES
from mlpr._tensor import Tensor, as_tensor
from mlpr._tensor.storage import DenseStorage

_DENSIFIED_STATES = 128


def unique_below(R: Any) -> float:
    """Return a bound such that the solution is unique for every smaller alpha and every v.

    Below it, ``x → alpha R (x ⊗ x) + (1 - alpha) v`` is a contraction in the 1-norm. Above it
    nothing is proven, and most problems still have one solution. Up to 64 states the best
    contraction factor is computed; larger tensors get a cheaper bound, which may be lower.
    At an order d other than 2 it is the bound for all tensors, ``1 / (1 + beta (d - 1))``.

    Parameters
    ----------
    R : array_like, sparse array or Tensor
        The transition probabilities, as for `solve`.

    Returns
    -------
    float
        From ½, which holds for every tensor of order 2, to 1. For alpha below this bound b, the
        1-norm error of a result is at most ``result.residual / (1 - alpha / b)``.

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
    # The first-order part ignores the previous state, so it moves columns half as far apart.
    constant = 1 + tensor.beta * (tensor._parts.storage.order - 1)
    if tensor._parts.storage.order != 2:
        return 1 / constant
    if tensor.n <= FEW_STATES:  # the exact constant costs n⁴ / 2 operations
        constant = min(constant, _exact_constant(_slices(tensor)))
    elif tensor.storage == "dense" or tensor.n <= _DENSIFIED_STATES:
        constant = min(constant, _bounded_constant(_slices(tensor)))
    return 1 / max(constant, 1.0)


def _slices(tensor: Tensor) -> Floats:
    """One n x n matrix for each next state.

    What empty columns send to v counts as one more state. Merging that state into the others, in
    any proportions, can only bring two columns closer.
    """
    storage = tensor._parts.storage
    matrix = storage.matrix if isinstance(storage, DenseStorage) else storage.to_matrix()
    return matrix.reshape(-1, tensor.n, tensor.n)


def _exact_constant(P: Floats) -> float:
    S = P + P.transpose(0, 2, 1)
    distances = (np.abs(S[:, k + 1 :] - S[:, k, None]).sum(axis=0) for k in range(S.shape[1] - 1))
    return max((float(distance.max()) for distance in distances), default=0.0) / 2


def _bounded_constant(slices: Floats) -> float:
    """An upper bound in one pass: columns share a floor, and each is near to their mean."""
    floor, spread = np.zeros(slices.shape[1]), np.zeros(slices.shape[1:])
    for P in slices:
        S = P + P.T
        floor += S.min(axis=0)
        S -= S.mean(axis=0)
        spread += np.abs(S, out=S)
    by_mean = np.sort(spread, axis=0)[-2:].mean(axis=0)
    return float(np.minimum(2 - floor, by_mean).max())
