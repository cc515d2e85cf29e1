"""A networkx graph as the backend holds it. networkx keeps that in the graph's own cache."""

from __future__ import annotations

import threading
import weakref
from collections.abc import Hashable
from typing import Any

import numpy as np

from mlpr._networkx.adjacency import read_edges
from mlpr._runtime.checks import Floats
from mlpr._tensor import Tensor, assemble, parts_of, tensor_of
from mlpr._tensor.model import Model

_ahead = threading.local()


class Converted:
    __networkx_backend__ = "mlpr"

    def __reduce__(self) -> tuple[Any, ...]:
        """A graph is pickled with its cache. This becomes None there, which networkx takes for a
        miss, so that the pickle opens without mlpr.
        """
        return type(None), ()


class Graph(Converted):
    """The nodes and edges of a networkx graph, with the weights of one attribute."""

    def __init__(self, graph: Any, weight: Hashable) -> None:
        self.nodes, self.weight = list(graph), weight
        self._edges = read_edges(graph._adj, self.nodes, graph.is_multigraph(), weight)
        if _is_view(graph) and not graph.is_directed():
            self._edges = _mirrored(*self._edges)
        self._chains: dict[bool, Tensor] = {}

    def chain(self, weighted: bool, dead_ends: Floats | None) -> Tensor:
        """The walk along the edges, as a tensor of order 1.

        networkx hands a graph that was converted with weights to calls that want none too.
        """
        sources, targets, weights = self._edges
        weighted = weighted and weights is not None
        if weighted not in self._chains:
            if weights is None or not weighted:
                weights = None
            elif not weights.all():
                real = weights > 0
                sources, targets, weights = sources[real], targets[real], weights[real]
            plan = assemble.Plan(len(self.nodes), None, Model("backoff", 0.0), "sparse", None)
            parts = assemble.from_coordinates(([targets, sources], weights), plan, True)
            self._chains[weighted] = tensor_of(parts)
        chain = self._chains[weighted]
        return chain if dead_ends is None else tensor_of(parts_of(chain).with_dead_ends(dead_ends))


class View(Converted):
    """Nothing clears a view's cache when the graph behind it changes, so each call reads it."""

    def __init__(self, view: Any) -> None:
        self.view = view


def check_graph(graph: Any, weight: Hashable) -> None:
    """Raise NotImplementedError at a weight that we cannot take.

    To know, the graph must be read, unless networkx has it in its cache. What was read is kept for
    the conversion that follows.
    """
    _ahead.read = None
    if weight is None or isinstance(graph, Converted):
        return
    cache = getattr(graph, "__networkx_cache__", None) or {}
    cached = list(cache.get("backends", {}).get("mlpr", {}).values())
    if not any(isinstance(each, Graph) and each.weight == weight for each in cached):
        _ahead.read = weakref.ref(graph), Graph(graph, weight)


def convert(graph: Any, weight: Hashable) -> Converted:
    return View(graph) if _is_view(graph) else _read(graph, weight)


def current(graph: Any, weight: Hashable) -> Graph:
    return _read(graph.view, weight) if isinstance(graph, View) else graph


def _read(graph: Any, weight: Hashable) -> Graph:
    checked, _ahead.read = getattr(_ahead, "read", None), None
    if checked and checked[0]() is graph and checked[1].weight == weight:
        return checked[1]
    return Graph(graph, weight)


def _is_view(graph: Any) -> bool:
    return hasattr(graph, "_graph")


def _mirrored(sources: Any, targets: Any, weights: Any) -> tuple[Any, Any, Any]:
    """In an undirected view of a directed graph, an edge can weigh differently at its two ends.
    networkx goes by the earlier one.
    """
    first, again = np.flatnonzero(sources <= targets), np.flatnonzero(sources < targets)
    return (
        np.append(sources[first], targets[again]),
        np.append(targets[first], sources[again]),
        None if weights is None else np.append(weights[first], weights[again]),
    )
