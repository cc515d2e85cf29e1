"""Octave's text, MATLAB's structs and cells, and the Tensor Toolbox's exports."""

import io

import numpy as np
import pytest
import scipy.io
import scipy.sparse
from models import assert_edges, lines, read

import mlpr
from mlpr.cli import main

COUNTS = np.random.default_rng(0).multinomial(6, [1 / 3] * 3, size=9).T
R = COUNTS / 6
P = R.reshape(3, 3, 3, order="F")


def variable(name, type, body):
    return f"# name: {name}\n# type: {type}\n{body}\n\n"


def in_rows(array):
    return f"# rows: {len(array)}\n# columns: {len(array[0])}\n{lines(array, ' ')}"


def in_one_column(array):
    values = lines(array.reshape(-1, 1, order="F"))
    return f"# ndims: {array.ndim}\n {lines([array.shape], ' ')}{values}"


ENTRIES = [(i + 1, j + 1, R[i, j]) for j, i in np.argwhere(R.T)]
MATRIX = variable("R", "matrix", in_rows(R))
CLUTTER = (
    variable("alpha", "scalar", "0.85")
    + variable("note", "string", "# elements: 1\n# length: 12\nab\n# name: x")
    + variable("gaps", "matrix", in_rows([["NaN", "NA", "Inf"]]))
    + variable("none", "matrix", "# rows: 0\n# columns: 3")
    + variable("z", "complex matrix", in_rows([["(1,2)"]]))
    + variable("r", "double_range", "# base, limit, increment\n1 4 1")
    + variable("f", "function handle", "@<anonymous>\n@(x) x + R\n# length: 1")
    + variable("R", "matrix", in_rows(R[::-1]))
    + variable("s", "scalar struct", "# ndims: 2\n 1 1\n# length: 2")
    + variable("c", "cell", "# rows: 1\n# columns: 2")
    + variable("<cell-element>", "bool", "1")
    + variable("<cell-element>", "matrix", in_one_column(P))
    + variable("Q", "matrix", in_rows(R))
)


def assert_is_r(tensor):
    np.testing.assert_allclose(tensor.to_dense(), R, atol=1e-14)


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("# Created by Octave 9.2.0\n" + MATRIX, {}),
        (MATRIX.replace("#", "%").replace("\n", "\r\n"), {}),
        (variable("P", "global float matrix", in_one_column(P)), {}),
        (variable("I", "int32 matrix", in_one_column(COUNTS)), {"normalize": True}),
        (
            variable(
                "S",
                "sparse matrix",
                f"# nnz: {len(ENTRIES)}\n# rows: 3\n# columns: 9\n{lines(ENTRIES, ' ')}",
            ),
            {},
        ),
        ("Pasted from a terminal\n" + MATRIX + CLUTTER, {}),
        ("% mine\n%%MatrixMarket matrix array real general\n3 9\n" + lines(R.T.reshape(-1, 1)), {}),
        (CLUTTER + MATRIX, {}),
        (CLUTTER, {"var": "s.Q"}),
        (CLUTTER, {"var": "s.c{2}"}),
        ("tensor\n3 \n3 3 3 \n" + lines(P.reshape(-1, 1, order="F")), {}),
        ("matrix\n2\n3 9\n" + lines(R.reshape(-1, 1)), {}),
        ("matrix\n2 \n3 9 \n" + lines(R.reshape(-1, 1, order="F")), {}),
    ],
)
def test_text(text, options):
    assert_is_r(read(text, **options))


def test_octave_graphs():
    cycle = [(1, 0), (2, 1), (0, 2)]
    for orient, edges in (("c", cycle), ("r", [edge[::-1] for edge in cycle])):
        text = variable("p", "permutation matrix", f"# size: 3\n# orient: {orient}\n2\n3\n1")
        assert_edges(read(text, "graph"), edges)
    text = variable("d", "diagonal matrix", "# rows: 2\n# columns: 2\n1\n2")
    assert_edges(read(text, "graph"), [(0, 0), (1, 1)])


def test_one_plain_table_from_octave_is_still_text():
    edges = [(1, 2), (2, 3), (3, 1), (3, 4), (4, 1)]
    assert_edges(read(variable("E", "matrix", in_rows(edges)), "graph"), edges)
    entries = [(*at, value) for at, value in np.ndenumerate(P)]
    assert_is_r(read(variable("T", "matrix", in_rows(entries)), "tensor"))


def test_octave_gives_the_vector_too(tmp_path, capsys):
    path = tmp_path / "problem.mat"
    path.write_text(MATRIX + variable("v", "matrix", in_rows([[0.2], [0.3], [0.5]])))
    assert main(["solve", str(path), "--v", str(path)]) == 0
    from_file = capsys.readouterr().out
    assert main(["solve", str(path), "--v", "0.2,0.3,0.5"]) == 0
    assert capsys.readouterr().out == from_file


def saved(variables, **options):
    scipy.io.savemat(file := io.BytesIO(), variables, **options)
    return file.getvalue()


@pytest.mark.parametrize("compressed", [False, True])
def test_structs_and_cells_are_read_by_name_only(compressed):
    cell, records = np.empty(3, object), np.zeros(2, [("R", object)])
    cell[:], records["R"] = ["text", P, []], [R[::-1], R]
    problem = {"name": "x", "aux": {"A": scipy.sparse.csc_array(R)}}
    content = saved(
        {"n": 1, "Problem": problem, "c": cell, "s": records}, do_compression=compressed
    )
    with pytest.raises(ValueError, match=r"struct or cell: Problem.aux.A \(3 x 9\), c\{2\}"):
        read(content)
    for name in ("Problem.aux.A", "c{2}", "s(2).R"):
        assert_is_r(read(content, var=name))


def test_a_sparse_logical_matrix_as_octave_writes_it():
    content = bytearray(saved({"A": scipy.sparse.csc_array([[False, True], [True, True]])}))
    content[144] = 9  # the class, uint8 in place of sparse
    assert_edges(read(bytes(content), "graph"), [(0, 1), (1, 0), (1, 1)])


def test_version_4(tmp_path):
    for array in (R, scipy.sparse.coo_array(R)):
        (tmp_path / "old.mat").write_bytes(saved({"R": array}, format="4"))
        assert_is_r(mlpr.read(tmp_path / "old.mat"))


def test_text_in_utf_16_is_not_version_4(tmp_path):
    for encoding in ("utf-16", "utf-16-le", "utf-16-be"):
        (tmp_path / "text.mat").write_bytes(MATRIX.encode(encoding))
        assert_is_r(mlpr.read(tmp_path / "text.mat", encoding=encoding))


def test_hdf5_groups():
    h5py = pytest.importorskip("h5py")
    with h5py.File(stream := io.BytesIO(), "w") as file:
        file["n"], file["model/R"], file["model/again"] = [[1.0]], R, file["/"]
    with pytest.raises(ValueError, match=r"struct or cell: model.R \(3 x 9\)"):
        read(stream.getvalue())
    assert_is_r(read(stream.getvalue(), var="model.R"))
    with h5py.File(stream, "a") as file:
        file["model"].attrs["OCTAVE_NEW_FORMAT"] = 1
    with pytest.raises(ValueError, match="save -v7"):
        read(stream.getvalue())


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (MATRIX.replace("rows: 3", "rows: 4"), "R: it declares 4 lines of 9"),
        (MATRIX.replace("# rows: 3\n", ""), "R: its line '# rows:' is missing"),
        (variable("P", "matrix", in_one_column(P)[:99]), "P: it declares 27 lines"),
        (variable("S", "sparse matrix", "# nnz: 1\n# rows: 2\n# columns: 4\n0 1 1"), "from 1"),
        (variable("Z", "complex matrix", in_rows([["(1,2)"]])), r"Z \(complex matrix\)"),
        (CLUTTER, r"struct or cell: .*s.Q \(3 x 9\)"),
        (MATRIX + MATRIX.replace("name: R", "name: Q"), "2 tensors"),
        ("tensor\n3\n2 2 2\n1\n0\n", "line 3 promises 8 entries, and 2 follow"),
        ("tensor\n2\n2 2\n1\n0\n0\n1\n", "3 modes"),
        ("ktensor\n3\n2 2 2\n1\n1.0\n", "ktensor"),
        ("matrix\n2\n2 4\n" + "1\n0\n1\n0\n0\n1\n0\n1\n", "by rows.*by columns"),
        ("%%MatrixMarket matrix coordinate complex general\n1 1 1\n1 1 1 0\n", "complex"),
    ],
)
def test_faults(text, message):
    with pytest.raises(ValueError, match=message):
        read(text)
