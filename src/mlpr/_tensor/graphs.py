"""Counting the edges and 3-cycles of a graph."""

from collections.abc import Hashable, Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mlpr._coding.coded import Edges
from mlpr._coding.labels import require_some_weight
from mlpr._runtime.checks import check_workers, plain, require_memory
from mlpr._tables.graphs import edges_in
from mlpr._tensor.counts import Counts
from mlpr._tensor.cycles import three_cycles

# Six entries a cycle, each with its share of the index arrays and of the tensor's build.
_BYTES_PER_CYCLE = 6 * 40


def count_graph(
    graph: Any,
    directed: bool | None = None,
    weights: Any = None,
    labels: Iterable[Hashable] | None = None,
    workers: int | None = None,
    *,
    cycles: bool = True,
    **roles: Any,
) -> Counts:
    """Count the edges and cycles of anything that `Tensor.from_graph` takes."""
    if directed not in (None, True, False):
        raise TypeError(f"directed must be True, False or None, not {directed!r}")
    names = None if labels is None else [plain(label) for label in labels]
    roles["directed"] = directed
    edges = edges_in(graph, directed is not None and not directed, weights, names, roles)
    return count_edges(edges, workers, cycles=cycles)


def count_edges(edges: Edges, workers: int | None, *, cycles: bool) -> Counts:
    """Count a graph's edges as pairs and its directed 3-cycles, in all six orders, as triples.

    Repeated edges add up, an edge of weight zero is no edge, and a self-loop counts once.
    Without `cycles` the search for them is skipped, for a model that gives the triples no weight.
    """
    threads = check_workers(workers)
    n, _, source, target, strength, both_ways = edges
    if n == 0:
        raise ValueError("the graph has no nodes")
    if strength is not None and not strength.all():
        require_some_weight(strength, "edge")
        real = strength > 0
        source, target, strength = source[real], target[real], strength[real]
    loop = source == target
    tails, heads = source[~loop], target[~loop]
    none = np.empty(0, dtype=np.int32)
    i, j, k = _cycle_triples(n, tails, heads, both_ways, threads) if cycles else (none, none, none)
    if both_ways:
        source, target = np.concatenate([source, heads]), np.concatenate([target, tails])
        if strength is not None:
            strength = np.concatenate([strength, strength[~loop]])
    return Counts(n, edges.labels, (i, j, k, None), (target, source, strength))


def _cycle_triples(
    n: int, source: NDArray[Any], target: NDArray[Any], both_ways: bool, workers: int
) -> tuple[NDArray[Any], NDArray[Any], NDArray[Any]]:
    """Return the six orders of every three nodes on a cycle of these edges, none a self-loop."""
    from scipy.sparse import csr_array

    # Each edge is kept at its end of lower degree, so no node keeps more than sqrt(2m) of them
    # and a hub costs no more than its edges.
    degree = np.bincount(source, minlength=n) + np.bincount(target, minlength=n)
    nodes = np.argsort(degree, kind="stable").astype(np.int32)
    rank = np.empty_like(nodes)
    rank[nodes] = np.arange(n)
    source, target = rank[source], rank[target]
    low, high = np.minimum(source, target), np.maximum(source, target)

    def pattern(chosen: Any) -> Any:
        # Booleans, so that repeated edges merge.
        present = np.ones(len(low), dtype=bool)[chosen]
        return csr_array((present, (low[chosen], high[chosen])), shape=(n, n)).astype(np.uint8)

    if both_ways:
        ways = 3 * pattern(slice(None))
    else:
        ways = pattern(source < target) + 2 * pattern(source > target)

    def admit(count: int) -> None:
        require_memory(
            count * _BYTES_PER_CYCLE, f"the tensor of a graph with {count:,} or more 3-cycles"
        )

    found = three_cycles(
        ways.indptr.astype(np.int64), ways.indices.astype(np.int32), ways.data, admit, workers
    )
    # The even rows spell abcab and the odd rows acbac, so three overlapping views of six rows
    # hold all six orders in ten rows, not eighteen.
    rows = nodes[found][[0, 0, 1, 2, 2, 1, 0, 0, 1, 2]]
    return rows[0:6].ravel(), rows[2:8].ravel(), rows[4:10].ravel()
