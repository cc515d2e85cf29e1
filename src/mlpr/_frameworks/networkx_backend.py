"""The functions that networkx's dispatcher looks for. docs/libraries.md states the behaviour."""

from __future__ import annotations

import math
import numbers
from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import networkx
import numpy as np

from mlpr._frameworks.adjacency import read_edges
from mlpr._runtime.checks import Floats
from mlpr._solvers.options import TOL
from mlpr._solvers.solve import solve
from mlpr._tensor import Tensor, assemble, tensor_of
from mlpr._tensor.model import Model

_MAX_ITER = 100  # networkx's default
_ERROR_PER_TOL = 64  # what `solve` promises
_LEAST_TOL = 1e-15  # below this a residual is all rounding


class Handle:
    """What networkx takes for a converted graph. Nothing tells of an edit such as
    ``G[a][b]["weight"] = 2``, so nothing is kept: each call reads the graph.
    """

    __networkx_backend__ = "mlpr"

    def __init__(self, graph: Any) -> None:
        self.graph = graph

    def take(self) -> Any:
        """The graph. The handle leaves its cache, or networkx would warn of stale results."""
        cache = getattr(self.graph, "__networkx_cache__", None) or {}
        cache.get("backends", {}).pop("mlpr", None)
        return self.graph


def can_run(name: str, args: Sequence[Any], kwargs: Mapping[str, Any]) -> bool | str:
    """True, or why not."""
    if name != "pagerank":
        return False
    try:
        _check_call(*args, **kwargs)
    except NotImplementedError as error:
        return str(error)
    return True


def convert_from_nx(graph: Any, **_: Any) -> Handle:
    return Handle(graph)


def convert_to_nx(result: Any, *, name: str | None = None) -> Any:
    """No function here returns a graph."""
    return result


def pagerank(
    G: Handle,
    alpha: float = 0.85,
    personalization: Any = None,
    max_iter: int = _MAX_ITER,
    tol: float = 1e-6,
    nstart: Any = None,
    weight: Hashable = "weight",
    dangling: Any = None,
) -> dict[Hashable, float]:
    graph = G.take()
    nodes, alpha, tol = list(graph), float(alpha), float(tol)
    if not nodes:
        return {}
    v, start, dead_ends = (_shares(given, nodes) for given in (personalization, nstart, dangling))
    if v is not None and not v.any():
        raise ZeroDivisionError("personalization gives no node of the graph any weight")
    failure = networkx.PowerIterationFailedConvergence(max_iter)
    if not tol > 0 or any(each is not None and not each.any() for each in (start, dead_ends)):
        raise failure

    edges = _edges(graph, nodes, weight)
    chain = _chain(len(nodes), edges, dead_ends)
    if max_iter < _MAX_ITER and not _power_method_stops(chain, alpha, v, start, max_iter, tol):
        raise failure
    if alpha == 1 and _closed_classes(len(nodes), edges, v if dead_ends is None else dead_ends) > 1:
        raise NotImplementedError("at alpha = 1 this graph has no single PageRank vector")
    wanted = min(max(tol / _ERROR_PER_TOL, _LEAST_TOL), TOL)
    result = solve(chain, alpha, v, x0=start, tol=wanted, strict=False)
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


def _edges(graph: Any, nodes: list[Any], weight: Hashable) -> tuple[Any, Any, Any]:
    """The sources, targets and weights of the edges that a walker can take."""
    sources, targets, weights = read_edges(graph._adj, nodes, graph.is_multigraph(), weight)
    if hasattr(graph, "_graph") and not graph.is_directed():
        # In an undirected view of a directed graph, an edge can weigh differently at its two ends.
        # networkx goes by the earlier one.
        first, again = np.flatnonzero(sources <= targets), np.flatnonzero(sources < targets)
        sources, targets, weights = (
            np.append(sources[first], targets[again]),
            np.append(targets[first], sources[again]),
            None if weights is None else np.append(weights[first], weights[again]),
        )
    if weights is not None and not weights.all():
        real = weights > 0
        sources, targets, weights = sources[real], targets[real], weights[real]
    return sources, targets, weights


def _chain(n: int, edges: tuple[Any, Any, Any], dead_ends: Floats | None) -> Tensor:
    """The walk along the edges, as a tensor of order 1."""
    sources, targets, weights = edges
    plan = assemble.Plan(n, None, Model("backoff", 0.0), "sparse", None)
    parts = assemble.from_coordinates(([targets, sources], weights), plan, True)
    return tensor_of(parts if dead_ends is None else parts.with_dead_ends(dead_ends))


def _closed_classes(n: int, edges: tuple[Any, Any, Any], landing: Floats | None) -> int:
    """How many sets of nodes never let a walker go. Dead ends lead to `landing`, or to all."""
    from scipy.sparse import csr_matrix
    from scipy.sparse.csgraph import connected_components

    sources, targets, _ = edges
    dead = np.flatnonzero(np.bincount(sources, minlength=n) == 0)
    landed = np.arange(n) if landing is None else np.flatnonzero(landing)
    sources = np.concatenate([sources, dead, np.full(len(landed), n)])  # by way of a node n
    targets = np.concatenate([targets, np.full(len(dead), n), landed])
    links = csr_matrix((np.ones(len(sources)), (sources, targets)), (n + 1, n + 1))
    count, classes = connected_components(links, connection="strong")
    return count - len(np.unique(classes[sources[classes[sources] != classes[targets]]]))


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
