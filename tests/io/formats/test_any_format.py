"""Random models in every format, and damaged files. MLPR_FUZZ=100000 makes the run longer."""

import bz2
import gzip
import io
import lzma
import os
import random

import numpy as np
import pytest
import scipy.io
import scipy.sparse
from models import assert_edges, lines, read
from test_fuzz import assert_read_or_refused

nx = pytest.importorskip("networkx")

ROUNDS = int(os.environ.get("MLPR_FUZZ", "1500"))
NAMES = ["a", "B", "New York", "José", "東京", "007", "7", "NA", "R&D", "a,b", "*x", "1e5", "graph"]


def written(write, *arguments, **options):
    write(*arguments, file := io.BytesIO(), **options)
    return file.getvalue()


def by_igraph(graph, format, folder):
    igraph = pytest.importorskip("igraph")
    other = igraph.Graph.TupleList(graph.edges(data="weight"), graph.is_directed(), weights=True)
    other.vs["id" if format == "pajek" else "name"] = other.vs["name"]
    other.write(str(folder / "graph"), format)
    return (folder / "graph").read_bytes()


def random_graph(rng, names):
    graph = rng.choice([nx.Graph, nx.DiGraph, nx.MultiGraph, nx.MultiDiGraph])()
    for _ in range(rng.randint(2, 14)):
        weight = rng.choice([1.0, 3.0, 0.25, 1e-7, 2e20, rng.random()])
        graph.add_edge(*rng.choices(names, k=2), weight=weight)
    return graph


def disguised(rng, content):
    """The same file in another encoding, with other line ends, or compressed."""
    text = content.decode().replace("\n", rng.choice(["\n", "\r\n"]))
    content = text.encode(rng.choice(["utf-8", "utf-8-sig", "utf-16"]))
    return rng.choice([bytes, bytes, gzip.compress, bz2.compress, lzma.compress])(content)


def assert_graph(tensor, graph):
    assert_edges(tensor, list(graph.edges(data="weight", default=1)), graph.is_directed())


@pytest.mark.parametrize("format", ["pajek", "gml", "graphml"])
@pytest.mark.parametrize("writer", ["networkx", "igraph"])
def test_random_graphs_as_libraries_write_them(format, writer, tmp_path):
    rng = random.Random(0)
    for _ in range(ROUNDS // 100):
        graph = random_graph(rng, rng.sample(NAMES, 6))
        if writer == "igraph":
            content = by_igraph(graph, format, tmp_path)
        else:
            content = written(getattr(nx, f"write_{format}"), graph)
        assert_graph(read(disguised(rng, content)), graph)


def test_random_adjacency_lists():
    rng = random.Random(1)
    for _ in range(ROUNDS // 100):
        weighted = random_graph(rng, [name for name in NAMES if name.isalnum()])
        graph = (nx.DiGraph if weighted.is_directed() else nx.Graph)(list(weighted.edges()))
        content = written(nx.write_adjlist, graph, delimiter=rng.choice(" ,\t"))
        assert_graph(read(disguised(rng, content), directed=graph.is_directed()), graph)


def test_random_matrix_market_graphs():
    rng = np.random.default_rng(2)
    for _ in range(ROUNDS // 50):
        matrix = rng.integers(3, size=(4, 4)) + np.eye(4, dtype=int)
        symmetric = rng.random() < 0.5
        matrix = (matrix + symmetric * matrix.T).astype(rng.choice(["u4", "u8", "i8", "f4", "f8"]))
        file = io.BytesIO()
        scipy.io.mmwrite(file, scipy.sparse.coo_array(matrix) if rng.random() < 0.5 else matrix)
        edges = [(a + 1, b + 1, matrix[a, b]) for a, b in np.argwhere(matrix)]
        assert_edges(read(file.getvalue()), edges)


GRAPH = nx.DiGraph([("a", "b", {"weight": 2.5}), ("b", "c"), ("c", "a"), ("c", "d e")])
VERTICES = '*Vertices 3\n1 "a"\n2 "b c" 0.5 0.5\n3 d\n'
TEXTS = [
    *(written(write, GRAPH).decode() for write in (nx.write_gml, nx.write_graphml)),
    "#-\n# GMT Mon Jan  1 12:00:00 2024\n# \na b c\nb c\nc a\n",
    VERTICES + '*Arcs :1 "r"\n1 2 2 c Red\n2 3\n*Edges :1\n3 1 0.5\n*Partition\n*Vertices 3\n1\n',
    VERTICES + "*Arcslist\n1 2 3\n*Matrix\n0 1 0\n0 0 1\n1 0 0\n",
    VERTICES + "*Paths\n1 2 3 1 5\n3 2 1 0.5\n",
    "*Vertices 3 1\n*Matrix\n1 2\n*Links\n2 3\n",
    "3 2 011\n1 2 5\n1 1 5 3 2\n1 2 2\n",
    "% mesh\n5 4\n2\n1 3\n2 4\n3 5\n4\n",
    "tensor\n3\n2 2 2\n" + lines([[0.5]] * 8),
    "matrix\n2\n2 4\n" + lines([[0.5]] * 8),
    "%%MatrixMarket matrix array unsigned-integer symmetric\n2 2\n1\n2\n3\n",
    "# name: P\n# type: matrix\n# ndims: 3\n 2 2 2\n" + lines([[0.5]] * 8),
    "# name: s\n# type: scalar struct\n# ndims: 2\n 1 1\n# length: 1\n# name: c\n# type: cell\n"
    "# rows: 1\n# columns: 1\n# name: e\n# type: permutation matrix\n# size: 2\n# orient: c\n2\n1\n"
    "# name: S\n# type: sparse matrix\n# nnz: 2\n# rows: 2\n# columns: 4\n1 1 1\n2 3 1\n",
]
PIECES = [*'\n\n\t ,"#%*-.:[]<>0123e\r\0²٣é', "", "1e999", "1e308", "nan", "9" * 30, "9" * 12]
OPTIONS = [
    *[{}] * 6,
    *({"kind": kind} for kind in ("matrix", "tensor", "sequences", "graph")),
    *({name: value} for name in ("weights", "directed") for value in (True, False)),
    {"normalize": True},
    {"skip_rows": 1},
    {"var": "s.c{1}", "kind": "graph"},
]


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_damaged_text():
    rng = random.Random(3)
    for _ in range(ROUNDS):
        text = rng.choice(TEXTS)
        for _ in range(rng.randrange(4)):
            start = rng.randrange(len(text) + 1)
            piece = rng.choice([*PIECES, text[rng.randrange(len(text) + 1) :][:12]])
            text = text[:start] + piece + text[start + rng.choice([0, 0, 1, 1, 5, 99]) :]
        assert_read_or_refused(text, rng.choice(OPTIONS))


def test_a_sparse_mat_whose_columns_start_out_of_bounds():
    scipy.io.savemat(file := io.BytesIO(), {"R": scipy.sparse.csc_array(np.full((2, 4), 0.5))})
    starts, damaged = (np.int32([0, 2, third, 6, 8]).tobytes() for third in (4, 1 << 30))
    with pytest.raises(ValueError, match="damaged or cut short"):
        read(file.getvalue().replace(starts, damaged))


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_damaged_structs():
    rng, half, cell = random.Random(4), np.full((2, 4), 0.5), np.empty(2, object)
    cell[:] = "text", scipy.sparse.csc_array(half)
    scipy.io.savemat(file := io.BytesIO(), {"s": {"R": half, "c": cell, "z": half + 1j}})
    for _ in range(ROUNDS // 3):
        content = bytearray(file.getvalue())
        for _ in range(rng.randint(1, 3)):
            content[rng.randrange(len(content))] = rng.choice([0, 1, 5, 14, rng.randrange(256)])
        assert_read_or_refused(bytes(content), {"var": rng.choice(["s.R", "s.c{2}"])})
