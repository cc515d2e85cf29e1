"""A reading is determined or asked, and a flag settles its own question only."""

import itertools
import warnings

import numpy as np
import pandas as pd
import pytest
from exports import COUNTS, DOCKS, LINKS, LOGS, TASKS, WALKS
from models import asks, assert_edges, assert_paths, lines, read

from mlpr import Tensor
from mlpr.cli import main
from mlpr.io._load import coded_paths, load_paths
from mlpr.io._options import Options

PATHS = [[TASKS[place] for place in walk] for walk in WALKS]
EDGES = [(DOCKS[a], DOCKS[b], count) for (a, b), count in zip(LINKS, COUNTS, strict=True)]
VISITS = [(f"u{u}", task, t) for u, path in enumerate(PATHS) for t, task in enumerate(path)]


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
            "named as the ends",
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


def test_one_message_has_the_open_questions_and_the_columns(tmp_path, capsys):
    (file := tmp_path / "my state=1.csv").write_text(
        "wer,wo,was\n" + lines((u, s, s[:2]) for u, s, _ in VISITS)
    )
    assert main(["solve", str(file), "--kind", "events", "--header"]) == 2
    message = capsys.readouterr().err
    assert (message.count("\n"), "mlpr solve" in message) == (1, False)
    assert all(words in message for words in ("--by COLUMN", "--by ''", "--state COLUMN"))
    assert "'wer' ('u0', 24 distinct), 'wo' (" in message


def test_a_table_in_memory_is_asked_what_its_file_is():
    ids = pd.DataFrame([f"u{i}", *path[:3]] for i, path in enumerate(PATHS))
    with asks("may be an id"):
        Tensor.from_sequences(ids)
    assert_paths(Tensor.from_sequences(ids, id_column=True), [path[:3] for path in PATHS])
    log = pd.DataFrame(VISITS, columns=["user", "page", "time"])
    with asks("from_events"):
        Tensor.from_graph(log)
    joined = pd.concat([log[:3], pd.DataFrame([list(log)], columns=list(log)), log[3:]])
    assert_paths(Tensor.from_events(joined), PATHS)


def test_what_is_no_padding():
    outcomes = [[*path, len(path) % 2] for path in PATHS]
    with warnings.catch_warnings(action="error"):
        assert_paths(Tensor.from_sequences(outcomes), outcomes)
        walks = [[0, -1, -2], [0, 1, 0], [-1, 0, 1], [-2, -3, -4]]
        assert_paths(Tensor.from_sequences(walks), walks)


@pytest.mark.parametrize("shuffled", [False, True])
def test_steps_of_time_are_no_weights(shuffled):
    rows = [(*edge[:2], step) for step, edge in enumerate(EDGES * 2)]
    with asks("weights or times"):
        read(lines(sorted(rows) if shuffled else rows), "graph")


@pytest.mark.parametrize("by_owner", [False, True])
def test_ties_in_a_log_that_starts_with_the_newest(by_owner):
    rows = [(user, task, step // 2) for user, task, step in VISITS]
    rows = sorted(rows, key=lambda row: 0 if by_owner else row[2])[::-1]
    text = "user,page,time\n" + lines(rows)
    with asks("newest_first=True"):
        read(text)
    swapped = [[path[min(t ^ 1, len(path) - 1)] for t in range(len(path))] for path in PATHS]
    with warnings.catch_warnings(action="error"):
        assert_paths(read(text, newest_first=True), PATHS)
        assert_paths(read(text, newest_first=False), swapped)


@pytest.mark.parametrize("nobody", ["NULL", "(not set)", "\\N", "anonymous", "-1", "0"])
def test_strangers_are_not_joined(nobody):
    strangers = [(nobody, TASKS[t % 7], t) for t in range(60)]
    text = "user,page,time\n" + lines([(f"1{u[1:]}", *rest) for u, *rest in VISITS] + strangers)
    with asks("unknown owner"):
        read(text)
    assert_paths(read(text, missing=nobody), PATHS)


def test_strangers_in_a_large_table():
    users = np.char.add("u", (np.arange(70_000) // 9).astype(str)).astype(object)
    users[-2:] = "(not set)"
    with pytest.raises(ValueError, match="unknown owner"):
        Tensor.from_events({"user": users, "page": np.arange(70_000) % 7})


@pytest.mark.parametrize("form", ["7,3140{}E+17", "7.3140{}E17", "73140212345678{}000"])
def test_rounded_ids(form):
    rows = ((form.format(int(user[1:]) % 9 + 1), task, t) for user, task, t in VISITS)
    with asks("lost digits"):
        read("user;page;time\n" + lines(rows, ";"))


def test_merged_cells_are_not_advised_away():
    rows = [(a * (i == 0 or a != EDGES[i - 1][0]), b, n) for i, (a, b, n) in enumerate(EDGES)]
    with pytest.raises(ValueError, match=r"line 3 .* merged cells .* repeat the label"):
        read("from,to,count\n" + lines(rows))


def test_a_date_alone_does_not_hide_the_time_of_day():
    table = LOGS["server"].table
    with asks("'time' would order the events too"):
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


def test_the_paths_of_any_source(tmp_path):
    log = pd.DataFrame(VISITS[::-1], columns=["user", "page", "time"])
    log.to_csv(file := tmp_path / "log.csv")
    for source in (file, log, PATHS, pd.DataFrame({"path": PATHS})):
        codes, offsets, labels, _ = coded_paths(source, collapse_repeats=True)
        found = [[labels[code] for code in path] for path in np.split(codes, offsets[1:-1])]
        assert sorted(found) == sorted([s for s, _ in itertools.groupby(path)] for path in PATHS)


def test_zeros_that_end_a_few_paths_by_chance_are_states():
    by_chance = [[1, 2, 1, 0, 0], [2, 1, 2, 2, 1], [1, 1, 2, 1, 2]]
    assert_paths(Tensor.from_sequences(np.array(by_chance)), by_chance)
    with asks("0 only pads the ends"):
        Tensor.from_sequences(np.array([[1, 2, 3, 0, 0], [2, 3, 1, 2, 0], [3, 1, 2, 3, 1]]))


@pytest.mark.parametrize("header", [",a,b,c", "from/to,a,b,c", '"","a","b","c"', "Origin;a;b"])
def test_the_header_of_a_cross_table_is_no_path(header):
    with asks("if it is a header"):
        read(header + "\n")


@pytest.mark.parametrize("step", [1, -1])
def test_margins_of_a_pivot_table_in_long_form(step):
    sums = [(*(dock, "Total")[::step], 99) for dock in DOCKS]
    text = lines([("from", "to", "trips"), *EDGES, *sums])
    with asks("'Total' may hold sums"):
        read(text)
    plain = read(lines([("from", "to", "trips"), *EDGES]))
    assert np.array_equal(read(text, missing="Total").to_dense(), plain.to_dense())


def test_a_total_beside_an_id_may_be_a_count():
    with asks("'total' may hold the weights"):
        read(lines([("id", "from", "to", "total"), *((n, *e) for n, e in enumerate(EDGES))]))


def test_the_host_may_be_the_server():
    rows = [(t, "shop.example", user, task) for user, task, t in VISITS]
    text = lines([("time", "host", "remote", "url"), *rows])
    with asks("'host' or 'remote' may say whose"):
        read(text)
    assert_paths(read(text, by="remote"), PATHS)


def test_a_log_in_the_format_of_the_w3c():
    rows = [("2024-03-01", f"10:00:{t:02}", user, "-", f'"{task}"') for user, task, t in VISITS]
    heading = "#Version: 1.0\n#Fields: date time c-ip user cs-uri-stem\n"
    assert_paths(read(heading + lines(rows[::-1], " ")), PATHS)


def test_the_id_of_a_page_is_no_owner():
    rows = [(TASKS.index(task), t, task) for _, task, t in VISITS]
    with asks("no column is named as the owner"):
        read(lines([("id", "time", "url"), *rows]), "events")


def test_waves_are_asked_about_if_they_would_change_the_order():
    header = ("person", "state", "wave")
    assert_paths(read(lines([header, *VISITS]), "events"), PATHS)
    with asks("'wave' may order the events"):
        read(lines([header, *VISITS[::-1]]), "events")


@pytest.mark.parametrize(
    ("name", "form"),
    [
        ("offset", "{}"),
        ("zeit", "{}.5"),
        ("id", "{}"),
        ("step", "Step {}"),
        ("created", "/Date({})/"),
    ],
)
def test_without_times_any_number_may_order_the_events(name, form):
    header = ("user_id", "page", name)
    rows = [(user, task, form.format(t)) for user, task, t in VISITS]
    assert_paths(read(lines([header, *rows]), "events"), PATHS)
    with asks(f"'{name}' may order the events"):
        read(lines([header, *rows[::-1]]), "events")
    assert_paths(read(lines([header, *rows[::-1]]), "events", time=""), [p[::-1] for p in PATHS])


@pytest.mark.parametrize("name", ["load_ms", "bytes", "price", "rating"])
def test_a_measure_orders_no_events(name):
    rows = [(user, task, 900 - t) for user, task, t in VISITS]
    assert_paths(read(lines([("person", "page", name), *rows]), "events"), PATHS)


@pytest.mark.parametrize("hours", [(23, 0), (12, 1)], ids=["midnight", "noon"])
def test_times_of_day_that_start_again(hours):
    rows = [(user, task, f"{hours[t > 1]:02}:{t:02}:00", t) for user, task, t in VISITS]
    header = ("trip_id", "stop", "time", "seq")
    assert_paths(read(lines([header, *rows[::-1]])), PATHS)
    with asks("the times have no date"):
        read(lines([header, *rows]), ignore="seq")
    assert_paths(read(lines([header, *rows]), ignore="seq", time=""), PATHS)


def test_a_long_pause_within_one_day():
    rows = [(user, task, f"{(7, 19)[t > 1]:02}:{t:02}:00") for user, task, t in VISITS]
    for ordered in rows, rows[::-1]:
        assert_paths(read(lines([("card", "stop", "time"), *ordered])), PATHS)


@pytest.mark.parametrize("step", ['{{"page": "{}", "ts": 1}}', '["{}", "view"]'])
def test_steps_that_are_records(step):
    cells = [f"[{', '.join(map(step.format, path))}]" for path in PATHS]
    for text in (
        "".join(f'{{"session": {row}, "path": {cell}}}\n' for row, cell in enumerate(cells)),
        lines([("session", "path"), *enumerate(cells)], "\t"),
    ):
        with asks("are records or lists"):
            read(text)


def test_links_of_a_wiki_are_no_lists():
    paths = [[f"[[{task}]]" for task in path] for path in PATHS]
    assert_paths(read(lines([("session", "path"), *enumerate(map(" > ".join, paths))])), paths)


@pytest.mark.parametrize(
    ("name", "cells"),
    [
        ("trip", ["1", "2", "7"]),
        ("exports", ["$1.50", "$20", "$7"]),
        ("traffic", ["1 trip", "20 trips", "7 trips"]),
        ("people", ["*", "*", "17"]),
    ],
)
def test_weights_in_disguise(name, cells):
    edges = [(a, b) for a in TASKS for b in TASKS if a != b]
    rows = [(*edge, cells[row % 3]) for row, edge in enumerate(edges)]
    text = lines([("origin", "destination", name), *rows])
    with asks(f"'{name}' may hold the weights"):
        read(text)
    assert_edges(read(text, weights=False), edges)


def test_the_sorting_column_of_celonis_breaks_ties():
    rows = [(user, task, "2024-03-01", 10 * t) for user, task, t in VISITS[::-1]]
    assert_paths(read(lines([("_CASE_KEY", "ACTIVITY", "EVENTTIME", "_SORTING"), *rows])), PATHS)


def test_the_number_of_an_event_is_asked_about_where_dates_tie():
    rows = [(user, task, "2024-03-01", t) for user, task, t in VISITS]
    header = ("case", "activity", "date", "event_nr")
    assert_paths(read(lines([header, *rows])), PATHS)
    with asks("'date' or 'event_nr' may order"):
        read(lines([header, *rows[::-1]]))
    assert_paths(read(lines([header, *rows[::-1]]), time=["date", "event_nr"]), PATHS)


@pytest.mark.parametrize(
    ("usual", "stray"),
    [
        ("17090000{:02}", "0"),
        ("17090000{:02}000", "1709000001"),
        ("2024-03-01 10:00:{:02}", "1970-01-01 00:00:00"),
        ("2024-03-01 10:00:{:02}", "9999-12-31 00:00:00"),
    ],
)
def test_a_time_that_stands_for_none(usual, stray):
    rows = [(user, task, usual.format(t)) for user, task, t in VISITS]
    text = lines([("case", "activity", "time"), *rows, ("other", TASKS[0], stray)])
    with asks(f"line {len(rows) + 2}, column 'time': the time is decades from"):
        read(text)
    assert_paths(read(text, missing=""), [*PATHS, TASKS[:1]])


def test_times_that_a_spreadsheet_has_rounded():
    rows = [(user, task, f"1.7096{t % 2}E+12") for user, task, t in VISITS]
    with asks("have lost digits"):
        read(lines([("case", "activity", "time"), *rows]))


def test_an_owner_with_and_without_a_point_is_one():
    rows = [(user[1:] + (".0" if t % 2 else ""), task, t) for user, task, t in VISITS]
    assert_paths(read(lines([("case", "activity", "time"), *rows])), PATHS)


@pytest.mark.parametrize("name", ["No. of Trip", "num_customer"])
def test_a_number_of_owners_is_no_id(name):
    with asks("may hold the weights"):
        read(lines([("from", "to", name), *EDGES]))


def test_rows_by_the_hour_are_no_single_trips():
    rows = [(*edge, f"2024-03-01 {n % 24:02}:00") for n, edge in enumerate(EDGES)]
    hourly = read(lines([("from", "to", "total", "hour"), *rows]))
    plain = read(lines([("from", "to", "weight"), *EDGES]))
    assert np.array_equal(hourly.to_dense(), plain.to_dense())


def test_a_mutual_edge_of_gephi_runs_both_ways():
    mutual = read("Source,Target,Type\na,b,Mutual\nb,c,Directed\nc,a,Directed\n")
    arcs = read("Source,Target\na,b\nb,a\nb,c\nc,a\n")
    assert np.array_equal(mutual.to_dense(), arcs.to_dense())
