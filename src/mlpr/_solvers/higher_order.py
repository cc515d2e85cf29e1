"""`higher_order_pagerank`: the chain on pairs that multilinear PageRank approximates."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from mlpr._operators.pair_chain import DensePairs, PairChain
from mlpr._operators.pair_index import arrange
from mlpr._operators.sparse_pairs import SparsePairs
from mlpr._result import CAVEATS, MESSAGES, STATUSES, ConvergenceError, Result, explain
from mlpr._runtime.checks import Floats, check_alpha, check_workers, distribution, require_memory
from mlpr._solvers import dispatch
from mlpr._solvers.options import NAMES, TOL, settings
from mlpr._tensor import Tensor
from mlpr._tensor.prepare import is_foreign
from mlpr._tensor.storage import DenseStorage, SparseStorage

_LONG_VECTOR = 20_000  # from here on, a step of Anderson's method costs more than a sweep
_SWEEPS = 4
_LAST_STEP = 8  # about what a step of sweeps gains
_HISTORY = 3  # points, of two vectors each


@dataclass(slots=True, eq=False, repr=False)
class HigherOrderResult(Result):
    """A `Result` with the probabilities of pairs. `residual` and `error` are those of all pairs.

    Attributes
    ----------
    pairs : scipy.sparse.csc_array of shape (n, n)
        ``pairs[previous, current]`` is the share of the time spent at `current` after `previous`.
        It holds the observed pairs, which are those whose column of the tensor is not empty. The
        others make up the rest of x.

    Examples
    --------
    >>> import mlpr
    >>> mlpr.higher_order_pagerank([[1, 1, 1, 0], [0, 0, 0, 1]], 0.8).pairs.toarray().round(3)
    array([[0.75 , 0.083],
           [0.083, 0.083]])
    """

    pairs: Any = None


def higher_order_pagerank(
    R: Any,
    alpha: float = 0.85,
    v: Any = None,
    *,
    tol: float = TOL,
    maxiter: int = 10_000,
    strict: bool = True,
    workers: int | None = None,
) -> HigherOrderResult:
    """Rank the states by a walker who remembers its previous state.

    This is Gleich, Lim and Yu's higher-order PageRank: the stationary distribution on pairs,

        X[i, j] = alpha Σ_k P[i, j, k] X[j, k] + (1 - alpha) v[i] Σ_k X[j, k],

    and ``x[i] = Σ_j X[i, j]``. It is unique, and takes memory in proportion to the nonzeros and n.

    Parameters
    ----------
    R : Tensor, array-like or SciPy sparse array
        As for `solve`.
    alpha : float
        The probability of following the chain, from 0 to below 1.
    v, tol, maxiter, strict, workers
        As for `solve`.

    Returns
    -------
    Result
        With the further attribute `pairs`, a sparse array of the probabilities of the observed
        pairs, indexed ``[previous, current]``.

    Raises
    ------
    ConvergenceError
        If the solve fails and `strict` is true.

    Examples
    --------
    >>> import mlpr
    >>> mlpr.higher_order_pagerank([[1, 1, 1, 0], [0, 0, 0, 1]], alpha=0.8).x.round(4)
    array([0.8333, 0.1667])
    """
    tol, maxiter = settings("auto", tol, maxiter, {})[1:3]
    alpha, threads = check_alpha(alpha), check_workers(workers)
    if alpha == 1:
        raise ValueError(
            "higher-order PageRank needs alpha below 1: without teleportation the chain on pairs "
            "can have many stationary distributions"
        )
    if is_foreign(R):
        raise TypeError("higher-order PageRank needs the entries of R: pass an array or a Tensor")
    tensor = R if isinstance(R, Tensor) else Tensor(R, workers=workers)
    v, storage = distribution(v, tensor.n, tensor.labels), tensor._parts.storage
    if isinstance(storage, DenseStorage):
        x, pairs, outcome = _solve_dense(storage, alpha, v, tol, maxiter, threads)
    else:
        x, pairs, outcome = _solve_sparse(storage, alpha, v, tol, maxiter, threads)

    status, nit, residual, error, caveat, used = outcome
    message = MESSAGES[status] + ("" if status else CAVEATS[caveat])
    result = HigherOrderResult(
        x / x.sum(), not status, STATUSES[status], message, nit, residual, NAMES[used], alpha,
        tensor.labels, error, pairs,
    )  # fmt: skip
    if status and strict:
        raise ConvergenceError(explain("auto", status, nit, residual, tol), result)
    return result


def _drive(
    chain: PairChain, restart: Floats, start: Floats, tol: float, maxiter: int
) -> tuple[Floats, list[Any]]:
    """The stationary vector, and the status, nit, residual, error, caveat and method."""
    history = _HISTORY if isinstance(chain, SparsePairs) and chain.n > _LONG_VECTOR else 0
    chosen = settings("auto", tol, maxiter, {}, history=history)
    z, *outcome, _ = dispatch.solve(chain, chosen, chain.damping, restart, start, None)
    return z, outcome


def _solve_dense(
    storage: DenseStorage, alpha: float, v: Floats, tol: float, maxiter: int, workers: int
) -> tuple[Floats, Any, list[Any]]:
    from scipy.sparse import csc_array

    chain, restart = DensePairs(storage.matrix, alpha, v), np.outer(v, v).ravel()
    chain.workers = workers
    z, outcome = _drive(chain, restart, restart, tol, maxiter)
    pairs = z.reshape(len(v), len(v))
    places = np.nonzero(np.ones(pairs.shape) if storage.observed is None else storage.observed)
    return pairs.sum(axis=0), csc_array((pairs[places], places), shape=pairs.shape), outcome


def _solve_sparse(
    storage: SparseStorage, alpha: float, v: Floats, tol: float, maxiter: int, workers: int
) -> tuple[Floats, Any, list[Any]]:
    from scipy.sparse import csc_array

    n, model, S, Q = len(v), storage.model, storage.S, storage.Q
    entries = S.nnz + (0 if Q is None else Q.nnz)
    require_memory(64 * entries + 150 * n, f"the chain on pairs of {entries:,} entries")
    index = arrange(S, Q)
    chain = SparsePairs(index, model.beta, model.backoff, model.target, alpha, v)
    chain.workers, restart = workers, np.zeros(chain.n)
    restart[index.links : index.links + n] = v

    z, nit = restart, 0
    if chain.n > _LONG_VECTOR:
        # The sweeps do the work, and then the chain itself has the last word.
        swept = chain.accelerate(_SWEEPS)
        z, (status, nit, *_) = _drive(chain, restart, z, _LAST_STEP * tol, maxiter)
        # The sweeps that measured the last residual have gone a step further already.
        if not status and swept.min() >= 0 and abs(swept.sum() - 1) < 1e-3:
            z = np.divide(swept, swept.sum(), out=swept)
        chain.accelerate(0)
    z, outcome = _drive(chain, restart, z, tol, maxiter - nit)
    outcome[1] += nit
    x, columns = chain.unpack(z)
    return x, csc_array(columns, shape=(n, n)), outcome
