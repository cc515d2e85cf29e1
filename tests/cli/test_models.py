"""``mlpr solve``: its models, its proof and its closing lines."""

import csv
import io
import json

import numpy as np
import pytest

import mlpr

ALL = "--model multilinear,higher-order,first-order"


def library(path, **options):
    tensor, first = mlpr.read(path, **options), mlpr.read(path, **options | {"beta": 0})
    return {
        "multilinear": mlpr.solve(tensor),
        "higher-order": mlpr.higher_order_pagerank(tensor),
        "first-order": mlpr.solve(first),
    }


@pytest.mark.parametrize(
    ("path", "options"),
    [
        ("trips.csv", {}),
        ("trips.csv", {"dangling": "teleport"}),
        ("trips.csv", {"beta": 0.7, "storage": "sparse"}),
        ("folded.txt", {}),
    ],
)
def test_each_model_alone_and_beside_the_others(run, path, options):
    command = f"solve {path} --format json " + " ".join(f"--{k} {v}" for k, v in options.items())
    together, expected = json.loads(run(f"{command} {ALL}").out), library(path, **options)
    assert list(together["models"]) == list(expected)
    for model, result in expected.items():
        assert together["models"][model]["x"] == pytest.approx(result.x, abs=1e-7)
        if model != "first-order" or "beta" not in options:
            alone = json.loads(run(f"{command} --model {model}").out)
            assert (alone["model"], alone["x"]) == (model, pytest.approx(result.x, abs=1e-7))
            assert alone["error"] < 1e-6
    assert len(together["distances"]) == 3
    for one, other, distance in together["distances"]:
        assert distance == pytest.approx(abs(expected[one].x - expected[other].x).sum(), abs=1e-6)


def test_the_table_and_the_csv_have_a_column_for_each_model(run):
    expected, flags = library("trips.csv"), "--model first-order --model higher-order"
    first, second = (dict(expected[model].top(11)) for model in ("first-order", "higher-order"))
    status, out, err = run(f"solve trips.csv {flags} --format csv")
    rows = list(csv.DictReader(io.StringIO(out)))
    assert (status, [row["state"] for row in rows]) == (0, list(first))
    assert {row["state"]: float(row["higher-order"]) for row in rows} == pytest.approx(second)
    assert "first-order to higher-order 0." in err

    lines = run(f"solve trips.csv {flags} --top 1").out.splitlines()
    assert lines[0].split() == ["rank", "state", "first-order", "higher-order"]
    distance = sum(abs(first[state] - second[state]) for state in first)
    assert lines[5].split() == ["first-order", "to", "higher-order", f"{distance:.6f}"]


def test_a_model_that_fails_fails_the_command(run):
    status, out, _ = run(f"solve trips.csv {ALL} --method fixed-point --maxiter 5 --format json")
    result = json.loads(out)
    assert (status, result["success"], result["distances"]) == (1, False, None)
    assert not result["models"]["multilinear"]["success"]


def test_the_memory_share_and_what_to_do_if_it_is_low(run, folder):
    tensor = mlpr.read("trips.csv")
    share = tensor.memory_share(mlpr.solve(tensor).x)
    out = run("solve trips.csv").out
    assert f"memory share is {share:.0%}" in out
    assert "--model" not in out
    assert json.loads(run("solve trips.csv --format json").out)["memory_share"] == share

    (folder / "ring.txt").write_text(" ".join(f"s{i % 300}" for i in range(1000)))
    out = run("solve ring.txt").out
    assert "memory share is 0.3%" in out
    assert "nearly first-order; --model higher-order" in out
    assert "first-order" not in run("solve ring.txt --dangling teleport").out
    assert "--model" not in run(f"solve ring.txt {ALL}").out
    for command in ("folded.txt", "ring.txt --beta 0", "ring.txt --model higher-order"):
        assert "memory share" not in run(f"solve {command}").out


def test_other_solutions_are_mentioned_where_that_helps(run, folder):
    assert "solutions" not in run("solve trips.csv").out
    assert json.loads(run("solve trips.csv --format json").out)["unique"] is False
    assert "mlpr trace --at 0.99" in run("solve folded.txt --alpha 0.99").out
    R = [[0, 0, 1, 0, 0, 0, 1, 0, 1], [0, 0, 0, 0, 1, 1, 0, 1, 0], [1, 1, 0, 1, 0, 0, 0, 0, 0]]
    np.save("three.npy", R)
    for method, stable in ("auto", False), ("newton", None):  # uniform is a root, which repels
        line = f"solve three.npy --alpha 0.9 --method {method}"
        assert run(line).out.count("spacey walk") == run(line).out.count("unstable") == 1
        assert json.loads(run(f"{line} --format json").out)["stable"] is stable
    assert "unstable" not in run("solve three.npy --alpha 0.85").out
    assert json.loads(run("solve three.npy --alpha 0.85 --format json").out)["stable"] is True


def test_certify(run, folder):
    status, out, _ = run("solve trips.csv --certify --v Park=1")
    assert (status, "Proven: a stochastic solution lies within" in out) == (0, True)
    certificate = json.loads(run("solve folded.txt --certify --format json").out)["certificate"]
    assert (certificate["certified"], certificate["radius"] < 1e-6) == (True, True)

    np.save("stay.npy", [[1, 0, 1, 0], [0, 1, 0, 1]])
    status, out, err = run("solve stay.npy --alpha 1 --certify")
    assert "the problem is singular here to working precision" in out
    assert "may be off by" not in err  # every vector solves it
    assert (status, "Not proven: the equation is singular" in out) == (1, True)


def test_a_large_error_is_a_warning(run):
    err = run("solve trips.csv --method fixed-point --tol 0.01").err
    assert "warning: the multilinear probabilities may be off by" in err


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("trips.csv --model second-order", "one or several of multilinear"),
        ("trips.csv --model higher-order --method newton", "--method does not apply"),
        ("trips.csv --model higher-order --certify", "--certify does not apply"),
        ("trips.csv --model higher-order --alpha 1", "alpha below 1"),
        ("trips.csv --model first-order --beta 0.5", "--beta does not apply"),
        (f"trips.csv {ALL} --beta 2", "beta must be from 0 to 1"),
        ("long.txt --certify", "at most 500 states"),
    ],
)
def test_mistakes(run, folder, flags, message):
    (folder / "long.txt").write_text(" ".join(f"s{i}" for i in range(600)))
    status, out, err = run(f"solve {flags}")
    assert (status, out) == (2, "")
    assert message in err


def test_spacey_fits_where_it_would_count(run):
    fit = mlpr.fit_spacey("trips.csv", kappa=0.1, prior=2)
    status, out, err = run("solve trips.csv --spacey --kappa 0.1 --prior 2 --format json")
    assert status == 0
    assert json.loads(out)["x"] == pytest.approx(mlpr.solve(fit.tensor).x)
    assert "Fitted a spacey walk with kappa = 0.1 and prior = 2" in err
    advice = run("solve trips.csv --spacey --alpha 0.99").out
    assert ("Other solutions may exist" in advice, "mlpr trace" in advice) == (True, False)
    for line, message in (
        ("trips.csv --spacey --order 3", "--order does not apply to --spacey"),
        ("trips.csv --spacey --model higher-order", "--model higher-order does not apply"),
        ("trips.csv --kappa 0", "only with --spacey"),
        ("folded.txt --spacey", "no paths"),
    ):
        status, _, err = run(f"solve {line}")
        assert (status, message in err) == (2, True)
