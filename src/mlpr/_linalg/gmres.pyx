"""Systems by restarted GMRES, for a matrix that is known by its products."""

cimport cython
from libc.math cimport INFINITY, fabs, sqrt

from mlpr._linalg.chain_solver cimport FIRST_FORCING, LEAST_GAIN
from mlpr._runtime.cutoffs cimport FEW_STATES, MANY_STATES, MAX_FORMED_STATES
from mlpr._runtime.level1 cimport add, copy, dot, fill, norm2, scale, total
from mlpr._runtime.workspace cimport FOR_DEFECT, FOR_KRYLOV


cdef enum:
    BASIS_ENTRIES = 1 << 25     # 256 MB, unless that is fewer than MIN_BASIS vectors
    MIN_BASIS = 30
    MAX_BASIS = 300
    MAX_RESTARTS = 100
    DEGREE_GROWTH = 8           # of the Neumann preconditioner, after a slow cycle
    MAX_DEGREE = 512
    BY_CHAIN = 2                # the degree that stands for the sparse LU

cdef double SLOW = 0.01         # a cycle that leaves more of the residual than this
cdef double ROUNDING = 1e-14    # the least relative residual worth asking for


@cython.final
cdef class GMRES(LinearSystem):
    cdef void reset(self) noexcept nogil:
        LinearSystem.reset(self)
        self.direct = self.prefers_lu = False

    cdef void make_direct(self, bint at_any_cost) noexcept nogil:
        """LU is slower than GMRES, but resolves small entries as well as large ones."""
        cdef Py_ssize_t limit = MAX_FORMED_STATES if at_any_cost else self.M.formed_up_to
        if self.M.n <= max(limit, <Py_ssize_t>FEW_STATES):
            self.direct = True

    cdef int factor(
        self, double s, double c, const double* u, const double* column, const double* row
    ) noexcept nogil:
        if self.direct:
            self.lu.active, self.lu.units = self.active, self.units
            return self.lu.factor(s, c, u, column, row)
        self.s, self.c, self.u, self.column, self.row = s, c, u, column, row
        self.lu_state = 0
        return 1

    cdef double solve(self, double* b, double forcing) noexcept nogil:
        if self.direct or (self.prefers_lu and has_lu(self)):
            return self.lu.solve(b, forcing)
        if self.chain is None or self.M.n <= MANY_STATES or self.row or self.active or not self.c:
            return self.iterate(b, forcing)
        return correct_defects(self, b, forcing)

    cdef double iterate(self, double* b, double forcing) noexcept nogil:
        """A slow cycle is followed by an LU, dense or sparse, if there is one to be had.

        Along a long one-way path of states, no Krylov method beats plain iteration, and GMRES
        stalls once it restarts. So failing that, the next cycle iterates between its steps.
        """
        cdef Py_ssize_t size = self.M.n + (self.row != NULL), n = self.M.n + 1
        cdef Py_ssize_t width = min(n, max(min(BASIS_ENTRIES // n, MAX_BASIS), MIN_BASIS))
        cdef Py_ssize_t room = (width + 4) * n + (width + 5) * (width + 1)
        cdef double* rhs = self.work.reserve(FOR_KRYLOV, room)
        if rhs == NULL:
            return INFINITY
        cdef double* trial = rhs + n
        cdef double* basis = trial + 2 * n
        cdef double* small = basis + (width + 1) * n
        cdef double start = norm2(size, b), left = start, before
        # A small system is solved to rounding, so that it takes the steps that LU takes.
        cdef double goal = start * max(0.0 if self.M.n <= FEW_STATES else forcing, ROUNDING)
        cdef int degree = 1, _
        cdef bint may_factor = FEW_STATES < self.M.n <= self.M.formed_up_to and self.lu_state == 0
        cdef bint may_iterate = width < size or may_factor
        if self.chain is not None and self.chain.has_factors(self.s):
            degree = BY_CHAIN
        # While iterating is an option, the basis stays short enough to cost less than the products.
        cdef Py_ssize_t brief = width
        if may_factor:
            brief = min(width, MIN_BASIS)
        elif self.M.cost:
            brief = <Py_ssize_t>min(width, MIN_BASIS + self.M.cost / n)
        if not 0 < start < INFINITY:
            return start
        copy(size, b, rhs)
        copy(size, b, basis)
        fill(size, 0, b)
        for _ in range(MAX_RESTARTS):
            before = left
            left = cycle(
                self, size, brief if may_iterate else min(width, size), degree, basis, small, left,
                goal, trial,
            )
            add(size, 1, b, trial)
            if degree > 1 or left > goal:
                left = shortfall(self, size, rhs, trial, basis)
            if degree == 1 or left < before:
                copy(size, trial, b)
            if left <= goal or self.work.halted:
                break
            if may_factor:
                if has_lu(self):
                    self.prefers_lu = True
                    copy(size, rhs, b)
                    return self.lu.solve(b, forcing)
                may_factor, may_iterate = False, width < size
            if degree == 1 and may_iterate and left > SLOW * before and has_sparse_lu(self):
                degree = BY_CHAIN
            elif degree > 1 and not left < before:    # the iteration diverges
                left, degree, may_iterate = shortfall(self, size, rhs, b, basis), 1, False
            elif degree == BY_CHAIN and left < 0.5 * before:
                continue
            elif may_iterate and left > SLOW * before and degree < min(size // 16, MAX_DEGREE):
                degree *= DEGREE_GROWTH
            elif not left < 0.95 * before:
                if not may_iterate:
                    break
                degree, may_iterate = 1, False
        return left / start


cdef bint has_lu(GMRES system) noexcept nogil:
    if system.lu_state == 0:
        system.lu.active, system.lu.units = system.active, NULL
        system.lu_state = (
            1 if system.lu.factor(system.s, system.c, system.u, system.column, system.row) else -1
        )
    return system.lu_state > 0


cdef bint has_sparse_lu(GMRES system) noexcept nogil:
    if system.chain is None:
        return False
    system.chain.factor(system.s, 10 / (1 - system.s + 1e-16))
    return system.chain.has_factors(system.s)


cdef double correct_defects(GMRES system, double* b, double forcing) noexcept nogil:
    """Solve with the chain in place of M, while each round gains enough; then iterate.

    That needs far fewer products with M, and no basis.
    """
    cdef Py_ssize_t n = system.M.n
    cdef double* rhs = system.work.reserve(FOR_DEFECT, 4 * n)
    if rhs == NULL:
        return INFINITY
    cdef double* defect = rhs + n
    cdef double* trial = defect + n
    cdef double* x = trial + n
    cdef double start = norm2(n, b), left = start, goal = start * max(forcing, ROUNDING), before
    cdef double mass, inner = 0 if system.chain.Q.exact else FIRST_FORCING
    if not 0 < start < INFINITY:
        return start
    copy(n, b, rhs)
    copy(n, b, defect)
    fill(n, 0, b)
    while left > goal and not system.work.halted:
        before, mass = left, total(n, defect)
        copy(n, defect, x)
        add(n, -mass, system.u, x)
        if not system.chain.solve(system.s, x, max(inner, 0.5 * goal / left), goal / left):
            break
        add(n, mass, system.u, x)
        add(n, 1, b, x)
        left = shortfall(system, n, rhs, x, trial)
        if not (left <= goal or left < before / LEAST_GAIN):
            left = before
            break
        copy(n, x, b)
        defect, trial, inner = trial, defect, 0.3 * left / before
    if left > goal:
        left *= system.iterate(defect, goal / left)
        add(n, 1, defect, b)
    return left / start


cdef void times(GMRES system, const double* z, double* out, bint whole) noexcept nogil:
    """The product with the matrix that `factor` described; unless `whole`, without its border."""
    cdef Py_ssize_t n = system.M.n, i
    cdef double s = system.s, mass = system.c * total(n, z)
    system.M.multiply(z, out)
    for i in range(n):
        out[i] = z[i] - s * out[i] + mass * system.u[i]
    keep_inactive(system, z, out)
    if whole and system.row:
        add(n, z[n], system.column, out)
        out[n] = dot(n + 1, system.row, z)


cdef inline void keep_inactive(GMRES system, const double* z, double* out) noexcept nogil:
    """On the unknowns that are left out, the matrix is the identity."""
    cdef Py_ssize_t i
    if system.active:
        for i in range(system.M.n):
            if not system.active[i]:
                out[i] = z[i]


cdef double shortfall(
    GMRES system, Py_ssize_t size, const double* rhs, const double* x, double* out
) noexcept nogil:
    cdef Py_ssize_t i
    times(system, x, out, True)
    for i in range(size):
        out[i] = rhs[i] - out[i]
    return norm2(size, out)


cdef void precondition(
    GMRES system, Py_ssize_t size, int degree, const double* z, double* out, double* work
) noexcept nogil:
    """The chain's LU, or so many terms of the Neumann series of the system without its border."""
    cdef Py_ssize_t i
    cdef int _
    copy(size, z, out)
    if degree == BY_CHAIN:
        system.chain.substitute(out)
        keep_inactive(system, z, out)
        return
    for _ in range(degree - 1):
        if system.work.halted:
            return
        times(system, out, work, False)
        for i in range(system.M.n):
            out[i] += z[i] - work[i]


cdef double cycle(
    GMRES system, Py_ssize_t size, Py_ssize_t width, int degree, double* basis,
    double* small, double norm, double goal, double* x,
) noexcept nogil:
    """Solve for the first vector of `basis`, and return the norm of the residual.

    The solution x is followed by room for another vector.
    """
    cdef double* cosines = small
    cdef double* sines = cosines + width + 1
    cdef double* g = sines + width + 1
    cdef double* weights = g + width + 1
    cdef double* H = weights + width + 1    # a column after the other, made triangular as it grows
    cdef double* h
    cdef double* w
    cdef double length, whole, rotated
    cdef Py_ssize_t k = 0, i

    scale(size, 1 / norm, basis, basis)
    g[0] = norm
    while k < width and fabs(g[k]) > goal and not system.work.halted:
        h, w = H + k * (width + 1), basis + (k + 1) * size
        if degree > 1:
            precondition(system, size, degree, w - size, x, w)
        times(system, x if degree > 1 else w - size, w, True)
        length = orthogonalize(system.work, size, k + 1, basis, w, h, weights)
        whole = sqrt(dot(k + 1, h, h) + length * length)
        for i in range(k):
            rotated = cosines[i] * h[i] + sines[i] * h[i + 1]
            h[i + 1] = cosines[i] * h[i + 1] - sines[i] * h[i]
            h[i] = rotated
        rotated = sqrt(h[k] * h[k] + length * length)
        if not rotated > 1e-15 * whole:
            break   # singular
        cosines[k], sines[k], h[k] = h[k] / rotated, length / rotated, rotated
        g[k + 1], g[k] = -sines[k] * g[k], cosines[k] * g[k]
        k += 1
        if not length > 1e-15 * whole:
            break   # the basis spans the solution
        scale(size, 1 / length, w, w)

    for i in range(k - 1, -1, -1):
        h = H + i * (width + 1)
        g[i] /= h[i]
        add(i, -g[i], h, g)
    fill(size, 0, x + size)
    system.work.kernels.combine(k, size, size, basis, g, x + size)
    precondition(system, size, degree, x + size, x, basis)
    return fabs(g[k])


cdef double orthogonalize(
    Workspace work, Py_ssize_t size, Py_ssize_t count, const double* basis, double* w, double* h,
    double* weights,
) noexcept nogil:
    """Take from w its components h along the basis, and return the length that remains."""
    cdef double square = 0
    cdef int _
    fill(count, 0, h)
    for _ in range(2):
        work.spend(2.0 * count * size)
        work.kernels.matvec(count, size, basis, w, weights)
        add(count, 1, weights, h)
        scale(count, -1, weights, weights)
        work.kernels.combine(count, size, size, basis, weights, w)
        work.kernels.matvec(1, size, w, w, &square)
        if square > 0.1 * dot(count, weights, weights):
            break   # little cancelled, so one pass is enough
    return sqrt(square)
