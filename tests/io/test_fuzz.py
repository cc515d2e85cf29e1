"""Damaged and random files. MLPR_FUZZ=100000 makes the run longer."""

import contextlib
import dis
import io
import os
import random
import warnings
from functools import partial

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import scipy.io
import scipy.sparse
from models import assert_paths, lines, read

from mlpr import Tensor

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

ROUNDS = int(os.environ.get("MLPR_FUZZ", "1500"))
RAISE = dis.opmap["RAISE_VARARGS"]
R = np.array([[0.5, 1, 0, 1], [0.5, 0, 1, 0]])
EDGES = pd.DataFrame({"from": list("abca"), "to": list("bcac"), "weight": [1, 2, 3, 0.5]})
LOG = pd.DataFrame({"page": list("abca"), "time": pd.date_range("2024", periods=4)}).rename_axis(
    "user"
)
TEXTS = [
    'Trips\n\nstop1,stop2,stop3\na,b,"c d"\nb,a\n"c d",a,b,a\n',
    "u1 a b c 2.0\nu2 b a 1\nu3 c a b a 10\n",
    "id,path,count\n1,a>b>c,2\n2,b>a,1\n3,c>a>b,1\n",
    "a b {}\nb c {'weight': 2}\nc a {}\n",
    "1 -1 2 -1 -2\n2 -1 3 -1 1 -1 -2\n",
    "id,path\n1,\"['a', 'b', 'c']\"\n2,['b']\n",
    "from,a,b,c\na,,1,2\nc,3\n",
    "1::a::20240331T1000Z\n1::b::20240331T0900Z\n1::a::2024-03-31 25:00+01:00\n",
    ",V1,V2,V3,count\n1,1,2,3.0,2\n2,2,3,,1\n3,3,1,2.0,1\n",
    ",a,b,c\na,0,1,1\nb,1,0,0\nc,0,1,0\n",
    "1/2 1 0 1\n1/2 0 1 0\n",
    ";x;y;z;w\na;0,5;1;0;1\nb;0,5;0;1;0\n",
    "0 0 0 0.5\n1 0 0 0.5\n1 1 0 1.0\n",
    "next,current,previous,value\na,b,a,1\nb,a,b,1\n",
    "sptensor\n3\n2 2 2\n2\n1 1 1 1\n2 1 2 1\n",
    "% sym positive\n1 2 3\n2 3 1\n3 1 2\n",
    "from,to,weight\na,b,1\nb,c,2\nc,a,3\n",
    "%%MatrixMarket matrix coordinate real symmetric\n3 3 2\n2 1 1.5\n3 2 1\n",
    "%%MatrixMarket matrix array real general\n2 2\n1\n2\n3\n4\n",
    "user,page,time\nu,a,2024-03-01 10:00\nu,b,13/03/2024 9:00 PM\nv,a,1 Mar 2024\nu,c,2024-3-9\n",
    '{"user": 1, "at": {"page": "a"}, "ts": 2}\n{"user": 1, "at": {"page": "b"}, "ts": 1}\n' * 2,
    '{"path": ["a", "b", "a"], "n": 2}\n{"path": ["b", "a"], "n": 1.5}\n',
    'id,path\n1,"c(""a"", ""b"", ""c"")"\n2,b\n3,1:3\n4,"<a,b>"\n',
    "user page time\n---- ---- -----\nu    a    10:00\nu    b    09:00\n\n(2 rows)\n",
    "+---+---+\n| from | to |\n+---+---+\n| a | b |\n| b | a |\n+---+---+\n",
    "ride_id,start_time,start_dock,end_dock,km,Type\n"
    + "r,9:00,a,b,2,Undirected\nq,9:30,b,,1,x\n" * 3,
    "case,date,time,activity,seq\n" + "1,14-MAY-25,08.36.20 AM,a,2\nNULL,14-MAY-25,8:00,b,1\n" * 3,
    "".join(f"u{i} a b {'c' if i % 2 else 'NA'} {i}\n" for i in range(9)),
    "user,page,time\nu,a,3\nu,b,1\nv,a,2.5\nu,c,2\n",
]
PIECES = [*'\n\n\t ,;|"#%-./:019e\r\0²٣é', "", "1e999", "1e308", "nan", "9" * 30, "->", "\ufeff"]
OPTIONS = [
    *[{}] * 6,
    *({"kind": kind} for kind in ("matrix", "tensor", "sequences", "graph")),
    *({name: True} for name in ("weights", "id_column", "normalize", "header")),
    {"header": False},
    {"skip_rows": 2},
    {"decimal": ","},
    {"delimiter": ", "},
    {"by": "user", "state": "page", "time": "time"},
    {"by": 1, "state": 2, "time": 3},
    {"by": 1, "state": 2, "time": 3, "missing": "a"},
    {"source": 2, "target": 1},
    {"kind": "graph", "weight_column": 3, "missing": ""},
    {"kind": "events"},
    {"kind": "events", "missing": "", "newest_first": True},
    {"path": 2},
    {"ignore": 1},
    {"ignore": [2, ""], "weights": True},
    {"missing": ["a", "-1"]},
]


def binaries():
    for write in (
        lambda file: np.save(file, R),
        lambda file: np.savez(file, R=R),
        lambda file: scipy.sparse.save_npz(file, scipy.sparse.csr_array(R)),
        lambda file: scipy.io.savemat(file, {"R": R, "s": {"a": 1}}),
        lambda file: scipy.io.savemat(file, {"R": R}, do_compression=True),
        lambda file: scipy.io.savemat(file, {"R": scipy.sparse.csc_array(R)}),
        lambda file: EDGES.to_parquet(file, compression=None),
        lambda file: EDGES.to_feather(file, compression="uncompressed"),
        lambda file: EDGES.to_excel(file),
        lambda file: LOG.to_parquet(file, compression=None, use_deprecated_int96_timestamps=True),
    ):
        write(file := io.BytesIO())
        yield file.getvalue()


def assert_read_or_refused(content, options):
    assert_built_or_refused(partial(read, content, **options), ValueError)


def assert_built_or_refused(build, errors):
    """The outcome is a stochastic tensor, or an error that mlpr itself raised."""
    try:
        tensor = build()
    except errors as error:
        trace = error.__traceback__
        while trace.tb_next:
            trace = trace.tb_next
        frame = trace.tb_frame
        raised = frame.f_code.co_code[trace.tb_lasti] == RAISE or frame.f_code.co_filename.endswith(
            ".pyx"
        )
        if not (raised and frame.f_globals["__name__"].startswith("mlpr")):
            raise
    else:
        x = np.full(tensor.n, 1 / tensor.n)
        assert tensor.bilinear(x, x).sum() == pytest.approx(1)


def test_damaged_text():
    rng = random.Random(0)
    for _ in range(ROUNDS):
        text = rng.choice(TEXTS)
        for _ in range(rng.randrange(4)):
            start = rng.randrange(len(text) + 1)
            piece = rng.choice([*PIECES, text[rng.randrange(len(text) + 1) :][:12]])
            text = text[:start] + piece + text[start + rng.choice([0, 0, 1, 1, 5, 99]) :]
        assert_read_or_refused(text, rng.choice(OPTIONS))


def test_damaged_binaries():
    rng, samples = random.Random(1), list(binaries())
    for _ in range(ROUNDS // 3):
        content = bytearray(rng.choice(samples))
        for _ in range(rng.randint(1, 3)):
            content[rng.randrange(len(content))] = rng.choice([0, 1, 14, 255, rng.randrange(256)])
        assert_read_or_refused(bytes(content[: rng.choice([None] * 5 + [len(content) // 2])]), {})


def test_random_tables_in_memory():
    rng = random.Random(3)
    names = [
        *"abuv",
        "user",
        "page",
        "time",
        "from",
        "to",
        "weight",
        "path",
        "n",
        "",
        0,
        1,
        "V1",
        "V2",
    ]
    cells = [
        ["a", "b", "c", "NA", ""],
        [0, 1, 2, -1, 2**70],
        [0.5, 1.0, np.nan, np.inf],
        [pd.Timestamp("2024-03-01"), pd.Timestamp("2024-03-02"), pd.NaT],
        ["10:00", "2024-03-01", "a>b>c", "[a, b]"],
        [["a", "b"], [], None],
        [True, False, None, "a", 1, (1, 2)],
    ]
    for _ in range(ROUNDS // 3):
        rows, pools = rng.choice([1, 2, 3, 6, 12]), rng.choices(cells, [9, 5, 2, 2, 2, 1, 1], k=5)
        columns = {
            name: rng.choices(pool[: rng.randint(2, 5)], k=rows)
            for name, pool in zip(rng.sample(names, rng.randint(1, 5)), pools, strict=False)
        }
        table = pd.DataFrame(columns)
        with contextlib.suppress(Exception):  # not every table has a form in each library
            table = rng.choice([pd.DataFrame, pa.table, pl.from_pandas])(table)
        build = rng.choice([Tensor.from_events, Tensor.from_graph, Tensor.from_sequences])
        options = rng.choice([{}, {}, {"missing": ""}, {"missing": "a"}])
        assert_built_or_refused(partial(build, table, **options), (ValueError, TypeError))


def test_random_paths_are_read_right_or_refused():
    """No guess about titles, headers or delimiters may silently change a file of paths."""
    rng, accepted = random.Random(2), 0
    alphabets = [
        list("abcdefgh"),
        ["home", "start", "search", "item", "page", "end", "next", "user"],
        ["New York", "Rio de Janeiro", "Oslo", "St. Louis", "Natal", "Rome", "San José", "Bath"],
        [f"s{i}" for i in range(8)],
        list(map(str, range(2, 10))),
    ]
    for _ in range(ROUNDS // 3):
        states = rng.choice(alphabets)[: rng.randint(3, 8)]
        paths = [rng.choices(states, k=rng.randint(2, 6)) for _ in range(rng.choice([1, 2, 3, 9]))]
        delimiter = rng.choice([",", ", ", ";", "\t", " "][: 4 if "Oslo" in states else 5])
        with contextlib.suppress(ValueError, UserWarning), warnings.catch_warnings(action="error"):
            tensor = read(lines(paths, delimiter), "sequences")
            accepted += 1
            assert_paths(tensor, paths)
    assert accepted > 0.8 * (ROUNDS // 3)
