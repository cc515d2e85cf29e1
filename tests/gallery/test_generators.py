import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from orders import densify, power

from mlpr import Tensor, gallery

DENSE = [
    gallery.random_dense,
    gallery.random_pattern,
    gallery.permutation,
    gallery.cyclic,
    gallery.absorbing,
    gallery.nearly_reducible,
]


@pytest.mark.parametrize("generator", DENSE)
@pytest.mark.parametrize("n", [1, 2, 3, 8])
@pytest.mark.parametrize("order", [2, 3, 4])
def test_dense_problems_are_stochastic(generator, n, order):
    R = generator(n, seed=n, order=order)
    assert R.shape == (n, n**order)
    assert R.flags.c_contiguous
    assert R.min() >= 0
    assert_allclose(R.sum(axis=0), 1, rtol=1e-14)


@pytest.mark.parametrize(
    "make",
    [
        *(lambda seed, generator=generator: generator(6, seed=seed) for generator in DENSE),
        lambda seed: gallery.random_coo(6, 50, seed=seed),
        lambda seed: gallery.slow_chain(6, 50, seed=seed),
        lambda seed: gallery.split(gallery.permutation(2), 3, seed=seed),
        lambda seed: gallery.click_paths(6, 50, seed=seed),
        lambda seed: gallery.markov_paths(6, 50, seed=seed),
    ],
)
def test_the_seed_decides_the_problem(make):
    assert_array_equal(make(1), make(1))
    assert not np.array_equal(make(1), make(2))


def test_pattern_columns_have_equal_nonzeros():
    R = gallery.random_pattern(6, density=0.4)
    assert_allclose(R, (R > 0) / (R > 0).sum(axis=0))


def test_structure_of_the_special_tensors():
    assert_array_equal(gallery.permutation(5).reshape(5, 5, 5).sum(axis=2), 1)
    P = gallery.cyclic(5).reshape(5, 5, 5)
    assert_array_equal(P, np.roll(P, 1, axis=(0, 1, 2)))
    P = gallery.absorbing(5, count=2).reshape(5, 5, 5)
    assert_array_equal([P[0, :, 0], P[1, :, 1]], 1)
    P = gallery.nearly_reducible(5, leak=1e-6).reshape(5, 5, 5)
    assert_allclose(P[2:, :2, :2], 2e-7)
    assert_allclose(P[:2, 2:, 2:], 2e-7)


def test_structure_at_order_3():
    shape = (5,) * 4
    assert_array_equal(gallery.permutation(5, order=3).reshape(shape).sum(axis=3), 1)
    P = gallery.cyclic(5, order=3).reshape(shape)
    assert_array_equal(P, np.roll(P, 1, axis=(0, 1, 2, 3)))
    assert_array_equal(gallery.absorbing(5, order=3).reshape(shape)[0, :, :, 0], 1)
    P = gallery.nearly_reducible(5, leak=1e-6, order=3).reshape(shape)
    assert_allclose(P[2:, :2, :2, :2], 2e-7)
    assert_allclose(P[:2, 2:, 2:, 2:], 2e-7)
    sums = densify(gallery.random_coo(5, 200, order=3), 5).sum(axis=0)
    assert_allclose(sums[sums > 0], 1)


@pytest.mark.parametrize(("n", "nnz"), [(1, 3), (7, 20), (7, 500)])
def test_random_coo_normalises_its_columns(n, nnz):
    coo = gallery.random_coo(n, nnz)
    assert [len(array) for array in coo] == [nnz] * 4
    sums = densify(coo, n).sum(axis=0)
    assert_allclose(sums[sums > 0], 1)


@pytest.mark.parametrize(("n", "nnz"), [(1, 1), (7, 49), (30, 2500)])
def test_slow_chain_fills_every_column(n, nnz):
    assert_allclose(densify(gallery.slow_chain(n, nnz), n).sum(axis=0), 1)


def test_slow_chain_is_slow():
    n = 50
    R = densify(gallery.slow_chain(n, 4 * n * n), n)
    x = np.full(n, 1 / n)
    for _ in range(500):
        last, x = x, 0.99 * R @ np.kron(x, x) + 0.01 / n
        x /= x.sum()
    assert np.abs(x - last).sum() > 1e-7


@pytest.mark.parametrize("order", [2, 3, 4])
def test_split_commutes_with_summing_over_copies(order):
    R = gallery.random_pattern(3, density=0.4, order=order)
    x = np.random.default_rng(0).random(12)
    y = np.random.default_rng(1).random(12)
    large = Tensor.from_coo(*gallery.split(R, 4)).bilinear(x, y)
    older, current = x.reshape(3, 4).sum(axis=1), y.reshape(3, 4).sum(axis=1)
    assert_allclose(large.reshape(3, 4).sum(axis=1), R @ np.kron(power(older, order - 1), current))


@pytest.mark.parametrize(("n", "count", "length"), [(1, 1, 1), (3, 5, 2), (200, 50, 7)])
def test_click_paths_stay_on_the_site(n, count, length):
    paths = gallery.click_paths(n, count, length=length)
    assert paths.shape == (count, length)
    assert paths.flags.c_contiguous
    assert 0 <= paths.min() <= paths.max() < n


def test_clicks_go_to_popular_and_to_near_pages():
    n = 20_000
    paths = gallery.click_paths(n, 2 * n)
    assert 0.25 < np.mean(paths < n // 100) < 0.4
    assert 0.4 < np.mean(np.abs(np.diff(paths)) <= 50) < 0.6


def entropy(keys):
    shares = np.unique(keys, return_counts=True)[1] / keys.size
    return -shares @ np.log(shares)


@pytest.mark.parametrize("order", [1, 2, 3, 4])
def test_markov_paths_remember_just_so_many_states(order):
    n = 7
    paths = gallery.markov_paths(n, 50_000, order=order, length=7)
    keys = [paths[:, 5 - age : 6] @ n ** np.arange(age + 1) for age in range(6)]
    gains = -np.diff([entropy(key * n + paths[:, 6]) - entropy(key) for key in keys])
    assert order == 1 or gains[order - 2] > 0.05
    assert gains[order - 1] < 0.02
    assert len(np.unique(paths[:, :-1] * n + paths[:, 1:])) == 3 * n


@pytest.mark.parametrize(("memory", "low", "high"), [(0, 0, 0.01), (0.3, 0.05, 1)])
def test_the_previous_page_tells_of_the_next_only_with_memory(memory, low, high):
    n = 20
    paths = gallery.click_paths(n, 50_000, memory=memory)
    previous, current, next = paths[:, 1:-2], paths[:, 2:-1], paths[:, 3:]

    pair = previous * n + current
    given_one = entropy(current * n + next) - entropy(current)
    given_two = entropy(pair * n + next) - entropy(pair)
    assert low <= given_one - given_two < high


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (lambda: gallery.random_dense(0), ValueError, "n must be at least 1"),
        (lambda: gallery.random_dense(3, order=1), ValueError, "order must be from 2"),
        (lambda: gallery.permutation(100, order=9), ValueError, "would need"),
        (lambda: gallery.split(np.full((2, 16), 0.5), 10**4), ValueError, "would need"),
        (lambda: gallery.markov_paths(3, 5, order=1.5), TypeError, "order must be an integer"),
        (lambda: gallery.cyclic(2.5), TypeError, "n must be an integer"),
        (lambda: gallery.random_pattern(3, density=2), ValueError, "density"),
        (lambda: gallery.absorbing(3, count=4), ValueError, "at most n"),
        (lambda: gallery.nearly_reducible(3, leak=np.nan), ValueError, "leak"),
        (lambda: gallery.random_coo(10**12, 5), ValueError, "below 2"),
        (lambda: gallery.slow_chain(10, 99), ValueError, "at least n² = 100"),
        (lambda: gallery.click_paths(10, 0), ValueError, "count must be at least 1"),
        (lambda: gallery.click_paths(10, 5, memory=-1), ValueError, "memory"),
        (lambda: gallery.split(np.eye(2), 3), ValueError, "shape"),
    ],
)
def test_bad_arguments(call, error, message):
    with pytest.raises(error, match=message):
        call()
