"""Build the manual's example extension, and a probe beside it, against the installed package."""

import importlib.machinery
import importlib.util
import os
import re
import shutil
import subprocess
import sys
import sysconfig
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest

import mlpr
from mlpr import gallery

HERE = Path(__file__).resolve().parent


@pytest.fixture(scope="module")
def built(tmp_path_factory, compiler):
    """A function that imports one of the two extensions."""
    folder = tmp_path_factory.mktemp("downstream")
    page = (HERE.parent / "docs" / "embedding.md").read_text(encoding="utf-8")
    blocks = dict(re.findall(r"^```(cython|meson)\n(.*?)^```", page, re.M | re.S))
    (folder / "sweep.pyx").write_text(blocks["cython"], encoding="utf-8")
    last = blocks["meson"].splitlines()[-1]
    (folder / "meson.build").write_text(blocks["meson"] + last.replace("sweep", "probe"))
    shutil.copy(HERE / "downstream" / "probe.pyx", folder)
    (folder / "native.ini").write_text(f"[binaries]\npython = '{Path(sys.executable).as_posix()}'")
    path = os.pathsep.join([sysconfig.get_path("scripts"), os.environ["PATH"]])
    setup = ["setup", "build", "--native-file=native.ini", "--buildtype=plain", "--vsenv"]
    for arguments in (setup, ["compile", "-C", "build"]):
        command = [sys.executable, "-m", "mesonbuild.mesonmain", *arguments]
        subprocess.run(command, cwd=folder, env={**os.environ, "PATH": path}, check=True)

    def load(name):
        spec = importlib.machinery.PathFinder.find_spec(name, [str(folder / "build")])
        module = importlib.util.module_from_spec(spec)
        spec.loader.exec_module(module)
        return module

    return load


@pytest.fixture(scope="module")
def probe(built):
    return built("probe")


def residual(R, alpha, v, x):
    return np.abs(alpha * R @ np.kron(x, x) + (1 - alpha) * v - x).sum()


def test_the_manuals_example_from_several_threads(built):
    sweep = built("sweep").sweep
    alphas = np.linspace(0, 1, 21)
    tensors = [gallery.random_pattern(5, seed) for seed in range(40)]
    with ThreadPoolExecutor(4) as pool:
        answers = list(pool.map(lambda R: sweep(R, alphas), tensors))
    for R, rows in zip(tensors, answers, strict=True):
        assert max(residual(R, a, 0.2, x) for a, x in zip(alphas, rows, strict=True)) < 2e-10
    with pytest.raises(RuntimeError, match="-2"):
        sweep(2 * tensors[0], alphas)


@pytest.mark.parametrize("n", [1, 2, 3, 4, 7, 8, 9, 33])
def test_kernels(probe, n):
    rng = np.random.default_rng(n)
    R, (x, y) = rng.normal(size=(n, n * n)), rng.normal(size=(2, n))
    product, (left, right, jacobian) = np.full(n, np.nan), np.full((3, n, n), np.nan)
    probe.kernels(R, 0.7, x, y, product, left, right, jacobian)
    np.testing.assert_allclose(product, R @ np.kron(x, y), atol=1e-12)
    np.testing.assert_allclose(left, R @ np.kron(x[:, None], np.eye(n)), atol=1e-12)
    np.testing.assert_allclose(right, R @ np.kron(np.eye(n), x[:, None]), atol=1e-12)
    np.testing.assert_allclose(jacobian, 0.7 * (left + right), atol=1e-12)


@pytest.mark.parametrize("n", [1, 4, 20])
def test_a_workspace_keeps_nothing_from_the_solve_before(probe, n):
    workspace = probe.new_workspace(n)
    for seed in range(30):
        R = gallery.random_pattern(n, seed) * (1 + 1e-7 * (seed % 2))
        v = [None, np.eye(n)[0], np.random.default_rng(seed).dirichlet(np.ones(n))][seed % 3]
        fresh, reused = np.empty((2, n))
        outcome = probe.solve(n, R, fresh, 0.99, v)
        assert probe.solve(n, -R, reused, workspace=workspace)[0] == probe.NOT_STOCHASTIC
        assert probe.solve(n, R, reused, 0.99, v, workspace=workspace) == outcome
        np.testing.assert_array_equal(reused, fresh)
        assert outcome[0] == 0
        assert outcome[2] <= 1e-12
        assert residual(R / R.sum(axis=0), 0.99, 1 / n if v is None else v, fresh) < 1.1e-12
        np.testing.assert_allclose(fresh, mlpr.solve(R, 0.99, v, tol=1e-12).x, atol=1e-9)
    probe.free_workspace(workspace)


def test_a_solve_with_a_workspace_never_takes_the_gil(probe):
    for n, seed in [(4, seed) for seed in range(200)] + [(150, 0)]:
        R, x, workspace = gallery.random_pattern(n, seed), np.empty(n), probe.new_workspace(n)
        assert probe.solve_while_the_gil_is_held(R, x, workspace) == 0
        assert residual(R, 0.99, 1 / n, x) < 1.1e-12
        probe.free_workspace(workspace)


def test_a_small_residual_is_not_enough(probe):
    R, x, workspace = np.array([[1.0, 1, 1, 0], [0, 0, 0, 1]]), np.empty(2), probe.new_workspace(2)
    v = np.array([1e-8, 1 - 1e-8])
    assert probe.solve(2, R, x, 0.85, v, tol=1.5e-8, workspace=workspace)[0] == 0
    # The first entry p solves p = alpha (2p - p²) + (1 - alpha) v[0].
    p = (0.7 + np.sqrt(0.49 + 4 * 0.85 * 0.15e-8)) / 1.7
    assert 2 * abs(x[0] - p) <= 2 * probe.last_error(workspace) <= 2e-6
    probe.free_workspace(workspace)


def test_failure_has_the_number_of_its_status(probe):
    R, x = gallery.random_pattern(6), np.empty(6)
    status, nit, reached = probe.solve(6, R, x, 0.99, maxiter=1)
    assert (status, nit) == (mlpr.Status.MAX_ITERATIONS, 1)
    assert reached == pytest.approx(residual(R, 0.99, 1 / 6, x))


def test_bad_input(probe):
    good = {"n": 2, "R": gallery.random_dense(2), "x": np.empty(2)}
    other = probe.new_workspace(3)
    for name, values in {
        "n": [0, -1],
        "R": [None],
        "x": [None],
        "alpha": [-0.1, 1.1, np.nan],
        "tol": [0, np.nan, np.inf],
        "maxiter": [-1],
        "workspace": [other],
    }.items():
        for value in values:
            assert probe.solve(**{**good, name: value})[0] == probe.BAD_ARGUMENT, (name, value)
    for column in ([1, 1], [0, 0], [1.5, -0.5], [np.nan, 1], [np.inf, 0]):
        bad = np.array(column, dtype=float)
        assert probe.solve(**good, v=bad)[0] == probe.NOT_STOCHASTIC
        R = np.ascontiguousarray(np.c_[good["R"][:, :3], bad])
        assert probe.solve(**{**good, "R": R})[0] == probe.NOT_STOCHASTIC
    probe.free_workspace(other)
    probe.free_workspace(0)
    with pytest.raises(ValueError, match="no states"):
        probe.new_workspace(0)
