"""`higher_order_pagerank`: the chain on histories that multilinear PageRank approximates."""

from __future__ import annotations

from dataclasses import dataclass
from functools import reduce
from typing import Any

import numpy as np

from mlpr._operators.banding import banded
from mlpr._operators.grams import Contexts
from mlpr._operators.histories import Histories, link_histories
from mlpr._operators.history_chain import DenseHistoryChain, HistoryChain, SparseHistoryChain
from mlpr._operators.sparse_block import Block
from mlpr._result import Result, failure
from mlpr._runtime.checks import Floats, check_alpha, check_workers, distribution, require_memory
from mlpr._solvers import calls
from mlpr._solvers.options import TOL, settings
from mlpr._tensor import Tensor, parts_of
from mlpr._tensor.counts import Grams, coordinates_of, count
from mlpr._tensor.prepare import WORK_VECTORS, is_foreign
from mlpr._tensor.storage import DeferredStorage, DenseStorage, SparseStorage

#: An entry as a column and as a move; a history's links, and the vectors of the first method.
_BYTES_PER_ENTRY, _BYTES_PER_HISTORY = 36, 100


@dataclass(slots=True, eq=False, repr=False)
class HigherOrderResult(Result):
    """A `Result` with the probabilities of pairs. `residual` and `error` are those of all
    the histories, and so hold for x and `pairs` too.

    Attributes
    ----------
    pairs : scipy.sparse.csc_array of shape (n, n)
        ``pairs[previous, current]`` is the share of the time spent at `current` after `previous`.
        It holds the observed pairs, which are those after which a next state was seen. The others
        make up the rest of x. At a higher order they are the ends of the longer histories, and at
        order 1 there are none.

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
    """Rank the states by a walker who remembers its previous states.

    This is Gleich, Lim and Yu's higher-order PageRank: the stationary distribution on pairs,

        X[i, j] = alpha Σ_k P[i, j, k] X[j, k] + (1 - alpha) v[i] Σ_k X[j, k],

    and ``x[i] = Σ_j X[i, j]``. It is unique, and takes memory in proportion to the nonzeros and n.
    For a tensor of order d, X is on histories of d states, and a walker who teleports keeps the
    rest of its history.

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
    chosen = settings("auto", tol, maxiter, {})
    alpha, threads = check_alpha(alpha), check_workers(workers)
    if alpha == 1:
        raise ValueError(
            "higher-order PageRank needs alpha below 1: without teleportation the chain "
            "can have many stationary distributions"
        )
    if is_foreign(R):
        raise TypeError(
            "higher-order PageRank needs the entries of R: pass an array or a Tensor, "
            "such as a ShardedTensor's compute()"
        )
    tensor = R if isinstance(R, Tensor) else Tensor(R, workers=workers)
    v, storage = distribution(v, tensor.n, tensor.labels), parts_of(tensor).storage
    if isinstance(storage, DeferredStorage):
        storage = storage.sparse
    if isinstance(storage, DenseStorage):
        x, pairs, outcome = _solve_dense(storage, alpha, v, chosen, threads)
    else:
        x, pairs, outcome = _solve_sparse(storage, alpha, v, chosen, threads)

    result = HigherOrderResult(
        x / x.sum(), outcome.success, outcome.status, outcome.message, outcome.nit,
        outcome.residual, outcome.method, alpha, tensor.labels, outcome.error, pairs=pairs,
    )  # fmt: skip
    if strict and not result.success:
        raise failure("auto", result, chosen[1])
    return result


def _drive(chain: HistoryChain, restart: Floats, chosen: tuple[Any, ...], workers: int) -> Result:
    """The stationary vector of the histories."""
    chain.workers = workers
    return calls.solve(chain, chosen, chain.damping, restart)


def _solve_dense(
    storage: DenseStorage, alpha: float, v: Floats, chosen: tuple[Any, ...], workers: int
) -> tuple[Floats, Any, Result]:
    from scipy.sparse import csc_array

    n, order = storage.n, storage.order
    require_memory(8 * WORK_VECTORS * n**order, f"the chain on {n**order:,} histories")
    chain = DenseHistoryChain(storage.matrix, order, alpha, v)
    restart = reduce(lambda older, x: np.outer(older, x).ravel(), [v] * order)
    outcome = _drive(chain, restart, chosen, workers)
    if order == 1:
        return outcome.x, csc_array((n, n)), outcome
    pairs = outcome.x.reshape(-1, n, n).sum(axis=0)
    places = np.nonzero(np.ones((n, n)) if storage.observed is None else storage.observed)
    return pairs.sum(axis=0), csc_array((pairs[places], places), shape=(n, n)), outcome


def _solve_sparse(
    storage: SparseStorage, alpha: float, v: Floats, chosen: tuple[Any, ...], workers: int
) -> tuple[Floats, Any, Result]:
    from scipy.sparse import csc_array

    n, model = storage.n, storage.model
    contexts = sum(contexts.count for contexts, _ in storage.levels)
    entries = sum(block.nnz for _, block in storage.levels if block is not None)
    nbytes = _BYTES_PER_ENTRY * entries + _BYTES_PER_HISTORY * contexts
    require_memory(nbytes, f"the chain on {contexts:,} histories")
    histories, moves, tracked = _moves(storage, workers)
    chain = SparseHistoryChain(
        histories, moves, model.beta, model.target, model.dead_ends, alpha, v, workers
    )
    restart = np.zeros(chain.n)
    restart[:n] = v
    outcome = _drive(chain, restart, chosen, workers)
    endings = chain.endings(outcome.x)
    if storage.order == 1:
        return endings, csc_array((n, n)), outcome
    starts, previous = tracked.arrays()
    pairs = csc_array((endings[n : n + len(previous)], previous, starts), (n, n), copy=True)
    if tracked.count > (observed := storage.levels[1][0]).count:
        starts, previous = observed.arrays()
        pairs = pairs * csc_array((np.ones(len(previous)), previous, starts), (n, n))
    return endings[:n], pairs, outcome


def _moves(storage: SparseStorage, workers: int) -> tuple[Histories, Block, Contexts]:
    """The histories that the chain tells apart, its moves, and the pairs among the former."""
    model, grams = storage.model, storage.grams(workers)

    def link(grams: list[Grams]) -> Any:
        levels = [level[:2] for level in grams]
        passed = np.concatenate([level.passed_on() for level in grams]) if model.smoothed else None
        mixed = model.beta < 1
        return link_histories(levels, model.backoff, mixed, workers, passed, model.dead_ends)

    linked = link(grams) or link(grams := _with_prefixes(grams, workers))
    pairs = grams[:2][-1].contexts
    del grams
    return linked[0], banded(linked[1], None, True, workers), pairs


def _with_prefixes(grams: list[Grams], workers: int) -> list[Grams]:
    """Paths hold the prefixes of their contexts, but coordinates need not."""
    sources: list[Any] = [coordinates_of(grams[: length + 1]) for length in range(len(grams))]
    for length in range(3, len(grams) + 1):
        last = grams[length - 1]._replace(columns=None)
        (none, *states), _ = coordinates_of([*grams[: length - 1], last])
        sources += [([none, *states[age:]], None) for age in range(1, length - 1)]
    n, lengths = grams[0].contexts.n, [level.columns is not None for level in grams]
    return count(n, lengths, sources, marginal=False, normalize=False, workers=workers)
