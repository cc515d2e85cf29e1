"""The networkx backend, judged by networkx's own Google matrix and by its own tests."""

import copy
import os
import pickle
import subprocess
import sys
from fractions import Fraction

import numpy as np
import pytest
from chains import grid_edges, pagerank, ring_edges
from manual import LIBRARIES, run_examples

nx = pytest.importorskip("networkx", "3.4")
if "mlpr" not in nx.config.backends and os.environ.get("CI") != "true":
    pytest.skip("the backend is not registered; install the package again", allow_module_level=True)
CLASSES = [nx.Graph, nx.DiGraph, nx.MultiGraph, nx.MultiDiGraph]


def ours(G, *args, **kwargs):
    return nx.pagerank(G, *args, backend="mlpr", **kwargs)


def error_of(ranks, G, alpha=0.85, **arguments):
    """The distance in the 1-norm from the stationary vector of the Google matrix."""
    assert list(ranks) == list(G)
    assert {type(rank) for rank in ranks.values()} == {float}
    walk = nx.google_matrix(G, alpha, **arguments).T
    exact = np.linalg.solve(np.eye(len(G)) - walk + 1 / len(G), np.full(len(G), 1 / len(G)))
    return abs(exact - list(ranks.values())).sum()


def random_graph(kind, n, seed=0):
    """With loops, repeats, isolated nodes, weights that are 0 or absent, and nodes of any type."""
    rng = np.random.default_rng(seed)
    nodes = [(i, f"{i}", (i, "x"), i + 0.5)[i % 4] for i in rng.permutation(n).tolist()]
    G = kind()
    G.add_nodes_from(nodes)
    for a, b in rng.integers(max(n - 1, 1), size=(2 * n, 2)).tolist() * 2:
        weights = {"weight": [0, 2, 0.3, np.float32(1.5)][rng.integers(4)], "cost": rng.random()}
        G.add_edge(nodes[a], nodes[b], **(weights if rng.random() < 0.8 else {}))
    return G


def some_weights(G, rng):
    return {node: rng.random() + 1 for node in list(G)[:: rng.integers(1, 5)]} | {"absent": -1}


def python(*arguments, **variables):
    command = [sys.executable, *arguments]
    done = subprocess.run(command, env=os.environ | variables, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.mark.parametrize("n", [1, 2, 9, 100, 600])
@pytest.mark.parametrize("kind", CLASSES)
def test_every_argument_on_every_class(kind, n):
    G, rng = random_graph(kind, n), np.random.default_rng(n)
    for turn, weight in enumerate(["weight", None, "cost", "absent", None, "weight"]):
        given = {name: some_weights(G, rng) for name in ("personalization", "dangling", "nstart")}
        given = {name: value for bit, (name, value) in enumerate(given.items()) if turn >> bit & 1}
        alpha = [0.85, 0.99, 0, 0.5, 0.9999, 0.85][turn]
        ranks = ours(G, alpha, weight=weight, **given)
        given.pop("nstart", None)
        assert error_of(ranks, G, alpha, weight=weight, **given) < 1e-6


def test_equal_nodes_are_one_node():
    G = nx.DiGraph([(1.0, 2), (2, 1), (2, -1), (-1, 2.0), (10**30, True), (np.int64(2), 10**30)])
    assert error_of(ours(G), G) < 1e-6


def test_arguments_by_position():
    G, v, ends = random_graph(nx.DiGraph, 30), {0: 1, "1": 2}, {4: 1}
    ranks = ours(G, Fraction(9, 10), v, 200, 1e-9, {0: 1}, "cost", ends)
    assert error_of(ranks, G, 0.9, personalization=v, weight="cost", dangling=ends) < 1e-9


@pytest.mark.parametrize("n", [20, 700])
@pytest.mark.parametrize("tol", [1, 1e-6, 1e-10, 1e-13, 1e-15, 1e-300])
def test_tol_can_only_ask_for_more(n, tol):
    G = random_graph(nx.DiGraph, n)
    assert error_of(ours(G, tol=tol), G) < min(max(tol, 1e-13), 1e-6)


@pytest.mark.parametrize("edges", [ring_edges(3000), grid_edges(50, 60)])
def test_slow_mixing_needs_no_larger_max_iter(edges):
    G = nx.from_scipy_sparse_array(edges, create_using=nx.DiGraph)
    ranks = list(ours(G, 0.999, {0: 1}).values())
    assert abs(ranks - pagerank(edges, 0.999, np.eye(1, 3000)[0])).sum() < 1e-6


def outcome(call, G, **arguments):
    try:
        with np.errstate(invalid="ignore"):
            return len(call(G, **arguments))
    except (nx.PowerIterationFailedConvergence, ZeroDivisionError) as error:
        return type(error)


@pytest.mark.parametrize(
    "arguments",
    [{"max_iter": steps} for steps in (-1, 0, 1, 2, 5, 10, 20, 40, 99)]
    + [{"max_iter": steps, "tol": 1e-12, "nstart": {0: 1}} for steps in (10, 60)]
    + [{"max_iter": 1, "alpha": 0}, {"tol": 0}]
    + [{name: {0: 0}} for name in ("personalization", "dangling", "nstart")]
    + [{"personalization": {}}, {"personalization": {"absent": 1}}],
    ids=str,
)
def test_it_fails_where_networkx_does(arguments):
    for G in nx.Graph(), nx.cycle_graph(5), nx.karate_club_graph(), random_graph(nx.DiGraph, 80):
        assert outcome(ours, G, **arguments) == outcome(nx.pagerank, G, **arguments)


def test_alpha_1():
    G = nx.karate_club_graph()
    assert error_of(ours(G, 1), G, 1) < 1e-6
    for size in 3, 400:
        with pytest.raises(NotImplementedError):
            ours(nx.disjoint_union(nx.complete_graph(3), nx.wheel_graph(2 * size)), 1, {0: 1})


def test_a_nearly_split_graph_has_its_one_vector_at_alpha_1():
    G = nx.DiGraph()
    for node in range(44):
        up = 0.01 if node < 26 else 0.99
        G.add_weighted_edges_from([(node, min(node + 1, 43), up), (node, max(node - 1, 0), 1 - up)])
    assert ours(G, 1)[0] == pytest.approx(98 / 99, abs=1e-12)
    G.remove_edges_from([(25, 26), (26, 25)])
    with pytest.raises(NotImplementedError):
        ours(G, 1)
    G.remove_edges_from([(43, 43), (43, 42)])  # a dead end leads to all
    assert ours(G, 1)[0] == pytest.approx(98 / 99, abs=1e-12)


@pytest.mark.parametrize("kind", CLASSES)
@pytest.mark.parametrize(
    "weight", [-1, np.nan, np.inf, None, "2", 1j, 10**400], ids="{!s:.5}".format
)
def test_bad_weights_are_declined(kind, weight):
    G = nx.path_graph(3, kind)
    G.add_edge(2, 0, weight=weight)
    assert error_of(ours(G, weight=None), G, weight=None) < 1e-6
    with pytest.raises(NotImplementedError) as caught:
        ours(G)
    assert "has the weight" in str(caught.value.__cause__)


@pytest.mark.parametrize(
    "arguments",
    [{"alpha": 1.5}, {"alpha": np.nan}, {"max_iter": 2.5}, {"weight": len}, {"nstart": [1, 2]}]
    + [{name: {0: -1, 1: 2}} for name in ("personalization", "dangling", "nstart")],
)
def test_bad_arguments_are_declined(arguments):
    with pytest.raises(NotImplementedError):
        ours(nx.path_graph(3), **arguments)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "edit",
    [
        lambda G: G[0][1].update(weight=100),
        lambda G: nx.remove_edge_attributes(G, "weight"),
        lambda G: G.subgraph([0, 1]).edges[0, 1].update(weight=100),
        lambda G: G.add_edge(0, "new", weight=9),
    ],
)
def test_an_edit_is_never_missed(edit):
    G = nx.karate_club_graph()
    assert ours(G) == (before := ours(G))
    edit(G)
    assert ours(G) != before
    assert error_of(ours(G), G) < 1e-6


def test_a_weight_that_is_mended_is_taken():
    G = nx.DiGraph([(0, 1, {"weight": -1}), (1, 0)])
    with pytest.raises(NotImplementedError):
        ours(G)
    G[0][1]["weight"] = 1
    assert error_of(ours(G), G) < 1e-6


@pytest.mark.parametrize("kind", CLASSES)
def test_views_follow_their_graph(kind):
    G = random_graph(kind, 40)
    views = [G.subgraph([0, 4, *list(G)[:30]]), G.to_undirected(as_view=True)]
    views += [G.reverse(copy=False)] if G.is_directed() else [G.to_directed(as_view=True)]
    for _ in range(2):
        for view in views:
            assert error_of(ours(view), view) < 1e-6
        G.add_edge(0, 4, weight=50)


def test_a_ranked_graph_pickles_without_us():
    G = random_graph(nx.Graph, 10)
    ranks = ours(G)
    assert b"mlpr._" not in pickle.dumps(G)
    assert ours(pickle.loads(pickle.dumps(G))) == ours(copy.deepcopy(G)) == ranks


def test_priority_from_the_environment():
    program = """if True:
        import sys, networkx as nx
        assert not {"mlpr", "numpy"} & set(sys.modules)
        assert "mlpr" in nx.pagerank.__doc__
        G = nx.karate_club_graph()
        assert nx.pagerank(G) == nx.pagerank(G, backend="mlpr")
        assert nx.pagerank(G) != nx.pagerank(G, backend="networkx")
        G.add_edge(0, 1, weight=-1)
        assert nx.pagerank(G) == nx.pagerank(G, backend="networkx")
        assert nx.is_connected(G)
    """
    python("-c", program, NETWORKX_BACKEND_PRIORITY="mlpr")


def test_the_example():
    assert len(run_examples(LIBRARIES, "networkx")["ranks"]) == 34


def test_networkx_own_tests():
    """With no fallback, a call that the backend declines makes its test an expected failure."""
    module = "networkx.algorithms.link_analysis.tests.test_pagerank"
    options = ["-q", "-rx", "-p", "no:cacheprovider", "-c", os.devnull, "--pyargs", module]
    report = python("-m", "pytest", *options, NETWORKX_TEST_BACKEND="mlpr")
    assert " passed" in report
    assert "'pagerank' not implemented" not in report
