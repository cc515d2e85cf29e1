"""The edges of a graph in memory: a matrix, a networkx graph or view, a table, or a list."""

import itertools
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mlpr._coding.coded import Edges
from mlpr._coding.labels import check_weights, encode, first_empty
from mlpr._runtime.checks import plain, require_memory
from mlpr._runtime.optional import is_a, is_sparse, is_table
from mlpr._tables import label_questions
from mlpr._tables.layout import Choices
from mlpr._tables.sequences import table_of
from mlpr._tables.table import may_be_square

_BYTES_PER_NODE = 64
_KINDS = "a SciPy sparse matrix, a networkx graph, a table, or edges (source, target[, weight])"


def mixed_edges(ends: NDArray[Any], labels: Sequence[Any], weights: Any, two_way: Any) -> Edges:
    """Pairs of nodes, of which all, none or some are `two_way`. Beside arcs, those are two arcs."""
    if np.any(two_way) and not np.all(two_way):
        back = two_way & (ends[:, 0] != ends[:, 1])
        ends = np.concatenate([ends, ends[back, ::-1]])
        weights = None if weights is None else np.concatenate([weights, weights[back]])
    return Edges(len(labels), labels, ends[:, 0], ends[:, 1], weights, bool(np.all(two_way)))


def matrix_edges(matrix: Any, labels: Sequence[Any], both_ways: bool, weighed: bool) -> Edges:
    """An edge from a to b for each entry (a, b) of a dense or sparse matrix."""
    from scipy.sparse import coo_array

    entries = coo_array(matrix.astype(float))
    entries.eliminate_zeros()
    if not weighed:
        entries.data[:] = 1
    return _from_matrix(entries, both_ways, None, list(labels))


def edges_in(
    graph: Any, both_ways: bool, weights: Any, labels: list | None, roles: dict[str, Any]
) -> Edges:
    """The edges of `graph`. The `roles`, such as `source`, are those of a table's columns."""
    roles = {role: value for role, value in roles.items() if value is not None}
    directed = roles.pop("directed", False if both_ways else None)
    if type(graph).__module__ == "networkx.classes.reportviews" and "Edge" in type(graph).__name__:
        graph, both_ways = _behind_view(graph, both_ways)
    is_network = is_a(graph, "networkx", "Graph")
    if np.ma.is_masked(graph):
        raise ValueError(
            "graph has masked entries; drop those edges, as by numpy.ma.compress_rows(graph), or "
            "fill them"
        )
    if is_network and weights is None:
        weights = roles.pop("weight_column", None)
    is_listed = isinstance(graph, Mapping | list | np.ndarray)
    if isinstance(weights, str) and not is_network:
        raise TypeError(f"weights is for numbers; name a column by weight_column={weights!r}")
    is_given = not isinstance(weights, bool | None)
    choices = Choices("graph", weights=False if is_given else weights, **roles)
    choices = choices.but(directed=False if both_ways else None if directed is None else True)

    if is_table(graph) or (roles and is_listed):
        edges, is_matrix = _from_table(graph, choices, bool(roles))
        if is_matrix and labels and len(labels) == edges.n:
            return edges._replace(labels=labels)
    elif roles:
        raise TypeError(f"{next(iter(roles))} is for the columns of a table, and graph is none")
    elif is_sparse(graph):
        return _from_matrix(graph, both_ways, weights, labels)
    elif is_network:
        return _from_networkx(graph, both_ways, weights, labels)
    else:
        edges = _from_list(graph, choices.but(weights=weights))
    if is_given:
        if edges.weights is not None:
            raise ValueError("the edges carry their weights already; leave weights out")
        weights = check_weights(weights, len(edges.source), "edge", "edge {}".format)
        edges = edges._replace(weights=weights)
    return edges if labels is None else _relabelled(edges, labels)


def _behind_view(view: Any, both_ways: bool) -> tuple[Any, bool]:
    """The graph of ``G.edges``, or the rows of a view such as ``G.edges(data=True)``."""
    if hasattr(view, "_graph"):
        return view._graph, both_ways
    keyed = getattr(view, "keys", False) is True
    rows = [(*edge[:2], *edge[2 + keyed :]) for edge in view]
    return rows, both_ways or not type(view).__name__.startswith(("In", "Out"))


def _from_table(graph: Any, choices: Choices, has_roles: bool) -> tuple[Edges, bool]:
    """The edges, and whether they came from a cross table of pandas, with nodes on both axes."""
    from mlpr._tables.crosstab import is_crosstab
    from mlpr._tables.edges import read_edges
    from mlpr._tables.frames import Frame

    if is_a(graph, "pandas", "DataFrame") and not has_roles and may_be_square(*graph.shape):
        axes = graph.index.name, graph.columns.name
        is_named = None not in axes or all(isinstance(name, str) for name in graph.columns)
        named = [("{}/{}".format(*axes) if is_named else "", list(graph.index))]
        named += [(plain(name), cells) for name, cells in graph.items()]
        if len(graph) <= 3 and [*graph.index] == [*graph.columns] == [*range(len(graph))]:
            if choices.weights is None:
                _refuse_small_matrix(graph.to_numpy().tolist(), always=len(graph) == 3)
            choices = choices.but(source=0, target=1) if len(graph) > 1 else choices
        elif is_crosstab(table := Frame(named, 1, index=graph.index)):
            return read_edges(table, choices).data, True
    return read_edges(table_of(graph, choices), choices).data, False


def _from_matrix(matrix: Any, both_ways: bool, weights: Any, labels: list | None) -> Edges:
    from scipy.sparse import coo_array

    n = matrix.shape[0]
    if matrix.shape != (n, n):
        raise ValueError(f"an adjacency matrix must be square, not of shape {matrix.shape}")
    if weights is not None:
        raise ValueError("the entries of an adjacency matrix are its weights; leave weights out")
    if labels is not None and len(labels) != n:
        raise ValueError(f"there are {len(labels)} labels for {n} nodes")
    require_memory(n * _BYTES_PER_NODE, f"a graph of {n:,} nodes")
    if n > np.iinfo(np.int32).max:
        raise ValueError(f"a graph may have at most 2**31 - 1 nodes, not {n:,}")
    entries = matrix.tocoo()
    rows, columns = entries.row, entries.col
    values = check_weights(
        entries.data, len(rows), "entry", lambda e: f"edge ({rows[e]}, {columns[e]})"
    )
    if not both_ways:
        return Edges(n, labels, rows, columns, values, False)
    # A symmetric matrix lists each edge twice and a triangular one once; both mean the same.
    summed = coo_array((values, (rows, columns)), shape=(n, n)).tocsr()
    entries = summed.maximum(summed.T).tocoo()
    once = entries.row <= entries.col
    return Edges(n, labels, entries.row[once], entries.col[once], entries.data[once], True)


def _from_networkx(graph: Any, both_ways: bool, attribute: Any, labels: list | None) -> Edges:
    if labels is not None:
        raise ValueError("the nodes of a networkx graph are its labels; leave labels out")
    if not isinstance(attribute, str | bool | None):
        raise TypeError("for a networkx graph, weights must be the name of an edge attribute")
    if both_ways and graph.is_directed():
        graph = graph.to_undirected()
    number = {node: index for index, node in enumerate(graph)}
    name = attribute if isinstance(attribute, str) else "weight"
    edges = list(graph.edges(data=name, default=1))
    if attribute and edges and not any(name in data for *_, data in graph.edges(data=True)):
        raise ValueError(f"no edge of the graph has the attribute {name!r}")
    weights = [1 if attribute is False else edge[2] for edge in edges]
    return Edges(
        len(number),
        [plain(node) for node in number],
        np.array([number[edge[0]] for edge in edges], dtype=np.int32),
        np.array([number[edge[1]] for edge in edges], dtype=np.int32),
        check_weights(weights, len(edges), "edge", lambda e: f"edge {edges[e][:2]}"),
        not graph.is_directed(),
    )


def _from_list(graph: Any, choices: Choices) -> Edges:
    is_array = isinstance(graph, np.ndarray) and graph.size > 0
    flat, weights = _split_array(graph) if is_array else _split_rows(graph, choices.weights is None)
    cells = encode(flat, lambda end: f"the {('source', 'target')[end % 2]} of edge {end // 2}")
    if (gap := first_empty(cells.codes)) is not None:
        raise ValueError(f"{cells.place(gap)} is missing; drop such edges")
    if weights is not None and choices.weights is not False:
        weights = check_weights(weights, len(cells.codes) // 2, "edge", "edge {}".format)
    else:
        weights = None
    questions = itertools.chain(label_questions.of_states(cells), label_questions.of_edges(cells))
    label_questions.ask_about_labels([], questions, choices, None)
    return mixed_edges(cells.codes.reshape(-1, 2), cells.labels, weights, choices.directed is False)


def _relabelled(edges: Edges, labels: list) -> Edges:
    position = {label: index for index, label in enumerate(labels)}
    if not any(isinstance(label, int | float) for label in labels):
        position.update((index, index) for index in range(len(labels)))
    found = list(edges.labels or ())
    positions = np.array([position.get(label, -1) for label in found], dtype=np.int32)
    ends = {"source": edges.source, "target": edges.target}
    for name, codes in ends.items():
        if (edge := first_empty(positions[codes])) is not None:
            label = found[codes[edge]]
            raise ValueError(f"the {name} of edge {edge}, {label!r}, is not among the labels")
    moved: Any = {name: positions[codes] for name, codes in ends.items()}
    return edges._replace(n=len(labels), labels=labels, **moved)


def _split_array(edges: Any) -> tuple[NDArray[Any], Any]:
    """Return source, target, source, target ... and the weights, if any, of an array."""
    if edges.ndim != 2 or edges.shape[1] not in (2, 3):
        raise ValueError(
            f"an array of edges has shape (m, 2) or (m, 3), not {edges.shape}; "
            "pass an adjacency matrix as scipy.sparse.csr_array(matrix)"
        )
    edges = np.asarray(edges)
    if len(edges) == edges.shape[1]:
        _refuse_small_matrix(edges.tolist(), always=len(edges) == 3)
    ends, weights = edges[:, :2].ravel(), edges[:, 2] if edges.shape[1] == 3 else None
    if ends.dtype.kind == "f" and (np.abs(ends) < 2.0**63).all() and (ends % 1 == 0).all():
        ends = ends.astype(np.int64)
    return ends, weights


def _split_rows(edges: Any, may_be_keys: bool) -> tuple[list, list | None]:
    """Do the same for an iterable of edges, which is read once."""
    if is_a(edges, "igraph", "Graph"):
        raise TypeError("for an igraph graph, pass graph.to_networkx()")
    if isinstance(edges, str | bytes | Mapping) or not np.iterable(edges):
        raise TypeError(f"graph must be {_KINDS}, not {type(edges).__name__}")
    ends: list[Any] = []
    weights = []
    weighted = bare = False
    for number, edge in enumerate(edges):
        match edge.tolist() if isinstance(edge, np.ndarray) else edge:
            case (source, target):
                weight = 1
            case (source, target, dict(data)) | (source, target, _, dict(data)):  # of networkx
                weight, weighted = data.get("weight", 1), True
            case (source, target, weight):
                weighted = bare = True
            case _:
                raise ValueError(f"edge {number} is {edge!r:.60}; graph must be {_KINDS}")
        ends += source, target
        weights.append(weight)
    if bare and may_be_keys:
        _refuse_keys(ends, weights)
    if bare and len(weights) == 3 and not isinstance(edge, tuple):
        rows = [[*ends[2 * e : 2 * e + 2], weights[e]] for e in range(3)]
        _refuse_small_matrix(rows, always=True)
    paired = ends and all(type(end) is tuple and len(end) == 2 for end in ends[::2])
    if paired and not weighted and all(isinstance(plain(end), int | float) for end in ends[1::2]):
        raise ValueError(
            "each edge is a pair and a number, as the items of a Counter are: pass "
            "from_graph(counter.keys(), weights=counter.values())"
        )
    return ends, weights if weighted else None


def _refuse_keys(ends: list, weights: list) -> None:
    """Stop at weights that count 0, 1, ... along the copies of an edge, as a multigraph's keys."""
    copies: Counter[Any] = Counter()
    for edge, weight in enumerate(weights):
        pair = repr(ends[2 * edge : 2 * edge + 2])
        if type(weight) is not int or weight != copies[pair]:
            return
        copies[pair] += 1
    what = "the edges' third items look like a multigraph's keys, which are no weights"
    ways = "pass the graph itself or weights=False, or weights=True if they are weights"
    if len(copies) < len(weights) or len(weights) > 3:
        raise ValueError(f"{what}: {ways}")


def _refuse_small_matrix(rows: list, *, always: bool) -> None:
    """Stop at a square of numbers that looks like a matrix, or `always`."""
    if not all(isinstance(plain(entry), int | float) for row in rows for entry in row):
        return
    if always or (len(rows) < 3 and any(entry % 1 > 0 for row in rows for entry in row[:2])):
        n, weights = len(rows), ", weight_column=2" if len(rows) == 3 else ""
        raise ValueError(
            f"a {n} x {n} array may be an adjacency matrix or {n} edges: pass "
            f"scipy.sparse.csr_array(matrix), or name the columns: source=0, target=1{weights}"
        )
