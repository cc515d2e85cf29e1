"""`mlpr.torch.solve`, judged by PyTorch's own checks and by differentiating an unrolled loop."""

import doctest
import gc
import io
import weakref
from functools import partial

import numpy as np
import pytest
import scipy.sparse
import torch
from advised import follow_advice
from manual import LIBRARIES, passes, run_examples
from problems import (
    BATCHES,
    CONTAGION,
    FOLDED,
    bad_arguments,
    clicks,
    fold,
    one_by_one,
    pagerank,
    problem,
    unrolled,
)
from torch.autograd import forward_ad, gradcheck
from torch.func import grad, jacfwd, jacrev, jvp, vmap
from torch.testing import assert_close

import mlpr
from mlpr._frameworks.host import key_of
from mlpr.torch import solve

precise = partial(solve, tol=1e-13)


def leaves(arrays, dtype=torch.float64):
    return [torch.tensor(array, dtype=dtype, requires_grad=True) for array in arrays]


def loss(*arguments, solve=solve, **options):
    x = solve(*arguments, **options)
    return (x.square() * torch.arange(x.shape[-1])).sum()


def slopes(*arguments, **options):
    return torch.autograd.grad(loss(*arguments, **options), arguments)


@pytest.mark.parametrize("leading", BATCHES, ids=str)
@pytest.mark.parametrize("order", [2, 3])
def test_values_and_gradcheck(order, leading):
    arrays = problem(leading, order=order)
    assert_close(precise(*leaves(arrays)), torch.tensor(one_by_one(*arrays)), rtol=0, atol=1e-11)
    assert gradcheck(precise, leaves(arrays), atol=1e-7, rtol=1e-5, check_batched_grad=True)


@pytest.mark.parametrize("n", [1, 2, 20, 70])
def test_against_an_unrolled_loop(n):
    arguments = leaves(problem(n=n))
    assert_close(slopes(*arguments), slopes(*arguments, solve=unrolled), rtol=1e-5, atol=1e-9)


@pytest.mark.parametrize("leading", [(), (2,), (3,)])
@pytest.mark.parametrize("order", [2, 3, 4])
def test_an_axis_for_each_state(order, leading):
    R, _, _ = problem((leading, (), ()), order=order)
    P = R.reshape(leading + (3,) * (order + 1), order="F")
    call = precise if order == 2 else partial(precise, order=order)
    assert_close(call(torch.tensor(P)), precise(torch.tensor(R)))
    assert gradcheck(call, leaves([P]), fast_mode=True)
    if order > 2:
        with pytest.raises(ValueError, match="pass order=d"):
            solve(torch.tensor(P))


@pytest.mark.parametrize("order", [1, 2, 3])
def test_a_sparse_tensor_is_a_constant(order):
    tensor = clicks(order)
    _, alpha, v = problem(((), (2,), ()), tensor.n, 0)
    assert_close(
        solve(tensor, *leaves([alpha, v])), torch.tensor(mlpr.solve_many(tensor, alpha, v).x)
    )
    assert gradcheck(partial(precise, tensor), leaves([alpha, v]), fast_mode=True)
    first = tensor.labels[0]
    assert_close(solve(tensor, v={first: 2}), torch.tensor(mlpr.solve(tensor, v={first: 1}).x))


def test_a_tensor_lives_as_long_as_the_graph():
    R, alpha, _ = problem()
    (alpha,), tensor = leaves([alpha]), mlpr.Tensor(R)
    alive, losses = (
        weakref.ref(tensor),
        [loss(tensor, alpha), loss(scipy.sparse.csr_array(R), alpha)],
    )
    del tensor
    gc.collect()
    while losses:
        found = torch.autograd.grad(losses.pop(), alpha)
        assert_close(found, torch.autograd.grad(loss(R, alpha), alpha))
    gc.collect()
    assert alive() is None


@pytest.mark.parametrize(
    ("dtype", "leading"), [(torch.float64, BATCHES[0]), (torch.float32, ((2,), (1,), (2,)))]
)
def test_opcheck(dtype, leading):
    R, alpha, v = leaves(problem(leading), dtype)
    tensor = mlpr.Tensor(problem()[0])
    for dense, key in (R, 0), (None, key_of(tensor)):
        arguments = dense, alpha, v, None, key, "{}"
        torch.library.opcheck(torch.ops.mlpr.solve.default, arguments)
        x = torch.ops.mlpr.solve(*arguments).detach()
        known = [None if each is None else each.detach() for each in (dense, alpha, v, x, x)]
        arguments = *known, dense is not None, True, key, "{}"
        torch.library.opcheck(torch.ops.mlpr.slopes.default, arguments)


@pytest.mark.parametrize("n", [3, 40])
def test_float32(n):
    arrays = problem(((), (2,), ()), n)
    single, double = leaves(arrays, torch.float32), leaves(arrays)
    assert_close(solve(*single), solve(*double).float())
    expected = tuple(slope.float() for slope in slopes(*double))
    assert_close(slopes(*single), expected, rtol=1e-4, atol=1e-8)


@pytest.mark.filterwarnings("error")
def test_the_drift_of_a_long_sum_in_float32_is_no_mistake():
    tensor = mlpr.Tensor.from_coo(*mlpr.gallery.random_coo(50_000, 1000), n=50_000)
    v = np.random.default_rng(0).dirichlet(np.ones(tensor.n))
    exact, drifted = leaves([v, 1.002 * v], torch.float32)
    assert_close(solve(tensor, 0.5, drifted), solve(tensor, 0.5, exact), rtol=1e-5, atol=0)
    for each in exact, drifted:
        solve(tensor, 0.5, each)[0].backward()
    assert_close(1.002 * drifted.grad, exact.grad)
    with pytest.raises(ValueError, match="sums to"):
        solve(tensor, 0.5, 1.02 * exact)


def test_dtype_and_device():
    R, alpha, v = problem()
    assert solve(R).dtype == torch.float64
    assert solve(R, torch.tensor(0.5)).dtype == torch.float32
    assert solve(torch.tensor(R).float(), torch.tensor(alpha)).dtype == torch.float32
    assert solve(torch.tensor(R).float(), 0.5, torch.tensor(v)).dtype == torch.float64
    assert solve(torch.tensor([[1, 1, 1, 0], [0, 0, 0, 1]])).dtype == torch.float32
    x = solve(torch.empty(5, 3, 9, device="meta"), 0.5, v)
    assert (x.shape, x.dtype, x.device.type) == ((5, 3), torch.float32, "meta")
    with torch.autocast("cpu"):
        assert solve(torch.tensor(R).float()).dtype == torch.float32


def test_an_empty_batch():
    R, alpha, v = leaves(problem(((), (0,), ())))
    assert solve(R, alpha, v).shape == (0, 3)
    assert not slopes(R, alpha, v)[0].any()


def test_vmap_makes_one_batch(monkeypatch):
    R, alpha, v = map(torch.tensor, problem(((4,), (5,), (4,))))
    expected = solve(R, alpha[:, None], v)
    monkeypatch.setattr("mlpr._frameworks.host.solve", None)
    inner = vmap(solve, (2, None, 1))
    assert_close(vmap(inner, (None, 0, None))(R.movedim(0, 2), alpha, v.T), expected)
    assert_close(vmap(lambda alpha: solve(R, alpha, v))(alpha), expected)


def test_function_transforms():
    R, alpha, v = map(torch.tensor, problem(((), (4,), ())))
    every = (0, 1, 2)
    ours, theirs = (partial(loss, solve=each) for each in (precise, unrolled))
    for transform in (
        lambda f: vmap(grad(f, every), (None, 0, None)),
        lambda f: grad(lambda *arguments: vmap(f, (None, 0, None))(*arguments).sum(), every),
    ):
        assert_close(transform(ours)(R, alpha, v), transform(theirs)(R, alpha, v))
    assert_close(jacrev(precise, every)(R, alpha[0], v), jacrev(unrolled, every)(R, alpha[0], v))


def test_other_derivatives_are_refused():
    R, alpha, v = leaves(problem())
    with pytest.raises(NotImplementedError, match="forward mode"):
        torch.func.jacfwd(solve, 1)(R, alpha, v)
    with pytest.raises(NotImplementedError, match="first derivatives"):
        grad(grad(loss, 1), 1)(R, alpha, v)
    (slope,) = torch.autograd.grad(solve(R, alpha, v)[0], alpha, create_graph=True)
    with pytest.raises(NotImplementedError, match="first derivatives"):
        (slope + alpha).backward()


def test_compile_in_one_graph():
    function = compiled(loss, fullgraph=True)
    for size in 2, 3, 5:
        arguments = leaves(problem(((size,), (), ())), torch.float32)
        found = torch.autograd.grad(function(*arguments, tol=1e-9), arguments)
        assert_close(found, slopes(*arguments, tol=1e-9))
    (alpha,) = leaves([0.8])
    for tensor in clicks(seed=0), clicks(seed=1):
        found, expected = (torch.autograd.grad(f(tensor, alpha), alpha) for f in (function, loss))
        assert_close(found, expected)
    orphan = function(clicks(), alpha)
    gc.collect()
    with pytest.raises(RuntimeError, match="has been freed"):
        orphan.backward()


def compiled(function, backend="aot_eager", **options):
    torch.compiler.reset()
    return torch.compile(function, backend=backend, **options)


@pytest.mark.parametrize("backend", ["eager", "aot_eager"])
def test_other_derivatives_are_refused_when_compiled(backend):
    R, alpha, v = map(torch.tensor, problem())

    def by_duals(alpha):
        with forward_ad.dual_level():
            dual = forward_ad.make_dual(alpha, torch.ones_like(alpha))
            return forward_ad.unpack_dual(solve(R, dual, v)).tangent

    def twice(alpha):
        (slope,) = torch.autograd.grad(compiled(loss, backend)(R, alpha), alpha, create_graph=True)
        return torch.autograd.grad(slope + alpha**2, alpha)

    for function in (
        lambda alpha: jvp(lambda alpha: solve(R, alpha, v), (alpha,), (torch.ones_like(alpha),)),
        jacfwd(lambda alpha: solve(R, alpha, v)),
        by_duals,
        grad(grad(lambda alpha: loss(R, alpha, v))),
    ):
        with pytest.raises(RuntimeError, match=r"forward mode|first derivatives"):
            compiled(function, backend)(alpha)
    with pytest.raises(RuntimeError, match=r"double backward|first derivatives"):
        twice(alpha.requires_grad_())


def test_compiled_transforms():
    R, alpha, v = leaves(problem(((), (4,), ())))
    for function in vmap(grad(loss, (0, 1, 2)), (None, 0, None)), jacrev(solve, (0, 1, 2)):
        assert_close(compiled(function, fullgraph=True)(R, alpha, v), function(R, alpha, v))


def test_a_scipy_array_when_compiled():
    (alpha,), function = leaves([0.8]), compiled(loss)
    sparse = scipy.sparse.csr_array(problem()[0])
    for R in problem()[0], problem()[0][::-1]:
        sparse.data[:] = R.ravel()
        value = function(sparse, alpha)
        gc.collect()
        assert_close(torch.autograd.grad(value, alpha), torch.autograd.grad(loss(R, alpha), alpha))


class Ranking(torch.nn.Module):
    def __init__(self, R):
        super().__init__()
        self.R = R

    def forward(self, alpha):
        return solve(self.R, alpha)


def test_an_exported_program_ranks_its_own_tensor_or_none():
    (alpha,), R = leaves([0.8]), problem()[0]
    tensor, file = mlpr.Tensor(R), io.BytesIO()
    torch.export.save(torch.export.export(Ranking(tensor), (alpha,)), file)
    program = torch.export.load(file).module()
    assert_close(program(alpha), solve(R, alpha))
    assert_close(*(torch.autograd.grad(x[0], alpha) for x in (program(alpha), solve(R, alpha))))
    with pytest.raises(RuntimeError, match="forward mode"):
        jacfwd(program)(alpha.detach())
    del tensor
    gc.collect()
    others = [mlpr.Tensor(R[::-1]) for _ in range(100)]  # one is likely to have the same id
    for other in others:
        solve(other)
    with pytest.raises(RuntimeError, match="has been freed"):
        program(alpha)


@pytest.mark.parametrize("n", [2, 40])
def test_order_1(n):
    arguments, call = leaves(problem(n=n, order=1)), partial(solve, order=1)
    assert_close(call(*arguments), pagerank(*arguments, torch))
    assert_close(*(slopes(*arguments, solve=each) for each in (call, partial(pagerank, xp=torch))))


def test_failure_is_an_error():
    R, _, v = leaves(problem())
    for alpha in 0.9, torch.tensor([0, 0.9]):
        with pytest.raises(mlpr.ConvergenceError):
            solve(R, alpha, v, method="fixed-point", maxiter=1)
    with pytest.raises(mlpr.ConvergenceError):
        vmap(partial(solve, R, method="fixed-point", maxiter=1))(torch.tensor([0, 0.9]))
    for arguments in (2 * R,), (R * np.nan,), (R, 1.5), (R, 0.5, -v), (torch.stack([R, 2 * R]),):
        with pytest.raises(ValueError, match=r"sums to|negative|from 0 to 1"):
            solve(*arguments)


def test_or_nan_if_that_is_asked_for():
    R, alpha = leaves([problem()[0], [0.0, 0.9, 1.5]])
    with pytest.warns(RuntimeWarning, match="is NaN"):
        x = solve(R, alpha, method="fixed-point", maxiter=1, strict=False)
    assert x.isnan().all(dim=1).tolist() == [False, True, True]
    (slope,) = torch.autograd.grad(x[:2, 0].sum(), alpha, retain_graph=True)
    assert slope.isnan().tolist() == [False, True, False]
    assert torch.autograd.grad(x[0, 0], R)[0].isfinite().all()


def test_a_fold_is_an_error():
    alpha, x0 = fold()
    x = solve(FOLDED, *leaves([alpha]), x0=x0, method="newton")
    with pytest.raises(ValueError, match="fold"):
        x[0].backward()


def test_a_loss_that_overflowed_gives_nan():
    arguments = leaves(problem())
    found = torch.autograd.grad(solve(*arguments)[0] * torch.inf, arguments)
    assert all(slope.isnan().all() for slope in found)


def test_a_jump_concerns_only_v_and_R():
    alpha, v = leaves([0.9, [1, 0]])
    solve(CONTAGION, alpha, v.detach())[0].backward()
    assert alpha.grad == 0
    with pytest.warns(RuntimeWarning, match="unreachable"):
        solve(CONTAGION, alpha, v)[0].backward()
    assert v.grad.isnan().tolist() == [False, True]


def test_bad_arguments():
    R = torch.tensor(problem()[0])
    for arguments, options, error, message in [
        *bad_arguments(),
        ((R.bfloat16(),), {}, TypeError, "float32"),
        ((R.to_sparse(),), {}, TypeError, "to_dense"),
        (([R, R],), {}, TypeError, "torch.stack"),
    ]:
        with pytest.raises(error, match=message):
            solve(*arguments, **options)


def test_what_plain_solve_makes_of_a_torch_tensor():
    R = problem()[0]
    expected = pytest.approx(mlpr.solve(R).x, abs=1e-6)
    assert mlpr.solve(torch.tensor(R).float()).x == expected
    assert follow_advice(*leaves([R])) == expected
    for array in R, R.reshape(3, 3, 3, order="F"):
        assert follow_advice(torch.tensor(array).to_sparse(), scipy=scipy) == expected


def test_the_examples():
    assert all(map(passes, doctest.DocTestFinder().find(solve)))
    assert "logits" in run_examples(LIBRARIES, "torch")
