"""Every isolated solution of a small problem."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from mlpr._analysis.face import Face
from mlpr._result import ConvergenceError
from mlpr._runtime.checks import check_alpha, check_workers, distribution, warn
from mlpr._solvers.solve import solve
from mlpr._tensor import Tensor, as_tensor
from mlpr._tensor.prepare import require_order_2

MAX_STATES = 10


def all_solutions(
    R: Any, alpha: float, v: Any = None, *, workers: int | None = None
) -> NDArray[np.float64]:
    """Return every isolated stochastic solution of a problem with at most 10 states.

    A complex homotopy follows a path to each of the 2ⁿ⁻¹ roots, so it also finds the solutions
    that are not on the curve of `trace`. The result is the same on every call.

    Parameters
    ----------
    R : array_like, sparse array or Tensor
        The transition probabilities, as for `solve`.
    alpha : float
        The damping factor, from 0 to 1.
    v : array_like or mapping, optional
        The teleportation vector; uniform by default.
    workers : int, optional
        The most threads to use; by default, the cores that the process may use.

    Returns
    -------
    ndarray of shape (k, n)
        One solution a row, in lexicographic order. A multiple root appears once.

    Raises
    ------
    ValueError
        If there are more than 10 states.
    ConvergenceError
        If a solution may be missing: a path was lost, or rounding cannot tell the problem from
        one with a continuum. Its `result` has the rows that were found.

    Warns
    -----
    RuntimeWarning
        If some solutions are not isolated. Those are left out, which can leave no row at all.

    See Also
    --------
    trace, unique_below

    Examples
    --------
    >>> import mlpr
    >>> R = [[1, 1, 1, 0], [0, 0, 0, 1]]
    >>> mlpr.all_solutions(R, 0.8, [0, 1]).round(4)
    array([[0.  , 1.  ],
           [0.75, 0.25]])
    """
    alpha, workers = check_alpha(alpha), check_workers(workers)
    tensor = as_tensor(R)
    require_order_2(tensor.order, "all_solutions")
    n = tensor.n
    if n > MAX_STATES:
        raise ValueError(
            f"all_solutions takes at most {MAX_STATES} states, as it follows 2^(n-1) paths, and R "
            f"has {n}; mlpr.trace(R).at(alpha) gives the solutions on the curve from alpha = 0"
        )
    v = distribution(v, n, tensor.labels)
    if alpha == 0:
        return np.array([v])
    P = tensor.to_dense(v).reshape(n, n, n)

    # Each solution is sought on the face where it is positive. There it is simple more often
    # than in the whole simplex, and its zeros are exact.
    supports = _supports(P, (v > 0) & (alpha < 1))
    if alpha <= 0.5:
        supports = supports[-1:]  # the only solution is the minimal one
    faces: list[tuple[NDArray[np.bool_], Face]] = []
    solutions = []
    for support in supports:
        smaller = supports[(supports <= support).all(axis=1)]
        can_vanish = ~smaller.all(axis=0)
        face = Face(P[np.ix_(support, support, support)], alpha, v[support], can_vanish[support])
        around = [(s, f) for s, f in faces if f.degenerate and (support <= s).all()]
        for part in face.isolated_solutions(workers):
            x = np.zeros(n)
            x[support] = part / part.sum()
            if all(larger.is_isolated(x[states]) for states, larger in reversed(around)):
                solutions.append(x)
        faces.append((support, face))

    rows = np.reshape(solutions, (-1, n))
    rows = rows[np.lexsort(rows.round(9).T[::-1])]
    _report_gaps(tensor, alpha, v, faces, rows)
    return rows


def _supports(P: NDArray[np.float64], teleported: NDArray[np.bool_]) -> NDArray[np.bool_]:
    """The sets of states on which a solution can be positive, largest first, one a row.

    Such a set is what its own pairs of states lead to, together with the states teleported to.
    """
    n = len(P)
    subsets = (np.arange(2**n - 1, 0, -1)[:, None] >> np.arange(n)) & 1
    reached = (np.einsum("ijk,sj,sk->si", P, subsets, subsets, optimize=True) > 0) | teleported
    return reached[(reached == subsets).all(axis=1)]


def _report_gaps(
    tensor: Tensor,
    alpha: float,
    v: NDArray[np.float64],
    faces: list[tuple[NDArray[np.bool_], Face]],
    rows: NDArray[np.float64],
) -> None:
    examples = [(states, face.continuum) for states, face in faces if face.continuum is not None]
    # A solution always exists.
    if not (len(rows) or examples) or not all(face.complete for _, face in faces):
        raise ConvergenceError(
            "a homotopy path was lost, so a solution may be missing; change alpha a little",
            rows,
        )
    for states, part in examples:
        x = np.zeros(len(states))
        x[states] = part
        if not solve(tensor, alpha, v, method="newton", x0=x, strict=False).success:
            raise ConvergenceError(
                "the solutions cannot be listed: rounding hides them among points that nearly "
                "solve the equation. mlpr.solve finds one; or lower alpha a little",
                rows,
            )
    if examples:
        warn(
            f"some solutions are not isolated, such as {x.round(6).tolist()}, and are left out; "
            "mlpr.solve returns one solution",
            RuntimeWarning,
        )
