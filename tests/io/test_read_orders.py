"""``order=`` on paths and logs, and tensors of any order as their own libraries write them."""

import io

import numpy as np
import pytest
import scipy.io
import scipy.sparse
from models import asks, lines, read
from numpy.testing import assert_allclose
from orders import grams_of, matrix_of, random_tensor

import mlpr

N = 3
PATHS = np.random.default_rng(0).integers(N, size=(30, 7)).tolist()
NAMED = [["abc"[state] for state in path] for path in PATHS]
orders = pytest.mark.parametrize("order", [3, 4])


def tensor_of(order):
    """R, P, and the rows of its coordinates, from 1."""
    R = random_tensor(N, order, np.random.default_rng(order))
    P = R.reshape((N,) * (order + 1), order="F")
    return R, P, [[*(index + 1).tolist(), P[tuple(index)].item()] for index in np.argwhere(P)]


def written(write, *arguments, **keywords):
    write(stream := io.BytesIO(), *arguments, **keywords)
    return stream.getvalue()


def assert_is(tensor, R):
    assert_allclose(tensor.to_dense(), R, atol=1e-14)


@pytest.mark.parametrize("order", [1, 2, 3, 4])
def test_paths_and_logs(order):
    R = matrix_of(grams_of(PATHS, order), N, order, np.full(N, 1 / N))
    log = [(f"u{u}", state, t) for u, path in enumerate(NAMED) for t, state in enumerate(path)]
    for text in lines(NAMED), lines(PATHS), "user,page,time\n" + lines(log):
        assert_is(read(text, order=order), R)


def test_the_chosen_order_is_reported(caplog):
    with caplog.at_level("INFO", "mlpr.io"):
        assert (
            read("a,x,y,b\nc,x,y,d\n" * 30, "sequences", id_column=False, order="auto").order == 3
        )
    assert "order 3 chosen" in caplog.text
    assert caplog.text.endswith("--order 3 --smoothing\n")


@orders
def test_stored_arrays(order):
    R, P, _ = tensor_of(order)
    sparse = scipy.sparse.csc_array(R)
    for data in (
        *(written(np.save, array) for array in (R, P, np.asfortranarray(P))),
        *(written(np.savez, T=array, v=np.ones(N), alpha=0.85) for array in (R, P)),
        *(written(scipy.io.savemat, {"T": array, "alpha": 0.85}) for array in (R, P, sparse)),
        *(written(scipy.io.mmwrite, array, precision=17) for array in (R, sparse)),
        written(scipy.sparse.save_npz, sparse),
        written(np.savetxt, R),
    ):
        assert_is(read(data), R)
        assert_is(read(data, order=order), R)
        with pytest.raises(ValueError, match=f"order {order}, which order=2 cannot change"):
            read(data, order=2)


def test_a_sparse_array_of_four_axes():
    R, P, _ = tensor_of(3)
    try:
        data = written(scipy.sparse.save_npz, scipy.sparse.coo_array(P))
        assert scipy.sparse.load_npz(io.BytesIO(data)).shape == P.shape
    except (TypeError, ValueError, AssertionError):
        pytest.skip("this SciPy saves only two axes")
    assert_is(read(data), R)


@orders
@pytest.mark.parametrize("by_matlab", [False, True])
def test_hdf5(order, by_matlab):
    h5py, (R, P, _) = pytest.importorskip("h5py"), tensor_of(order)
    for array in R, P:
        with h5py.File(stream := io.BytesIO(), "w") as file:
            file["alpha"], file["T"] = [[0.85]], array.T if by_matlab else array
            file["T"].attrs.update({"MATLAB_class": np.bytes_("double")} if by_matlab else {})
        assert_is(read(stream.getvalue()), R)


def test_order_2_comes_first_among_variables():
    (R2, _, _), (R3, P3, _) = tensor_of(2), tensor_of(3)
    data = written(np.savez, A=P3, B=R2)
    assert_is(read(data), R2)
    assert_is(read(data, order=3), R3)
    assert_is(read(data, var="A"), R3)


@orders
def test_declared_text(order):
    R, P, rows = tensor_of(order)
    sizes, values = f"{order + 1}\n{lines([P.shape], ' ')}", lines(P.reshape(-1, 1, order="F"))
    octave = "# name: T\n# type: matrix\n"
    for text in (
        f"sptensor\n{sizes}{len(rows)}\n{lines(rows, ' ')}",
        f"tensor\n{sizes}{values}",
        f"matrix\n2\n{N} {N**order}\n{values}",
        f"{octave}# ndims: {sizes}{values}",
        f"{octave}# rows: {N}\n# columns: {N**order}\n{lines(R, ' ')}",
    ):
        assert_is(read(text), R)
        with pytest.raises(ValueError, match="cannot change"):
            read(text, order=order + 1)


@orders
def test_matrices_of_text(order):
    R, _, _ = tensor_of(order)
    labelled = lines([label, *row] for label, row in zip("abc", R, strict=True))
    assert read(labelled).labels == ("a", "b", "c")
    for text in labelled, lines([range(N**order), *R]), lines([["", *range(N**order)]]) + labelled:
        assert_is(read(text, "matrix"), R)
    with pytest.raises(ValueError, match="transposed"):
        read(lines(R.T), "matrix")

    counts, certain = lines((6 * R).round().astype(int)), np.eye(N, dtype=int)[:, R.argmax(axis=0)]
    assert_is(read(counts, order=order, normalize=True), R)
    assert_is(read(lines(certain), order=order), certain)
    with asks('kind="matrix" .*normalize=True'):
        read(counts, order=order)
    with asks("fit two kinds"):
        assert read(lines(certain)).labels == ("0", "1")


@orders
def test_coordinates(order, tmp_path):
    R, _, rows = tensor_of(order)
    counts = [[*row[:-1], round(6 * row[-1])] for row in rows]
    assert_is(read(lines(rows), "tensor"), R)
    assert_is(read(lines(rows), order=order), R)
    assert_is(read(lines(counts), order=order, normalize=True), R)
    assert_is(read(lines(row[:-1] for row in rows), order=order, normalize=True), R)
    assert_is(read(written(np.savetxt, rows), "tensor"), R)
    assert_is(read(lines([[*"ijklm"[: order + 1], "value"], *counts]), normalize=True), R)
    assert_is(read(lines(["ijklm"[: order + 1], *(r[:-1] for r in rows)]), normalize=True), R)
    (file := tmp_path / "counts.tns").write_text(lines(counts, " "))
    assert_is(mlpr.read(file, normalize=True), R)

    with pytest.raises(ValueError, match=f"order={order} if the last .* or order={order + 1}"):
        read(lines(counts), "tensor", normalize=True)
    with pytest.raises(ValueError, match=f"has order {order}, which order={order + 1} cannot"):
        read(lines(rows), "tensor", order=order + 1)
    with pytest.raises(ValueError, match=f"where {order + 3} are expected"):
        mlpr.read(file, normalize=True, order=order + 1)
    with asks(f'order={order}: pass kind="tensor"'):
        read(lines(rows))
    with asks(f'order={order}: pass kind="tensor"'):
        assert read(lines([*row[:-1], row[0]] for row in rows), normalize=True).order == 2
    assert read(lines(rows), weights=True).order == 2


@pytest.mark.parametrize(
    ("header", "options"),
    [
        ("next current previous older1 older2 value", {}),
        ("next current previous older oldest p", {}),
        ("next current prev1 prev2 prev3 value", {}),
        ("next current previous before earlier value", {"order": 4}),
    ],
)
def test_named_coordinates_in_either_direction(header, options):
    R, _, rows = tensor_of(4)
    table = [header.split(), *([*("abc"[i - 1] for i in row[:-1]), row[-1]] for row in rows)]
    assert_is(read(lines(table), **options), R)
    assert_is(read(lines(row[::-1] for row in table), **options), R)
    with pytest.raises(ValueError, match="order=3 needs 1 column of older states, not 2"):
        read(lines(table), order=3)


def test_older_states_are_kept_unless_they_are_ignored():
    R, P, rows = tensor_of(3)
    text = "next,current,previous,older,count\n" + lines(rows)
    assert_is(read(text, normalize=True), R)
    assert_is(read(text, normalize=True, ignore="older"), P.mean(axis=3).reshape(N, -1, order="F"))
    with asks("ignore=COLUMN"):
        read(text, normalize=True, order=2)


@pytest.mark.parametrize("order", [0, -1, 2.5, "3", "best", True, [3], np.array([3, 4])])
def test_a_bad_order_is_refused_before_the_file_is_opened(order):
    with pytest.raises((TypeError, ValueError), match="order must be"):
        mlpr.read("no such file", order=order)


def test_where_the_order_cannot_apply():
    edges, (R, _, rows) = "a b\nb c\nc a\n", tensor_of(2)
    assert read(edges, order=2).order == read(lines(R), order=2).order == 2
    for text, order, words in (
        (edges, 3, 'graph.* is for paths.*kind="sequences"'),
        (edges, 1, "beta=0"),
        ("*Vertices 2\n*Arcs\n1 2\n", "auto", "graph.* is for paths: drop it$"),
        (lines(R), "auto", "an order of its own"),
        (lines(R), 1, "beta=0"),
        (lines(rows), 1, "beta=0"),
        (lines(rows), 3, "has order 2"),
        (lines(rows), 10**9, "from 2 to 64"),
    ):
        with pytest.raises(ValueError, match=words):
            read(text, order=order)
    with pytest.warns(UserWarning, match="order 7 is longer than every path"):
        read(lines(NAMED), order=7)
