import gzip
import io
import pickle
import zipfile
from fractions import Fraction

import numpy as np
import pytest
import scipy.io
import scipy.sparse
from models import lines, read

COUNTS = np.random.default_rng(0).multinomial(6, [1 / 3] * 3, size=9).T
R = COUNTS / 6
P = R.reshape(3, 3, 3, order="F")
FRACTIONS = [[Fraction(int(count), 6) for count in row] for row in COUNTS]


def saved(writer, *arrays, **named):
    file = io.BytesIO()
    writer(file, *arrays, **named)
    return file.getvalue()


def entries(base=0, scale=1):
    return [(*(np.add(at, base)), scale * value) for at, value in np.ndenumerate(P) if value]


def assert_is_r(tensor):
    np.testing.assert_allclose(tensor.to_dense(), R, atol=1e-14)


@pytest.mark.parametrize(
    "content",
    [
        pytest.param(content, id=name)
        for name, content in {
            "npy": saved(np.save, R),
            "npy cube": saved(np.save, P),
            "npy big-endian": saved(np.save, R.astype(">f8")),
            "npy gzip": gzip.compress(saved(np.save, R)),
            "npz": saved(np.savez, R=R, alpha=0.9, v=np.ones(3), note=np.array([None])),
            "npz sparse": saved(scipy.sparse.save_npz, scipy.sparse.csr_array(R)),
            "mat": saved(scipy.io.savemat, {"R": R, "alpha": 0.9, "name": "x", "s": {"a": 1}}),
            "mat cube": saved(scipy.io.savemat, {"P": P}, do_compression=True),
            "mat sparse": saved(scipy.io.savemat, {"R": scipy.sparse.csc_array(R)}),
            "savetxt": saved(np.savetxt, R, header="my tensor"),
            "fractions": lines(FRACTIONS, "  "),
            "fractions and title": "A small example\n" + lines(FRACTIONS),
            "decimal commas": lines(R, ";").replace(".", ","),
            "decimal commas and tabs": lines(R, "\t").replace(".", ","),
            "percentages": lines([[f"{100 * p}%" for p in row] for row in R]),
            "pandas": lines([["", *range(9)], *([i, *row] for i, row in enumerate(R))]),
            "pandas without index": lines([range(9), *R]),
            "coordinates": lines(entries(), " "),
            "coordinates from 1": lines(entries(1)),
            "coordinates as floats": saved(np.savetxt, entries()),
            "named coordinates": "value,prev,current,next\n" + lines(e[::-1] for e in entries()),
            "sptensor": f"sptensor\n3\n3 3 3\n{len(entries())}\n" + lines(entries(1), " "),
            "matrix market": saved(scipy.io.mmwrite, scipy.sparse.coo_array(R)),
        }.items()
    ],
)
def test_formats(content):
    assert_is_r(read(content))


@pytest.mark.parametrize("layout", ["matrix", "cube", "sparse"])
def test_matlab_7_3(layout):
    h5py = pytest.importorskip("h5py")
    stream = io.BytesIO()
    with h5py.File(stream, "w", userblock_size=512) as file:
        if layout == "sparse":
            matrix, item = scipy.sparse.csc_array(R), file.create_group("R")
            item.update(data=matrix.data, ir=matrix.indices, jc=matrix.indptr)
            item.attrs["MATLAB_sparse"] = 3
        else:
            item = file.create_dataset("R", data=(R if layout == "matrix" else P).T)
        item.attrs["MATLAB_class"] = np.bytes_("double")
    assert_is_r(read(b"MATLAB 7.3 MAT-file" + stream.getvalue()[19:]))


def test_several_tensors_are_listed():
    content = saved(scipy.io.savemat, {"R10": R[::-1], "R2": R})
    with pytest.raises(ValueError, match=r"var=NAME: R2 \(3 x 9\), R10 \(3 x 9\)"):
        read(content)
    with pytest.raises(ValueError, match="no array 'R3'"):
        read(content, var="R3")
    assert_is_r(read(content, var="R2"))


def test_counts_need_normalize():
    for text in (lines(COUNTS), lines((*e[:3], round(e[3])) for e in entries(scale=6))):
        with pytest.raises(ValueError, match="normalize=True"):
            read(text)
        assert_is_r(read(text, normalize=True))


def test_triples_without_values_are_counted():
    text = lines(e[:3] for e in entries(1, 6) for _ in range(round(e[3])))
    with pytest.raises(ValueError, match='kind="tensor"'):
        read(text)
    assert_is_r(read(text, "tensor", normalize=True))


def test_from_via_to_is_previous_current_next():
    assert_is_r(read("from,via,to,p\n" + lines((*e[2::-1], e[3]) for e in entries()), "tensor"))


def test_mat_file_with_a_damaged_tag():
    content = bytearray(saved(scipy.io.savemat, {"R": R}))
    content[176] = 255  # the type of the values
    with pytest.raises(ValueError, match="damaged"):
        read(bytes(content))


def test_index_base_names_the_states():
    assert read(lines(entries(0))).labels == ("0", "1", "2")
    assert read(lines(entries(1))).labels == ("1", "2", "3")
    assert read(lines(entries(1)), index_base=0).labels == ("0", "1", "2", "3")


def test_labelled_rows_and_coordinates():
    rows = lines([name, *row] for name, row in zip("abc", R, strict=True))
    cells = "next,current,previous,p\n" + lines(
        (*("abc"[i] for i in e[:3]), e[3]) for e in entries()
    )
    for tensor in (read(rows), read(cells)):
        assert tensor.labels == ("a", "b", "c")
        assert_is_r(tensor)


def test_nothing_is_unpickled(tmp_path):
    class Trap:
        def __reduce__(self):
            return open, (str(tmp_path / "sprung"), "w")

    objects = np.array([Trap()])
    for content in (saved(np.save, objects), saved(np.savez, R=objects), pickle.dumps(Trap())):
        with pytest.raises(ValueError, match="pickle"):
            read(content)
    assert not (tmp_path / "sprung").exists()


def workbook(file):
    with zipfile.ZipFile(file, "w") as archive:
        archive.writestr("[Content_Types].xml", "")


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        ("1/2 1 0 1\n1/2 0 1\n", {"kind": "matrix"}, "line 2 has 3 cells"),
        ("1/2 1 0 1\n1/2 0 1 O\n", {}, "line 2: 'O' is not a finite number"),
        ("1/2 1 0 1\n1/0 0 1 0\n", {}, "line 2: '1/0'"),
        ("1.5 1 0 1\n-0.5 0 1 0\n", {}, "line 2: '-0.5' is negative"),
        (lines(R.T), {}, "transposed"),
        ("0.5 0.5\n1 0\n0 1\n1 0\n", {}, "transposed"),
        ("0;0;0;1.000\n1;0;0;2.500\n", {"normalize": True}, "line 1: .*decimal="),
        ("0 0 0 0.5\n1 0.5 0 0.5\n", {"kind": "tensor"}, "line 2: '0.5' is not an index"),
        ("0 0 0 0.5\n1 -1 0 0.5\n", {"kind": "tensor"}, "line 2: '-1' is not an index"),
        (lines(entries()), {"index_base": 1}, "line 1: '0' is not an index"),
        (f"0 0 {10**12} 1\n", {"kind": "tensor"}, "1,000,000,000,001 states"),
        ("sptensor\n3\n2 2 2\n2\n1 1 1 1\n", {}, "line 4 promises 2 entries"),
        ("sptensor\n3\n2 2 2\n1\n1 3 1 1\n", {}, "line 5: '3' is not an index"),
        ("sptensor\n3\n2 2 3\n1\n1 1 1 1\n", {}, "line 3: the three sizes"),
        (saved(np.save, R)[:-8], {}, "cannot be read as .npy"),
        (saved(np.save, R + 0j), {}, "real numbers"),
        (saved(scipy.io.savemat, {"R": R})[:-8], {}, "cannot be read as .mat"),
        (saved(workbook), {}, "save the sheet as CSV"),
    ],
    ids=lambda value: repr(value)[:30],
)
def test_faults(content, options, message):
    with pytest.raises(ValueError, match=message):
        read(content, **options)
