"""Text split into cells, against the standard library, and the two ways of splitting."""

import csv
import io
import os
import random

import pytest

from mlpr.io._dialect import Dialect, find_dialect
from mlpr.io._options import Options
from mlpr.io._splitting import numbered, plain_columns, split

ROUNDS = int(os.environ.get("MLPR_FUZZ", "1500"))


def rows_of(texts, delimiter=",", marks=""):
    dialect, rows = Dialect(delimiter, "", marks, False, []), {}
    for piece in numbered(texts, dialect):
        cells, offsets, lines, _ = split(piece, dialect)
        cells = cells.to_pylist()
        rows |= {int(line): cells[offsets[r] : offsets[r + 1]] for r, line in enumerate(lines)}
    return rows


@pytest.mark.parametrize("delimiter", ",;\t|")
@pytest.mark.parametrize("quoting", [csv.QUOTE_MINIMAL, csv.QUOTE_ALL])
def test_reads_what_the_csv_module_writes(delimiter, quoting):
    rng = random.Random(1)

    def cell():
        return "".join(rng.choices('ab ,;|"#é東\n', k=rng.randrange(20))).join("xy")

    rows = [[cell() for _ in range(rng.randrange(1, 6))] for _ in range(100)]
    text, expected = io.StringIO(), {}
    for row in rows:
        expected[text.getvalue().count("\n") + 1] = row
        csv.writer(text, delimiter=delimiter, quoting=quoting, lineterminator="\n").writerow(row)
    data = text.getvalue().encode()
    assert rows_of([data], delimiter, "#") == expected
    assert rows_of(data.splitlines(keepends=True), delimiter, "#") == expected


def test_splits_at_blanks_like_str_split():
    text = "".join(random.Random(2).choices("abc  \t\n", k=20_000)) + "\n"
    expected = {n: line.split() for n, line in enumerate(text.split("\n"), 1) if line.split()}
    assert rows_of([text.encode()], " \t") == expected


@pytest.mark.parametrize(
    ("text", "delimiter", "rows"),
    [
        (
            ' a , "b,c" ,,\n,,\n# it"s\n%C3%85,5" tall\n',
            ",",
            {1: ["a", "b,c"], 4: ["%C3%85", '5" tall']},
        ),
        ('a "b c" # "remark"\n"#d" e\n', " \t", {1: ["a", "b c"], 2: ["#d", "e"]}),
        ("a:b::c\n", "::", {1: ["a:b", "c"]}),
        ("a;b  c ; d\n", "; ", {1: ["a", "b", "c", "d"]}),
        ('"Old" Town,"",x\n', ",", {1: ['"Old" Town', "", "x"]}),
    ],
)
def test_what_people_type(text, delimiter, rows):
    assert rows_of([text.encode()], delimiter, "#%") == rows


def test_a_plain_piece_has_the_cells_and_the_lines_of_any_other():
    rng, dialect, plain = random.Random(3), Dialect(",", "", "#", False, []), 0
    cells = ["a", "bc", " é ", "", '"a,b"', '"a\nb"', '"a""b"', '5"', '"', "#", "\n", "\r\n", ","]
    for _ in range(ROUNDS):
        weights = [9, 9, 3, 2, 3, 3, 2, 0.5, 0.3, 0.5, 0.2, 0.2, 0.2]
        rows = (",".join(rng.choices(cells, weights, k=3)) + "\n" for _ in range(rng.randint(1, 4)))
        (piece,) = numbered(["".join(rows).encode()], None)
        if found := plain_columns(piece, dialect, 3, [2, 0]):
            rows, plain = split(piece, dialect), plain + 1
            assert list(found[1]) == list(rows.lines), piece.text
            for array, index in zip(found[0], [2, 0], strict=True):
                expected = [cell or "" for cell in rows.column(index).to_pylist()]
                assert [cell.strip(" \n") for cell in array.to_pylist()] == expected, piece.text
    assert plain > ROUNDS / 3


@pytest.mark.parametrize(
    ("text", "is_plain"),
    [
        (b"1 2 3\n4 5 6\n", True),
        (b"1\t2\t3\r\n4\t5\t6\r\n", True),
        (b"1  2\n4 5 6\n", False),
        (b"1 2 \n4 5 6\n", False),
        (b"1\t2 3\n4 5 6\n", False),
        (b"1 # 3\n4 5 6\n", False),
    ],
)
def test_single_blanks_are_split_as_csv(text, is_plain):
    dialect = find_dialect(text, Options(delimiter="space"))
    (piece,) = numbered([text], dialect)
    found = plain_columns(piece, dialect, 3, [2, 0, 1])
    assert bool(found) == is_plain
    if is_plain:
        assert [column.to_pylist() for column in found[0]] == [["3", "6"], ["1", "4"], ["2", "5"]]
