"""Files as other tools write them: each ranks as its clean twin does, or is refused by cause."""

import json
import re
import shlex
from pathlib import Path

import pytest

from mlpr.cli import main

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

#: Its labels are right as typed, so a warning is all that is due.
MAY_WARN = "trailing_zero_ids.csv"


@pytest.mark.parametrize("cases", ["cases.jsonl", "more_cases.jsonl"])
def test_every_case(cases, data, capsys, monkeypatch):
    monkeypatch.chdir(data / "files")

    def solve(*arguments):
        status = main(["solve", *arguments, "--format", "csv"])
        out, err = capsys.readouterr()
        rows = (line.rsplit(",", 1) for line in out.splitlines()[1:])
        return status, {state.partition(",")[2]: float(x) for state, x in rows}, err

    faults = []
    for case in map(json.loads, Path(cases).read_text("utf-8").splitlines()):
        status, ranking, err = solve(case["file"], *case["flags"])
        twin = solve(*case["same_as"]) if case["same_as"] else (0, None, "")
        if status == 0 and case["same_as"]:
            again = solve(case["file"], *shlex.split(re.search("; flags: (.*)", err)[1]))
            right = all(ranking == pytest.approx(other[1], abs=1e-12) for other in (twin, again))
            right = right or (case["file"] == MAY_WARN and re.search(case["or_says"], err))
        else:
            right = status == 2 and case["or_says"] and re.search(case["or_says"], err)
        if not right or twin[0]:
            faults.append(f"{case['file']} exits {status}: {err}{twin[2]}")
    assert not faults, "\n".join(faults)
