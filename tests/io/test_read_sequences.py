import bz2
import gzip
import io
import logging
import lzma
import random

import pytest
from models import assert_paths, lines, read

import mlpr

PLACES = ["Café", "Old Town", "Na", "nil", "007", "7", "Zürich", "park"]


def walks(states, count=40, seed=0, lengths=(2, 7)):
    rng = random.Random(seed)
    return [rng.choices(states, k=rng.randint(*lengths)) for _ in range(count)]


PATHS = walks(PLACES)
CLEAN = lines(PATHS)
WORDS = walks(["home", "work", "gym", "shop"])
NUMBERS = walks(range(10, 20))


@pytest.mark.parametrize(
    "content",
    [
        pytest.param(content, id=name)
        for name, content in {
            "clean": CLEAN,
            "no final newline": CLEAN.rstrip(),
            "bom": CLEAN.encode("utf-8-sig"),
            "utf-16": CLEAN.encode("utf-16"),
            "utf-32": CLEAN.encode("utf-32"),
            "decomposed accent": CLEAN.replace("é", "e\u0301", 3),
            "crlf": CLEAN.replace("\n", "\r\n"),
            "cr": CLEAN.replace("\n", "\r"),
            "tabs": lines(PATHS, "\t"),
            "semicolons": lines(PATHS, ";"),
            "bars": lines(PATHS, " | "),
            "arrows": lines(PATHS, " -> "),
            "padded": lines(PATHS, " ,  "),
            "quoted": lines([[f'"{state}"' for state in path] for path in PATHS]),
            "quoted with spaces": lines([[f'"{state}"' for state in path] for path in PATHS], " "),
            "comments": "# trips; spring\n" + CLEAN.replace("\n", "\n% more\n", 1),
            "blank rows": "\n" + CLEAN.replace("\n", "\n\n,,,\n", 2),
            "spreadsheet": lines([path + [""] * (8 - len(path)) for path in PATHS]),
            "excel hint": "sep=;\n" + lines(PATHS, ";"),
            "title": "Trips in the spring\n\n" + CLEAN,
            "header": "stop1,stop2,stop3,stop4,stop5,stop6,stop7\n" + CLEAN,
            "title and header": "Trips,,\n,,\nfirst,second,third\n" + CLEAN,
            "gzip": gzip.compress(CLEAN.encode()),
            "bzip2": bz2.compress(CLEAN.encode()),
            "xz": lzma.compress(CLEAN.encode("utf-16")),
        }.items()
    ],
)
def test_spelling_does_not_change_the_tensor(content):
    assert_paths(read(content), PATHS)


@pytest.mark.parametrize(
    ("encoding", "states"),
    [("cp1252", PLACES), ("cp1251", ["Москва", "Тверь", "Казань"]), ("utf-16-be", PLACES)],
)
def test_an_encoding_without_a_mark_is_asked_for(encoding, states):
    paths = walks(states)
    with pytest.raises(ValueError, match=r"line \d .*encoding="):
        read(lines(paths).encode(encoding))
    assert_paths(read(lines(paths).encode(encoding), encoding=encoding), paths)


def test_paths_streams_and_standard_input(tmp_path, monkeypatch):
    path = tmp_path / "trips.csv"
    path.write_text(CLEAN, encoding="utf-8")
    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(CLEAN.encode())))
    for source in (path, str(path), io.StringIO(CLEAN), "-"):
        assert_paths(mlpr.read(source), PATHS)


def test_labels_are_sorted_and_numbers_by_value():
    assert read("b c a\nc b\n").labels == ("a", "b", "c")
    assert read("10 9 100 9\n9 10\n100 9 10\n").labels == ("9", "10", "100")


def test_one_line_says_how_the_file_was_read(caplog):
    with caplog.at_level(logging.INFO, "mlpr.io"):
        read(CLEAN)
    (message,) = caplog.messages
    assert "sequences, 8 states, 40 paths" in message


@pytest.mark.parametrize("paths", [WORDS, NUMBERS])
@pytest.mark.parametrize("spelling", ["{}", "{}.0"])
def test_last_number_may_be_a_weight(paths, spelling):
    weights = [1 + i % 3 for i in range(len(paths))]
    text = lines([[*path, spelling.format(w)] for path, w in zip(paths, weights, strict=True)])
    for kind in (None, "sequences"):
        with pytest.raises(ValueError, match="weights=True"):
            read(text, kind)
    assert_paths(read(text, weights=True), paths, weights)
    assert spelling.format(1) in read(text, weights=False).labels


def test_weights_with_decimal_commas_in_a_padded_sheet():
    weights = [0.5 + i for i in range(len(WORDS))]
    rows = [
        [*path, *[""] * (7 - len(path)), str(weight).replace(".", ",")]
        for path, weight in zip(WORDS, weights, strict=True)
    ]
    assert_paths(read(lines(rows, ";"), weights=True), WORDS, weights)


@pytest.mark.parametrize("paths", [WORDS, NUMBERS])
@pytest.mark.parametrize("spelling", ["{}", "user{}", "2000{}"])
def test_first_cell_may_be_an_id(paths, spelling):
    text = lines([[spelling.format(i), *path] for i, path in enumerate(paths)], " ")
    with pytest.raises(ValueError, match="id_column=True"):
        read(text)
    assert_paths(read(text, id_column=True), paths)


def test_header_names_the_id_and_the_weight():
    paths = walks(PLACES, lengths=(3, 3))
    rows = [[i, *path, i + 1] for i, path in enumerate(paths)]
    tensor = read("trip_id,stop1,stop2,stop3,count\n" + lines(rows))
    assert_paths(tensor, paths, list(range(1, 41)))


@pytest.mark.parametrize("joint", [" ", ">", " > ", ";", ","])
def test_whole_paths_in_one_column(joint):
    rows = [(i, f'"{joint.join(path)}"', i + 1) for i, path in enumerate(WORDS)]
    weights = list(range(1, 41))
    assert_paths(read("id,path,count\n" + lines(rows)), WORDS, weights)
    assert_paths(read(lines(rows, "\t"), id_column=True, weights=True), WORDS, weights)


def test_names_of_two_words_are_not_split_into_paths():
    with pytest.raises(ValueError, match="no row has two states"):
        read("u1,Old Town\nu1,New York\nu2,Old Town\n", id_column=True)


def test_codes_with_leading_zeros_are_not_weights():
    paths = [["NA", "null", "007"], ["null", "NA", "008"], ["NA", "NA", "007"]]
    assert_paths(read(lines(paths)), paths)


@pytest.mark.parametrize(
    ("text", "doubt"),
    [
        (lines(WORDS) + "#N/A,home,work\n", "line 41, .* comment or data"),
        ("von,nach\na,b\nb,c,a\nc,a\n", "line 1 .* header=True"),
        ("start,page,end\n" + "home,page\nhome,cart,page\n" * 3, "line 1 .* header=True"),
        ("start,page\nhome,cart,home\n", "line 1 .* header=True"),
        ("stop3,stop2,stop1\na,b,c\nb,a,a\n", "from left to right"),
        (lines([["ad", "mail", "tv"][i % 3], *p] for i, p in enumerate(WORDS)), "may be an id"),
    ],
    ids=range(6),
)
def test_lesser_doubts_are_questions_too(text, doubt):
    with pytest.raises(ValueError, match=doubt):
        read(text, "sequences")


def test_numbered_states_are_neither_ids_nor_weights():
    assert_paths(read(lines(NUMBERS, " ")), NUMBERS)


def test_collapse_repeats():
    assert_paths(read("a a b b b c a\nc c b\n", collapse_repeats=True), ["abca", "cb"])


def test_hashtags_are_not_dropped_as_comments():
    paths = walks(["#a", "#b", "c"])
    with pytest.raises(ValueError, match='comments=""'):
        read(lines(paths))
    assert_paths(read(lines(paths), comments=""), paths)


def test_unknown_first_row_asks_for_header():
    text = "erster,zweiter,dritter\n" + CLEAN
    with pytest.raises(ValueError, match=r"line 1 .*header=True"):
        read(text)
    assert_paths(read(text, header=True), PATHS)
    assert_paths(read(text, skip_rows=1), PATHS)
    assert "erster" in read(text, header=False).labels


@pytest.mark.parametrize(
    ("extra", "doubt"), [("home,Work", "two different states"), ("home;work,gym", "delimiter")]
)
def test_slips_of_the_pen_are_kept_and_reported(extra, doubt):
    with pytest.warns(UserWarning, match=f"line 41: .*{doubt}"):
        assert_paths(read(lines(WORDS) + extra), [*WORDS, extra.split(",")])


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        ("", {}, "no data"),
        ("# nothing\n", {}, "no data"),
        ("a,b,c\nb,,a,c\nc,a\n", {}, "line 2: a cell is missing"),
        ("a b 1\n\nb a c x\n", {"weights": True, "kind": "sequences"}, "line 3: 'x'"),
        ("a b 1\nb a c -2\n", {"weights": True, "kind": "sequences"}, "line 2: '-2' is negative"),
        ("a b 1\nb a c nan\n", {"weights": True, "kind": "sequences"}, "line 2: 'nan'"),
        ("a\nb\nc\n", {}, "no row has two states"),
        (b"a,b\nb,\0,a\n", {}, "line 2 holds a NUL"),
        (gzip.compress(CLEAN.encode())[:-20], {}, "cut short"),
        ('[["a", "b"], ["b", "a"]]', {}, "JSON"),
        (CLEAN, {"kind": "paths"}, "kind must be one of"),
        (CLEAN, {"kind": "sequences", "index_base": 1}, "index_base"),
        (CLEAN, {"encoding": "nonesuch"}, "no text encoding"),
        (CLEAN, {"var": "R"}, "it is text"),
    ],
    ids=lambda value: repr(value)[:30],
)
def test_faults(content, options, message):
    with pytest.raises(ValueError, match=message):
        read(content, **options)
