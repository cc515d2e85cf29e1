"""Either LU serves at any size."""

import subprocess
import sys

import pytest
from numpy.testing import assert_allclose

import mlpr
from mlpr import gallery, reference

both = pytest.mark.parametrize("linear_solver", ["lapack", "builtin"])


@both
@pytest.mark.usefixtures("variant")
@pytest.mark.parametrize("n", [1, 2, 3, 4, 5, 6, 7, 8, 13, 33, 130])
def test_newton_takes_the_steps_of_the_reference(n, linear_solver):
    R = gallery.random_pattern(n, n)
    result = mlpr.solve(R, 0.9, method="newton", linear_solver=linear_solver)
    expected = reference.solve(R, 0.9, method="newton")
    assert result.nit == expected.nit
    assert_allclose(result.x, expected.x, atol=1e-12)


@both
@pytest.mark.usefixtures("variant")
@pytest.mark.parametrize("n", [2, 3, 4, 5, 6, 7, 8, 13, 33])
def test_the_sign_of_the_determinant_is_known(n, linear_solver):
    R = gallery.random_pattern(n, n)
    path = mlpr.solve(R, 0.99, method="arclength", linear_solver=linear_solver)
    assert path.nit < 60  # a wrong sign would have every step halved down to a branch point's


@both
def test_a_batch(linear_solver):
    R, alphas = gallery.random_pattern(4, 1), [0.3, 0.6, 0.8, 0.85, 0.9]
    batch = mlpr.solve_many(R, alphas, linear_solver=linear_solver)
    assert_allclose(batch.x, [reference.solve(R, alpha).x for alpha in alphas], atol=1e-7)


def test_the_choice_is_checked():
    R = gallery.random_dense(3)
    with pytest.raises(ValueError, match=r"linear_solver.*'lapack'"):
        mlpr.solve(R, linear_solver="blas")
    with pytest.raises(ValueError, match="storage='dense'"):
        mlpr.solve(mlpr.Tensor(R, storage="sparse"), linear_solver="lapack")


def test_lapack_is_loaded_by_the_first_solve_that_needs_it():
    script = """if True:
        import sys, numpy, mlpr, mlpr.gallery
        R = numpy.array([mlpr.gallery.random_pattern(12, seed) for seed in range(64)])
        ours = mlpr.solve_many(R, method="newton", linear_solver="builtin").x
        assert "mlpr._linalg.lapack" not in sys.modules

        sys.modules["mlpr._linalg.lapack"] = None
        try:
            mlpr.solve(R[0], method="newton", linear_solver="lapack")
        except ImportError:
            del sys.modules["mlpr._linalg.lapack"]
        theirs = mlpr.solve_many(R, method="newton", linear_solver="lapack", workers=2).x
        assert sys.modules["mlpr._linalg.lapack"] and abs(ours - theirs).max() < 1e-9
    """
    subprocess.run([sys.executable, "-c", script], check=True, timeout=300)
