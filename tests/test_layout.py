"""Each layer imports only those below it, and the build lists every file."""

import re
from pathlib import Path

import pytest

PACKAGE = Path(__file__).resolve().parent.parent / "src" / "mlpr"
SOURCES = sorted(p for p in PACKAGE.rglob("*") if p.suffix in (".py", ".pyi", ".pyx", ".pxd"))
LAYERS = (
    ("_runtime",),
    ("_linalg",),
    ("_core",),
    ("_operators",),
    ("_coding",),
    ("_tables",),
    ("_tensor",),
    ("_result",),
    ("_solvers",),
    ("_analysis",),
    ("io", "_frameworks", "_trace"),
    ("distributed",),
    ("_estimate",),
    ("compat", "cython_api", "gallery", "jax", "kernels", "plot", "torch"),
    ("__init__",),
    ("cli",),
    ("__main__",),
)
HEIGHT = {name: height for height, names in enumerate(LAYERS) for name in names}
IMPORT = re.compile(r"^ *(?:from (mlpr\b[\w.]*) c?import \(?\s*(.*)|c?import (mlpr\b[\w.]*))", re.M)


def part_of(path):
    return path.relative_to(PACKAGE).parts[0].partition(".")[0]


def imported_parts(path):
    for source, names, whole in IMPORT.findall(path.read_text("utf-8")):
        inner = (source or whole).split(".")[1:2] or re.findall(r"(?:^|, )(\w+)", names) or [""]
        yield from (name if name in HEIGHT or name == "reference" else "__init__" for name in inner)


@pytest.mark.parametrize("part", HEIGHT)
def test_imports_go_down(part):
    wrong = [
        f"{path.relative_to(PACKAGE)} imports {other}"
        for path in SOURCES
        if part_of(path) == part
        for other in imported_parts(path)
        if other not in (part, "reference") and HEIGHT[other] >= HEIGHT[part]
    ]
    assert not wrong


def test_every_part_has_a_layer():
    assert {part_of(path) for path in SOURCES} == {*HEIGHT, "reference"}


def test_the_reference_stands_alone():
    for path in (PACKAGE / "reference").glob("*.py"):
        assert set(imported_parts(path)) <= {"reference"}


def test_no_relative_import_leaves_its_folder():
    for path in SOURCES:
        leaving = r"\." if path.parent == PACKAGE else r"\.\."
        assert not re.search(rf"^ *from {leaving}", path.read_text("utf-8"), re.M), path


def test_the_build_lists_every_file():
    for path in SOURCES:
        listed = (path.parent / "meson.build").read_text("utf-8")
        name = path.stem if path.suffix == ".pyx" else path.name
        assert path.suffix == ".pxd" or f"'{name}'" in listed, path


def test_input_knows_nothing_of_solving():
    for path in SOURCES:
        if part_of(path) in ("_coding", "_tables"):
            assert set(imported_parts(path)) <= {"_coding", "_tables", "_runtime"}, path


def test_acceptance_uses_no_method():
    for path in (PACKAGE / "_solvers" / "acceptance").iterdir():
        if path in SOURCES:
            used = re.findall(r"mlpr\._solvers(?:\.| c?import )(\w+)", path.read_text("utf-8"))
            assert set(used) <= {"acceptance", "driver"}, path


def test_a_tensor_is_opened_only_by_its_inner_interface():
    for path in SOURCES:
        if part_of(path) != "_tensor":
            assert not re.search(r"\._parts\b|Tensor\._", path.read_text("utf-8")), path


def test_there_is_one_pool():
    for path in SOURCES:
        code = path.read_text("utf-8")
        assert not re.search(r"PoolExecutor\(|import multiprocessing|cython\.parallel", code), path
