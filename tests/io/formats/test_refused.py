import gzip
import io
import json
import os
import pickle
import subprocess
import sys
import tarfile
import zipfile

import numpy as np
import pytest
import scipy.io
import scipy.sparse
from models import assert_paths, lines, read

import mlpr


def written(write, *arguments, **options):
    write(file := io.BytesIO(), *arguments, **options)
    return file.getvalue()


def tar(file):
    with tarfile.open(fileobj=file, mode="w:gz") as archive:
        archive.addfile(tarfile.TarInfo("out.edges"))


def zipped(file, name="edges.csv", content=b"a,b\n"):
    with zipfile.ZipFile(file, "w") as archive:
        archive.writestr(name, content)


TEXTS = [
    ("digraph g {\n a -> b;\n}", "DOT"),
    ('/* by\n hand */\n// too\nstrict graph "a b"\n{ a -- b }', "DOT"),
    ("digraph{a->b}", "DOT"),
    ("DL n=3\nformat = edgelist1\ndata:\n1 2\n", "UCINET"),
    ("dl\nformat=nodelist1\nn=3\ndata:\n1 2 3\n", "UCINET"),
    ("DL, NR 2, NC 3\nDATA:\n1 0 1\n0 1 1\n", "UCINET"),
    ('<?xml version="1.0"?>\n<!-- a log -->\n<log xes.version="1.0">\n</log>', "XES.*concept:name"),
    ("<log>\n<trace/></log>", "XES"),
    ('<?xml version="1.0"?><gexf version="1.2"></gexf>', "GEXF"),
    ('<?xml version="1.0"?><graph label="XGMML"/>', "XML"),
    ("<!DOCTYPE html>\n<html></html>", "HTML"),
    (json.dumps({"nodes": [], "links": []}, indent=1), "JSON"),
    (json.dumps({"nodes": [], "links": []}), "JSON"),
    (json.dumps([["a", "b"], ["b", "c"]]), "JSON"),
    ("[1, 2, -3]\n[2, 1]\n", "JSON"),
    ("c a graph\nc\np edge 2 1\ne 1 2\n", "DIMACS"),
    ("#header\nLEDA.GRAPH\nstring\nint\n-1\n", "LEDA"),
    ("nodedef>name VARCHAR\na\nb\n", "GDF"),
    ("*Node data\nID\na\n*Tie data\nfrom to\na a\n", "VNA"),
    ('(tlp "2.0"\n(nodes 0 1))', "TLP"),
    ('# v2.8.0\n# path flow name node_id\n1:1 0.5 "a" 1\n', "Infomap's output"),
    (">>graph6<<A_\n", "graph6"),
    ("version https://git-lfs.github.com/spec/v1\n", "git lfs pull"),
]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_text_formats_are_refused_by_name(encoding):
    for text, name in TEXTS:
        for kind in (None, "graph"):
            with pytest.raises(ValueError, match=f"this is .*{name}"):
                read(text.replace("\n", "\r\n").encode(encoding), kind)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (written(tar), "tar archive"),
        (written(zipped), "zip archive"),
        (pickle.dumps([["a", "b"]]), "pickle"),
        (b"Octave-1-L\0\1\0\0\0R", "save -v7"),
        (gzip.compress(b"X\n\0\0\0\3\0\4"), "R's own"),
        (b"\x28\xb5\x2f\xfd\0", "Zstandard"),
    ],
    ids=range(6),
)
def test_binary_formats_are_refused_by_name(content, message):
    with pytest.raises(ValueError, match=message):
        read(content)


def test_a_suffix_yields_to_the_caller(tmp_path):
    paths = [["a", "b", "c"], ["b", "a"]]
    for name in ("a.tgf", "a.adjlist", "a.sif", "a.metis"):
        (tmp_path / name).write_text(lines(paths, " "))
        assert_paths(mlpr.read(tmp_path / name, "sequences"), paths)
    with pytest.raises(ValueError, match="Trivial Graph Format"):
        mlpr.read(tmp_path / "a.tgf")


@pytest.mark.parametrize(
    "first", ["graph", "digraph", "dl", "tensor", "matrix", "p", "c", "*", "<log>", "[start]", "n"]
)
def test_a_state_may_be_named_like_a_signature(first):
    paths = [[first, "n", "graph"], ["graph", first], ["n", "graph", first, "n"]]
    for delimiter in " ,":
        assert_paths(read(lines(paths, delimiter), "sequences", header=False), paths)


def npy_header(file, shape):
    np.lib.format.write_array_header_1_0(
        file, {"descr": "<f8", "fortran_order": False, "shape": shape}
    )


N = 10**8
ONE_ENTRY = [1.0], ([0], [1])
SPARSE = "# name: S\n# type: sparse matrix\n# nnz: 1\n# rows: {}\n# columns: {}\n1 2 1\n"
TINY = {
    "graph.mtx": f"%%MatrixMarket matrix coordinate pattern general\n{N} {N} 1\n1 2\n",
    "tensor.mtx": f"%%MatrixMarket matrix coordinate real general\n{N} {N * N} 1\n1 2 1\n",
    "graph_array.mtx": f"%%MatrixMarket matrix array real symmetric\n{N} {N}\n1\n",
    "sparse.tns": f"sptensor\n3\n{N} {N} {N}\n1\n1 1 1 1\n",
    "dense.tns": f"tensor\n3\n{N} {N} {N}\n1\n",
    "plain.tns": f"1 1 {N} 1.0\n",
    "graph.net": f"*Vertices {N}\n*Arcs\n1 2\n",
    "paths.net": f"*Vertices {N}\n*Paths\n1 2 3 1\n",
    "graph.graph": f"{N} 1\n2\n1\n",
    "graph_octave.mat": SPARSE.format(N, N),
    "octave.mat": SPARSE.format(N, N * N),
    "octave_dense.mat": f"# name: P\n# type: matrix\n# rows: {N}\n# columns: {N * N}\n1\n",
    "graph.npz": written(scipy.sparse.save_npz, scipy.sparse.coo_array(ONE_ENTRY, (N, N))),
    "tensor.npz": written(scipy.sparse.save_npz, scipy.sparse.coo_array(ONE_ENTRY, (N, N * N))),
    "graph_4.mat": written(
        scipy.io.savemat, {"A": scipy.sparse.coo_array(ONE_ENTRY, (N, N))}, format="4"
    ),
    "graph.npy": written(npy_header, (N, N)),
    "graph_dense.npz": written(zipped, "A.npy", written(npy_header, (N, N))),
}
UNDER_4_GB = """
import os, resource, sys, tracemalloc
import mlpr, scipy.io, scipy.sparse

resource.setrlimit(resource.RLIMIT_AS, (4 * 10**9, 4 * 10**9))
tracemalloc.start()
for name in sys.argv[1:]:
    try:
        mlpr.read(name, "graph" if name.startswith("graph") else None)
    except ValueError as error:
        print(error)
print(tracemalloc.get_traced_memory()[1])
"""


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces ulimit -v")
@pytest.mark.skipif("asan" in os.environ.get("LD_PRELOAD", ""), reason="ASan maps terabytes")
def test_a_tiny_file_of_many_states_is_refused_before_anything_is_made(tmp_path):
    for name, content in TINY.items():
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
    command = [sys.executable, "-c", UNDER_4_GB, *TINY]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    *messages, peak = done.stdout.splitlines()
    for name, message in zip(TINY, messages, strict=True):
        assert message.startswith(name)
        assert "100,000,000" in message
    assert int(peak) < N
