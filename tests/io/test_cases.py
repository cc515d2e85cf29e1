"""Files as other tools write them: each ranks as its clean twin does, or is refused by cause."""

import json
import re
import shlex

import pytest

from mlpr.cli import main

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def test_every_case(data, capsys, monkeypatch):
    monkeypatch.chdir(data / "files")

    def solve(*arguments):
        status = main(["solve", *arguments, "--format", "csv"])
        out, err = capsys.readouterr()
        rows = (line.rsplit(",", 1) for line in out.splitlines()[1:])
        return status, {state.partition(",")[2]: float(x) for state, x in rows}, err

    faults = []
    with open("cases.jsonl", encoding="utf-8") as cases:
        for case in map(json.loads, cases):
            status, ranking, err = solve(case["file"], *case["flags"])
            if status == 0 and case["same_as"]:
                flags = shlex.split(re.search("; flags: (.*)", err)[1])
                twins = solve(*case["same_as"])[1], solve(case["file"], *flags)[1]
                warned = case.get("or_warns") and re.search(f"warning: .*({case['or_says']})", err)
                right = warned or all(ranking == pytest.approx(x, abs=1e-12) for x in twins)
            else:
                right = status == 2 and case["or_says"] and re.search(case["or_says"], err)
            if not right:
                faults.append(f"{case['file']} exits {status}: {err}")
    assert not faults, "\n".join(faults)
