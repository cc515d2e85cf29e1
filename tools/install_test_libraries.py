"""Install those of the extras "all" and "test" that have a wheel for this Python.

A new Python or a rare system lacks some, and building them takes hours. Their tests then skip.
"""

import re
import subprocess
import sys
import tomllib
from pathlib import Path

PYPROJECT = Path(__file__).resolve().parent.parent / "pyproject.toml"
PROJECT = tomllib.loads(PYPROJECT.read_text(encoding="utf-8"))["project"]


def requirements_of(*extras: str) -> list[str]:
    """An extra may name others, as in ``this-project[one,two]``."""
    found = []
    for extra in extras:
        for requirement in PROJECT["optional-dependencies"][extra]:
            others = re.fullmatch(rf"{PROJECT['name']}\[(.*)\]", requirement)
            found += requirements_of(*re.split(r", *", others[1])) if others else [requirement]
    return found


def install(*requirements: str) -> bool:
    """Whether there were wheels. Any other failure ends the program."""
    pip = [sys.executable, "-m", "pip", "install", "--disable-pip-version-check", "--only-binary"]
    done = subprocess.run([*pip, ":all:", *requirements], capture_output=True, text=True)
    if done.returncode and not re.search("No matching dist|ResolutionImpossible", done.stderr):
        sys.exit(done.stderr)
    return not done.returncode


def main() -> None:
    if not install(*PROJECT["dependencies"], "pytest", "hypothesis"):
        sys.exit("found no wheels of the required libraries, or of pytest and hypothesis")
    wanted = requirements_of("all", "test")
    if not install(*wanted):
        missing = [requirement for requirement in wanted if not install(requirement)]
        print("No wheel was found for:", ", ".join(missing))


if __name__ == "__main__":
    main()
