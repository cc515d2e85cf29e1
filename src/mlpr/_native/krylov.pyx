"""An operator that has nothing but products, and solves its systems by restarted GMRES."""

from libc.math cimport INFINITY, fabs, sqrt

from mlpr._core cimport FOR_KRYLOV, FOR_MATRIX, Operator
from mlpr._native.level1 cimport add, copy, dot, fill, norm2, scale, total


cdef enum:
    EXACT_UP_TO = 64        # states; these solve to rounding, and so take the steps that LU takes
    BASIS_ENTRIES = 1 << 25
    MIN_BASIS = 30
    MAX_BASIS = 300
    MAX_RESTARTS = 100


cdef class MatrixFreeOperator(Operator):
    """Subclasses give `apply`."""

    cdef void linearize(self, const double* a, const double* b) noexcept nogil:
        self.a = self.reserve(FOR_MATRIX, 3 * self.n)
        if self.a:
            self.b = self.a + self.n
            copy(self.n, a, self.a)
            copy(self.n, b, self.b)

    cdef void multiply(self, const double* z, double* out) noexcept nogil:
        if self.a:
            self.apply(self.a, z, out)
            self.apply(z, self.b, self.b + self.n)
            add(self.n, 1, self.b + self.n, out)

    cdef int factor(
        self, double s, double c, const double* u, const double* column, const double* row
    ) noexcept nogil:
        self.s, self.c, self.u, self.column, self.row = s, c, u, column, row
        return 1

    cdef void system(self, const double* z, double* out) noexcept nogil:
        """The product with the matrix that `factor` described."""
        cdef Py_ssize_t n = self.n, i
        cdef double s = self.s, mass = self.c * total(n, z)
        self.multiply(z, out)
        for i in range(n):
            out[i] = z[i] - s * out[i] + mass * self.u[i]
        if self.row:
            add(n, z[n], self.column, out)
            out[n] = dot(n + 1, self.row, z)

    cdef double solve(self, double* b, double forcing) noexcept nogil:
        cdef Py_ssize_t size = self.n + (self.row != NULL), n = self.n + 1, i
        cdef Py_ssize_t width = min(n, max(min(BASIS_ENTRIES // n, MAX_BASIS), MIN_BASIS))
        cdef double* rhs = self.reserve(FOR_KRYLOV, (width + 2) * n + (width + 5) * (width + 1))
        if rhs == NULL:
            return INFINITY
        cdef double* basis = rhs + n
        cdef double* small = basis + (width + 1) * n
        cdef double start = norm2(size, b), left = start, before
        cdef double goal = start * (1e-14 if self.n <= EXACT_UP_TO else max(forcing, 1e-14))
        cdef int _
        if not 0 < start < INFINITY:
            return start
        copy(size, b, rhs)
        copy(size, b, basis)
        fill(size, 0, b)
        for _ in range(MAX_RESTARTS):
            before = left
            left = cycle(self, size, min(width, size), basis, small, left, goal, b)
            if left <= goal or self.halted:
                break
            self.system(b, basis)
            for i in range(size):
                basis[i] = rhs[i] - basis[i]
            left = norm2(size, basis)
            if not goal < left < 0.95 * before:
                break
        return left / start


cdef double cycle(
    MatrixFreeOperator op, Py_ssize_t size, Py_ssize_t width, double* basis, double* small,
    double norm, double goal, double* x,
) noexcept nogil:
    """Improve x from its residual, the first vector of `basis`. Returns the new one's norm."""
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
    while k < width and fabs(g[k]) > goal and not op.halted:
        h, w = H + k * (width + 1), basis + (k + 1) * size
        op.system(basis + k * size, w)
        length = orthogonalize(op, size, k + 1, basis, w, h, weights)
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
    op.kernels.combine(k, size, basis, g, x)
    return fabs(g[k])


cdef double orthogonalize(
    Operator op, Py_ssize_t size, Py_ssize_t count, const double* basis, double* w, double* h,
    double* weights,
) noexcept nogil:
    """Take from w its components h along the basis, and return the length that remains."""
    cdef double square = 0
    cdef int _
    fill(count, 0, h)
    for _ in range(2):
        op.spend(2.0 * count * size)
        op.kernels.matvec(count, size, basis, w, weights)
        add(count, 1, weights, h)
        scale(count, -1, weights, weights)
        op.kernels.combine(count, size, basis, weights, w)
        op.kernels.matvec(1, size, w, w, &square)
        if square > 0.1 * dot(count, weights, weights):
            break   # little cancelled, so one pass is enough
    return sqrt(square)
