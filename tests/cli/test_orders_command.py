"""``mlpr order``, and ``--order`` on the other commands."""

import csv
import json

import numpy as np
import pytest
from orders import grams_of, histories_of, matrix_of, random_tensor, root_near

import mlpr

PATHS = np.random.default_rng(0).integers(3, size=(12, 7)).tolist()
V = np.full(3, 1 / 3)
ALL = "--model multilinear,higher-order,first-order"


@pytest.fixture
def files(folder):
    (folder / "paths.txt").write_text("".join(" ".join(map(str, p)) + "\n" for p in PATHS))
    visits = (f"u{u},{s},{t}\n" for u, path in enumerate(PATHS) for t, s in enumerate(path))
    (folder / "log.csv").write_text("user,page,time\n" + "".join(visits))
    (folder / "long.txt").write_text("a b c b " * 20)
    np.save(folder / "third.npy", random_tensor(3, 3, np.random.default_rng(0)))


@pytest.mark.usefixtures("files")
@pytest.mark.parametrize("file", ["paths.txt", "log.csv"])
@pytest.mark.parametrize("order", [1, 3, 4])
@pytest.mark.parametrize("dangling", ["backoff", "teleport"])
def test_every_model_at_any_order(run, file, order, dangling):
    R, Q = (matrix_of(grams_of(PATHS, k), 3, k, V, dangling) for k in (order, 1))
    expected = {
        "multilinear": root_near(R, 0.85, V, V, order),
        "higher-order": histories_of(R, 0.85, V, order).reshape(-1, 3).sum(axis=0),
        "first-order": histories_of(Q, 0.85, V, 1),
    }
    line = f"solve {file} --order {order} --dangling {dangling} --format json"
    status, out, err = run(f"{line} {ALL}")
    assert (status, f", order {order}," in err, "beta" in err) == (0, True, False)
    for model, x in expected.items():
        assert json.loads(out)["models"][model]["x"] == pytest.approx(x, abs=1e-6)
        assert json.loads(run(f"{line} --model {model}").out)["x"] == pytest.approx(x, abs=1e-6)


@pytest.mark.usefixtures("files")
def test_auto(run):
    for file, order in ("paths.txt", 1), ("trips.csv", 2):
        auto = run(f"solve {file} {ALL} --order auto --format json")
        assert f"order {order} " in auto.err
        assert "warning" not in auto.err
        tensor, found = mlpr.read(file, order="auto"), json.loads(auto.out)["models"]
        assert found["higher-order"]["x"] == pytest.approx(mlpr.higher_order_pagerank(tensor).x)
        ordinary = pytest.approx(mlpr.solve(mlpr.read(file, order=1)).x, abs=1e-6)
        alone = run(f"solve {file} --model first-order --order auto --format json")
        assert found["first-order"]["x"] == ordinary
        assert json.loads(alone.out)["x"] == ordinary
        again = run(
            f"solve {file} {ALL} --format json {auto.err.split('flags: ')[1].splitlines()[0]}"
        )
        assert json.loads(again.out)["models"]["multilinear"]["x"] == pytest.approx(
            found["multilinear"]["x"]
        )


@pytest.mark.usefixtures("files")
def test_trace_and_compare(run):
    x = root_near(matrix_of(grams_of(PATHS, 3), 3, 3, V), 0.85, V, V, 3)
    curve = json.loads(run("trace paths.txt --order 3 --at 0.85 --format json").out)
    assert curve["x"] == [pytest.approx(x, abs=1e-7)]
    runs = json.loads(run("compare paths.txt third.npy --order 3 --format json").out)["runs"]
    assert [solved["success"] for solved in runs] == [True] * 34


def test_the_table_in_every_format(run, folder):
    trips = list(csv.reader((folder / "trips.csv").read_text().splitlines()))
    settings = {"max_order": 3, "significance": 0.05, "alpha": 0.9}
    expected = mlpr.select_order(trips, v={"Airport": 1}, **settings)
    line = "order trips.csv --max-order 3 --significance 0.05 --alpha 0.9 --v Airport=1"
    assert run(line)[:2] == (0, f"{expected}\n")
    table = [row._asdict() for row in expected.table]
    fields = {"order": 2, "table": table, "steps": sum(len(trip) - 1 for trip in trips)}
    assert json.loads(run(f"{line} --format json").out) == fields | settings
    assert "Order 2 is the highest" in run(f"{line} -o orders.csv").err
    rows = list(csv.DictReader((folder / "orders.csv").read_text().splitlines()))
    assert [row.pop("chosen") for row in rows] == ["0", "1", "0"]
    assert [{name: float(x) if x else None for name, x in row.items()} for row in rows] == table


@pytest.mark.usefixtures("files")
def test_a_log_gives_the_table_of_its_paths(run):
    for flag in "", "--collapse-repeats":
        log, paths = (run(f"order {file} {flag}").out for file in ("log.csv", "paths.txt"))
        assert log == paths == f"{mlpr.select_order(PATHS, collapse_repeats=bool(flag))}\n"


@pytest.mark.parametrize("text", ["a b c a b c a\n", "a b\nb a\n", "a x b\nc x d\n" * 20])
def test_the_plot(run, folder, text):
    pytest.importorskip("matplotlib")
    (folder / "few.txt").write_text(text)
    status, _, err = run("order few.txt --kind sequences --no-id-column --plot orders.png")
    assert (status, "warning" in err) == (0, False)
    assert (folder / "orders.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.usefixtures("files")
@pytest.mark.parametrize(
    ("line", "words"),
    [
        *((f"solve absent --order {bad}", "from 1, nor auto") for bad in ("0", "-1", "2.5", "x")),
        ("order absent --max-order 0", "not a whole number from 1"),
        ("order absent --significance 5", "between 0 and 1"),
        ("order absent --alpha 1", "below 1"),
        ("order folded.txt", "no paths"),
        ("order trips.csv --beta 0.5", "--beta"),
        ("solve folded.txt --order 3", "order 2, which --order 3 cannot change"),
        ("trace third.npy --order auto", "--order auto is for paths"),
        ("compare --benchmark --order 3", "have order 2"),
        ("solve long.txt --order 40 --storage dense", "would need"),
    ],
)
def test_refusals(run, line, words):
    status, out, err = run(line)
    assert (status, out) == (2, "")
    assert words in err


def test_a_walker_lost_among_unseen_histories_is_reported(run):
    line = "solve trips.csv --order 4 --model higher-order"
    assert "at least 69% of the probability teleports" in run(f"{line} --dangling teleport").err
    assert "warning" not in run(line).err


def test_an_order_longer_than_every_path_warns(run):
    status, _, err = run("solve trips.csv --order 1000")
    assert (status, err.count("warning: order 1,000 is longer than every path")) == (0, 1)
