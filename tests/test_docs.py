"""The examples in the manual and in the docstrings run, and print what they show."""

import doctest
import importlib
import pkgutil
import re
import shlex
import shutil
import subprocess
import sys

import pytest
from manual import ROOT, blocks, passes, run_examples

import mlpr

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
MODULES = [
    info.name
    for info in pkgutil.walk_packages(mlpr.__path__, "mlpr.")
    if info.name not in ("mlpr.__main__", "mlpr.torch", "mlpr.jax")  # see tests/frameworks
]
pages = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


@pytest.fixture(autouse=True)
def _beside_the_examples(tmp_path, monkeypatch):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MPLBACKEND", "agg")
    if matplotlib := sys.modules.get("matplotlib"):
        matplotlib.use("agg")


@pages
def test_python_examples(page):
    run_examples(page)


@pages
def test_commands(page):
    for block in blocks(page, "console"):
        for command, shown in re.findall(r"^\$ (.*)\n((?:[^$].*\n)*)", block, re.M):
            arguments = [sys.executable, "-m", *shlex.split(command)]
            done = subprocess.run(arguments, capture_output=True, text=True, check=True)
            # The digits of a residual or an error near rounding depend on the processor.
            shown = re.sub(r"(residual|error|within) \d\S+", r"\1 ...", shown) or "..."
            printed = done.stderr + done.stdout
            assert doctest.OutputChecker().check_output(shown, printed, doctest.ELLIPSIS), printed


@pages
def test_links(page):
    for path, anchor in re.findall(r"\]\((?!https:)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        target = page.parent / path if path else page
        assert target.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text("utf-8").lower(), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", text).replace(" ", "-") for text in headings]


@pytest.mark.parametrize("name", MODULES)
def test_docstrings(name):
    assert all(map(passes, doctest.DocTestFinder().find(importlib.import_module(name))))
