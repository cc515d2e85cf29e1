"""Gaussian elimination without subtraction, after Grassmann, Taksar and Heyman.

An M-matrix is given by its column sums and its entries off the diagonal, and each pivot is the sum
of those. So every entry of a solution is right to rounding, whatever the condition number.
"""

cimport cython
from cpython.mem cimport PyMem_RawFree, PyMem_RawRealloc
from libc.math cimport ldexp
from libc.stdint cimport int64_t

from mlpr._runtime.arrays cimport allocate, doubles, new_vector
from mlpr._runtime.level1 cimport add, total
from mlpr._runtime.status cimport NO_MEMORY


cdef void solve_m_matrix(
    Workspace work, Py_ssize_t n, double* A, double* sums, double* b
) noexcept nogil:
    """Solve for the matrix with -A off the diagonal and these column sums. All is overwritten."""
    cdef Py_ssize_t i, k
    cdef double share
    for k in range(n):
        work.spend((n - k) * (n - k))
        if work.halted:
            return
        A[k * n + k] = sums[k]
        for i in range(k + 1, n):
            A[k * n + k] += A[i * n + k]
        add(n - k - 1, sums[k] / A[k * n + k], A + k * n + k + 1, sums + k + 1)
        for i in range(k + 1, n):
            if share := A[i * n + k] / A[k * n + k]:
                add(n - k - 1, share, A + k * n + k + 1, A + i * n + k + 1)
                b[i] += share * b[k]
    for k in range(n - 1, -1, -1):
        for i in range(k + 1, n):
            A[k * n + i] *= b[i]
        b[k] = (b[k] + total(n - k - 1, A + k * n + k + 1)) / A[k * n + k]


# The number m 2^(512 e), with m = 0 or within 2^±256. The chance of crossing a long chain
# against its drift is far below the least double.
cdef struct Wide:
    double m
    int64_t e

cdef double UP = 2.0**512, DOWN = 2.0**-512, HIGH = 2.0**256, LOW = 2.0**-256
cdef int64_t INFINITESIMAL = -(1LL << 40)   # an exponent that no product of rates reaches


cdef inline Wide wide(double m, int64_t e) noexcept nogil:
    while 0 < m < LOW:
        m, e = m * UP, e - 1
    return Wide(m * DOWN, e + 1) if m > HIGH else Wide(m, e)


cdef inline Wide over(Wide a, Wide b) noexcept nogil:
    return wide(a.m / b.m, a.e - b.e)


cdef inline Wide times(Wide a, Wide b) noexcept nogil:
    return wide(a.m * b.m, a.e + b.e)


cdef inline Wide plus(Wide a, Wide b) noexcept nogil:
    if a.e == b.e:
        return wide(a.m + b.m, a.e)
    if a.m == 0 or (b.m != 0 and b.e > a.e):
        a, b = b, a
    return wide(a.m + b.m * DOWN, a.e) if a.e == b.e + 1 else a


cdef struct Link:
    Wide rate
    Py_ssize_t state

cdef struct State:
    Wide rate           # from the state being eliminated to this one
    Wide leak           # the chance of leaking away before a later state is reached
    Wide pivot          # the rate of doing either
    Wide time           # the right-hand side, and in the end the solution
    Py_ssize_t earlier  # the first of its links: rates to earlier states,
    Py_ssize_t later    # and from here on, the chances of the later ones


@cython.final
@cython.internal
cdef class Factors:
    """A sparse LU, made a state at a time."""

    cdef Workspace work
    cdef State* states
    cdef Py_ssize_t* reached    # the later states with a rate
    cdef Py_ssize_t reached_count
    cdef Link* links
    cdef Py_ssize_t count
    cdef Py_ssize_t room
    cdef double spent

    def __dealloc__(self):
        PyMem_RawFree(self.links)

    cdef bint make_room(self, Py_ssize_t more) noexcept nogil:
        cdef void* grown
        if self.count + more > self.room:
            self.room = self.count + self.count // 2 + 2 * more
            grown = PyMem_RawRealloc(self.links, self.room * sizeof(Link))
            if grown == NULL:
                self.work.halted = NO_MEMORY
                return False
            self.links = <Link*>grown
        return True

    cdef inline void add_rate(self, Py_ssize_t k, Py_ssize_t target, Wide rate) noexcept nogil:
        if target > k and self.states[target].rate.m == 0:
            self.reached[self.reached_count] = target
            self.reached_count += 1
        self.states[target].rate = plus(self.states[target].rate, rate)

    cdef inline void store(self, Py_ssize_t target, Wide rate) noexcept nogil:
        self.links[self.count], self.states[target].rate = Link(rate, target), Wide(0, 0)
        self.count += 1

    cdef void eliminate(self, Py_ssize_t k, Py_ssize_t first, Wide leak) noexcept nogil:
        """State k's rates are set, to no state before `first`. Lead them past the earlier ones."""
        cdef State* states = self.states
        cdef Py_ssize_t operations = (k - first) // 4, j, e
        cdef Wide rate, pivot
        for j in range(first, k):
            rate = states[j].rate
            if rate.m:
                self.store(j, rate)
                leak = plus(leak, times(rate, states[j].leak))
                operations += 4 + states[j + 1].earlier - states[j].later
                for e in range(states[j].later, states[j + 1].earlier):
                    self.add_rate(k, self.links[e].state, times(rate, self.links[e].rate))
        pivot = leak
        for e in range(self.reached_count):
            pivot = plus(pivot, states[self.reached[e]].rate)
        states[k].rate, states[k].leak, states[k].pivot = Wide(0, 0), over(leak, pivot), pivot
        states[k].later = self.count
        for e in range(self.reached_count):
            j = self.reached[e]
            rate = over(states[j].rate, pivot)
            self.store(j, rate)
            states[j].time = plus(states[j].time, times(rate, states[k].time))
        states[k + 1].earlier, self.reached_count = self.count, 0
        self.spent += operations + 50 * (self.count - states[k].earlier)    # memory is dear too
        self.work.spend(operations)

    cdef Wide substitute(self, Py_ssize_t n) noexcept nogil:
        """Turn the right-hand side into the solution, and return its sum."""
        cdef State* states = self.states
        cdef Py_ssize_t k, j, e
        cdef Wide whole = Wide(0, 0)
        for k in range(n - 1, -1, -1):
            states[k].time = over(states[k].time, states[k].pivot)
            whole = plus(whole, states[k].time)
            for e in range(states[k].earlier, states[k].later):
                j = self.links[e].state
                states[j].time = plus(states[j].time, times(states[k].time, self.links[e].rate))
        return whole


def time_spent(
    const int64_t[::1] starts, const int64_t[::1] targets, rates, leaks, source, double least,
    double most_work,
):
    """The share of its time that a walker from `source` spends at each state, until it leaks away.

    The first three are the columns of a sparse matrix of rates, whose order decides the fill. A
    leak of 0 is infinitesimal, which gives the limit of a chain with any number of closed classes.
    No positive share is below `least`. Returns the shares, none past `most_work`, and the work.
    """
    cdef Py_ssize_t n = len(starts) - 1, first, k, e
    cdef const double* rate = doubles(rates, len(targets))
    cdef const double* leak = doubles(leaks, n)
    cdef const double* start = doubles(source, n)
    for k in range(n + 1):
        if not 0 <= starts[k] <= len(targets):
            raise ValueError("expected the starts of columns")
    for e in range(len(targets)):
        if not 0 <= targets[e] < n:
            raise ValueError("expected states as targets")
    cdef Factors lu = Factors.__new__(Factors)
    cdef list owners = []
    lu.work = Workspace.__new__(Workspace)
    lu.states = <State*>allocate(owners, (n + 1) * sizeof(State), True)
    lu.reached = <Py_ssize_t*>allocate(owners, n * sizeof(Py_ssize_t))
    with nogil:
        for k in range(n):
            lu.states[k].time = wide(start[k], 0)
        for k in range(n):
            if lu.work.halted or lu.spent > most_work or not lu.make_room(n):
                break
            first = k
            for e in range(starts[k], starts[k + 1]):
                if rate[e] > 0:
                    lu.add_rate(k, targets[e], wide(rate[e], 0))
                    first = min(first, <Py_ssize_t>targets[e])
            lu.eliminate(k, first, wide(leak[k], 0) if leak[k] > 0 else Wide(1, INFINITESIMAL))
    lu.work.raise_if_halted()
    if lu.spent > most_work:
        return new_vector(0), lu.spent

    shares = new_vector(n)
    cdef double* out = doubles(shares, n)
    cdef Wide whole = lu.substitute(n), share
    for k in range(n):
        share = over(lu.states[k].time, whole)
        if share.m == 0 or share.e < INFINITESIMAL // 2:
            out[k] = 0
        else:
            out[k] = max(ldexp(share.m, 512 * max(share.e, -4)), least)
    return shares, lu.spent
