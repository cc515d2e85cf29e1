"""Cells that are no states are asks, and the mend that is named gives the right tensor."""

import datetime
import io
import random
import warnings

import numpy as np
import pytest
import scipy.sparse
from models import asks, assert_edges, assert_paths, lines, read

import mlpr

RNG = random.Random(0)
PAGES = ["home", "search", "item", "cart", "pay", "help", "about", "blog"]
PATHS = [RNG.choices(PAGES, k=RNG.randint(2, 7)) for _ in range(60)]
NUMBERED = [[PAGES.index(page) + 1 for page in path] for path in PATHS]
COUNTS = [RNG.randint(1, 40) for _ in PATHS]
EDGES = sorted({tuple(RNG.sample(PAGES, 2)) for _ in range(60)})
NUMBERED_EDGES = [tuple(PAGES.index(page) + 1 for page in edge) for edge in EDGES]


@pytest.mark.parametrize("pad", ["(not set)", "[gap]", "void", "no_visit", "99"])
def test_padding(pad):
    text = lines(path + [pad] * (7 - len(path)) for path in PATHS)
    with asks("only pads"):
        read(text)
    assert_paths(read(text, missing=pad), PATHS)


@pytest.mark.parametrize("tail", [" -1 -2 SUtility:7", " -1 3 4 -1"])
def test_variants_of_spmf(tail):
    with pytest.raises(ValueError, match="'-1' only"):
        read("".join(" -1 ".join(map(str, path)) + tail + "\n" for path in NUMBERED))


@pytest.mark.parametrize("answers", [["yes", "no"], ["TRUE", "FALSE"]])
def test_an_outcome_after_each_path(answers):
    text = lines([*path, answers[count % 2]] for path, count in zip(PATHS, COUNTS, strict=True))
    with asks("only ends paths"):
        read(text)
    assert_paths(read(text, missing=answers), PATHS)


def test_a_length_before_each_path():
    text = lines(([len(path), *path] for path in NUMBERED), " ")
    with pytest.raises(ValueError, match="counts the cells"):
        read(text)
    assert_paths(read(text, id_column=True), NUMBERED)


def test_a_count_behind_another_separator():
    text = "".join(f"{';'.join(p)} {count}\n" for p, count in zip(PATHS, COUNTS, strict=True))
    with pytest.raises(ValueError, match="a state and a weight"):
        read(text)
    assert_paths(read(text, delimiter="; ", weights=True), PATHS, COUNTS)


@pytest.mark.parametrize("joint", [",", ":", "@"])
def test_a_number_after_each_state(joint):
    times = iter(range(1000, 9000, 7))
    with pytest.raises(ValueError, match="a row for each visit"):
        read(lines([f"{page}{joint}{next(times)}" for page in path] for path in PATHS))


def test_ids_with_a_prefix_are_states():
    numbers = iter(range(1000, 9000, 7))
    paths = [[f"GO:{next(numbers)}" for _ in path] for path in PATHS[:10]]
    assert_paths(read(lines(paths)), paths)


@pytest.mark.parametrize("joint", [" >> ", ">>>", " » "])
def test_joints(joint):
    rows = ((joint.join(path), count) for path, count in zip(PATHS, COUNTS, strict=True))
    assert_paths(read("path,count\n" + lines(rows)), PATHS, COUNTS)


@pytest.mark.parametrize("joint", [" > ", ";", "|"])
def test_a_title_may_hold_a_guillemet(joint):
    paths = [[page.replace("item", "Shop » Shoes") for page in path] for path in PATHS]
    rows = ((joint.join(path), count) for path, count in zip(paths, COUNTS, strict=True))
    assert_paths(read("path,count\n" + lines(rows)), paths, COUNTS)


def test_a_column_of_paths_that_do_not_split():
    with pytest.raises(ValueError, match="has two states"):
        read("path,n\n" + lines(("/".join(path), 1) for path in PATHS), path="path")


@pytest.mark.parametrize("names", ["source | target", "x | y"])
def test_a_rule_below_the_header(names):
    text = f"| {names} |\n|:---|---:|\n" + "".join(f"| {a} | {b} |\n" for a, b in EDGES)
    assert_edges(read(text), EDGES)


@pytest.mark.parametrize("gap", ["NA", "NULL", "\\N", "None", "nan"])
@pytest.mark.parametrize("edges", [EDGES, NUMBERED_EDGES])
def test_gaps_among_the_ends(gap, edges):
    text = "from,to\n" + lines(edges + [(source, gap) for source, _ in edges[::9]])
    with asks("empty cell"):
        read(text)
    assert_edges(read(text, missing=gap), edges)
    assert gap in read(text, missing="").labels


def test_a_gap_among_numbered_events():
    rows = [(user, page) for user, path in enumerate(NUMBERED) for page in [*path, "NA"]]
    with pytest.raises(ValueError, match="empty cell"):
        read(lines(rows), by=1, state=2)
    assert_paths(read(lines(rows), by=1, state=2, missing="NA"), NUMBERED)


def test_namibia_is_a_state_and_a_gap_among_words_is_asked_about():
    countries = dict(zip(PAGES, ["NA", "ZA", "BW", "AO", "ZM", "ZW", "MZ", "LS"], strict=True))
    paths = [[countries[page] for page in path] for path in PATHS]
    with warnings.catch_warnings(action="error"):
        assert_paths(read(lines(paths)), paths)
    with pytest.raises(ValueError, match="empty cell"):
        read(lines(PATHS).replace("blog", "NA"))


def test_a_last_row_of_totals():
    edges = [(*edge, count) for edge, count in zip(EDGES, COUNTS, strict=False)]
    text = "from,to,count\n" + lines([*edges, ("Total", "Total", 999)])
    with pytest.raises(ValueError, match="totals"):
        read(text)
    assert_edges(read(text, missing="Total"), edges)


@pytest.mark.parametrize("counted", [False, True])
def test_a_total_below_the_paths(counted):
    text = lines([*PATHS, ["Total"]])
    if counted:
        rows = zip(map(">".join, PATHS), COUNTS, strict=True)
        text = "path,count\n" + lines([*rows, ("Total", sum(COUNTS))])
    with pytest.raises(ValueError, match="totals"):
        read(text)
    assert_paths(read(text, missing="Total"), PATHS, COUNTS if counted else None)


@pytest.mark.parametrize("form", ["({}, {})\n", "{}: {}\n"])
def test_punctuation_around_the_ends(form):
    with pytest.raises(ValueError, match="punctuation"):
        read("".join(form.format(*edge) for edge in EDGES), "graph")


@pytest.mark.filterwarnings("ignore:.*its parts are states")
def test_lists_of_neighbours():
    rows = [(page, ",".join(b for a, b in EDGES if a == page)) for page in PAGES]
    with pytest.raises(ValueError, match="one edge a row"):
        read(lines(rows, "\t"), "graph")
    with asks("adjacency list"):
        read(lines(rows, "\t"))


@pytest.mark.parametrize("first", [1995, 20240301])
def test_dates_are_no_weights(first):
    edges = [(*edge, first + index % 20) for index, edge in enumerate(EDGES)]
    with asks("weights or times"):
        read(lines(edges), "graph")
    assert_edges(read(lines(edges), "graph", weights=False), EDGES)
    assert_edges(read(lines(edges), "graph", weights=True), edges)


def log(form, start=datetime.datetime(2023, 12, 20, 9, 30), days=3):
    rows = [
        (user, page, (start + datetime.timedelta(days * step + user % 3)).strftime(form))
        for user, path in enumerate(PATHS)
        for step, page in enumerate(path)
    ]
    return random.Random(1).sample(rows, len(rows))


@pytest.mark.parametrize("form", ["%d%m%Y", "%m%d%Y", "%Y%m%d", "%d%m%Y%H%M", "%m%d%Y%H%M%S"])
def test_dates_of_digits_alone(form):
    pandas = pytest.importorskip("pandas")
    assert_paths(read(lines(log(form)), by=1, state=2, time=3), PATHS)
    table = pandas.DataFrame(log(form), columns=["user", "page", "day"]).astype({"day": int})
    assert_paths(
        mlpr.Tensor.from_events(table, by="user", state="page", time="day", gap="none"), PATHS
    )


def test_digits_that_may_start_with_the_day_or_the_month():
    rows = [(1, "a", "01022024"), (1, "b", "02012024"), (1, "c", "03032024")]
    with pytest.raises(ValueError, match="day_first"):
        read(lines(rows), by=1, state=2, time=3)
    assert_paths(read(lines(rows), by=1, state=2, time=3, day_first=True), ["bac"])
    assert_paths(read(lines(rows), by=1, state=2, time=3, day_first=False), ["abc"])


def test_a_short_year_that_may_come_first():
    with pytest.raises(ValueError, match="may start with the year"):
        read(lines(log("%y/%m/%d")), by=1, state=2, time=3)
    assert_paths(read(lines(log("%d/%m/%y")), by=1, state=2, time=3), PATHS)


@pytest.mark.filterwarnings("ignore:no path has three states")
@pytest.mark.parametrize(
    "rows",
    [
        {f"u{user}": tuple(path) for user, path in enumerate(PATHS)}.items(),
        [[user, *path] for user, path in enumerate(PATHS)],
        [(user, page, step) for user, path in enumerate(PATHS) for step, page in enumerate(path)],
    ],
)
def test_records_are_no_paths(rows):
    with asks("records"):
        mlpr.Tensor.from_sequences(rows)
    assert_paths(mlpr.Tensor.from_sequences(rows, missing=""), list(rows))


def test_a_gap_in_a_list_of_edges():
    edges = EDGES + [(page, "NA") for page in PAGES]
    with asks("empty cell"):
        mlpr.Tensor.from_graph(edges)
    assert_edges(mlpr.Tensor.from_graph(edges, missing="NA"), EDGES)


@pytest.mark.parametrize("whole", [EDGES, NUMBERED_EDGES])
def test_cross_tables_in_memory(whole):
    pandas = pytest.importorskip("pandas")
    edges = [edge for edge in whole if edge[0] != whole[0][0] and edge[1] != whole[-1][0]]
    for chosen in (whole, edges, [edge for edge in whole if edge[0] != whole[0][0]]):
        table = pandas.DataFrame(chosen, columns=["a", "b"])
        assert_edges(mlpr.Tensor.from_graph(pandas.crosstab(table.a, table.b)), chosen)
        with pytest.raises(ValueError, match="totals"):
            mlpr.Tensor.from_graph(pandas.crosstab(table.a, table.b, margins=True))


@pytest.fixture(params=["table", "file"])
def read_cross_table(request):
    return mlpr.Tensor.from_graph if request.param == "table" else lambda t: read(t.to_csv())


def random_edges():
    ends = np.random.default_rng(0).choice(list("pqrst"), (99, 2))
    return pytest.importorskip("pandas").DataFrame(ends, columns=["source", "target"])


@pytest.mark.parametrize(
    "margin",
    [
        {"normalize": "index"},
        {"normalize": "columns"},
        {"values": np.arange(99.0), "aggfunc": "mean"},
        {"margins_name": "Gesamt"},
    ],
)
def test_every_margin_of_a_cross_table_is_refused(read_cross_table, margin):
    edges = random_edges()
    crosstab = pytest.importorskip("pandas").crosstab
    with pytest.raises(ValueError, match="totals"):
        read_cross_table(crosstab(edges.source, edges.target, margins=True, **margin).fillna(0))


@pytest.mark.parametrize("axis", [0, 1])
def test_sums_show_in_any_place(read_cross_table, axis):
    table = random_edges().value_counts().unstack(fill_value=0).sort_index()
    table.insert(0, "Summe", table.sum(axis=1))
    with pytest.raises(ValueError, match="'Summe' seems to hold totals"):
        read_cross_table(table if axis else table.T)


@pytest.mark.parametrize("names", [("target", "source"), ("next", "page"), ("to/from", None)])
def test_a_cross_table_runs_as_its_axes_are_named(names):
    edges = random_edges()
    table = edges.value_counts().unstack(fill_value=0).T
    table.index.name, table.columns.name = names
    expected = list(edges.itertuples(index=False, name=None))
    assert_edges(read(table.to_csv()), expected)
    assert_edges(mlpr.Tensor.from_graph(table), expected)


@pytest.mark.parametrize("name", ["origin", "destination"])
def test_axes_of_one_name_run_from_row_to_column(name):
    edges = random_edges()
    table = edges.value_counts().unstack(fill_value=0).rename_axis(index=name, columns=name)
    assert_edges(mlpr.Tensor.from_graph(table), list(edges.itertuples(index=False, name=None)))


def test_weights_are_no_targets():
    pandas = pytest.importorskip("pandas")
    table = pandas.DataFrame(EDGES, columns=["a", "b"]).assign(weight=COUNTS[: len(EDGES)])
    with pytest.raises(ValueError, match="named as the ends"):
        mlpr.Tensor.from_graph(table.set_index("a"))


@pytest.mark.parametrize(
    "header",
    ["cited,citing", "followee_id,follower_id", "payee,payer", "citedPaper,citingPaper"],
)
def test_ends_named_in_reverse(header):
    target, source = header.split(",")
    text = f"{header}\n" + lines((b, a) for a, b in NUMBERED_EDGES)
    with pytest.raises(ValueError, match="source=COLUMN and target=COLUMN"):
        read(text)
    assert_edges(read(text, source=source, target=target), NUMBERED_EDGES)
    assert_edges(read(f"{source},{target}\n" + lines(NUMBERED_EDGES)), NUMBERED_EDGES)


def daily_log(write):
    """PATHS as a log with a step a day, over the turn of a year, and each day as `write` has it."""
    start = datetime.date(2023, 12, 10)
    rows = [
        (f"u{user}", page, write(start + datetime.timedelta(user + step)))
        for user, path in enumerate(PATHS)
        for step, page in enumerate(path)
    ]
    return "user,page,day\n" + lines(rows)


def read_log(text, how, **roles):
    roles |= {"by": "user", "state": "page", "time": "day"}
    if how == "file":
        return read(text, **roles)
    table = pytest.importorskip("pandas").read_csv(io.StringIO(text))
    return mlpr.Tensor.from_events(table, **roles)


@pytest.mark.parametrize("how", ["file", "pandas"])
@pytest.mark.parametrize("form", ["%d%m%y", "%m%d%y", "%d.%m"])
def test_numbers_that_may_be_dates(form, how):
    text = daily_log(lambda day: day.strftime(form))
    with asks("day_first=True|dates without a year"):
        read_log(text, how)
    if "%y" in form:
        assert_paths(read_log(text, how, day_first=form[1] == "d"), PATHS)


@pytest.mark.parametrize("how", ["file", "pandas"])
@pytest.mark.parametrize(
    "write",
    [
        lambda day: day.strftime("%y%m%d"),
        lambda day: day.toordinal() - 700_000,
        lambda day: (day.toordinal() - 738_800) / 10,
    ],
)
def test_numbers_that_are_in_order(write, how):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert_paths(read_log(daily_log(write), how), PATHS)


SQUARE = np.random.default_rng(0).integers(2, 9, (8, 8))


@pytest.mark.parametrize(
    ("header", "counts"),
    [(PAGES, SQUARE), (None, SQUARE + SQUARE.T), (None, SQUARE * (1 - np.eye(8, dtype=int)))],
)
def test_a_full_square_with_a_sign_of_a_matrix(header, counts):
    text = lines([header] * bool(header) + counts.tolist())
    with pytest.raises(ValueError, match="square of numbers"):
        read(text)
    tensor = read(text, kind="graph")
    expected = mlpr.Tensor.from_graph(scipy.sparse.csr_array(counts))
    assert list(map(str, tensor.labels)) == (header or list("01234567"))
    np.testing.assert_allclose(mlpr.solve(tensor, 0.85).x, mlpr.solve(expected, 0.85).x)


@pytest.mark.parametrize("header", [[], [[f"V{step}" for step in range(8)]]])
def test_any_other_square_is_asked_about_too(header):
    with pytest.raises(ValueError, match="square of numbers"):
        read(lines(header + SQUARE.tolist()))
    assert_paths(read(lines(header + SQUARE.tolist()), "sequences"), SQUARE.tolist())


@pytest.mark.parametrize("base", [0, 1])
def test_a_square_below_the_numbers_of_its_columns(base):
    text = lines([range(base, base + 8), *SQUARE.tolist()])
    with pytest.raises(ValueError, match="square of numbers"):
        read(text)
    expected = mlpr.Tensor.from_graph(scipy.sparse.csr_array(SQUARE))
    tensor = read(text, kind="graph", header=True)
    np.testing.assert_allclose(mlpr.solve(tensor, 0.85).x, mlpr.solve(expected, 0.85).x)
