"""The functions that networkx's dispatcher looks for. docs/libraries.md states the behaviour."""

from __future__ import annotations

import math
import numbers
from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import networkx
import numpy as np

from mlpr._networkx.graph import Converted, check_graph, convert, current
from mlpr._runtime.checks import Floats
from mlpr._solvers.options import TOL
from mlpr._solvers.solve import solve
from mlpr._tensor import Tensor

_MAX_ITER = 100  # networkx's default
_ERROR_PER_TOL = 64  # what `solve` promises
_LEAST_TOL = 1e-15  # below this a residual is all rounding
_UNDETERMINED = 1e-3  # an error that says that alpha = 1 has several solutions


def can_run(name: str, args: Sequence[Any], kwargs: Mapping[str, Any]) -> bool | str:
    """True, or why not."""
    if name != "pagerank":
        return False
    try:
        _check_call(*args, **kwargs)
    except NotImplementedError as error:
        return str(error)
    return True


def convert_from_nx(graph: Any, edge_attrs: Mapping[Any, Any] | None = None, **_: Any) -> Converted:
    return convert(graph, next(iter(edge_attrs or ()), None))


def convert_to_nx(result: Any, *, name: str | None = None) -> Any:
    """No function here returns a graph."""
    return result


def pagerank(
    G: Converted,
    alpha: float = 0.85,
    personalization: Any = None,
    max_iter: int = _MAX_ITER,
    tol: float = 1e-6,
    nstart: Any = None,
    weight: Hashable = "weight",
    dangling: Any = None,
) -> dict[Hashable, float]:
    graph = current(G, weight)
    nodes, alpha, tol = graph.nodes, float(alpha), float(tol)
    if not nodes:
        return {}
    v, start, dead_ends = (_shares(given, nodes) for given in (personalization, nstart, dangling))
    if v is not None and not v.any():
        raise ZeroDivisionError("personalization gives no node of the graph any weight")
    failure = networkx.PowerIterationFailedConvergence(max_iter)
    if not tol > 0 or any(each is not None and not each.any() for each in (start, dead_ends)):
        raise failure

    chain = graph.chain(weight is not None, dead_ends)
    if max_iter < _MAX_ITER and not _power_method_stops(chain, alpha, v, start, max_iter, tol):
        raise failure
    if alpha == 1 and start is None:  # the solver looks only at what its start leads to
        start = np.ones(len(nodes))
    wanted = min(max(tol / _ERROR_PER_TOL, _LEAST_TOL), TOL)
    result = solve(chain, alpha, v, x0=start, tol=wanted, strict=False)
    if alpha == 1 and not result.error < _UNDETERMINED:
        raise NotImplementedError("at alpha = 1 this graph has no single PageRank vector")
    if not result.success:
        raise failure
    return dict(zip(nodes, result.x.tolist(), strict=True))


def _check_call(
    G: Any,
    alpha: Any = 0.85,
    personalization: Any = None,
    max_iter: Any = _MAX_ITER,
    tol: Any = 1e-6,
    nstart: Any = None,
    weight: Any = "weight",
    dangling: Any = None,
) -> None:
    if not (isinstance(alpha, numbers.Real) and 0 <= float(alpha) <= 1):
        raise NotImplementedError("alpha must be a number from 0 to 1")
    if not (isinstance(max_iter, numbers.Integral) and isinstance(tol, numbers.Real)):
        raise NotImplementedError("max_iter must be an integer, and tol a number")
    if callable(weight) or isinstance(weight, bool) or not isinstance(weight, Hashable):
        raise NotImplementedError("weight must be the name of an edge attribute, or None")
    for given in (personalization, nstart, dangling):
        _shares(given, G)
    check_graph(G, weight)


def _shares(weights: Any, nodes: Any) -> Floats | None:
    """The weights of these nodes, scaled to sum 1 unless all are 0. Other keys are ignored."""
    if weights is None:
        return None
    try:
        shares = np.array([weights.get(node, 0) for node in nodes], dtype=float)
    except (AttributeError, TypeError, ValueError, OverflowError):
        shares = np.array([math.nan])
    if shares.ndim > 1 or not (shares.min(initial=0) >= 0 and shares.sum() < math.inf):
        raise NotImplementedError(
            "personalization, nstart and dangling must map nodes to finite numbers that are not "
            "negative"
        )
    return shares / (shares.sum() or 1)


def _power_method_stops(
    chain: Tensor, alpha: float, v: Floats | None, x: Floats | None, steps: int, tol: float
) -> bool:
    """Whether networkx would stop within so many steps: at one that moves x by less than n tol."""
    n = chain.n
    if steps > 0 and 2 * alpha ** (steps - 1) < n * tol:
        return True
    v, x = (np.full(n, 1 / n) if each is None else each for each in (v, x))
    for _ in range(steps):
        x, last = alpha * chain.bilinear(x, x, v) + (1 - alpha) * v, x
        if abs(x - last).sum() < n * tol:
            return True
    return False
