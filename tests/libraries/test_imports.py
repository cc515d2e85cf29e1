"""The optional libraries are imported on use."""

import importlib
import subprocess
import sys

import pytest


def test_import_loads_no_optional_library():
    heavy = {"networkx", "numba", "torch", "jax", "pandas"}
    program = f"import mlpr, sys; dir(mlpr); assert not {heavy} & set(sys.modules)"
    subprocess.run([sys.executable, "-c", program], check=True)


@pytest.mark.parametrize("name", ["torch", "jax"])
def test_a_missing_framework_is_named(name, monkeypatch):
    monkeypatch.setitem(sys.modules, name, None)
    monkeypatch.delitem(sys.modules, f"mlpr.{name}", raising=False)
    with pytest.raises(ImportError, match=rf"multilinear-pagerank\[{name}\]"):
        importlib.import_module(f"mlpr.{name}")
