"""A small array takes a short way in, which keeps its set-up. Nothing but the time may tell."""

import dataclasses

import numpy as np
import pytest
from equation import METHODS
from numpy.testing import assert_array_equal

import mlpr
from mlpr import gallery


def assert_same(R, *args, **options):
    """`workers` takes the long way."""
    short, long = (mlpr.solve(R, *args, strict=False, workers=w, **options) for w in (None, 1))
    for field in dataclasses.fields(mlpr.Result):
        assert_array_equal(getattr(short, field.name), getattr(long, field.name))
        assert type(getattr(short, field.name)) is type(getattr(long, field.name))


def test_no_solve_leaves_a_trace_in_the_next():
    rng = np.random.default_rng(0)
    choices = [{"method": method} for method in METHODS]
    choices += [{"linear_solver": "lapack"}, {"tol": 1e-13}, {"maxiter": 2}, {}]
    for _ in range(600):
        n, order = int(rng.integers(2, 5)), int(rng.choice([2, 2, 3]))
        R = gallery.random_pattern(n, rng, order=order) * rng.choice([1, 1 + 1e-7])
        v = rng.dirichlet(np.ones(n))
        v = [None, v, v.tolist(), np.eye(n)[0]][rng.integers(4)]
        alpha = float(rng.choice([0, 0.5, 0.9, 0.99, 1]))
        assert_same(R, alpha, v, **{"maxiter": 300, **choices[rng.integers(len(choices))]})


@pytest.mark.usefixtures("variant")
@pytest.mark.parametrize(
    ("n", "order"), [(2, 2), (5, 2), (8, 2), (16, 2), (17, 2), (43, 2), (3, 3), (9, 3), (2, 11)]
)
def test_any_layout(n, order):
    R = gallery.random_dense(n, order=order)
    P = R.reshape((n,) * (order + 1), order="F")
    unaligned = np.frombuffer(b"." + R.tobytes(), offset=1).reshape(R.shape)
    backwards, spaced = R[::-1, ::-1].copy()[::-1, ::-1], np.repeat(R, 2, axis=1)[:, ::2]
    expected = mlpr.solve(R, 0.9, workers=1).x
    ordered = np.asfortranarray(R), P, P.copy("C"), P.copy("F")
    for given in (*ordered, unaligned, backwards, spaced, R.astype(">f8")):
        assert_array_equal(mlpr.solve(given, 0.9).x, expected)


@pytest.mark.parametrize(
    ("entry", "alpha", "v", "message"),
    [
        (-0.1, 0.9, None, "not negative"),
        (np.nan, 0.9, None, "finite"),
        (2.0, 0.9, None, "sums to"),
        (None, 1.5, None, "from 0 to 1"),
        (None, np.nan, None, "from 0 to 1"),
        (None, 0.9, [1.5, -0.5, 0], "not negative"),
        (None, 0.9, [1.0, 1, 1], "sums to"),
        (None, 0.9, [np.nan, 1, 0], "finite"),
        (None, 0.9, [0.5, 0.5], "one entry for each"),
    ],
)
def test_every_check_is_made(entry, alpha, v, message):
    R = gallery.random_dense(3)
    bad = R.copy()
    bad[0, 0] = R[0, 0] if entry is None else entry
    with pytest.raises(ValueError, match=message):
        mlpr.solve(bad, alpha, None if v is None else np.array(v))
    assert_same(R, 0.9)


@pytest.mark.parametrize("generator", [gallery.random_dense, gallery.random_pattern])
@pytest.mark.parametrize(("n", "order"), [(40, 2), (70, 2), (110, 2), (34, 3)])
def test_a_residual_that_is_foreseen_is_not_understated(generator, n, order):
    R = generator(n, order=order)
    result = mlpr.solve(R)
    image = R
    for _ in range(order):
        image = image.reshape(-1, n) @ result.x
    residual = abs(0.85 * image + 0.15 / n - result.x).sum()
    assert -1e-15 <= result.residual - residual <= 1e-13


def test_solves_gradients_and_batches_share_their_set_ups():
    rng = np.random.default_rng(1)
    for _ in range(100):
        n, order = int(rng.integers(2, 4)), int(rng.choice([2, 3]))
        R, g = gallery.random_dense(n, rng, order=order), rng.random(n)
        x = mlpr.solve_many(R[None], 0.9, method="fixed-point", tol=1e-6).x[0]
        short, long = (mlpr.gradient(R, 0.9, x, g, workers=w) for w in (None, 1))
        assert_array_equal(short.R, long.R)
        assert_same(R, 0.9)
