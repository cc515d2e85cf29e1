"""The codes of pandas and Arrow columns, against the libraries' own lists of their cells."""

import datetime
import decimal
import random

import numpy as np
import pytest

from mlpr._coding.arrow import coded
from mlpr._coding.labels import is_missing
from mlpr._tables.frames import frame_of
from mlpr._tables.layout import Choices
from mlpr._tables.loading import load

pa, pandas = pytest.importorskip("pyarrow"), pytest.importorskip("pandas")

WORDS = ["b", "", "a", "é", "東京", "a label that is long", "a label that is longer"]
DAYS = [datetime.date(2024, 3, day) for day in (9, 1, 31)]


def check(found, cells):
    cells = [None if is_missing(cell) or cell == "" else cell for cell in cells]
    codes, labels, _ = found
    assert [None if code < 0 else labels[code] for code in codes] == cells
    assert len(set(labels)) == len(labels)


@pytest.mark.parametrize("gaps", [0, 2, 1000])
@pytest.mark.parametrize(
    ("pool", "kind"),
    [
        *((WORDS, kind) for kind in ("string", "large_string", "string_view")),
        (["", "twelve bytes", "twelve bytez", "é"], "string_view"),
        *(([5, -128, 127, 0], f"int{bits}") for bits in (8, 16, 32, 64)),
        ([2**64 - 1, 2**63, 0, 7], "uint64"),
        ([2**32 - 1, 2**32 - 2], "uint32"),
        *(([0.0, -0.0, 2.5, np.nan, -np.inf], kind) for kind in ("float32", "float64")),
        ([True, False], "bool_"),
        ([b"a", b"\xff"], "binary"),
        (DAYS, "date32"),
    ],
)
def test_arrow(pool, kind, gaps):
    rng = random.Random(gaps)
    whole = pa.array(rng.choices(pool + [None] * gaps, k=300), getattr(pa, kind)())
    chunks = [whole[3:50], whole[:0], whole[50:51], whole[77:]]
    forms = [chunks]
    if kind != "string_view":
        encoded = whole.dictionary_encode(null_encoding="encode")
        forms += [[c.dictionary_encode() for c in chunks], [encoded[200:], encoded[9:40]]]
    for form in forms:
        cells = pa.chunked_array(form).to_pylist()
        check(coded(form, str, 2), cells)


@pytest.mark.parametrize("name", [int, "u{}".format])
def test_a_long_arrow_column(name):
    cells = [name(i) if i else None for i in np.random.default_rng(0).integers(999, size=270_000)]
    check(coded([pa.array(cells)], str, 2), cells)


@pytest.mark.parametrize(
    ("pool", "dtype"),
    [
        ([5, -3, 2**40], "int64"),
        ([2**64 - 1, 3], "uint64"),
        ([5, -3, None], "Int16"),
        ([2**62 + 1, 2**62], "Int64"),
        ([0.5, -0.0, 0.0, None], "float32"),
        ([0.5, 1.0, None], "Float64"),
        ([True, False], "bool"),
        ([True, False, None], "boolean"),
        ([*WORDS, None, np.nan, pandas.NA, pandas.NaT], object),
        ([*WORDS, None], "string[python]"),
        ([*WORDS, None], "category"),
        ([3, 1, 2], pandas.CategoricalDtype([9, 2, 1, 3])),
        ([*DAYS, None], "datetime64[ns]"),
        ([*DAYS, None], "datetime64[ns, UTC]"),
        ([1, "a", ("b", 2), decimal.Decimal("0.5"), None], object),
        ([0, 1, 2], "Sparse[float64]"),
    ],
)
def test_pandas(pool, dtype):
    series = pandas.Series(random.Random(0).choices(pool, k=400), dtype=dtype)[::2]
    before = series.copy()
    (column,) = (table := frame_of(series.to_frame("x"))).columns
    check(load(table, Choices(), {column: "labels"}).columns[column], series.tolist())
    assert series.equals(before)


def test_arrays_of_several_types():
    check(coded([pa.array([1, 2]), pa.array([2.0, None]), pa.nulls(1)], str), [1, 2, 2, None, None])
    check(coded([pa.array([1, 2]), pa.array(["2", "a"])], str), ["1", "2", "2", "a"])
