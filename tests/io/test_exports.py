"""Logs and trip tables with usual names are read with no flags and no doubt, from any source."""

import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from exports import DOCKS, GRAPHS, LOGS, TASKS, WALKS
from models import assert_edges, assert_paths, lines, read

from mlpr import ReadingWarning, Tensor

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

EXPORTS = LOGS | GRAPHS
PATHS = [[TASKS[place] for place in walk] for walk in WALKS]


@pytest.mark.parametrize("name", EXPORTS)
def test_no_flags(name):
    table, kind, model = EXPORTS[name]
    build, check = Tensor.from_events, assert_paths
    if kind == "graph":
        build, check = Tensor.from_graph, assert_edges
    text = table.to_csv(index=False)
    for content in (text, table.to_parquet(), table.to_json(orient="records", lines=True)):
        check(read(content), model)
    for form in (table, pl.read_csv(text.encode()), pa.table(table)):
        check(build(form), model)


def test_names_count_in_the_index_too():
    table, _, model = LOGS["ratings"]
    assert_paths(Tensor.from_events(table.set_index(["userId", "timestamp"])), model)


def test_a_log_may_have_its_repeats_collapsed():
    text = "user,page,time\n" + lines(("u", page, time) for time, page in enumerate("aabbca"))
    assert_paths(read(text, collapse_repeats=True), ["abca"])


def test_trips_without_an_end_are_left_out_and_counted():
    table, _, model = GRAPHS["rides"]
    gaps = table.head(3).assign(end_station_name=None)
    with pytest.warns(ReadingWarning, match=r"line 92 has nothing .* left out \(3 rows\)"):
        assert_edges(read(pd.concat([table, gaps]).to_csv(index=False)), model)


def test_passengers_are_no_weights_of_single_trips():
    table, _, model = GRAPHS["taxis"]
    table = table.assign(passenger_count=range(len(table)))
    with pytest.raises(ValueError, match="'passenger_count' may hold the weights"):
        Tensor.from_graph(table)
    assert_edges(Tensor.from_graph(table, weights=False), model)


def test_two_pairs_of_ends_compete():
    table, _, model = GRAPHS["flights"]
    regions = {f"{end}_STATE": table[end].str.len() % 2 for end in ("ORIGIN", "DEST")}
    table = pd.DataFrame(regions).join(table)
    with pytest.raises(ValueError, match="or 'ORIGIN' and 'DEST' may be the ends"):
        Tensor.from_graph(table)
    assert_edges(Tensor.from_graph(table, source="ORIGIN", target="DEST"), model)


def test_an_item_and_a_type_of_event_compete():
    table, _, model = LOGS["ratings"]
    table = table.assign(event=[("view", "cart", "buy")[row % 3] for row in range(len(table))])
    with pytest.raises(ValueError, match="'movieId' or 'event' may hold the states"):
        Tensor.from_events(table)
    assert_paths(Tensor.from_events(table, state="movieId"), model)


def test_activities_that_start_and_end():
    (table, _, model), stage = LOGS["xes"], "lifecycle:transition"
    both = pd.concat([table.assign(**{stage: "start"}), table])
    with pytest.raises(ValueError, match=r"when it starts and another when it ends.* where="):
        Tensor.from_events(both)
    assert_paths(Tensor.from_events(both, where={stage: "complete"}), model)
    assert_paths(read(both.to_csv(), where={stage: "start"}), model)


def visits(form):
    start = pd.Timestamp("2025-05-14 11:20:30")
    rows = [
        (100 + user, task, (start + pd.Timedelta(minutes=331 * step)).strftime(form))
        for user, path in enumerate(PATHS)
        for step, task in enumerate(path)
    ]
    return pd.DataFrame(rows, columns=["visitor", "task", "time"]).sample(frac=1, random_state=0)


@pytest.mark.parametrize(
    "form",
    [
        "%d-%b-%y %I.%M.%S.000000000 %p",
        "%d-%b-%y %I.%M.%S.000000 %p +02:00",
        "%d-%b-%Y %H.%M.%S EUROPE/BERLIN",
        "%d.%m.%y %H:%M:%S,000000000",
        "%Y-%m-%d-%H.%M.%S.000000",
        "%b %d %Y  %I:%M%p",
        "%b %d %Y %I:%M:%S:000%p",
        "%Y-%m-%d %H:%M:%S.1234567 +02:00",
        "%Y-%m-%d %H:%M:%S+02",
        "%a %b %d %H:%M:%S.5 %Y CEST",
        "%d%b%Y:%H:%M:%S",
        "%d%b%Y %H:%M:%S",
        "%Y-%m-%d %H:%M:%S.000 -0700",
        "%Y-%m-%d %H:%M:%S +0000 UTC",
        "%Y-%m-%d %H:%M:%S.000 America/New_York",
        "%Y-%m-%d %H:%M:%S JST",
        "%Y-%m-%dT%H:%M:%S+02:00[Europe/Berlin]",
        "%a %b %d %Y %H:%M:%S GMT+0200 (Central European Summer Time)",
        "%d.%m.%Y %H.%M.%S",
    ],
)
def test_times_as_databases_print_them(form):
    assert_paths(read(visits(form).to_csv(index=False)), PATHS)
    assert_paths(Tensor.from_events(visits(form)), PATHS)


def test_unknown_zones_must_be_alike():
    text = "user,page,time\nu,a,2025-05-14 10:00 JST\nu,b,2025-05-14 09:00 Asia/Dubai\n"
    with pytest.raises(ValueError, match="in the zones"):
        read(text)


def printed(style):
    """The log as the client of a database prints it."""
    table = visits("%Y-%m-%d %H:%M:%S")
    rows, widths = [list(table), *table.astype(str).to_numpy()], (7, 12, 19)
    cells = [[cell.ljust(width) for cell, width in zip(row, widths, strict=True)] for row in rows]
    n, dashes = len(table), ["-" * width for width in widths]
    if style == "box":
        border = "+-" + "-+-".join(dashes) + "-+"
        head, *body = ("| " + " | ".join(row) + " |" for row in cells)
        return "\n".join([border, head, border, *body, border, f"{n} rows in set (0.00 sec)"])
    if style == "bars":
        head, *body = (" " + " | ".join(row) for row in cells)
        return "\n".join([head, "-" + "-+-".join(dashes), *body, f"({n} rows)", "", "Time: 1.2 ms"])
    if style == "columns":
        head, *body = (" ".join(row) for row in cells)
        pages = ["", head, " ".join(dashes), *body[:40], "", head, " ".join(dashes), *body[40:]]
        return "\n".join([*pages, "", f"{n} rows selected.", ""])
    footer = f"\n({n} rows affected)\n\nCompletion time: 2025-05-14T10:00:00.1+02:00\n"
    return lines([rows[0], dashes, *rows[1:]]) + footer


@pytest.mark.parametrize("style", ["box", "bars", "columns", "commas"])
def test_what_the_client_of_a_database_prints(style):
    assert_paths(read(printed(style)), PATHS)


@pytest.mark.parametrize(
    "spell",
    [
        lambda path: "c({})".format(", ".join(f'"{s}"' for s in path)) if path[1:] else path[0],
        lambda path: f"<{','.join(path)}>",
        lambda path: f"⟨{', '.join(path)}⟩",
        lambda path: "{{{}}}".format(",".join(f'"{s}"' if " " in s else s for s in path)),
        lambda path: f"[{', '.join(path)}]",
        lambda path: f"[{' > '.join(path)}]",
        lambda path: f"WrappedArray({', '.join(path)})",
        lambda path: f"ARRAY{path}",
        lambda path: str(tuple(path)),
        lambda path: f"array({path}, dtype=object)",
    ],
)
def test_lists_as_languages_write_them(spell):
    paths = [*([DOCKS[place] for place in walk] for walk in WALKS), ["Old Town"]]
    table = pd.DataFrame({"visit": [f"v{i}" for i in range(25)], "path": map(spell, paths)})
    assert_paths(read(table.to_csv(index=False)), paths)
    assert_paths(Tensor.from_sequences(table), paths)


def test_a_run_of_numbers_in_r():
    text = 'id,path\n1,"c(3, 1, 2)"\n2,1:3\n3,4:2\n4,2\n'
    assert_paths(read(text), [[3, 1, 2], [1, 2, 3], [4, 3, 2], [2]])


def test_a_list_on_each_line():
    text = "".join(f"<{','.join(path)}>\n" for path in PATHS)
    assert_paths(read(text), PATHS)
    with pytest.raises(ValueError, match="punctuation"):
        read(text.replace("<", "7,<"), id_column=True)
