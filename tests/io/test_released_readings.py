"""What a release read rightly is still read, with a warning where it looks like a fault."""

import numpy as np
import pandas as pd
import pytest
from models import assert_edges, assert_paths, doubted, lines, read

from mlpr import Tensor

pytestmark = pytest.mark.filterwarnings("error::mlpr.ReadingWarning")

WALKS = [[1, 2, 3], [2, 3, 1, 2], [3, 1], [1, 3, 2, 1, 2], [2, 1], [3, 2, 1], [1, 2, 1, 3]]
PATHS = [["abcd"[state] for state in walk] for walk in WALKS]


def absorbed(paths, state):
    return [path + [state] * (5 - len(path)) for path in paths]


@pytest.mark.parametrize("form", [list, np.array])
@pytest.mark.parametrize("state", [-1, -2, 999, "NA", "nan", "pad"])
def test_an_absorbing_state_in_lists_and_arrays(form, state):
    paths = absorbed(PATHS if isinstance(state, str) else WALKS, state)
    with doubted("only pads the ends", stops=False):
        assert_paths(Tensor.from_sequences(form(paths)), paths)


@pytest.mark.parametrize("state", ["NULL", "None", "pad", ".", "-2"])
def test_an_absorbing_state_in_a_file(state):
    paths = absorbed(PATHS, state)
    with doubted("only pads the ends", stops=False):
        assert_paths(read(lines(paths), weights=False), paths)


def test_padding_that_is_no_state_still_stops():
    with doubted("only pads the ends", stops=True):
        Tensor.from_sequences(absorbed(PATHS, "<PAD>"))
    with doubted("only pads the ends", stops=True):
        read(lines(absorbed(PATHS, "NA")))


def test_a_state_in_which_paths_wait_to_start():
    paths = [path[::-1] for path in absorbed(PATHS, "NA")]
    with doubted("only pads the starts", stops=False):
        assert_paths(read(lines(paths)), paths)


@pytest.mark.parametrize("owner", ["NA", "NULL", "nan"])
def test_an_owner_among_other_names(owner):
    owners = [owner, "EU", "x1", "x2", "x3", "x4", "x5"]
    rows = [(who, state) for who, path in zip(owners, PATHS, strict=True) for state in path]
    with doubted("unknown owner", stops=False):
        assert_paths(Tensor.from_events(pd.DataFrame(rows), by=0, state=1), PATHS)


def test_weights_of_zero_may_be_no_keys():
    edges = [("a", "b", 0), ("b", "a", 0)]
    with doubted("multigraph's keys", stops=False):
        assert_edges(Tensor.from_graph(edges), edges)
    edges += [("a", "b", 1), ("b", "c", 0)]
    assert_edges(Tensor.from_graph(edges, weights=True), edges)


def test_a_state_through_which_every_path_goes():
    paths = [[path[0], "hub", path[1]] for path in PATHS]
    with doubted("column 2 does not look like a step", stops=False):
        assert_paths(read(lines(paths)), paths)


def test_a_square_of_negative_states():
    paths = [[-state for state in path] for path in absorbed(WALKS[:5], 1)]
    assert_paths(read(lines(paths)), paths)


def test_three_edges_between_fractions():
    edges = [(0.25, 0.5, 1), (1.5, 0.5, 2), (2.5, 0.5, 3)]
    with doubted("may not be the ends", stops=False):
        tensor = read("user,friend,strength\n" + lines(edges), "graph", weights=True, header=True)
    assert_edges(tensor, edges)


def test_two_edges_between_fractions():
    edges = [(0.25, 0.5), (0.5, 0.25)]
    assert_edges(read("user,friend\n" + lines(edges), "graph"), edges)
