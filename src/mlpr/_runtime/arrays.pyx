"""The boundary at which NumPy arrays become pointers."""

cimport numpy as cnp
from libc.math cimport fabs

from mlpr._runtime.level1 cimport smallest, total

cnp.import_array()


cdef bint is_plain(array) noexcept:
    return (
        cnp.PyArray_CheckExact(array)
        and cnp.PyArray_TYPE(<cnp.ndarray>array) == cnp.NPY_DOUBLE
        and cnp.PyArray_ISCARRAY_RO(<cnp.ndarray>array)
    )


cdef int order_of(Py_ssize_t n, Py_ssize_t columns) noexcept:
    """The d ≥ 1 with nᵈ columns, or 0. One state has order 2."""
    cdef int order = 1
    if n <= 1:
        return 2 if n == columns == 1 else 0
    if columns == n * n:
        return 2
    while columns > n and columns % n == 0:
        columns, order = columns // n, order + 1
    return order if columns == n else 0


cdef int plain_order(R) noexcept:
    """The order d ≥ 2 of an n x nᵈ array that the kernels can read as it is; otherwise 0."""
    if not is_plain(R) or cnp.PyArray_NDIM(<cnp.ndarray>R) != 2:
        return 0
    cdef cnp.npy_intp* shape = cnp.PyArray_DIMS(<cnp.ndarray>R)
    cdef int order = order_of(shape[0], shape[1]) if shape[0] <= shape[1] else 0
    return order if order > 1 else 0


def order_if_plain(R):
    return plain_order(R)


cdef double* doubles(array, Py_ssize_t count, bint written=False) except NULL:
    """The data of an array, which must be `count` contiguous doubles."""
    if not is_plain(array) or cnp.PyArray_SIZE(<cnp.ndarray>array) != count:
        raise ValueError(f"expected a C-ordered float64 array of {count} entries")
    if written and not cnp.PyArray_ISWRITEABLE(<cnp.ndarray>array):
        raise ValueError("expected a writeable array")
    return <double*>cnp.PyArray_DATA(<cnp.ndarray>array)


cdef void* data(array) noexcept:
    """The data of an array that the caller made itself, and so need not check."""
    return cnp.PyArray_DATA(<cnp.ndarray>array)


cdef object new_vector(Py_ssize_t n):
    cdef cnp.npy_intp length = n
    return cnp.PyArray_EMPTY(1, &length, cnp.NPY_DOUBLE, 0)


cdef void* allocate(list owners, Py_ssize_t nbytes, bint zeroed=False) except NULL:
    """Memory that lives as long as the list. NumPy gives it huge pages, and accounts for it."""
    cdef cnp.npy_intp length = nbytes // 8 + 1
    if zeroed:
        block = cnp.PyArray_ZEROS(1, &length, cnp.NPY_DOUBLE, 0)
    else:
        block = cnp.PyArray_EMPTY(1, &length, cnp.NPY_DOUBLE, 0)
    owners.append(block)
    return data(block)


cdef object view(owner, const void* start, Py_ssize_t count, dtype):
    """A read-only array on memory that `owner` keeps alive."""
    cdef cnp.npy_intp length = count
    array = cnp.PyArray_SimpleNewFromData(1, &length, dtype(0).dtype.num, <void*>start)
    cnp.set_array_base(array, owner)
    cnp.PyArray_CLEARFLAGS(array, cnp.NPY_ARRAY_WRITEABLE)
    return array


def rescaled_rows(v, int ndim, Py_ssize_t n, double tolerance):
    """v scaled to sum 1 along its last axis, or None unless all is well.

    All is well if v is a plain array with rows of n, none negative, whose sums are that near 1.
    """
    if not is_plain(v) or cnp.PyArray_NDIM(<cnp.ndarray>v) != ndim or ndim < 1:
        return None
    cdef cnp.npy_intp* shape = cnp.PyArray_DIMS(<cnp.ndarray>v)
    if shape[ndim - 1] != n or n < 1:
        return None
    result = cnp.PyArray_EMPTY(ndim, shape, cnp.NPY_DOUBLE, 0)
    cdef Py_ssize_t size = cnp.PyArray_SIZE(<cnp.ndarray>v), row
    cdef const double* given = doubles(v, size)
    cdef double* out = doubles(result, size)
    for row in range(size // n):
        if not rescale(n, given + row * n, tolerance, out + row * n):
            return None
    return result


cdef bint rescale(Py_ssize_t n, const double* row, double tolerance, double* out) noexcept:
    """The same for one row."""
    cdef Py_ssize_t i
    cdef double mass = total(n, row)
    if not (fabs(mass - 1) <= tolerance and smallest(n, row) >= 0):
        return False
    for i in range(n):
        out[i] = row[i] / mass
    return True
