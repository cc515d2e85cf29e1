"""`mlpr.jax.solve`, judged by JAX's own checks and by differentiating an unrolled loop."""

import doctest
import gc
import os
import subprocess
import sys
import weakref
from functools import partial
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
import pytest
import scipy.sparse
from advised import follow_advice
from jax import grad, jit, vmap
from jax.experimental.sparse import BCOO
from jax.test_util import check_grads
from manual import LIBRARIES, passes, run_examples
from problems import (
    BATCHES,
    FOLDED,
    bad_arguments,
    clicks,
    fold,
    one_by_one,
    pagerank,
    problem,
    unrolled,
)

import mlpr
from mlpr.jax import solve

EVERY = (0, 1, 2)
precise = partial(solve, tol=1e-13)
eager_and_jit = pytest.mark.parametrize("mode", [lambda f: f, jit], ids=["eager", "jit"])


@pytest.fixture(autouse=True)
def _double_precision():
    jax.config.update("jax_enable_x64", True)
    yield
    jax.config.update("jax_enable_x64", False)


def arrays(values, dtype=float):
    return tuple(jnp.asarray(value, dtype) for value in values)


def loss(*arguments, solve=precise, **options):
    x = solve(*arguments, **options)
    return (x**2 * jnp.arange(x.shape[-1], dtype=x.dtype)).sum()


def assert_close(found, expected, rtol=1e-7, atol=1e-11):
    for one, other in zip(*map(jax.tree.leaves, (found, expected)), strict=True):
        assert one.shape == other.shape
        np.testing.assert_allclose(one, other, rtol, atol, equal_nan=False)


@eager_and_jit
@pytest.mark.parametrize("leading", BATCHES, ids=str)
@pytest.mark.parametrize("order", [2, 3])
def test_values_and_check_grads(order, leading, mode):
    values = problem(leading, order=order)
    assert_close(mode(precise)(*arrays(values)), one_by_one(*values))
    check_grads(mode(precise), arrays(values), 1, ["rev"], eps=1e-6)


@pytest.mark.parametrize("n", [1, 20, 70])
def test_against_an_unrolled_loop(n):
    arguments = arrays(problem(n=n))
    expected = grad(partial(loss, solve=unrolled), EVERY)(*arguments)
    assert_close(jit(grad(loss, EVERY))(*arguments), expected)
    for place in EVERY:
        assert_close(jit(grad(loss, place))(*arguments), expected[place])


@pytest.mark.parametrize("order", [2, 3])
def test_an_axis_for_each_state(order):
    R = problem(((3,), (), ()), order=order)[0]
    P, call = R.reshape((3,) * (order + 2), order="F"), jit(partial(precise, order=order))
    assert_close(call(P), precise(R))
    check_grads(call, arrays([P]), 1, ["rev"], eps=1e-6)


@eager_and_jit
@pytest.mark.parametrize("order", [1, 2, 3])
def test_a_sparse_tensor_is_a_constant(order, mode):
    tensor = clicks(order)
    _, alpha, v = problem(((), (2,), ()), tensor.n, 0)
    call = mode(partial(precise, tensor))
    assert_close(call(alpha, v), mlpr.solve_many(tensor, alpha, v, tol=1e-13).x)
    check_grads(call, arrays([alpha, v]), 1, ["rev"], eps=1e-7)
    first = {tensor.labels[0]: 2}
    assert_close(mode(partial(solve, tensor, v=first))(0.5), mlpr.solve(tensor, 0.5, first).x)


@eager_and_jit
@pytest.mark.parametrize("x64", [False, True])
@pytest.mark.parametrize("n", [3, 40])
def test_float32(n, x64, mode):
    values = problem(((), (2,), ()), n)
    expected = jax.tree.map(np.asarray, (solve(*values), grad(loss, EVERY)(*arrays(values))))
    jax.config.update("jax_enable_x64", x64)
    single = arrays(values, "float32")
    found = mode(solve)(*single), mode(grad(partial(loss, solve=solve), EVERY))(*single)
    assert {each.dtype.name for each in jax.tree.leaves(found)} == {"float32"}
    assert_close(found, expected, 1e-4, 1e-8)
    assert mode(solve)(single[0], 0.5).dtype == "float32"


@eager_and_jit
@pytest.mark.parametrize("leading", [(), (2,)])
def test_float32_columns_are_rescaled_or_refused(leading, mode):
    R = problem((leading, (), ()), 47)[0].astype("float32")
    exact = R / R.sum(axis=-2, keepdims=True, dtype=float)
    x = mode(precise)(R, jnp.float64(0.85), jnp.full(47, 1 / 47, "float64"))
    assert_close(x, precise(exact), 0, 1e-14)
    R[..., -1] *= 1.01
    with pytest.raises((ValueError, jax.errors.JaxRuntimeError), match="not 1"):
        mode(partial(solve, strict=True))(R).block_until_ready()


@pytest.mark.parametrize("script", ["on_four_devices.py", "on_one_core.py"])
def test_in_a_new_process(script):
    settings = {"JAX_PLATFORMS": "cpu", "PYTHONPATH": str(Path(__file__).parents[1])}
    command = [sys.executable, Path(__file__).with_name(script)]
    subprocess.run(command, env=os.environ | settings, check=True, timeout=600)


@eager_and_jit
@pytest.mark.parametrize("n", [2, 40])
def test_order_1(n, mode):
    arguments, call = arrays(problem(n=n, order=1)), partial(solve, order=1)
    ours, theirs = (partial(loss, solve=each) for each in (call, partial(pagerank, xp=jnp)))
    assert_close(*(mode(jax.value_and_grad(f, EVERY))(*arguments) for f in (ours, theirs)))
    check_grads(mode(call), arrays(problem(((2,), (3, 1), ()), n, 1)), 1, ["rev"], eps=1e-7)


@pytest.mark.parametrize("x64", [False, True])
def test_python_numbers(x64):
    jax.config.update("jax_enable_x64", x64)
    R = problem()[0]
    expected = mlpr.gradient(R, 0.8, mlpr.solve(R, 0.8).x, [1, 0, 0])
    assert grad(lambda alpha: solve(R, alpha)[0])(0.8) == pytest.approx(expected.alpha, rel=1e-4)
    assert np.allclose(grad(lambda R: solve(R, 0.8)[0])(R), expected.R, atol=1e-6)
    assert jit(solve)(jnp.array([[1, 1, 1, 1], [0, 0, 0, 0]]), 1).tolist() == [1, 0]


def test_double_precision_as_a_context():
    jax.config.update("jax_enable_x64", False)
    values = problem(n=40)
    with jax.enable_x64():
        assert_close(jit(precise)(*arrays(values)), one_by_one(*values), 0, 1e-13)


def test_a_tensor_lives_as_long_as_the_programs_that_use_it():
    tensor, alphas = clicks(), jnp.array([0.5, 0.9])
    alive = weakref.ref(tensor)
    vmap(grad(partial(loss, tensor)))(alphas)
    del tensor
    gc.collect()
    assert alive() is None

    R = problem()[0]
    slopes = jit(vmap(grad(lambda alpha: loss(scipy.sparse.csr_array(R), alpha))))
    compiled = slopes.lower(alphas).compile()
    del slopes
    jax.clear_caches()
    gc.collect()
    assert_close(compiled(alphas), vmap(grad(partial(loss, R)))(alphas))


def test_tiny_numbers_are_not_flushed_to_zero():
    R, v = np.outer([0, 1, 0], np.ones(9)), np.array([1, 0, 1e-310])
    x = np.asarray(jit(partial(solve, method="fixed-point"))(R, 0.5, v))
    assert x.tolist() == mlpr.solve(R, 0.5, v, method="fixed-point").x.tolist()
    assert x[2] > 0


def test_the_callback_that_other_devices_take():
    values, call = problem(), mlpr.jax._Call(None, 3, (), np.dtype(float), absent=(3,))
    (x,) = jit(partial(mlpr.jax._by_callback, call=call))(*values)
    assert_close(x, solve(*values))


def test_an_empty_batch():
    arguments = arrays(problem(((), (0,), ())))
    assert jit(solve)(*arguments).shape == (0, 3)
    assert not jit(grad(loss))(*arguments).any()


@eager_and_jit
def test_vmap_makes_one_batch(monkeypatch, mode):
    R, alpha, v = arrays(problem(((4,), (5,), (4,))))
    expected = solve(R, alpha[:, None], v)
    monkeypatch.setattr("mlpr._frameworks.host.solve", None)
    nested = vmap(vmap(solve, (2, None, 1)), (None, 0, None))
    assert_close(mode(nested)(jnp.moveaxis(R, 0, 2), alpha, v.T), expected)
    assert_close(mode(vmap(lambda alpha: solve(R, alpha, v)))(alpha), expected)


def test_transformations_compose():
    R, alpha, v = arrays(problem(((), (4,), ())))
    for transform in (
        lambda f: vmap(grad(f, EVERY), (None, 0, None)),
        lambda f: grad(lambda *arguments: vmap(f, (None, 0, None))(*arguments).sum(), EVERY),
        lambda f: grad(lambda R, a, v: jax.lax.map(lambda a: f(R, a, v), a).sum(), EVERY),
        lambda f: grad(lambda R, a, v: jax.checkpoint(f)(R, a[0], v), EVERY),
        lambda f: lambda R, a, v: jax.jacrev(f, EVERY)(R, a[0], v),
    ):
        ours, theirs = (jit(transform(partial(loss, solve=each))) for each in (precise, unrolled))
        assert_close(ours(R, alpha, v), theirs(R, alpha, v))


def test_other_derivatives_are_refused():
    arguments = arrays(problem())
    with pytest.raises(TypeError, match="forward-mode"):
        jax.jacfwd(solve, 1)(*arguments)
    with pytest.raises((TypeError, ValueError), match="JVP"):
        grad(grad(loss, 1), 1)(*arguments)


def test_failure_is_an_error_where_jax_can_raise():
    R, alpha, v = arrays(problem())
    for call in loss, grad(loss):
        with pytest.raises(mlpr.ConvergenceError):
            call(R, alpha, v, method="fixed-point", maxiter=1)
        with pytest.raises(ValueError, match="sums to 2"):
            call(2 * R)
        with pytest.raises(ValueError, match="must sum to 1"):
            call(2 * R[:, :3], order=1)
        with pytest.raises(mlpr.ConvergenceError):
            call(R[:, :3], order=1, method="fixed-point", maxiter=1)


@pytest.mark.parametrize("transform", [jit, vmap, lambda f: partial(f, strict=False)])
def test_and_otherwise_nan(transform):
    R, alpha, v = problem(((6,), (6,), (6,)))
    R[1] *= 2
    R[2, 0, 0], alpha[3], v[4] = np.nan, 1.5, -v[4]
    with pytest.warns(RuntimeWarning, match="is NaN"):
        x = np.asarray(transform(solve)(*arrays([R, alpha, v])))
    assert np.isnan(x[1:5]).all()
    assert_close(x[::5], one_by_one(R[::5], alpha[::5], v[::5]), atol=1e-6)

    hurried = transform(partial(solve, R[0], method="fixed-point", maxiter=1))
    with pytest.warns(RuntimeWarning, match="did not converge"):
        slope = np.asarray(grad(lambda alpha: hurried(alpha)[:, 0].sum())(jnp.array([0, 0.9])))
    assert np.isnan(slope).tolist() == [False, True]


def test_or_an_error_if_that_is_asked_for():
    R, alpha, v = arrays(problem(((), (2,), ())))
    strict = partial(solve, 2 * R, strict=True)
    with pytest.raises(ValueError, match="sums to 2"):
        vmap(strict)(alpha)
    with pytest.raises(jax.errors.JaxRuntimeError, match="sums to 2"):
        jit(strict)(alpha, v).block_until_ready()


def test_a_fold():
    alpha, x0 = fold()
    slope = grad(lambda alpha: solve(FOLDED, alpha, x0=x0, method="newton")[0])
    with pytest.raises(ValueError, match="fold"):
        slope(alpha)
    with pytest.warns(RuntimeWarning, match="fold"):
        assert np.isnan(jit(slope)(alpha))


def test_bad_arguments_are_refused_while_tracing():
    R = jnp.asarray(problem()[0])
    for arguments, options, error, message in [
        *bad_arguments(),
        ((R.astype("bfloat16"),), {}, TypeError, "float32"),
        ((BCOO.fromdense(R),), {}, TypeError, "todense"),
        (([R, R],), {}, TypeError, "stack"),
    ]:
        with pytest.raises(error, match=message):
            jax.eval_shape(partial(solve, *arguments, **options))


def test_what_plain_solve_makes_of_a_jax_array():
    R = problem()[0]
    assert_close(mlpr.solve(jnp.asarray(R)).x, mlpr.solve(R).x)
    with pytest.raises(TypeError, match=r"mlpr\.jax\.solve"):
        jit(mlpr.solve)(R)
    assert_close(follow_advice(BCOO.fromdense(R)), mlpr.solve(R).x)


def test_the_examples():
    jax.config.update("jax_enable_x64", False)
    assert all(map(passes, doctest.DocTestFinder().find(solve)))
    assert "slopes" in run_examples(LIBRARIES, "jax")
