"""The command in a process of its own, where file names, code pages and pipes are the system's."""

import csv
import io
import json
import os
import re
import subprocess
import sys

import pytest

LABELS = ["Zürich", "東京", "Αθήνα", "🚉", "two\nlines"]
NAME = "поездки 旅行 é.csv"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    folder = tmp_path / "Müller 資料"
    folder.mkdir()
    monkeypatch.chdir(folder)
    with open(NAME, "w", newline="", encoding="utf-8") as file:
        csv.writer(file).writerows([LABELS, LABELS[::-1], LABELS[::2]])
    return folder


def start(*arguments):
    command = [sys.executable, "-m", "mlpr", "solve", "--kind", "sequences", *arguments]
    # A pipe on Windows has a code page such as this.
    variables = {**os.environ, "PYTHONIOENCODING": "cp1252"}
    pipes = dict.fromkeys(["stdin", "stdout", "stderr"], subprocess.PIPE)
    return subprocess.Popen(command, env=variables, **pipes)


def solve(*arguments, given=b""):
    with start(*arguments) as process:
        out, err = process.communicate(given)
    return process.returncode, out, err.decode()


def test_names_and_labels_arrive_whole(folder):
    status, out, err = solve(NAME, "--format", "csv")
    assert (status, NAME in err) == (0, True), err
    assert {row["state"] for row in csv.DictReader(io.StringIO(out.decode()))} == set(LABELS)
    assert solve("-", "--format", "csv", given=(folder / NAME).read_bytes())[:2] == (0, out)
    for _ in ("made", "replaced"):
        assert solve(NAME, "-o", "結果.csv")[:2] == (0, b"")
        assert (folder / "結果.csv").read_bytes() == out


def test_a_label_as_an_argument():
    status, out, err = solve(NAME, "--alpha", "0", "--v", "東京=1", "--format", "json")
    assert status == 0, err
    result = json.loads(out)
    assert result["x"][result["labels"].index("東京")] == 1


def test_a_missing_file_is_named():
    status, _, err = solve("нет.csv")
    assert (status, "нет.csv" in err) == (2, True), err


def test_the_null_device_takes_output(folder):
    assert solve(NAME, "-o", os.devnull)[:2] == (0, b"")
    assert os.listdir(folder) == [NAME]


def test_a_reader_that_stops_early_is_no_error(folder):
    (folder / "long.txt").write_text("".join(f"a{i} b{i} c\n" for i in range(20_000)))
    with start("long.txt", "--format", "csv") as process:
        assert process.stdout.readline().startswith(b"rank")
        process.stdout.close()
        err = process.stderr.read().decode()
    assert process.returncode == 0, err
    assert not re.search("error:|Exception|Traceback", err), err


@pytest.mark.skipif(sys.platform != "win32", reason="needs Windows")
def test_an_output_that_is_open_elsewhere_is_kept(folder):
    (folder / "out.csv").write_text("old")
    with open("out.csv"):
        status, _, err = solve(NAME, "-o", "out.csv")
    assert (status, "close it" in err) == (2, True), err
    assert ((folder / "out.csv").read_text(), len(os.listdir())) == ("old", 2)
