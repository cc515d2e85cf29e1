"""The work of `mlpr.torch.solve` and `mlpr.jax.solve`, on NumPy arrays that are `arranged`."""

from __future__ import annotations

import json
import math
import secrets
import weakref
from collections.abc import Mapping, Sequence
from functools import lru_cache
from typing import Any

import numpy as np

from mlpr._analysis.adjoint_calls import differentiate_many
from mlpr._analysis.gradient import FOUND, JUMPS, NOT_FINITE, report, settings_for
from mlpr._frameworks.arguments import Slopes, batch_of, settings_of, slope_shapes, states_of
from mlpr._frameworks.widening import widened
from mlpr._result import ConvergenceError
from mlpr._runtime.checks import TYPED, Floats, distribution, floats, require_memory, warn
from mlpr._solvers import batch_loop
from mlpr._solvers.batch import solve_many
from mlpr._solvers.options import BY_SIZE, TOL
from mlpr._solvers.solve import solve
from mlpr._tensor import Tensor, matrices

_MOST_DRIFT = 0.01  # of a long sum in float32
_VALID = TYPED - 1e-13  # a sum this near 1 is taken, in whichever order it is added up

# A compiled program holds only arrays and plain values, so a `Tensor` goes by a key.
_keys: weakref.WeakKeyDictionary[Tensor, int] = weakref.WeakKeyDictionary()
_tensors: weakref.WeakValueDictionary[int, Tensor] = weakref.WeakValueDictionary()


def key_of(tensor: Tensor) -> int:
    """It is random, as a program may outlive the tensor or be loaded by another process."""
    key = _keys.setdefault(tensor, secrets.randbits(62))
    _tensors[key] = tensor
    return key


def tensor_of(key: int) -> Tensor:
    if (tensor := _tensors.get(key)) is None:
        raise RuntimeError(
            "R has been freed, or belongs to another process. A compiled or exported program does "
            "not hold its mlpr.Tensor; keep that for as long as the program or its backward pass"
        )
    return tensor


@lru_cache(maxsize=256)
def parsed_call(call: str | bytes) -> tuple[Any, ...]:
    """The fields of the JSON by which JAX's primitive describes a call, and then its settings."""
    key, n, dtype, absent, wanted, options = json.loads(call)
    settings = settings_of(options) if wanted is None else _adjoint_settings(options, dtype)
    return key, n, absent, wanted, options, settings


def run(call: str | bytes, arrays: Sequence[Any]) -> Sequence[Floats]:
    key, _, absent, wanted, options, _ = parsed_call(call)
    R, alpha, v, *others = with_absent(arrays, absent)
    if R is None:
        R = tensor_of(key)
    if wanted is None:
        return [solutions(R, alpha, v, others[0], options)]
    return slopes(R, alpha, v, others[0], others[1], wanted[0], wanted[1], options)


def with_absent(arrays: Sequence[Any], absent: Sequence[int]) -> list[Any]:
    """With None put in at these places."""
    arguments = list(arrays)
    for place in absent:
        arguments.insert(place, None)
    return arguments


def solutions(R: Any, alpha: Any, v: Any, x0: Any, options: Mapping[str, Any]) -> Floats:
    """Every x. Unless the option `strict` is true, one that is not found is NaN, with a warning."""
    batch, n = batch_of(R, alpha, v, x0), states_of(R)
    size = math.prod(batch)
    if size == 0:
        return np.empty((*batch, n))
    problems = _stacked(batch, _doubles(R, options), alpha, _mended(v), x0)
    try:
        x = _solve(size, problems, options)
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
        x = _solve_valid(size, problems, options)
    return x.reshape(*batch, n)


def _doubles(R: Any, options: Mapping[str, Any]) -> Any:
    if isinstance(R, Tensor) or R.dtype != np.float32:
        return R
    require_memory(8 * R.size, "R in double precision")
    return widened(R, matrices.threads_for(R.size, options.get("workers")))


def _mended(v: Any) -> Any:
    """In float32, a softmax over a million states sums to 1 only within about 1e-4."""
    if v is None or v.shape[-1] < 100 or v.dtype != np.float32:
        return v
    sums = v.sum(axis=-1, keepdims=True, dtype=float)
    return v / np.where(abs(sums - 1) <= min(v.shape[-1] * 2**-24, _MOST_DRIFT), sums, 1)


def _solve(size: int, problems: list[Any], options: Mapping[str, Any]) -> Floats:
    """Every x, or an error."""
    R, alpha, v, x0 = problems
    if isinstance(R, Tensor) or R.shape[-1] > R.shape[-2] or R.shape[-1] == 1:
        options = {**options, "strict": True}
        if size == 1:
            return solve(R, float(alpha), v, x0=x0, **options).x
        return solve_many(R, alpha, v, x0=x0, **options).x
    # Those two take no matrix of order 1.
    x = _solve_valid(size, problems, options)
    if not np.isnan(x[:, 0]).any():
        return x
    if _is_valid(size, *problems).all():
        raise ConvergenceError("no solution was found; use a smaller alpha or another method")
    raise ValueError(
        "v and each column of R must sum to 1, no entry may be negative or NaN, and alpha must be "
        "from 0 to 1"
    )


def _solve_valid(size: int, problems: list[Any], options: Mapping[str, Any]) -> Floats:
    """The x of each problem that is valid and can be solved, and NaN for the others."""
    n, valid = states_of(problems[0]), _is_valid(size, *problems)
    x = np.full((size, n), np.nan)
    if not valid.any():
        return x
    if not valid.all():
        problems = [
            array[valid] if getattr(array, "ndim", 0) > own else array
            for array, own in zip(problems, (2, 0, 1, 1), strict=True)
        ]
    R, alpha, v, x0 = problems
    v = distribution(v, n) if v is None else v / v.sum(axis=-1, keepdims=True)
    x0 = None if x0 is None else x0 / x0.sum(axis=-1, keepdims=True)
    found, status, *_ = batch_loop.solve(
        R, settings_of(options), valid.sum(), options.get("workers"), alpha, v, x0
    )
    x[valid] = np.where(status[:, None] == 0, found, np.nan)
    return x


def _is_valid(size: int, R: Any, alpha: Any, v: Any, x0: Any) -> Any:
    valid = np.full(size, True) & (alpha >= 0) & (alpha <= 1)
    with np.errstate(all="ignore"):
        if not isinstance(R, Tensor):
            valid &= (R.min(axis=(-2, -1)) >= 0) & (abs(R.sum(axis=-2) - 1).max(axis=-1) <= _VALID)
        if v is not None:
            valid &= (v.min(axis=-1) >= 0) & (abs(v.sum(axis=-1) - 1) <= _VALID)
        if x0 is not None:
            valid &= (x0.min(axis=-1) >= 0) & (x0.max(axis=-1) > 0) & (x0.sum(axis=-1) < np.inf)
    return valid


def slopes(
    R: Any, alpha: Any, v: Any, x: Any, g: Any, in_R: bool, in_v: bool, options: Mapping[str, Any]
) -> Slopes:
    """The derivatives of each gᵀx. They are 0 where g is, and else NaN where x or g is NaN."""
    batch, n = batch_of(R, alpha, v, x, g), states_of(R)
    shapes, size = slope_shapes(R, batch, in_R), math.prod(batch)
    if size > 1:
        require_memory(8 * sum(map(math.prod, shapes)), f"the derivatives of {size:,} problems")
    settings = _adjoint_settings(options, x.dtype)
    v = distribution(v, n) if v is None else v
    R, alpha, v, x, g = _stacked(batch, _doubles(R, options), alpha, v, x, g)
    outcome, *found = differentiate_many(
        R, settings, size, options.get("workers"), alpha, v, x, g, in_R
    )
    if np.count_nonzero(outcome):
        for kind in sorted({*outcome.tolist()} - {FOUND, NOT_FINITE}, reverse=True):
            if kind != JUMPS or in_R or in_v:
                where = f" (in problem {(outcome == kind).argmax()} of {size:,})" if batch else ""
                report(kind, where, options.get("strict", True))
    return Slopes(*map(np.ndarray.reshape, found, shapes))


def _adjoint_settings(options: Mapping[str, Any], dtype: Any) -> tuple[Any, ...]:
    """x is no more exact than its dtype."""
    tol = max(options.get("tol", TOL), float(np.finfo(dtype).eps))
    return settings_for(tol, options.get("linear_solver", BY_SIZE))


def _stacked(batch: tuple[int, ...], *arrays: Any) -> list[Any]:
    """R, alpha and vectors in float64: with no leading axis if all problems share it, else one."""
    stacked = []
    for array, own in zip(arrays, (2, 0, 1, 1, 1), strict=False):
        if isinstance(array, np.ndarray):
            array = floats(_flattened(array, batch, own) if batch else array)
        stacked.append(array)
    return stacked


def _flattened(array: Any, batch: tuple[int, ...], own: int) -> Any:
    leading, item = array.shape[: array.ndim - own], array.shape[array.ndim - own :]
    if math.prod(leading) == 1:
        return array.reshape(item)
    if leading != batch:
        require_memory(8 * math.prod(batch + item), f"a batch of shape {batch}")
        array = np.broadcast_to(array, batch + item)
    return array.reshape(math.prod(batch), *item)
