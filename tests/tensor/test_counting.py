"""The compiled count of grams, against a plain one."""

import time
from collections import Counter

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from orders import grams_of, marginals

import mlpr
from mlpr import gallery
from mlpr._coding.coded import Paths
from mlpr._tensor.counts import coordinates_of, count, path_source


def as_counter(grams):
    total = Counter()
    for length in range(1, len(grams) + 1):
        states, weights = coordinates_of(grams[:length])
        listed = list(zip(*(place.tolist() for place in states[::-1]), strict=True))
        assert len(set(listed)) == len(listed)
        total.update(dict(zip(listed, weights.tolist(), strict=True)))
    return total


def counted(n, order, sources, workers=2):
    return count(n, [True] * order, sources, marginal=True, normalize=False, workers=workers)


def source_of(paths, n, weights=None, collapse=False):
    codes = np.array([state for path in paths for state in path], np.int32)
    offsets = np.cumsum([0, *map(len, paths)])
    return path_source(Paths(codes, offsets, range(n), weights), collapse)


@pytest.mark.parametrize("order", [1, 2, 3, 4, 9])
@pytest.mark.parametrize("n", [1, 2, 7, 300, 2**16, 2**22 + 5])
def test_paths(order, n):
    rng = np.random.default_rng([order, n])
    for count_of_paths, longest in ((1, 9), (6, 7), (400, 14))[n > 2**20 :]:
        states = np.append(rng.integers(n, size=rng.integers(1, 9)), n - 1)
        paths = [rng.choice(states, rng.integers(longest)).tolist() for _ in range(count_of_paths)]
        paths.append([0])
        weights = rng.integers(3, size=len(paths)) / 2 if rng.random() < 0.5 else None
        if weights is not None:
            weights[-1] = 1  # they may not all be 0
        collapse = rng.random() < 0.5
        found = as_counter(counted(n, order, [source_of(paths, n, weights, collapse)]))
        assert found == grams_of(paths, order, weights, collapse)


@pytest.mark.parametrize(("order", "collapse"), [(2, False), (2, True), (4, True)])
def test_paths_that_cross_the_chunks_of_the_threads(order, collapse):
    rng = np.random.default_rng(order)
    walk = np.repeat((3000 * rng.random(60_000) ** 4).astype(int), rng.integers(1, 4, 60_000))
    walk[60_000:70_000] = 5
    paths = [walk.tolist(), [], *gallery.click_paths(3000, 3000).tolist()]
    weights = None if order == 2 else rng.integers(1, 4, len(paths))
    found = as_counter(counted(3000, order, [source_of(paths, 3000, weights, collapse)]))
    assert found == grams_of(paths, order, weights, collapse)


@pytest.mark.parametrize("dtype", [np.uint8, np.int32, np.uint32, np.int64, ">i8"])
@pytest.mark.parametrize("order", [2, 3])
def test_coordinates_in_several_pieces(dtype, order):
    rng = np.random.default_rng(order)
    table, weights = (
        rng.integers(9, size=(5000, order + 1)).astype(dtype),
        rng.integers(3, size=5000),
    )
    pieces = [(table[:3000].T[::-1], weights[:3000]), (table[3000:].T[::-1], None)]
    weights = [*weights[:3000].tolist(), *[1] * 2000]
    assert as_counter(counted(9, order, pieces)) == marginals(
        zip(table.tolist(), weights, strict=True)
    )


@pytest.mark.parametrize("bad", [-2, 3, 2**40])
def test_an_index_out_of_range_is_refused(bad):
    with pytest.raises(ValueError, match="indices from 0 to 2"):
        counted(3, 2, [([np.array([0]), np.array([1]), np.array([bad])], None)])


@pytest.mark.parametrize(("n", "entries"), [(40_000, 100_000), (20_000, 700_000)])
def test_storage_gives_back_what_was_counted(n, entries):
    """The second case has entries enough for tiles."""
    *indices, weights = gallery.random_coo(n, entries)
    tensor = mlpr.Tensor.from_coo(*indices, weights, n=n)
    (rows, current, previous), found = tensor._parts.storage.state()["grams"][1]
    keys, places = np.unique((indices[1] * n + indices[2]) * n + indices[0], return_inverse=True)
    assert_array_equal((current.astype(np.int64) * n + previous) * n + rows, keys)
    assert_allclose(found, np.bincount(places, weights), rtol=1e-13)


@pytest.mark.parametrize("order", [2, 3])
def test_threads_do_not_change_a_bit(order):
    paths = gallery.click_paths(50_000, 30_000)
    weights = np.random.default_rng(0).random(len(paths))
    ranks = []
    for workers in 1, 3:
        tensor = mlpr.Tensor.from_sequences(paths, weights, order=order, workers=workers)
        ranks += [
            rank(tensor, workers=workers).x for rank in (mlpr.solve, mlpr.higher_order_pagerank)
        ]
    assert_array_equal(ranks[:2], ranks[2:])


def test_ctrl_c_stops_a_count(ctrl_c):
    codes = np.random.default_rng(0).integers(1000, size=3_000_000, dtype=np.int32)
    source = path_source(Paths(codes, np.array([0, len(codes)]), range(1000)), False)
    start = time.perf_counter()
    ctrl_c(0.05)
    with pytest.raises(KeyboardInterrupt):
        counted(1000, 24, [source])
    assert time.perf_counter() - start < 20
