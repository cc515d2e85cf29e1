"""Text is read a piece at a time: the cuts change nothing, and what cannot fit is refused."""

import bz2
import gzip
import io
import lzma
import random
import tracemalloc

import pytest
from models import assert_edges, assert_paths, lines, read

from mlpr._runtime import machine
from mlpr.io import _delimited, _source
from mlpr.io._load import load
from mlpr.io._options import Options

_rng = random.Random(0)
STATES = ["Zürich", "東京", "two\nlines", 'say "hi"', "a,b", "Oslo"]
PATHS = [_rng.choices(STATES, k=_rng.randint(3, 6)) for _ in range(150)]
EVENTS = {"by": "user", "state": "page", "time": "time"}

pytestmark = pytest.mark.filterwarnings("ignore:.*spans lines")


def quoted(rows):
    return lines([['"' + str(cell).replace('"', '""') + '"' for cell in row] for row in rows])


@pytest.fixture(params=[19, 301])
def small_chunks(request, monkeypatch):
    monkeypatch.setattr(_source, "CHUNK", request.param * 4)
    monkeypatch.setattr(_delimited, "_HEAD", 1000)
    monkeypatch.setattr(_delimited, "_HEAD_LINES", 9)


@pytest.mark.usefixtures("small_chunks")
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_cuts_change_nothing(encoding, newline):
    def cut(text, **options):
        return read(gzip.compress(text.replace("\n", newline).encode(encoding)), **options)

    assert_paths(cut("# trips\nstop1,stop2,stop3\n" + quoted(PATHS)), PATHS)
    edges = [path[:2] for path in PATHS]
    assert_edges(cut(quoted(edges)), edges)
    assert_edges(cut("Roads\n\n" + ("from,to\n" + quoted(edges)) * 2), edges * 2)
    rows = [(u, state, t) for u, path in enumerate(PATHS) for t, state in enumerate(path)]
    log = "user,page,time\n" + quoted(rows[::-1])
    assert_paths(cut(log, **EVENTS), PATHS)
    with pytest.raises(ValueError, match=f"line {log.count(chr(10)) + 1}, .*'soon'"):
        cut(log + "u,Oslo,soon\n", **EVENTS)
    with pytest.raises(ValueError, match=f"line {log.count(chr(10)) + 1}: a quotation mark"):
        cut(log + 'u,"Oslo,1\nu,Rome,2\n', **EVENTS)


def test_memory_follows_the_events_and_not_the_bytes():
    rows = [(f"u{i // 9}", f"p{i % 7}", i, f"{i:0>2000}") for i in range(20_000)]
    data = io.BytesIO(("user,page,time,agent\n" + lines(rows)).encode())
    seen = []
    tracemalloc.start()
    try:
        load(
            data, Options(**EVENTS), watcher=lambda *_: seen.append(tracemalloc.get_traced_memory())
        )
    finally:
        tracemalloc.stop()
    assert len(seen) > 9
    assert seen[-1][0] - seen[4][0] < len(data.getvalue()) / 10


@pytest.mark.parametrize("compress", [gzip.compress, bz2.compress, lzma.compress])
@pytest.mark.parametrize("unit", [b"\n", b"a,a,a\n", b"# note\n"])
def test_a_bomb_is_refused_early(compress, unit, monkeypatch, tmp_path):
    monkeypatch.setattr(machine, "memory", lambda: 1 << 28)
    (path := tmp_path / "bomb").write_bytes(compress(unit * (1 << 17)) * 20_000)
    with pytest.raises(ValueError, match=r"bomb: .* would need [\d.]+ [MG]B"):
        load(path, Options())


@pytest.mark.parametrize("unit", [b"a", b"a,"])
def test_an_endless_line_is_refused(unit, monkeypatch):
    class Endless:
        def read(self, size):
            return unit * (size // len(unit))

    monkeypatch.setattr(machine, "memory", lambda: 1 << 28)
    with pytest.raises(ValueError, match=r"stream: a line of over [\d,]+ bytes would need"):
        load(Endless(), Options())


def test_one_long_path_is_read():
    assert read("a b c " * 500_000).nnz == 3


def test_a_long_run_of_signs_is_one_label():
    assert read("x y z\ny z x\n" + "=" * 1_000_000 + "\nz x y\n").n == 4
