"""The manual's recipe for calling the solver from Numba."""

import numpy as np
import pytest
from manual import LIBRARIES, run_examples

import mlpr

pytest.importorskip("numba")


def test_the_recipe():
    sweep = run_examples(LIBRARIES, "numba")["sweep"]
    R, alphas = mlpr.gallery.random_pattern(5, seed=1), np.linspace(0, 0.99, 20)
    assert sweep(R, alphas) == pytest.approx(mlpr.solve_many(R, alphas, tol=1e-10).x, abs=1e-8)
    for bad in 2 * R, np.ones((5, 5)) / 5, np.ones((0, 0)):
        with pytest.raises(ValueError, match=r"shape|failed"):
            sweep(bad, alphas)
    for unreadable in R.astype(np.float32), np.asfortranarray(R):
        with pytest.raises(TypeError, match="No matching definition"):
            sweep(unreadable, alphas)
