"""`solve_many`: a batch of problems in one compiled call, or in chunks on an executor."""

from __future__ import annotations

import math
from collections.abc import Hashable, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from mlpr._result import BatchResult, ConvergenceError, explain
from mlpr._runtime.checks import (
    ROUNDED,
    TYPED,
    Floats,
    check_alpha,
    check_count,
    check_workers,
    distribution,
    floats,
    is_labelled,
    real_array,
    require_memory,
    stochastic_rows,
)
from mlpr._runtime.optional import is_sparse
from mlpr._solvers import batch_loop
from mlpr._solvers.options import TOL, refuse_start, settings
from mlpr._tensor import Tensor, as_tensor, matrices
from mlpr._tensor.prepare import is_foreign

Outcome = tuple[NDArray[Any], ...]


class _Problems(NamedTuple):
    """Checked inputs. An array with the extra leading axis has one item for each problem."""

    size: int
    R: Tensor | Floats
    alpha: Floats
    v: Floats
    x0: Floats | None

    def part(self, start: int, stop: int) -> _Problems:
        def cut(array: Any, ndim: int) -> Any:
            return array[start:stop] if getattr(array, "ndim", 0) == ndim else array

        size = min(stop, self.size) - start
        return _Problems(size, cut(self.R, 3), cut(self.alpha, 1), cut(self.v, 2), cut(self.x0, 2))


def solve_many(
    R: Any,
    alpha: ArrayLike = 0.85,
    v: Any = None,
    *,
    method: str = "auto",
    x0: Any = None,
    tol: float = TOL,
    maxiter: int = 10_000,
    strict: bool = False,
    workers: int | None = None,
    executor: Any = None,
    chunksize: int | None = None,
    linear_solver: str = "auto",
    **options: Any,
) -> BatchResult:
    """Solve B problems, which may differ in R, alpha, v and x0. Each has its own status.

    Parameters
    ----------
    R : one tensor, or array-like of shape (B, n, n²) or (B, n, n, n)
        At order d, (B, n, nᵈ) or d + 2 axes. An array of four or more axes is always a stack.
    alpha : float or array-like of shape (B,)
    v, x0 : array-like of shape (n,) or (B, n), a mapping by label or a list of B mappings
    strict : bool
        If true, raise `ConvergenceError` when a problem fails. It carries the whole result.
    workers : int, optional
        Threads: by default every core, or one for each task of an executor.
    executor : concurrent.futures.Executor, optional
        Runs the problems in chunks; ``client.get_executor()`` gives Dask's.
    chunksize : int, optional
        Problems in each of the executor's tasks. By default there are up to 64 tasks.
    method, tol, maxiter, linear_solver, **options
        As in `solve`.

    Returns
    -------
    BatchResult

    Examples
    --------
    >>> import mlpr
    >>> mlpr.solve_many([[1, 1, 1, 0], [0, 0, 0, 1]], [0.0, 0.8]).x.round(4)
    array([[0.5   , 0.5   ],
           [0.8904, 0.1096]])
    """
    chosen = settings(method, tol, maxiter, options, linear_solver)
    threads = 1 if workers is None and executor is not None else check_workers(workers)
    if x0 is not None:
        refuse_start(method)
    tensors, given = _tensors(R)
    n, labels = (tensors.n, tensors.labels) if given is None else (given.shape[1], None)
    alphas = _alphas(alpha)
    teleports = _vectors(v, n, labels, "v")
    starts = None if x0 is None else _vectors(x0, n, labels, "x0")
    size = _common_size(R=(given, 2), alpha=(alphas, 0), v=(teleports, 1), x0=(starts, 1))
    require_memory(8 * size * (n + 5), f"the results of {size:,} problems with {n:,} states")
    problems = _Problems(size, tensors, alphas, teleports, starts)

    if executor is not None:
        outcome = _submit(problems, chosen, threads, executor, chunksize)
    elif chunksize is not None:
        raise ValueError("chunksize sets the size of an executor's tasks; pass executor too")
    else:
        outcome = _solve(problems, chosen, threads)
    x, status, nit, residual, error, stable, deviation = outcome
    if given is not None and size and deviation.max() > ROUNDED:
        worst = deviation.argmax()
        matrices.column_sums(given[worst], tensors[worst], name=f"R[{worst}]")

    result = BatchResult(
        x, status == 0, status, nit, residual, np.full(size, alphas), labels, error
    )
    if method == "auto":
        result.stable = stable
    if strict and status.any():
        first = result.success.argmin()
        raise ConvergenceError(
            f"{np.count_nonzero(status):,} of {size:,} problems failed. In problem {first}, "
            + explain(method, status[first], nit[first], residual[first], chosen[1]),
            result,
        )
    return result


def _tensors(R: Any) -> tuple[Any, NDArray[Any] | None]:
    """One Tensor and None, or a plain stack of matrices and the stack as it was given."""
    if is_foreign(R):
        raise TypeError(
            "solve_many takes arrays or a Tensor; for an operator, call solve in a loop"
        )
    if isinstance(R, Tensor) or is_sparse(R):
        return as_tensor(R), None
    if isinstance(R, list | tuple) and any(isinstance(item, Tensor) for item in R):
        raise TypeError("solve_many takes one Tensor, or a stack of arrays such as t.to_dense()")
    array = matrices.as_array(R)
    if array.ndim < 3 or (array.ndim == 3 and len(set(array.shape)) == 1):
        return Tensor(array), None
    n = array.shape[1]
    if not matrices.order_of(array.shape[1:]):
        raise ValueError(
            f"a stack of tensors must have shape (B, n, n²) or (B, n, n, n), not {array.shape}; "
            "at order d, (B, n, nᵈ) or d + 2 axes"
        )
    require_memory(8 * array.size, f"a stack of {len(array):,} tensors with {n:,} states")
    if _is_one_tensor(array):
        raise ValueError(
            f"R of shape {array.shape} is read as a stack, but it sums to 1 over its first axis, "
            f"as one tensor of order {array.ndim - 1} does; for that, pass mlpr.Tensor(R)"
        )
    stack = floats(array.transpose(0, 1, *range(array.ndim - 1, 1, -1)))
    return stack.reshape(len(array), n, math.prod(array.shape[2:])), array


def _is_one_tensor(array: NDArray[Any]) -> bool:
    """Whether the array is stochastic as one tensor, and not as a stack."""

    def is_stochastic(axis: int) -> bool:
        with np.errstate(all="ignore"):
            return bool(abs(array.sum(axis, np.float64) - 1).max() <= TYPED)

    return len(set(array.shape)) == 1 and not is_stochastic(1) and is_stochastic(0)


def _alphas(alpha: Any) -> Floats:
    if np.ndim(alpha) == 0:
        return np.array(check_alpha(alpha))
    alphas = floats(real_array(alpha, "alpha"))
    if alphas.ndim > 1:
        raise ValueError(f"alpha must be a number or a 1-D array, not of shape {alphas.shape}")
    valid = (alphas >= 0) & (alphas <= 1)
    if not valid.all():
        check_alpha(alphas[valid.argmin()], f"alpha[{valid.argmin()}]")
    return alphas


def _vectors(v: Any, n: int, labels: Sequence[Hashable] | None, name: str) -> Floats:
    if v is None or is_labelled(v):
        return distribution(v, n, labels, name)
    if isinstance(v, list | tuple) and any(map(is_labelled, v)):
        return np.array([distribution(item, n, labels, name) for item in v])
    array = real_array(v, name)
    if array.ndim == 1:
        return distribution(array, n, labels, name)
    if array.ndim != 2 or array.shape[1] != n:
        raise ValueError(f"{name} must have shape ({n},) or (B, {n}), not {array.shape}")
    return stochastic_rows(floats(array), name, any_sum=name == "x0")


def _common_size(**inputs: tuple[NDArray[Any] | None, int]) -> int:
    """The length of those arrays that have more axes than one problem's would."""
    sizes = {name: len(a) for name, (a, ndim) in inputs.items() if a is not None and a.ndim > ndim}
    if len(set(sizes.values())) > 1:
        found = ", ".join(f"{size} in {name}" for name, size in sizes.items())
        raise ValueError(f"the inputs must hold equally many problems, but there are {found}")
    return next(iter(sizes.values()), 1)


def _solve(problems: _Problems, chosen: tuple[Any, ...], threads: int) -> Outcome:
    size, R, alpha, v, x0 = problems
    tensors = R if isinstance(R, Tensor) else floats(R)
    start = None if x0 is None else floats(x0)
    return batch_loop.solve(tensors, chosen, size, threads, floats(alpha), floats(v), start)


def _submit(
    problems: _Problems, chosen: tuple[Any, ...], threads: int, executor: Any, chunksize: Any
) -> Outcome:
    if not hasattr(executor, "submit"):
        raise TypeError(
            f"executor must be a concurrent.futures.Executor, not {type(executor).__name__}"
        )
    step = problems.size // 64 + 1 if chunksize is None else check_count(chunksize, "chunksize", 1)
    futures: list[Any] = []
    try:
        for start in range(0, max(problems.size, 1), step):
            futures.append(
                executor.submit(_solve, problems.part(start, start + step), chosen, threads)
            )
        outcomes = [future.result() for future in futures]
    except BaseException:
        for future in futures:
            future.cancel()
        raise
    return tuple(np.concatenate(field) for field in zip(*outcomes, strict=True))
