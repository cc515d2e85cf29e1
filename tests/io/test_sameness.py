"""A table with any faults meets the same questions, and gives the same model, from every source.

MLPR_SEEDS=50 makes the run longer.
"""

import io
import os
import random
import re
import warnings

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from exports import GRAPHS, LOGS, TASKS, WALKS

import mlpr
from mlpr import Tensor

ROUNDS = 25 * int(os.environ.get("MLPR_SEEDS", "3"))
BUILD = {
    "events": Tensor.from_events,
    "graph": Tensor.from_graph,
    "sequences": Tensor.from_sequences,
}


def _spoil(table, rng, column, value):
    table = table.astype({column: str}).astype({column: object})
    table.loc[rng.sample(range(1, len(table)), 6), column] = value
    return table


def _twin(table, rng, column):
    first = str(table[column][0])
    return _spoil(table, rng, column, first.swapcase() if len(first) > 2 else first + "x")


def _joined(table):
    table = table.astype(str)
    return pd.concat([table[:9], pd.DataFrame([list(table)], columns=list(table)), table[9:]])


def a_log(rng):
    rows = [
        (f"u{u}", TASKS[p], 60 * (t // 2))
        for u, walk in enumerate(WALKS)
        for t, p in enumerate(walk)
    ]
    table = pd.DataFrame(rows, columns=["user", "page", "time"])
    roles = rng.choice([{}, {"by": "user", "state": "page", "time": "time"}])
    return rng.choice(
        [
            (LOGS[rng.choice(list(LOGS))].table, {}),
            (table, {"by": "user", "state": "page"}),
            (table[::-1], roles),
            (_joined(table), roles),
            (_twin(table, rng, "page"), roles),
            (_spoil(table, rng, "user", rng.choice(["NULL", "(not set)", "guest", None])), roles),
            (_spoil(table, rng, "page", rng.choice(["NA", "#REF!", None])), roles),
            (_spoil(table, rng, rng.choice(list(table)), "NULL"), roles | {"missing": "NULL"}),
            (_spoil(table, rng, rng.choice(list(table)), None), roles | {"missing": ""}),
            (table.assign(user=[7.31402e17 + 1e12 * int(u[1]) for u in table.user]), roles),
            (table.assign(event=rng.choices(["view", "click"], k=len(table))), roles),
            (table.set_axis(["who", "where", "time"], axis=1), {}),
        ]
    )


def a_graph(rng):
    table = GRAPHS["flows"].table.set_axis(["target", "source", "weight"], axis=1)
    plain = table[["source", "target"]]
    ends = rng.choice([{}, {"source": "source", "target": "target"}])
    types = rng.choice([["Undirected"], ["Directed", "Undirected"]])
    square = pd.crosstab(table.source, table.target).reset_index()
    return rng.choice(
        [
            (GRAPHS[rng.choice(list(GRAPHS))].table, {}),
            (table.assign(Type=rng.choices(types, k=len(table))), ends),
            (_joined(table), ends),
            (_twin(table, rng, "source"), ends),
            (_spoil(table, rng, "target", rng.choice(["NULL", "\\N", None])), ends),
            (_spoil(table, rng, "target", "NULL"), ends | {"missing": "NULL"}),
            (plain.assign(kind="link", km=table.weight), ends),
            (table.assign(count=3).rename(columns={"weight": "frequency"}), ends),
            (plain.set_axis(["cited", "citing"], axis=1).assign(weight=1), {}),
            (LOGS["ratings"].table[["userId", "movieId"]], {}),
            (LOGS["sessions"].table[["session_id", "url", "created_at"]], {}),
            (
                plain.assign(id=[f"e{i}" for i in plain.index])
                .iloc[:, ::-1]
                .set_axis([*"iuv"], axis=1)
                .assign(weight=2),
                {},
            ),
            (square, {}),
            (square.assign(Total=square.iloc[:, 1:].sum(axis=1)), {}),
        ]
    )


def some_paths(rng):
    pad = rng.choice([None, None, "NA", "END"])
    rows = [[TASKS[place] for place in walk] + [pad] * (7 - len(walk)) for walk in WALKS]
    counts = [rng.randint(1, 99) for _ in rows]
    whole = pd.DataFrame({"path": [" > ".join(TASKS[p] for p in walk) for walk in WALKS]})
    steps = pd.DataFrame(rows).add_prefix("step")
    table, roles = rng.choice(
        [
            (pd.DataFrame(rows), {}),
            (pd.DataFrame([f"u{i}", *row] for i, row in enumerate(rows)), {}),
            (pd.DataFrame([*row[:3], n] for row, n in zip(rows, counts, strict=True)), {}),
            (steps.assign(count=counts), {}),
            (steps.assign(age=counts), rng.choice([{}, {"ignore": "age"}])),
            (_joined(steps.iloc[:, :3]), {}),
            (_twin(steps, rng, "step1"), {}),
            (whole.assign(conversions=counts), rng.choice([{}, {"path": "path"}])),
            (whole.assign(n=counts), {}),
            (LOGS["ratings"].table, {}),
        ]
    )
    return table.rename(columns=lambda name: f"V{name + 1}" if type(name) is int else name), roles


def outcome(read):
    try:
        with warnings.catch_warnings(action="ignore"):
            tensor = read()
    except ValueError as error:
        return re.findall(r"\b(\w+)=", str(error)), None, None
    labels = [str(label).removesuffix(".0") for label in tensor.labels]
    order = np.argsort(labels)
    cube = tensor.to_dense().reshape((tensor.n,) * 3)[np.ix_(order, order, order)]
    return [], sorted(labels), cube.round(12).tolist()


@pytest.mark.parametrize(
    ("kind", "invent"), list(zip(BUILD, (a_log, a_graph, some_paths), strict=True))
)
def test_every_source_meets_the_same_questions(kind, invent):
    met = set()
    for seed in range(ROUNDS):
        table, roles = invent(random.Random(seed))
        table = table.reset_index(drop=True)
        text = io.StringIO(table.to_csv(index=False))
        expected = outcome(lambda: mlpr.read(text, kind, header=True, **roles))  # noqa: B023
        for form in (table, pl.from_pandas(table), pa.table(table)):
            found = outcome(lambda: BUILD[kind](form, **roles))  # noqa: B023
            assert found == expected, (seed, type(form))
        met.update(expected[0])
    assert len(met) >= 4
