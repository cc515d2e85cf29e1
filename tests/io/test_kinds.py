"""Further spellings of what exports hold, and plain input that only resembles a fault."""

import contextlib

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from exports import COUNTS, DOCKS, LINKS, TASKS, TRIPS, WALKS
from models import asks, assert_edges, assert_paths, lines, read

import mlpr
from mlpr import ReadingWarning

pytestmark = pytest.mark.filterwarnings("error::mlpr.ReadingWarning")

PATHS = [[TASKS[place] for place in walk] for walk in WALKS]
RIDES = [(DOCKS[a], DOCKS[b]) for a, b in TRIPS]
EDGES = [(DOCKS[a], DOCKS[b], count) for (a, b), count in zip(LINKS, COUNTS, strict=True)]
VISITS = [(100 + u, task, t) for u, path in enumerate(PATHS) for t, task in enumerate(path)]
LOG = pd.DataFrame(VISITS, columns=["user", "page", "time"]).sample(frac=1, random_state=0)


@pytest.mark.parametrize(
    "header",
    [
        "idvisit,idaction_url,time,idvisitor",
        "domain_sessionid,page_urlpath,ts,domain_userid",
        "c-ip,cs-uri-stem,time,cs-method",
        "process_instance_id,activity_name,timestamp,agent",
        "CUST_ID,PAGENAME,EVENTTIME,OS",
    ],
)
def test_names_of_logs(header):
    table = LOG.assign(other=LOG.user.map(lambda user: f"v{user // 3}"))
    assert_paths(read(table.to_csv(index=False, header=header.split(","))), PATHS)


@pytest.mark.parametrize(
    "header",
    [
        "page,from_page",
        "page,last_page",
        "page,came_from",
        "page_url,http_referer",
        "to_page,page",
        "new_status,old_status",
        "successor,predecessor",
        "receiver,sender",
        "ENDSTATIONNAME,STARTSTATIONNAME",
        "Drop Off Zone,Pick Up Zone",
        "tap_out_station,tap_in_station",
        "d_zone,o_zone",
    ],
)
def test_the_source_may_come_second(header):
    assert_edges(read(f"{header}\n" + lines(ride[::-1] for ride in RIDES)), RIDES)


@pytest.mark.parametrize("header", ["first,last", "landing_page,last_page", "page,exit_page"])
def test_the_last_is_not_always_the_previous(header):
    with asks("named as the ends") if header != "page,exit_page" else contextlib.nullcontext():
        assert_edges(read(f"{header}\n" + lines(RIDES), "graph", header=True), RIDES)


@pytest.mark.parametrize("name", ["bike", "Bike #", "scooter", "trip_id,total", "trip_id,Number"])
def test_a_vehicle_or_a_price_is_no_weight(name):
    rows = ((*ride, *[4000 + i % 9] * len(name.split(","))) for i, ride in enumerate(RIDES))
    assert_edges(read(f"from,to,{name}\n" + lines(rows)), RIDES)


@pytest.mark.parametrize("name", ["first_visits", "passengers", "km"])
def test_named_ends_drop_no_count_in_silence(name):
    with asks("may hold the weights"):
        read(f"a,b,{name}\n" + lines(EDGES), source="a", target="b")


@pytest.mark.parametrize("step", [lambda i: i // 20, lambda i: 1.5 * i, lambda i: i * 37 % 91])
def test_steps_of_time(step):
    text = lines((*ride, step(i)) for i, ride in enumerate(RIDES))
    with asks("weights or times"):
        read(text, "graph")
    with pytest.raises(ValueError, match="weights=False for none"):
        read("from,to,snapshot\n" + text)


def test_ids_of_two_kinds():
    with asks("named as the ends"):
        read("actor_id,film_id\n" + lines(LINKS), "graph")


@pytest.mark.parametrize("nobody", ["[NULL]", "(not provided)", "anon", ".", "0"])
def test_an_odd_owner_among_ids(nobody):
    text = "user,page,time\n" + lines(VISITS + [(nobody, task, 1) for task in TASKS[:3]])
    with asks("unknown owner"):
        read(text)
    assert_paths(read(text, missing=nobody), PATHS)


def test_one_broken_cell_among_the_owners():
    with asks("#REF!"):
        read("page,user\n" + lines(v[1::-1] for v in [*VISITS, ("#REF!", "Decide")]), "events")


def test_leaving_out_empty_cells_settles_nothing_else():
    rows = [(f"7.314{user % 9}E+17", task, t) for user, task, t in VISITS] + [("", "Decide", 1)]
    with asks(r"\(1\) line \d+ has nothing.* \(2\) .*lost digits"):
        read("user,page,time\n" + lines(rows))
    with pytest.warns(ReadingWarning, match="lost digits"):
        read("user,page,time\n" + lines(rows), missing="")
    with pytest.warns(ReadingWarning, match="is one node"):
        read("user,item\n" + lines([*LINKS, (1, "")]), source=1, target=2, missing="")


@pytest.mark.parametrize(
    "footer",
    [
        "90 rows selected (0.12 seconds)",
        "(1,090 rows affected)",
        "(90 Zeilen betroffen)",
        "Time taken: 0.5 seconds, Fetched: 90 row(s)",
        "Query OK, 90 rows affected (0.01 sec)",
        "90 Row(s) produced. Time Elapsed: 0.2s",
    ],
)
def test_footers(footer):
    assert_edges(read(f"src,dst\n{lines(RIDES)}{footer}\n"), RIDES)
    assert_paths(read(f"path\n{lines(PATHS, '>')}{footer}\n"), PATHS)


@pytest.mark.parametrize(
    "spell",
    [
        lambda path: "c({})".format(", ".join(f'`{i}` = "{s}"' for i, s in enumerate(path))),
        lambda path: "<{}>".format(",".join(f"{{{state}}}" for state in path)),
        lambda path: f"〈{', '.join(path)}〉",
    ],
)
def test_lists(spell):
    table = pd.DataFrame({"case": range(len(PATHS)), "trace": map(spell, PATHS)})
    assert_paths(read(table.to_csv(index=False)), PATHS)


def test_a_few_merged_cells_are_named():
    text = "from,to\na,b\n,c\nb,c\nc,a\nd,a\ne,d\n"
    with pytest.raises(ValueError, match=r"line 3 .* merged cells"):
        read(text)


def test_parts_whose_types_differ(tmp_path):
    parts = LOG[::2].astype({"page": "category"}), LOG[1::2].astype({"user": str})
    for number, (part, note) in enumerate(zip(parts, (1, "one"), strict=True)):
        part.assign(note=note).to_parquet(tmp_path / f"{number}.parquet", index=False)
    assert_paths(mlpr.read(tmp_path), PATHS)
    (tmp_path / "more.csv").write_text("user,page,time\n")
    with pytest.raises(ValueError, match=r"'more\.csv' is not Parquet"):
        mlpr.read(tmp_path)


def test_the_counting_index_of_each_part(tmp_path):
    table = pd.DataFrame({"target": [1, 2, 0, 0, 3, 2]}).rename_axis("source")
    table[:4].to_parquet(tmp_path / "0.parquet")
    table[4:].to_parquet(tmp_path / "1.parquet")
    assert_edges(mlpr.read(tmp_path), list(enumerate(table.target)))


@pytest.mark.parametrize("copies", [1, 200])
def test_the_fields_of_a_struct_are_columns(copies, tmp_path):
    rows = [
        {"user": user + 100 * copy, "time": t, "context": {"page": {"url": task}, "width": 3}}
        for copy in range(copies)
        for user, task, t in VISITS
    ]
    pq.write_table(pa.Table.from_pylist(rows), tmp_path / "log.parquet")
    assert_paths(mlpr.read(tmp_path / "log.parquet"), PATHS)


def test_an_id_of_json_may_come_as_a_number_or_as_text():
    table = LOG.assign(user=[str(user) if row % 2 else user for row, user in LOG.user.items()])
    assert_paths(read(table.to_json(orient="records", lines=True)), PATHS)


@pytest.mark.parametrize(
    "paths",
    [
        [[f"2024-03-1{place}" for place in walk[:3]] for walk in WALKS],
        [[f"{9 + place}:00" for place in walk] for walk in WALKS],
        [[f"A>{'BCDEFGH'[place]}>A" for place in walk] for walk in WALKS],
        [[s for place in walk[:3] for s in (DOCKS[place], TASKS[place])] for walk in WALKS],
        [["C", "C"], ["-", "-"], *(["AC-G"[a % 4], "AC-G"[b % 4]] for a, b in LINKS)],
    ],
    ids=["days", "hours", "breadcrumbs", "two kinds in turn", "gaps of an alignment"],
)
def test_paths_that_only_resemble_a_fault(paths):
    assert_paths(read(lines(paths, " " if paths[0][0] == "C" else ","), "sequences"), paths)


def test_an_id_within_the_owner_is_asked_about():
    text = "user_id,utrip_id,city,time\n" + lines((row[0] // 3, *row) for row in VISITS)
    with asks("'user_id' or 'utrip_id' may say whose"):
        read(text)
    assert_paths(read(text, by="utrip_id"), PATHS)


@pytest.mark.parametrize("width", [3, 4])
def test_an_id_within_the_owner_is_not_taken_for_the_state(width):
    rows = [("subject_id", "hadm_id", "careunit", "time"), *((v[0] // 3, *v) for v in VISITS)]
    with asks("=COLUMN"):
        read(lines(row[:width] for row in rows))
