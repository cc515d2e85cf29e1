"""Each doubt stops the reading, and the options that its message names settle it."""

import random

import pytest
from models import asks, assert_edges, assert_paths, lines, read

_rng = random.Random(1)
STATES = ["quay", "mill", "barn", "pond", "forge", "well"]
PATHS = [_rng.choices(STATES, k=_rng.randint(3, 6)) for _ in range(20)]
NUMBERED = [[STATES.index(state) + 1 for state in path] for path in PATHS]
PANEL = [_rng.choices(STATES, k=4) for _ in range(20)]
EDGES = [path[:2] for path in PATHS]


def padded(paths, filler, left=False):
    gaps = [[filler] * (6 - len(path)) for path in paths]
    return [gap + path if left else path + gap for path, gap in zip(paths, gaps, strict=True)]


@pytest.mark.parametrize(
    ("text", "paths", "missing"),
    [
        *((lines(padded(PATHS, x)), PATHS, x) for x in ("NA", "-", "<PAD>", "\\N", "END")),
        *((lines(padded(NUMBERED, x), " "), NUMBERED, x) for x in ("0", "-1", "999", "nan")),
        (lines(padded(NUMBERED, 0, left=True)), NUMBERED, "0"),
        (lines(PATHS, " - "), PATHS, "-"),
        (lines([[*path, -2] for path in NUMBERED]), NUMBERED, "-2"),
    ],
    ids=range(12),
)
def test_padding_and_separators(text, paths, missing):
    with asks(r"only (pads|separates|ends) .*missing="):
        read(text, weights=False, id_column=False)
    assert_paths(read(text, missing=missing), paths)
    assert missing in read(text, missing="", weights=False, id_column=False).labels


def test_an_absorbing_state_is_asked_about():
    with pytest.raises(ValueError, match="'dead' only pads"):
        read(lines(padded(PATHS, "dead")))
    assert_paths(read(lines(padded(PATHS, "dead")), missing=""), padded(PATHS, "dead"))


def test_spmf():
    rows = [[item for state in path for item in (state, -1)] + [-2] for path in NUMBERED]
    assert_paths(read("@CONVERTED_FROM_TEXT\n@ITEM=1=quay\n" + lines(rows, " ")), NUMBERED)
    with pytest.raises(ValueError, match="line 21 of this SPMF file has several items"):
        read(lines([*rows, [1, 2, -1, 3, -1, -2]], " "))


def table(header, rows):
    return (header + "\n") * bool(header) + lines(rows)


@pytest.mark.parametrize(
    ("text", "doubt", "options"),
    [
        (
            table("id,sex,s1,s2,s3,s4", [[i, i % 2, *path] for i, path in enumerate(PANEL)]),
            "'sex' does not look like a step",
            {"ignore": "sex"},
        ),
        (
            table("", [[path[0], "yn"[i % 2], *path[1:]] for i, path in enumerate(PANEL)]),
            "column 2 does not look like a step",
            {"ignore": 2},
        ),
        (
            table("path,sales,order value", [(" > ".join(path), 3, 4.5) for path in PANEL]),
            "'sales' or 'order value' may hold the weights",
            {"weights": False},
        ),
        (
            table("a,b", [(" > ".join(path), "|".join(path[::-1])) for path in PANEL]),
            "'a' or 'b' may hold the paths",
            {"path": "a"},
        ),
        (
            table("", [(f"u{i}", " ".join(path), "yn"[i % 2]) for i, path in enumerate(PANEL)]),
            "column 2 may hold whole paths",
            {"path": 2},
        ),
    ],
    ids=range(5),
)
@pytest.mark.filterwarnings("ignore::mlpr.ReadingWarning")
def test_columns_beside_the_paths(text, doubt, options):
    with pytest.raises(ValueError, match=doubt):
        read(text, **{"id_column": True} if "u0" in text else {"header": ">" in text or None})
    assert_paths(read(text, **options), PANEL)


def test_years_head_columns_of_labels():
    assert_paths(read(table("2020,2021,2022,2023", PANEL)), PANEL)


@pytest.mark.parametrize(
    ("text", "options"),
    [
        (table("", [[i, *edge] for i, edge in enumerate(EDGES)]), {"source": 2, "target": 3}),
        (table("", [[a, "pp", b] for a, b in EDGES]), {"source": 1, "target": 3}),
        (table("", [[*edge, edge[0]] for edge in EDGES]), {"source": 1, "target": 2}),
        (
            table("start_gate,end_gate,from,to", [[i % 2, i % 3, *e] for i, e in enumerate(EDGES)]),
            {"source": "from", "target": "to"},
        ),
    ],
    ids=range(4),
)
def test_ends_in_doubt(text, options):
    with asks("source=COLUMN and target=COLUMN"):
        read(text, "graph", weights=False)
    assert_edges(read(text, **options, weights=False), EDGES)


def test_ids_and_names_of_the_same_nodes_do_not_compete():
    rows = [[a, STATES.index(a), b, STATES.index(b)] for a, b in EDGES]
    assert_edges(read(table("from_name,from_id,to_name,to_id", rows)), EDGES)


def test_two_columns_of_weights_compete():
    text = table("from,to,count,frequency", [[*edge, 2, i] for i, edge in enumerate(EDGES)])
    with pytest.raises(ValueError, match="'count' or 'frequency' may hold the weights"):
        read(text)
    assert_edges(read(text, weight_column=4), [(*edge, i) for i, edge in enumerate(EDGES)])


def test_what_is_missing_takes_its_edge_or_event_along():
    edges = table("from,to", [*EDGES, ["quay", "\\N"], ["", "nowhere"]])
    assert_edges(read(edges, missing="\\N"), EDGES)
    log = "user,page\nu,a\nu,NA\nNA,d\nu,b\nu,\nu,c\n"
    assert_paths(read(log, by="user", state="page", missing="NA"), ["abc"])


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("a,b\nb,c\n", {"source": 1}, "go together"),
        ("a,b\nb,c\n", {"source": 1, "target": 1}, "two roles"),
        ("a,b,1\nb,c,2\n", {"source": 1, "target": 2, "ignore": 2}, "two roles"),
        ("a,b,1\nb,c,2\n", {"kind": "graph", "weight_column": 3, "weights": False}, "are none"),
        ("a,b\nb,c\n", {"kind": "graph", "path": 1}, "is for sequences"),
        ("a,b\nb,c\n", {"source": "x", "target": "y"}, "no column 'x'"),
        ("from,a,b,All\na,0,1,1\nb,3,0,3\nAll,3,1,4\n", {}, "hold totals"),
        ("user,page,start,end\nu,a,0,5\nu,b,5,9\nu,c,9,12\n", {}, "event log"),
        ("id,path\n1,['a' 'b' ... 'c']\n2,['b' 'a']\n", {}, "line 2.* cut short"),
    ],
)
def test_faults(text, options, message):
    with pytest.raises(ValueError, match=message):
        read(text, **options)


@pytest.mark.parametrize("joint", [" > ", "|", ";", " - "])
def test_a_header_of_unusual_names_above_whole_paths(joint):
    rows = [(f"u{i}", joint.join(path)) for i, path in enumerate(PATHS)]
    assert_paths(read(lines([("buyer", "touch points"), *rows])), PATHS)
    assert_paths(read(lines([("u99", "quay"), *rows])), [["quay"], *PATHS])


def test_a_count_after_a_numbered_state_is_no_decimal_comma():
    paths, counts = [[f"p{state}" for state in path] for path in NUMBERED], range(1, 21)
    text = lines([(";".join(path), count) for path, count in zip(paths, counts, strict=True)])
    assert_paths(read(text, weights=True), paths, counts)


def test_two_classes_before_the_paths_are_asked_about():
    with pytest.raises(ValueError, match="id_column=True"):
        read(lines([["yes" if i % 3 else "no", *path] for i, path in enumerate(PATHS)]))


@pytest.mark.parametrize(("sizes", "weight"), [([6, 20], []), ([6, 6, 20], [1]), ([7, 20], [1])])
def test_a_line_of_sizes_is_no_edge(sizes, weight):
    edges = [path[:2] for path in NUMBERED]
    text = lines([sizes, *(edge + weight for edge in edges)], " ")
    with pytest.raises(ValueError, match="numbers of nodes and of edges: pass skip_rows=N"):
        read(text, kind="graph", weights=bool(weight))
    assert_edges(read(text, kind="graph", skip_rows=1), edges)


@pytest.mark.parametrize("kind", [None, "graph"])
@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("from,a,b,c,d\na,0,1,2,0\nb,3,NA,0,1\nc,1,0,0,5\nd,0,2,1,0\n", "line 3: 'NA'.*adjacency"),
        (",a,b,c,d\na,NA,1,2,0\nb,3,NA,0,1\nc,1,0,NA,5\nd,0,2,1,NA\n", "adjacency|source=COLUMN"),
        (
            "a,b,c,d,from\n0,1,2,0,a\n3,0,0,1,b\n1,0,0,5,c\n0,2,1,0,d\n",
            "adjacency|=COLUMN",
        ),
        ("from,a,b,c\na,0,1,2\nb,3,0,0\nc,1,4,0\nTotal,4,5,2\n", "hold totals"),
        ("from,a,b,c,Sum\na,0,1,2,3\nb,3,0,0,3\nc,1,4,0,5\n", "hold totals"),
    ],
)
def test_a_spoilt_cross_table_is_refused(text, cause, kind):
    with pytest.raises(ValueError, match=cause):
        read(text, kind)


@pytest.mark.parametrize("joint", ",;|")
def test_the_only_column_holds_whole_paths(joint):
    assert_paths(read("tour\n" + lines(PATHS, joint), path="tour"), PATHS)
