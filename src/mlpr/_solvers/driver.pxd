from mlpr._core cimport Operator
from mlpr._linalg.chain_solver cimport ChainSolver
from mlpr._linalg.dense_lu cimport Library
from mlpr._linalg.system cimport LinearSystem
from mlpr._runtime.status cimport Status
from mlpr._runtime.workspace cimport Workspace


# The order of these three is that of the tables in options.py.
cdef enum Method:
    AUTO
    FIXED_POINT
    INNER_OUTER
    INVERSE
    NEWTON
    PERRON
    PERRON_NEWTON
    CONTINUATION
    ARCLENGTH
    ANDERSON

cdef enum PerronSolver:
    BY_STORAGE
    POWER
    DIRECT

cdef enum Predictor:
    EXT
    T1
    T2
    IMP

# What a success has to admit. The order is that of the messages in _result.py.
cdef enum Caveat:
    NO_CAVEAT
    ROUNDING_LIMITS
    IS_SINGULAR
    WAS_RESOLVED

# Whether the spacey walk can settle at the root.
cdef enum Stability:
    UNSTABLE
    STABLE
    UNKNOWN


cdef class Run:
    cdef char padding[128]      # keeps the runs of two threads off one cache line
    cdef Operator op
    cdef LinearSystem system    # with the operator's M
    cdef ChainSolver chain      # with its first-order chain; or None
    cdef Workspace work
    cdef Py_ssize_t n
    cdef int order
    cdef const double* v
    cdef const double* start    # x0, or else v

    cdef Method method
    cdef double tol
    cdef Py_ssize_t maxiter
    cdef double shift
    cdef PerronSolver perron
    cdef bint corrects_by_newton
    cdef Predictor predictor
    cdef double tau
    cdef Library library
    cdef object callback

    cdef Py_ssize_t nit
    cdef Status status
    cdef double residual        # at the point last measured
    cdef const double* F        # G(x) - x there, in some method's workspace
    cdef bint linearized        # and the operator's M is the Jacobian there
    cdef double proven          # a bound on the error there, or infinity; -1 if not yet sought
    cdef double error
    cdef double error_floor     # the part of the error that no iteration could remove
    cdef Caveat caveat
    cdef Stability stability
    cdef bint trapped           # why the last point was refused
    cdef bint kept              # FOR_CANDIDATE holds a point to fall back on
    cdef Method answered_by
    cdef bint steady            # each step after the first has divided the residual by LEAST_GAIN
    cdef double counted         # the residual of the last step
    cdef bint left_curve        # arclength had to take another path

    cdef bint configure(self, tuple settings) except -1
    cdef void begin(self, const double* v, const double* x0) noexcept nogil
    cdef void restrict_to(self, const double* v, const double* x, double above) noexcept nogil
    cdef double measure(self, double alpha, const double* x, double* F) noexcept nogil
    cdef double linearize(self, double alpha, const double* x, double* F) noexcept nogil
    cdef void count(self, const double* x, double residual, double alpha) noexcept nogil
    cdef bint should_continue(self, double residual, double tol) noexcept nogil
    cdef bint has_budget(self) noexcept nogil
    cdef bint fail(self, Status status) noexcept nogil
