"""The handler's short way, for one matrix or a few small ones.

Making NumPy's arrays and calling Python would take many times as long as a small solve.
"""

from mlpr._analysis.adjoint cimport FOUND, Adjoint, Slopes
from mlpr._analysis.adjoint_calls cimport adjoint_of
from mlpr._core cimport DenseOperator
from mlpr._frameworks.widening cimport widen
from mlpr._frameworks.xla_abi cimport F32, F64, Buffer
from mlpr._runtime.arrays cimport data, new_vector, order_of, rescale
from mlpr._runtime.level1 cimport copy, fill, scale, total
from mlpr._runtime.status cimport CONVERGED
from mlpr._solvers.setups cimport Setup, keep_setup, take_setup

from mlpr._runtime import checks

cdef double ROUNDED = checks.ROUNDED


cdef enum:
    SERIAL_ENTRIES = 50000  # of R, in all problems; beyond, a batch's threads repay its set-up

cdef enum Place:    # of an argument
    MATRIX
    ALPHA
    TELEPORT
    POINT           # x0, or for derivatives x
    WEIGHTS
    PLACES


cdef bint try_directly(tuple call, Buffers arguments, Buffers results) except -1:
    """False if there is anything to broadcast or to report, for which `host.run` is needed."""
    key, states, absent, wanted, options, settings = call
    cdef Buffer* given[<int>PLACES]
    cdef Py_ssize_t lengths[<int>PLACES]
    cdef int place, taken = 0
    for place in range(<int>PLACES):
        given[place] = NULL
        if taken < arguments.count and place not in absent:
            given[place], taken = arguments.items[taken], taken + 1
    if key is not None:     # a Tensor
        return False

    cdef Buffer* R = given[<int>MATRIX]
    cdef Py_ssize_t n = states, columns = R.shape[R.rank - 1], b, first
    cdef Py_ssize_t count = size_of(results.items[0]) // (1 if wanted else n)
    lengths[:] = [n * columns, 1, n, n, n]
    if count > 1 and count > SERIAL_ENTRIES // (n * columns):
        return False
    for place in range(<int>PLACES):
        if given[place] and size_of(given[place]) not in (lengths[place], count * lengths[place]):
            return False

    # Room for the results of one problem, and then for its arguments.
    cdef Py_ssize_t outputs = 1 + 3 * n + 2 * columns
    scratch = new_vector(outputs + 1 + 3 * n + (n * columns if R.dtype == F32 else 0))
    cdef double* found = <double*>data(scratch)
    cdef double* room
    cdef const double* inputs[<int>PLACES]
    cdef Setup setup = take_setup(n, order_of(n, columns), settings, options.get("workers"))
    for b in range(count):
        room = found + outputs
        for place in range(<int>ALPHA, <int>PLACES):
            inputs[place] = read(given[place], b, lengths[place], room)
            room += lengths[place]
        first = 0 if size_of(R) == n * columns else b * n * columns
        if R.dtype == F64:
            inputs[<int>MATRIX] = <const double*>R.data + first
        else:
            inputs[<int>MATRIX] = room
            widen(1, n, columns, <const float*>R.data + first, room, setup.run.work.workers)
        if wanted is None and solves(setup, inputs, found):
            write(found, results.items[0], b, n)
        elif wanted is not None and differentiates(setup, inputs, wanted[0], found):
            write(found, results.items[0], b, 1)
            write(found + 1, results.items[1], b, n)
            if wanted[0]:
                write(found + 1 + n, results.items[2], b, 2 * n)
                write(found + 1 + 3 * n, results.items[3], b, 2 * columns)
        else:
            setup.run.work.raise_if_halted()
            return False
    keep_setup(setup)
    return True


cdef bint solves(Setup setup, const double** inputs, double* x) noexcept:
    cdef double alpha = inputs[<int>ALPHA][0], deviation
    cdef double* v = setup.vectors
    cdef double* x0 = v + setup.run.n if inputs[<int>POINT] else NULL
    if not (0 <= alpha <= 1 and set_vectors(setup, inputs)):
        return False
    with nogil:
        deviation = setup.solve_matrix(inputs[<int>MATRIX], ROUNDED, alpha, v, x0, x)
    return deviation <= ROUNDED and setup.run.status == CONVERGED and not setup.run.work.halted


cdef bint differentiates(Setup setup, const double** inputs, bint in_R, double* found) except -1:
    cdef Py_ssize_t n = setup.run.n
    cdef Adjoint adjoint = adjoint_of(setup)
    cdef Slopes out = Slopes(found, found + 1, NULL, NULL)
    cdef double* v = setup.vectors
    cdef bint done
    if in_R:
        out.left, out.right = found + 1 + n, found + 1 + 3 * n
    if not set_vectors(setup, inputs):
        return False
    with nogil:
        done = (<DenseOperator>adjoint.op).attach(inputs[<int>MATRIX]) <= ROUNDED and (
            adjoint.differentiate(inputs[<int>ALPHA][0], v, v + n, inputs[<int>WEIGHTS], out)
            == FOUND
        )
    if done and inputs[<int>TELEPORT]:
        scale(n, 1 / total(n, inputs[<int>TELEPORT]), out.v, out.v)
    return done and not setup.run.work.halted


cdef bint set_vectors(Setup setup, const double** inputs) noexcept:
    """Rescale v and the point into the set-up's room. False unless they are stochastic."""
    cdef Py_ssize_t n = setup.run.n
    if inputs[<int>TELEPORT] == NULL:
        fill(n, 1.0 / n, setup.vectors)
    elif not rescale(n, inputs[<int>TELEPORT], ROUNDED, setup.vectors):
        return False
    return inputs[<int>POINT] == NULL or rescale(n, inputs[<int>POINT], ROUNDED, setup.vectors + n)


cdef Py_ssize_t size_of(Buffer* buffer) except -1:
    cdef Py_ssize_t size = 1, axis
    if buffer.dtype != F32 and buffer.dtype != F64:
        raise TypeError("expected float32 or float64")
    for axis in range(buffer.rank):
        size *= buffer.shape[axis]
    return size


cdef const double* read(Buffer* buffer, Py_ssize_t b, Py_ssize_t length, double* room) except? NULL:
    """The entries of problem b as doubles: where they lie, or else in `room`."""
    if buffer == NULL:
        return NULL
    cdef Py_ssize_t first = 0 if size_of(buffer) == length else b * length, i
    if buffer.dtype == F64:
        return <const double*>buffer.data + first
    cdef const float* entries = <const float*>buffer.data + first
    for i in range(length):
        room[i] = entries[i]
    return room


cdef int write(const double* values, Buffer* buffer, Py_ssize_t b, Py_ssize_t length) except -1:
    cdef Py_ssize_t i
    if size_of(buffer) < (b + 1) * length:
        raise ValueError("a result has the wrong shape")
    if buffer.dtype == F64:
        copy(length, values, <double*>buffer.data + b * length)
    else:
        for i in range(length):
            (<float*>buffer.data)[b * length + i] = <float>values[i]
    return 0
