"""What the formats of graphs share: the names of nodes, lists of neighbours, and networkx."""

import numbers
from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mlpr._input.labels import check_weights
from mlpr._runtime.checks import warn
from mlpr.io._graphs import from_graph
from mlpr.io._options import Options, Reading
from mlpr.io._table import Table, quote

__all__ = ["fan_out", "from_networkx", "states_of", "unstated_direction"]

#: Of the attributes of edges, the first of these is the weight. "value" is usual in GML.
_WEIGHTS = "weight", "weights", "value"


def states_of(ids: Sequence[Any], names: Sequence[Any]) -> tuple[NDArray[np.int32], list[str]]:
    """The state of each node, and the states' labels, sorted as those of a table are.

    A node without a name has its id, and nodes that share a name have their ids after it.
    """
    pairs = zip(ids, names, strict=True)
    labels = [str(node if name in (None, "") else name) for node, name in pairs]
    while len(counts := Counter(labels)) < len(labels):
        shared = counts.most_common(1)[0][0]
        warn(
            f"several nodes are named {quote(shared)}; such nodes stay apart, with their ids added"
        )
        pairs = zip(ids, labels, strict=True)
        labels = [f"{name} ({node!r})" if counts[name] > 1 else name for node, name in pairs]
    try:
        order = np.argsort(np.array(labels, dtype=float), kind="stable").tolist()
    except ValueError:
        order = sorted(range(len(labels)), key=labels.__getitem__)
    states = np.empty(len(labels), dtype=np.int32)
    states[order] = np.arange(len(labels))
    return states, [labels[node] for node in order]


def fan_out(table: Table, skip: int = 1) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """For each cell after the first `skip` of its row: where that row starts, and where it is."""
    starts = np.repeat(table.offsets[:-1], table.widths)
    cells = np.flatnonzero(np.arange(len(starts)) - starts >= skip)
    return starts[cells], cells


def unstated_direction(options: Options) -> bool:
    """Whether edges are directed, in a format that has both kinds and does not say which."""
    if options.directed is None:
        warn(
            "the file does not say whether its edges are directed, and they are read as directed: "
            "pass directed=True or directed=False"
        )
    return options.directed is not False


def from_networkx(graph: Any, names: Sequence[Any], options: Options) -> Reading:
    """The tensor of a parsed graph, given a name or None for each of its nodes."""
    states, labels = states_of(list(graph), names)
    state = dict(zip(graph, states.tolist(), strict=True))
    edges = list(graph.edges(data=True))
    ends = np.array([(state[a], state[b]) for a, b, _ in edges], dtype=np.int32).reshape(-1, 2)
    defaults = graph.graph.get("edge_default")
    defaults = defaults if isinstance(defaults, dict) else {}
    attributes = [defaults | own for *_, own in edges]

    weights, name = None, _weight_attribute(attributes, options)
    if name is not None:

        def place(edge: int) -> str:
            return "the edge from {} to {}".format(*(quote(labels[end]) for end in ends[edge]))

        try:
            weights = check_weights([own.get(name, 1) for own in attributes], len(ends), "", place)
        except (TypeError, ValueError) as error:
            raise ValueError(f"{error}; to ignore {quote(name)}, pass weights=False") from None
    options.notes.append("no weights" if name is None else f"weights in {quote(name)}")
    directed = graph.is_directed() and options.directed is not False
    return from_graph(ends, weights, labels, directed, options)


def _weight_attribute(attributes: list[dict[str, Any]], options: Options) -> str | None:
    if options.weights is False:
        return None
    examples = {name: value for own in attributes for name, value in own.items()}
    if (chosen := options.weight_column) is not None:
        if chosen not in examples:
            known = ", ".join(map(quote, examples)) or "none"
            raise ValueError(f"no edge has the attribute {chosen!r}; the edges have {known}")
        return str(chosen)
    for usual in _WEIGHTS:
        if found := [name for name in examples if name.lower() == usual]:
            return usual if usual in found else found[0]
    numeric = [
        name
        for name, value in examples.items()
        if isinstance(value, numbers.Real) and name not in ("id", "key")
    ]
    if options.weights and len(numeric) != 1:
        raise ValueError("no one attribute of the edges holds weights: pass weight_column=NAME")
    if numeric and not options.weights:
        warn(
            f"the edges' attribute {quote(numeric[0])} is not read as their weight: "
            "pass weight_column=NAME or weights=False"
        )
    return numeric[0] if options.weights else None
