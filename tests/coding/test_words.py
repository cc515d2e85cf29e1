"""The coder of text."""

import random

import numpy as np
import pytest

from mlpr._coding.words import Words


def test_a_word_has_one_code_whatever_follows_it():
    words, texts = Words(), [b"a" * size + end for size in range(14) for end in (b"a", b"\0")]
    codes = words.add(*spans(texts)).tolist()
    assert codes == list(range(1, len(texts) + 1))
    assert [words.add(*spans([text]))[0] for text in texts] == codes


def test_each_distinct_word_has_one_code():
    labels = [f"{stem}{i}" for i in range(20_000) for stem in ("", "a long common prefix ")]
    codes = (words := Words()).add(*spans([label.encode() for label in labels * 2]))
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


@pytest.mark.parametrize(("starts", "ends"), [([0], [4]), ([-1], [1]), ([2], [1]), ([0, 1], [1])])
def test_spans_are_checked(starts, ends):
    with pytest.raises(ValueError, match=r"lie in the text|as many"):
        Words().add(b"abc", np.int64(starts), np.int64(ends))


@pytest.mark.parametrize("code", [-1, 1])
def test_an_unknown_code_is_refused(code):
    with pytest.raises(IndexError):
        Words().decode([code])
