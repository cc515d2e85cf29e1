"""What the wrappers for PyTorch and JAX share: the shapes, and the work on NumPy arrays.

After `arranged`, R is a `Tensor` or has the shape (..., n, nᵈ), alpha has (...), and v and x0 are
None or have (..., n). All have as many leading axes, and those of length 1 are broadcast.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from mlpr._analysis.adjoint_calls import differentiate_many
from mlpr._analysis.gradient import JUMPS, NOT_FINITE, report, settings_for
from mlpr._result import ConvergenceError
from mlpr._runtime.checks import (
    TYPED,
    Floats,
    check_count,
    check_workers,
    distribution,
    floats,
    is_labelled,
    require_memory,
    warn,
)
from mlpr._runtime.optional import is_sparse
from mlpr._solvers.batch import solve_many
from mlpr._solvers.options import TOL, refuse_start, settings
from mlpr._solvers.solve import solve
from mlpr._tensor import Tensor, as_tensor, matrices
from mlpr._tensor.prepare import is_foreign

#: In 16 bits, probabilities do not sum to 1 closely enough to be told from a mistake.
WRONG_DTYPE = "{name} has the dtype {dtype}; compute it in float32 or float64"
_MOST_DRIFT = 0.01  # of a long sum in float32
_CALLS_OWN = ("method", "tol", "maxiter", "linear_solver", "workers", "strict")


class Slopes(NamedTuple):
    """The derivatives of each problem. That in R is ``leftᵀ right``, if it was asked for."""

    alpha: Any
    v: Any
    left: Any
    right: Any


def checked_options(options: Mapping[str, Any], has_start: bool) -> dict[str, Any]:
    """As plain Python values. They are checked while a program is traced, and not when it runs."""
    own = {name: value for name, value in options.items() if name not in _CALLS_OWN}
    method, tol = options.get("method", "auto"), options.get("tol", TOL)
    settings(method, tol, options.get("maxiter", 0), own, options.get("linear_solver", "auto"))
    check_workers(options.get("workers"))
    if has_start:
        refuse_start(method)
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
    if n and d >= 2 and shape[-d - 1 :] == (n,) * (d + 1):
        for axis in range(d // 2):
            R = R.swapaxes(axis - d, -1 - axis)
        return R.reshape((*shape[: -d - 1], n, n**d))
    found = matrices.order_of(shape[-2:])
    if not found or order not in (None, found):
        raise ValueError(
            f"R must have shape (..., n, n²) or (..., n, n, n), not {shape}. With order=d, it has "
            "shape (..., n, nᵈ) or ends in d + 1 axes of length n"
        )
    return R


def arranged(R: Any, alpha: Any, v: Any, x0: Any) -> list[Any]:
    """Check the shapes, and give all as many leading axes."""
    n = states_of(R)
    for name, vector in ("v", v), ("x0", x0):
        if vector is not None and tuple(vector.shape[-1:]) != (n,):
            raise ValueError(f"{name} must have shape (..., {n}), not {tuple(vector.shape)}")
    rank = len(batch_of(R, alpha, v, x0))
    return [
        array
        if array is None or isinstance(array, Tensor) or array.ndim == rank + own
        else array.reshape((1,) * (rank + own - array.ndim) + tuple(array.shape))
        for array, own in ((R, 2), (alpha, 0), (v, 1), (x0, 1))
    ]


def states_of(R: Any) -> int:
    return R.n if isinstance(R, Tensor) else R.shape[-2]


def batch_of(R: Any, alpha: Any, *vectors: Any) -> tuple[int, ...]:
    """The leading axes after broadcasting. Their lengths may be symbols."""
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
    lengths = (n, R.shape[-1]) if in_R else (0, 0)
    return Slopes(batch, (*batch, n), *((*batch, 2, length) for length in lengths))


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


def solutions(R: Any, alpha: Any, v: Any, x0: Any, options: Mapping[str, Any]) -> Floats:
    """Every x. Unless the option `strict` is true, one that is not found is NaN, with a warning."""
    batch, n = batch_of(R, alpha, v, x0), states_of(R)
    size = math.prod(batch)
    problems = [_stacked(R, batch, 2), _stacked(alpha, batch, 0)]
    problems += [_stacked(_mended(v), batch, 1), _stacked(x0, batch, 1)]
    try:
        x = _solve(solve if size == 1 else solve_many, problems, options) if size else np.empty(0)
    except (ConvergenceError, ValueError) as error:
        reason = str(error).rstrip(".")
        if reason.startswith("column"):
            reason += (
                ". To keep a gradient, rescale R yourself, as by a softmax over the next state"
            )
            if R.shape[-3:] == (n, n, n * n):
                reason += ". Leading axes are a batch; for a tensor of higher order d, pass order=d"
            error.args = (reason,)
        if options.get("strict", True):
            raise
        warn(f"{reason}. What was not solved is NaN", RuntimeWarning)
        x = _rest(getattr(error, "result", None), size, problems, options)
    return x.reshape(*batch, n)


def _mended(v: Any) -> Any:
    """In float32, a softmax over a million states sums to 1 only within about 1e-4."""
    if v is None or v.dtype != np.float32 or v.shape[-1] < 100:
        return v
    sums = v.sum(axis=-1, keepdims=True, dtype=float)
    return v / np.where(abs(sums - 1) <= min(v.shape[-1] * 2**-24, _MOST_DRIFT), sums, 1)


def _solve(call: Callable[..., Any], problems: list[Any], options: Mapping[str, Any]) -> Floats:
    R, alpha, v, x0 = problems
    return call(R, alpha, v, x0=x0, **{**options, "strict": True}).x


def _rest(result: Any, size: int, problems: list[Any], options: Mapping[str, Any]) -> Floats:
    """What can be had of a batch that failed with this result, or that was refused."""
    if result is not None:
        return np.where(np.reshape(result.success, (-1, 1)), result.x, np.nan)
    x, valid = np.full((size, states_of(problems[0])), np.nan), _is_valid(size, *problems)
    if valid.any() and not valid.all():
        try:
            x[valid] = _solve(solve_many, _chosen(problems, valid), options)
        except ConvergenceError as error:
            x[valid] = _rest(error.result, size, problems, options)
    return x


def _is_valid(size: int, R: Any, alpha: Any, v: Any, x0: Any) -> Any:
    """Which problems `solve_many` would take: it refuses a whole batch for one that is wrong."""
    valid = np.full(size, True) & (alpha >= 0) & (alpha <= 1)
    with np.errstate(all="ignore"):
        if not isinstance(R, Tensor):
            off = abs(R.sum(axis=-2, dtype=float) - 1).max(axis=-1)
            valid &= (R.min(axis=(-2, -1)) >= 0) & (off <= TYPED)
        if v is not None:
            valid &= (v.min(axis=-1) >= 0) & (abs(v.sum(axis=-1, dtype=float) - 1) <= TYPED)
        if x0 is not None:
            valid &= (x0.min(axis=-1) >= 0) & (x0.max(axis=-1) > 0) & (x0.max(axis=-1) < np.inf)
    return valid


def slopes(
    R: Any, alpha: Any, v: Any, x: Any, g: Any, in_R: bool, in_v: bool, options: Mapping[str, Any]
) -> Slopes:
    """The derivatives of each gᵀx. They are 0 where g is, and else NaN where x or g is NaN."""
    batch, n = batch_of(R, alpha, v, x, g), states_of(R)
    shapes, size = slope_shapes(R, batch, in_R), math.prod(batch)
    require_memory(8 * sum(map(math.prod, shapes)), f"the derivatives of {size:,} problems")
    tol = max(options.get("tol", TOL), float(np.finfo(x.dtype).eps))
    v = np.ones(n) if v is None else v
    arrays = (
        _stacked(R, batch, 2),
        _stacked(alpha, batch, 0),
        *(_stacked(a, batch, 1) for a in (v, x, g)),
    )
    R, *others = (each if isinstance(each, Tensor) else floats(each) for each in arrays)
    chosen = settings_for(tol, options.get("linear_solver", "auto"))
    outcome, *found = differentiate_many(R, chosen, size, options.get("workers"), *others, in_R)
    if outcome.any():
        for kind in sorted({*outcome.tolist()} - {0, NOT_FINITE}, reverse=True):
            if kind != JUMPS or in_R or in_v:
                where = f" (in problem {(outcome == kind).argmax()} of {size:,})" * (size > 1)
                report(kind, where, options.get("strict", True))
    return Slopes(*(array.reshape(shape) for array, shape in zip(found, shapes, strict=True)))


def _stacked(array: Any, batch: tuple[int, ...], own: int) -> Any:
    """With no leading axis if all problems share it, and otherwise with one, for `solve_many`."""
    if array is None or isinstance(array, Tensor):
        return array
    leading, item = array.shape[: array.ndim - own], array.shape[array.ndim - own :]
    if math.prod(leading) == 1:
        return array.reshape(item)
    if leading != batch:
        require_memory(8 * math.prod(batch + item), f"a batch of shape {batch}")
        array = np.broadcast_to(array, batch + item)
    return array.reshape(math.prod(batch), *item)


def _chosen(problems: list[Any], mask: Any) -> list[Any]:
    """Some of the stacked R, alpha, v and x0."""
    return [
        array[mask] if getattr(array, "ndim", 0) > own else array
        for array, own in zip(problems, (2, 0, 1, 1), strict=True)
    ]
