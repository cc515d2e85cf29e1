"""What reaches a terminal, a spreadsheet, a file or a pipe."""

import csv
import gzip
import io
import json
import os
import subprocess
import sys

import pytest

from mlpr.cli._console import as_flags

posix_only = pytest.mark.skipif(os.name != "posix", reason="needs POSIX files or terminals")
LABELS = ["=1+1", "@sum", "+x", "-x", "\x1b[2Jclear", "$\\frac{$", "東京", "-5", "a,b"]


@pytest.fixture
def odd(folder):
    with open("odd.csv", "w", newline="", encoding="utf-8") as file:
        csv.writer(file).writerows([LABELS, LABELS[::-1], LABELS[::2]])


def child(code, line, **keywords):
    script = f"{code}\nimport runpy; runpy.run_module('mlpr', run_name='__main__')"
    keywords = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, **keywords}
    return subprocess.run([sys.executable, "-c", script, *line.split()], check=False, **keywords)


@pytest.mark.usefixtures("odd")
def test_labels_stay_text(run):
    table = run("solve odd.csv").out
    assert "\x1b" not in table
    assert "\\x1b[2Jclear" in table
    states = {row[1] for row in csv.reader(io.StringIO(run("solve odd.csv --format csv").out))}
    assert {"'=1+1", "'@sum", "'+x", "'-x", "-5", "a,b", "東京"} < states
    assert sorted(json.loads(run("solve odd.csv --format json").out)["labels"]) == sorted(LABELS)


@pytest.mark.usefixtures("odd")
@pytest.mark.parametrize("command", ["solve", "trace --top 0"])
def test_labels_are_not_mathematics_in_a_plot(run, folder, command):
    pytest.importorskip("matplotlib")
    assert run(f"{command} odd.csv --plot out.svg").status == 0
    assert "$\\frac{$" in (folder / "out.svg").read_text(encoding="utf-8")


def test_keywords_become_flags_but_labels_do_not():
    message = """'kind=x' is odd: pass kind="graph", id_column=False or comments=""."""
    assert (
        as_flags(message) == "'kind=x' is odd: pass --kind graph, --no-id-column or --comments ''."
    )


def test_names_of_files_and_folders_are_no_keywords():
    message = """order=2.csv: row 1 of time=3/a.parquet has "it's kind=x": pass order=2"""
    assert as_flags(message, ["order=2.csv"]) == message.removesuffix("order=2") + "--order 2"


def test_extension_chooses_the_format(run, folder):
    assert run("solve trips.csv -o out.json").out == ""
    assert json.loads((folder / "out.json").read_text())["success"]
    run("solve trips.csv -o out.csv")
    assert (folder / "out.csv").read_text() == run("solve trips.csv --format csv").out


@pytest.mark.parametrize(
    "flags", ["-o trips.csv", "-o out.xlsx", "-o .", "-o none/out.csv", "--plot out.txt"]
)
def test_bad_destination_is_refused_before_the_work(run, folder, flags):
    before = (folder / "trips.csv").read_bytes()
    status, _, err = run(f"solve trips.csv {flags}")
    assert (status, err.count("\n")) == (2, 1)
    assert (folder / "trips.csv").read_bytes() == before


@posix_only
def test_failed_write_keeps_the_old_file(folder):
    # The limit would cut short a compiled .pyc too, and break later imports.
    (folder / "out.csv").write_text("old")
    before = set(os.listdir())
    limit = (
        "import mlpr.cli, resource, sys; sys.dont_write_bytecode = True;"
        "resource.setrlimit(resource.RLIMIT_FSIZE, (50, 50))"
    )
    done = child(limit, "solve trips.csv -o out.csv")
    assert done.returncode == 2
    assert b"error: out.csv: " in done.stderr
    assert ((folder / "out.csv").read_text(), set(os.listdir())) == ("old", before)


def test_gzip_on_standard_input_without_optional_libraries(folder):
    hide = "import sys; sys.modules.update(dict.fromkeys('pandas matplotlib tqdm h5py'.split()))"
    done = child(hide, "solve -", input=gzip.compress((folder / "trips.csv").read_bytes()))
    assert (done.returncode, b"Old Town" in done.stdout) == (0, True)
    done = child(hide, "solve trips.csv --plot out.png")
    assert (done.returncode, b"multilinear-pagerank[plot]" in done.stderr) == (2, True)


@pytest.mark.parametrize(
    ("content", "flags"),
    [
        ("a b\nb c\nc a\n", ""),
        ("0 0 0 0.5\n1 0 0 0.5\n1 1 0 1\n", ""),
        ("u,a,3 May 2024\nu,b,4 May 2024\n", "--by 1 --state 2 --time 3"),
    ],
)
def test_reading_needs_no_optional_package(run, folder, monkeypatch, content, flags):
    for name in ("pandas", "networkx", "h5py", "matplotlib", "tqdm"):
        monkeypatch.setitem(sys.modules, name, None)
    (folder / "in.txt").write_text(content)
    assert run(f"solve in.txt {flags}").status == 0


def test_closed_pipe_is_quiet(folder):
    reader, writer = os.pipe()
    os.close(reader)
    done = child("", "solve trips.csv", stdout=writer)
    os.close(writer)
    assert (done.returncode, done.stderr.count(b"\n")) == (0, 1)


@posix_only
def test_progress_shows_on_a_terminal_only(folder):
    pytest.importorskip("tqdm")
    import termios

    at_once = "import mlpr._runtime.progress as progress; progress._DELAY = 0"
    screen, terminal = os.openpty()
    termios.tcsetwinsize(terminal, (24, 80))
    child(at_once, "compare folded.txt --methods N", stderr=terminal)
    assert b"comparing" in os.read(screen, 10_000)
    os.close(screen)
    os.close(terminal)
    assert b"comparing" not in child(at_once, "compare folded.txt --methods N").stderr


@pytest.mark.usefixtures("odd")
def test_a_pipe_gets_utf8_whatever_the_locale():
    done = child("", "solve odd.csv --format csv", env={**os.environ, "PYTHONIOENCODING": "ascii"})
    assert "東京" in done.stdout.decode()
