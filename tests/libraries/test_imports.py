"""The optional libraries are imported on use."""

import importlib
import subprocess
import sys

import pytest


def test_import_loads_no_optional_library():
    heavy = {"networkx", "numba", "torch", "jax", "pandas", "pyarrow"}
    program = f"import mlpr, sys; dir(mlpr); assert not {heavy} & set(sys.modules)"
    subprocess.run([sys.executable, "-c", program], check=True)


def test_lists_need_no_pyarrow_and_files_no_pandas(tmp_path):
    (log := tmp_path / "log.csv").write_text(
        "user,page,time\nu,a,2024-03-01 10:00\nu,b,2024-03-01 10:01\n"
    )
    program = f"""
import sys, mlpr, mlpr.cli
mlpr.Tensor.from_sequences([[1, 2, 3]]), mlpr.Tensor.from_graph([(1, 2), (2, 1)], beta=0)
assert "pyarrow" not in sys.modules
mlpr.read({str(log)!r}, order=1)
assert "pandas" not in sys.modules
"""
    subprocess.run([sys.executable, "-c", program], check=True)


@pytest.mark.parametrize("name", ["torch", "jax"])
def test_a_missing_framework_is_named(name, monkeypatch):
    monkeypatch.setitem(sys.modules, name, None)
    monkeypatch.delitem(sys.modules, f"mlpr.{name}", raising=False)
    with pytest.raises(ImportError, match=rf"multilinear-pagerank\[{name}\]"):
        importlib.import_module(f"mlpr.{name}")
