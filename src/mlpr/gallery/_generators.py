"""Seeded generators of tensors."""

from __future__ import annotations

import math
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from mlpr._runtime.checks import Floats, require_memory
from mlpr._tensor.matrices import history_of, order_of
from mlpr.gallery._arguments import (
    Indices,
    Seed,
    check_count,
    check_fraction,
    check_histories,
    check_order,
    check_states,
)

_Coo: TypeAlias = tuple[Indices, Indices, Indices, Floats]


def random_dense(n: int, seed: Seed = 0, *, order: int = 2) -> Floats:
    """Return a tensor of uniform random entries, which is easy for every method.

    Examples
    --------
    >>> from mlpr import gallery
    >>> gallery.random_dense(3, seed=1).shape
    (3, 9)
    >>> gallery.random_dense(3, seed=1, order=3).shape
    (3, 27)
    """
    columns = math.prod(check_histories(n, order))
    return _normalized(np.random.default_rng(seed).random((n, columns)))


def random_pattern(
    n: int, seed: Seed = 0, *, density: float | None = None, order: int = 2
) -> Floats:
    """Return a tensor whose columns are patterns of 0 and 1, normalised.

    The published benchmark is of this kind, and a few in a hundred defeat Newton's method.

    Parameters
    ----------
    density : float, optional
        Each column has one nonzero at a random place, and each other entry is nonzero with this
        probability; by default ``0.25 / n``.

    Examples
    --------
    >>> from mlpr import gallery
    >>> sorted(set(gallery.random_pattern(3, seed=1, density=0).ravel().tolist()))
    [0.0, 1.0]
    """
    histories = check_histories(n, order)
    density = 0.25 / n if density is None else check_fraction(density, "density")
    rng = np.random.default_rng(seed)
    R = _deterministic(rng.integers(n, size=histories))
    R[rng.random(R.shape) < density] = 1.0
    return _normalized(R)


def permutation(n: int, seed: Seed = 0, *, order: int = 2) -> Floats:
    """Return a tensor in which the states before the current one select a permutation of it.

    The uniform vector is always a solution for uniform `v`, though seldom the only one.

    Examples
    --------
    >>> from mlpr import gallery
    >>> gallery.permutation(3, seed=1)[:, :3].sum(axis=1)
    array([1., 1., 1.])
    """
    older = check_histories(n, order)[1:]
    rng = np.random.default_rng(seed)
    return _deterministic(rng.permuted(np.tile(np.arange(n), (*older, 1)), axis=-1))


def cyclic(n: int, seed: Seed = 0, *, order: int = 2) -> Floats:
    """Return a 0/1-patterned tensor that is unchanged when every state s is renamed s + 1 mod n.

    For uniform `v` the symmetry can give the curve of solutions true branch points.

    Examples
    --------
    >>> import numpy as np
    >>> from mlpr import gallery
    >>> P = gallery.cyclic(4, seed=1).reshape(4, 4, 4)
    >>> np.array_equal(P, np.roll(P, 1, axis=(0, 1, 2)))
    True
    """
    first = random_pattern(n, seed, order=order)[:, : n ** (order - 1)].reshape((n,) * order)
    slabs = (np.roll(first, oldest, axis=tuple(range(order))) for oldest in range(n))
    return np.hstack([slab.reshape(n, -1) for slab in slabs])


def absorbing(n: int, seed: Seed = 0, *, count: int = 1, order: int = 2) -> Floats:
    """Return a 0/1-patterned tensor whose first states are never left.

    Parameters
    ----------
    count : int
        How many states absorb.

    Examples
    --------
    >>> from mlpr import gallery
    >>> gallery.absorbing(3, seed=1)[0, ::3]
    array([1., 1., 1.])
    """
    R = random_pattern(n, seed, order=order)
    if check_count(count, "count") > n:
        raise ValueError(f"count must be at most n = {n}, got {count}")
    for state in range(count):
        R[:, state::n] = 0.0
        R[state, state::n] = 1.0
    return R


def nearly_reducible(n: int, seed: Seed = 0, *, leak: float = 1e-8, order: int = 2) -> Floats:
    """Return a tensor whose states form two halves, each all but closed.

    Parameters
    ----------
    leak : float
        The probability of a jump to a uniformly random state. Without one, a walker whose
        history lies in one half stays there.

    Examples
    --------
    >>> from mlpr import gallery
    >>> gallery.nearly_reducible(4, seed=1, leak=0.01)[2:, 0]
    array([0.0025, 0.0025])
    """
    histories = check_histories(n, order)
    leak = check_fraction(leak, "leak")
    rng = np.random.default_rng(seed)
    target = rng.integers(n, size=histories)
    for start, stop in ((0, n // 2), (n // 2, n)):
        half = target[(slice(start, stop),) * order]
        half[:] = rng.integers(start, stop, size=half.shape)
    return (1 - leak) * _deterministic(target) + leak / n


def random_coo(n: int, nnz: int, seed: Seed = 0, *, order: int = 2) -> tuple[Any, ...]:
    """Return `nnz` entries at uniformly random places, which may repeat.

    Parameters
    ----------
    nnz : int
        The number of entries. Most columns are empty when it is well below n².

    Returns
    -------
    next, current, previous, weights : ndarray of shape (nnz,)
        Each column that has entries sums to 1.
    older : list of ndarray
        Only above order 2: the further states, the newest first.

    Examples
    --------
    >>> from mlpr import gallery
    >>> next, current, previous, weights = gallery.random_coo(1000, 5000, seed=1)
    >>> weights.shape
    (5000,)
    """
    n = check_states(n)
    nnz = check_count(nnz, "nnz")
    rng = np.random.default_rng(seed)
    next, *history = (rng.integers(n, size=nnz) for _ in range(check_order(order) + 1))
    column = history[-1]
    for states in history[-2::-1]:
        _, column = np.unique(column * n + states, return_inverse=True)
    return _coordinates(next, history, _random_weights(column, rng))


def slow_chain(n: int, nnz: int, seed: Seed = 0) -> _Coo:
    """Return a chain that mixes slowly.

    The states form a row of about √n groups. The walker moves within the group of its current or,
    one time in four, its previous state, and seldom crosses to a neighbouring group. At
    ``alpha = 0.99`` the fixed-point iteration takes many hundreds of steps.

    Parameters
    ----------
    nnz : int
        The number of entries, which may repeat. At least n², since an empty column teleports,
        and a chain that teleports often mixes fast.

    Returns
    -------
    next, current, previous, weights : ndarray of shape (nnz,)
        Every column sums to 1.

    Examples
    --------
    >>> from mlpr import gallery
    >>> next, current, previous, weights = gallery.slow_chain(100, 20_000, seed=1)
    >>> round(float(weights.sum()))
    10000
    """
    n = check_count(n, "n")
    if check_count(nnz, "nnz") < n * n:
        raise ValueError(f"nnz must be at least n² = {n * n} to fill every column, got {nnz}")
    rng = np.random.default_rng(seed)
    column = np.arange(nnz, dtype=np.int64) % (n * n)
    previous, current = np.divmod(column, n)
    size = math.isqrt(n)
    group = np.where(rng.random(nnz) < 0.25, previous, current) // size
    group += rng.choice([-1, 0, 1], size=nnz, p=[0.005, 0.985, 0.01])
    first = np.clip(group, 0, (n - 1) // size) * size
    next = rng.integers(first, np.minimum(first + size, n))
    return next, current, previous, _random_weights(column, rng)


def split(R: ArrayLike, copies: int, seed: Seed = 0) -> tuple[Any, ...]:
    """Return a large problem that is as hard as a small one, and has a known answer.

    State s becomes the states ``s * copies`` to ``s * copies + copies - 1``. Each column takes
    the small column of its parents and sends each entry to one random copy. The sums of a
    solution over the copies, ``x.reshape(-1, copies).sum(axis=1)``, solve the small problem.

    Parameters
    ----------
    R : array_like of shape (n, n²), or (n, nᵈ) at order d
        The small column-stochastic tensor.
    copies : int
        The number of copies of each state.

    Returns
    -------
    next, current, previous, weights : ndarray
        A tensor on ``n * copies`` states, with ``copiesᵈ`` entries for each nonzero of `R`.
    older : list of ndarray
        Only above order 2: the further states, the newest first.

    Examples
    --------
    >>> from mlpr import gallery
    >>> next, current, previous, weights = gallery.split(gallery.permutation(3), 10, seed=1)
    >>> len(weights)
    900
    """
    small = np.asarray(R, dtype=float)
    if small.ndim != 2 or not (order := order_of(small.shape)):
        raise ValueError(f"R must have shape (n, n²), or (n, nᵈ) at order d, got {small.shape}")
    copies = check_count(copies, "copies")
    row, column = np.nonzero(small)
    size = copies**order
    require_memory(8 * (order + 3) * len(row) * size, f"a split into {copies:,} copies")
    parents = history_of(column[:, None], len(small), order)
    places = history_of(np.arange(size, dtype=np.int64), copies, order)
    history = [(state * copies + copy).ravel() for state, copy in zip(parents, places, strict=True)]
    next = row[:, None] * copies + np.random.default_rng(seed).integers(
        copies, size=(len(row), size)
    )
    return _coordinates(next.ravel(), history, np.repeat(small[row, column], size))


def _coordinates(next: Indices, history: list[Any], weights: Floats) -> tuple[Any, ...]:
    """The arguments of `Tensor.from_coo`."""
    entries = next, *history[:2], weights
    return (*entries, history[2:]) if len(history) > 2 else entries


def _deterministic(target: Indices) -> Floats:
    """The tensor that always moves to ``target[…, previous, current]``."""
    R = np.zeros((len(target), target.size))
    R[target.ravel(), np.arange(target.size)] = 1.0
    return R


def _normalized(R: Floats) -> Floats:
    R /= R.sum(axis=0)
    return R


def _random_weights(column: Indices, rng: np.random.Generator) -> Floats:
    """Positive weights that sum to 1 over the entries of each column."""
    weights = 1.0 - rng.random(len(column))
    return weights / np.bincount(column, weights)[column]
