"""``mlpr rank``."""

import csv
import json

import pytest

import mlpr

FUNNEL = "home,item,7\n" * 40 + "home,item\n" * 160 + "sale,item,sale\n" * 100 + "=rare,home\n"


@pytest.fixture
def model(folder):
    (folder / "paths.csv").write_text(FUNNEL)
    return mlpr.fit_paths([line.split(",") for line in FUNNEL.split()])


def test_the_table_has_no_idle_digits(run, model):
    status, out, _ = run("rank paths.csv --alpha 1 --top 4")
    assert status == 0
    assert out.splitlines() == [
        "rank  state  share  visits",
        "   1  item    0.40     300",
        "   2  home    0.27     201",
        "   3  sale    0.27     200",
        "   4  7       0.06      40",
        "(1 more; --top 0 lists all)",
        "",
        "Order 2 was chosen. Shares are of the visits on a new path.",
    ]
    assert "=rare  0.001" in run("rank paths.csv --alpha 1").out


def test_csv_and_json_hold_the_model_s_ranking(run, model, folder):
    line, expected = "rank paths.csv --after home --after item", model.rank(after=["home", "item"])
    found = json.loads(run(f"{line} --format json --top 1").out)
    assert found["x"] == expected.x.tolist()
    assert (found["order"], found["after"]) == (2, ["home", "item"])
    assert (found["labels"], found["visits"]) == ([*model.labels], model.visits.tolist())
    assert found["top"] == [["7", expected.x.max()]]
    assert "the rest of this path" in run(f"{line} -o ranking.csv").err
    header, *rows = csv.reader((folder / "ranking.csv").read_text().splitlines())
    assert header == ["rank", "state", "share", "visits"]
    assert rows[0] == ["1", "7", str(expected.x.max()), "40"]
    assert sorted(row[1] for row in rows) == ["'=rare", "7", "home", "item", "sale"]


def test_an_order_and_collapsed_repeats(run, folder):
    (folder / "runs.txt").write_text("a a a b\nb a c c a\na b a\n")
    expected = mlpr.fit_paths([list("ab"), list("baca"), list("aba")], order=3).rank(0.5)
    line = "rank runs.txt --no-id-column --collapse-repeats --order 3 --alpha 0.5 --format json"
    assert json.loads(run(line).out)["x"] == pytest.approx(expected.x)


def test_the_plot(run, folder):
    pytest.importorskip("matplotlib")
    assert run("rank trips.csv --plot ranking.svg").status == 0
    assert "share of the visits to come" in (folder / "ranking.svg").read_text("utf-8")


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("trips.csv --after Moon", "--after names 'Moon', which is not a state"),
        ("absent --alpha 1.5", "alpha must be from 0 to 1"),
        ("folded.txt", "no paths"),
        ("trips.csv --v Park", "--v"),
    ],
)
def test_refusals(run, line, words):
    status, out, err = run(f"rank {line}")
    assert (status, out, words in err) == (2, "", True)
