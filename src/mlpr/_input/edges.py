"""The edges of a graph in memory: a matrix, a networkx graph or view, a table, or a list."""

from collections import Counter
from collections.abc import Hashable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mlpr._input.crosstab import adjacency_of, runs_backwards, share_nodes
from mlpr._input.ends import check_ends
from mlpr._input.extract import edges_of
from mlpr._input.labels import Cells, check_weights, encode
from mlpr._input.objects import frame_of, is_table
from mlpr._input.roles import Choices, assign
from mlpr._runtime.checks import plain, require_memory
from mlpr._runtime.optional import is_a, is_sparse

__all__ = ["Edges", "edges_in"]

_BYTES_PER_NODE = 64
_KINDS = "a SciPy sparse matrix, a networkx graph, a table, or edges (source, target[, weight])"


class Edges(NamedTuple):
    n: int
    labels: Sequence[Hashable] | None
    source: NDArray[Any]
    target: NDArray[Any]
    weights: NDArray[Any] | None
    both_ways: bool


def edges_in(
    graph: Any, both_ways: bool, weights: Any, labels: list | None, roles: dict[str, Any]
) -> Edges:
    """The edges of `graph`. The `roles`, such as `source`, are those of a table's columns."""
    roles = {role: value for role, value in roles.items() if value is not None}
    if type(graph).__module__ == "networkx.classes.reportviews" and "Edge" in type(graph).__name__:
        graph, both_ways = _behind_view(graph, both_ways)
    is_network = is_a(graph, "networkx", "Graph")
    if isinstance(weights, str) and "weight_column" not in roles and not is_network:
        roles["weight_column"], weights = weights, None
    if is_network and weights is None:
        weights = roles.pop("weight_column", None)
    if _is_labelled_matrix(graph) and not roles:
        graph, nodes = _square(graph)
        labels = labels or nodes

    if is_table(graph) or (roles and isinstance(graph, Mapping | list | np.ndarray)):
        ends, own = _split_table(graph, weights, roles)
    elif roles:
        raise TypeError(f"{next(iter(roles))} is for the columns of a table, and graph is none")
    elif is_sparse(graph):
        return _from_matrix(graph, both_ways, weights, labels)
    elif is_network:
        return _from_networkx(graph, both_ways, weights, labels)
    else:
        is_array = isinstance(graph, np.ndarray) and graph.size > 0
        flat, own = _split_array(graph) if is_array else _split_rows(graph, weights is not False)
        ends = encode(flat, lambda end: f"the {('source', 'target')[end % 2]} of edge {end // 2}")
        if (gaps := ends.codes < 0).any():
            raise ValueError(f"{ends.place(int(gaps.argmax()))} is missing; drop such edges")
        check_ends(ends)
    if isinstance(weights, bool):
        weights, own = None, own if weights else None
    if own is not None and weights is not None:
        raise ValueError("the edges carry their weights already; leave weights out")
    return _from_ends(ends, own if weights is None else weights, labels, both_ways)


def _behind_view(view: Any, both_ways: bool) -> tuple[Any, bool]:
    """The graph of ``G.edges``, or the rows of a view such as ``G.edges(data=True)``."""
    if hasattr(view, "_graph"):
        return view._graph, both_ways
    keyed = getattr(view, "keys", False) is True
    rows = [(*edge[:2], *edge[2 + keyed :]) for edge in view]
    return rows, both_ways or not type(view).__name__.startswith(("In", "Out"))


def _is_labelled_matrix(graph: Any) -> bool:
    """Whether the rows and the columns of a pandas table are labelled by the same nodes."""
    if not is_a(graph, "pandas", "DataFrame") or len(graph) > 2 * graph.shape[1] + 9:
        return False
    nodes, names = set(graph.index), set(graph.columns)
    if len(nodes) != len(graph) or len(names) != graph.shape[1]:
        return False
    if nodes != names:
        named = None not in (graph.index.name, graph.columns.name)
        worded = all(isinstance(name, str) for name in names)
        return (named or worded) and share_nodes(nodes, names)
    if len(nodes) > 3 or nodes != set(range(len(nodes))):
        return True
    if len(nodes) == 3:
        _refuse_small_matrix(graph.to_numpy().tolist(), always=True)
    return False


def _square(table: Any) -> tuple[Any, list]:
    """The sparse adjacency matrix of a cross table, and its nodes."""
    from scipy.sparse import coo_array

    rows, columns = ([plain(label) for label in axis] for axis in table.axes)
    nodes = list(dict.fromkeys(rows + columns))
    matrix = adjacency_of(coo_array(table.to_numpy(dtype=float)), rows, columns, nodes)
    return matrix.T if runs_backwards(table.index.name, table.columns.name) else matrix, nodes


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


def _from_ends(ends: Cells, weights: Any, labels: list | None, both_ways: bool) -> Edges:
    codes, found, place = ends
    if weights is not None:
        weights = check_weights(weights, len(codes) // 2, "edge", "edge {}".format)
    if labels is None:
        return Edges(len(found), found, codes[::2], codes[1::2], weights, both_ways)
    position = {label: index for index, label in enumerate(labels)}
    if not any(isinstance(label, int | float) for label in labels):
        position.update((index, index) for index in range(len(labels)))
    positions = np.array([position.get(label, -1) for label in found], dtype=np.int32)[codes]
    if (positions < 0).any():
        end = int(positions.argmin())
        raise ValueError(f"{place(end)}, {found[codes[end]]!r}, is not among the labels")
    return Edges(len(labels), labels, positions[::2], positions[1::2], weights, both_ways)


def _split_table(table: Any, weights: Any, roles: dict[str, Any]) -> tuple[Cells, Any]:
    stated = weights if isinstance(weights, bool | None) else False
    frame, choices = frame_of(table), Choices(**roles, weights=stated)
    ends, own = edges_of(frame, assign("graph", frame, choices), choices)
    if all(type(node) is float and node.is_integer() for node in ends.labels):
        ends = ends._replace(labels=list(map(int, ends.labels)))
    return ends, own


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


def _split_rows(edges: Any, weighed: bool) -> tuple[list, list | None]:
    """Do the same for an iterable of edges, which is read once."""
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
    if bare and weighed:
        _refuse_keys(ends, weights)
    if bare and len(weights) == 3:
        rows = [[*ends[2 * e : 2 * e + 2], weights[e]] for e in range(3)]
        _refuse_small_matrix(rows, always=not isinstance(edge, tuple))
    paired = ends and all(type(end) is tuple and len(end) == 2 for end in ends[::2])
    if paired and not weighted and all(isinstance(plain(end), int | float) for end in ends[1::2]):
        raise ValueError(
            "each edge is a pair and a number, as the items of a Counter are: pass "
            "from_graph(counter.keys(), weights=counter.values())"
        )
    return ends, weights if weighted else None


def _refuse_keys(ends: list, weights: list) -> None:
    """Refuse weights that count 0, 1, ... along the copies of each edge, as a multigraph's keys."""
    copies: Counter[Any] = Counter()
    for edge, weight in enumerate(weights):
        pair = repr(ends[2 * edge : 2 * edge + 2])
        if type(weight) is not int or weight != copies[pair]:
            return
        copies[pair] += 1
    raise ValueError(
        "the edges' third items look like a multigraph's keys, which are no weights: "
        "pass the graph itself, or weights=False"
    )


def _refuse_small_matrix(rows: list, *, always: bool) -> None:
    """Refuse a square of numbers, unless it need not be refused and reads better as edges."""
    if not all(isinstance(plain(entry), int | float) for row in rows for entry in row):
        return
    only_bits = len(rows) == 3 and all(entry in (0, 1) for row in rows for entry in row)
    if always or only_bits or any(entry % 1 > 0 for row in rows for entry in row[:2]):
        n, edges = len(rows), "three weighted edges" if len(rows) == 3 else "two edges"
        raise ValueError(
            f"a {n} x {n} array may be an adjacency matrix or {edges}; pass "
            "scipy.sparse.csr_array(matrix), or name the columns: source=0, target=1"
            + ", weight_column=2"
            * (n == 3)
        )
