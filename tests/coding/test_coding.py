"""Coded paths, against a dict and `sorted`."""

import array
import collections
import enum
import gc
import itertools
import random
import sys
import threading
import tracemalloc
import weakref
from decimal import Decimal
from fractions import Fraction

import numpy as np
import pytest

from mlpr import Tensor
from mlpr._coding import labels as coding
from mlpr._coding import recode
from mlpr._coding.flatten import flatten
from mlpr._coding.label_order import pick, plain_order
from mlpr._runtime.checks import plain


def plainly(paths):
    """The codes, offsets and labels of lists."""
    items = [item for path in paths for item in path]
    first = {}
    numbers = [first.setdefault(item, len(first)) for item in items]
    found = [plain(label) for label in first]
    kept = [number for number, label in enumerate(found) if label is not None and label == label]
    if len(kept) < len(found):
        found = [int(x) if type(x) is float and x.is_integer() else x for x in found]
    try:
        kept = sorted(kept, key=found.__getitem__)
    except TypeError:
        kept = list(kept)
    code = {number: code for code, number in enumerate(kept)}
    offsets = [0, *itertools.accumulate(map(len, paths))]
    return [code.get(number, -1) for number in numbers], offsets, [found[k] for k in kept]


def spelt(labels):
    """Tells 1 from 1.0 and True, and 0.0 from -0.0."""
    return [(type(label), repr(label)) for label in labels]


def check(given, lists, workers=2):
    cells, offsets = flatten(given, workers)
    codes, starts, labels = plainly(lists)
    assert (cells.codes.dtype, offsets.dtype) == (np.int32, np.int64)
    assert spelt(cells.labels) == spelt(labels)
    assert np.array_equal(cells.codes, codes)
    assert np.array_equal(offsets, starts)


class Text(str):
    __slots__ = ()


class Caseless(str):
    __slots__ = ()

    def __hash__(self):
        return hash(self.lower())

    def __eq__(self, other):
        return isinstance(other, str) and self.lower() == other.lower()

    def __ne__(self, other):
        return not self == other


class Agreeable:
    """Equal to all that a dict compares it with."""

    def __init__(self, hash):
        self.hash = hash

    def __hash__(self):
        return self.hash

    def __eq__(self, other):
        return True


Level = enum.IntEnum("Level", "LOW HIGH")
LETTERS = "ab\0\x7f\x80éÿĀ߿ࠀ東\ud800\udfff\uffff😀\U0010ffff"
POOLS = {
    "small": list(range(-3, 9)),
    "large": [2**31, 2**32, 2**32 + 1, 2**61 - 1, 2**63 - 1, -(2**63), 0, -1, -2],
    "huge": [2**63, 2**64, -(2**63) - 1, 10**30],
    "floats": [0.0, -0.0, 1.0, 2.5, -1.0, 2.0**63, 1e300, -np.inf, np.inf, 5e-324],
    "alike": [True, False, Fraction(5, 2), Level.LOW, 1 + 0j],
    "decimals": [Decimal("0.1"), Decimal("7.25")],
    "scalars": [np.int64(1), np.int32(-3), np.uint8(2), np.float64(2.5), np.float32(1), np.True_],
    "gaps": [None, float("nan"), float("nan"), np.float64("nan"), np.float32("nan")],
    "words": ["", "a", "b", "ab", "1", "a\0", "home", "a longer label", "é", "東", "\ud800", "😀"],
    "subclasses": [Text("a"), np.str_("b"), Caseless("HOME"), Caseless("Z")],
    "others": [b"a", b"", frozenset([1]), frozenset([2]), len],
    "tuples": [(), ("a",), ("a", 1), ("a", 1.0), ("b", np.int64(2))],
}
FORMS = [list, tuple, iter, collections.deque, lambda path: (item for item in path)]


@pytest.mark.parametrize("seed", range(20))
def test_objects_are_equal_as_in_a_dict(seed):
    rng = random.Random(seed)
    for _ in range(40):
        names = rng.sample(sorted(POOLS), rng.choice([1, 1, 2, 2, 3, 6]))
        if "scalars" in names:  # NumPy's scalars cannot be compared with everything
            names = [name for name in names if name not in ("tuples", "decimals", "huge")]
        paths = []
        for used in range(1, len(names) + 1):  # a new kind may come late
            pool = [label for name in names[:used] for label in POOLS[name]]
            paths += [rng.choices(pool, k=rng.randrange(30)) for _ in range(rng.randrange(25))]
        check(rng.choice(FORMS)([rng.choice(FORMS)(path) for path in paths]), paths)


@pytest.mark.parametrize("late", [[], [None], [7.0, "p7", 2**70]])
@pytest.mark.parametrize("name", [int, lambda i: i << 34, "p{}".format, "/straße/{}.html".format])
def test_many_objects(name, late):
    ids = np.random.default_rng(0).integers(40_000, size=(14_000, 10))
    paths = [[name(i) for i in row] for row in ids.tolist()] + [late]
    check(paths, paths, 3)


def test_ids_that_spread_late_in_a_list():
    for last in (10**9, 2**32 + 5, -(2**62)):
        paths = [list(range(-5, 140_000)), [last, 5]]
        check(paths, paths)


def test_strings_longer_than_the_buffer():
    paths = [["a", "b" * 3_000_000, "c" * 3_000_000, "a"], ["d" * 5_000_000, "b" * 3_000_000]]
    check(paths[:1], paths[:1])
    check(paths, paths)


def test_only_equal_hashes_are_compared():
    labels = [Agreeable(number) for number in range(150_000)]  # enough to collide in 32 bits
    labels += [Agreeable(number * 2**32) for number in range(1, 1000)]
    codes, found, _ = coding.numbered([*labels, Agreeable(7)], str)
    assert len(found) == len(labels)
    assert codes[-1] == 7


FLOATS = "efdg" if np.longdouble().itemsize > 8 else "efd"


def layouts(table):
    yield table
    yield np.asfortranarray(table)
    yield np.repeat(table, 2, axis=1)[::-1, ::2]
    yield table.astype(table.dtype.newbyteorder())
    yield table.reshape(1, -1)
    yield np.broadcast_to(table[0], table.shape)
    yield table[:0]
    yield table[:, :0]
    if table.dtype != object:
        yield np.frombuffer(b"x" + table.tobytes(), table.dtype, offset=1).reshape(table.shape)


@pytest.mark.parametrize("dtype", [sign + size for sign in "iu" for size in "1248"])
def test_integer_arrays(dtype):
    rng, limits = np.random.default_rng(1), np.iinfo(dtype)
    middle = (limits.min + limits.max) // 2
    spans = (0, 50), (limits.min, limits.min + 50), (limits.max - 50, limits.max)
    for low, high in (*spans, (middle - 25, middle + 25), (limits.min, limits.max)):
        for table in layouts(rng.integers(low, high, (40, 7), dtype, endpoint=True)):
            check(table, table.tolist())
            check(list(table), table.tolist())


@pytest.mark.parametrize("workers", [1, 2, 7])
@pytest.mark.parametrize("step", [1, 7, 2**32, 2**44 + 1])
def test_large_integer_arrays(step, workers):
    table = np.random.default_rng(2).integers(-90_000, 90_000, (60_000, 10))
    table[-5000:] *= step  # the range may grow after the first blocks
    labels, codes = np.unique(table, return_inverse=True)
    for given in (table, np.asfortranarray(table)):
        cells, _ = flatten(given, workers)
        assert cells.labels == labels.tolist()
        assert np.array_equal(cells.codes, codes.ravel())


@pytest.mark.parametrize(
    "pool",
    [
        *(np.array([0, -0.0, 1, 2.5, -7, np.inf], dtype) for dtype in FLOATS),
        *(np.array([0, -0.0, 1, 2.5, np.nan, -np.nan], dtype) for dtype in "efd"),
        np.array([True, False]),
        np.array([1j, 2, 0]),
        np.array([*POOLS["words"], "a\0b", *LETTERS, "Ā" * 20]),
        np.array([b"", b"a", b"a\0b", b"\xff\x80", b"a longer label"]),
        np.array([1, "a", None, 1.0], object),
    ],
    ids=lambda pool: str(pool.dtype),
)
def test_other_arrays(pool):
    rng = np.random.default_rng(3)
    for _ in range(3):
        for table in layouts(rng.choice(pool, (30, 6))):
            if table.dtype.char != "g" or table.dtype.isnative:
                check(table, table.tolist())
                check(list(table), table.tolist())
    masked = np.ma.array(rng.choice(pool, (30, 6)), mask=rng.random((30, 6)) < 0.3)
    check(masked, masked.tolist())


@pytest.mark.parametrize("unit", ["M8[D]", "M8[ns]", "m8[s]", ">M8[s]"])
def test_arrays_of_times(unit):
    table = np.random.default_rng(4).integers(-5, 5, (30, 6)).astype(unit)
    table[3, 4:] = "NaT"
    check(table, [list(row) for row in table])
    check(list(table), [list(row) for row in table])


def test_a_large_array_of_strings():
    table = np.random.default_rng(5).integers(50_000, size=(20_000, 10)).astype("U12")
    check(table, table.tolist(), 3)


def test_other_paths():
    check([range(3), array.array("i", [5, 1]), {4: 0}.keys()], [[0, 1, 2], [5, 1], [4]])


@pytest.mark.parametrize("name", ["small", "large", "floats", "words"])
def test_columns_of_lists(name):
    pa, polars = pytest.importorskip("pyarrow"), pytest.importorskip("polars")
    rng = random.Random(6)
    pool = [label for label in POOLS[name] if label not in ("", "\ud800")]
    for gaps in ([], [None]):
        rows = [rng.choices(pool + gaps, k=rng.randrange(5)) for _ in range(200)] + gaps
        rng.shuffle(rows)
        whole, paths = pa.array(rows), [row or [] for row in rows]
        for column in (whole, whole.cast(pa.large_list(whole.type.value_type))):
            check(column[11:150], paths[11:150])
            check(pa.chunked_array([column[:13], column[:0], column[13:]]), paths)
        check(polars.from_arrow(whole), paths)
        pairs = [row for row in rows if row is None or len(row) == 2]
        check(pa.array(pairs, pa.list_(whole.type.value_type, 2))[1:], [p or [] for p in pairs[1:]])
        if name == "words":
            check(polars.from_arrow(whole).cast(polars.List(polars.Categorical)), paths)


@pytest.mark.parametrize("seed", range(10))
def test_labels_are_sorted_as_python_sorts_them(seed):
    rng = random.Random(seed)
    letters, stem = rng.sample(LETTERS, rng.randrange(2, 9)), "https://site/" * rng.randrange(3)
    texts = [stem + "".join(rng.choices(letters, k=rng.randrange(20))) for _ in range(3000)]
    integers = [rng.randrange(-(2**63), 2**63) >> rng.randrange(64) for _ in range(3000)]
    floats = [rng.choice([0, -0.0, 1, -1]) * rng.lognormvariate(0, 99) for _ in range(3000)]
    for labels in (texts, integers, floats, ["a" * size for size in range(900, -1, -1)]):
        labels = labels[: rng.choice([0, 1, 2, 30, 3000])]
        assert plain_order(labels).tolist() == sorted(range(len(labels)), key=labels.__getitem__)


@pytest.mark.parametrize("missing", [-1, "-1", -1.0, [0, "a"], {2.5, "inf"}, "", np.int8(2), True])
def test_what_is_missing_is_left_out(missing):
    given = [plain(x) for x in (missing if isinstance(missing, list | set) else [missing])]
    texts = {str(x) for x in given}
    texts |= {f"{text}.0" for text in texts if text.lstrip("-").isdecimal()}
    texts |= {f"{float(text):.18e}" for text in texts if text[-1:].isdecimal()}
    words = ["-1", "-1.0", f"{-1:.18e}", "0", "2.0", "a", "", "True", "-01"]
    rng = random.Random(7)
    for pool in (POOLS["small"], POOLS["floats"], words, [*words, -1, 1, Decimal(2), None]):
        paths = [rng.choices(pool, k=rng.randrange(12)) for _ in range(9000)]
        cells, offsets = coding.closed_up(*flatten(paths, 2), missing, 2)
        found = [[cells.labels[c] for c in path] for path in np.split(cells.codes, offsets[1:-1])]
        kept = [x for x in pool if x is not None and x not in given and str(x) not in texts]
        assert found == [[x for x in path if x in kept] for path in paths]
        assert set(cells.labels) == set(kept)


def test_a_gap_that_does_not_pad():
    paths = [[1, 2, None], [], [None], [3, None, None, 4]]
    cells, offsets = flatten(paths)
    assert cells.place(coding.first_inner_gap(cells.codes, offsets)) == "item 2 of path 3"
    cells, offsets = coding.closed_up(*flatten([*paths[:3], [3]]), None)
    assert (cells.codes.tolist(), offsets.tolist()) == ([0, 1, 2], [0, 2, 2, 2, 3])


@pytest.mark.parametrize("label", [1, "a", 0.5])
def test_the_first_unhashable_item_is_named(label):
    paths = [[label] * 3] * 500 + [[label, {}], [[]]] + [[label]] * 500
    with pytest.raises(TypeError, match="item 1 of path 500 is a dict, which cannot be a label"):
        flatten(paths)
    with pytest.raises(TypeError, match="path 1002 is the string 'ab'"):
        flatten([*paths, "ab"])


@pytest.mark.parametrize("method", ["__hash__", "__eq__"])
def test_a_label_that_raises_leaks_nothing(method):
    def fail(*_):
        raise KeyError("mine")

    label, kind = (
        Agreeable(5),
        type("Failing", (Agreeable,), {"__hash__": lambda _: 1, method: fail}),
    )
    paths, before = [[label, kind(1), kind(1), label]], sys.getrefcount(label)
    with pytest.raises(KeyError, match="mine"):
        flatten(paths)
    alive = weakref.ref(paths[0][1])
    del paths
    gc.collect()
    assert (sys.getrefcount(label), alive()) == (before - 2, None)


def assert_sound(cells, offsets):
    assert offsets[0] == 0
    assert offsets[-1] == len(cells.codes)
    assert (np.diff(offsets) >= 0).all()
    assert set(cells.codes.tolist()) == set(range(len(cells.labels)))


@pytest.mark.parametrize("seed", range(20))
def test_labels_may_change_the_lists_that_hold_them(seed):
    rng = random.Random(seed)

    class Meddler:
        def __hash__(self):
            if paths and rng.random() < 0.01:
                victim = rng.choice([paths, *paths, *paths])
                more = [[Meddler()]] if victim is paths else [f"new {i}" for i in range(999)]
                victim[rng.randrange(len(victim) + 1) :] = more * rng.randrange(2)
            return rng.randrange(50)

        def __eq__(self, other):
            return self is other or hash(self) < 25

    paths = [[rng.choice([Meddler(), f"p{i}", i + 0.5]) for i in range(900)] for _ in range(4)]
    assert_sound(*flatten(paths))


@pytest.mark.parametrize("name", [lambda i: i + 1000, "p{}".format, lambda i: (i,)])
def test_another_thread_may_change_the_lists(name):
    paths, done = [[name(i) for i in range(5000)] for _ in range(30)], threading.Event()

    def meddle():
        rng = random.Random(8)
        while not done.is_set():
            rng.choice(paths)[:] = [name(i) for i in range(rng.randrange(9000))]
            paths[rng.randrange(30)] = [name(i) for i in range(rng.randrange(9000))]

    thread = threading.Thread(target=meddle)
    thread.start()
    try:
        for _ in range(5):
            assert_sound(*flatten(paths, 2))
    finally:
        done.set()
        thread.join()


@pytest.mark.parametrize("path", [[], [1, 2], ["a"], [0.5]])
def test_ctrl_c_stops_endless_paths(path, ctrl_c):
    ctrl_c(0.05)
    with pytest.raises(KeyboardInterrupt):
        flatten(itertools.repeat(path, 10**8))


def test_an_array_is_not_copied():
    table = np.asfortranarray(
        np.random.default_rng(9).integers(1000, size=(400_000, 10), dtype="i2")
    )
    tracemalloc.start()
    cells, offsets = flatten(table, 2)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 1.25 * (cells.codes.nbytes + offsets.nbytes)


@pytest.mark.parametrize("code", [-2, 2, 2**31 - 1, -(2**31)])
def test_compiled_code_checks_codes(code):
    codes, numbers = np.int32([0, code]), np.int32([-1, 0, 1])
    for call in (
        lambda: recode.occurrences(codes, -1, 3, 1),
        lambda: recode.renumber(codes, -1, numbers, codes.copy(), 1),
        lambda: recode.close_up(codes, np.int64([0, 2]), numbers, 1),
        lambda: pick("ab", np.int64([code])),
    ):
        with pytest.raises(IndexError):
            call()


@pytest.mark.parametrize("offsets", [[], [1, 2], [0, 3], [0, 9, 2], [0, -1, 2]])
def test_compiled_code_checks_offsets(offsets):
    codes, offsets = np.int32([0, 0]), np.int64(offsets)
    with pytest.raises(ValueError, match="offsets must rise"):
        recode.close_up(codes, offsets, codes, 1)


def test_what_cannot_fit_is_refused_before_it_is_read():
    with pytest.raises(ValueError, match="counting 10,000,000,000,000 states would need"):
        Tensor.from_sequences(np.broadcast_to(np.arange(10), (10**12, 10)))
    log = dict.fromkeys(["user", "page"], np.broadcast_to(np.int64(1), 10**12))
    with pytest.raises(ValueError, match="counting 1,000,000,000,000 rows would need"):
        Tensor.from_events(log, by="user", state="page")
