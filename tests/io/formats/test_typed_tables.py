"""Parquet, JSON Lines, workbooks and the types of Arrow and Polars, as their writers mean them."""

import datetime
import gzip
import io
import json
import uuid

import numpy as np
import openpyxl
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from exports import LOGS, TASKS, WALKS
from models import assert_edges, assert_paths, read

import mlpr
from mlpr import Tensor
from mlpr._tables import frames
from mlpr.cli import main
from mlpr.io import _source
from mlpr.io._formats import json_lines, parquet

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

PATHS = [[TASKS[place] for place in walk] for walk in WALKS]
ROWS = [(user, task, t) for user, path in enumerate(PATHS) for t, task in enumerate(path)]
LOG = pd.DataFrame(ROWS, columns=["user", "task", "time"])
EDGES = [("a", "b", 1.5), ("a", "c", 2.25), ("b", "c", 1000.125), ("b", "a", 4), ("c", "a", 5)]


@pytest.fixture(params=["whole", "in pieces"])
def _sizes(request, monkeypatch):
    if request.param != "whole":
        monkeypatch.setattr(parquet, "HEAD", 48)
        monkeypatch.setattr(parquet, "BATCH", 7)
        monkeypatch.setattr(frames, "BATCH", 7)
        monkeypatch.setattr(json_lines, "_HEAD", 30)
        monkeypatch.setattr(_source, "CHUNK", 700)


@pytest.mark.usefixtures("_sizes")
@pytest.mark.parametrize("keys", [["user"], ["time"], ["task", "time"]])
def test_a_partitioned_folder(keys, tmp_path):
    LOG.sample(frac=1, random_state=0).to_parquet(tmp_path, partition_cols=keys, index=False)
    (tmp_path / "_SUCCESS").touch()
    (tmp_path / ".part-0.parquet.crc").write_bytes(b"PAR1")
    (tmp_path / "README.txt").write_text("a log")
    assert_paths(mlpr.read(tmp_path), PATHS)


@pytest.mark.usefixtures("_sizes")
def test_parts_come_in_the_order_of_their_numbers_and_may_differ_in_type(tmp_path):
    for part, rows in enumerate(np.array_split(np.arange(len(LOG)), 12)):
        table = LOG.iloc[rows, :2].astype({"user": "int16" if part % 2 else "int64"})
        table[["task", "user"] if part == 3 else ["user", "task"]].to_parquet(
            tmp_path / f"part-{part}"
        )
    LOG[:0].to_parquet(tmp_path / "empty.parquet")
    assert_paths(mlpr.read(tmp_path, by="user", state="task"), PATHS)


@pytest.mark.usefixtures("_sizes")
def test_faults_of_a_folder(tmp_path):
    with pytest.raises(ValueError, match="without Parquet files"):
        mlpr.read(tmp_path)
    LOG.to_parquet(tmp_path / "a.parquet")
    LOG.drop(columns="task").to_parquet(tmp_path / "b.parquet")
    with pytest.raises(ValueError, match=r"row 1 of b\.parquet has nothing in column 'task'"):
        mlpr.read(tmp_path, by="user", state="task", time="time")
    (tmp_path / "b.parquet").write_bytes(b"PAR1 cut short")
    with pytest.raises(ValueError, match=r"b\.parquet cannot be read as Parquet"):
        mlpr.read(tmp_path)
    (tmp_path / "_delta_log").mkdir()
    with pytest.raises(ValueError, match="Delta table"):
        mlpr.read(tmp_path)


@pytest.mark.parametrize(
    "times",
    [
        np.array(["9999-12-31", "0001-01-01", "2024-05-01"], "M8[us]"),
        np.array([3, 1, 2], "M8[ns]"),
    ],
)
def test_int96_keeps_its_years_and_its_nanoseconds(times):
    table = pa.table({"user": [1, 1, 1], "page": list("cab"), "time": times})
    pq.write_table(table, file := io.BytesIO(), use_deprecated_int96_timestamps=True)
    assert_paths(read(file.getvalue()), ["abc"])


@pytest.mark.usefixtures("_sizes")
@pytest.mark.parametrize("names", [("source", "target"), ("node1", "node2")])
def test_an_index_that_is_only_in_the_metadata(names):
    edges = [(node, 10 + 2 * (node * 7 % 40)) for node in range(10, 210, 2)]
    table = pd.DataFrame(
        {names[1]: [b for _, b in edges]}, pd.RangeIndex(10, 210, 2, name=names[0])
    )
    assert_edges(read(table.to_parquet(), "graph"), edges)
    for form in (table, pa.table(table)):
        assert_edges(Tensor.from_graph(form), edges)


def test_what_is_no_part_of_a_folder(tmp_path):
    LOG[:40].to_parquet(tmp_path / "part-0.parquet")
    LOG[40:80].to_parquet(tmp_path / "part-1.parquet.gz", compression="gzip")
    (tmp_path / "part-2.parquet.gz").write_bytes(gzip.compress(LOG[80:].to_parquet()))
    LOG.to_parquet(tmp_path / "part-3.parquet._COPYING_")
    for hidden in ("_temporary", ".staging=1"):
        (tmp_path / hidden).mkdir()
        LOG.to_parquet(tmp_path / hidden / "part-0.parquet")
    assert_paths(mlpr.read(tmp_path), PATHS)
    for name in ("part-4.json", "part-4", "part-4.snappy.orc"):
        (tmp_path / name).write_text("{}")
        with pytest.raises(ValueError, match=f"'{name}' is not Parquet"):
            mlpr.read(tmp_path)
        (tmp_path / name).unlink()


@pytest.mark.parametrize("nodes", [[3, 10, 7], ["3", "10", "7"], ["a/b", "c d", "é=1"]])
def test_the_keys_of_folders_are_the_labels_that_they_were(nodes, tmp_path):
    edges = [(nodes["abc".index(a)], nodes["abc".index(b)], weight) for a, b, weight in EDGES]
    table = pd.DataFrame(edges, columns=["source", "target", "weight"])
    table.to_parquet(tmp_path, partition_cols=["source"], index=False)
    assert_edges(tensor := mlpr.read(tmp_path), edges)
    assert set(tensor.labels) == set(nodes)


def test_parts_with_different_ordered_categories(tmp_path):
    def write(part, pages, times, order):
        times = pd.Categorical(times, order, ordered=True)
        pd.DataFrame({"user": 1, "page": pages, "time": times}).to_parquet(tmp_path / part)

    roles = {"by": "user", "state": "page", "time": "time"}
    write("0", ["c", "b"], ["eve", "noon"], ["noon", "eve"])
    write("1", ["a"], ["morn"], ["morn", "noon"])
    assert_paths(mlpr.read(tmp_path, **roles), ["abc"])
    write("1", ["a"], ["morn"], ["morn"])
    with pytest.raises(ValueError, match="different ordered categories"):
        mlpr.read(tmp_path, **roles)


def test_the_intervals_of_duckdb(tmp_path):
    duckdb, file = pytest.importorskip("duckdb"), tmp_path / "log.parquet"
    times = "(values ('c', interval 2 day), ('a', interval 1 second), ('b', interval 256 second))"
    log = duckdb.sql(f"select 1 as trip_id, * from {times} as log(stop, time)")
    assert_paths(Tensor.from_events(pa.table(log), time="time"), ["abc"])
    log.write_parquet(str(file))
    assert_paths(mlpr.read(file, time="time"), ["abc"])


def test_a_stream_of_arrow_in_a_file():
    table = pa.table(LOG)
    with pa.ipc.new_stream(file := io.BytesIO(), table.schema) as stream:
        stream.write_table(table, max_chunksize=9)
    assert_paths(read(file.getvalue()), PATHS)


def test_the_index_of_dask_is_no_data():
    table = pd.DataFrame(EDGES).iloc[:, :2].set_axis(["u", "v"], axis=1)
    table = table.set_axis(pd.Index([7, 7, 8, 9, 3], name="__null_dask_index__"))
    assert_edges(read(table.to_parquet()), [edge[:2] for edge in EDGES])


@pytest.mark.parametrize("escaped", [False, True])
def test_labels_of_json_do_not_depend_on_escapes(escaped):
    ends = [("Cafe\u0301", "a\xa0b"), ("a b", "Café"), ("Café", "c")]
    text = "".join(json.dumps({"from": a, "to": b}, ensure_ascii=escaped) + "\n" for a, b in ends)
    assert read(text).labels == ("Café", "a b", "c")


def test_a_folder_on_the_command_line(tmp_path, capsys):
    (tmp_path / "log").mkdir()
    LOG[:50].to_parquet(first := tmp_path / "log" / "part-0")
    LOG[50:].to_parquet(tmp_path / "log" / "part-1")
    before = first.read_bytes()
    assert main(["solve", str(tmp_path / "log"), "-o", str(first)]) == 2
    assert (first.read_bytes(), "also an input" in capsys.readouterr().err) == (before, True)
    assert main(["solve", str(tmp_path / "log")]) == 0
    assert f"{len(LOG)} events on 24 paths" in capsys.readouterr().err


def test_columns_without_a_role_may_share_a_name():
    table = pa.table(LOG).append_column("note", pa.array(LOG.task))
    pq.write_table(table.append_column("note", table["note"]), file := io.BytesIO())
    assert_paths(read(file.getvalue()), PATHS)


class Stream:
    def __arrow_c_stream__(self, requested_schema=None):
        return pa.table(LOG).__arrow_c_stream__(requested_schema)


def test_a_bare_stream_of_arrow():
    assert_paths(Tensor.from_events(Stream()), PATHS)


def test_uuids_and_integers_of_128_bits():
    ids = [[uuid.UUID(int=2**100 + place) for place in walk] for walk in WALKS]
    users = [uuid.UUID(int=2**99 + user) for user in LOG.user]
    columns = {"user": users, "page": [state for path in ids for state in path]}
    table = pl.DataFrame(
        {name: pl.Series(cells, dtype=pl.Object) for name, cells in columns.items()}
    )
    assert_paths(Tensor.from_events(table), ids)
    if hasattr(pl, "Int128"):
        table = pl.DataFrame(
            {n: pl.Series([x.int for x in c], dtype=pl.Int128) for n, c in columns.items()}
        )
        assert_paths(Tensor.from_events(table), [[x.int for x in path] for path in ids])
    if hasattr(pa, "uuid"):
        table = pa.table({n: pa.array([x.bytes for x in c], pa.uuid()) for n, c in columns.items()})
        assert_paths(Tensor.from_events(table), ids)
        pq.write_table(table, file := io.BytesIO())
        assert_paths(read(file.getvalue(), "events"), ids)


def jsonl(rows):
    return "".join(json.dumps(row) + "\n" for row in rows)


@pytest.mark.usefixtures("_sizes")
def test_json_lines():
    rows = [
        {
            "userId": user,
            "context": {"page": task, "extra": [1, "a"][t % 2]},
            "ts": t + 0.5 * (user > 9),
        }
        for user, task, t in ROWS[::-1]
    ]
    text = jsonl(rows[:70]) + "\n" + jsonl(dict(reversed(row.items())) for row in rows[70:])
    for content in (text, gzip.compress(text.replace("\n", "\r\n").encode("utf-8-sig"))):
        assert_paths(read(content, state="context.page"), PATHS)
    assert_paths(read(text), PATHS)
    mixed = jsonl(
        {"user": user if user < 20 else f"u{user}", "page": p, "t": t} for user, p, t in ROWS
    )
    assert_paths(read(mixed), PATHS)
    assert_paths(
        read(jsonl({"path": path, "n": 2 + len(path)} for path in PATHS * 2)),
        PATHS,
        [2 + len(p) for p in PATHS],
    )
    assert_paths(read(LOGS["xes"].table.to_json(orient="records", lines=True)), PATHS)


@pytest.mark.usefixtures("_sizes")
@pytest.mark.parametrize(
    ("line", "message"),
    [
        ('{"user": 1, "page": "a", "time": 3', "line 81 is not one JSON object"),
        ("[1, 2]", "line 81 is not one JSON object"),
        ('{"user": 1, "time": 3}', "line 81 has nothing in column 'page'"),
        (
            '{"user": 1, "page": "a", "time": "soon"}',
            "line 81, column 'time': 'soon' is not a finite number",
        ),
    ],
)
def test_faults_of_json_lines(line, message):
    rows = [{"user": user, "page": task, "time": t} for user, task, t in ROWS]
    with pytest.raises(ValueError, match=message):
        read(jsonl(rows[:80]) + line + "\n" + jsonl(rows[80:]))


def workbook(rows, change=lambda sheet: None):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    change(book.active)
    book.save(file := io.BytesIO())
    return file.getvalue()


HEADER = ("from", "to", "weight")


def test_numbers_in_a_sheet_have_no_decimal_mark():
    assert_edges(
        read(workbook([HEADER, *EDGES, ("c", "b", "0,5")]), decimal=","), [*EDGES, ("c", "b", 0.5)]
    )


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ([HEADER, *EDGES, ("#REF!", "a", 1)], "line 7.*#REF!"),
        ([HEADER, *EDGES, ("a", "=A2", 1)], "line 7.*formula without a value"),
        ([HEADER, *EDGES, ("a", "b", "=C2*2")], "line 7.* has a formula without a value"),
        ([["a", "b", "c"], ["b", "a", "=A1"], ["c", "a"]], "line 2.*formula without a value"),
    ],
)
def test_cells_without_a_value(rows, message):
    with pytest.raises(ValueError, match=message):
        read(workbook(rows))


def test_a_formula_in_an_unused_column_does_no_harm():
    assert_edges(read(workbook([(*HEADER, "note"), *((*edge, "=A1") for edge in EDGES)])), EDGES)


@pytest.mark.parametrize("shown", ["[h]:mm:ss", "h:mm"])
def test_durations_over_a_day(shown):
    def show(sheet):
        for cell in sheet["C"][1:]:
            cell.number_format = shown

    rows = [(user, task, datetime.timedelta(hours=9 * t + 1)) for user, task, t in ROWS[::-1]]
    assert_paths(read(workbook([LOG.columns.tolist(), *rows], show)), PATHS)


@pytest.mark.parametrize("state", ["hidden", "veryHidden"])
def test_hidden_sheets_are_read_only_by_name(state):
    def hide(sheet):
        other = sheet.parent.create_sheet("lookup", 0)
        other.sheet_state = state
        for row in (HEADER, *EDGES[:3]):
            other.append(row)

    assert_edges(read(workbook([HEADER, *EDGES], hide)), EDGES)
    assert_edges(read(workbook([HEADER, *EDGES], hide), var="lookup"), EDGES[:3])


def test_merged_cells_hold_for_all_their_rows():
    pd.DataFrame(EDGES, columns=HEADER).set_index(["from", "to"]).to_excel(file := io.BytesIO())
    assert_edges(read(file.getvalue()), EDGES)


@pytest.mark.parametrize("size", [512, 2048])
def test_a_user_block_does_not_make_hdf5_a_file_of_matlab(size):
    h5py = pytest.importorskip("h5py")
    R = mlpr.gallery.random_dense(3)
    with h5py.File(stream := io.BytesIO(), "w", userblock_size=size) as file:
        file["R"] = R.reshape(3, 3, 3, order="F")
    np.testing.assert_allclose(read(b"my notes" + stream.getvalue()[8:]).to_dense(), R)
