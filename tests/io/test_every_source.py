"""One random model, written by the real tools in every form, is that model or a refusal.

MLPR_SEEDS=50 makes the run longer.
"""

import io
import logging
import os
import random
import re
import shlex

import networkx as nx
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from models import assert_edges, assert_paths

import mlpr
from mlpr import Tensor
from mlpr.cli._arguments import parse
from mlpr.cli._input import tensors

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

SEEDS = range(int(os.environ.get("MLPR_SEEDS", "3")))
ALPHABETS = (
    ["quay", "mill", "barn", "pond", "forge", "well"],
    [3, 5, 8, 13, 21, 34, 55],
    ["Old Town", "Café", "St. Louis", "007", "%C3%85sen", "Rome"],
)


def written(method, **options):
    def write(table):
        getattr(table, method)(file := io.BytesIO(), **options)
        return file.getvalue()

    return write


FILES = {
    "csv": written("to_csv", index=False),
    "csv with index": written("to_csv"),
    "tsv, gzip": written("to_csv", sep="\t", index=False, compression="gzip"),
    "semicolons": written("to_csv", sep=";", decimal=",", index=False, encoding="utf-16"),
    "parquet": written("to_parquet"),
    "feather": lambda table: written("to_feather")(table.reset_index(drop=True)),
    "xlsx": written("to_excel"),
}
OBJECTS = {
    "pandas": lambda table: table,
    "objects": lambda table: table.astype(object),
    "arrow-backed": lambda table: pa.table(table).to_pandas(types_mapper=pd.ArrowDtype),
    "pyarrow": pa.table,
    "polars": pl.from_pandas,
    "polars, lazy": lambda table: pl.from_pandas(table).lazy(),
}


def with_extras(columns, rng, *, shuffle=True):
    """A table of these columns among others that say nothing, with an index out of order."""
    rows = len(next(iter(columns.values())))
    extras = {
        "id": [f"r{i}" for i in range(rows)],
        "remark": rng.choices(["late", "on time, paid"], k=rows),
        "price": [round(rng.uniform(1, 9), 2) for _ in range(rows)],
        "floor": rng.choices([100, 200, 300], k=rows),
        "created": pd.date_range("2024-03-01", periods=rows, freq="7h"),
    }
    names = list(columns)
    for name in rng.sample(list(extras), rng.randrange(len(extras))):
        names.insert(rng.randrange(len(names) + 1), name)
    if shuffle:
        rng.shuffle(names)
    index = rng.sample(range(rows), rows)
    return pd.DataFrame({name: (extras | columns)[name] for name in names}, index=index)


@pytest.fixture
def check(tmp_path, caplog):
    """Read a table in every form: with the roles it is the model, and without them no other."""

    def check(table, build, roles, assert_model):
        for write in FILES.values():
            (path := tmp_path / "table").write_bytes(write(table))
            assert_model(mlpr.read(path, **roles))
            caplog.clear()
            try:
                with caplog.at_level(logging.INFO, "mlpr.io"):
                    assert_model(mlpr.read(path))
            except ValueError:
                continue
            flags = shlex.split(re.search("; flags: (.*)", caplog.messages[0])[1])
            (again,) = tensors(str(path), parse(["solve", str(path), *flags]))
            assert_model(again.tensor)
        for convert in OBJECTS.values():
            assert_model(build(convert(table), **roles))
            try:
                unaided = build(convert(table))
            except (ValueError, TypeError):
                continue
            assert_model(unaided)

    return check


def model(seed):
    rng = random.Random(seed)
    states = ALPHABETS[seed % len(ALPHABETS)]
    paths = [rng.choices(states, k=rng.randint(3, 6)) for _ in range(25)]
    return rng, paths, rng.choice([None, [rng.randint(1, 9) for _ in paths]])


@pytest.mark.parametrize("seed", SEEDS)
def test_event_logs(seed, check):
    rng, paths, _ = model(seed)
    start = pd.Timestamp("2024-10-27 00:30", tz="UTC").as_unit("ns")
    rows = [
        (user, state, (start + pd.Timedelta(minutes=25 * visit)).tz_localize(None))
        for user, path in enumerate(paths)
        for visit, state in enumerate(path)
    ]
    rng.shuffle(rows)
    table = with_extras(
        dict(zip(("user", "page", "at"), zip(*rows, strict=True), strict=True)), rng
    )
    roles = {"by": "user", "state": "page", "time": "at", "gap": "none"}
    check(table, Tensor.from_events, roles, lambda tensor: assert_paths(tensor, paths))


@pytest.mark.parametrize("seed", SEEDS)
def test_edge_lists(seed, check):
    rng, paths, weights = model(seed)
    names = rng.choice([("source", "target"), ("from_stop", "to_stop"), ("prev", "curr")])
    columns = {name: [path[end] for path in paths] for end, name in enumerate(names)}
    roles = dict(zip(("source", "target"), names, strict=True))
    edges = [path[:2] for path in paths]
    if weights:
        columns["weight"], roles["weight_column"] = weights, "weight"
        edges = [(*edge, weight) for edge, weight in zip(edges, weights, strict=True)]
    table = with_extras(columns, rng)
    roles["weights"] = None if weights else False
    check(table, Tensor.from_graph, roles, lambda tensor: assert_edges(tensor, edges))


@pytest.mark.parametrize("seed", SEEDS)
def test_whole_paths(seed, check):
    rng, paths, weights = model(seed)
    spell = rng.choice([" > ".join, "|".join, ";".join, ",".join, str])
    columns = {"journey": [spell(path if spell is str else map(str, path)) for path in paths]}
    roles = {"path": "journey", "weights": None if weights else False}
    if weights:
        columns["count"], roles["weight_column"] = weights, "count"
    table = with_extras(columns, rng)
    check(table, Tensor.from_sequences, roles, lambda tensor: assert_paths(tensor, paths, weights))

    lists = table.assign(journey=pd.Series(paths, index=table.index))
    assert_paths(mlpr.read(io.BytesIO(FILES["parquet"](lists)), **roles), paths, weights)
    for convert in OBJECTS.values():
        assert_paths(Tensor.from_sequences(convert(lists), **roles), paths, weights)
        column = convert(lists)
        column = column.collect() if isinstance(column, pl.LazyFrame) else column
        assert_paths(Tensor.from_sequences(column["journey"]), paths)


@pytest.mark.parametrize("seed", SEEDS)
def test_a_column_for_each_step(seed, check):
    rng, paths, weights = model(seed)
    steps = pd.DataFrame([path + [None] * (6 - len(path)) for path in paths])
    steps = steps.add_prefix(rng.choice(["step", "V", "wave_"]))
    columns, roles = {name: steps[name].to_numpy() for name in steps}, {}
    if weights:
        columns["count"], roles["weight_column"] = weights, "count"
    table = with_extras(columns, rng, shuffle=False)
    roles["ignore"] = [name for name in table if name not in columns]
    check(table, Tensor.from_sequences, roles, lambda tensor: assert_paths(tensor, paths, weights))


@pytest.mark.parametrize("seed", SEEDS)
def test_what_networkx_writes(seed):
    _, paths, weights = model(seed)
    graph = nx.DiGraph()
    for path, weight in zip(paths, weights or [None] * len(paths), strict=True):
        graph.add_edge(*path[:2], **({"weight": weight / 2} if weight else {}), kind="a, b")
    edges = list(graph.edges(data="weight", default=1))
    for delimiter in [",", "\t", ";", "|", ", ", "::", " "][: 6 if "Rome" in graph else 7]:
        for data in (True, ["weight"]):
            nx.write_edgelist(graph, file := io.BytesIO(), delimiter=delimiter, data=data)
            file.seek(0)
            assert_edges(mlpr.read(file, None if data is True else "graph"), edges)
    matrix = nx.to_pandas_adjacency(graph)
    crosstab = pd.DataFrame(edges, columns=["from", "to", "w"]).pivot(
        index="from", columns="to", values="w"
    )
    for table in (matrix, crosstab, nx.to_pandas_edgelist(graph)):
        for form in ("csv with index", "xlsx", "parquet"):
            assert_edges(mlpr.read(io.BytesIO(FILES[form](table))), edges)
    for source in (graph.edges, graph.edges(data=True), matrix, nx.to_pandas_edgelist(graph)):
        assert_edges(Tensor.from_graph(source), edges)
