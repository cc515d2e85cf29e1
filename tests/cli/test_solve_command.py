import csv
import io
import json
from fractions import Fraction

import numpy as np
import pytest

import mlpr

REAL_FILES = {
    "US_flights_train.ngram": "",
    "porto_taxi_52.csv": "--id-column",
    "manhattan-year-learned.txt": "",
    "wiki-Vote.txt": "",
    "Ragusa16.mtx": "",
}


def residual(R, alpha, v, x):
    return np.abs(alpha * R @ np.kron(x, x) + (1 - alpha) * np.asarray(v) - x).sum()


@pytest.mark.parametrize("name", REAL_FILES)
def test_real_files(run, data, name):
    rows = map(json.loads, (data / "real" / "expected.jsonl").read_text().splitlines())
    rows = [row for row in rows if row["file"] == name]
    assert rows
    for row in rows:
        flags = "--alpha {alpha} --dangling {dangling} --beta {beta}".format(**row)
        status, out, _ = run(
            f"solve --format json {flags} {REAL_FILES[name]}", data / "real" / name
        )
        result = json.loads(out)
        assert (status, len(result["x"])) == (0, row["states"])
        assert [label for label, _ in result["top"][:5]] == list(row["top"])
        assert dict(result["top"][:5]) == pytest.approx(row["top"], abs=1e-6)


def test_hardest_published_problem(run, data):
    path = data / "benchmark" / "mtm6.mat"
    result = json.loads(run("solve --var R6_3 --alpha 0.99 --format json", path).out)
    known = [0.04382072, 0.00222419, 0.00925649, 0.81916826, 0.03121744, 0.09431289]
    assert result["x"] == pytest.approx(known, abs=1e-6)
    status, _, err = run("solve", path)
    assert status == 2
    assert "--var NAME: R6_1 (6 x 36), R6_2" in err


def test_the_three_formats_agree_with_the_library(run, folder):
    paths = [line.split(",") for line in (folder / "trips.csv").read_text().splitlines()]
    labels, x = zip(*mlpr.solve(mlpr.Tensor.from_sequences(paths)).top(11), strict=True)

    status, out, err = run("solve trips.csv")
    assert (status, err.count("\n")) == (0, 1)
    assert err.startswith("trips.csv: sequences, 11 states, 200 paths")
    assert out.splitlines()[1].split() == ["1", labels[0], f"{x[0]:.9f}"]
    assert "1 more" in out

    rows = list(csv.DictReader(io.StringIO(run("solve trips.csv --format csv").out)))
    assert tuple(row["state"] for row in rows) == labels
    assert [float(row["probability"]) for row in rows] == pytest.approx(x)

    result = json.loads(run("solve trips.csv --format json --top 2").out)
    assert {"success", "status", "message", "nit", "residual", "method", "alpha"} < set(result)
    assert dict(zip(result["labels"], result["x"], strict=True)) == pytest.approx(
        dict(zip(labels, x, strict=True))
    )
    assert len(result["top"]) == 2


@pytest.mark.parametrize(
    "flags",
    [
        "--method fixed-point --shift 1",
        "--method perron --perron direct",
        "--method continuation --corrector newton --predictor t2 --tau 0.1",
        "--method newton --x0 0=1 --workers 1 --storage sparse",
    ],
)
def test_method_flags(run, folder, flags):
    rows = [row for row in (folder / "folded.txt").read_text().splitlines() if row[0] != "#"]
    R = np.array([[float(Fraction(cell)) for cell in row.split()] for row in rows])
    result = json.loads(run(f"solve folded.txt --alpha 0.7 --tol 1e-12 --format json {flags}").out)
    assert result["method"].startswith(flags.split()[1])
    assert residual(R, 0.7, 1 / len(R), result["x"]) < 1.1e-12


@pytest.mark.parametrize(
    ("flags", "content"),
    [
        ("--v Park=3 --v 'Old Town=1'", ""),
        ("--v Park=3 'Old Town=1'", ""),
        ("--v 'Park=3/4, Old Town=0.25'", ""),
        ("--v v.txt", "Park,3\nOld Town,1\n"),
        ("--v v.txt", "Park=3\nOld Town = 1\n"),
        ("--v v.txt", "Park 3\nOld Town 1\n"),
        ("--v v.txt", "\ufeffOrt;Anteil\r\nPark;0,75\r\nOld Town;0,25\r\n"),
        ("--v v.txt", "rank,state,probability\n1,Park,0.75\n2,Old Town,0.25\n"),
    ],
)
def test_teleportation_by_label(run, folder, flags, content):
    (folder / "v.txt").write_bytes(content.encode())
    result = json.loads(run(f"solve {flags} trips.csv --alpha 0 --format json --top 2").out)
    assert dict(result["top"]) == pytest.approx({"Park": 0.75, "Old Town": 0.25})


@pytest.mark.parametrize("given", ["0.25,0.75", "1,3", "column.txt", "row.txt", "v.npy", "0=1,1=3"])
def test_teleportation_in_the_order_of_a_matrix(run, folder, given):
    (folder / "R.txt").write_text("1/2 1 0 1\n1/2 0 1 0\n")
    (folder / "column.txt").write_text("1/4\n3/4\n")
    (folder / "row.txt").write_text("0.25 0.75\n")
    np.save("v.npy", [0.25, 0.75])
    result = json.loads(run(f"solve R.txt --v {given} --alpha 0 --format json").out)
    assert result["x"] == pytest.approx([0.25, 0.75])


def test_says_whether_the_solution_is_unique(run):
    assert "proven unique" in run("solve folded.txt --alpha 0.4").out
    assert "Other solutions may exist" in run("solve folded.txt --alpha 0.99").out


def test_warns_when_teleporting_flattens_the_ranking(run, folder):
    (folder / "ring.txt").write_text(" ".join(f"s{i % 30}" for i in range(100)))
    assert "--dangling backoff" in run("solve ring.txt --dangling teleport").err
    assert "warning" not in run("solve ring.txt").err


def test_no_convergence_gives_status_1_and_no_ranking(run, folder):
    command = "solve trips.csv --method fixed-point --maxiter 2"
    status, out, err = run(f"{command} -o out.csv")
    assert (status, out, (folder / "out.csv").exists()) == (1, "", False)
    assert "Try --method auto" in err
    status, out, _ = run(f"{command} --format json")
    assert (status, json.loads(out)["success"]) == (1, False)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("", "COMMAND"),
        ("solve missing.csv", "missing.csv: No such file"),
        ("solve .", ".: "),
        ("solve three.txt", "--kind graph"),
        ("solve three.txt --kind tensor", "pass --normalize"),
        ("solve trips.csv --alpha 85", "alpha"),
        ("solve trips.csv --alpha nan", "alpha"),
        ("solve trips.csv --alpha 0,85", "--alpha"),
        ("solve trips.csv --method secant", "secant"),
        ("solve trips.csv --method newton --shift 1", "shift"),
        ("solve trips.csv --top -1", "--top"),
        ("solve trips.csv --tol -1", "tol"),
        ("solve trips.csv --beta 2", "beta"),
        ("solve trips.csv --v Zoo=1", "no state 'Zoo'"),
        ("solve trips.csv --v Park=-1", "'-1' is not a weight"),
        ("solve trips.csv --v Park=0", "v"),
        ("solve trips.csv --v Park=1,Park=2", "twice"),
        ("solve trips.csv --v 1,2", "after its label"),
        ("solve trips.csv --v missing.txt", "missing.txt"),
        ("solve folded.txt --v 0.5,0.5", "2"),
        ("solve - --v -", "only one file"),
    ],
)
def test_mistakes_get_one_line_and_status_2(run, folder, line, message):
    (folder / "three.txt").write_text("1 2 3\n2 2 3\n3 1 1\n2 1 1\n")
    status, out, err = run(line)
    assert (status, out) == (2, "")
    assert message in err.splitlines()[-1].partition("error: ")[2]


def test_a_state_is_a_seed(run):
    for seeds, weights in ("Park", "Park=1"), ("Park --v 'Old Town'", "'Park=1,Old Town=1'"):
        assert run(f"solve trips.csv --v {seeds}") == run(f"solve trips.csv --v {weights}")
    assert run("solve folded.txt --v 3") == run("solve folded.txt --v 0,0,0,1,0")
    assert "no state 'Moon', and no such file" in run("solve trips.csv --v Moon").err
