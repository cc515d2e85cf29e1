import csv
import io
import json

import numpy as np
import pytest

import mlpr


def test_trace_lists_the_published_folds(run, data):
    status, out, _ = run("trace --var R6_3", data / "benchmark" / "mtm6.mat")
    folds = [float(line.split()[0]) for line in out.splitlines() if line.endswith(" fold")]
    assert status == 0
    assert folds == pytest.approx([0.989999030, 0.974680370], abs=1e-7)


def test_trace_points_solve_the_equation(run):
    R = mlpr.read("folded.txt").to_dense()
    rows = np.loadtxt(
        io.StringIO(run("trace folded.txt --format csv").out), delimiter=",", skiprows=1
    )
    for alpha, _, *x in rows:
        assert alpha * R @ np.kron(x, x) + (1 - alpha) / len(R) == pytest.approx(x, abs=1e-7)
    folds = json.loads(run("trace folded.txt --format json").out)["folds"]
    assert rows[rows[:, 1] == 1, 0].tolist() == folds
    assert len(folds) == 2

    between = float(np.mean(folds))
    crossings = json.loads(run(f"trace --at 0.3 {between} folded.txt --format json").out)
    assert crossings["alpha"] == [0.3, between, between, between]


def test_trace_marks_the_unstable_crossings(run):
    lines = run("trace folded.txt --at 0.3 0.93").out.splitlines()
    assert [line.endswith(" unstable") for line in lines[1:5]] == [False, False, True, False]
    assert lines[-1] == "No spacey walk settles at row 3."
    crossings = json.loads(run("trace folded.txt --at 0.93 --format json").out)
    assert crossings["unstable"] == [False, True, False]
    assert "at row 2." in run("trace folded.txt --at 0.93 --format csv").err


def test_trace_shows_chosen_states(run):
    out = run("trace trips.csv --show Park --show Beach --alpha-max 0.5").out
    assert out.split()[:3] == ["alpha", "Park", "Beach"]
    assert "up to alpha = 0.5, and no folds" in out


def test_compare_reports_each_method_as_the_library_does(run):
    status, out, _ = run("compare folded.txt trips.csv --alpha 0.6 0.9 --format csv")
    rows = list(csv.DictReader(io.StringIO(out)))
    assert (status, len(rows)) == (0, 2 * 2 * 17)
    assert all(float(row["cpu_time"]) > 0 for row in rows)
    row = next(
        r for r in rows if (r["alpha"], r["tensor"], r["method"]) == ("0.9", "trips.csv", "N-T1")
    )
    keywords = {"method": "continuation", "corrector": "newton", "predictor": "t1"}
    assert int(row["nit"]) == mlpr.solve(mlpr.read("trips.csv"), 0.9, **keywords).nit


def test_compare_marks_failures_and_counts_successes(run):
    status, out, _ = run("compare trips.csv --methods F,newton --maxiter 8")
    header, row, solved = (line.split() for line in out.splitlines()[1:4])
    assert (status, header, row[1], solved) == (0, ["tensor", "F", "N"], "-", ["solved", "0", "1"])


def test_compare_takes_every_published_tensor(run, data):
    files = sorted((data / "benchmark").glob("*.mat"))
    result = json.loads(run("compare --alpha 0.99 --methods auto --format json", *files).out)
    assert result["solved"] == {"0.99": {"auto": 29}}
    assert len(result["runs"]) == 29


@pytest.mark.parametrize(
    "line",
    [
        "solve trips.csv --plot",
        "solve trips.csv --plot-residuals",
        "solve trips.csv --model multilinear,higher-order,first-order --plot",
        "solve trips.csv --model higher-order,first-order --method anderson --plot-residuals",
        "trace folded.txt --plot",
        "compare trips.csv folded.txt --methods N,PN --plot",
        "compare trips.csv --methods F,N --plot-residuals",
    ],
)
def test_pictures(run, line):
    image = pytest.importorskip("matplotlib.image")
    status, _, err = run(line, "out.png")
    assert (status, "warning" in err) == (0, False)
    pixels = image.imread("out.png")[..., :3]
    assert (np.ptp(pixels, axis=2) > 0.3).sum() > 200  # coloured lines or bars


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("trace trips.csv --show Zoo", "no state 'Zoo'"),
        ("trace trips.csv --at 2", "outside the curve"),
        ("trace trips.csv --alpha-max 2", "alpha"),
        ("compare trips.csv --methods X", "'X' is not one of F, IO"),
        ("compare trips.csv --alpha 2", "alpha"),
    ],
)
def test_mistakes(run, line, message):
    status, out, err = run(line)
    assert (status, out) == (2, "")
    assert message in err
