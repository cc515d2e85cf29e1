"""What the formats of graphs share: the names of nodes, lists of neighbours, and networkx."""

import numbers
from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mlpr._coding.labels import check_weights, sorted_as_text
from mlpr._runtime.checks import ReadingWarning, warn
from mlpr._tables.graphs import matrix_edges, mixed_edges
from mlpr._tables.names import quote
from mlpr.io._options import Found, Options
from mlpr.io._rows import Rows

#: Of the attributes of edges, the first of these is the weight. "value" is usual in GML.
_WEIGHTS = "weight", "weights", "value", "count"


def from_adjacency(matrix: Any, labels: Sequence[str], symmetric: bool, options: Options) -> Found:
    """The graph that has an edge from a to b for each entry (a, b)."""
    both_ways = symmetric or options.directed is False
    return Found(matrix_edges(matrix, labels, both_ways, options.weights is not False), "graph")


def states_of(ids: Sequence[Any], names: Sequence[Any]) -> tuple[NDArray[np.int32], list[str]]:
    """The state of each node, and the states' labels, sorted as those of a table are.

    A node without a name has its id, and nodes that share a name have their ids after it.
    """
    pairs = zip(ids, names, strict=True)
    labels = [str(node if name in (None, "") else name) for node, name in pairs]
    while len(counts := Counter(labels)) < len(labels):
        what = f"several nodes are named {quote(counts.most_common(1)[0][0])}"
        warn(f"{what}; such nodes stay apart, with their ids added", ReadingWarning)
        pairs = zip(ids, labels, strict=True)
        labels = [f"{name} ({node!r})" if counts[name] > 1 else name for node, name in pairs]
    state = {label: code for code, label in enumerate(sorted_as_text(labels))}
    return np.array([state[label] for label in labels], dtype=np.int32), list(state)


def fan_out(table: Rows, skip: int = 1) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """For each cell after the first `skip` of its row: where that row starts, and where it is."""
    starts = np.repeat(table.offsets[:-1], table.widths)
    cells = np.flatnonzero(np.arange(len(starts)) - starts >= skip)
    return starts[cells], cells


def unstated_direction(options: Options) -> bool:
    """Whether edges are directed, in a format that has both kinds and does not say which."""
    if options.directed is None:
        what = "the file does not say whether its edges are directed"
        raise ValueError(f"{what}: pass directed=True or directed=False")
    return options.directed


def from_networkx(graph: Any, names: Sequence[Any], directed: bool, options: Options) -> Found:
    """A graph that was parsed as directed, given a name or None for each of its nodes.

    An edge's own attribute "directed" overrules the default of the file, and the caller both.
    """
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
    arcs: Any = options.directed
    if arcs is None:
        arcs = [str(own.get("directed", directed)).lower() in ("1", "true") for own in attributes]
    return Found(mixed_edges(ends, labels, weights, ~np.array(arcs, dtype=bool)), "graph")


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
        if isinstance(value, numbers.Real) and name not in ("id", "key", "directed")
    ]
    if options.weights and len(numeric) != 1:
        raise ValueError("no one attribute of the edges holds weights: pass weight_column=NAME")
    if numeric and not options.weights:
        what = f"the edges' attribute {quote(numeric[0])} may be their weight"
        raise ValueError(f"{what}: pass weight_column=NAME or weights=False")
    return numeric[0] if options.weights else None
