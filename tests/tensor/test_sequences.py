import datetime
import itertools
from collections import Counter

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from counted import count_codes, count_events, count_sequences

import mlpr

pytestmark = pytest.mark.filterwarnings("ignore:no path has three states")


def tally(counts):
    """The weight of each labelled pair and triple, earliest state first."""
    total = Counter()
    for *indices, weights in (counts.triples, counts.pairs):
        for entry, states in enumerate(zip(*reversed(indices), strict=True)):
            total[tuple(counts.labels[s] for s in states)] += (
                1 if weights is None else weights[entry]
            )
    return dict(total)


def by_hand(paths, weights=None, collapse=False):
    total = Counter()
    for path, weight in zip(paths, weights or itertools.repeat(1), strict=False):
        if collapse:
            path = [state for state, _ in itertools.groupby(path)]
        for size in (2, 3):
            for start in range(len(path) - size + 1):
                total[tuple(path[start : start + size])] += weight
    return dict(+total)


@pytest.mark.parametrize("collapse", [False, True])
@pytest.mark.parametrize("weighted", [False, True])
def test_random_paths_match_a_plain_loop(collapse, weighted):
    rng = np.random.default_rng(0)
    for _ in range(100):
        paths = [rng.choice(list("abc"), rng.integers(7)).tolist() for _ in range(5)]
        paths.insert(rng.integers(6), ["z"])
        weights = rng.integers(3, size=6).tolist() if weighted else None
        counts = count_sequences(paths, weights, collapse)
        assert tally(counts) == by_hand(paths, weights, collapse)
        assert counts.labels == sorted({state for path in paths for state in path})
        assert counts.n == len(counts.labels)


def test_generators_are_read_once():
    paths = [[1, 2, 3], [3, 2]]
    counts = count_sequences((iter(path) for path in paths), (w for w in (2, 0.5)))
    assert tally(counts) == by_hand(paths, [2, 0.5])


def test_a_generator_may_reuse_its_list():
    def paths():
        path = []
        for start in range(3):
            path[:] = range(start, start + 3)
            yield path

    assert tally(count_sequences(paths())) == by_hand([[0, 1, 2], [1, 2, 3], [2, 3, 4]])


def test_labels_that_cannot_be_sorted_keep_their_first_appearance():
    path = ["b", 1, ("a", 2), frozenset(), "1", 1]
    counts = count_sequences([path])
    assert counts.labels == path[:5]
    assert tally(counts) == by_hand([path])


@pytest.mark.parametrize(
    "rows",
    [
        [[5, 2, 5], [2, 0, 5]],
        [[10**12, -7, 3], [3, -7, 3]],
        [["NA", "007", "7"]],
        [[0.5, 1.5, 0.5]],
        [[True, False, True]],
    ],
)
@pytest.mark.parametrize(
    "convert",
    [
        np.array,
        lambda rows: list(np.array(rows)),
        lambda rows: [list(row) for row in np.array(rows)],
        lambda rows: pd.Series([pd.Series(row) for row in rows]),
    ],
)
def test_labels_from_arrays_are_plain(rows, convert):
    counts = count_sequences(convert(rows))
    assert tally(counts) == by_hand(rows)
    assert {type(label) for label in counts.labels} == {type(rows[0][0])}


def test_dates_do_not_become_integers():
    days = np.array([["2020-01-02", "2020-01-01"]], dtype="datetime64[D]")
    assert count_sequences(days).labels == [datetime.date(2020, 1, 1), datetime.date(2020, 1, 2)]
    assert count_sequences(days.astype("datetime64[ns]")).labels == list(days[0, ::-1])


@pytest.mark.parametrize(
    ("paths", "error", "message"),
    [
        (["DFW", "ORD"], TypeError, r"path 0 is the string 'DFW'.*\[paths\]"),
        ([1, 2, 3], TypeError, r"path 0 is 1.*\[paths\]"),
        (np.arange(3), TypeError, r"path 0 is 0.*\[paths\]"),
        ("trips.csv", TypeError, "mlpr.read"),
        (None, TypeError, "iterable of paths"),
        ({("a", "b"): 3}, TypeError, "weights=paths.values"),
        (pd.DataFrame({"a": [1]}), ValueError, "from_events"),
        ([[1], {1, 2}], TypeError, "path 1 is a set"),
        ([[1], [], [2, [3]]], TypeError, "item 1 of path 2 is a list"),
        ([["a"], ["b", None]], ValueError, "item 1 of path 1 is missing"),
        ([["a", pd.NA]], ValueError, "item 1 of path 0 is missing"),
        ([[pd.NaT]], ValueError, "item 0 of path 0 is missing"),
        (np.array([[1, 2], [3, np.nan]]), ValueError, "item 1 of path 1 is missing"),
        (np.ma.masked_equal([[1, 2], [3, 0]], 0), ValueError, "item 1 of path 1 is missing"),
        ([], ValueError, "no states"),
        ([[], []], ValueError, "no states"),
    ],
)
def test_bad_paths(paths, error, message):
    with pytest.raises(error, match=message):
        count_sequences(paths)


@pytest.mark.parametrize(
    ("weights", "error", "message"),
    [
        ([1], ValueError, r"1 entries.*each path \(2\)"),
        ([1, -1], ValueError, "path 1 is -1"),
        ([np.nan, 1], ValueError, "path 0 is nan"),
        ([1, np.inf], ValueError, "path 1 is inf"),
        ([1, None], ValueError, "path 1 is None"),
        ([1, "heavy"], TypeError, "path 1 is 'heavy'"),
        ([1, 2j], TypeError, "path 1 is 2j"),
        ([[1], [2]], TypeError, r"path 0 is \[1\]"),
        (2.0, TypeError, "one number for each path"),
        ({0: 1, 1: 2}, TypeError, "not dict"),
    ],
)
def test_bad_weights(weights, error, message):
    with pytest.raises(error, match=message):
        count_sequences([[1, 2], [2, 1]], weights)


@pytest.mark.parametrize("offsets", [[], [0], [1, 3], [0, 2], [0, 4, 3]])
def test_bad_offsets(offsets):
    with pytest.raises(ValueError, match="offsets"):
        count_codes(np.zeros(3, dtype=np.int32), np.array(offsets, dtype=np.int64), ["a"])


@pytest.mark.parametrize("collapse", [False, True])
@pytest.mark.parametrize("dtype", [object, "string", "category"])
def test_events_match_sorted_groups_and_ties_keep_row_order(collapse, dtype):
    rng = np.random.default_rng(1)
    table = pd.DataFrame(
        {
            "user": pd.Series(rng.choice(list("uvw"), 300), dtype=dtype),
            "day": rng.integers(2, size=300),
            "page": pd.Series(rng.choice(list("dcba"), 300), dtype=dtype),
            "t": rng.integers(20, size=300),
        }
    ).set_axis(rng.integers(9, size=300))
    before = table.copy()
    for by, time in (("user", "t"), ("user", []), (["user", "day"], "t"), ("user", ["day", "t"])):
        paths = {}
        for row in sorted(table.to_dict("records"), key=lambda row: pick(row, time)):
            paths.setdefault(pick(row, by), []).append(row["page"])
        counts = count_events(table, by, "page", time, collapse)
        assert tally(counts) == by_hand(paths.values(), collapse=collapse)
        assert counts.labels == list("abcd")
    pd.testing.assert_frame_equal(table, before)


def pick(row, names):
    return tuple(row[name] for name in np.atleast_1d(names or []))


def log(**columns):
    return pd.DataFrame({"id": 1, "state": list("cab"), "time": [3, 1, 2], **columns})


@pytest.mark.parametrize(
    "times",
    [
        ["10", "8.5", " 9"],
        [10, "8", 9],
        [2**62 + 2, 2**62, 2**62 + 1],
        [str(2**62 + 2), str(2**62), str(2**62 + 1)],
        pd.array([10, 8, 9], dtype="Int64"),
        ["2024-01-02", "2024-01-01 09:00", "2024-01-01T10:00:00.5"],
        ["2024-01-01T08:00-05:00", "2024-01-01T12:00+02:00", "2024-01-01T11:00Z"],
        ["01/02/2024", "13/01/2024", "31/01/2024"],
        ["1/2/2025", "12/30/2024", "12/31/2024"],
        ["03/04/2024 10:00", "03/04/2024 8:00", "03/04/2024 9:00"],
        ["1 Apr 2024", "5 Jan 2024", "2 Feb 2024"],
        ["10:00", "9:05", "9:30"],
        ["1:00 PM", "9:05 AM", "12:30 PM"],
        pd.Categorical(["10", "8", "9"]),
        pd.Categorical([10, 8, 9], categories=[10, 9, 8]),
        pd.Categorical(["eve", "morn", "noon"], categories=["morn", "noon", "eve"], ordered=True),
        pd.to_datetime(["2024-03-01", "2024-01-01", "2024-02-01"]),
        pd.to_datetime(["2024-03-01", "2024-01-01", "2024-02-01"]).tz_localize("UTC"),
        pd.to_timedelta([3, 1, 2], unit="s"),
        [datetime.date(2024, month, 1) for month in (3, 1, 2)],
    ],
)
def test_times_are_ordered_by_meaning(times):
    assert tally(count_events(log(time=times), "id", "state", "time")) == by_hand(["abc"])


def test_other_forms_of_table():
    for table in (log().set_index(["id", "time"]), log().to_dict("list"), log().to_dict("records")):
        assert tally(count_events(table, "id", "state", "time")) == by_hand(["abc"])


def test_states_are_the_observed_values_as_plain_objects():
    states = pd.Categorical([7, 5, 7], categories=[9, 7, 5])
    labels = count_events(log(state=states), "id", "state", "time").labels
    assert [(type(label), label) for label in labels] == [(int, 5), (int, 7)]


@pytest.mark.parametrize(
    ("table", "error", "message"),
    [
        (log(state=["a", None, "b"]), ValueError, "row 1 has nothing in column 'state'"),
        (log(id=[1, 1, np.nan]), ValueError, "row 2 has nothing in column 'id'"),
        (log(time=pd.to_datetime([None, "2024", "2025"])), ValueError, "row 0 .* 'time'"),
        (log(state=["a", ["b"], "c"]), TypeError, "row 1, column 'state' is a list"),
        (log(time=["03/04/2024", "04/03/2024", "05/05/2024"]), ValueError, "day or the month"),
        (log(time=["soon", "later", "never"]), ValueError, "row 0, column 'time': 'soon' is not"),
        (log(time=["1", "", "2"]), ValueError, "row 1 has nothing in column 'time'"),
        (log().drop(columns="time"), ValueError, "no column 'time'.* 'id' .* 'state'"),
        (log()[["id", "id", "state", "time"]], ValueError, "several columns"),
        (log().iloc[:0], ValueError, "no rows"),
        ("log.csv", TypeError, "mlpr.read"),
    ],
)
def test_bad_tables(table, error, message):
    with pytest.raises(error, match=message):
        count_events(table, "id", "state", "time")


def test_zoned_times_across_a_clock_change():
    times = pd.to_datetime(["2024-10-27 01:40Z", "2024-10-27 00:30Z", "2024-10-27 01:10Z"])
    table = log(time=times.tz_convert("Europe/Berlin"))
    objects = {**table.to_dict("list"), "time": [t.to_pydatetime() for t in table["time"]]}
    for form in (table, objects, pa.table(table), pl.from_pandas(table)):
        assert tally(count_events(form, "id", "state", "time")) == by_hand(["abc"])
    objects["time"][1] = objects["time"][1].replace(tzinfo=None)
    with pytest.raises(ValueError, match=r"row 1, .* has no time zone"):
        count_events(objects, "id", "state", "time")


def test_the_types_of_polars():
    table = pl.DataFrame(
        {
            "id": [1, 1, 1],
            "state": pl.Series(list("cab"), dtype=pl.Enum(list("zcba"))),
            "part": pl.Series(["eve", "morn", "noon"], dtype=pl.Enum(["morn", "noon", "eve"])),
            "time": pl.Series([3, 1, 2]).cast(pl.Datetime("ns", "UTC")),
        }
    )
    for time in ("time", "part"):
        counts = count_events(table, "id", "state", time)
        assert (tally(counts), counts.labels) == (by_hand(["abc"]), list("abc"))
    paths = table.group_by("id").agg("state")
    assert (
        tally(count_sequences(paths)) == tally(count_sequences(paths["state"])) == by_hand(["cab"])
    )


def test_unused_categories_of_arrow_are_dropped():
    states = pa.DictionaryArray.from_arrays([3, 1, 2], ["z", "a", "b", "c"])
    table = log(state=pd.arrays.ArrowExtensionArray(states))
    assert count_events(table, "id", "state", "time").labels == list("abc")


@pytest.mark.parametrize("filler", [0, -1, np.nan, None, ""])
def test_padded_arrays(filler):
    paths = [[1, 2, 3, 1], [2, 3], [3, 1, 2]]
    rows = [path + [filler] * (4 - len(path)) for path in paths]
    padded = np.array(rows, dtype=object if filler == "" else None)
    with pytest.raises(ValueError, match="missing="):
        count_sequences(padded)
    counts = count_sequences(padded, missing=[filler])
    assert tally(counts) == by_hand(paths)
    assert [repr(label) for label in counts.labels] == ["1", "2", "3"]


@pytest.mark.parametrize("paths", [[("a", "b", "c"), ("b", "a")], ["a>b", "b>a"], [(1, 2, 3)]])
def test_the_items_of_a_counter_are_no_paths(paths):
    with pytest.raises(ValueError, match=r"counter\.keys\(\), counter\.values\(\)"):
        count_sequences(Counter(paths).items())


def test_a_log_is_no_table_of_paths():
    with pytest.raises((TypeError, ValueError), match=r"from_events|ignore="):
        count_sequences(log())


@pytest.mark.parametrize(
    "build",
    [
        lambda weights: mlpr.Tensor.from_sequences([list("aba"), list("bab")], weights),
        lambda weights: mlpr.Tensor.from_coo([0, 1], [1, 0], [0, 1], weights, normalize=True),
        lambda weights: mlpr.Tensor.from_graph([(0, 1), (1, 0)], weights=weights),
        lambda weights: mlpr.Tensor.from_graph(
            {"u": [0, 1], "v": [1, 0], "w": weights}, weights=True, source="u", target="v"
        ),
    ],
)
def test_weights_that_are_masked_or_all_zero(build):
    with pytest.raises(ValueError, match=r"masked|empty cell"):
        build(np.ma.array([1.0, 2.0], mask=[False, True]))
    with pytest.raises(ValueError, match=r"all 0.* leave the weights out"):
        build(np.zeros(2))
    assert build(np.ma.array([0.0, 2.0])).n == 2


def test_masked_edges_are_refused():
    edges = np.ma.masked_equal([[0, 1], [1, 2], [2, 9], [2, 0]], 9)
    for form in (edges, list(edges)):
        with pytest.raises(ValueError, match=r"masked|missing"):
            mlpr.Tensor.from_graph(form)
