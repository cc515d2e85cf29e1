"""The arguments of `mlpr.torch.solve` and `mlpr.jax.solve`, and the shapes of their derivatives.

After `arranged`, R is a `Tensor` or has the shape (..., n, nᵈ), alpha has (...), and v and x0 are
None or have (..., n). All have as many leading axes, and those of length 1 are broadcast.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from mlpr._runtime.checks import check_count, check_workers, distribution, is_labelled
from mlpr._runtime.optional import is_sparse
from mlpr._solvers.options import BY_SIZE, MAXITER, TOL, refuse_start, settings
from mlpr._tensor import Tensor, as_tensor, matrices
from mlpr._tensor.prepare import is_foreign

#: In 16 bits, probabilities do not sum to 1 closely enough to be told from a mistake.
WRONG_DTYPE = "{name} has the dtype {dtype}; compute it in float32 or float64"
_CALLS_OWN = ("method", "tol", "maxiter", "linear_solver", "workers", "strict")


class Slopes(NamedTuple):
    """The derivatives of each problem. That in R is ``leftᵀ right``, if it was asked for."""

    alpha: Any
    v: Any
    left: Any
    right: Any


def settings_of(options: Mapping[str, Any]) -> tuple[Any, ...]:
    own = {name: value for name, value in options.items() if name not in _CALLS_OWN}
    method, tol = options.get("method", "auto"), options.get("tol", TOL)
    maxiter, solver = options.get("maxiter", MAXITER), options.get("linear_solver", BY_SIZE)
    return settings(method, tol, maxiter, own, solver)


def checked_options(options: Mapping[str, Any], has_start: bool) -> dict[str, Any]:
    """As plain Python values. They are checked while a program is traced, and not when it runs."""
    settings_of(options)
    if "workers" in options:
        check_workers(options["workers"])
    if has_start:
        refuse_start(options.get("method", "auto"))
    return {name: np.asarray(value).item() for name, value in options.items()}


def refuse_list(value: Any, name: str, kind: type, stack: str) -> None:
    if isinstance(value, list | tuple) and any(isinstance(item, kind) for item in value):
        raise TypeError(f"{name} is a list of arrays; pass {stack}({name})")


def constant(R: Any) -> Any:
    """An R that is not the framework's own, as a `Tensor` or a NumPy array."""
    if is_foreign(R):
        raise TypeError("a gradient needs transposed products, which an operator lacks")
    return as_tensor(R) if isinstance(R, Tensor) or is_sparse(R) else matrices.as_array(R)


def by_position(R: Any, weights: Any, name: str) -> Any:
    """Weights by label as an array, and anything else as it is."""
    if not is_labelled(weights):
        return weights
    if isinstance(R, Tensor):
        return distribution(weights, R.n, R.labels, name)
    return distribution(weights, R.shape[-2], None, name)


def as_matrices(R: Any, order: int | None) -> Any:
    """R with each tensor as a matrix, by operations that both frameworks differentiate."""
    if order is not None and type(order) is not int:
        order = check_count(order, "order", 1)
    if isinstance(R, Tensor):
        if order not in (None, R.order):
            raise ValueError(f"order is {order}, but the Tensor has order {R.order}")
        return R
    shape, d = tuple(R.shape), 2 if order is None else order
    n = shape[-1] if shape else 0
    if n and shape[-d - 1 :] == (n,) * (d + 1):
        for axis in range(d // 2):
            R = R.swapaxes(axis - d, -1 - axis)
        return R.reshape((*shape[: -d - 1], n, n**d))
    found = matrices.order_of(shape[-2:])
    if found and order in (None, found):
        return R
    if order is None:
        raise ValueError(
            f"R must have shape (..., n, n²), (..., n, nᵈ) or (..., n, n, n), not {shape}. For "
            "d + 1 axes of length n, pass order=d; a matrix of shape (n, n) has order=1"
        )
    raise ValueError(
        "R must have shape (..., n, nᵈ), or end in d + 1 axes of length n, for order=d; "
        f"but order is {order}, and R has shape {shape}"
    )


def arranged(R: Any, alpha: Any, v: Any, x0: Any) -> list[Any]:
    """Check the shapes, and give all as many leading axes."""
    n = states_of(R)
    for name, vector in ("v", v), ("x0", x0):
        if vector is not None and tuple(vector.shape[-1:]) != (n,):
            raise ValueError(f"{name} must have shape (..., {n}), not {tuple(vector.shape)}")
    rank = len(_broadcast(R, alpha, v, x0))
    return [
        array
        if array is None or isinstance(array, Tensor) or array.ndim == rank + own
        else array.reshape((1,) * (rank + own - array.ndim) + tuple(array.shape))
        for array, own in ((R, 2), (alpha, 0), (v, 1), (x0, 1))
    ]


def states_of(R: Any) -> int:
    return R.n if isinstance(R, Tensor) else R.shape[-2]


def batch_of(R: Any, alpha: Any, *vectors: Any) -> tuple[int, ...]:
    """The leading axes of arguments that are `arranged`. Their lengths may be symbols."""
    return _broadcast(R, alpha, *vectors) if alpha.ndim else ()


def _broadcast(R: Any, alpha: Any, *vectors: Any) -> tuple[int, ...]:
    shapes = [() if isinstance(R, Tensor) else tuple(R.shape[:-2]), tuple(alpha.shape)]
    shapes += [tuple(vector.shape[:-1]) for vector in vectors if vector is not None]
    batch = [1] * max(len(shape) for shape in shapes)
    for shape in shapes:
        for axis in range(-len(shape), 0):
            if batch[axis] == 1:
                batch[axis] = shape[axis]
            elif shape[axis] != 1 and shape[axis] != batch[axis]:
                raise ValueError(
                    "the leading axes of R, alpha and v must broadcast, but they are "
                    + " and ".join(map(str, shapes))
                )
    return tuple(batch)


def slope_shapes(R: Any, batch: tuple[int, ...], in_R: bool) -> Slopes:
    n = states_of(R)
    rows, columns = (n, R.shape[-1]) if in_R else (0, 0)
    return Slopes(batch, (*batch, n), (*batch, 2, rows), (*batch, 2, columns))


def summed(slopes: Any, shape: tuple[int, ...]) -> Any:
    """The derivative in an argument of this shape, which the problems may share."""
    axes = tuple(axis for axis, length in enumerate(shape) if length != slopes.shape[axis])
    return slopes.sum(axes).reshape(shape) if axes else slopes


def slope_in_R(left: Any, right: Any, shape: tuple[int, ...], matmul: Callable[..., Any]) -> Any:
    """The same for R. If all problems share it, that is one matrix product."""
    if all(length == 1 for length in shape[:-2]):
        left, right = left.reshape(-1, shape[-2]), right.reshape(-1, shape[-1])
        return matmul(left.mT, right).reshape(shape)
    return summed(matmul(left.mT, right), shape)
