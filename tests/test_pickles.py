"""Pickles written by earlier builds open whole, and give the answers that they gave there.

Each file holds its objects beside their fields and answers as plain values. The files are never
regenerated: a new format gets a new one.

- format1.pickle: release 4b130d6, which recorded no answers.
- format1_later.pickle: release cdf37c6, with more fields and classes.
- format2.pickle: tensors of any order, and `dead_ends`.
- format3.pickle: smoothed tensors, and models of paths in their format 1.
- format3_results.pickle: results with `stable`.
- spacey1.pickle: a fitted spacey walk.
"""

import pickle
from pathlib import Path

import numpy as np
import pytest
import scipy.sparse
from equation import assert_solves
from numpy.testing import assert_allclose, assert_equal

import mlpr

pytestmark = pytest.mark.skipif(np.__version__ < "2", reason="NumPy 1 cannot read these pickles")
V = [0.4, 0.3, 0.2, 0.1]


def load(name):
    return pickle.loads((Path(__file__).parent / "data" / f"{name}.pickle").read_bytes())


@pytest.fixture(params=["format1_later", "format2"])
def stored(request):
    return load(request.param)


def and_again(item):
    return item, pickle.loads(pickle.dumps(item))


def assert_has(item, fields):
    for name, expected in fields.items():
        value = getattr(item, name)
        assert_equal(value.toarray() if scipy.sparse.issparse(value) else value, expected, name)
    assert repr(item)


@pytest.mark.parametrize(
    ("name", "count"), [("format1_later", 20), ("format2", 20), ("format3", 6)]
)
def test_tensors(name, count):
    stored = load(name)
    assert len(stored["tensors"]) >= count
    for opened, fields, answers in stored["tensors"].values():
        for tensor in and_again(opened):
            assert_has(tensor, fields)
            assert_allclose(tensor.to_dense(V), answers["matrix"], atol=1e-15)
            assert tensor.memory_share(V) == pytest.approx(answers["memory_share"], abs=1e-15)
            for rank in mlpr.solve, mlpr.higher_order_pagerank:
                assert_allclose(rank(tensor, 0.9, V, tol=1e-13).x, answers[rank.__name__], 0, 1e-11)
            assert mlpr.certify(tensor, 0.9, answers["solve"], V).radius < 1e-10


def test_models_of_paths():
    (paths, models) = load("format3")["path models"]
    assert len(models) == 2
    for opened, fields, answers in models:
        for model in and_again(opened):
            assert_has(model, fields)
            assert dict(model.predict(list("abb"), None)) == pytest.approx(
                answers["predict"], 1e-12
            )
            assert model.score(paths) == pytest.approx(answers["score"], 1e-12)
            assert_allclose(model.rank(0.9, after=["a"]).x, answers["rank"], 0, 1e-10)


def test_a_spacey_fit():
    opened, fields, paths, answers = load("spacey1")
    for fit in and_again(opened):
        assert_has(fit, fields)
        assert fit.score(paths) == pytest.approx(answers["score"], 1e-12)
        assert_allclose(fit.tensor.to_dense(), answers["matrix"], atol=1e-15)


def test_results_curves_and_certificates(stored):
    results = stored["results"]
    for opened, kind, fields in results.values():
        for result in and_again(opened):
            assert type(result).__name__ == kind
            assert_has(result, fields)
    result = results["result"][0]
    assert result.status is mlpr.Status.CONVERGED
    assert result.top(1) == [("abcd"[result.x.argmax()], result.x.max())]
    assert results["certificate"][0]
    assert not results["no certificate"][0]


def test_results_keep_stable_or_get_none(stored):
    for opened, fields in load("format3_results"):
        for result in and_again(opened):
            assert_has(result, fields)
    assert stored["results"]["result"][0].stable is None


def test_a_curve_still_finds_its_crossings(stored):
    assert max(len(x) for _, x in stored["crossings"].values()) == 3
    for name, (alpha, x) in stored["crossings"].items():
        for curve in and_again(stored["results"][name][0]):
            assert_allclose(curve.at(alpha), x, 0, 1e-8)


def test_errors(stored):
    assert len(stored["errors"]) == 3
    for opened, message, kind, fields in stored["errors"].values():
        for error in and_again(opened):
            assert isinstance(error, mlpr.ConvergenceError)
            assert (str(error), type(error.result).__name__) == (message, kind)
            assert_has(error.result, fields)


def test_a_problem_of_the_matlab_interface(stored):
    problem, x = stored["tensorpr3"]
    assert_allclose(problem.newton(tol=1e-13)[0], x, 0, 1e-11)


def test_todays_format_has_a_file():
    assert load(f"format{mlpr.Tensor([[1.0]]).__getstate__()['version']}")


def test_a_later_format_is_refused():
    tensor = mlpr.Tensor([[1.0]])
    state = tensor.__getstate__()
    with pytest.raises(ValueError, match="later release; upgrade"):
        tensor.__setstate__({**state, "version": state["version"] + 1})


def test_the_first_release():
    stored = load("format1")
    paths = [["a", "b", "c", "a", "b", "a"], ["c", "c", "d"]]
    rules = {"backoff": "backoff", "teleport": "teleport", "vector": [0.1, 0.2, 0.3, 0.4]}
    for name, rule in rules.items():
        fresh = mlpr.Tensor.from_sequences(paths, dangling=rule, beta=0.75)
        for storage in ("dense", "sparse"):
            for tensor in and_again(stored[f"{storage} {name}"]):
                assert (tensor.labels, tensor.order) == (fresh.labels, 2)
                assert_allclose(tensor.to_dense(), fresh.to_dense())
                assert_allclose(mlpr.solve(tensor).x, mlpr.solve(fresh).x, atol=1e-6)
    tensor = stored["sparse backoff"]
    assert_solves(tensor.to_dense(), 0.9, stored["result"].x)
    assert_solves(tensor.to_dense(), 0.9, stored["batch"].x[1])
    assert_solves(tensor.to_dense(), 0.05, stored["curve"].at(0.05)[0])
