import numpy as np
import pytest
from equation import random_vector
from numpy.testing import assert_allclose, assert_array_equal

import mlpr
from mlpr import gallery, kernels, reference


def close(actual, expected, atol=2e-15):
    assert_allclose(actual, expected, rtol=1e-13, atol=atol)


@pytest.mark.usefixtures("variant")
@pytest.mark.parametrize("n", [*range(1, 71), 97, 130, 203])
def test_kernels_agree_with_the_reference(n):
    R = gallery.random_dense(n, n)
    x, y, v = (random_vector(n, seed) for seed in range(3))
    for given in (R, mlpr.Tensor(R)):
        close(kernels.bilinear(given, x, y), reference.bilinear(R, x, y))
        close(kernels.bilinear(given, x, x), reference.bilinear(R, x, x))
        close(kernels.left(given, x), reference.left(R, x))
        close(kernels.right(given, x), reference.right(R, x))
        close(kernels.jacobian(given, 0.9, x), reference.jacobian(R, 0.9, x))
        close(kernels.perron_matrix(given, 0.9, x, y), reference.perron_matrix(R, 0.9, x, y))
        close(kernels.newton_step(given, 0.9, v, x), reference.newton_step(R, 0.9, v, x), 1e-14)
    P = reference.left(R, x)
    for method in ("direct", "power"):
        close(kernels.perron_vector(P, method=method), reference.perron_vector(P), 1e-14)


def test_kernels_follow_the_kronecker_definition():
    R, x, y, identity = gallery.random_dense(5), random_vector(5), random_vector(5, 1), np.eye(5)
    close(kernels.bilinear(R, x, y), R @ np.kron(x, y))
    close(kernels.left(R, x), R @ np.kron(x[:, None], identity))
    close(kernels.right(R, x), R @ np.kron(identity, x[:, None]))
    cube = R.reshape(5, 5, 5).transpose(0, 2, 1)
    close(kernels.bilinear(cube, x, y), np.einsum("ijk,j,k", cube, y, x))


@pytest.mark.parametrize("storage", ["dense", "sparse"])
def test_jacobians_agree_with_finite_differences(storage):
    tensor = mlpr.Tensor.from_coo(*gallery.random_coo(9, 60), n=9, storage=storage)
    x, h = random_vector(9), 1e-4
    columns = [
        0.8 * (tensor.bilinear(x + d, x + d) - tensor.bilinear(x - d, x - d)) / (2 * h)
        for d in h * np.eye(9)
    ]
    close(kernels.jacobian(tensor, 0.8, x), np.transpose(columns), 1e-11)
    close(tensor.jacobian(0.8, x) @ np.eye(9), np.transpose(columns), 1e-11)
    close(tensor.jacobian(0.8, x) @ (1j * x), 1j * np.transpose(columns) @ x, 1e-11)


@pytest.mark.usefixtures("variant")
@pytest.mark.parametrize("n", [2, 3, 4, 5, 6, 7, 8, 13, 33, 101])
def test_the_factorisation_pivots(n):
    rng = np.random.default_rng(n)
    R, x, v = rng.normal(size=(n, n * n)), rng.normal(size=n), random_vector(n)
    step = kernels.newton_step(R, 0.9, v, x)
    assert_allclose(step, reference.newton_step(R, 0.9, v, x), rtol=1e-8, atol=1e-10)


def test_perron_vector_of_periodic_and_reducible_chains():
    periodic = np.array([[0, 0.5, 0], [1, 0, 1], [0, 0.5, 0]])
    reducible = np.array([[1, 0, 0.5], [0, 1, 0.5], [0, 0, 0]])
    for method in ("direct", "power"):
        close(kernels.perron_vector(periodic, method=method), [0.25, 0.5, 0.25], 1e-14)
        w = kernels.perron_vector(reducible, method=method)
        close(reducible @ w, w, 1e-14)
        close(w.sum(), 1)


def test_out_may_be_strided_or_an_input():
    R, x = gallery.random_dense(6), random_vector(6)
    plain, strided = np.empty((6, 6)), np.empty((6, 12))[:, ::2]
    for out in (plain, strided):
        assert kernels.left(R, x, out=out) is out
        assert_array_equal(out, kernels.left(R, x))
    expected = kernels.bilinear(R, x, x)
    assert_array_equal(kernels.bilinear(R, x, x, out=x), expected)


def test_threads_do_not_change_a_bit():
    R, x = gallery.random_dense(90), random_vector(90)
    assert_array_equal(kernels.left(R, x, workers=1), kernels.left(R, x, workers=5))


@pytest.mark.parametrize(
    ("call", "error", "words"),
    [
        (lambda R: kernels.left(R, [1, 0]), ValueError, "each of the 3 states"),
        (lambda R: kernels.left(R[:, :8], [1, 0, 0]), ValueError, "shape"),
        (lambda R: kernels.left(R, [1, 0, 0], out=np.empty(9)), ValueError, "shape"),
        (lambda R: kernels.left(R, [1, 0, 0], out=np.empty((3, 3), int)), TypeError, "float64"),
        (lambda R: kernels.perron_vector(R), ValueError, "square"),
        (lambda R: kernels.perron_vector(2 * R[:, :3]), ValueError, "sums to 2"),
        (lambda R: kernels.perron_vector(-R[:, :3]), ValueError, r"P\[0, 0\]"),
        (lambda R: kernels.newton_step([[1]], 0.5, [1], [1]), np.linalg.LinAlgError, "singular"),
    ],
)
def test_bad_arguments(call, error, words):
    with pytest.raises(error, match=words):
        call(gallery.random_dense(3))
