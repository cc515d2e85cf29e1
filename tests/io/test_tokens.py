"""The compiled splitter, against the standard library."""

import csv
import io
import math
import random

import numpy as np
import pytest

from mlpr._coding.words import Words
from mlpr._tables import clocks
from mlpr.io._tokens import Splitter


def split(text, separators=b",", comments=b""):
    cells, starts, ends, offsets, lines, rest = Splitter(separators, comments).split(text + b"\n")
    assert not rest
    words = Words()
    return words, words.add(cells, starts, ends), offsets, lines


def rows_of(text, separators=b",", comments=b""):
    words, codes, offsets, lines = split(text.encode(), separators, comments)
    cells = words.decode(codes)
    return {int(line): cells[offsets[r] : offsets[r + 1]] for r, line in enumerate(lines)}


@pytest.mark.parametrize("delimiter", ",;\t|")
@pytest.mark.parametrize("quoting", [csv.QUOTE_MINIMAL, csv.QUOTE_ALL])
def test_reads_what_the_csv_module_writes(delimiter, quoting):
    rng = random.Random(1)

    def cell():
        return "".join(rng.choices('ab ,;|"é東\n', k=rng.randrange(20))).join("xy")

    rows = [[cell() for _ in range(rng.randrange(1, 6))] for _ in range(500)]
    text = io.StringIO()
    csv.writer(text, delimiter=delimiter, quoting=quoting, lineterminator="\n").writerows(rows)
    assert list(rows_of(text.getvalue(), delimiter.encode()).values()) == rows


def test_splits_at_blanks_like_str_split():
    rng = random.Random(2)
    text = "".join(rng.choices("abc  \t\n", k=20_000))
    expected = {n: line.split() for n, line in enumerate(text.split("\n"), 1) if line.split()}
    assert rows_of(text, b" \t") == expected


@pytest.mark.parametrize("separator", ",\t")
def test_blocks_of_bytes_split_as_single_ones_do(separator):
    def outcome(text, separators):
        try:
            cells, starts, ends, *rows, rest = Splitter(separators.encode(), b"#").split(text)
        except ValueError as error:
            return str(error)
        return [cells[a:b] for a, b in zip(starts, ends, strict=True)], [*map(list, rows)], rest

    rng = random.Random(3)
    for _ in range(2000):
        letters = rng.choices(
            'a-\x0bé,\t \n#"', [30, 5, 2, 3, 6, 6, 3, 3, 1, 0.5], k=rng.randrange(400)
        )
        text = "".join([*letters, "\n"]).encode()
        assert outcome(text, separator) == outcome(text, separator + "~")  # which never occurs


def test_a_word_has_one_code_whatever_follows_it():
    words, texts = Words(), [b"a" * size + end for size in range(14) for end in (b"a", b"\0")]
    codes = words.add(*spans(texts)).tolist()
    assert codes == list(range(1, len(texts) + 1))
    assert [words.add(*spans([text]))[0] for text in texts] == codes


def test_each_distinct_word_has_one_code():
    labels = [f"{stem}{i}" for i in range(20_000) for stem in ("", "a long common prefix ")]
    words, codes, *_ = split(",".join(labels * 2).encode(), b",", b"")
    assert len(words) == len(labels) + 1
    assert words.decode(codes) == labels * 2


def spans(cells):
    ends = np.cumsum([0, *map(len, cells)], dtype=np.int64)
    return b"".join(cells), ends[:-1], ends[1:]


@pytest.mark.parametrize("workers", [1, 3])
def test_words_are_numbered_as_they_appear(workers):
    rng = random.Random(3)
    pool = [bytes(rng.choices(b"a\0", k=rng.randrange(30))) for _ in range(40_000)]
    cells, words, first = rng.choices(pool, k=200_000), Words(), {b"": 0}
    codes = [words.add(*spans(some), workers) for some in (cells[:9], cells[9:])]
    assert np.concatenate(codes).tolist() == [first.setdefault(cell, len(first)) for cell in cells]
    assert words.decode(words.sorted(range(len(words)))) == sorted(map(bytes.decode, first))


def test_every_byte_of_a_word_counts():
    changes = [
        (size, at, byte) for size in range(27) for at in range(size) for byte in range(1, 256)
    ]
    cells = [bytes(at) + bytes([byte]) + bytes(size - at - 1) for size, at, byte in changes]
    assert Words().add(*spans(cells)).tolist() == list(range(1, len(cells) + 1))


@pytest.mark.parametrize("workers", [1, 3])
def test_clocks_are_split_from_their_dates(workers):
    times = np.random.default_rng(4).integers(2 * 10**12, size=20_000).astype("M8[ms]")
    text, starts, ends = spans([str(time).encode() for time in times])
    _, _, parts, cuts = clocks.split(text, starts, ends, True, workers)
    assert (cuts - starts == len("2024-03-31")).all()
    assert np.array_equal(parts.astype("m8[ns]"), times - times.astype("M8[D]"))


def test_line_numbers_count_comments_blanks_and_quoted_breaks():
    text = '# note\n\na,"b\nc"\n,,,\n d , e ,,\n'
    assert rows_of(text, comments=b"#") == {3: ["a", "b\nc"], 6: ["d", "e"]}


def test_unclosed_quote_names_its_line():
    with pytest.raises(ValueError, match="line 2: a quotation mark"):
        rows_of('a,b\nc,"d\ne"f,g\n')


def test_a_row_whose_quotes_are_open_is_left_for_the_next_piece():
    splitter = Splitter(b",", b"")
    *_, lines, rest = splitter.split(b'a,b\n"c""",d,"e\n')
    assert (lines.tolist(), rest, splitter.line) == ([1], b'"c""",d,"e\n', 2)


def test_a_repeated_byte_is_one_separator():
    assert rows_of('1::9:30::"a::b"::::c:\n', b"::") == {1: ["1", "9:30", "a::b", "", "c:"]}


@pytest.mark.parametrize(("starts", "ends"), [([0], [4]), ([-1], [1]), ([2], [1]), ([0, 1], [1])])
def test_spans_are_checked(starts, ends):
    for use in (Words().add, lambda *spans: clocks.split(*spans, True)):
        with pytest.raises(ValueError, match=r"lie in the text|as many"):
            use(b"abc", np.int64(starts), np.int64(ends))


def test_values_are_those_of_float():
    plain = ["0", "007", "1.5", "-2e-3", "+.5", "5.", "12345678901234567890", "1e999"]
    other = ["1/3", "1,5", "e5", "1e", "--1", "nan", "0x10", "1_000", "."]
    words, *_ = split(";".join(plain + other).encode(), b";", b"")
    values = words.numbers()[1][1:].tolist()
    assert values[: len(plain)] == [float(word) for word in plain]
    assert all(map(math.isnan, values[len(plain) :]))


def test_unknown_code_is_refused():
    words, *_ = split(b"a", b",", b"")
    for code in (-1, 2):
        with pytest.raises(IndexError):
            words.decode([code])
