# Products with slabs of any order, which the kernels of order 2 finish.
#
# A slab is one row of R. Summing over its oldest place leaves a slab of one order less. `scratch`
# has room for count (2 nᵈ⁻¹ + n + d + MAX_WIDTH) doubles, for `count` slabs of `size` = nᵈ.

from mlpr._runtime.level1 cimport add, copy, fill, scale
from mlpr._runtime.vector cimport Kernels


cdef struct Slabs:
    const Kernels* kernels
    Py_ssize_t n
    int order
    Py_ssize_t size
    Py_ssize_t count
    const double* entries
    double* scratch


cdef inline void contract_slabs(Slabs slabs, const double** factors, double* out) noexcept nogil:
    """out[i] = slab i times the Kronecker product of the factors."""
    cdef Py_ssize_t n = slabs.n
    while slabs.order > 2:  # the two newest places at a time
        slabs.order, slabs.size = slabs.order - 2, slabs.size // (n * n)
        slabs.kernels.bilinear(
            n, slabs.count * slabs.size, slabs.entries, factors[slabs.order],
            factors[slabs.order + 1], slabs.scratch,
        )
        slabs.entries = slabs.scratch
        slabs.scratch += slabs.count * slabs.size
    if slabs.order == 2:
        slabs.kernels.bilinear(n, slabs.count, slabs.entries, factors[0], factors[1], out)
    else:
        slabs.kernels.matvec(slabs.count, n, slabs.entries, factors[0], out)


cdef inline const double* kronecker_powers(
    Py_ssize_t n, int order, const double* b, double* room
) noexcept nogil:
    """Write b, b ⊗ b, … up to d - 1 factors, one after the other, and return the last."""
    cdef Py_ssize_t size = n, i
    cdef int _
    copy(n, b, room)
    for _ in range(order - 2):
        for i in range(n):
            scale(size, b[i], room, room + (i + 1) * size)
        room, size = room + size, size * n
    return room


cdef inline void linearize_slabs(
    Slabs slabs, const double* a, const double* b, const double* power, double* M
) noexcept nogil:
    """The slabs' rows of Σ R(a ⊗ … ⊗ a ⊗ I ⊗ b ⊗ … ⊗ b). `power` is from `kronecker_powers`."""
    cdef Py_ssize_t n = slabs.n, rows = slabs.count * n
    cdef double* part = slabs.scratch
    if slabs.order == 1:
        copy(rows, slabs.entries, M)
        return
    slabs.scratch += rows
    fill(rows, 0, M)
    while slabs.order > 2:  # one pass gives the oldest place's term, and sums that place out
        slabs.order, slabs.size = slabs.order - 1, slabs.size // n
        slabs.kernels.multiply_sides(
            slabs.count, n, slabs.size, slabs.entries, a, power, slabs.scratch, M
        )
        slabs.entries = slabs.scratch
        slabs.scratch += slabs.count * slabs.size
        power -= slabs.size // n
    slabs.kernels.linearize(n, slabs.count, slabs.entries, a, b, part)
    add(rows, 1, part, M)
