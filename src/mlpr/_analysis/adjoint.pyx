"""The derivatives of gᵀx at a solution x, by one system with the transposed Jacobian.

Every change of the data moves x by a vector that sums to 0, so λ = (I - alpha Mᵀ)⁻¹ g is needed
only up to a constant. docs/methods.md has the formulas.
"""

cimport cython
from libc.math cimport INFINITY, NAN

from mlpr._core cimport DenseOperator
from mlpr._linalg.choice cimport system_for
from mlpr._linalg.dense_lu cimport BY_SIZE, DenseLU
from mlpr._linalg.transposed cimport transposed
from mlpr._operators.transposed_chain cimport transposed_chain
from mlpr._runtime.cutoffs cimport FEW_STATES, THREADED_ENTRIES
from mlpr._runtime.level1 cimport copy, distance, dot, fill, largest, norm1, scale, smallest
from mlpr._runtime.parts cimport add_in_parts, total_in_parts
from mlpr._runtime.threads cimport parallel_for
from mlpr._runtime.vector cimport Kernels
from mlpr._runtime.workspace cimport FOR_PATH, FOR_PERRON
from mlpr._solvers.acceptance.tolerances cimport LEAST_RESIDUAL, TINY, near, wanted_error
from mlpr._solvers.acceptance.traps cimport on_false_branch
from mlpr._solvers.acceptance.verdict cimport passes_newton_test
from mlpr._solvers.driver cimport IS_SINGULAR


cdef enum:
    CHUNK_COLUMNS = 2048    # a thread's share of a pass over R

cdef double ROUNDED = 1e-5      # a residual that a solution may have from being stored or printed
cdef double SLACK = 16          # an error of x may grow by so much in λ before x is improved
cdef double MOST_GROWTH = 1e12  # beyond this, rounding leaves λ hardly a digit
cdef double PIN = 0.5           # any weight of the constants will do that keeps iteration stable


@cython.final
cdef class Adjoint:
    """One gradient after another, to the tolerance of a run that has the default method."""

    def __cinit__(self, Run run not None):
        cdef Operator op = run.op
        self.run, self.op = run, op
        self.M = transposed(op, FOR_PERRON)
        chain = None if op.chain is None else transposed_chain(op.chain)
        self.chain = None if chain is None else ChainSolver(chain)
        self.system = system_for(
            self.M, (<DenseLU>self.run.system).library if op.dense else BY_SIZE, self.chain
        )

    cdef Outcome differentiate(
        self, double alpha, const double* v, const double* x, const double* g, Slopes out
    ) noexcept nogil:
        """x and v are stochastic. What is not found is NaN."""
        cdef Py_ssize_t n = self.op.n
        cdef Outcome outcome = UNSOLVED
        cdef double unit = largest(n, g), asked = self.run.tol
        self.tol = max(asked, LEAST_RESIDUAL)
        self.x = self.op.work.reserve(FOR_PATH, 4 * n)
        if not norm1(n, g) < INFINITY:
            outcome = NOT_FINITE
        elif self.x:
            self.image, self.F, self.values = self.x + n, self.x + 2 * n, self.x + 3 * n
            outcome = find_values(self, alpha, v, x, g, unit)
        self.run.tol = asked
        if outcome <= JUMPS:
            write_slopes(self, alpha, v, unit, out)
        else:
            self.fill_slopes(NAN, out)
        return outcome

    cdef void fill_slopes(self, double value, Slopes out) noexcept nogil:
        out.alpha[0] = value
        fill(self.op.n, value, out.v)
        if out.left:
            fill(2 * self.op.n, value, out.left)
            fill(2 * (<DenseOperator>self.op).columns, value, out.right)


cdef Outcome find_values(
    Adjoint self, double alpha, const double* v, const double* x, const double* g, double unit
) noexcept nogil:
    """Leave λ for g / unit in `values`. Near a fold it depends strongly on x, and is found anew."""
    cdef Py_ssize_t n = self.op.n
    copy(n, x, self.x)
    self.run.tol = self.tol
    self.run.begin(v, x)
    measure(self, alpha)
    if not self.run.residual <= max(self.tol, ROUNDED):
        return NO_SOLUTION
    cdef Outcome outcome = judge(self, alpha, x)
    if outcome <= JUMPS:
        outcome = solve(self, alpha, g, unit, outcome)
    if outcome > JUMPS or self.op.linear or self.run.tol == LEAST_RESIDUAL:
        return outcome
    if self.growth * self.run.error <= SLACK * wanted_error(self.tol):
        return outcome
    self.run.tol = max(self.tol / self.growth, LEAST_RESIDUAL)
    self.run.begin(v, self.x)
    measure(self, alpha)
    outcome = judge(self, alpha, x)
    if outcome <= JUMPS and self.run.nit:
        outcome = solve(self, alpha, g, unit, outcome)
    return outcome


cdef void measure(Adjoint self, double alpha) noexcept nogil:
    """As `Run.linearize`, but it keeps B(x), and finds the share of it that goes to v."""
    cdef Py_ssize_t n = self.op.n, i
    cdef int workers = self.op.work.workers
    cdef const double* v = self.run.v
    self.teleported = 0
    if not self.op.dense or (<DenseOperator>self.op).slabs > n:
        fill(n, 0, self.F)
        self.op.v = self.F
        self.op.apply(self.x, self.x, self.image)
        self.op.v = v
        if (lost := 1 - total_in_parts(n, self.image, workers)) > TINY:
            self.teleported = lost
            add_in_parts(n, lost, v, self.image, workers)
    if self.op.dense:
        self.op.evaluate(self.x, self.image)
    else:
        self.op.linearize(self.x, self.x)
    for i in range(n):
        self.F[i] = alpha * self.image[i] + (1 - alpha) * v[i] - self.x[i]
    self.run.residual, self.run.F = norm1(n, self.F), self.F
    self.run.linearized, self.run.proven = True, -1


cdef Outcome judge(Adjoint self, double alpha, const double* given) noexcept nogil:
    """Whether x is at a regular solution, to which it is moved if need be.

    With JUMPS, the run's system has the reachable states as its active ones.
    """
    cdef Py_ssize_t n = self.op.n, i
    cdef bint accepted = passes_newton_test(self.run, alpha, self.x)
    if self.run.nit and not distance(n, given, self.x) <= near(self.tol):
        return NONE_NEAR
    if self.run.caveat == IS_SINGULAR:
        return SINGULAR
    if not accepted:
        return NONE_NEAR
    cdef bint contracts = 0 <= self.run.proven < INFINITY
    if self.run.nit:
        measure(self, alpha)
    if contracts or smallest(n, self.x) > TINY:
        return FOUND

    self.run.restrict_to(self.run.v if alpha < 1 else NULL, self.x, TINY)
    cdef const double* reachable = self.run.system.active
    self.run.system.active = NULL
    if reachable == NULL or not on_false_branch(self.run, alpha, self.x):
        return FOUND
    self.run.system.active = reachable
    for i in range(n):
        if self.run.v[i] > 0 and not reachable[i]:  # so any smaller alpha leads there
            return SINGULAR
    return JUMPS


cdef Outcome solve(
    Adjoint self, double alpha, const double* g, double unit, Outcome judged
) noexcept nogil:
    cdef Py_ssize_t n = self.op.n, i
    cdef const double* active = self.run.system.active if judged == JUMPS else NULL
    cdef double* uniform = self.F
    self.system.reset()
    if self.chain is not None:
        self.chain.factored = 0
    if self.run.system.direct or n <= FEW_STATES:
        self.system.make_direct(True)
    self.system.active, self.M.weights = active, self.x if active else NULL
    for i in range(n):
        self.values[i], uniform[i] = g[i] / unit if unit else 0, 1.0 / n
    self.M.centre(self.values)
    if active:
        for i in range(n):
            self.values[i] *= active[i]

    cdef double size = largest(n, self.values)
    cdef double forcing = wanted_error(self.tol) * min(1 - alpha, 0.25) / 4
    if self.system.factor(alpha, 0 if active else PIN, uniform, NULL, NULL) == 0:
        return SINGULAR
    cdef double reached = self.system.solve(self.values, max(forcing, LEAST_RESIDUAL))
    self.growth = largest(n, self.values) / size if size else 1
    if not (self.growth < MOST_GROWTH and norm1(n, self.values) < INFINITY):
        return SINGULAR
    # Rounding leaves a residual in proportion to λ.
    return judged if reached <= max(2 * forcing, 10 * LEAST_RESIDUAL * self.growth) else UNSOLVED


cdef void write_slopes(
    Adjoint self, double alpha, const double* v, double unit, Slopes out
) noexcept nogil:
    cdef Py_ssize_t n = self.op.n, i
    cdef double* values = self.values
    cdef double mean = dot(n, v, values)
    for i in range(n):
        values[i] = unit * (values[i] - mean)
    out.alpha[0] = dot(n, values, self.image)
    scale(n, 1 - alpha + alpha * self.teleported, values, out.v)
    if out.left:
        scale(n, alpha, values, out.left)
        fill(n, -1, out.left + n)
        weigh_columns(<DenseOperator>self.op, self.x, out.left, out.right)
    if self.system.active == NULL:
        return
    for i in range(n):
        if not self.system.active[i]:
            out.v[i] = NAN
            if out.left:
                out.left[i] = NAN


cdef struct Weighing:
    const Kernels* kernels
    Py_ssize_t n
    Py_ssize_t columns
    const double* R
    const double* column_scale
    const double* values
    double* right


cdef void weigh_chunk(void* context, Py_ssize_t chunk, int slot) noexcept nogil:
    cdef Weighing* job = <Weighing*>context
    cdef Py_ssize_t first = chunk * CHUNK_COLUMNS, i
    cdef Py_ssize_t count = min(<Py_ssize_t>CHUNK_COLUMNS, job.columns - first)
    cdef double* means = job.right + job.columns + first
    fill(count, 0, means)
    job.kernels.combine(job.n, count, job.columns, job.R + first, job.values, means)
    for i in range(count):
        means[i] *= job.right[first + i] * (job.column_scale[first + i] if job.column_scale else 1)


cdef void weigh_columns(
    DenseOperator op, const double* x, const double* values, double* right
) noexcept nogil:
    """The first row of `right` is X = x ⊗ … ⊗ x, and the second is X times valuesᵀ R.

    What goes to v adds nothing there, as the mean of the values over v is 0.
    """
    cdef Py_ssize_t n = op.n, size = 1, i
    cdef int _
    right[0] = 1
    for _ in range(op.order):
        for i in range(n - 1, -1, -1):
            scale(size, x[i], right, right + i * size)
        size *= n
    cdef Weighing job = Weighing(op.work.kernels, n, size, op.R, op.column_scale, values, right)
    op.work.spend(n * size)
    parallel_for(
        weigh_chunk, &job, (size - 1) // CHUNK_COLUMNS + 1,
        op.work.workers if n * size >= THREADED_ENTRIES else 1,
    )
