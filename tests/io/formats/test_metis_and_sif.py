import pytest
from models import assert_edges, assert_paths, read

import mlpr

EDGES = [(1, 2, 5), (1, 3, 1), (2, 3, 2), (3, 4, 7)]
PLAIN = [edge[:2] for edge in EDGES]


@pytest.fixture
def named(tmp_path):
    def read_named(name, text, **options):
        (tmp_path / name).write_text(text)
        return mlpr.read(tmp_path / name, **options)

    return read_named


@pytest.mark.parametrize(
    ("text", "edges"),
    [
        ("4 4\n2 3\n1 3\n1 2 4\n3\n", PLAIN),
        ("% a mesh\n 4 4 000\n 2 3\n% half way\n 1 3\n 4 2 1\n 3", PLAIN),
        ("4 4 1\n2 5 3 1\n1 5 3 2\n1 1 2 2 4 7\n3 7\n", EDGES),
        ("4 4 10 2\n9 9 2 3\n9 0 1 3\n9 9 1 2 4\n9 9 3\n", PLAIN),
        ("4 4 10 0\n9 2 3\n9 1 3\n9 1 2 4\n9 3\n", PLAIN),
        ("4 4 111\n8 9 2 5 3 1\n8 9 1 5 3 2\n8 9 1 1 2 2 4 7\n8 9 3 7\n", EDGES),
    ],
)
def test_metis_is_known_by_its_content(text, edges):
    assert_edges(read(text), edges, directed=False)


def test_a_blank_line_is_a_vertex():
    tensor = read("5 1\n\n4\n\n2\n")
    assert tensor.labels == ("1", "2", "3", "4", "5")
    assert tensor.bilinear([1, 0, 0, 0, 0], [0, 1, 0, 0, 0])[3] == 1


def test_a_long_metis_file():
    n = 9000
    rows = (f"{(i - 1) % n + 1} {(i + 1) % n + 1}\n" for i in range(n))
    assert read(f"{n} {n}\n" + "".join(rows), directed=True).bilinear(*[[1] + [0] * (n - 1)] * 2)[
        [1, -1]
    ] == pytest.approx([0.5, 0.5])


def test_what_only_starts_like_metis_is_a_table(named):
    assert_edges(read("2 3\n1 2\n2 1\n", "graph"), [(2, 3), (1, 2), (2, 1)])
    assert_edges(named("a.graph", "3 1\n1 2\n2 3\n", kind="graph"), [(3, 1), (1, 2), (2, 3)])
    paths = [[4, 4], [2, 3], [1, 3], [1, 2, 4], [3]]
    text = "4 4\n2 3\n1 3\n1 2 4\n3\n"
    assert_paths(read(text, "sequences", weights=False, id_column=False), paths)


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("a.graph", "4 5\n2 3\n1 3\n1 2 4\n3\n", "METIS.*declares 5 edges and lists 4"),
        ("a.graph", "4 4\n2 3\n1 3\n1 2 4\n0\n", "METIS.*line 5 names a vertex outside"),
        ("a.graph", "3 4\n2 3\n1 3\n1 2\n3\n", "METIS.*line 5 is beyond"),
        ("a.graph", "2 1 1\n2 5\n1\n", "METIS.*line 3 lacks a weight"),
        ("a.txt", "5 6\n2 3\n3\n4\n5\n1\n", "METIS.*not listed alike"),
        ("a.metis", "2 1 1\n2 5\n1 6\n", "not listed alike"),
        ("a.metis", "a b\n", "METIS graph starts"),
        ("a.sif", "a pp b\nb c\n", "line 2 must hold"),
        ("a.sif", "a b c\nb c a\n", "line 1 has a node where SIF"),
    ],
)
def test_faults(named, name, text, message):
    with pytest.raises(ValueError, match=message):
        named(name, text)


def test_sif(named):
    edges = [("a", "b"), ("a", "c"), ("c", "a"), ("a", "b")]
    text = "a pp b c\nc pd a\na pp b\na pd b\n"
    with pytest.raises(ValueError, match="directed=False"):
        named("a.sif", text)
    assert_edges(named("a.sif", text, directed=True), edges)
    tensor = named("a.sif", "a b\tbinds to\tc\nlonely\n", directed=False)
    assert tensor.labels == ("a b", "c", "lonely")
