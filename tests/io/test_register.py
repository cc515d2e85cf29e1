"""The register of doubts: a flag settles its own question, and our advice can be followed."""

import re
import shlex
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from exports import COUNTS, DOCKS, LINKS, LOGS, TASKS, WALKS
from models import assert_edges, assert_paths, doubted, lines, read

from mlpr import ReadingWarning, Tensor
from mlpr._tables.doubts.register import REGISTER
from mlpr.cli import main
from mlpr.io._load import load_paths
from mlpr.io._options import Options

PATHS = [[TASKS[place] for place in walk] for walk in WALKS]
EDGES = [(DOCKS[a], DOCKS[b], count) for (a, b), count in zip(LINKS, COUNTS, strict=True)]
VISITS = [(f"u{u}", task, t) for u, path in enumerate(PATHS) for t, task in enumerate(path)]


def test_the_manual_lists_the_register():
    def flags(keywords):
        return ", ".join(f"`--{k.replace('_', '-').replace('=', ' ')}`" for k in keywords)

    rows = [
        f"| {entry.about.removesuffix('.')} | {flags(entry.settled_by)} | "
        f"{ {True: 'yes', False: 'no'}.get(entry.stops) or f'if {entry.stops}' } |"
        for entry in REGISTER.values()
    ]
    manual = (Path(__file__).parents[2] / "docs" / "reading.md").read_text("utf-8")
    tables = manual.split("| doubt | settled by | stops |\n|---|---|---|\n")[1:]
    listed = [row for table in tables for row in table.split("\n\n")[0].splitlines()]
    assert sorted(listed) == sorted(rows), set(rows) ^ set(listed)


@pytest.mark.parametrize(
    ("text", "doubt", "others", "own"),
    [
        (
            lines((a, b, "link", n) for a, b, n in EDGES),
            "may hold the weights",
            [{"kind": "graph"}, {"source": 1, "target": 2}, {"directed": True, "missing": ""}],
            {"weights": False},
        ),
        (
            "path,conversions\n" + lines((">".join(p), len(p)) for p in PATHS),
            "may hold the weights",
            [{"path": "path"}, {"kind": "sequences", "id_column": False}],
            {"weight_column": "conversions"},
        ),
        (
            "cited,citing\n" + lines(LINKS),
            "may run from",
            [{"kind": "graph"}, {"weights": False, "header": True}],
            {"source": "citing", "target": "cited"},
        ),
        (
            "userId,movieId\n" + lines(LINKS),
            "event log",
            [{}, {"kind": "graph"}, {"directed": False}, {"collapse_repeats": True}],
            {"kind": None, "directed": None, "by": "userId", "state": "movieId"},
        ),
        (
            lines([f"u{i}", "xy"[i % 2], *path] for i, path in enumerate(PATHS)),
            "may be an id",
            [{"ignore": 2}, {"kind": "sequences", "missing": "x", "weights": False}],
            {"id_column": True},
        ),
        (
            "user,page,time\n"
            + lines([*VISITS, ("u1", "", 9), ("NULL", "Decide", 1), ("NULL", "Reject", 2)]),
            "unknown owner",
            [{"missing": ""}, {"missing": "NA"}],
            {"missing": "NULL"},
        ),
    ],
    ids=range(6),
)
def test_a_flag_settles_only_its_own_question(text, doubt, others, own):
    def said(options):
        with warnings.catch_warnings(record=True, action="always") as caught:
            try:
                read(text, **options)
            except ValueError as error:
                return str(error)
        return " ".join(str(warning.message) for warning in caught)

    for options in others:
        assert doubt in said(options), options
        assert doubt not in said(options | own), options


@pytest.mark.parametrize(
    ("text", "clean"),
    [
        ("wer,wo,zeit\n" + lines([*VISITS, ("NULL", "Decide", 1), ("NULL", "Reject", 2)]), None),
        ("x_id,y_id,flow\n" + lines(EDGES), "edges"),
        (lines((f"e{i}", a, b, "link", n) for i, (a, b, n) in enumerate(EDGES)), "graph"),
        (lines([f"u{i}", *path, *["NA"] * (7 - len(path))] for i, path in enumerate(PATHS)), None),
    ],
    ids=range(4),
)
def test_one_message_gives_the_whole_command(text, clean, tmp_path, capsys):
    def solve(*arguments):
        return main(list(arguments)), *capsys.readouterr()

    (file := tmp_path / "my state=1.csv").write_text(text)
    twin = "source,target,weight\n" + lines(EDGES) if clean else lines(PATHS)
    (tmp_path / "clean.csv").write_text(twin)
    status, _, message = solve("solve", str(file), *["--kind", "graph"] * (clean == "graph"))
    assert (status, message.count("\n"), message.count(". Then ")) == (2, 1, 1)
    status, ranking, remarks = solve(*shlex.split(re.search("choice: mlpr (.*)", message)[1]))
    assert (status, "warning" in remarks) == (0, False)
    assert ranking == solve("solve", str(tmp_path / "clean.csv"))[1]


def test_python_gets_all_the_keywords_at_once():
    table = pd.DataFrame([*VISITS, ("NULL", "Decide", 1), ("NULL", "Reject", 2)], columns=[*"abt"])
    with pytest.raises(ValueError, match=r"choice: by='a', state='b', time='t', missing='NULL'$"):
        Tensor.from_events(table)


def test_what_the_first_release_read_is_read_with_a_warning():
    paths = [[1, 2, 3, 0, 0], [2, 3, 1, 2, 0], [3, 1, 0, 0, 0], [1, 3, 2, 1, 2]]
    for form in (paths, np.array(paths)):
        with doubted("0 only pads", stops=False):
            assert_paths(Tensor.from_sequences(form), paths)
    edges = [(0, 1, 5), (1, 2, 3), (2, 0, 4)]
    with doubted("adjacency matrix", stops=False):
        assert_edges(Tensor.from_graph(np.array(edges)), edges)
    years = [(a, b, 1990 + count % 30) for a, b, count in EDGES]
    with doubted("weights or dates", stops=False):
        assert_edges(read(lines(years), "graph"), years)
    outcomes = [[*path, len(path) % 2] for path in PATHS]
    with warnings.catch_warnings(action="error"):
        assert_paths(Tensor.from_sequences(outcomes), outcomes)
        walks = [[0, -1, -2], [0, 1, 0], [-1, 0, 1], [-2, -3, -4]]
        assert_paths(Tensor.from_sequences(walks), walks)


@pytest.mark.parametrize("shuffled", [False, True])
def test_steps_of_time_are_doubted_as_weights(shuffled):
    rows = [(*edge[:2], step) for step, edge in enumerate(EDGES * 2)]
    with doubted("steps of time", stops=False):
        read(lines(sorted(rows) if shuffled else rows), "graph")


@pytest.mark.parametrize("by_owner", [False, True])
def test_ties_in_a_log_that_starts_with_the_newest(by_owner):
    rows = [(user, task, step // 2) for user, task, step in VISITS]
    rows = sorted(rows, key=lambda row: 0 if by_owner else row[2])[::-1]
    text = "user,page,time\n" + lines(rows)
    with pytest.warns(ReadingWarning, match="from the bottom up"):
        assert_paths(read(text), PATHS)
    swapped = [[path[min(t ^ 1, len(path) - 1)] for t in range(len(path))] for path in PATHS]
    with warnings.catch_warnings(action="error"):
        assert_paths(read(text, newest_first=True), PATHS)
        assert_paths(read(text, newest_first=False), swapped)


@pytest.mark.parametrize("nobody", ["NULL", "(not set)", "\\N", "anonymous", "-1", "0"])
def test_strangers_are_not_joined(nobody):
    strangers = [(nobody, TASKS[t % 7], t) for t in range(60)]
    text = "user,page,time\n" + lines([(f"1{u[1:]}", *rest) for u, *rest in VISITS] + strangers)
    with doubted("unknown owner", stops=nobody in ("NULL", "(not set)", "\\N")):
        read(text)
    assert_paths(read(text, missing=nobody), PATHS)


def test_strangers_in_a_large_table(monkeypatch):
    monkeypatch.setattr("mlpr._tables.extract._MANY_ROWS", 1000)
    users = np.char.add("u", (np.arange(70_000) // 9).astype(str)).astype(object)
    users[::50] = "(not set)"
    with pytest.raises(ValueError, match="unknown owner"):
        Tensor.from_events({"user": users, "page": np.arange(70_000) % 7})


@pytest.mark.parametrize(
    ("form", "stops"), [("7,3140{}E+17", True), ("73140212345678{}000", False)]
)
def test_rounded_ids(form, stops):
    rows = ((form.format(int(user[1:]) % 9 + 1), task, t) for user, task, t in VISITS)
    with doubted("lost digits", stops=stops):
        read("user;page;time\n" + lines(rows, ";"))


def test_merged_cells_are_not_advised_away():
    rows = [(a * (i == 0 or a != EDGES[i - 1][0]), b, n) for i, (a, b, n) in enumerate(EDGES)]
    with pytest.raises(ValueError, match=r"line 3 .* merged cells .* in such rows$"):
        read("from,to,count\n" + lines(rows))


def test_a_date_alone_does_not_hide_the_time_of_day():
    table = LOGS["server"].table
    with pytest.warns(ReadingWarning, match=r"'time' is not used .* time=\['date', 'time'\]"):
        Tensor.from_events(table, by="client_ip", state="uri", time="date")
    with warnings.catch_warnings(action="error"):
        Tensor.from_events(table, by="client_ip", state="uri", time=[])


def test_the_paths_of_a_file_without_its_tensor(tmp_path):
    (file := tmp_path / "log.csv").write_text("user,page,time\n" + lines(VISITS[::-1]))
    (codes, offsets, labels, weights), line = load_paths(file, Options())
    found = [[labels[code] for code in path] for path in np.split(codes, offsets[1:-1])]
    assert (sorted(found), weights, codes.dtype, offsets.dtype) == (sorted(PATHS), None, "i4", "i8")
    assert "events, 7 states" in line
    file.write_text("from,to,count\n" + lines(EDGES))
    with pytest.raises(ValueError, match=r"log\.csv: it holds a graph, and no paths"):
        load_paths(file, Options())
