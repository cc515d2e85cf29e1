import io
import pickle

import numpy as np
import pytest
import scipy.io
import scipy.sparse

import mlpr
from mlpr import gallery, reference
from mlpr.compat import tensorpr3

N, ALPHA = 4, 0.85
R = gallery.random_pattern(N, seed=2)
V = np.array([0.1, 0.2, 0.3, 0.4])
SOLVERS = ["solve", "power", "shifted", "inverseiter", "newton", "innout"]


def residual(x, alpha=ALPHA):
    return alpha * R @ np.kron(x, x) + (1 - alpha) * V - x


@pytest.fixture
def problem():
    return tensorpr3(R, ALPHA, V)


def test_defaults():
    problem = tensorpr3(R)
    assert problem.alpha == 0.5
    np.testing.assert_array_equal(problem.v, np.full(N, 1 / N))
    np.testing.assert_allclose(problem.R, R)


@pytest.mark.parametrize("solver", SOLVERS)
def test_each_solver_converges(problem, solver):
    x, hist, flag = getattr(problem, solver)()
    assert flag == 1
    assert hist[-1] == pytest.approx(np.abs(residual(x)).sum(), abs=1e-15)
    assert hist[-1] <= 1e-8 < hist[:-1].min()
    assert getattr(problem, solver)(tol=1e-13)[1][-1] <= 1e-13


@pytest.mark.parametrize(
    ("solver", "arguments", "options"),
    [
        ("power", (), {"method": "fixed-point"}),
        ("shifted", (), {"method": "fixed-point", "shift": 1}),
        ("shifted", (0.25,), {"method": "fixed-point", "shift": 0.25}),
        ("inverseiter", (), {"method": "inverse"}),
        ("newton", (), {"method": "newton"}),
        ("innout", (), {"method": "inner-outer"}),
    ],
)
@pytest.mark.parametrize("x0", [None, [0.7, 0.1, 0.1, 0.1]])
def test_the_history_is_that_of_the_method(problem, solver, arguments, options, x0):
    steps = []
    reference.solve(R, ALPHA, V, tol=1e-8, x0=x0, callback=steps.append, **options)
    _, hist, _ = getattr(problem, solver)(*arguments, x0=x0)
    np.testing.assert_allclose(hist, [step.residual for step in steps], atol=1e-9)


@pytest.mark.parametrize("solver", SOLVERS)
def test_failure_is_a_warning_at_the_call(problem, solver):
    with pytest.warns(RuntimeWarning, match="did not converge") as caught:
        x, hist, flag = getattr(problem, solver)(maxiter=2)
    assert (flag, len(hist), caught[0].filename) == (0, 2, __file__)
    assert hist[-1] == pytest.approx(np.abs(residual(x)).sum())


def test_a_solved_start_still_has_a_history():
    _, hist, flag = tensorpr3(gallery.permutation(4)).power()
    assert (flag, hist.tolist()) == (1, [0.0])


def test_solve_succeeds_on_the_hardest_published_problem(published):
    problem = tensorpr3(published["R6_3"], 0.99)
    x, hist, flag = problem.solve()
    assert flag == 1
    assert x[3] == pytest.approx(0.81916826, abs=1e-6)
    assert hist[:-1].min() > 1e-8


def test_residual_and_jacobian_off_the_simplex(problem):
    x, identity = np.array([0.5, -1.0, 2.0, 0.25]), np.eye(N)
    np.testing.assert_allclose(problem.residual(x), residual(x), atol=1e-14)
    column = x[:, None]
    expected = ALPHA * R @ (np.kron(column, identity) + np.kron(identity, column))
    np.testing.assert_allclose(problem.jacobian(column), expected, atol=1e-14)


def test_markov_folds_in_teleportation(problem):
    folded = ALPHA * R + (1 - ALPHA) * V[:, None]
    np.testing.assert_allclose(problem.markov(), folded.reshape(N, N, N, order="F"))
    np.testing.assert_allclose(tensorpr3(problem.markov(), 1).solve()[0], problem.solve()[0], 1e-6)
    np.testing.assert_allclose(problem.R, R)


def test_markov2_moves_pairs(problem):
    P, expected = problem.markov(), np.zeros((N * N, N * N))
    for next, current, previous in np.ndindex(N, N, N):
        expected[current * N + next, previous * N + current] = P[next, current, previous]
    np.testing.assert_array_equal(problem.markov2(), expected)
    np.testing.assert_allclose(expected.sum(axis=0), 1)


@pytest.mark.parametrize(
    "form", [R.reshape(N, N, N, order="F"), scipy.sparse.csc_array(R), mlpr.Tensor(R)]
)
def test_other_forms_of_the_input(problem, form):
    other = tensorpr3(form, ALPHA, V[:, None])
    np.testing.assert_allclose(other.newton(x0=V[:, None])[0], problem.newton(x0=V)[0])
    np.testing.assert_allclose(other.markov(), problem.markov())


def test_properties_can_be_assigned():
    problem = tensorpr3(gallery.random_dense(N))
    problem.R, problem.alpha, problem.v = R, 0.7, V
    assert np.abs(residual(problem.newton()[0], 0.7)).sum() <= 1e-8
    with pytest.raises(ValueError, match="read-only"):
        problem.R[0, 0] = 1


def test_numbers_as_loadmat_gives_them(problem):
    file = io.BytesIO()
    scipy.io.savemat(file, {"R": R, "alpha": ALPHA, "v": V, "tol": 1e-10, "count": 900, "one": 1})
    m = scipy.io.loadmat(file)
    loaded = tensorpr3(m["R"], m["alpha"], m["v"])
    x = loaded.shifted(m["one"], tol=m["tol"], maxiter=m["count"], x0=m["one"])[0]
    np.testing.assert_array_equal(x, problem.shifted(tol=1e-10, x0=np.ones(N))[0])
    loaded.alpha = m["one"]
    assert pickle.loads(pickle.dumps(loaded)).alpha == 1


@pytest.mark.parametrize("solver", SOLVERS)
def test_one_number_as_the_start(problem, solver):
    run = getattr(problem, solver)
    np.testing.assert_array_equal(run(x0=1 / N)[1], run(x0=np.full(N, 1 / N))[1])
    np.testing.assert_allclose(run(x0=0)[1], run(x0=V)[1], atol=1e-15)


def test_the_flag_is_0_where_no_solution_is_near():
    problem = tensorpr3([[1, 1, 1, 0], [0, 0, 0, 1]], 0.85, [1e-8, 1 - 1e-8])
    with pytest.warns(RuntimeWarning, match="did not converge.*no solution is near"):
        x, hist, flag = problem.newton()
    assert (flag, x[0] < 1e-7, hist[-1] <= 1e-8) == (0, True, True)
    assert problem.solve()[0][0] == pytest.approx(14 / 17)


@pytest.mark.parametrize("storage", ["dense", "sparse"])
@pytest.mark.parametrize("alpha", [0, ALPHA, 1])
def test_markov_residual(alpha, storage):
    x = np.array([0.4, 0.1, 0.3, 0.2])
    values, vectors = np.linalg.eig(
        alpha * R @ np.kron(x[:, None], np.eye(N)) + (1 - alpha) * V[:, None]
    )
    pagerank = vectors[:, values.real.argmax()].real
    found = tensorpr3(mlpr.Tensor(R, storage=storage), alpha, V).markov_residual(x)
    np.testing.assert_allclose(found, pagerank / pagerank.sum() - x, atol=1e-13)


@pytest.mark.parametrize("method", ["euler", "ode45"])
def test_dynsys_leaves_an_unstable_solution_for_a_stable_one(method):
    R = [[0, 0, 1, 0, 0, 0, 1, 0, 1], [0, 0, 0, 0, 1, 1, 0, 1, 0], [1, 1, 0, 1, 0, 0, 0, 0, 0]]
    problem = tensorpr3(R, 0.9)
    xhist, thist, hist = problem.dynsys(method=method, x0=[0.33, 0.34, 0.33], h=0.5)
    assert xhist.shape == (3, len(thist))
    np.testing.assert_allclose(xhist[:, -1], mlpr.all_solutions(R, 0.9)[0], atol=1e-6)
    assert hist[-1] <= 1e-8 < hist[:-1].min()
    late = np.flatnonzero(hist < 1e-5)[0]
    rate = np.log(hist[-1] / hist[late]) / (thist[-1] - thist[late])
    assert rate == pytest.approx(-0.3532, abs=0.05)


def test_dynsys_takes_euler_steps_from_v(problem):
    with pytest.warns(RuntimeWarning, match="did not settle by the time 0.2"):
        xhist, thist, _ = problem.dynsys(maxiter=2)
    np.testing.assert_allclose(xhist[:, 0], V + 0.1 * problem.markov_residual(V))
    np.testing.assert_allclose(thist, [0.1, 0.2])
    for keywords in ({"h": 2}, {"h": 0}, {"method": "ode23"}, {"tol": -1}):
        with pytest.raises(ValueError, match=next(iter(keywords))):
            problem.dynsys(**keywords)


def test_bad_input_is_refused(problem):
    with pytest.raises(ValueError, match="sum"):
        tensorpr3(2 * R)
    with pytest.raises(ValueError, match="alpha"):
        tensorpr3(R, 1.5)
    with pytest.raises(ValueError, match="4 states"):
        problem.residual([1, 0])
    with pytest.raises(TypeError, match="xtrue"):
        problem.newton(xtrue=V)


def test_a_chain_that_cannot_fit_is_refused():
    tensor = mlpr.Tensor.from_coo(*gallery.random_coo(10_000, 100), n=10_000)
    with pytest.raises(ValueError, match="memory"):
        tensorpr3(tensor).markov2()
